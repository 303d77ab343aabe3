"""Telling from readings whether stations and supplies follow their plan, and what one that does not can still do."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Junction, Network, Receipt, Series
from gasservice.network.components import ComponentKind
from gasservice.network.display import Message, SiAmount
from gasservice.network.readings import Quantity, Readings, Samples, Sensor
from gasservice.network.stations import Station
from gasservice.network.times import instant, iso
from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.restrictions import FLOW_RAMP_S, RUN_DOWN_S

_READINGS = 3  # in a row. One alone may be a glitch
_SPARSE_S = 1800.0  # two will do if they are this far apart, as a third may be hours off
_ACCURACIES = 4.0  # by which a reading has to differ before it is clearly not noise
# A clear difference is also at least this much, and this share of what is planned: for a ratio, of its lift.
_LEAST_GAPS = {Quantity.RATIO: (0.02, 0.25), Quantity.FLOW: (1.0, 0.15), Quantity.PRESSURE: (1e5, 0.02)}
_LATENESS_S = {Quantity.RATIO: RUN_DOWN_S / 2, Quantity.FLOW: 2 * FLOW_RAMP_S, Quantity.PRESSURE: RUN_DOWN_S / 2}


class Watched(NamedTuple):
    """A station or a supply, and the quantity by which it shows whether it follows."""

    component: Station | Receipt | Junction
    quantity: Quantity

    @property
    def sensor(self) -> Sensor:
        return Sensor(self.quantity, self.component.kind, self.component.id)


@dataclass(frozen=True)
class Deviation:
    """Readings in a row that are all on one side of the plan, and clearly so.

    Attributes:
        watched: What they are of.
        since: The time of the first.
        reading: The newest.
        planned: What was planned for its time.
        noise: How far a reading may be off by chance.
    """

    watched: Watched
    since: datetime
    reading: float
    planned: float
    noise: float

    @property
    def is_short(self) -> bool:
        """Whether the component does less than is planned, rather than more."""
        return self.reading < self.planned

    def __str__(self) -> str:
        component, quantity = self.watched
        read, planned = (SiAmount(value, quantity.unit) for value in (self.reading, self.planned))
        return Message(
            f"Since {iso(self.since)}, {component} does not follow its plan: its {quantity} reads ",
            read,
            ", and not ",
            planned,
            ".",
        )


def watched_in(network: Network) -> list[Watched]:
    """Return every station, scheduled receipt and slack."""
    return [
        *(Watched(station, Quantity.RATIO) for station in network.stations),
        *(Watched(receipt, Quantity.FLOW) for receipt in network.scheduled_receipts),
        *(Watched(slack, Quantity.PRESSURE) for slack in network.slacks),
    ]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The readings up to one time, and how far they are trusted."""

    readings: Readings
    until_s: float
    settings: EstimationSettings

    def sensors_of(self, watched: Watched) -> list[Sensor]:
        """Return a component's own sensor, or for a station that has none, the gauges on its two sides."""
        component = watched.component
        if watched.sensor in self.readings.by_sensor or not isinstance(component, Station):
            return [watched.sensor]
        ends = component.from_junction, component.to_junction
        return [Sensor(Quantity.PRESSURE, ComponentKind.JUNCTION, junction) for junction in ends]

    def samples(self, watched: Watched, after_s: float) -> Samples:
        """Return a component's readings after a time, with every accuracy filled in."""
        own, *discharge = (self._of_sensor(sensor, after_s) for sensor in self.sensors_of(watched))
        return _ratios(own, *discharge) if discharge else own

    def deviation(self, watched: Watched, planned: Series, after_s: float) -> Deviation | None:
        """Return the deviation that a component's newest readings after a time show, if they show one.

        Each of them has to be off by more than noise, and one by a clear gap. Not all need be, as a new plan starts
        from the state, and so asks little of a station at first. One that begins at a reading is not what that is set
        against.
        """
        times, values, accuracies = self.samples(watched, max(after_s, planned.start))
        if len(times) < 2:
            return None
        lateness_s = _LATENESS_S[watched.quantity]
        nearby = np.array([planned.before(times + shift_s) for shift_s in (-lateness_s, 0, lateness_s)])
        gaps = values - np.clip(values, nearby.min(axis=0), nearby.max(axis=0))
        side = np.sign(values[-1] - nearby[1, -1])
        count = _newest_in_a_row(side * (values - nearby[1]) > accuracies)
        recent = slice(len(times) - count, None)
        if not _are_enough(times[recent]) or not np.any(
            (side * gaps > _clear_gap(watched, nearby[1], accuracies))[recent]
        ):
            return None
        noise = _ACCURACIES * float(accuracies[-1])
        return Deviation(watched, instant(times[-count]), float(values[-1]), float(nearby[1, -1]), noise)

    def has_stayed_above(self, watched: Watched, level: float, after_s: float) -> bool:
        """Tell whether a component's newest readings after a time are all clearly above a level."""
        times, values, accuracies = self.samples(watched, after_s)
        count = _newest_in_a_row(values > level + _clear_gap(watched, np.full(len(times), level), accuracies))
        return _are_enough(times[len(times) - count :])

    def has_stayed_near(self, watched: Watched, level: float, after_s: float) -> bool:
        """Tell whether none of a component's newest readings after a time is clearly below a level."""
        times, values, accuracies = self.samples(watched, after_s)
        count = _newest_in_a_row(values > level - _clear_gap(watched, np.full(len(times), level), accuracies))
        return _are_enough(times[len(times) - count :])

    def _of_sensor(self, sensor: Sensor, after_s: float) -> Samples:
        own = Readings({sensor: self.readings.by_sensor.get(sensor, {})}).samples(after_s, self.until_s)
        samples = own.get(sensor, Samples(np.zeros(0), np.zeros(0), np.zeros(0)))
        return samples._replace(accuracies=self.settings.accuracies(sensor.quantity, samples))


def _clear_gap(watched: Watched, planned: Array, accuracies: Array) -> Array:
    """Return by how much readings have to differ from these values for that to matter."""
    least, share = _LEAST_GAPS[watched.quantity]
    size = np.abs(planned - 1) if watched.quantity is Quantity.RATIO else np.abs(planned)
    return np.maximum(np.maximum(least, share * size), _ACCURACIES * accuracies)


def _ratios(suction: Samples, discharge: Samples) -> Samples:
    """Return the ratios that two gauges show at the times when both were read."""
    times, inlet, outlet = np.intersect1d(suction.times, discharge.times, return_indices=True)
    inlet_pa = np.maximum(suction.values[inlet], 1.0)
    accuracies = np.hypot(suction.accuracies[inlet], discharge.accuracies[outlet]) / inlet_pa
    return Samples(times, discharge.values[outlet] / inlet_pa, accuracies)


def _newest_in_a_row(holds: Mask) -> int:
    return int(np.logical_and.accumulate(holds[::-1]).sum())


def _are_enough(times: Array) -> bool:
    return len(times) >= _READINGS or (len(times) > 1 and times[-1] - times[0] >= _SPARSE_S)
