"""Reading a table's times, by the same rules for gas series, outages, measurements and load profiles."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Literal, TypeAlias

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables.limits import SAMPLE_ROWS
from gasservice.tables.row_times.cells import moment_in
from gasservice.tables.row_times.headings import TimeColumns, TimeRole, time_heading
from gasservice.tables.row_times.layout import has_dates
from gasservice.tables.row_times.listed_days import (
    count_through_clock_changes,
    drop_skipped_hours,
    join_periods,
    place_in_gas_days,
    runs_forwards,
)
from gasservice.tables.row_times.stamp_reader import StampReader
from gasservice.tables.row_times.stamps import DAY, HOUR, RowKind, Stamp, Stamps, naive
from gasservice.tables.row_times.zones import named_zone, names_winter_time
from gasservice.tables.table import Cell, Table
from gasservice.tables.text import quoted
from gasservice.tables.times import DateOrderError, RepeatedHourError, SkippedHourError, in_utc, shows_day_first

DateOrder: TypeAlias = Literal["day-first", "month-first"]
RepeatedHour: TypeAlias = Literal["first", "second", "in-order"]

_YES = ("y", "yes", "true", "1")
_NO_ZONE = ("", "local")
_GREATEST_OFFSET = 14 * HOUR
_MAX_ZONES = 50  # in one column. More are some other thing, and slow to look up


@dataclass(frozen=True, kw_only=True)
class TimeRemedies:
    """The words by which messages tell a program's user how to settle an ambiguous time.

    Attributes:
        header: A sentence that says how to head the times.
        zone: A clause that says how to state the time zone.
        date_order: A clause that says how to state whether the day or the month comes first.
        repeated_hour: A clause that says how to choose within the hour that comes twice.
        day_start: A clause that says what to do about dates that are gas days.
    """

    header: str
    zone: str
    date_order: str
    repeated_hour: str
    day_start: str


@dataclass(frozen=True)
class RowTimes:
    """The times of a table's rows.

    Attributes:
        seconds: The POSIX time of each row whose time could be read, by the row's index. For a period, its start.
        columns: The indices of the columns that tell the time.
        problems: An error for each other row, after warnings of what was assumed.
        ends: The POSIX time at which each row's period ends. It is empty if the rows are instants.
        are_means: Whether the table states the periods' ends, so that a value cannot be a sample from the start.
    """

    seconds: dict[int, float]
    columns: list[int]
    problems: list[Problem]
    ends: dict[int, float]
    are_means: bool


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

    def read_rows(
        self,
        table: Table,
        series_of_row: Sequence[Hashable] = (),
        *,
        in_steps: bool = False,
        empty_rows: Iterable[int] = (),
    ) -> RowTimes:
        """Return the time of each row. Raise InputError if the header does not show which columns tell it.

        Args:
            table: The table.
            series_of_row: Each row's series, if the table has several that each repeat the times.
            in_steps: Whether its values are marked as steps, so that clocks from 01:00 to 24:00 end their periods.
            empty_rows: The indices of the rows that have no value. Such a row gets no time in the hour that is skipped.
        """
        columns = TimeColumns.of(table)
        if not has_dates(columns):
            message = f'the header has no "time" column. {self.remedies.header}'
            raise InputError.at(f"{table.file}, row {table.header[0].row}", message)
        stamps = StampReader(columns, series_of_row, self._day_first, self.day_start).read(in_steps=in_steps)
        if self._are_posting_times(stamps, columns):
            posted = columns.heading(TimeRole.TIME)
            columns = columns.without(TimeRole.TIME)
            stamps = StampReader(columns, series_of_row, self._day_first, self.day_start).read(in_steps=in_steps)
            stamps.warn(posted.place, "it is not used, as its times lie outside the days of their rows.")
        self._give_zones(stamps, columns)
        _flag_repeats(stamps, columns)
        day_start = place_in_gas_days(stamps, self.day_start, self.remedies.day_start)
        drop_skipped_hours(stamps, empty_rows)
        count_through_clock_changes(stamps, day_start)
        seconds, ends = self._in_seconds(stamps)
        join_periods(stamps, seconds, ends)
        are_means = stamps.kind in (RowKind.SPANS, RowKind.ENDS)
        return RowTimes(seconds, columns.indices, self._problems(table.file, stamps), ends, are_means)

    def read_cells(self, file: str, cells: Sequence[Cell]) -> tuple[dict[int, float], list[Problem]]:
        """Return the POSIX time of each cell that can be read, by its index, and the problems of the rest."""
        day_first = self._day_first_in(cells)
        stamps = Stamps({}, RowKind.INSTANTS, TimeRole.TIME, None)
        for index, cell in enumerate(cells):
            try:
                moment = moment_in(cell.text, day_first, self.day_start)
                stamps.by_row[index] = Stamp(cell, None, moment.date(), moment, zone=self.zone)
            except ValueError as error:
                stamps.faults.append((cell, error))
        return self._in_seconds(stamps)[0], self._problems(file, stamps)

    @property
    def _day_first(self) -> bool | None:
        return self.date_order == "day-first" if self.date_order else None

    def _day_first_in(self, cells: Sequence[Cell]) -> bool | None:
        return shows_day_first(cell.text for cell in cells) if self._day_first is None else self._day_first

    def _are_posting_times(self, stamps: Stamps, columns: TimeColumns) -> bool:
        """Tell whether a column of times says when rows were posted, as most are outside the days beside them.

        A gas day reaches into the next date, and in UTC a day may begin on the date before.
        """
        role = columns.first_of(TimeRole.GAS_DAY, TimeRole.DATE)
        if stamps.role is not TimeRole.TIME or stamps.day_role or role is None:
            return False
        cells = columns.cells(role)
        day_first = self._day_first_in(cells)
        heading = time_heading(columns.heading(TimeRole.TIME).text)
        sample = list(stamps.by_row.items())[:: max(len(stamps.by_row) // SAMPLE_ROWS, 1)]
        outside = []
        for row, stamp in sample:
            earliest = -_GREATEST_OFFSET if stamp.start.tzinfo or (heading and heading.zone) else timedelta(0)
            with suppress(ValueError):
                if not earliest <= naive(stamp.start) - naive(moment_in(cells[row].text, day_first, None)) < 2 * DAY:
                    outside.append(row)
        return 2 * len(outside) > len(sample)

    def _give_zones(self, stamps: Stamps, columns: TimeColumns) -> None:
        """Give each stamp the zone of its row, or else of a heading, or else the user's."""
        headings = [columns.heading(role) for role in (stamps.role, stamps.day_role) if role]
        common = next(filter(None, map(self._zone_in_heading, headings)), self.zone)
        for stamp in stamps.by_row.values():
            stamp.zone = common
        names = columns.cells(TimeRole.ZONE) if TimeRole.ZONE in columns else []
        rows_by_name = defaultdict(list)
        for row, cell in enumerate(names):
            if row in stamps.by_row and stamps.by_row[row].start.tzinfo is None and cell.text.lower() not in _NO_ZONE:
                rows_by_name[cell.text].append(row)
        if len(rows_by_name) > _MAX_ZONES:
            raise InputError.at(columns.heading(TimeRole.ZONE).place, f"it names over {_MAX_ZONES} zones. Check it.")
        for name, rows in rows_by_name.items():
            try:
                zone = named_zone(name, self.zone)
            except ValueError as error:
                if common is None:
                    raise InputError.at(names[rows[0]].place, f"{error} Or {self.remedies.zone}.") from None
                stamps.warn(names[rows[0]].place, f"{quoted(name)} is not a known time zone, so {common} is used.")
                continue
            for row in rows:
                stamps.by_row[row].zone = zone
                stamps.by_row[row].is_repeat = names_winter_time(name) or None

    def _zone_in_heading(self, cell: Cell) -> tzinfo | None:
        heading = time_heading(cell.text)
        try:
            return named_zone(heading.zone, self.zone) if heading and heading.zone else None
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None

    def _in_seconds(self, stamps: Stamps) -> tuple[dict[int, float], dict[int, float]]:
        """Return the POSIX time of each row's start, and of its end if it has one. Other rows get a fault."""
        rows = list(stamps.by_row.items())
        is_in_periods = stamps.kind is not RowKind.INSTANTS
        if is_in_periods and not runs_forwards(stamp.start for _, stamp in rows):
            rows.reverse()
        counts = Counter((stamp.series, stamp.start) for _, stamp in rows)
        seen = set()
        starts = {}
        ends = {}
        for row, stamp in rows:
            written = stamp.series, stamp.start
            # Periods follow one another, so two that start at the same time are the two passes through that hour.
            choice = self.repeated_hour or ("in-order" if is_in_periods and counts[written] == 2 else None)
            is_second = {"first": False, "second": True, "in-order": written in seen, None: None}[choice]
            seen.add(written)
            try:
                start, end = _span_in_utc(stamp, is_second if stamp.is_repeat is None else stamp.is_repeat, stamps.kind)
            except ValueError as error:
                stamps.faults.append((stamp.cell, error))
                continue
            starts[row] = start.timestamp()
            if end:
                ends[row] = end.timestamp()
        return dict(sorted(starts.items())), ends

    def _problems(self, file: str, stamps: Stamps) -> list[Problem]:
        problems = list(stamps.warnings)
        if any(stamp.start.tzinfo is None and stamp.zone is None for stamp in stamps.by_row.values()):
            message = f"times with no offset are read as UTC. If they are local, {self.remedies.zone}."
            problems.insert(0, Problem(file, message, Severity.WARNING))
        faults = sorted(stamps.faults, key=lambda fault: fault[0].row)
        return problems + [Problem(cell.place, self._with_remedy(error)) for cell, error in faults]

    def _with_remedy(self, error: ValueError) -> str:
        if isinstance(error, DateOrderError):
            return f"{error} Or {self.remedies.date_order}."
        if isinstance(error, RepeatedHourError):
            return f"{error} Or {self.remedies.repeated_hour}."
        return str(error)


