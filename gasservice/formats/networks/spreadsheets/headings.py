"""Telling which field a heading names, and in which unit."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from gasservice.errors import did_you_mean
from gasservice.formats.networks.fields import COMPONENT_FIELDS, GAS_FIELDS, ID, MAP_FIELDS, FieldSpec
from gasservice.formats.networks.quantities import NUMBER, FileQuantity
from gasservice.formats.networks.spreadsheets.vocabulary import KIND_NAMES, Kind, Phrase, phrase, phrases
from gasservice.network import Compressor, Regulator
from gasservice.network.components import Point
from gasservice.network.units import Unit
from gasservice.tables.text import quoted

_LONGEST_HEADING = 120  # characters. Anything longer is a note
_BEFORE_A_UNIT = re.compile(r"[\s_,/(\[{]+")
_DATUM = re.compile(r"(?P<open>\()?\b(?P<word>gauge|absolute|abs)\b(?(open)\))", re.IGNORECASE)
_PRESSURE_UNIT = re.compile(r"\b(?:bar|kpa|mpa|psi)\b", re.IGNORECASE)
_BRACKETED = re.compile(r"[\s_,]*[(\[{](.*)[)\]}]", re.DOTALL)


@dataclass(frozen=True)
class Heading:
    """The meaning of a column.

    Attributes:
        field: The field that it gives.
        unit: The unit that the heading states, if it states one that fits.
        fault: What is wrong with the unit that it states, with the remedy.
        rank: The place of its name among the field's names, where 0 is the field's own key.
    """

    field: FieldSpec
    unit: Unit | None = None
    fault: str = ""
    rank: int = 0


class FieldFinder:
    """A reader of the headings of one kind of table.

    Args:
        fields: The fields that the table may have.
        subjects: The words for what the table lists, which a heading may repeat, as "Pipe length" does.
    """

    def __init__(self, fields: Sequence[FieldSpec], subjects: Sequence[Phrase]) -> None:
        self._fields = fields
        self._subjects = subjects

    @cached_property
    def _named(self) -> Mapping[Phrase, Sequence[Heading]]:
        """The fields that each name may mean, with the likeliest first."""
        named: dict[Phrase, list[Heading]] = defaultdict(list)
        for subject in (Phrase(), *self._subjects):
            for field in self._fields:
                for rank, name in enumerate(phrases(f"{field.key}, {field.synonyms}")):
                    named[name | subject].append(Heading(field, rank=rank))
                if field is ID and subject:
                    named[subject].append(Heading(field, rank=1))
        return named

    def parse(self, text: str) -> Heading | None:
        """Return a heading's meaning, or None if it names no field. The longest name that it starts with decides."""
        if len(text) > _LONGEST_HEADING:
            return None
        text = _with_datum_in_unit(text)
        if found := self._named.get(phrase(text)):
            return _without_unit(found, text)
        for gap in reversed(list(_BEFORE_A_UNIT.finditer(text))):
            found = self._named.get(phrase(text[: gap.start()]))
            if found and (heading := _with_unit(found, text[gap.start() :])):
                return heading
        return None

    def hint(self, text: str) -> str:
        """Return a sentence that suggests the field that an unknown heading may mean, with a leading space, or ""."""
        name = re.split(r"\s*[(\[]", text.lower())[0]
        return did_you_mean(name, [field.key for field in self._fields if field.key[:1] == name[:1]])


def _finder_of(kind: Kind) -> FieldFinder:
    stations = ", station" if kind in (Compressor, Regulator) else ""
    points = ", point, meter" if issubclass(kind, Point) else ""
    return FieldFinder(COMPONENT_FIELDS[kind], phrases(KIND_NAMES[kind] + stations + points))


FINDERS = {kind: _finder_of(kind) for kind in COMPONENT_FIELDS}
MAP_FINDER = FieldFinder(MAP_FIELDS, ())
GAS_FINDER = FieldFinder(GAS_FIELDS, phrases("gas"))


def is_heading(text: str) -> bool:
    """Tell whether a cell could be a heading of some kind of component."""
    return any(finder.parse(text) for finder in FINDERS.values())


def unit_advice(quantity: FileQuantity) -> str:
    """Return the end of a sentence that suggests units for a quantity."""
    return "such as " + " or ".join(dict.fromkeys(filter(None, (quantity.metric, quantity.us))))


def _with_datum_in_unit(text: str) -> str:
    """Return a heading such as "Gauge pressure (bar)" as "pressure (barg)"."""
    datum = _DATUM.search(text)
    if not (datum and _PRESSURE_UNIT.search(text)):
        return text
    letter = datum["word"][0].lower()
    rest = _DATUM.sub(" ", text).strip()
    return _PRESSURE_UNIT.sub(
        lambda unit: unit[0] + (letter if letter == "g" or unit[0].lower() == "psi" else ""), rest
    )


def _has_units(heading: Heading) -> bool:
    return isinstance(heading.field.holds, FileQuantity) and bool(heading.field.holds.units)


def _without_unit(candidates: Sequence[Heading], text: str) -> Heading:
    """Return the first candidate that needs no unit, as "ID" is an id and "ID [mm]" a diameter."""
    if "horsepower" in phrase(text):  # that name is its own unit
        return _with_unit(candidates, "[hp]") or candidates[0]
    return min(candidates, key=_has_units)


def _with_unit(candidates: Sequence[Heading], ending: str) -> Heading | None:
    """Return the candidate whose unit a heading ends in, or None if the ending makes it some other heading."""
    bracketed = _BRACKETED.fullmatch(ending)
    for heading in candidates:
        if isinstance(quantity := heading.field.holds, FileQuantity):
            try:
                if unit := next(filter(None, map(quantity.find_unit, _unit_spellings(ending))), None):
                    return Heading(heading.field, unit, rank=heading.rank)
            except ValueError as error:
                return Heading(heading.field, fault=str(error))
    if not bracketed:
        return None
    first = min(candidates, key=_has_units)
    quantity = first.field.holds
    if not isinstance(quantity, FileQuantity) or first.field.attribute == "position":
        return first  # the brackets hold a remark, as in "firm (y/n)", or a map's unit, which may be any
    if quantity is NUMBER:
        return None
    fault = f"{quoted(bracketed[1])} is not a unit of {first.field.key}. Use one {unit_advice(quantity)}."
    return Heading(first.field, fault=fault)


def _unit_spellings(ending: str) -> Iterator[str]:
    """Yield what the unit could be in an ending such as " [km]", " in km", " / km" or "_kg_per_s"."""
    bracketed = _BRACKETED.fullmatch(ending)
    text = bracketed[1].strip() if bracketed else ending.strip(" \n_,")
    yield text
    yield re.sub(r"^(?:in[\s_]|/)\s*", "", text)
    yield re.sub(r"_(?:per_)?", "/", text)
