"""The terms in which each kind of component says what an outage does to it. Times are POSIX seconds.

`availability` gathers these restrictions, so that nothing else has to interpret an outage.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gasservice.network import Outage, Series, SeriesKey
from gasservice.network.components import Component, ComponentRef
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.limits import AVERAGING_WINDOW_S, HIGH, PlacedLimit

FLOW_RAMP_S = 60.0  # a jump in a flow or a valve is spread over about the time that a large valve takes to travel
RUN_DOWN_S = 600.0  # a compressor's outage takes hold over this long from its start, and lets go over as long
UNLIMITED_KG_PER_S = 1e5  # stands for no limit on a flow where an input has to be finite
UNLIMITED_PA = 1e9  # and on a pressure
_FOR_EVER_S = 1e12  # and on a time


class Downtime(NamedTuple):
    """An outage with its span in seconds. Either end may be infinite."""

    outage: Outage
    start: float
    end: float


@dataclass(frozen=True)
class LimitChange:
    """From `start` to `end` inclusive, a limit's value is lowered to this one, or waived if this one is infinite.

    With an `onset_s`, that happens only so long after the start, or after an initial state if that is later.
    """

    placed: PlacedLimit
    start: float
    end: float
    onset_s: float = 0.0

    @classmethod
    def waiver(cls, placed: PlacedLimit, downtime: Downtime) -> "LimitChange":
        """Return the waiver of a limit on something that is shut, which lasts until it has reopened and settled."""
        lifted = replace(placed.limit, value=math.inf if placed.side == HIGH else -math.inf)
        return cls(placed._replace(limit=lifted), downtime.start - AVERAGING_WINDOW_S, downtime.end + 2 * RUN_DOWN_S)


@dataclass(frozen=True)
class InputCeiling:
    """From `start` until `end`, an input such as a valve's position or a receipt's flow is at most `value`.

    One that `is_two_way`, as a storage's flow is, is also at least −`value`.
    """

    key: SeriesKey
    value: float
    start: float
    end: float
    is_two_way: bool = False

    def apply(self, series: Series, initial: float | None) -> Series:
        """Return the input under this ceiling. It steps down at once, whatever its `initial` value.

        An input that was under it before has a ramp about each end, which is left alone so that a replay is exact.
        """
        capped = self._capped(series)
        return -self._capped(-capped) if self.is_two_way else capped

    def _capped(self, series: Series) -> Series:
        first, last = self.start, self.end
        if last - first > FLOW_RAMP_S:
            if series.at(first + FLOW_RAMP_S / 2) <= self.value:
                first += FLOW_RAMP_S / 2
            if series.before(last - FLOW_RAMP_S / 2) <= self.value:
                last -= FLOW_RAMP_S / 2
        if first >= series.end or last <= series.start:
            return series
        part = series.over(max(first, series.start), min(last, series.end))
        return series.spliced(part.minimum(Series.constant(self.value, part.start, part.end)))

    def range_at(self, times: Array, since: float, initial: float | None) -> tuple[Array, Array]:
        """Return the least and the greatest value that the input may have at each time."""
        in_force = (times >= self.start) & (times <= self.end)
        high = np.where(in_force, self.value, np.inf)
        return -high if self.is_two_way else np.full(len(times), -np.inf), high


@dataclass(frozen=True)
class Throttle:
    """An input that no schedule sets, such as a pipe's opening, is held down through a downtime.

    It falls over the minute before the start. From the end it rises over a whole run-down, as the pressures on the two
    sides may by then be far apart.

    Attributes:
        place: The input's place.
        levels: The values that it rises through at an even pace, from the one that it is held at.
        downtime: The outage, with its span.
    """

    place: int
    levels: tuple[float, ...]
    downtime: Downtime

    @property
    def ceiling(self) -> Series:
        """The most that the input may be. Outside this series' span, that is its nearest value."""
        start, end = np.clip([self.downtime.start, self.downtime.end], -_FOR_EVER_S, _FOR_EVER_S)
        shares = np.linspace(0, 1, len(self.levels))
        times = np.r_[start - FLOW_RAMP_S * shares[::-1], end + RUN_DOWN_S * shares]
        return Series(times, [*reversed(self.levels), *self.levels])


