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
from gasservice.tables.bad_samples import is_sentinel, missing_warning
from gasservice.tables.numbers import DecimalMarkError
from gasservice.tables.reading import parse_table
from gasservice.tables.row_times.headings import heads_times
from gasservice.tables.row_times.reader import RowTimes, TimeReader, TimeRemedies, dropped_value_warning
from gasservice.tables.special_rows import is_total
from gasservice.tables.text import quoted, read_bytes
from powerlink.grid.model import Grid, unknown_row_message
from powerlink.grid.tables import UNIT_TABLES, rated_mw
from powerlink.grid.units import Array, UnitId
from powerlink.inputs.coupling_file import CouplingFile, ProfileHints
from powerlink.inputs.profiles import MAX_FACTOR, Profile, Profiles
from powerlink.periods import DAY, HOUR

_HEADING = re.compile(r"(?P<table>[a-z_]+)\s*(?::\s*(?P<row>\d{1,18}))?\s*(?:[\[(](?P<marks>[^\[\]()]*)[\])])?")
_TABLES = ("load", *UNIT_TABLES)
_MW_PER_UNIT = {"kw": 1e-3, "mw": 1.0, "gw": 1e3}
_FACTOR_PER_UNIT = {"": 1.0, "pu": 1.0, "%": 0.01}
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
    table: Table
    index: int
    times: Sequence[float]
    ends: Mapping[int, float]  # of each row's period, if the rows are periods
    unit: str
    stepped: bool

    @property
    def place(self) -> str:
        return self.table.header[self.index].place


def read_profiles(file: CouplingFile, folder: Path, grid: Grid) -> tuple[Profiles, tuple[Problem, ...]]:
    """Return the profiles that a coupling file names, and warnings. Raise InputError with each column's first error."""
    problems: list[Problem] = []
    columns: dict[_ProfileTarget, _ProfileColumn] = {}
    for name in file.profiles:
        for column in _columns(folder / name, file, grid, problems):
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


def _columns(path: Path, file: CouplingFile, grid: Grid, problems: list[Problem]) -> Iterator[_ProfileColumn]:
    table = parse_table(str(path), read_bytes(path), heads_times, file.reading.sheet)
    table = replace(table, decimal_mark={"point": ".", "comma": ",", None: None}[file.reading.decimal_mark])
    row_times = _read_times(table, file)
    times = list(row_times.seconds.values())
    problems += row_times.problems
    problems += [Problem(table.file, doubt, Severity.WARNING) for doubt in _coverage_doubts(row_times)]
    used = [index for index in range(len(table.header)) if index not in row_times.columns]
    for index in list(used):
        heading = table.header[index]
        if ":" not in heading.text and _holds_no_values(table, index):
            problems.append(Problem(heading.place, "the column names no profile, and is not used.", Severity.WARNING))
            used.remove(index)
            continue
        try:
            target, unit, stepped = _parse_heading(heading.text, grid, in_periods=bool(row_times.ends))
        except ValueError as error:
            problems.append(Problem(heading.place, str(error)))
        else:
            yield _ProfileColumn(target, table, index, times, row_times.ends, unit, stepped)
    if not used:
        raise InputError.at(table.file, f"it has no column of a profile. {_EXAMPLES}")


def _coverage_doubts(times: RowTimes) -> Iterator[str]:
    """Yield a message if a table covers less than a day, and another if its periods leave a gap."""
    starts = set(times.seconds.values())
    last = max(starts)
    if (hours := (max([last, *times.ends.values()]) - min(starts)) / HOUR.total_seconds()) < DAY / HOUR:
        yield f"it covers {hours:g} h, so its last values hold for the rest of the day."
    if gaps := [end for end in times.ends.values() if end < last and end not in starts]:
        first = datetime.fromtimestamp(min(gaps), UTC)
        yield f"no period starts at {first:%Y-%m-%dT%H:%MZ}, so each value holds until the next."


def _read_times(table: Table, file: CouplingFile) -> RowTimes:
    """Return a time for every row. Raise InputError at the first that has none, or if they span no time."""
    reader = TimeReader(
        remedies=_TIME_REMEDIES,
        zone=file.time_zone,
        date_order=file.reading.date_order,
        repeated_hour=file.reading.repeated_hour,
    )
    row_times = reader.read_rows(table, in_steps=any("step" in cell.text.lower() for cell in table.header))
    if errors := [problem for problem in row_times.problems if problem.severity is Severity.ERROR]:
        raise InputError(errors[0])
    if len({*row_times.seconds.values(), *row_times.ends.values()}) < 2:
        raise InputError.at(table.file, "it needs rows for at least two times: the start and the end.")
    return row_times


