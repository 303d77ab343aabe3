"""The limits in force through a run, as the lines of its charts and the cells of its tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasservice.network import SeriesKey, SeriesSet
from gasservice.network.components import Component
from gasservice.network.stations import Station
from gasservice.numerics.arrays import Array
from gasservice.pages import Amount, Chart, Curve, CurveStyle, DisplayUnit, ReferenceLine, Text
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.limits import HIGH, LOW
from gasservice.verification.limits_in_force import LimitsInForce

SIDE_NAMES = {LOW: "minimum", HIGH: "maximum"}
_STEP_S = 1.0  # a step in a limit is drawn over this long, which is the finest time that a page holds


@dataclass(frozen=True, eq=False)
class LimitSeries:
    """One limit through a run. It is linear between its times, and infinite while there is none.

    Attributes:
        side: LOW or HIGH.
        usual: The network's own limit, which holds apart from outages.
        times: POSIX seconds, from the run's start to its end.
        values: The limit in force at those times.
    """

    side: int
    usual: float
    times: Array
    values: Array

    @property
    def is_constant(self) -> bool:
        return bool((self.values == self.values[0]).all())

    def hidden_above(self, ceiling: float) -> "LimitSeries":
        """Return a maximum that is not drawn while it is above `ceiling`."""
        return replace(self, values=np.where(self.values <= ceiling, self.values, math.inf))

    def curve(self) -> Curve:
        """Return the limit as a curve, with only the points at which it turns."""
        changes = self.values[1:] != self.values[:-1]
        kept = np.r_[True, changes[1:] | changes[:-1], True]
        return Curve(SIDE_NAMES[self.side], self.times[kept], self.values[kept], CurveStyle.LEVEL)

    def text(self, unit: DisplayUnit) -> Text:
        """Return the limit for a table. If an outage tightens it for part of the run, both values are given."""
        tightest = self.values.min() if self.side == HIGH else self.values.max()
        if self.is_constant or tightest == self.usual:
            return Amount(tightest, unit)
        at_times = "at times ", Amount(tightest, unit)
        return (Amount(self.usual, unit), ", ", at_times) if math.isfinite(self.usual) else at_times


@dataclass(frozen=True, eq=False)
class RunLimits:
    """The limits in force while one schedule is followed, by component."""

    in_force: LimitsInForce
    schedule: SeriesSet

    def pressures_pa(self, junctions: Sequence[Component], times: Array) -> Array:
        """Return the limits on junctions' pressures, indexed [side, time, junction]."""
        places = self.in_force.table.mesh.index.places(Unknown.PRESSURE, junctions)
        return self.in_force.values(times)[:, :, places].swapaxes(0, 1)

    def on(self, quantity: Unknown | Output, component: Component) -> dict[int, LimitSeries]:
        """Return the limits on one quantity of one component, by side."""
        table = self.in_force.table
        place = table.mesh.index.place(quantity, component.ref)
        return {
            side: LimitSeries(side, table.values[side, place], self._times, self._values[:, side, place])
            for side in SIDE_NAMES
        }

    def on_ratio(self, station: Station) -> dict[int, LimitSeries]:
        """Return the limits on a station's ratio by side, within the range to which outages hold its set point."""
        key = SeriesKey.of(station)
        initial = float(self.schedule.series[key].values[0])
        least, greatest = self.in_force.availability.input_range(key, self._times, self._times[0], initial)
        own = self.on(Output.RATIO, station)
        return {
            LOW: replace(own[LOW], values=np.maximum(own[LOW].values, least)),
            HIGH: replace(own[HIGH], values=np.minimum(own[HIGH].values, greatest)),
        }

    @cached_property
    def _times(self) -> Array:
        """The run's two ends, and each time within it at which a limit may change, with a moment on either side."""
        start = self.schedule.start.timestamp()
        end = self.schedule.end.timestamp()
        around = np.add.outer(self.in_force.change_times(start), [-_STEP_S, 0, _STEP_S])
        return np.unique(np.clip(np.append(around, [start, end]), start, end))

    @cached_property
    def _values(self) -> Array:
        return self.in_force.values(self._times)


def chart_with_limits(title: str, unit: DisplayUnit, curve: Curve, limits: Mapping[int, LimitSeries]) -> Chart:
    """Return a chart of a curve and its limits. One that never changes is a line across, and any other a curve."""
    lines = [ReferenceLine(SIDE_NAMES[side], limit.values[0]) for side, limit in limits.items() if limit.is_constant]
    curves = [limit.curve() for limit in limits.values() if not limit.is_constant]
    return Chart(title, unit, [curve, *curves], lines)
