"""The long layout of a series file, from GasModels.jl: a row for each value."""

import re
from collections import defaultdict
from collections.abc import Container
from datetime import tzinfo
from typing import NamedTuple

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.formats.networks.matgas.tables import LAYOUTS
from gasservice.formats.networks.matgas.units import US_NAMES
from gasservice.formats.series.columns import UNITS, Heading, HeadingParser
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.times import read_times
from gasservice.formats.series.values import SeriesCollector
from gasservice.network import Network, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.listing import listed
from gasservice.network.units import FLOW_UNITS, MMSCF_PER_DAY, PSIA, Unit
from gasservice.tables import Cell, Table
from gasservice.tables.text import quoted

_COLUMNS = ("component_type", "component_id", "parameter", "value")
_NOMINAL, _CEILING = "withdrawal_nominal", "withdrawal_max"
_KINDS = {
    ("delivery", _NOMINAL): SeriesKind.DELIVERY,
    ("delivery", _CEILING): SeriesKind.DELIVERY,
    ("delivery", "priority"): SeriesKind.WEIGHT,
    ("transfer", _NOMINAL): SeriesKind.TRANSFER,
    ("transfer", _CEILING): SeriesKind.TRANSFER,
    ("receipt", "injection_nominal"): SeriesKind.RECEIPT,
    ("junction", "p_nominal"): SeriesKind.JUNCTION,
    ("compressor", "c_ratio"): SeriesKind.COMPRESSOR,
    ("regulator", "reduction_factor"): SeriesKind.REGULATOR,
    ("valve", "status"): SeriesKind.VALVE,
}


class _Name(NamedTuple):
    component_type: str
    id: str
    parameter: str

    def __str__(self) -> str:
        return f"{self.parameter} of {self.component_type} {self.id}"


def is_long(table: Table) -> bool:
    return len(set(_COLUMNS).intersection(map(_word, table.header))) >= len(_COLUMNS) - 1


def read_long(table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> SeriesSet:
    types, ids, parameters, values = _columns(table)
    names = [_Name(_word(t), i.text, _word(p)) for t, i, p in zip(types, ids, parameters, strict=True)]
    collector = SeriesCollector(table, read_times(table, zone, hints, names), network, hints)
    rows: dict[_Name, dict[int, Cell]] = defaultdict(dict)
    for index, name in enumerate(names):
        rows[name][index] = values[index]
    parser, system = HeadingParser(network, hints), _unit_system(collector)
    firm = {SeriesKey.of(point) for point in (*network.deliveries, *network.transfers) if vars(point)["firm"]}
    unused, requests, read = [], [], set()
    for name, cells in rows.items():
        place = f"{table.file}, row {min(cell.row for cell in cells.values())}"
        kind = _KINDS.get((name.component_type, name.parameter))
        key = parser.key(kind, name.id) if kind else None
        if collector.overwhelmed:
            break
        if fault := _misspelling(name):
            collector.problems.append(Problem(place, fault))
        elif key is None or (name.parameter == _CEILING and (key in firm or _has_nominal(name, rows))):
            unused.append(name)
        elif key not in parser.taken:
            collector.decline(place, key)
        elif key in read:
            collector.problems.append(Problem(place, f"{key} is also given with another spelling of its id. Use one."))
        else:
            collector.add(Heading(key, _unit(key.kind, system, parser), key.kind is SeriesKind.VALVE), cells)
            requests += [key] * (name.parameter == _CEILING)
            read.add(key)
    if requests:
        collector.warn(table.file, f"withdrawal_max is taken as the flow that is asked for, at {listed(requests)}.")
    if unused:
        collector.warn(table.file, f"prices and limits cannot change in time, so these are not used: {listed(unused)}.")
    return collector.finished()


def _word(cell: Cell) -> str:
    return re.sub(r"[\s-]+", "_", cell.text.lower())


def _columns(table: Table) -> list[list[Cell]]:
    headings = list(map(_word, table.header))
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
    """The system that a line such as #english above the header names: "us", "si" or None."""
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
    if system == "us":
        return MMSCF_PER_DAY if UNITS[kind] is FLOW_UNITS else PSIA
    return (system is None and parser.hinted_unit(kind)) or UNITS[kind][0]


def _has_nominal(name: _Name, names: Container[_Name]) -> bool:
    return name._replace(parameter=_NOMINAL) in names


def _misspelling(name: _Name) -> str | None:
    kind, _, parameter = name
    if kind not in LAYOUTS:
        return (
            f"{quoted(kind)} is not a type of component.{did_you_mean(kind, LAYOUTS) or ' Use one such as delivery.'}"
        )
    used = [word for of, word in _KINDS if of == kind]
    if parameter not in (*LAYOUTS[kind].known, *used):
        hint = did_you_mean(parameter, used) or f" Those that are used: {', '.join(used) or 'none'}."
        return f"{quoted(parameter)} is not a parameter of a {kind}.{hint}"
    return None
