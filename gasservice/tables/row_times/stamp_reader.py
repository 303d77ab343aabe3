"""Reading each row's time as it is written: by a clock, a date, a range, or the number of an hour."""

from collections.abc import Callable, Hashable, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from typing import NamedTuple, TypeVar

from gasservice.errors import InputError
from gasservice.tables.row_times.cells import (
    as_bare_dates,
    doubtful_range,
    has_time_of_day,
    is_numbered,
    moment_in,
    period_number,
    ranges_in,
    serial_time,
    without_repeat_mark,
)
from gasservice.tables.row_times.headings import DATES, NUMBERED, TimeColumns, TimeRole, lacks_date
from gasservice.tables.row_times.layout import TimeLayout
from gasservice.tables.row_times.listed_days import end_days_at_midnight
from gasservice.tables.row_times.stamps import DAY, HOUR, RowKind, Stamp, Stamps, complete_periods, naive, usual_step
from gasservice.tables.table import Cell
from gasservice.tables.times import shows_day_first

T = TypeVar("T")

_PERIODS_PER_HOUR = (1, 2, 4, 6, 12, 60)
_KINDS = {
    **dict.fromkeys((TimeRole.END, TimeRole.HOUR_ENDING), RowKind.ENDS),
    **dict.fromkeys((TimeRole.START, TimeRole.HOUR_BEGINNING, TimeRole.PERIOD, TimeRole.GAS_DAY), RowKind.STARTS),
}


class _OtherCellError(ValueError):
    """An error in a row's date or end, which carries that cell."""

    def __init__(self, cell: Cell, error: ValueError) -> None:
        self.fault = cell, error


