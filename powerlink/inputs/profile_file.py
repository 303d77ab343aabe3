"""Reading profiles from CSV files and workbooks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError, Problem, Severity, did_you_mean, raise_errors
from gasservice.tables import Cell, Table
from gasservice.tables.exports.channels import Channel, Export
from gasservice.tables.exports.mapping import ExportMapping, read_mapping, split_notes
from gasservice.tables.numbers import DecimalMarkError
from gasservice.tables.reading import parse_table
from gasservice.tables.row_times.reader import RowTimes, TimeReader, TimeRemedies, dropped_value_warning
from gasservice.tables.text import quoted, read_bytes
from powerlink.grid.model import Grid, unknown_row_message
from powerlink.grid.tables import UNIT_TABLES, rated_mw
from powerlink.grid.units import Array, UnitId
from powerlink.inputs.coupling_file import CouplingFile, ProfileHints
from powerlink.inputs.profiles import MAX_FACTOR, Profile, Profiles
from powerlink.periods import DAY, HOUR

_HEADING = re.compile(r"(?P<table>[a-z_]+)\s*(?::\s*(?P<row>\d{1,18}))?\s*(?:[\[(](?P<marks>[^\[\]()]*)[\])])?")
_TABLES = ("load", *UNIT_TABLES)
_ENERGIES = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}  # of a period, which is then divided by its hours
_MW_PER_UNIT = {"kw": 1e-3, "mw": 1.0, "gw": 1e3, **_ENERGIES}
_FACTOR_PER_UNIT = {"": 1.0, "pu": 1.0, "%": 0.01}
_SHAPES = re.compile(r"\b(?:step|linear)\b", re.IGNORECASE)
_MAPPING_REMEDY = "name that as mapping under [reading]"
_EXAMPLES = "Write it like load, load [MW], load:3 [MW] or sgen:0 [MW step]."
_TIME_REMEDIES = TimeRemedies(
    header="It should read like: time,load [MW]",
    zone="set time_zone in the coupling file",
    date_order='set date_order under [reading] to "day-first" or "month-first"',
    repeated_hour='set repeated_hour under [reading] to "first", "second" or "in-order"',
    day_start="give the hours after midnight their calendar date",
)


class _ProfileTarget(NamedTuple):
    """The load or unit that a column's heading names."""

    table: str
    row: int | None  # None stands for all the loads that have no column of their own


@dataclass(frozen=True)
class _ProfileColumn:
    target: _ProfileTarget
    place: str
    table: Table
    cells: Mapping[int, Cell]  # those that are not missing, by the index of their row
    times: RowTimes
    unit: str
    stepped: bool


def read_profiles(file: CouplingFile, folder: Path, grid: Grid) -> tuple[Profiles, tuple[Problem, ...]]:
    """Return the profiles that a coupling file names, and warnings. Raise InputError with each column's first error."""
    problems: list[Problem] = []
    columns: dict[_ProfileTarget, _ProfileColumn] = {}
    mapping = read_mapping(folder / file.reading.mapping if file.reading.mapping else None)
    for name in file.profiles:
        for column in _columns(folder / name, file, mapping, grid, problems):
            if columns.setdefault(column.target, column) is not column:
                problems.append(Problem(column.place, f"it repeats {columns[column.target].place}. Keep one."))
    positions = {target: grid.net.load.index.get_loc(target.row) for target in columns if _is_one_load(target)}
    other_loads_mw = float(np.delete(grid.nominal_loads_mw, list(positions.values())).sum())
    read = {}
    for target, column in columns.items():
        try:
            base_mw = other_loads_mw if target.row is None else rated_mw(grid.net, UnitId(target.table, target.row))
            read[target] = _profile(column, base_mw, file.reading, problems)
        except InputError as error:
            problems += error.problems
    total = _ProfileTarget("load", None)
    if total in columns and file.daily_load_factors:
        problems.append(Problem(columns[total].place, "daily_load_factors gives the load too. Keep one."))
    warnings = raise_errors(problems)
    profiles = Profiles(
        read.get(total) or Profile.daily(file.daily_load_factors or [1.0], file.time_zone or UTC),
        {position: read[target] for target, position in positions.items()},
        {
            UnitId(table, row): read[_ProfileTarget(table, row)]
            for table, row in columns
            if table != "load" and row is not None
        },
    )
    return profiles, warnings


def _is_one_load(target: _ProfileTarget) -> bool:
    return target.table == "load" and target.row is not None


