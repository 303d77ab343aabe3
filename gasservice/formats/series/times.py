"""The time column of a series file."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cache

from gasservice.errors import InputError, Problem, Severity
from gasservice.formats.series.hints import SeriesHints
from gasservice.tables import Cell, Table, parse_zone
from gasservice.tables.times import DateOrderError, RepeatedHourError, in_utc, parse_written_time, shows_day_first

TIME_HEADING = re.compile(
    r"(?P<name>time|date|time[ _]?stamp|date[ _/]?time)(?:[ _](?P<utc>utc)| ?[\[(](?P<zone>[^\[\]()]*)[\])])?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r":|\dt\d|\d ?[ap]\.?m\b|\d-\d\d \d\d", re.IGNORECASE)
_UNITS_ROW = " Units belong in the headings, as in delivery:18 [kg/s]."


@dataclass(frozen=True)
class RowTimes:
    """The POSIX time of each row that has one, by the row's index, and the columns that gave them."""

    seconds: dict[int, float]
    columns: list[int]
    problems: list[Problem]


def read_times(table: Table, zone: tzinfo | None, hints: SeriesHints, owners: Sequence[Hashable] = ()) -> RowTimes:
    """Raises InputError if the table has no time column. Problems in single cells are returned.

    `owners` tells each row's series apart, if the rows are not all of one.
    """
    columns = _time_columns(table)
    zone = _stated_zone(table.header[columns[-1]]) or zone
    seconds, problems = times_in(table.file, _time_cells(table, columns), zone, hints, owners)
    return RowTimes(seconds, columns, problems)


def times_in(
    file: str, cells: Sequence[Cell], zone: tzinfo | None, hints: SeriesHints, owners: Sequence[Hashable] = ()
) -> tuple[dict[int, float], list[Problem]]:
    """The POSIX time of each cell that has one, by its index, and the problems of the rest."""
    day_first = hints.date_order == "day-first" if hints.date_order else shows_day_first(cell.text for cell in cells)
    parse = cache(lambda text: _written_time(text, day_first, hints))
    seen: Counter[tuple[Hashable, datetime]] = Counter()
    seconds, problems, zoneless = {}, [], False
    for index, cell in enumerate(cells):
        try:
            if not cell.text:
                raise ValueError(f"the row has no time. Give it one, or remove the row.{'' if index else _UNITS_ROW}")
            written = parse(cell.text)
            occasion = owners[index] if owners else None, written
            folds = {None: None, "first": 0, "second": 1, "in-order": min(seen[occasion], 1)}
            seen[occasion] += 1
            seconds[index] = in_utc(written, zone or UTC, fold=folds[hints.repeated_hour]).timestamp()
            zoneless |= written.tzinfo is None
        except ValueError as error:
            problems.append(Problem(cell.place, f"{error}{_option_for(error)}"))
    if zoneless and zone is None:
        message = "times with no offset are read as UTC. If they are local, give their zone with --time-zone."
        problems.insert(0, Problem(file, message, Severity.WARNING))
    return seconds, problems


def _written_time(text: str, day_first: bool | None, hints: SeriesHints) -> datetime:
    written = parse_written_time(text, day_first=day_first)
    if hints.day_start and not _TIME_OF_DAY.search(text):
        return datetime.combine(written.date(), hints.day_start)
    return written


def _option_for(error: ValueError) -> str:
    if isinstance(error, DateOrderError):
        return " Or give --date-order day-first or month-first."
    return " Or give --repeated-hour first, second or in-order." if isinstance(error, RepeatedHourError) else ""


def _time_cells(table: Table, columns: Sequence[int]) -> list[Cell]:
    if len(columns) == 1:
        return table.column(columns[0])
    pairs = zip(table.column(columns[0]), table.column(columns[1]), strict=True)
    # A spreadsheet may keep a midnight on each of its dates.
    return [
        day._replace(text=f"{day.text.removesuffix('T00:00:00')} {clock.text or '(no time)'}") for day, clock in pairs
    ]


def _time_columns(table: Table) -> list[int]:
    """The one column of times, or the column of dates and that of clock times."""
    matches = enumerate(TIME_HEADING.fullmatch(cell.text) for cell in table.header)
    found = sorted((match["name"].lower(), index) for index, match in matches if match)
    if len(found) == 1 or [name for name, _ in found] == ["date", "time"]:
        return [index for _, index in found]
    place = f"{table.file}, row {table.header[0].row}"
    if found:
        raise InputError.at(place, "the header has several time columns. Keep one.")
    raise InputError.at(place, 'the header has no "time" column. It should read like: time,delivery:18 [kg/s]')


def _stated_zone(heading: Cell) -> tzinfo | None:
    match = TIME_HEADING.fullmatch(heading.text)
    name = match and (match["utc"] or match["zone"])
    try:
        return parse_zone(name) if name and name.lower() != "local" else None
    except ValueError as error:
        raise InputError.at(heading.place, str(error)) from None