class _Numbering(NamedTuple):
    """How a day's periods are numbered: the first one's number, the step to the next one's, and their length."""

    first: int
    step: int
    length: timedelta
    intervals: int = 1  # into which another column divides each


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
        self._layout = layout = TimeLayout.of(columns)
        self._heading = columns.heading(layout.role)
        self._series_of_row = series_of_row
        self._day_start = day_start or time()
        marked = [without_repeat_mark(cell.text) for cell in layout.cells]
        self._repeats = {row for row, (_, is_marked) in enumerate(marked) if is_marked}
        texts = [text for text, _ in marked]
        self._texts = as_bare_dates(texts) if layout.role in DATES else texts
        self._filled = set(self._texts) - {""}
        self._ranges = ranges_in(self._filled)
        if day_first is None:
            day_first = shows_day_first(cell.text for cell in (*layout.days, *layout.cells, *layout.ends))
        self._parse = cache(partial(moment_in, day_first=day_first, day_start=day_start))

    def read(self, *, in_steps: bool) -> Stamps:
        """Return the stamps. `in_steps` says that the table's values are marked as holding over periods."""
        layout = self._layout
        stamps = Stamps({}, self._kind(), layout.role, layout.day_role, self._is_numbered())
        read_row: Callable[[int], Stamp] = self._clock_stamp
        if stamps.is_numbered:
            read_row = partial(self._numbered_stamp, self._numbering(stamps), stamps.kind)
        for row, cell in enumerate(layout.cells):
            try:
                if not cell.text:
                    raise ValueError("the row has no time. Give it one, or remove the row.")
                stamps.by_row[row] = read_row(row)
            except ValueError as error:
                stamps.faults.append(error.fault if isinstance(error, _OtherCellError) else (cell, error))
        self._include_last_days(stamps)
        if stamps.kind is RowKind.INSTANTS and (layout.role is TimeRole.HOUR or in_steps) and _run_to_midnight(stamps):
            stamps.kind = RowKind.ENDS
        if stamps.kind is RowKind.ENDS and not stamps.is_numbered:
            end_days_at_midnight(stamps)
        if stamps.kind is RowKind.SPANS and layout.role in DATES:
            _extend_to_months(stamps)
        complete_periods(stamps)
        self._note_assumptions(stamps)
        return stamps

    def _is_numbered(self) -> bool:
        may_be = self._layout.role in NUMBERED and bool(self._layout.days)
        return may_be and 2 * sum(map(is_numbered, self._filled)) > len(self._filled)

    def _kind(self) -> RowKind:
        are_days = self._layout.role in DATES and not any(map(has_time_of_day, self._filled))
        if are_days or self._ranges or self._layout.ends:
            return RowKind.SPANS
        return _KINDS.get(self._layout.role, RowKind.INSTANTS)

    def _stamp(self, row: int, day: date, start: datetime, end: datetime | None) -> Stamp:
        series = self._series_of_row[row] if self._series_of_row else None
        return Stamp(self._layout.cells[row], series, day, start, end, is_repeat=row in self._repeats or None)

    def _clock_stamp(self, row: int) -> Stamp:
        """Return the stamp of a row that is told by a clock, a date or a range of them."""
        span = self._ranges.get(self._texts[row])
        if self._ranges and not span:
            raise ValueError("the other rows have a range of times, and this has none. Give it its end.")
        day = _read_cell(self._layout.days[row], self._day) if self._layout.days else None
        start = self._moment(span.start if span else self._texts[row], day)
        end = self._end(start, span.end) if span else None
        if self._layout.ends:
            end = _read_cell(self._layout.ends[row], partial(self._end, start))
        return self._stamp(row, day or start.date(), start, end)

    def _moment(self, text: str, day: date | None) -> datetime:
        """Return a written time, or that of a clock on `day`."""
        if day is None:
            return self._parse(text)
        is_bare_hour = text.isdigit() and len(text) <= 2
        return self._parse(f"{day} {text}:00" if is_bare_hour else f"{day} {serial_time(text) or text}")

    def _end(self, start: datetime, text: str) -> datetime:
        """Return a period's end. A clock's is the next after the start, and 05:59 is a way to write 06:00."""
        is_clock = lacks_date(text)
        end = self._moment(text, start.date() if is_clock else None)
        if end.second == 59 or end.minute % 15 == 14:
            end = end.replace(second=0, microsecond=0) + timedelta(minutes=1)
        return end + DAY if is_clock and naive(end) <= naive(start) else end

    def _day(self, text: str) -> date:
        written = self._parse(text)
        if written.time() not in (time(), self._day_start):
            raise ValueError("it has a time of day, and so has the column beside it. Keep one.")
        return written.date()

    def _numbered_stamp(self, numbering: _Numbering, kind: RowKind, row: int) -> Stamp:
        day = _read_cell(self._layout.days[row], self._day)
        elapsed = (period_number(self._texts[row]) // numbering.step - numbering.first) * numbering.length
        if not timedelta(0) <= elapsed < DAY + HOUR:
            raise ValueError(f"a day has no {self._layout.role} {self._texts[row]}.")
        length = numbering.length / numbering.intervals
        if numbering.intervals > 1:
            elapsed += (_read_cell(self._layout.intervals[row], period_number) - 1) * length
        start = datetime.combine(day, time()) + elapsed
        return self._stamp(row, day, start, None if kind is RowKind.INSTANTS else start + length)

    def _numbering(self, stamps: Stamps) -> _Numbering:
        """Return how periods are numbered, and set what the rows stand for. Raise InputError if that is unclear."""
        role = self._layout.role
        numbers = {period_number(text) for text in self._filled if is_numbered(text)}
        step = 100 if role is not TimeRole.PERIOD and all(number % 100 == 0 for number in numbers) else 1  # as in 0100
        last = max(numbers) // step
        first = 0 if role is TimeRole.HOUR_BEGINNING or (0 in numbers and role is not TimeRole.HOUR_ENDING) else 1
        if role is TimeRole.HOUR and first == 1 and last < 24:
            message = "its hours could be counted from 0 or from 1. Head it Hour Beginning or Hour Ending."
            raise InputError.at(self._heading.place, message)
        if role is TimeRole.HOUR and first == 0:
            stamps.kind = RowKind.INSTANTS if last == 24 else RowKind.STARTS
        else:
            stamps.kind = RowKind.ENDS if first == 1 else RowKind.SPANS
        if role is not TimeRole.PERIOD:
            parts = {period_number(cell.text) for cell in self._layout.intervals if is_numbered(cell.text)}
            is_divided = len(parts) in _PERIODS_PER_HOUR[1:-1] and parts == set(range(1, len(parts) + 1))
            return _Numbering(first, step, HOUR, len(parts) if is_divided else 1)
        # Electricity is settled by the half hour, or finer.
        choices = _PERIODS_PER_HOUR[1:] if "settlement" in self._heading.text.lower() else _PERIODS_PER_HOUR
        per_hour = next((per_hour for per_hour in choices if last + 1 - first <= 25 * per_hour), 60)
        if len(numbers) < 23 * per_hour:
            remedy = "If it is not, give each period's start in place of its number."
            stamps.warn(
                self._heading.place, f"no day is whole, so a period is taken to be {60 // per_hour} minutes. {remedy}"
            )
        return _Numbering(first, step, HOUR / per_hour)

    def _include_last_days(self, stamps: Stamps) -> None:
        """Make a period that ends with a bare date include that day, unless the next period starts with it."""
        ends = [span.end for span in self._ranges.values()] or [cell.text for cell in self._layout.ends]
        if not ends or any(lacks_date(text) or has_time_of_day(text) for text in ends):
            return
        rows = stamps.by_row.values()
        do_meet = not {stamp.start for stamp in rows}.isdisjoint(stamp.end for stamp in rows)
        if not do_meet or any(stamp.end == stamp.start for stamp in rows):
            stamps.warn(self._heading.file, "each period is taken to include the whole day on which it ends.")
            for stamp in rows:
                stamp.end = stamp.end and stamp.end + DAY

    def _note_assumptions(self, stamps: Stamps) -> None:
        if not stamps.by_row:
            return
        row, first = next(iter(stamps.by_row.items()))
        dated = (self._layout.days or self._layout.cells)[row]
        if serial_time(dated.text):
            stamps.warn(dated.place, f"dates are read as a spreadsheet's serial numbers, so this is {first.day}.")
        if stamps.kind is not RowKind.INSTANTS:
            return
        if doubtful_range(self._filled):
            message = f"it is read as a time at {first.start:%Z}. If it is a range, put spaces around each dash."
            stamps.warn(first.cell.place, message)
        if not self._layout.days and not any(map(has_time_of_day, self._filled)):
            message = "each date is read as the instant when its day begins. For whole days, head the column date."
            stamps.warn(self._heading.place, message)


def _read_cell(cell: Cell, read: Callable[[str], T]) -> T:
    try:
        return read(cell.text)
    except ValueError as error:
        raise _OtherCellError(cell, error) from None


def _extend_to_months(stamps: Stamps) -> None:
    """Make each row a month if all are dated the first of one, and no end is given."""
    rows = list(stamps.by_row.values())
    if len({stamp.day for stamp in rows}) > 1 and all(stamp.day.day == 1 and stamp.end is None for stamp in rows):
        stamps.warn(rows[0].cell.place, "every date is the first of a month, so each row is taken to be that month.")
        for stamp in rows:
            stamp.end = (stamp.start + 31 * DAY).replace(day=1)


def _run_to_midnight(stamps: Stamps) -> bool:
    """Return whether each day's clock starts one step after 00:00 and runs to 24:00, as the ends of periods do."""
    rows = stamps.by_row.values()
    elapsed = {naive(stamp.start) - datetime.combine(stamp.day, time()) for stamp in rows}
    return DAY in elapsed and min(elapsed) == usual_step(stamp.start for stamp in rows)
