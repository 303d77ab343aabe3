"""Readings of a simulation's inputs, which take the place of the schedule: flows, ratios and slack pressures.

What is interpolated between readings is their distance from the schedule, so that an hourly meter loses none of the
schedule's shape.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.network.series_set import value_range
from gasservice.network.times import HOUR_S, instant
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.schedule import FLOW_RAMP_S

_KNOT_S = 300.0  # readings are pooled to this spacing, as each kink costs the simulator a step
_AHEAD_S, _BACK_S = 1.25 * HOUR_S, 900.0  # how far a reading speaks for, either way
_CONFIRMING = 2.0  # accuracies within which a reading confirms a set point. Its noise would shake the whole line
_OVERRUN = 3.0  # accuracies


@dataclass(frozen=True)
class Overrun:
    """A delivery that takes more than the plan in force gives it, by its newest readings."""

    delivery_id: str
    time: datetime
    taken_kg_per_s: float
    granted_kg_per_s: float


def input_key(mesh: Mesh, sensor: Sensor) -> SeriesKey | None:
    """The input that a sensor measures, if it is one."""
    network = mesh.network
    owners = {Quantity.PRESSURE: network.slacks, Quantity.FLOW: mesh.points, Quantity.RATIO: network.stations}
    return next((SeriesKey.of(one) for one in owners[sensor.quantity] if (one.kind, one.id) == sensor[1:]), None)


@dataclass(frozen=True, eq=False)
class Meter:
    """One input's readings, pooled at `knots`."""

    sensor: Sensor
    key: SeriesKey
    samples: Samples  # with every accuracy filled in
    knots: Array
    gaps: Array  # the readings less the schedule
    accuracy: float

    @classmethod
    def of(
        cls, sensor: Sensor, key: SeriesKey, samples: Samples, scheduled: Series, last: SensorHealth | None
    ) -> "Meter":
        """`last` is its record from before these readings."""
        times, values, accuracies = samples
        # Beside a step of the schedule, any value from one side of it to the other is on schedule.
        is_near = np.isin(np.round(times / FLOW_RAMP_S), np.round(scheduled.jumps / FLOW_RAMP_S))
        sides = [scheduled.at(times + side * is_near * FLOW_RAMP_S) for side in (-1, 1)]
        gaps = values - np.clip(values, np.minimum(*sides), np.maximum(*sides))
        knots, firsts = np.unique(np.round(times / _KNOT_S) * _KNOT_S, return_index=True)
        pooled = np.array([median(part) for part in np.split(gaps, firsts[1:])] if len(times) else [])
        accuracy = float(np.median(accuracies)) if len(times) else 0.0
        if sensor.quantity is not Quantity.FLOW:
            pooled[np.abs(pooled) < _CONFIRMING * accuracy] = 0
        if last and last.time.timestamp() < knots.min(initial=np.inf):
            knots, pooled = np.r_[last.time.timestamp(), knots], np.r_[last.residual, pooled]
        return cls(sensor, key, samples, knots, pooled, accuracy)

    def covers(self, times: Array) -> Array:
        """1 where a reading is near enough to speak for a time, and otherwise 0."""
        since = times[:, None] - self.knots
        return ((since <= _AHEAD_S) & (since >= -_BACK_S)).any(axis=1).astype(float)

    def gap_over(self, start_s: float, end_s: float) -> Series:
        grid = _KNOT_S * np.arange(start_s // _KNOT_S, end_s // _KNOT_S + 2)
        return Series(grid, np.interp(grid, self.knots, self.gaps) * self.covers(grid)).over(start_s, end_s)

    def record(self, start_s: float, end_s: float) -> SensorHealth | None:
        """As of its last reading in a span."""
        times, values, _ = self.samples.within(start_s, end_s)
        if not len(times):
            return None
        gap = float(self.gaps[np.abs(self.knots - times[-1]).argmin()])
        return SensorHealth(status=SensorStatus.USED, time=instant(times[-1]), value=float(values[-1]), residual=gap)

    def overrun(self, scheduled: Series) -> Overrun | None:
        if self.sensor.component_kind is not ComponentKind.DELIVERY or not len(self.samples.times):
            return None
        time_s, gap = self.samples.times[-1], float(self.gaps[-1])
        if gap <= _OVERRUN * self.accuracy:
            return None
        granted = float(scheduled.before(time_s))
        return Overrun(self.sensor.component_id, instant(time_s), granted + gap, granted)


def median(values: Array) -> float:
    """The median, at a tenth of NumPy's cost for a handful of values."""
    ordered = sorted(values.tolist())
    middle: float = (ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2
    return middle


def metered(schedule: SeriesSet, meters: Mapping[Sensor, Meter], used: Collection[Sensor]) -> SeriesSet:
    series, span = dict(schedule.series), (schedule.start.timestamp(), schedule.end.timestamp())
    for meter in (meters[sensor] for sensor in used):
        if (gap := meter.gap_over(*span)).values.any():
            total = series[meter.key] + gap
            series[meter.key] = Series(total.times, np.clip(total.values, *value_range(meter.key.kind)))
    return replace(schedule, series=series)
