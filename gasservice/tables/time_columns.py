"""Reading a table's time column, by the same rules for gas series, outages, measurements and load profiles."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, tzinfo
from functools import cache
from typing import Literal, TypeAlias

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables.table import Cell, Table
from gasservice.tables.times import (
    DateOrderError,
    RepeatedHourError,
    in_utc,
    parse_written_time,
    parse_zone,
    shows_day_first,
)

DateOrder: TypeAlias = Literal["day-first", "month-first"]
RepeatedHour: TypeAlias = Literal["first", "second", "in-order"]

TIME_HEADING = re.compile(
    r"(?P<name>time|date|time[ _]?stamp|date[ _/]?time)(?:[ _](?P<utc>utc)| ?[\[(](?P<zone>[^\[\]()]*)[\])])?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r":|\dt\d|\d ?[ap]\.?m\b|\d-\d\d \d\d", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class TimeRemedies:
    """The words by which messages tell a program's user how to settle an ambiguous time.

    Attributes:
        example_heading: The heading of a typical column of values.
        zone: A clause that says how to state the time zone.
        date_order: A clause that says how to state whether the day or the month comes first.
        repeated_hour: A clause that says how to choose within the hour that comes twice.
    """

    example_heading: str
    zone: str
    date_order: str
    repeated_hour: str


@dataclass(frozen=True)
class RowTimes:
    """The times of a table's rows.

    Attributes:
        seconds: The POSIX time of each row whose time could be read, by the row's index.
        columns: The indices of the columns that gave the times.
        problems: An error for each other row, after a warning if UTC was assumed.
    """

    seconds: dict[int, float]
    columns: list[int]
    problems: list[Problem]


@dataclass(frozen=True, kw_only=True)
class TimeReader:
    """A reader of the times in a table, with the user's choices for those that are ambiguous.

    Attributes:
        remedies: The wording of its messages.
        zone: The zone of times with no offset, unless their heading names one. None means UTC, with a warning.
        date_order: How to read 03/04/2027. With None, the other dates must show the order.
        repeated_hour: How to read a local time in the hour that comes twice. With None, it is refused.
        day_start: The local time at which a date with no time of day begins. None means midnight.
    """

    remedies: TimeRemedies
    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None
    day_start: time | None = None

    def read_rows(self, table: Table, series_of_row: Sequence[Hashable] = ()) -> RowTimes:
        """Return the time of each row. Raise InputError unless the table has exactly one time column.

        `series_of_row` names each row's series, if the table has several that each repeat the times.
        """
        columns = self._find_columns(table)
        zone = _zone_in_heading(table.header[columns[-1]]) or self.zone
        seconds, problems = self._read(table.file, _time_cells(table, columns), zone, series_of_row)
        return RowTimes(seconds, columns, problems)

    def read_cells(self, file: str, cells: Sequence[Cell]) -> tuple[dict[int, float], list[Problem]]:
        """Return the POSIX time of each cell that can be read, by its index, and the problems of the rest."""
        return self._read(file, cells, self.zone, ())

    def _read(
        self, file: str, cells: Sequence[Cell], zone: tzinfo | None, series_of_row: Sequence[Hashable]
    ) -> tuple[dict[int, float], list[Problem]]:
        day_first = self.date_order == "day-first" if self.date_order else shows_day_first(cell.text for cell in cells)
        parse = cache(lambda text: self._parse(text, day_first))
        occurrences: Counter[tuple[Hashable, datetime]] = Counter()
        seconds = {}
        problems = []
        lacks_offset = False
        for index, cell in enumerate(cells):
            try:
                if not cell.text:
                    raise ValueError(self._missing_time_message(is_first_row=index == 0))
                written = parse(cell.text)
                series = series_of_row[index] if series_of_row else None
                occurrences[series, written] += 1
                fold = self._fold(is_repeat=occurrences[series, written] > 1)
                seconds[index] = in_utc(written, zone or UTC, fold=fold).timestamp()
                lacks_offset |= written.tzinfo is None
            except ValueError as error:
                problems.append(Problem(cell.place, self._with_remedy(error)))
        if lacks_offset and zone is None:
            message = f"times with no offset are read as UTC. If they are local, {self.remedies.zone}."
            problems.insert(0, Problem(file, message, Severity.WARNING))
        return seconds, problems

    def _parse(self, text: str, day_first: bool | None) -> datetime:
        written = parse_written_time(text, day_first=day_first)
        if self.day_start and not _TIME_OF_DAY.search(text):
            return datetime.combine(written.date(), self.day_start)
        return written

    def _fold(self, *, is_repeat: bool) -> int | None:
        """Return `datetime.fold` for a time in the hour that comes twice, or None if the user has not chosen."""
        if self.repeated_hour is None:
            return None
        is_second = self.repeated_hour == "second" or (self.repeated_hour == "in-order" and is_repeat)
        return 1 if is_second else 0

    def _missing_time_message(self, *, is_first_row: bool) -> str:
        message = "the row has no time. Give it one, or remove the row."
        if is_first_row:  # which is where a row of units would be
            message += f" Units belong in the headings, as in {self.remedies.example_heading}."
        return message

    def _with_remedy(self, error: ValueError) -> str:
        if isinstance(error, DateOrderError):
            return f"{error} Or {self.remedies.date_order}."
        if isinstance(error, RepeatedHourError):
            return f"{error} Or {self.remedies.repeated_hour}."
        return str(error)

    def _find_columns(self, table: Table) -> list[int]:
        """Return the index of the one time column, or those of the date column and the clock column."""
        matches = enumerate(TIME_HEADING.fullmatch(cell.text) for cell in table.header)
        found = sorted((match["name"].lower(), index) for index, match in matches if match)
        if len(found) == 1 or [name for name, _ in found] == ["date", "time"]:
            return [index for _, index in found]
        place = f"{table.file}, row {table.header[0].row}"
        if found:
            raise InputError.at(place, "the header has several time columns. Keep one.")
        example = f"time,{self.remedies.example_heading}"
        raise InputError.at(place, f'the header has no "time" column. It should read like: {example}')


def _time_cells(table: Table, columns: Sequence[int]) -> list[Cell]:
    if len(columns) == 1:
        return table.column(columns[0])
    pairs = zip(table.column(columns[0]), table.column(columns[1]), strict=True)
    # A spreadsheet may keep a midnight on each of its dates.
    return [
        day._replace(text=f"{day.text.removesuffix('T00:00:00')} {clock.text or '(no time)'}") for day, clock in pairs
    ]


def _zone_in_heading(heading: Cell) -> tzinfo | None:
    match = TIME_HEADING.fullmatch(heading.text)
    name = match and (match["utc"] or match["zone"])
    try:
        return parse_zone(name) if name and name.lower() != "local" else None
    except ValueError as error:
        raise InputError.at(heading.place, str(error)) from None
