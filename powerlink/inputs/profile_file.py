"""Reading profiles from CSV files and workbooks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gasservice.errors import InputError, Problem, Severity, raise_errors
from gasservice.tables import Cell, Table
from gasservice.tables.exports.channels import Channel, Export
from gasservice.tables.exports.mapping import ExportMapping, split_notes
from gasservice.tables.numbers import bare_money
from gasservice.tables.row_times.reader import RowTimes, dropped_value_warning
from gasservice.tables.text import quoted
from powerlink.grid.elements import ElementId
from powerlink.grid.tables import rated_mw
from powerlink.grid.units import Array
from powerlink.inputs.coupling_file import ProfileHints
from powerlink.inputs.profile_headings import EXAMPLES, MAPPING_REMEDY, SHAPES, ProfileHeading, ProfileHeadings
from powerlink.inputs.profiles import LOAD_FACTOR, MAX_FACTOR, Profile, ProfileKey, ProfileKind, Profiles, ProfileUpdate
from powerlink.inputs.table_reader import TableReader, number_in_cell
from powerlink.periods import DAY, HOUR, Period


@dataclass(frozen=True)
class _ProfileColumn:
    heading: ProfileHeading
    place: str
    table: Table
    cells: Mapping[int, Cell]  # those that are not missing, by the index of their row
    times: RowTimes


@dataclass(frozen=True)
class ProfileReader:
    """A reader of one grid's profiles."""

    tables: TableReader
    mapping: ExportMapping
    headings: ProfileHeadings

    def read_files(
        self, contents: Sequence[tuple[Path, bytes]], daily_load_factors: Sequence[float]
    ) -> tuple[Profiles, tuple[Problem, ...]]:
        """Return the profiles in some files, and warnings. Raise InputError with each column's first error."""
        problems: list[Problem] = []
        columns: list[_ProfileColumn] = []
        for path, data in contents:
            columns += self._columns(str(path), data, problems, is_whole=True)
        for column in columns:
            if column.heading.key == LOAD_FACTOR and daily_load_factors:
                problems.append(Problem(column.place, "daily_load_factors gives the load too. Keep one."))
        read = {key: each.profile for key, each in self._profiles(columns, Profiles({}), problems).items()}
        read.setdefault(LOAD_FACTOR, Profile.daily(daily_load_factors or [1.0], self.tables.zone or UTC))
        return Profiles(read), raise_errors(problems)

    def read_update(
        self, name: str, data: bytes, profiles: Profiles
    ) -> tuple[dict[ProfileKey, ProfileUpdate], tuple[Problem, ...]]:
        """Return the updates that a table makes to some profiles, and warnings. Raise InputError."""
        problems: list[Problem] = []
        updates = self._profiles(list(self._columns(name, data, problems, is_whole=False)), profiles, problems)
        return updates, raise_errors(problems)

    def _columns(self, name: str, data: bytes, problems: list[Problem], *, is_whole: bool) -> Iterator[_ProfileColumn]:
        """Yield a table's columns. One that `is_whole` has to cover all times, and an update only its own."""
        table = self.tables.table(name, data, self.mapping.is_heading)
        export = Export(table, self.mapping, MAPPING_REMEDY, self.headings.is_ours)
        used = [(channel, text) for channel in export.channels() if (text := self._heading_of(channel, problems))]
        in_steps = any("step" in text.lower() for _, text in used)
        times = self._read_times(export, in_steps, export.empty_rows(channel for channel, _ in used))
        problems += times.problems
        if is_whole:
            problems += [Problem(table.file, doubt, Severity.WARNING) for doubt in _coverage_doubts(times)]
        for channel, text in used:
            try:
                heading = self.headings.parse(text, in_periods=bool(times.ends))
            except ValueError as error:
                problems.append(Problem(channel.place, str(error)))
            else:
                cells = {row: cell for row, cell in export.good_cells(channel).items() if row in times.seconds}
                yield _ProfileColumn(heading, channel.place, export.table, cells, times)
        problems += export.problems
        if not used:
            raise InputError(*export.problems, Problem(table.file, f"it has no column of a profile. {EXAMPLES}"))

    def _heading_of(self, channel: Channel, problems: list[Problem]) -> str:
        """Return a channel's name as the mapping has it, with its unit, or "" if it is not used."""
        mapping = self.mapping
        name, own_unit = split_notes(channel.name)
        heading = mapping.target_of_heading(channel.name)
        if heading is None and mapping.names and not self.headings.is_ours(name):
            lacks = f"{mapping.file} lacks {quoted(channel.name)}"
            message = f'{lacks}, so it is not used. Tie it to a profile, or to "".'
            problems.append(Problem(channel.place, message, Severity.WARNING))
            return ""
        heading, marks = split_notes(channel.name if heading is None else heading)
        unit = "" if SHAPES.sub("", marks).strip(", ") else SHAPES.sub("", channel.unit or own_unit)
        return heading and f"{heading} [{unit} {marks}]"

    def _read_times(self, export: Export, in_steps: bool, empty_rows: set[int]) -> RowTimes:
        """Return the rows' times. Raise InputError at the first that cannot be read, or if they span no time."""
        times = self.tables.times.read_rows(
            export.table, export.names_of_rows, in_steps=in_steps, empty_rows=empty_rows
        )
        if errors := [problem for problem in times.problems if problem.severity is Severity.ERROR]:
            raise InputError(errors[0])
        if len({*times.seconds.values(), *times.ends.values()}) < 2:
            raise InputError.at(export.table.file, "it needs rows for at least two times: the start and the end.")
        return times

    def _profiles(
        self, columns: Sequence[_ProfileColumn], earlier: Profiles, problems: list[Problem]
    ) -> dict[ProfileKey, ProfileUpdate]:
        """Return each column's profile, with the span that its values cover."""
        by_key: dict[ProfileKey, _ProfileColumn] = {}
        for column in columns:
            if (first := by_key.setdefault(column.heading.key, column)) is not column:
                problems.append(Problem(column.place, f"it repeats {first.place}. Keep one."))
        grid = self.headings.grid
        own = [subject for _, subject in (*by_key, *earlier.columns) if isinstance(subject, ElementId)]
        own += (each.id for each in grid.flexible.loads)
        positions = [grid.net.load.index.get_loc(row) for table, row in own if table == "load"]
        other_loads_mw = float(np.delete(grid.nominal_loads_mw, positions).sum())
        read = {}
        for key, column in by_key.items():
            base_mw = rated_mw(grid.net, key.subject) if isinstance(key.subject, ElementId) else other_loads_mw
            try:
                read[key] = self._profile(column, base_mw, problems)
            except InputError as error:
                problems += error.problems
        return read

    def _profile(self, column: _ProfileColumn, base_mw: float, problems: list[Problem]) -> ProfileUpdate:
        """Return a column's profile, in the unit of its kind. A factor of 1 stands for `base_mw`."""
        heading = column.heading
        of_all_loads = heading.key == LOAD_FACTOR
        if not base_mw > 0 and heading.is_factor != of_all_loads:
            raise InputError.at(column.place, f"the grid gives no MW for it to scale. {EXAMPLES}")
        points = self._points(column)
        scale = heading.scale / (base_mw if of_all_loads and not heading.is_factor else 1)
        for cell, value in points.values():
            if value < 0 and (of_all_loads or heading.key.kind is ProfileKind.AVAILABLE):
                raise InputError.at(cell.place, "it cannot be negative.")
            if value * scale > MAX_FACTOR and (of_all_loads or heading.is_factor):
                remedy = "A heading with no unit is of factors, such as 0.85. Check its unit."
                raise InputError.at(cell.place, f"this is {value * scale:,.0f} times the grid's own value. {remedy}")
        times = sorted(points)
        values = np.array([points[time][1] for time in times]) * scale
        if heading.is_factor and not of_all_loads:
            values *= base_mw
        profile = _interpolated(column, times, values)
        if heading.stepped and times[-1] == profile.edges[-1] and not _only_repeats(profile, values[-1]):
            problems.append(dropped_value_warning(points[times[-1]][0]))
        return ProfileUpdate(_span(column, times), profile)

    def _points(self, column: _ProfileColumn) -> dict[float, tuple[Cell, float]]:
        hints = self.tables.hints
        points: dict[float, tuple[Cell, float]] = {}
        end = max(column.times.seconds.values())
        for row, cell in column.cells.items():
            time = column.times.seconds[row]
            if not cell.text and (hints.empty_cells == "skip" or (column.heading.stepped and time == end)):
                continue
            number = cell._replace(text=bare_money(cell.text)) if column.heading.is_price else cell
            value = _value(column.table, number, hints)
            if column.heading.is_energy:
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