def _holds_no_values(table: Table, index: int) -> bool:
    """Return whether a column holds only notes, totals or row numbers."""
    texts = [cell.text for cell in table.column(index) if cell.text]
    is_row_number = index == 0 and any(texts == [str(first + n) for n in range(len(texts))] for first in (0, 1))
    of_load = table.header[index].text.lower().startswith("load")
    is_other = is_row_number or is_total(table.header[index].text)
    return not of_load and (is_other or all(text.strip("0123456789+-.,eE ") for text in texts))


def _parse_heading(text: str, grid: Grid, *, in_periods: bool) -> tuple[_ProfileTarget, str, bool]:
    """Return a heading's target, its unit and whether it is in steps. Raise ValueError, with the remedy."""
    if not text:
        raise ValueError("these values have no heading. Give one, or look for a stray delimiter or a decimal comma.")
    heading = _HEADING.fullmatch(text.lower())
    if not heading or heading["table"] not in _TABLES or (heading["row"] is None and heading["table"] != "load"):
        hint = did_you_mean(heading["table"], _TABLES) if heading and heading["table"] not in _TABLES else ""
        raise ValueError(f"it names no load and no unit.{hint} {_EXAMPLES}")
    target = _ProfileTarget(heading["table"], int(heading["row"]) if heading["row"] else None)
    if target.row is not None and (fault := unknown_row_message(grid, target.table, target.row)):
        raise ValueError(fault)
    marks = (heading["marks"] or "").replace(",", " ").split()
    unit = " ".join(mark for mark in marks if mark not in ("step", "linear"))
    if unit not in _MW_PER_UNIT | _FACTOR_PER_UNIT:
        raise ValueError(f"{quoted(unit)} is not a unit of a profile. Give kW, MW, GW or %, or none for a factor.")
    return target, unit, "step" in marks or (in_periods and "linear" not in marks)


def _profile(column: _ProfileColumn, base_mw: float, hints: ProfileHints, problems: list[Problem]) -> Profile:
    """Return a column's profile, in MW, or as a factor if it is of all loads. A factor of 1 stands for `base_mw`."""
    in_mw = column.unit in _MW_PER_UNIT
    of_all_loads = column.target.row is None
    if not base_mw > 0 and (in_mw if of_all_loads else not in_mw):
        raise InputError.at(column.place, f"the grid gives no MW for it to scale. {_EXAMPLES}")
    points = _points(column, hints, problems)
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
    start = min(column.times)
    last_ends = [end for row, end in column.ends.items() if column.stepped and column.times[row] == times[-1]]
    edges = np.unique([start, *times, max(*column.times, *last_ends, start + DAY.total_seconds())])
    if column.stepped:
        steps = values[np.maximum(np.searchsorted(times, edges[:-1], side="right") - 1, 0)]
        return Profile(edges, steps, steps)
    corners = np.interp(edges, times, values)
    return Profile(edges, corners[:-1], corners[1:])


def _points(column: _ProfileColumn, hints: ProfileHints, problems: list[Problem]) -> dict[float, tuple[Cell, float]]:
    points: dict[float, tuple[Cell, float]] = {}
    sentinels = []
    end = max(column.times)
    for time, cell in zip(column.times, column.table.column(column.index), strict=True):
        if not cell.text and (hints.empty_cells == "skip" or (column.stepped and time == end)):
            continue
        if is_sentinel(value := _value(column.table, cell, hints)):
            sentinels.append(cell)
            continue
        first, first_value = points.setdefault(time, (cell, value))
        if hints.duplicates == "last":
            points[time] = cell, value
        elif value != first_value and hints.duplicates is None:
            remedy = 'Keep one row, or set duplicates under [reading] to "first" or "last".'
            raise InputError.at(cell.place, f"row {first.row} gives {first.text} for the same time. {remedy}")
    if sentinels:
        problems.append(missing_warning(sentinels, "it is a sentinel"))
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
