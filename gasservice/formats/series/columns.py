"""The headings of a series file, such as `delivery:18 [Dth/h step]`."""

import re
from collections import defaultdict
from dataclasses import dataclass

from gasservice.errors import did_you_mean
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Network, SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.series_set import OPERATING_TERMS, SET_POINT_KINDS, SetPoint, series_keys
from gasservice.network.units import (
    ELECTRICITY_PRICE_UNITS,
    FLOW_UNITS,
    MASS_UNITS,
    POWER_UNITS,
    PRESSURE_DIFFERENCE_UNITS,
    PRESSURE_UNITS,
    PRICE_UNITS,
    Unit,
    find_unit,
    offered,
)
from gasservice.tables.text import folded, quoted

# The first unit of each kind is its SI unit. The other kinds are pure numbers.
UNITS = {
    SeriesKind.DELIVERY: FLOW_UNITS,
    SeriesKind.ACCEPTED: FLOW_UNITS,
    SeriesKind.RECEIPT: FLOW_UNITS,
    SeriesKind.TRANSFER: FLOW_UNITS,
    SeriesKind.STORAGE: FLOW_UNITS,
    SeriesKind.JUNCTION: PRESSURE_UNITS,
    SeriesKind.PRICE: PRICE_UNITS,
    SeriesKind.RECEIPT_PRICE: PRICE_UNITS,
    SeriesKind.ELECTRICITY_PRICE: ELECTRICITY_PRICE_UNITS,
    SeriesKind.MARGIN: PRESSURE_DIFFERENCE_UNITS,
    SeriesKind.LINE_PACK: MASS_UNITS,
    **{kind: FLOW_UNITS if held is SetPoint.FLOW else PRESSURE_UNITS for kind, held in SET_POINT_KINDS.items()},
}
_STATIONS = (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR)
_HELD = (SeriesKind.VALVE, *OPERATING_TERMS)  # these change in steps, unless a heading says otherwise
_NO_UNIT = ("", "-", "1", "ratio", "open/closed")
_BRACKETS = re.compile(r"(?:\[([^\[\]]*)\]|\(([^()]*)\))$")
_SHAPE = re.compile(r"\b(step|steps|stepped|linear)\b", re.IGNORECASE)


@dataclass(frozen=True)
class SeriesHeading:
    """What a heading says: the series, its unit if it is not a pure number, and whether it is in steps."""

    key: SeriesKey
    unit: Unit | None
    stepped: bool


def si_heading(key: SeriesKey) -> str:
    """Return the heading of a linear column in SI."""
    if key.kind is SeriesKind.VALVE:
        return f"{key} [linear]"
    if key.kind in _HELD:
        return f"{key} [{UNITS[key.kind][0].name} linear]"
    return f"{key} [{UNITS[key.kind][0].name}]" if key.kind in UNITS else str(key)


class HeadingParser:
    """A parser of headings for one network, whose ids may differ from those typed in case and spacing.

    If the table's rows are periods, a series is in steps unless it is marked, and a flow may be an amount for each.
    """

    def __init__(self, network: Network, hints: SeriesHints, *, in_periods: bool = False) -> None:
        self._in_periods = in_periods
        self.accepted_keys = frozenset(series_keys(network))
        self._hints = hints
        self._keys = {*self.accepted_keys, *map(SeriesKey.of, network.receipts)}
        self._by_folded_name: dict[SeriesKey, list[SeriesKey]] = defaultdict(list)
        for key in self._keys:
            self._by_folded_name[_folded_key(key)].append(key)

    def parse(self, text: str) -> SeriesHeading:
        """Return what a heading says, or raise ValueError with the remedy. The network may lack its key."""
        word, colon, rest = text.partition(":")
        word = re.sub(r"[\s-]+", "_", word.strip().lower())
        if not colon or not rest:
            raise ValueError("a heading must have the form kind:id [unit], such as delivery:18 [kg/s].")
        if word not in list(SeriesKind):
            hint = did_you_mean(word, SeriesKind) or f" The kinds are {', '.join(SeriesKind)}."
            raise ValueError(f"{quoted(word)} is not a kind of series.{hint}")
        kind = SeriesKind(word)
        brackets = _BRACKETS.search(rest)
        # An id may itself end in brackets.
        if not brackets or (kind not in UNITS and self._find_key(kind, rest)):
            name = rest
            notes = ""
        else:
            name = rest[: brackets.start()].removesuffix(" ")
            notes = brackets[1] or brackets[2] or ""
        shapes = _SHAPE.findall(notes)
        usually_stepped = self._in_periods or kind in _HELD
        stepped = any(shape.lower() != "linear" for shape in shapes) if shapes else usually_stepped
        unit = _SHAPE.sub("", notes).strip(" ,;")
        key = self.key(kind, name)
        if kind in _STATIONS and unit.lower() not in _NO_UNIT:
            key = _set_point_in_unit(key, unit)
        hinted = None if unit else self.hinted_unit(key.kind)
        return SeriesHeading(key, hinted or _unit(key, unit, in_periods=self._in_periods), stepped)

    def key(self, kind: SeriesKind, name: str) -> SeriesKey:
        """Return the network's key that a name stands for, or else a key with the name as it was typed."""
        without_decimals = name.removesuffix(".0")  # as a column of numbers is written once one of them is missing
        return self._find_key(kind, name) or self._find_key(kind, without_decimals) or SeriesKey(kind, name.strip())

    def hinted_unit(self, kind: SeriesKind) -> Unit | None:
        hints = {PRESSURE_UNITS: self._hints.pressure_unit, FLOW_UNITS: self._hints.flow_unit}
        name = hints.get(UNITS.get(kind, ()))
        return find_unit(name, UNITS[kind]) if name else None

    def _find_key(self, kind: SeriesKind, name: str) -> SeriesKey | None:
        key = SeriesKey(kind, name)
        if key in self._keys:
            return key
        alike = self._by_folded_name.get(_folded_key(key), [])
        return alike[0] if len(alike) == 1 else None