@dataclass(frozen=True)
class RatioCeiling:
    """A compressor runs down from `start`, holds a ratio from 1/`value` to `value` until `end`, and then runs up.

    A ratio cannot jump. So if the outage began before a span, and the `initial` ratio at the span's start is still
    outside that range, it is led inside in a straight line, until `run_down_end`.

    Attributes:
        max_ratio: The unit's own greatest ratio, from which a whole run-down is the fastest that there is.
        waived: The limits that are lifted through a run-down and a bypass, and for as long again while flows settle.
        waived_briefly: The limits that are lifted through the run-down alone.
    """

    key: SeriesKey
    value: float
    start: float
    end: float
    max_ratio: float
    waived: tuple[PlacedLimit, ...]
    waived_briefly: tuple[PlacedLimit, ...]

    def waivers(self, run_down_start: float) -> list[LimitChange]:
        """Return the waivers of a run-down that starts at this time. They allow for the moving mean."""
        first = run_down_start - AVERAGING_WINDOW_S / 2
        run_down_end = min(self.end, run_down_start + RUN_DOWN_S)
        unsteady_until = self.end if self.value == 1 else run_down_end
        return [
            *(LimitChange(limit, first, unsteady_until + RUN_DOWN_S) for limit in self.waived),
            *(LimitChange(limit, first, run_down_end + AVERAGING_WINDOW_S / 2) for limit in self.waived_briefly),
        ]

    def run_down_end(self, time: float, ratio: float | None) -> float:
        """Return when a ratio will be within the range, given its value at a time after the outage's start.

        That is the end of the outage's own run-down if the ratio can get there by then, as it can if it has obeyed the
        outage so far. One that learns of the outage late runs down at the fastest rate.
        """
        overhang = abs(self._overhang(ratio))
        share = overhang / max(self.max_ratio - self.value, overhang) if overhang else 0.0
        return max(self.start + RUN_DOWN_S, time + math.ceil(round(share * RUN_DOWN_S, 6)))

    def is_overdue(self, time: float, ratio: float, tolerance: float) -> bool:
        """Tell whether the outage is in force at this time, and this ratio cannot finish its run-down on time."""
        is_outside = self.start < time < self.end and abs(self._overhang(ratio)) > tolerance
        return is_outside and self.run_down_end(time, ratio) > self.start + RUN_DOWN_S

    def apply(self, series: Series, initial: float | None) -> Series:
        """Return a continuous ratio under this ceiling, with straight lines for the run-down and the run-up."""
        if self.start >= series.end or self.end + RUN_DOWN_S <= series.start:
            return series
        first = max(self.start, series.start)
        last = min(self.end + RUN_DOWN_S, series.end)
        corners = [first, self.end, last]
        if self.start >= series.start:
            corners.append(min(self.start + RUN_DOWN_S, self.end))
        elif self._overhang(initial):
            corners.append(min(self.run_down_end(first, initial), self.end))
        times = np.unique(np.clip(corners, first, last))
        low, high = self.range_at(times, series.start, initial)
        wanted = series.at(times)
        high = np.where(np.isfinite(high), high, np.maximum(wanted, self.value))
        low = np.where(np.isfinite(low), low, np.minimum(wanted, 1 / self.value))
        capped = series.over(first, last).minimum(Series(times, high))
        return series.spliced(-(-capped).minimum(Series(times, -low)))

    def range_at(self, times: Array, since: float, initial: float | None) -> tuple[Array, Array]:
        """Return the least and the greatest ratio at each time of a span that starts at `since`.

        Both are infinite outside the outage, and during a run-down that starts within the span.
        """
        if self.start >= since:
            in_force = (times >= min(self.start + RUN_DOWN_S, self.end)) & (times <= self.end)
            overhang = np.zeros(len(times))
        else:
            in_force = times <= self.end
            overhang = np.interp(times, [since, self.run_down_end(since, initial)], [self._overhang(initial), 0])
        low = 1 / self.value + np.minimum(overhang, 0)
        high = self.value + np.maximum(overhang, 0)
        return np.where(in_force, low, -np.inf), np.where(in_force, high, np.inf)

    def _overhang(self, ratio: float | None) -> float:
        """Return how far a ratio is above the range, or as a negative number, below it."""
        return 0.0 if ratio is None else ratio - min(max(ratio, 1 / self.value), self.value)


@dataclass(frozen=True)
class SupplyCeiling:
    """From `start` until `end`, a slack supplies at most `value` kg/s, and lets its pressure fall instead."""

    slack: ComponentRef
    value: float
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where and when one outage acts on the model, by which a planner can tell what it costs.

    Attributes:
        downtime: The outage, with its span.
        component: The component that it is of.
        equations: The places of the equations in which the outage withholds something, each with a sign.
        upper_limits: The places of the quantities whose upper limits it lowers.
        withheld: The most that it takes from each of those, in the equation's or the limit's own unit.
        requested: The series that says how much would have flowed, if that and not `withheld` sets what is lost.
        ramp_s: How long it takes to come into force, and to let go after its end.
        is_bypass: Whether it lets gas pass its component freely in both directions.
    """

    downtime: Downtime
    component: Component
    equations: Mapping[int, float] = field(default_factory=dict)
    upper_limits: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    withheld: float = UNLIMITED_KG_PER_S
    requested: SeriesKey | None = None
    ramp_s: float = 0.0
    is_bypass: bool = False

    def acts_like(self, other: "Footprint") -> bool:
        """Tell whether two outages withhold the same thing, so that only the tighter of them counts."""
        is_same_place = self.equations == other.equations and np.array_equal(self.upper_limits, other.upper_limits)
        return is_same_place and self.requested == other.requested


Restriction: TypeAlias = InputCeiling | Throttle | RatioCeiling | SupplyCeiling | LimitChange | Footprint
