"""The time column of a series file."""

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables import Cell, Table, parse_zone
from gasservice.tables.times import in_utc, parse_written_time, shows_day_first

TIME_HEADING = re.compile(
    r"(?P<name>time|date|time[ _]?stamp|date[ _/]?time)(?:[ _](?P<utc>utc)| ?[\[(](?P<zone>[^\[\]()]*)[\])])?",
    re.IGNORECASE,
)
_UNITS_ROW = " Units belong in the headings, as in delivery:18 [kg/s]."


@dataclass(frozen=True)
class RowTimes:
    """The POSIX time of each row that has one, by the row's index, and the columns that gave them."""

    seconds: dict[int, float]
    columns: list[int]
    problems: list[Problem]


def read_times(table: Table, zone: tzinfo | None) -> RowTimes:
    """Raises InputError if the table has no time column. Problems in single cells are returned."""
    columns = _time_columns(table)
    cells = table.column(columns[0])
    if len(columns) == 2:
        clocks = table.column(columns[1])
        cells = [
            day._replace(text=f"{day.text} {clock.text or '(no time)'}")
            for day, clock in zip(cells, clocks, strict=True)
        ]
    zone = _stated_zone(table.header[columns[-1]]) or zone
    day_first = shows_day_first(cell.text for cell in cells)
    seconds, problems, zoneless = {}, [], False
    for index, cell in enumerate(cells):
        try:
            if not cell.text:
                raise ValueError(f"the row has no time. Give it one, or remove the row.{'' if index else _UNITS_ROW}")
            written = parse_written_time(cell.text, day_first=day_first)
            seconds[index] = in_utc(written, zone or UTC).timestamp()
            zoneless |= written.tzinfo is None
        except ValueError as error:
            problems.append(Problem(cell.place, str(error)))
    if zoneless and zone is None:
        message = "times with no offset are read as UTC. If they are local, give their zone with --time-zone."
        problems.insert(0, Problem(table.file, message, Severity.WARNING))
    return RowTimes(seconds, columns, problems)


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
