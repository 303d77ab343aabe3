"""Each row's time as it is written, gathered from whichever columns tell it."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from enum import Enum, auto
from functools import cache, partial
from itertools import pairwise

from gasservice.errors import InputError, Problem, Severity
from gasservice.tables.table import Cell
from gasservice.tables.time_cells import (
    doubtful_range,
    is_numbered,
    period_number,
    ranges_in,
    serial_time,
    without_repeat_mark,
)
from gasservice.tables.time_headings import NUMBERED, TimeColumns, TimeRole, lacks_date
from gasservice.tables.times import parse_written_time, shows_day_first

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
_TIME_OF_DAY = re.compile(r":|\dt\d|\d ?[ap]\.?m\b|\d-\d\d \d\d", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[t ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am)$", re.IGNORECASE)
_PERIODS_PER_HOUR = (1, 2, 4, 6, 12, 60)


class RowKind(Enum):
    """What the rows of a table stand for."""

    INSTANTS = auto()
    STARTS = auto()  # periods, of which only the starts are written
    ENDS = auto()  # periods, of which only the ends are written
    SPANS = auto()  # periods, with both ends known


@dataclass(slots=True)
class Stamp:
    """One row's time as it is written, which is naive unless it has an offset.

    Attributes:
        cell: The cell that messages name.
        series: The series that the row belongs to, if the table has several that each repeat the times.
        day: The date that the row is listed under.
        start: The instant, or the start of the period.
        end: The end of the period.
        zone: The zone that the table gives for the row, or else the user's.
        is_repeat: Whether the row is marked as the second pass through the hour that comes twice, if the table says.
    """

    cell: Cell
    series: Hashable
    day: date
    start: datetime
    end: datetime | None = None
    zone: tzinfo | None = None
    is_repeat: bool | None = None

    def shift(self, by: timedelta) -> None:
        self.start += by
        self.end = self.end and self.end + by


@dataclass
class Stamps:
    """The stamps of a table's rows.

    Attributes:
        by_row: The stamp of each row that has a readable one, by the row's index.
        kind: What the rows stand for.
        role: The role of the column that tells the time of day, or else the date.
        day_role: The role of the column of dates, if the time of day is in another.
        is_numbered: Whether hours or periods are numbered, and not told by a clock.
        faults: The cell and the error of each other row.
        warnings: What was assumed.
    """

    by_row: dict[int, Stamp]
    kind: RowKind
    role: TimeRole
    day_role: TimeRole | None
    is_numbered: bool = False
    faults: list[tuple[Cell, ValueError]] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def warn(self, place: str, message: str) -> None:
        self.warnings.append(Problem(place, message, Severity.WARNING))


class StampReader:
    """A reader of the stamps in a table's time columns.

    Args:
        columns: The time columns, one of which must have dates.
        series_of_row: Each row's series, or nothing.
        day_first: Whether dates put the day first. With None, they must show it.
        day_start: When a date with no time of day begins.
    """

    def __init__(
        self, columns: TimeColumns, series_of_row: Sequence[Hashable], day_first: bool | None, day_start: time | None
    ) -> None:
        self._columns = columns
        self._series_of_row = series_of_row
        self._day_start = day_start or time()
        self._role, self._day_role = _roles(columns)
        self._cells = self._cells_of(self._role)
        self._days = self._cells_of(self._day_role) if self._day_role else []
        self._texts = [without_repeat_mark(cell.text)[0] for cell in self._cells]
        if self._role in _DATES:
            self._texts = _as_bare_dates(self._texts)
        self._ranges = ranges_in(self._texts)
        end_role = columns.first_of(TimeRole.END, TimeRole.END_DATE)
        self._ends = columns.cells(end_role) if end_role and self._role in (TimeRole.START, *_DATES) else []
        dates = [cell.text for cell in (*self._days, *self._cells, *self._ends)]
        day_first = shows_day_first(dates) if day_first is None else day_first
        self._parse = cache(partial(moment_in, day_first=day_first, day_start=day_start))

    def read(self, *, in_steps: bool) -> Stamps:
        """Return the stamps. `in_steps` says that the table's values are marked as holding over periods."""
        filled = [text for text in self._texts if text]
        numbered = self._role in NUMBERED and not self._ranges and bool(filled) and is_numbered(filled[0])
        stamps = Stamps({}, self._kind(filled), self._role, self._day_role, numbered)
        read_row = self._numbered_reader(stamps) if numbered else self._clock_stamp
        for row, cell in enumerate(self._cells):
            self._at_fault = cell
            try:
                if not cell.text:
                    raise ValueError("the row has no time. Give it one, or remove the row.")
                stamps.by_row[row] = read_row(row)
            except ValueError as error:
                stamps.faults.append((self._at_fault, error))
        self._settle_last_days(stamps)
        if stamps.kind is RowKind.INSTANTS and (self._role is TimeRole.HOUR or in_steps):
            stamps.kind = RowKind.ENDS if _run_to_midnight(stamps) else stamps.kind
        complete_periods(stamps)
        self._note_assumptions(stamps, filled)
        return stamps

    def _cells_of(self, role: TimeRole) -> list[Cell]:
        """Return a role's cells, with the year and the month joined to a day's, and the minute to an hour's."""
        cells = self._columns.cells(role)
        if role is TimeRole.DAY:
            parts = zip(cells, self._columns.cells(TimeRole.MONTH), self._columns.cells(TimeRole.YEAR), strict=True)
            return [day._replace(text=f"{year.text}-{month.text}-{day.text}") for day, month, year in parts]
        if role is TimeRole.HOUR and TimeRole.MINUTE in self._columns:
            pairs = zip(cells, self._columns.cells(TimeRole.MINUTE), strict=True)
            return [hour._replace(text=f"{hour.text}:{minute.text:0>2}") for hour, minute in pairs]
        return cells

    def _kind(self, filled: Sequence[str]) -> RowKind:
        if self._ranges or self._ends or (self._role in _DATES and not any(map(_has_time_of_day, filled))):
            return RowKind.SPANS
        if self._role in (TimeRole.END, TimeRole.HOUR_ENDING):
            return RowKind.ENDS
        if self._role in (TimeRole.START, TimeRole.HOUR_BEGINNING, TimeRole.PERIOD, TimeRole.GAS_DAY):
            return RowKind.STARTS
        return RowKind.INSTANTS

    def _clock_stamp(self, row: int) -> Stamp:
        """Return the stamp of a row that is told by a clock, a date or a range of them."""
        start_text, end_text = self._ranges.get(self._texts[row]) or (self._texts[row], None)
        day = self._day(row) if self._days else None
        start = self._moment(start_text, day)
        stamp = self._stamp(row, day or start.date(), start)
        if self._ends:
            self._at_fault = self._ends[row]
            end_text = self._ends[row].text
        if end_text is not None:
            is_clock = lacks_date(end_text)
            end = self._moment(end_text, start.date() if is_clock else None)
            stamp.end = end + DAY if is_clock and _naive(end) <= _naive(start) else end
        elif self._ranges:
            raise ValueError("the other rows have a range of times, and this has none. Give it its end.")
        return stamp

    def _moment(self, text: str, day: date | None) -> datetime:
        """Return a written time. A clock's is on `day`, and a date alone begins when the day does."""
        if day:
            clock = serial_time(text) or (f"{text}:00" if len(text) == 1 or text == "24" else text)
            return self._parse(f"{day} {clock}")
        return self._parse(text)

    def _day(self, row: int) -> date:
        own, self._at_fault = self._at_fault, self._days[row]
        written = self._parse(self._days[row].text)
        if written.time() not in (time(), self._day_start):
            raise ValueError("it has a time of day, and so has the column beside it. Keep one.")
        self._at_fault = own
        return written.date()

    def _stamp(self, row: int, day: date, start: datetime, end: datetime | None = None) -> Stamp:
        series = self._series_of_row[row] if self._series_of_row else None
        is_marked = self._texts[row] != self._cells[row].text and without_repeat_mark(self._cells[row].text)[1]
        return Stamp(self._cells[row], series, day, start, end, is_repeat=is_marked or None)

    def _numbered_reader(self, stamps: Stamps) -> Callable[[int], Stamp]:
        """Return a reader of rows whose hours or periods are numbered. Raise InputError if it is unclear from what."""
        numbers = {period_number(text) for text in self._texts if is_numbered(text)}
        in_hundreds = self._role is not TimeRole.PERIOD and all(number % 100 == 0 for number in numbers)
        scale = 100 if in_hundreds else 1  # as in 0100 to 2400
        first, length = self._numbering(stamps, {number // scale for number in numbers})

        def read_row(row: int) -> Stamp:
            day = self._day(row)
            elapsed = (period_number(self._texts[row]) // scale - first) * length
            if not timedelta(0) <= elapsed < DAY + HOUR:
                raise ValueError(f"a day has no {self._role} {self._texts[row]}.")
            start = datetime.combine(day, time()) + elapsed
            return self._stamp(row, day, start, None if stamps.kind is RowKind.INSTANTS else start + length)

        return read_row

    def _numbering(self, stamps: Stamps, numbers: set[int]) -> tuple[int, timedelta]:
        """Return the number of a day's first period and the length of one, and set what the rows stand for."""
        heading = self._columns.heading(self._role)
        first = 0 if self._role is TimeRole.HOUR_BEGINNING or (0 in numbers and self._role in _UNSAID) else 1
        if self._role is TimeRole.HOUR and first == 1 and max(numbers) < 24:
            message = "its hours could be counted from 0 or from 1. Head it Hour Beginning or Hour Ending."
            raise InputError.at(heading.place, message)
        if self._role is TimeRole.HOUR and first == 0:
            stamps.kind = RowKind.INSTANTS if 24 in numbers else RowKind.STARTS
        else:
            stamps.kind = RowKind.ENDS if first == 1 else RowKind.SPANS
        if self._role is not TimeRole.PERIOD:
            return first, HOUR
        count = max(numbers) + 1 - first
        per_hour = next((per_hour for per_hour in _PERIODS_PER_HOUR if count <= 25 * per_hour), 60)
        if count < 23 * per_hour:
            stamps.warn(heading.place, f"no day is whole, so a period is taken to last {60 // per_hour} minutes.")
        return first, HOUR / per_hour

    def _settle_last_days(self, stamps: Stamps) -> None:
        """Make a period that ends with a bare date include that day, unless the next period starts with it."""
        ends = [one.end for one in self._ranges.values()] or [cell.text for cell in self._ends]
        if not ends or any(lacks_date(text) or _has_time_of_day(text) for text in ends):
            return
        starts = {stamp.start for stamp in stamps.by_row.values()}
        if any(stamp.end == stamp.start for stamp in stamps.by_row.values()) or starts.isdisjoint(
            stamp.end for stamp in stamps.by_row.values()
        ):
            stamps.warn(self._columns.table.file, "each period is taken to include the whole day on which it ends.")
            for stamp in stamps.by_row.values():
                stamp.end = stamp.end and stamp.end + DAY

    def _note_assumptions(self, stamps: Stamps, filled: Sequence[str]) -> None:
        if not stamps.by_row:
            return
        row, first = next(iter(stamps.by_row.items()))
        dated = (self._days or self._cells)[row]
        if serial_time(dated.text):
            stamps.warn(dated.place, f"dates are read as a spreadsheet's serial numbers, so this is {first.day}.")
        if not self._ranges and doubtful_range(filled):
            message = f"it is read as a time at {first.start:%Z}. If it is a range, put spaces around each dash."
            stamps.warn(first.cell.place, message)
        if self._role is TimeRole.TIME and not (self._days or self._ranges or any(map(_has_time_of_day, filled))):
            message = "each date is read as the instant when its day begins. For whole days, head the column date."
            stamps.warn(self._columns.heading(self._role).place, message)


_DATES = (TimeRole.DATE, TimeRole.GAS_DAY, TimeRole.DAY)
_UNSAID = (TimeRole.HOUR, TimeRole.PERIOD)  # whose headings do not say from what they count


def moment_in(text: str, day_first: bool | None, day_start: time | None) -> datetime:
    """Return the time in a text, as it is written. A date with no time of day begins at `day_start`."""
    written = parse_written_time(serial_time(text) or text, day_first=day_first)
    return written if _has_time_of_day(text) else datetime.combine(written.date(), day_start or time())


def has_dates(columns: TimeColumns) -> bool:
    """Return whether some column gives dates, or is headed as if it did."""
    roles = [role for role in (TimeRole.TIME, TimeRole.START, TimeRole.END, *NUMBERED) if role in columns]
    is_named = TimeRole.TIME in columns or _date_role(columns) is not None
    return is_named or any(not lacks_date(columns.first_text(role)) for role in roles)


def _date_role(columns: TimeColumns) -> TimeRole | None:
    in_parts = all(role in columns for role in (TimeRole.YEAR, TimeRole.MONTH, TimeRole.DAY))
    return columns.first_of(TimeRole.DATE, TimeRole.GAS_DAY) or (TimeRole.DAY if in_parts else None)


def _roles(columns: TimeColumns) -> tuple[TimeRole, TimeRole | None]:
    """Return the role of the column that says most of each row's time, and that of the dates which it lacks."""
    spans = (TimeRole.START,) if TimeRole.END in columns else ()
    roles = [role for role in (*spans, TimeRole.TIME, TimeRole.START, TimeRole.END, *NUMBERED) if role in columns]
    clocks = [role for role in roles if lacks_date(columns.first_text(role))]
    dated = [role for role in roles if role not in clocks]
    whole = [role for role in dated if _has_time_of_day(columns.first_text(role))]
    date_role = _date_role(columns)
    if whole == [TimeRole.END] and date_role and not clocks:
        return date_role, None
    if whole:
        return whole[0], None
    if clocks:
        return clocks[0], date_role or next(iter(dated), None)
    starts = [role for role in dated if role is not TimeRole.END]
    return (starts[0] if starts else columns.first_of(TimeRole.GAS_DAY) or date_role or dated[0]), None


def _has_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.search(serial_time(text) or text))


def _as_bare_dates(texts: list[str]) -> list[str]:
    """Return a column of dates without the midnight that a spreadsheet may keep on every one."""
    return [_MIDNIGHT.sub("", text) for text in texts] if all(map(_MIDNIGHT.search, texts)) else texts


def _naive(moment: datetime) -> datetime:
    return moment.replace(tzinfo=None)


def _usual_step(moments: Iterable[datetime]) -> timedelta | None:
    """Return the commonest time from one of these to the next, by the clock, or None if there is only one."""
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(map(_naive, moments)))))
    return min(steps, key=lambda step: (-steps[step], step), default=None)


