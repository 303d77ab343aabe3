"""Placing rows within the day that they are listed under: gas days, and the days of 23 and 25 hours."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise

from gasservice.tables.row_times.headings import NUMBERED, TimeRole
from gasservice.tables.row_times.stamps import DAY, HOUR, RowKind, Stamp, Stamps, complete_periods, naive
from gasservice.tables.times import SkippedHourError, in_utc


def end_days_at_midnight(stamps: Stamps) -> None:
    """Read a period's end of 00:00 as 24:00 where it is listed after other hours of the same date."""
    by_series = defaultdict(list)
    for stamp in stamps.by_row.values():
        by_series[stamp.series].append(stamp)
    for rows in by_series.values():
        for earlier, later in pairwise(rows if runs_forwards(stamp.start for stamp in rows) else rows[::-1]):
            midnight = datetime.combine(later.day, time())
            if earlier.day == later.day and naive(later.start) == midnight < naive(earlier.start):
                later.shift(DAY)


def drop_skipped_hours(stamps: Stamps, empty_rows: Iterable[int]) -> None:
    """Leave out the empty rows by which a table keeps a place for the hour that the clocks skip."""
    for row in stamps.by_row.keys() & empty_rows:
        stamp = stamps.by_row[row]
        try:
            for moment in (stamp.start, stamp.end or stamp.start):
                in_utc(moment, stamp.zone or UTC, fold=0)
        except SkippedHourError:
            del stamps.by_row[row]


def place_in_gas_days(stamps: Stamps, day_start: time | None, remedy: str) -> time:
    """Move the small hours of each gas day to the next calendar date, and return when the listed days start.

    Dates are gas days if their heading says so, or if only that puts the rows in order. `remedy` says how to state
    when a gas day starts.
    """
    rows = list(stamps.by_row.values())
    if not rows:
        return time()
    is_headed = TimeRole.GAS_DAY in (stamps.role, stamps.day_role)
    start = day_start or _usual_first_clock(rows)
    if is_headed and day_start is None and (stamps.day_role or start == time()):
        stamps.warn(rows[0].cell.file, f"gas days are taken to start at {start:%H:%M}. If they do not, {remedy}.")
    passes_midnight = _passes_midnight(rows, start)
    counts_from_one = stamps.is_numbered and not passes_midnight and any(one.start.time() == time() for one in rows)
    if day_start and counts_from_one and (is_headed or stamps.role is TimeRole.PERIOD):
        stamps.warn(rows[0].cell.file, f"its hours are counted from the day's start at {start:%H:%M}.")
        for stamp in rows:
            stamp.shift(timedelta(hours=start.hour, minutes=start.minute))
        return start
    if stamps.day_role and (is_headed or (passes_midnight and day_start)):
        for stamp in rows:
            stamp.shift(_in_gas_day(stamp, start) - stamp.start)
        if stamps.kind is RowKind.INSTANTS:
            stamps.kind = RowKind.STARTS
            complete_periods(stamps)
        return start
    first_day = min(stamp.day for stamp in rows)  # which has no small hours if gas days are given by calendar dates
    early = next((stamp for stamp in rows if stamp.day == first_day and stamp.start.time() < start), None)
    if early and passes_midnight and (stamps.day_role or day_start):
        advice = remedy if stamps.day_role else "put them in a column of their own"
        stamps.warn(early.cell.place, f"time runs backwards here. If the dates are gas days, {advice}.")
    elif early and stamps.day_role and day_start:
        message = "the dates are read as calendar dates. If they are gas days, head their column Gas Day."
        stamps.warn(early.cell.place, message)
    return time()


def count_through_clock_changes(stamps: Stamps, day_start: time) -> None:
    """Give an offset to the periods of each day on which the clocks change, where counting them tells it.

    Publishers label such a day in many ways: 1 to 25, with 2 twice, with 25 after 2, or without 2 or 3 in spring.
    Whatever the labels, a day with as many periods as it has room for is those periods in order.
    """
    if stamps.kind is RowKind.INSTANTS or not (stamps.role in NUMBERED or stamps.kind is RowKind.ENDS):
        return
    days: dict[tuple[Hashable, date, tzinfo], dict[int, Stamp]] = defaultdict(dict)
    for row, stamp in stamps.by_row.items():
        if stamp.start.tzinfo is None:
            days[stamp.series, stamp.day, stamp.zone or UTC][row] = stamp
    for (_, day, zone), rows in days.items():
        first = datetime.combine(day, day_start)
        opening = first.replace(tzinfo=zone).astimezone(UTC)
        day_length = (first + DAY).replace(tzinfo=zone).astimezone(UTC) - opening
        elapsed = _elapsed(stamps, rows, first, day_length)
        for row, since_opening in elapsed.items():
            stamp = rows[row]
            if since_opening >= day_length:
                message = (
                    f"{day} has only {day_length / HOUR:g} hours in {zone}. Check the time zone: times that ignore "
                    "summer time need an offset, such as -06:00."
                )
                stamps.faults.append((stamps.by_row.pop(row).cell, ValueError(message)))
            elif day_length != DAY:
                stamp.start, stamp.end = opening + since_opening, opening + since_opening + stamp.length