class ComponentNames:
    """A parser of names such as `compressor:2`, whose ids may differ from the network's in case and spacing."""

    def __init__(self, network: Network) -> None:
        self._by_folded_name: dict[tuple[ComponentKind, str], list[str]] = defaultdict(list)
        for component in network.components:
            self._by_folded_name[component.kind, folded(component.id)].append(component.id)

    def find(self, text: str) -> ComponentRef:
        """Return the component in a name, or raise ValueError with the remedy. The network may lack that id."""
        word, colon, name = map(str.strip, text.partition(":"))
        kinds = {str(kind): kind for kind in ComponentKind}
        if not (colon and name):
            raise ValueError("it must name a component as kind:id, such as compressor:2.")
        if (kind := kinds.get(folded(word.replace("_", " ")))) is None:
            raise ValueError(f"{quoted(word)} is not a kind of component.{did_you_mean(word.lower(), kinds)}")
        without_decimals = self._by_folded_name.get((kind, folded(name).removesuffix(".0")), [])
        alike = self._by_folded_name.get((kind, folded(name)), without_decimals)
        return ComponentRef(kind, alike[0] if len(alike) == 1 else name)


def _folded_key(key: SeriesKey) -> SeriesKey:
    return SeriesKey(key.kind, folded(key.id))


def _set_point_in_unit(station: SeriesKey, unit: str) -> SeriesKey:
    """Return the set point that a unit stands for in a station's own column, or raise ValueError with the remedy."""
    flow = SeriesKey(SeriesKind(f"{station.kind}_{SetPoint.FLOW}"), station.id)
    if station.kind is SeriesKind.COMPRESSOR and find_unit(unit, POWER_UNITS):
        raise ValueError(f"a compressor cannot be given a power. For a flow of gas, head the column {flow}.")
    if find_unit(unit, FLOW_UNITS):
        return flow
    if find_unit(unit, PRESSURE_UNITS):
        return SeriesKey(SeriesKind(f"{station.kind}_{SetPoint.DISCHARGE}"), station.id)
    raise ValueError(
        f"{quoted(unit)} is not a unit of this column. A ratio has none, a discharge pressure has "
        f"{offered(PRESSURE_UNITS)}, and a flow has {offered(FLOW_UNITS)}."
    )


def _unit(key: SeriesKey, text: str, *, in_periods: bool) -> Unit | None:
    if key.kind not in UNITS:
        if text.lower() not in _NO_UNIT:
            raise ValueError(f"a {key.kind} column is a pure number. Remove the unit {quoted(text)}.")
        return None
    if unit := find_unit(text, UNITS[key.kind]):
        return unit
    if UNITS[key.kind] is FLOW_UNITS and (amount := amount_unit(text, in_periods=in_periods)):
        return amount
    names = offered(UNITS[key.kind])
    if not text:
        option = {PRESSURE_UNITS: ", or give --pressure-unit", FLOW_UNITS: ", or give --flow-unit"}.get(
            UNITS[key.kind], ""
        )
        raise ValueError(
            f"the unit is missing. Write it as in {key} [{UNITS[key.kind][0].name}]{option}, with {names}."
        )
    raise ValueError(f"{quoted(text)} is not a unit of this column. Use {names}.")


def amount_unit(text: str, *, in_periods: bool) -> Unit | None:
    """Return the unit of an amount of gas, or None. Raise ValueError if the table has no periods to spread it over."""
    amount = find_unit(text, MASS_UNITS)
    if amount and not in_periods:
        remedy = f'Give a flow, as in {text}/h or {text}/d, or head the times "date", "start" or "end".'
        raise ValueError(f"{text} is an amount, and the rows are not periods. {remedy}")
    return amount
