"""Placing rows within the day that they are listed under: gas days, and the days of 23 and 25 hours."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise

from gasservice.tables.stamps import DAY, HOUR, RowKind, Stamp, Stamps, complete_periods
from gasservice.tables.time_headings import NUMBERED, TimeRole


def place_in_gas_days(stamps: Stamps, day_start: time | None, remedy: str) -> time:
    """Move the small hours of each gas day to the next calendar date, and return when the listed days start.

    Dates are gas days if their heading says so, or if only that puts the rows in order. `remedy` says how to state
    when a gas day starts.
    """
    rows = list(stamps.by_row.values())
    is_headed_gas_day = TimeRole.GAS_DAY in (stamps.role, stamps.day_role)
    if not rows:
        return time()
    if stamps.day_role is None:
        if is_headed_gas_day and day_start is None and rows[0].start.time() == time():
            stamps.warn(rows[0].cell.file, f"gas days are taken to start at midnight. If they do not, {remedy}.")
        return time()
    start = day_start or _usual_first_clock(rows)
    passes_midnight = _is_in_order(rows, _moved_to(start)) and not _is_in_order(rows, lambda stamp: stamp.start)
    is_from_first = min(stamp.start.time() for stamp in rows) == time() and not passes_midnight
    if day_start and stamps.is_numbered and is_from_first and (is_headed_gas_day or stamps.role is TimeRole.PERIOD):
        stamps.warn(rows[0].cell.file, f"its hours are counted from the day's start at {start:%H:%M}.")
        for stamp in rows:
            stamp.shift(timedelta(hours=start.hour, minutes=start.minute))
        return start
    if is_headed_gas_day or (passes_midnight and day_start):
        if day_start is None:
            stamps.warn(rows[0].cell.file, f"gas days are taken to start at {start:%H:%M}. If they do not, {remedy}.")
        for stamp in rows:
            stamp.shift(_moved_to(start)(stamp) - stamp.start)
        if stamps.kind is RowKind.INSTANTS:
            stamps.kind = RowKind.STARTS
            complete_periods(stamps)
        return start
    first_day = min(stamp.day for stamp in rows)  # which has no small hours if gas days are given by calendar dates
    early = next((stamp for stamp in rows if stamp.day == first_day and stamp.start.time() < start), None)
    if early and passes_midnight:
        stamps.warn(early.cell.place, f"time runs backwards here. If the dates are gas days, {remedy}.")
    elif early and day_start:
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
                stamp.start, stamp.end = opening + since_opening, opening + since_opening + _length(stamp)


def _elapsed(stamps: Stamps, rows: dict[int, Stamp], first: datetime, day_length: timedelta) -> dict[int, timedelta]:
    """Return the real time from a day's start to each of its periods, or nothing if their labels follow the clock."""
    labelled = {row: stamp.start - first for row, stamp in rows.items()}
    length = _length(next(iter(rows.values())))
    order = list(rows) if runs_forwards(stamp.start for stamp in rows.values()) else list(reversed(rows))
    steps_back = sum(labelled[later] < labelled[earlier] for earlier, later in pairwise(order))
    if day_length != DAY and len(rows) * length == day_length and steps_back <= 1:
        return {row: position * length for position, row in enumerate(order)}
    last_end = max(labelled.values()) + length
    is_whole_and_unbroken = len(rows) * length == last_end == day_length
    is_counted = stamps.role is TimeRole.PERIOD or last_end > DAY or is_whole_and_unbroken or len(rows) * length == DAY
    has_repeats = len(set(labelled.values())) < len(rows)
    is_short_of_an_hour = len(rows) * length == DAY < day_length
    return labelled if stamps.is_numbered and is_counted and not (has_repeats or is_short_of_an_hour) else {}


def _length(stamp: Stamp) -> timedelta:
    return (stamp.end or stamp.start).replace(tzinfo=None) - stamp.start.replace(tzinfo=None)


def _moved_to(day_start: time) -> Callable[[Stamp], datetime]:
    """Return a function that gives a stamp's start, if its date is that of a gas day."""

    def moved(stamp: Stamp) -> datetime:
        is_after_midnight = stamp.start.date() == stamp.day and stamp.start.time() < day_start
        return stamp.start + DAY if is_after_midnight else stamp.start

    return moved


def _usual_first_clock(rows: Iterable[Stamp]) -> time:
    firsts: dict[tuple[Hashable, date], time] = {}
    for stamp in rows:
        firsts.setdefault((stamp.series, stamp.day), stamp.start.time())
    counts = Counter(reversed(firsts.values()))  # of two days the later wins, as a file may begin within a day
    return counts.most_common(1)[0][0]


def runs_forwards(moments: Iterable[datetime]) -> bool:
    """Return whether times are listed oldest first, by most of their steps."""
    steps = list(pairwise(moment.replace(tzinfo=None) for moment in moments))
    return sum(later > earlier for earlier, later in steps) >= sum(later < earlier for earlier, later in steps)


def _is_in_order(rows: Iterable[Stamp], start_of: Callable[[Stamp], datetime]) -> bool:
    """Return whether each series runs one way, but for the step back that the clocks take in autumn."""
    by_series: dict[Hashable, list[datetime]] = defaultdict(list)
    for stamp in rows:
        by_series[stamp.series].append(start_of(stamp).replace(tzinfo=None))
    ordered = (starts if runs_forwards(starts) else starts[::-1] for starts in by_series.values())
    return all(later - earlier > -HOUR for starts in ordered for earlier, later in pairwise(starts))