def _run_to_midnight(stamps: Stamps) -> bool:
    """Return whether each day's clock starts one step after 00:00 and runs to 24:00, as the ends of periods do."""
    elapsed = {_naive(stamp.start) - datetime.combine(stamp.day, time()) for stamp in stamps.by_row.values()}
    return DAY in elapsed and min(elapsed) == _usual_step(stamp.start for stamp in stamps.by_row.values())


def complete_periods(stamps: Stamps) -> None:
    """Give each period its missing end: a day's is the next day's start, and any other is one usual step away."""
    if stamps.kind is RowKind.INSTANTS:
        return
    open_ended = [stamp for stamp in stamps.by_row.values() if stamp.end is None]
    step = DAY if stamps.kind is RowKind.SPANS else _usual_step(stamp.start for stamp in open_ended)
    if stamps.role in (TimeRole.HOUR_ENDING, TimeRole.HOUR_BEGINNING):
        step = min(step or HOUR, HOUR)
    if step is None:
        stamps.kind = RowKind.INSTANTS if open_ended else stamps.kind
        return
    for stamp in open_ended:
        stamp.end = stamp.start + step
        if stamps.kind is RowKind.ENDS:
            stamp.shift(-step)
            if not stamps.day_role:
                stamp.day = stamp.start.date()
