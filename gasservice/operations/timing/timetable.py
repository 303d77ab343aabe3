"""When scheduled cycles fall due, by APScheduler's triggers. Both clocks ask the same timetable."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Protocol

from apscheduler.triggers.combining import OrTrigger
from apscheduler.triggers.cron import CronTrigger
from apscheduler.triggers.interval import IntervalTrigger

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(seconds=1)
_CLOCK_CHANGE_REACH = timedelta(hours=3)  # more than any daylight-saving change
# The weekdays as cron counts them. APScheduler starts at Monday.
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = f"([0-7]|{'|'.join(_WEEKDAYS)})"
_WEEKDAY_SPAN = re.compile(f"{_WEEKDAY}(?:-{_WEEKDAY})?(?:/([1-7]))?")


class Timetable(Protocol):
    """A rule for when something falls due."""

    def after(self, time: datetime) -> datetime:
        """Return the first due time that is later than this one."""


@dataclass(frozen=True)
class Every:
    """A timetable of the whole multiples of an interval, so that every 15 minutes is on the quarter hours."""

    interval: timedelta

    def after(self, time: datetime) -> datetime:
        trigger = IntervalTrigger(seconds=self.interval.total_seconds(), start_date=_EPOCH, timezone=UTC)
        due: datetime = trigger.get_next_fire_time(None, time + _TICK)
        return due


class Cron:
    """A timetable of the local times that match any of some crontab lines. A bad line raises ValueError.

    A time that the spring change skips falls due an hour later, and one that the autumn change repeats falls due twice.
    APScheduler can lose a day at such a change, so it sees only local times, and the zone is applied here.
    """

    def __init__(self, lines: Sequence[str], zone: tzinfo) -> None:
        self._zone = zone
        self._trigger = OrTrigger([trigger for line in lines for trigger in _triggers(line)])

    def after(self, time: datetime) -> datetime:
        # A local time is held as a datetime labelled UTC. Near a change of the clocks, this instant has two of them.
        nearby = (time - _CLOCK_CHANGE_REACH, time + _CLOCK_CHANGE_REACH)
        offsets = [instant.astimezone(self._zone).utcoffset() or timedelta() for instant in nearby]
        local_time = time + min(offsets)
        due: list[datetime] = []
        while not due or local_time <= time + max(offsets):
            local_time = self._trigger.get_next_fire_time(None, local_time + _TICK)
            due += [instant for instant in self._instants_at(local_time) if instant > time]
        return min(due)

    def _instants_at(self, local_time: datetime) -> list[datetime]:
        """Return the instant that has this local time, or both if the autumn change repeats it."""
        first, second = (local_time.replace(tzinfo=self._zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        return [first, second] if second > first else [first]


def _triggers(line: str) -> Iterator[CronTrigger]:
    """Yield the triggers that together make up one crontab line."""
    fields = line.split()
    if len(fields) != 5:
        raise ValueError(f'"{line}" needs five fields: minute, hour, day, month and weekday, as in "30 14 * * *".')
    minute, hour, day, month, weekday = fields
    # In cron, a day and a weekday that are both given are alternatives.
    choices = [(day, weekday)] if "*" in (day, weekday) else [(day, "*"), ("*", weekday)]
    for one_day, one_weekday in choices:
        try:
            trigger = CronTrigger(
                minute=minute,
                hour=hour,
                day=one_day,
                month=month,
                day_of_week=_weekday_names(one_weekday),
                timezone=UTC,
            )
        except ValueError as error:
            raise ValueError(f'"{line}" is not a crontab line: {error}.') from None
        if trigger.get_next_fire_time(None, _EPOCH) is None:
            raise ValueError(f'"{line}" names a date that never comes.')
        yield trigger


def _weekday_names(weekdays: str) -> str:
    """Return cron's weekday field, such as "1-5" or "sun,*/2", as a list of names."""
    names = []
    for part in weekdays.lower().split(","):
        found = _WEEKDAY_SPAN.fullmatch(part.replace("*", "0-6"))
        days = _days_in(*found.groups()) if found else None
        if not days:
            raise ValueError(f'"{part}" is not a weekday, such as 0 or sun, or a range of them, such as mon-fri')
        names += [_WEEKDAYS[day] for day in days]
    return ",".join(names)


def _days_in(first: str, last: str | None, step: str | None) -> range:
    start, end = (int(day) if day.isdigit() else _WEEKDAYS.index(day) for day in (first, last or first))
    if end == 0 and start > 0:  # a range such as fri-sun ends on the second Sunday
        end = 7
    return range(start, end + 1, int(step or 1))