def dropped_value_warning(cell: Cell) -> Problem:
    """Return the warning for a value in steps at a table's last instant, after which it has no time to hold."""
    remedy = 'To use it, add a row with the time at which it ends, or head the times "start".'
    return Problem(
        cell.place, f"the last row only ends the span, so {cell.text} is not used. {remedy}", Severity.WARNING
    )


def _flag_repeats(stamps: Stamps, columns: TimeColumns) -> None:
    """Tell each stamp whether it is flagged as the repeated hour, unless the flag is on all of summer time."""
    flags = columns.cells(TimeRole.REPEATED_HOUR) if TimeRole.REPEATED_HOUR in columns else []
    flagged = {row for row in stamps.by_row if flags and flags[row].text.lower() in _YES}
    if len({stamps.by_row[row].start.hour for row in flagged}) == 1:
        for row, stamp in stamps.by_row.items():
            stamp.is_repeat = row in flagged


def _span_in_utc(stamp: Stamp, is_second: bool | None, kind: RowKind) -> tuple[datetime, datetime | None]:
    """Return a stamp's start and end in UTC. `is_second` chooses within the hour that comes twice."""
    zone = stamp.zone or UTC
    fold = None if is_second is None else int(is_second)
    if stamp.end is None:
        return in_utc(stamp.start, zone, fold=fold), None
    end_zone = stamp.end.tzinfo or stamp.start.tzinfo or zone
    length = stamp.length
    try:
        start = in_utc(stamp.start, zone, fold=fold)
    except SkippedHourError:
        if kind is not RowKind.ENDS:
            raise
        start = in_utc(stamp.end, zone) - length  # its end is what was written, and the clocks skipped to it
    if stamp.end.tzinfo is None and timedelta(0) < length <= HOUR:
        return start, start + length  # 02:00 to 03:00 is one hour, even when the clocks go back within it
    ends = (stamp.end.replace(tzinfo=end_zone, fold=which).astimezone(UTC) for which in (0, 1))
    if (end := next((end for end in ends if end > start), None)) is None:
        raise ValueError("its period must end after it starts.")
    return start, end
