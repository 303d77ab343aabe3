"""Series files: CSV with a time column, and one column for each series."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gasservice.errors import InputError, Problem, Severity, raise_errors
from gasservice.formats.gaslib_series import read_nominations
from gasservice.formats.series_columns import Heading, HeadingParser, si_heading
from gasservice.formats.series_times import TIME_HEADING, RowTimes, read_times
from gasservice.network import Gas, Network, Series, SeriesKey, SeriesSet
from gasservice.network.series_set import default_values, key_fault, value_faults
from gasservice.network.times import instant, iso
from gasservice.network.units import ATMOSPHERE_PA, Measure
from gasservice.tables import Cell, Table, read_table, write_table
from gasservice.tables.bundles import Member, folder_members
from gasservice.tables.text import FilePath

_PROBLEMS_PER_COLUMN = 5  # a mistake that is made in every row is clear after a few
_MAX_PROBLEMS = 200  # past this it is the wrong file, and reading on only takes time
_WRITTEN_DIGITS = 12  # values come back to better than 1e-10 of themselves
_JUMP_TOLERANCE = 1e-9  # relative, and in the series' unit: anything less is rounding


def read_series(path: FilePath, network: Network, *, zone: tzinfo | None = None) -> SeriesSet:
    """A forecast or a schedule for a network, in SI units. Raises InputError with every problem found.

    `zone` is that of times with no offset. Without one they are UTC, and a warning says so.
    """
    if Path(path).is_dir() or Path(path).suffix == ".scn":
        members = folder_members(Path(path)) if Path(path).is_dir() else [Member.of_file(Path(path))]
        return read_nominations(str(path), [m for m in members if m.has_suffix(".scn")], network, zone, None)
    table = read_table(path, is_heading=TIME_HEADING.fullmatch)
    if {"component_type", "parameter"} <= {cell.text.lower() for cell in table.header}:
        raise InputError.at(table.file, "it has a row for each value. Give each series a column: delivery:18 [kg/s].")
    times = read_times(table, zone)
    problems = _first_few(times.problems)
    edges = sorted(set(times.seconds.values()))
    if len(edges) < 2 and len(times.seconds) == len(table.rows):
        problems.append(Problem(table.file, "it needs rows for at least two times: the start and the end."))
    headings = _headings(table, times, network, problems)
    columns = {}
    for index, heading in headings.items():
        if len(problems) > _MAX_PROBLEMS:
            break
        columns[heading], faults = _values(table, index, heading, times, network.gas)
        problems += _first_few(faults)
    warnings = raise_errors([*problems, *_assumptions(table.file, list(columns), network.gas)])
    series = {
        heading.key: Series.stepped(edges, values) if heading.stepped else Series(edges, values)
        for heading, values in columns.items()
    }
    return SeriesSet(instant(edges[0]), instant(edges[-1]), series, warnings)


def write_series(path: FilePath, series_set: SeriesSet) -> None:
    """Write series in SI units, with a row at every point of any of them. They must have no jumps."""
    for key, series in series_set.series.items():
        jumps = series.jumps
        if not np.allclose(series.before(jumps), series.at(jumps), rtol=_JUMP_TOLERANCE, atol=_JUMP_TOLERANCE):
            raise ValueError(f"{key} has a jump, which a linear column cannot hold: ramp it first")
    start, end = series_set.start.timestamp(), series_set.end.timestamp()
    points = np.concatenate([[start, end], *(series.times for series in series_set.series.values())])
    # Times are written to the microsecond, and two that are closer than that must not become two rows.
    stamps = {iso(time): time for time in np.unique(np.clip(points, start, end)).tolist()}
    columns = [series.at(list(stamps.values())).tolist() for series in series_set.series.values()]
    rows = (
        [stamp, *(float(f"{value:.{_WRITTEN_DIGITS}g}") for value in values)]
        for stamp, *values in zip(stamps, *columns, strict=True)
    )
    write_table(path, ["time", *map(si_heading, series_set.series)], rows)


def _headings(table: Table, times: RowTimes, network: Network, problems: list[Problem]) -> dict[int, Heading]:
    """The columns to read, by index. What is wrong with the others is added to `problems`."""
    parser, taken = HeadingParser(network), default_values(network)
    receipts = set(map(SeriesKey.of, network.receipts))
    headings: dict[int, Heading] = {}
    seen: set[SeriesKey] = set()
    for index, cell in enumerate(table.header):
        if index in times.columns or len(problems) > _MAX_PROBLEMS:
            continue
        if ":" not in cell.text and (problem := _unnamed_column(table, index)):
            problems.append(problem)
            continue
        try:
            heading = parser.parse(cell.text)
        except ValueError as error:
            problems.append(Problem(cell.place, str(error)))
            continue
        if heading.key in seen:
            problems.append(Problem(cell.place, f"{heading.key} has two columns. Keep one."))
        elif heading.key in taken:
            headings[index] = heading
        elif heading.key in receipts:
            message = f"{key_fault(network, heading.key)} The column is not used."
            problems.append(Problem(cell.place, message, Severity.WARNING))
        else:
            problems.append(Problem(cell.place, str(key_fault(network, heading.key))))
        seen.add(heading.key)
    return headings


def _unnamed_column(table: Table, index: int) -> Problem | None:
    """What to say of a column that names no series: notes, row numbers, or values that have slipped."""
    heading = table.header[index]
    filled = [cell for cell in table.column(index) if cell.text]
    texts = [cell.text for cell in filled]
    numbers = [cell for cell in filled if not cell.text.strip("0123456789+-.,eE ")]
    counts_rows = index == 0 and any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
    if counts_rows or not numbers:
        return Problem(heading.place, "the column names no series, and is not used.", Severity.WARNING)
    if heading.text:
        return None
    message = "this value has no heading. Give the column one, or look for a stray delimiter or a decimal comma."
    return Problem(numbers[0].place, message)


def _values(table: Table, index: int, heading: Heading, times: RowTimes, gas: Gas) -> tuple[list[float], list[Problem]]:
    """A column's SI values in order of time, and its problems. A stepped column has no value for the last time."""
    cells, end = table.column(index), max(times.seconds.values(), default=None)
    read: dict[float, tuple[Cell, float]] = {}
    problems: list[Problem] = []
    for row, time in times.seconds.items():
        cell = cells[row]
        if heading.stepped and time == end:
            continue
        try:
            number = table.number(cell)
        except InputError as error:
            problems += error.problems
            continue
        value = heading.unit.to_si(number, gas) if heading.unit else number
        first, first_value = read.setdefault(time, (cell, value))
        if value != first_value:
            message = (
                f"row {first.row} gives {first.text} for the same time, {iso(time)}. Keep one row. For a sudden "
                "change, mark the column as step; for the hour when the clocks go back, give offsets."
            )
            problems.append(Problem(cell.place, message))
    ordered = [read[time] for time in sorted(read)]
    values = [value for _, value in ordered]
    problems += [Problem(ordered[i][0].place, fault) for i, fault in value_faults(heading.key.kind, np.array(values))]
    return values, problems


def _first_few(problems: Sequence[Problem]) -> list[Problem]:
    shown, rest = list(problems[:_PROBLEMS_PER_COLUMN]), problems[_PROBLEMS_PER_COLUMN:]
    if len(rest) <= 1:
        return [*shown, *rest]
    return [*shown, Problem(rest[0].place, f"this and {len(rest) - 1:,} more cells of the column have problems too.")]


def _assumptions(file: str, headings: Sequence[Heading], gas: Gas) -> Iterator[Problem]:
    measures = {heading.unit.measure for heading in headings if heading.unit}
    if Measure.ENERGY in measures and gas.higher_heating_value_j_per_kg is None:
        message = (
            f"energy is converted to mass at the default heating value of {gas.energy_j_per_kg / 1e6:g} MJ/kg. "
            "To use another, set mgc.higher_heating_value in the network's file, in J/kg."
        )
        yield Problem(file, message, Severity.WARNING)
    if Measure.GAUGE in measures:
        yield Problem(file, f"gauge pressures are taken as above {ATMOSPHERE_PA:,.0f} Pa.", Severity.WARNING)
