"""A station's set points as the few orders that a controller can follow: hold, ramp, stop, or stay out.

It works on plain lists, so that `gasservice status` starts without NumPy.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby, pairwise, starmap
from typing import NamedTuple


class Setting(StrEnum):
    """What a station is told. It has either the two pressures, in Pa, or a ratio."""

    DISCHARGE = "discharge"
    SUCTION = "suction"
    RATIO = "ratio"

    @property
    def least_change(self) -> float:
        """The least move that is worth an order. A smaller one is within a gauge's accuracy."""
        return 1e-3 if self is Setting.RATIO else 5e3


class Action(StrEnum):
    """What a station does during one order."""

    HOLD = "hold"
    RAMP = "ramp"
    STOP = "stop"
    OUT = "out"  # of service


class Line(NamedTuple):
    """Values that are linear between their times, in POSIX seconds. A time that stands twice is a jump."""

    times: Sequence[float]
    values: Sequence[float]

    def at(self, time_s: float) -> float:
        """Return the value at a time within the span, which at a jump is the value after it."""
        right = min(max(bisect_right(self.times, time_s), 1), len(self.times) - 1)
        share = (time_s - self.times[right - 1]) / (self.times[right] - self.times[right - 1])
        return self.values[right - 1] + share * (self.values[right] - self.values[right - 1])


@dataclass(frozen=True)
class Order:
    """A span in which a station stays stopped, or its settings run straight from `first` to `last`."""

    start_s: float
    end_s: float
    action: Action
    first: Mapping[Setting, float]
    last: Mapping[Setting, float]

    def at(self, time_s: float) -> dict[Setting, float]:
        """Return the settings at a time within the span."""
        ends = self.start_s, self.end_s
        return {name: Line(ends, (value, self.last[name])).at(time_s) for name, value in self.first.items()}


@dataclass(frozen=True)
class StationSchedule:
    """What a plan tells one station. `running` is 1 or 0 in steps, or None for a regulator, which never stops."""

    settings: Mapping[Setting, Line]
    running: Line | None = None

    def orders(self, start_s: float, end_s: float, outages: Sequence[tuple[float, float]] = ()) -> list[Order]:
        """Return the orders that cover a span, in order of time. In the spans of `outages` it is wholly out."""

        def is_out(time_s: float) -> bool:
            return any(first_s <= time_s < last_s for first_s, last_s in outages)

        edges = (time for span in outages for time in span if start_s < time < end_s)
        orders: list[Order] = []
        for out, run in groupby(pairwise(self.turning_times([start_s, end_s, *edges])), lambda span: is_out(span[0])):
            spans = list(run)
            orders += (
                [Order(spans[0][0], spans[-1][1], Action.OUT, {}, {})] if out else list(starmap(self._order, spans))
            )
        return orders

    def turning_times(self, given: Iterable[float]) -> list[float]:
        """Return these times, each start and stop, and enough more that straight lines follow the settings."""
        switches = (time for time, later in pairwise(self.running.times if self.running else ()) if time == later)
        times = sorted({*given, *switches})
        points = sorted({time for line in self.settings.values() for time in line.times if self._runs_at(time)})
        return sorted([*times, *(bend for span in pairwise(times) for bend in self._bends(*span, points))])

    def _bends(self, start_s: float, end_s: float, points: Sequence[float]) -> Iterator[float]:
        """Yield the points that the Douglas–Peucker simplification keeps between two times."""
        spans = [(start_s, end_s)]
        while spans:
            first_s, last_s = spans.pop()
            chord = self._order(first_s, last_s)
            inner = points[bisect_right(points, first_s) : bisect_left(points, last_s)]
            miss, time_s = max(((self._miss(chord, time), time) for time in inner), default=(0.0, first_s))
            if miss > 1:
                yield time_s
                spans += [(first_s, time_s), (time_s, last_s)]

    def _miss(self, chord: Order, time_s: float) -> float:
        """Return how far an order is from the settings at a time, in least changes."""
        misses = (
            abs(value - self.settings[name].at(time_s)) / name.least_change for name, value in chord.at(time_s).items()
        )
        return max(misses, default=0.0)

    def _order(self, start_s: float, end_s: float) -> Order:
        if not self._runs_at(start_s):
            return Order(start_s, end_s, Action.STOP, {}, {})
        first = {name: line.at(start_s) for name, line in self.settings.items()}
        last = {name: line.at(end_s) for name, line in self.settings.items()}
        is_level = all(abs(last[name] - first[name]) <= name.least_change for name in first)
        return Order(start_s, end_s, Action.HOLD if is_level else Action.RAMP, first, last)

    def _runs_at(self, time_s: float) -> bool:
        return self.running is None or self.running.at(time_s) > 0
