"""What the heading of a profile's column says: what it is of, its unit, and whether it is in steps."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gasservice.errors import did_you_mean, listed
from gasservice.tables.exports.mapping import split_notes
from gasservice.tables.text import folded, quoted
from powerlink.grid.elements import UNIT_TABLES
from powerlink.grid.inventories import Tank
from powerlink.grid.model import Grid
from powerlink.inputs.keys import HEAT_MEASURES
from powerlink.inputs.profiles import LOAD_FACTOR, ProfileKey, ProfileKind

SHAPES = re.compile(r"\b(?:step|linear)\b", re.IGNORECASE)
MAPPING_REMEDY = "name that as mapping under [reading]"
EXAMPLES = "Write it like load, load [MW], load:3 [MW], sgen:0 [MW step] or gas_price [$/MMBtu]."
MW_PER_UNIT = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}

_TABLES = ("load", *UNIT_TABLES)
_PRICES = (ProfileKind.GAS_PRICE, ProfileKind.TANK_PRICE, ProfileKind.OUTPUT_PRICE)
_ENERGIES = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}  # of a period, which is then divided by its hours
_FACTORS = {"": 1.0, "pu": 1.0, "%": 0.01}
_PRICE_UNIT = re.compile(r"(?:1|[$€£¥]|[a-z]{2}\$|[a-z]{3})?\s*(?:/|\bper\b)\s*(?P<measure>.+)")


class ProfileHeading(NamedTuple):
    """A heading that has been understood.

    Attributes:
        key: What the column gives.
        scale: What turns its numbers into the unit of its kind, or into a factor.
        stepped: Whether each value holds until the next.
        is_factor: Whether its numbers are shares of the grid's own.
        is_energy: Whether its numbers are each period's energy.
    """

    key: ProfileKey
    scale: float
    stepped: bool
    is_factor: bool = False
    is_energy: bool = False

    @property
    def is_price(self) -> bool:
        return self.key.kind in _PRICES


@dataclass(frozen=True)
class ProfileHeadings:
    """All that a heading may name. `gas_points` are the deliveries and the pipelines."""

    grid: Grid
    gas_points: Collection[str]
    tanks: tuple[Tank, ...]

    def is_ours(self, name: str) -> bool:
        """Return whether a heading is in powerlink's own words, and so needs no entry in a mapping file."""
        return _first_word(name) in (*_TABLES, *_PRICES)

    def parse(self, text: str, *, in_periods: bool) -> ProfileHeading:
        """Return what a heading says. Raise ValueError, with the remedy."""
        name, notes = split_notes(text)
        marks = notes.lower().replace(",", " ").split()
        unit = " ".join(mark for mark in marks if not SHAPES.fullmatch(mark))
        stepped = "step" in marks or (in_periods and "linear" not in marks)
        if (word := _first_word(name)) in _PRICES:
            key, measures = self._priced(ProfileKind(word), name.partition(":")[2].strip())
            return ProfileHeading(key, 1 / _mwh_per_measure(unit, measures), stepped)
        key = self._load_or_unit(name)
        scales = MW_PER_UNIT | _FACTORS | (_ENERGIES if in_periods else {})
        if unit not in scales:
            raise ValueError(f"{quoted(unit)} is not a unit of a profile. Give kW, MW, GW or %, or none for a factor.")
        return ProfileHeading(key, scales[unit], stepped, is_factor=unit in _FACTORS, is_energy=unit in _ENERGIES)

    def _load_or_unit(self, name: str) -> ProfileKey:
        if folded(name) == "load":
            return LOAD_FACTOR
        names = self.grid.names
        if not names.knows(name, _TABLES):
            word = _first_word(name)
            hint = (
                "" if word in _TABLES else did_you_mean(word, (*_TABLES, *_PRICES)) or names.suggestion(name, _TABLES)
            )
            remedy = f"Or tie it to one in a mapping file, and {MAPPING_REMEDY}."
            raise ValueError(f"it names no load and no unit.{hint} {EXAMPLES} {remedy}")
        element = names.find(name, _TABLES)
        return ProfileKey(ProfileKind.LOAD if element.table == "load" else ProfileKind.AVAILABLE, element)

    def _priced(self, kind: ProfileKind, subject: str) -> tuple[ProfileKey, Mapping[str, float]]:
        """Return a price's key, and the MWh in each measure that it may be by."""
        if kind is ProfileKind.OUTPUT_PRICE:
            return ProfileKey(kind, self.grid.names.find(subject, UNIT_TABLES)), {"MWh": 1.0}
        if kind is ProfileKind.GAS_PRICE:
            return ProfileKey(kind, subject and one_of(subject, self.gas_points, "delivery")), HEAT_MEASURES
        tanks = {tank.name: tank for tank in self.tanks}
        tank = tanks[one_of(subject, tanks, "tank")]
        return ProfileKey(kind, tank.name), {tank.inventory.measure: tank.heat_mwh} | HEAT_MEASURES


def one_of(text: str, names: Collection[str], noun: str) -> str:
    """Return the name in the coupling file that a text is, in any letter case. Raise ValueError if it is none."""
    found = [text] if text in names else [name for name in names if folded(name) == folded(text)]
    if len(found) != 1:
        hint = did_you_mean(text, names) or f" It has {listed(names) or 'none'}."
        raise ValueError(f"the coupling file has no {noun} {quoted(text)}.{hint}")
    return found[0]


def _first_word(name: str) -> str:
    return folded(name.partition(":")[0]).replace(" ", "_")


def _mwh_per_measure(unit: str, measures: Mapping[str, float]) -> float:
    found = _PRICE_UNIT.fullmatch(unit)
    for name, mwh in measures.items():
        if found and found["measure"] == name.lower():
            return mwh
    raise ValueError(f"a price needs a unit: {', '.join(f'/{name}' for name in measures)}. A currency may come first.")
