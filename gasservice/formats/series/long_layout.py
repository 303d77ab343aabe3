"""The long layout of a series file, from GasModels.jl: a row for each value."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

from gasservice.errors import InputError, Problem, did_you_mean, listed
from gasservice.formats.networks.matgas.tables import SCHEMAS
from gasservice.formats.networks.matgas.units import US_NAMES
from gasservice.formats.series.columns import UNITS, HeadingParser, SeriesHeading
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.statuses import outages_in
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Delivery, Network, SeriesKey, SeriesKind, SeriesSet, Transfer
from gasservice.network.units import FLOW_UNITS, MMSCF_PER_DAY, PSIA, Unit
from gasservice.tables import Cell, Table
from gasservice.tables.text import quoted

_COLUMNS = ("component_type", "component_id", "parameter", "value")
_NOMINAL = "withdrawal_nominal"
_MAXIMUM = "withdrawal_max"
_KINDS = {
    ("delivery", _NOMINAL): SeriesKind.DELIVERY,
    ("delivery", _MAXIMUM): SeriesKind.DELIVERY,
    ("delivery", "priority"): SeriesKind.WEIGHT,
    ("delivery", "bid_price"): SeriesKind.PRICE,
    ("transfer", _NOMINAL): SeriesKind.TRANSFER,
    ("transfer", _MAXIMUM): SeriesKind.TRANSFER,
    ("receipt", "injection_nominal"): SeriesKind.RECEIPT,
    ("junction", "p_nominal"): SeriesKind.JUNCTION,
    ("compressor", "c_ratio"): SeriesKind.COMPRESSOR,
    ("regulator", "reduction_factor"): SeriesKind.REGULATOR,
    ("valve", "status"): SeriesKind.VALVE,
}


class _SeriesName(NamedTuple):
    component_type: str
    id: str
    parameter: str

    def __str__(self) -> str:
        return f"{self.parameter} of {self.component_type} {self.id}"


def is_long(table: Table) -> bool:
    """Return whether a table has the long layout's columns, but for at most one, which may be misspelt."""
    return len(set(_COLUMNS).intersection(map(_normalised, table.header))) >= len(_COLUMNS) - 1


def read_long(table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    types, ids, parameters, values = _columns(table)
    names = [
        _SeriesName(_normalised(t), i.text, _normalised(p)) for t, i, p in zip(types, ids, parameters, strict=True)
    ]
    collector = SeriesCollector(table, time_reader(zone, hints).read_rows(table, names), network, hints)
    rows: dict[_SeriesName, dict[int, Cell]] = defaultdict(dict)
    for index, name in enumerate(names):
        rows[name][index] = values[index]
    statuses = {(name.component_type, name.id): rows.pop(name) for name in list(rows) if _is_in_service_flag(name)}
    _collect(collector, rows)
    outages = outages_in(collector, statuses)
    return replace(collector.finish(), outages=outages)


def _is_in_service_flag(name: _SeriesName) -> bool:
    """Tell whether a series is a `status`, other than a valve's, which is its position."""
    is_position = (name.component_type, name.parameter) in _KINDS
    return name.parameter == "status" and name.component_type in SCHEMAS and not is_position


def _collect(collector: SeriesCollector, rows: Mapping[_SeriesName, Mapping[int, Cell]]) -> None:
    """Add each series to the collector, from its cells by row, and warn of those that are not used."""
    table = collector.table
    network = collector.network
    parser = HeadingParser(network, collector.hints)
    system = _unit_system(collector)
    withdrawals: tuple[Delivery | Transfer, ...] = (*network.deliveries, *network.transfers)
    firm = {SeriesKey.of(point) for point in withdrawals if point.firm}
    unused = []
    requests = []
    read = set()
    for name, cells in rows.items():
        place = f"{table.file}, row {min(cell.row for cell in cells.values())}"
        kind = _KINDS.get((name.component_type, name.parameter))
        key = parser.key(kind, name.id) if kind else None
        if collector.has_too_many_problems:
            break
        if fault := _misspelling(name):
            collector.problems.append(Problem(place, fault))
        elif key is None or (name.parameter == _MAXIMUM and (key in firm or _has_nominal(name, rows))):
            unused.append(name)
        elif key not in parser.accepted_keys:
            collector.report_unknown_key(place, key)
        elif key in read:
            collector.problems.append(Problem(place, f"{key} is also given with another spelling of its id. Use one."))
        else:
            stepped = key.kind is SeriesKind.VALVE or bool(collector.times.ends)
            collector.add(SeriesHeading(key, _unit(key.kind, system, parser), stepped), cells)
            if name.parameter == _MAXIMUM:
                requests.append(key)
            read.add(key)
    if requests:
        collector.warn(table.file, f"withdrawal_max is taken as the flow that is asked for, at {listed(requests)}.")
    if unused:
        collector.warn(table.file, f"these prices and limits cannot vary, so they are not used: {listed(unused)}.")


def _normalised(cell: Cell) -> str:
    return re.sub(r"[\s-]+", "_", cell.text.lower())


def _columns(table: Table) -> list[list[Cell]]:
    """Return the cells of the four columns of `_COLUMNS`, in that order."""
    headings = list(map(_normalised, table.header))
    for name in _COLUMNS:
        if headings.count(name) != 1:
            message = f"the header needs one column named {name}. It should read: timestamp,{','.join(_COLUMNS)}"
            raise InputError.at(f"{table.file}, row {table.header[0].row}", message)
    for index, heading in enumerate(headings):
        if heading in ("", "unit", "units") and index > 0:
            cell = next((cell for cell in table.column(index) if cell.text), table.header[index])
            message = "a value's unit is that of the whole file. Remove the column, and give #english or --flow-unit."
            stray = "this value has no heading. Look for a stray delimiter or a decimal comma."
            raise InputError.at(cell.place, message if heading else stray)
    return [table.column(headings.index(name)) for name in _COLUMNS]


def _unit_system(collector: SeriesCollector) -> str | None:
    """Return the system of units that a line such as #english above the header names: "us", "si" or None."""
    words = {title.strip("# ").lower() for title in collector.table.titles}
    if words.intersection(US_NAMES):
        return "us"
    if "si" not in words and not collector.hints.flow_unit:
        message = "it states no units, so its values are read as SI. If they are not, give #english above the header."
        collector.warn(collector.table.file, message)
    return "si" if "si" in words else None


def _unit(kind: SeriesKind, system: str | None, parser: HeadingParser) -> Unit | None:
    if kind not in UNITS:
        return None
    if system == "us" and kind is not SeriesKind.PRICE:
        return MMSCF_PER_DAY if UNITS[kind] is FLOW_UNITS else PSIA
    hinted = parser.hinted_unit(kind) if system is None else None
    return hinted or UNITS[kind][0]


def _has_nominal(name: _SeriesName, names: Container[_SeriesName]) -> bool:
    return name._replace(parameter=_NOMINAL) in names


def _misspelling(name: _SeriesName) -> str | None:
    """Return a message if matgas has no such component type or parameter, or else None."""
    kind, _, parameter = name
    if kind not in SCHEMAS:
        return (
            f"{quoted(kind)} is not a type of component.{did_you_mean(kind, SCHEMAS) or ' Use one such as delivery.'}"
        )
    used = [word for of, word in _KINDS if of == kind]
    if parameter not in (*SCHEMAS[kind].known, *used):
        hint = did_you_mean(parameter, used) or f" Those that are used: {', '.join(used) or 'none'}."
        return f"{quoted(parameter)} is not a parameter of a {kind}.{hint}"
    return None