def _columns(
    path: Path, file: CouplingFile, mapping: ExportMapping, grid: Grid, problems: list[Problem]
) -> Iterator[_ProfileColumn]:
    table = parse_table(str(path), read_bytes(path), mapping.is_heading, file.reading.sheet)
    table = replace(table, decimal_mark={"point": ".", "comma": ",", None: None}[file.reading.decimal_mark])
    export = Export(table, mapping, _MAPPING_REMEDY)
    used = [(channel, text) for channel in export.channels() if (text := _heading_of(channel, mapping, problems))]
    in_steps = any("step" in text.lower() for _, text in used)
    times = _read_times(export, file, in_steps, export.empty_rows(channel for channel, _ in used))
    problems += times.problems
    problems += [Problem(table.file, doubt, Severity.WARNING) for doubt in _coverage_doubts(times)]
    for channel, text in used:
        try:
            target, unit, stepped = _parse_heading(text, grid, in_periods=bool(times.ends))
        except ValueError as error:
            problems.append(Problem(channel.place, str(error)))
        else:
            cells = {row: cell for row, cell in export.good_cells(channel).items() if row in times.seconds}
            yield _ProfileColumn(target, channel.place, export.table, cells, times, unit, stepped)
    problems += export.problems
    if not used:
        raise InputError(*export.problems, Problem(table.file, f"it has no column of a profile. {_EXAMPLES}"))


def _heading_of(channel: Channel, mapping: ExportMapping, problems: list[Problem]) -> str:
    """Return a channel's name as the mapping has it, with its unit, or "" if it is not used."""
    name, own_unit = split_notes(channel.name)
    heading = mapping.target_of_heading(channel.name)
    if heading is None and mapping.names and name.partition(":")[0].strip().lower() not in _TABLES:
        message = f'{mapping.file} lacks {quoted(channel.name)}, so it is not used. Tie it to a profile, or to "".'
        problems.append(Problem(channel.place, message, Severity.WARNING))
        return ""
    heading, marks = split_notes(channel.name if heading is None else heading)
    unit = "" if _SHAPES.sub("", marks).strip(", ") else _SHAPES.sub("", channel.unit or own_unit)
    return heading and f"{heading} [{unit} {marks}]"


def _coverage_doubts(times: RowTimes) -> Iterator[str]:
    """Yield a message if a table covers less than a day, and another if its periods leave a gap."""
    starts = set(times.seconds.values())
    last = max(starts)
    if (hours := (max([last, *times.ends.values()]) - min(starts)) / HOUR.total_seconds()) < DAY / HOUR:
        yield f"it covers {hours:g} h, so its last values hold for the rest of the day."
    if gaps := [end for end in times.ends.values() if end < last and end not in starts]:
        first = datetime.fromtimestamp(min(gaps), UTC)
        yield f"no period starts at {first:%Y-%m-%dT%H:%MZ}, so each value holds until the next."


def _read_times(export: Export, file: CouplingFile, in_steps: bool, empty_rows: set[int]) -> RowTimes:
    """Return the rows' times. Raise InputError at the first that cannot be read, or if they span no time."""
    reader = TimeReader(
        remedies=_TIME_REMEDIES,
        zone=file.time_zone,
        date_order=file.reading.date_order,
        repeated_hour=file.reading.repeated_hour,
    )
    row_times = reader.read_rows(export.table, export.names_of_rows, in_steps=in_steps, empty_rows=empty_rows)
    if errors := [problem for problem in row_times.problems if problem.severity is Severity.ERROR]:
        raise InputError(errors[0])
    if len({*row_times.seconds.values(), *row_times.ends.values()}) < 2:
        raise InputError.at(export.table.file, "it needs rows for at least two times: the start and the end.")
    return row_times


def _parse_heading(text: str, grid: Grid, *, in_periods: bool) -> tuple[_ProfileTarget, str, bool]:
    """Return a heading's target, its unit and whether it is in steps. Raise ValueError, with the remedy."""
    heading = _HEADING.fullmatch(text.lower())
    if not heading or heading["table"] not in _TABLES or (heading["row"] is None and heading["table"] != "load"):
        hint = did_you_mean(heading["table"], _TABLES) if heading and heading["table"] not in _TABLES else ""
        remedy = f"Or tie it to one in a mapping file, and {_MAPPING_REMEDY}."
        raise ValueError(f"it names no load and no unit.{hint} {_EXAMPLES} {remedy}")
    target = _ProfileTarget(heading["table"], int(heading["row"]) if heading["row"] else None)
    if target.row is not None and (fault := unknown_row_message(grid, target.table, target.row)):
        raise ValueError(fault)
    marks = (heading["marks"] or "").replace(",", " ").split()
    unit = " ".join(mark for mark in marks if mark not in ("step", "linear"))
    if unit not in _MW_PER_UNIT | _FACTOR_PER_UNIT or (unit in _ENERGIES and not in_periods):
        raise ValueError(f"{quoted(unit)} is not a unit of a profile. Give kW, MW, GW or %, or none for a factor.")
    return target, unit, "step" in marks or (in_periods and "linear" not in marks)


