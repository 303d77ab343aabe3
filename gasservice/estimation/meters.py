"""Meters: the sensors of a simulation's inputs, whose readings take the place of the schedule.

They measure points' flows, stations' ratios and slacks' pressures. What is interpolated between readings is their
offset from the schedule, so that an hourly meter loses none of the schedule's shape.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.estimation.kalman import Mask
from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.network.series_set import value_range
from gasservice.network.times import HOUR_S, instant
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.restrictions import FLOW_RAMP_S

_KNOT_SPACING_S = 300.0  # readings are pooled to this spacing, as each kink costs the simulator a step
_HOLD_AFTER_S = 1.25 * HOUR_S  # for which a reading's offset holds, which bridges the gap between hourly readings
_HOLD_BEFORE_S = 900.0
_DEADBAND_ACCURACIES = 2.0  # within which a reading confirms a set point. Its noise would shake the whole line
_OVERRUN_ACCURACIES = 3.0  # by which a delivery must pass its grant to be reported
_LASTING_KNOTS = 3  # in a row, which must show an offset for plans to allow for it


@dataclass(frozen=True)
class Overrun:
    """A delivery that takes more than the plan in force gives it, by its newest readings."""

    delivery_id: str
    time: datetime
    taken_kg_per_s: float
    granted_kg_per_s: float
    is_lasting: bool = False  # several readings in a row have shown it


def measured_input(mesh: Mesh, sensor: Sensor) -> SeriesKey | None:
    """Return the input that a sensor measures, or None if it measures an unknown."""
    network = mesh.network
    owners = {Quantity.PRESSURE: network.slacks, Quantity.FLOW: mesh.points, Quantity.RATIO: network.stations}
    measured = ComponentRef.of(sensor)
    return next((SeriesKey.of(owner) for owner in owners[sensor.quantity] if owner.ref == measured), None)


@dataclass(frozen=True, eq=False)
class Meter:
    """One input's readings, as offsets from its schedule.

    Attributes:
        sensor: The sensor that gave the readings.
        key: The input that it measures.
        samples: The readings, with every accuracy filled in.
        knots: The POSIX times at which the readings are pooled.
        offsets: The readings less the schedule, at each knot.
        accuracy: The readings' median accuracy, or 0 if there are none.
    """

    sensor: Sensor
    key: SeriesKey
    samples: Samples
    knots: Array
    offsets: Array
    accuracy: float

    @classmethod
    def of(
        cls, sensor: Sensor, key: SeriesKey, samples: Samples, scheduled: Series, earlier: SensorHealth | None
    ) -> "Meter":
        """Pool a sensor's readings. `earlier` is its health from before them, whose offset they carry on from."""
        knots = np.zeros(0)
        offsets = np.zeros(0)
        accuracy = 0.0
        if len(samples.times):
            nearest_knots = np.round(samples.times / _KNOT_SPACING_S) * _KNOT_SPACING_S
            knots, firsts = np.unique(nearest_knots, return_index=True)
            offsets = np.array([median(pool) for pool in np.split(_offsets_from(scheduled, samples), firsts[1:])])
            accuracy = float(np.median(samples.accuracies))
        if sensor.quantity is not Quantity.FLOW:
            offsets[np.abs(offsets) < _DEADBAND_ACCURACIES * accuracy] = 0
        if earlier and earlier.time.timestamp() < knots.min(initial=np.inf):
            knots = np.r_[earlier.time.timestamp(), knots]
            offsets = np.r_[earlier.residual, offsets]
        return cls(sensor, key, samples, knots, offsets, accuracy)

    def covers(self, times: Array) -> Mask:
        """Return whether a reading is near enough to each time for its offset to hold there."""
        ages_s = times[:, None] - self.knots
        covered: Mask = np.any((ages_s <= _HOLD_AFTER_S) & (ages_s >= -_HOLD_BEFORE_S), axis=1)
        return covered

    def offset_over(self, start_s: float, end_s: float) -> Series:
        """Return the offset from the schedule over a span, which is zero where no reading is near."""
        times = _KNOT_SPACING_S * np.arange(start_s // _KNOT_SPACING_S, end_s // _KNOT_SPACING_S + 2)
        offsets = np.zeros_like(times)
        if (covered := self.covers(times)).any():
            offsets[covered] = np.interp(times[covered], self.knots, self.offsets)
        return Series(times, offsets).over(start_s, end_s)

    def health_within(self, start_s: float, end_s: float) -> SensorHealth | None:
        """Return the health of a trusted meter as of its last reading in a span, or None if it has none there."""
        times, values, _ = self.samples.within(start_s, end_s)
        if not len(times):
            return None
        offset = float(self.offsets[np.abs(self.knots - times[-1]).argmin()])
        return SensorHealth(status=SensorStatus.USED, time=instant(times[-1]), value=float(values[-1]), residual=offset)

    def overrun(self, scheduled: Series) -> Overrun | None:
        """Return the overrun that a delivery's newest readings show, if they show one."""
        if self.sensor.component_kind is not ComponentKind.DELIVERY or not len(self.samples.times):
            return None
        excess = float(self.offsets[-1])
        if excess <= _OVERRUN_ACCURACIES * self.accuracy:
            return None
        time_s = self.samples.times[-1]
        granted = float(scheduled.before(time_s))
        recent = self.offsets[-_LASTING_KNOTS:]
        is_lasting = len(recent) == _LASTING_KNOTS and recent.min() > _OVERRUN_ACCURACIES * self.accuracy
        return Overrun(self.sensor.component_id, instant(time_s), granted + excess, granted, bool(is_lasting))

    def recent_offset(self, now_s: float) -> float | None:
        """Return the median of a delivery's last few offsets, or None if it has too few or they are too old."""
        is_delivery = self.sensor.component_kind is ComponentKind.DELIVERY
        if not is_delivery or len(self.offsets) < _LASTING_KNOTS or not self.covers(np.array([now_s])).all():
            return None
        return median(self.offsets[-_LASTING_KNOTS:])


def with_meters(schedule: SeriesSet, meters: Iterable[Meter]) -> SeriesSet:
    """Return a schedule with the meters' offsets added, each input kept within its physical range."""
    series = dict(schedule.series)
    for meter in meters:
        offset = meter.offset_over(schedule.start.timestamp(), schedule.end.timestamp())
        if offset.values.any():
            total = series[meter.key] + offset
            series[meter.key] = Series(total.times, np.clip(total.values, *value_range(meter.key.kind)))
    return replace(schedule, series=series)


def median(values: Array) -> float:
    """Return the median, at a tenth of NumPy's cost for a handful of values."""
    ordered = sorted(values.tolist())
    middle: float = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    return middle


def _offsets_from(scheduled: Series, samples: Samples) -> Array:
    """Return each reading less the schedule. Beside a step, any value between its two sides is on schedule."""
    is_beside_step = np.isin(np.round(samples.times / FLOW_RAMP_S), np.round(scheduled.jumps / FLOW_RAMP_S))
    reach_s = np.where(is_beside_step, FLOW_RAMP_S, 0.0)
    before = scheduled.at(samples.times - reach_s)
    after = scheduled.at(samples.times + reach_s)
    offsets: Array = samples.values - np.clip(samples.values, np.minimum(before, after), np.maximum(before, after))
    return offsets