def _coverage_doubts(times: RowTimes) -> Iterator[str]:
    """Yield a message if a table covers less than a day, and another if its periods leave a gap."""
    starts = set(times.seconds.values())
    last = max(starts)
    if (hours := (max([last, *times.ends.values()]) - min(starts)) / HOUR.total_seconds()) < DAY / HOUR:
        yield f"it covers {hours:g} h, so its last values hold for the rest of the day."
    if gaps := [end for end in times.ends.values() if end < last and end not in starts]:
        first = datetime.fromtimestamp(min(gaps), UTC)
        yield f"no period starts at {first:%Y-%m-%dT%H:%MZ}, so each value holds until the next."


def _span(column: _ProfileColumn, times: Sequence[float]) -> Period:
    """Return the span from a column's first value to its last, which lasts until the next row if it is a step."""
    later = [time for time in (*column.times.seconds.values(), *column.times.ends.values()) if time > times[-1]]
    end = min(later) if later and column.heading.stepped else times[-1]
    return Period(datetime.fromtimestamp(times[0], UTC), datetime.fromtimestamp(end, UTC))


def _only_repeats(profile: Profile, closing_value: float) -> bool:
    """Return whether the value that ends a stepped profile is its first, its last, or that of a day before."""
    day_before = profile.edges.searchsorted(profile.edges[-1] - DAY.total_seconds(), side="right") - 1
    return closing_value in profile.start_values[[0, -1, day_before]]


def _interpolated(column: _ProfileColumn, times: Sequence[float], values: Array) -> Profile:
    """Return a stepped or linear profile through the points, over the table's span or a day, whichever is longer."""
    starts = column.times.seconds
    start = min(starts.values())
    last_ends = [end for row, end in column.times.ends.items() if column.heading.stepped and starts[row] == times[-1]]
    edges = np.unique([start, *times, max(*starts.values(), *last_ends, start + DAY.total_seconds())])
    if column.heading.stepped:
        steps = values[np.maximum(np.searchsorted(times, edges[:-1], side="right") - 1, 0)]
        return Profile(edges, steps, steps)
    corners = np.interp(edges, times, values)
    return Profile(edges, corners[:-1], corners[1:])


def _value(table: Table, cell: Cell, hints: ProfileHints) -> float:
    if not cell.text and hints.empty_cells is None:
        remedy = 'Give a number, or set empty_cells under [reading] to "skip" or "zero".'
        raise InputError.at(cell.place, f"the cell is empty. {remedy}")
    return number_in_cell(table, cell) if cell.text else 0.0