def _profile(column: _ProfileColumn, base_mw: float, hints: ProfileHints, problems: list[Problem]) -> Profile:
    """Return a column's profile, in MW, or as a factor if it is of all loads. A factor of 1 stands for `base_mw`."""
    in_mw = column.unit in _MW_PER_UNIT
    of_all_loads = column.target.row is None
    if not base_mw > 0 and (in_mw if of_all_loads else not in_mw):
        raise InputError.at(column.place, f"the grid gives no MW for it to scale. {_EXAMPLES}")
    points = _points(column, hints)
    scale = (_MW_PER_UNIT | _FACTOR_PER_UNIT)[column.unit] / (base_mw if in_mw and of_all_loads else 1)
    for cell, value in points.values():
        if value < 0 and not _is_one_load(column.target):
            raise InputError.at(cell.place, "it cannot be negative.")
        if value * scale > MAX_FACTOR and (of_all_loads or not in_mw):
            remedy = "A heading with no unit is of factors, such as 0.85. Check its unit."
            raise InputError.at(cell.place, f"this is {value * scale:,.0f} times the grid's own value. {remedy}")
    times = sorted(points)
    values = np.array([points[time][1] for time in times]) * scale * (1 if in_mw or of_all_loads else base_mw)
    profile = _interpolated(column, times, values)
    if column.stepped and times[-1] == profile.edges[-1] and not _only_repeats(profile, values[-1]):
        problems.append(dropped_value_warning(points[times[-1]][0]))
    return profile


def _only_repeats(profile: Profile, closing_value: float) -> bool:
    """Return whether the value that ends a stepped profile is its first, its last, or that of a day before."""
    day_before = profile.edges.searchsorted(profile.edges[-1] - DAY.total_seconds(), side="right") - 1
    return closing_value in profile.start_values[[0, -1, day_before]]


def _interpolated(column: _ProfileColumn, times: Sequence[float], values: Array) -> Profile:
    """Return a stepped or linear profile through the points, over the table's span or a day, whichever is longer."""
    starts = column.times.seconds
    start = min(starts.values())
    last_ends = [end for row, end in column.times.ends.items() if column.stepped and starts[row] == times[-1]]
    edges = np.unique([start, *times, max(*starts.values(), *last_ends, start + DAY.total_seconds())])
    if column.stepped:
        steps = values[np.maximum(np.searchsorted(times, edges[:-1], side="right") - 1, 0)]
        return Profile(edges, steps, steps)
    corners = np.interp(edges, times, values)
    return Profile(edges, corners[:-1], corners[1:])


def _points(column: _ProfileColumn, hints: ProfileHints) -> dict[float, tuple[Cell, float]]:
    points: dict[float, tuple[Cell, float]] = {}
    end = max(column.times.seconds.values())
    for row, cell in column.cells.items():
        time = column.times.seconds[row]
        if not cell.text and (hints.empty_cells == "skip" or (column.stepped and time == end)):
            continue
        value = _value(column.table, cell, hints)
        if column.unit in _ENERGIES:
            value /= (column.times.ends[row] - time) / HOUR.total_seconds()
        first, first_value = points.setdefault(time, (cell, value))
        if hints.duplicates == "last":
            points[time] = cell, value
        elif value != first_value and hints.duplicates is None:
            remedy = 'Keep one row, or set duplicates under [reading] to "first" or "last".'
            raise InputError.at(cell.place, f"row {first.row} gives {first.text} for the same time. {remedy}")
    if not points:
        raise InputError.at(column.place, "the column has no value to use. Give one, or remove it.")
    return points


def _value(table: Table, cell: Cell, hints: ProfileHints) -> float:
    if not cell.text and hints.empty_cells is None:
        remedy = 'Give a number, or set empty_cells under [reading] to "skip" or "zero".'
        raise InputError.at(cell.place, f"the cell is empty. {remedy}")
    try:
        return table.number_style.parse(cell.text or "0")
    except ValueError as error:
        remedy = ' Or set decimal_mark under [reading] to "point" or "comma".'
        raise InputError.at(cell.place, f"{error}{remedy if isinstance(error, DecimalMarkError) else ''}") from None
