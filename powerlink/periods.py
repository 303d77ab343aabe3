"""The periods that are dispatched. They are counted from midnight UTC, so each keeps its edges from cycle to cycle."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
ISO_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, order=True)
class Period:
    """The span from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @classmethod
    def around(cls, time: datetime, length: timedelta) -> "Period":
        """Return the period of this length that contains a time."""
        start = _EPOCH + (time - _EPOCH) // length * length
        return cls(start, start + length)

    @property
    def length(self) -> timedelta:
        return self.end - self.start

    def shifted(self, by: timedelta) -> "Period":
        return Period(self.start + by, self.end + by)

    def left_at(self, time: datetime) -> "Period":
        """Return the part of the period that has not passed at a time."""
        return Period(min(max(self.start, time), self.end), self.end)

    def overlap(self, other: "Period") -> timedelta:
        return max(timedelta(0), min(self.end, other.end) - max(self.start, other.start))


def periods_covering(span: Period, length: timedelta) -> tuple[Period, ...]:
    periods = [Period.around(span.start, length)]
    while periods[-1].end < span.end:
        periods.append(periods[-1].shifted(length))
    return tuple(periods)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).strftime(ISO_FORMAT)
