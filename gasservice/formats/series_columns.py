"""The headings of a series file, such as `delivery:18 [Dth/h step]`."""

import re
from collections import defaultdict
from dataclasses import dataclass

from gasservice.errors import did_you_mean
from gasservice.network import Network, SeriesKey, SeriesKind
from gasservice.network.series_set import default_values
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, Unit, find_unit
from gasservice.tables.text import quoted

# The first unit of each kind is its SI unit. The other kinds are pure numbers.
_UNITS = {
    SeriesKind.DELIVERY: FLOW_UNITS,
    SeriesKind.ACCEPTED: FLOW_UNITS,
    SeriesKind.RECEIPT: FLOW_UNITS,
    SeriesKind.JUNCTION: PRESSURE_UNITS,
}
_NO_UNIT = ("", "-", "1", "ratio")
_BRACKETS = re.compile(r"(?:\[([^\[\]]*)\]|\(([^()]*)\))$")
_SHAPE = re.compile(r"\b(step|steps|stepped|linear)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    key: SeriesKey
    unit: Unit | None
    stepped: bool


def si_heading(key: SeriesKey) -> str:
    return f"{key} [{_UNITS[key.kind][0].name}]" if key.kind in _UNITS else str(key)


class HeadingParser:
    """Reads headings against a network, whose ids may differ from those typed in case and spacing."""

    def __init__(self, network: Network) -> None:
        self._keys = {*default_values(network), *map(SeriesKey.of, network.receipts)}
        self._alike: dict[SeriesKey, list[SeriesKey]] = defaultdict(list)
        for key in self._keys:
            self._alike[_loose(key)].append(key)

    def parse(self, text: str) -> Heading:
        """Raises ValueError, with the remedy. The key may be one that the network lacks."""
        word, colon, rest = text.partition(":")
        word = word.strip().lower()
        if not colon or not rest:
            raise ValueError("a heading must have the form kind:id [unit], such as delivery:18 [kg/s].")
        if word not in list(SeriesKind):
            hint = did_you_mean(word, SeriesKind) or f" The kinds are {', '.join(SeriesKind)}."
            raise ValueError(f"{quoted(word)} is not a kind of series.{hint}")
        kind = SeriesKind(word)
        brackets = _BRACKETS.search(rest)
        # An id may itself end in brackets.
        if not brackets or (kind not in _UNITS and self._known(kind, rest)):
            name, notes = rest, ""
        else:
            name, notes = rest[: brackets.start()].removesuffix(" "), brackets[1] or brackets[2] or ""
        key = self._known(kind, name) or SeriesKey(kind, name.strip())
        stepped = any(shape.lower() != "linear" for shape in _SHAPE.findall(notes))
        return Heading(key, _unit(key, _SHAPE.sub("", notes).strip(" ,;")), stepped)

    def _known(self, kind: SeriesKind, name: str) -> SeriesKey | None:
        key = SeriesKey(kind, name)
        if key in self._keys:
            return key
        alike = self._alike.get(_loose(key), [])
        return alike[0] if len(alike) == 1 else None


def _loose(key: SeriesKey) -> SeriesKey:
    return SeriesKey(key.kind, " ".join(key.id.casefold().split()))


def _unit(key: SeriesKey, text: str) -> Unit | None:
    if key.kind not in _UNITS:
        if text.lower() not in _NO_UNIT:
            raise ValueError(f"a {key.kind} column is a pure number. Remove the unit {quoted(text)}.")
        return None
    if unit := find_unit(text, _UNITS[key.kind]):
        return unit
    names = ", ".join(unit.name for unit in _UNITS[key.kind])
    if not text:
        raise ValueError(f"the unit is missing. Write it as in {si_heading(key)}, with one of {names}.")
    raise ValueError(f"{quoted(text)} is not a unit of this column. Use one of {names}.")