def join_periods(stamps: Stamps, starts: dict[int, float], ends: dict[int, float]) -> None:
    """Move the end that a period was not given, in POSIX seconds, to its neighbour if that is nearer than a usual step.

    A day also reaches a neighbour that is an hour further, as times with an offset are when the clocks go back.
    """
    if stamps.kind not in (RowKind.STARTS, RowKind.ENDS):
        return
    by_series = defaultdict(list)
    for row in sorted(ends, key=starts.__getitem__):
        by_series[stamps.by_row[row].series].append(row)
    for rows in by_series.values():
        for earlier, later in pairwise(rows):
            reach = HOUR if stamps.by_row[earlier].length == DAY else timedelta(0)
            if starts[earlier] < starts[later] <= ends[earlier] + reach.total_seconds():
                meeting = starts[later] if stamps.kind is RowKind.STARTS else ends[earlier]
                ends[earlier] = starts[later] = meeting


def _elapsed(stamps: Stamps, rows: dict[int, Stamp], first: datetime, day_length: timedelta) -> dict[int, timedelta]:
    """Return the real time from a day's start to each of its periods, or nothing if their labels follow the clock."""
    labelled = {row: stamp.start - first for row, stamp in rows.items()}
    length = next(iter(rows.values())).length
    order = list(rows) if runs_forwards(stamp.start for stamp in rows.values()) else list(reversed(rows))
    steps_back = sum(labelled[later] < labelled[earlier] for earlier, later in pairwise(order))
    if day_length != DAY and len(rows) * length == day_length and steps_back <= 1:
        return {row: position * length for position, row in enumerate(order)}
    if not stamps.is_numbered or len(set(labelled.values())) < len(rows):
        return {}
    listed = len(rows) * length
    if listed == DAY < day_length:
        return {}  # 1 to 24 on a day of 25 hours, in which 2 is unclear
    last_end = max(labelled.values()) + length
    count_the_hours = stamps.role is TimeRole.PERIOD or last_end > DAY or listed == last_end >= day_length
    return labelled if count_the_hours else {}


def _in_gas_day(stamp: Stamp, day_start: time) -> datetime:
    """Return a stamp's start, if its date is that of a gas day."""
    is_after_midnight = stamp.start.date() == stamp.day and stamp.start.time() < day_start
    return stamp.start + DAY if is_after_midnight else stamp.start


def _usual_first_clock(rows: Iterable[Stamp]) -> time:
    firsts: dict[tuple[Hashable, date], time] = {}
    for stamp in rows:
        firsts.setdefault((stamp.series, stamp.day), stamp.start.time())
    counts = Counter(reversed(firsts.values()))  # of two days the later wins, as a file may begin within a day
    return counts.most_common(1)[0][0]


def runs_forwards(moments: Iterable[datetime]) -> bool:
    """Return whether times are listed oldest first, by most of their steps."""
    steps = list(pairwise(map(naive, moments)))
    return sum(later > earlier for earlier, later in steps) >= sum(later < earlier for earlier, later in steps)


def _passes_midnight(rows: Iterable[Stamp], day_start: time) -> bool:
    """Return whether the rows are out of order as calendar dates, and in order as gas days."""
    by_calendar = defaultdict(list)
    by_gas_day = defaultdict(list)
    for stamp in rows:
        by_calendar[stamp.series].append(naive(stamp.start))
        by_gas_day[stamp.series].append(naive(_in_gas_day(stamp, day_start)))
    is_in_order = all(_is_ascending(one if runs_forwards(one) else one[::-1]) for one in by_calendar.values())
    return not is_in_order and all(map(_is_ascending, by_gas_day.values()))


def _is_ascending(starts: list[datetime]) -> bool:
    """Return whether times run forwards, but for the step back that the clocks take in autumn."""
    return all(later - earlier > -HOUR for earlier, later in pairwise(starts))
