"""Telemetry: the sensors that a network can have, and their readings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gasservice.errors import did_you_mean
from gasservice.network.components import ComponentKind
from gasservice.network.network import Network
from gasservice.numerics.arrays import Array

SLOT_S = 60  # each sensor keeps one reading in a slot of this length. A pipeline takes far longer to respond
GREATEST_VALUE = 1e12  # in size. Whether a smaller value is bad data is for the estimator to judge


class Quantity(StrEnum):
    """What a sensor measures."""

    PRESSURE = "pressure"
    FLOW = "flow"
    RATIO = "ratio"

    @property
    def unit(self) -> str:
        """The symbol of the quantity's SI unit, which is empty for a ratio."""
        return {"pressure": "Pa", "flow": "kg/s", "ratio": ""}[self]


class Sensor(NamedTuple):
    """One quantity that is measured at one component."""

    quantity: Quantity
    component_kind: ComponentKind
    component_id: str

    @classmethod
    def named(cls, name: str) -> "Sensor":
        """Return the sensor that has this `name`."""
        quantity, kind, component_id = name.split(":", 2)
        return cls(Quantity(quantity), ComponentKind(kind), component_id)

    @property
    def name(self) -> str:
        """The sensor's name in files and metrics, such as pressure:junction:18."""
        return ":".join(self)

    def __str__(self) -> str:
        return f"{self.quantity} at {self.component_kind} {self.component_id}"


class Reading(NamedTuple):
    """One value from one sensor, in SI. `accuracy` is one standard deviation of its error, if that is known."""

    sensor: Sensor
    time_s: float
    value: float
    accuracy: float | None = None

    @property
    def slot(self) -> int:
        """The number of the time slot that the reading falls in. A slot includes its end."""
        return math.ceil(self.time_s / SLOT_S)


class Samples(NamedTuple):
    """One sensor's readings, in order of time. An accuracy that is not known is NaN."""

    times: Array
    values: Array
    accuracies: Array

    def within(self, start_s: float, end_s: float) -> "Samples":
        """Return the samples that are after the start, and no later than the end."""
        rows = slice(*self.times.searchsorted([start_s, end_s], "right"))
        return Samples(self.times[rows], self.values[rows], self.accuracies[rows])

    def as_readings(self, sensor: Sensor) -> list[Reading]:
        """Return the samples as readings of this sensor."""
        rows = np.column_stack(self).tolist()
        return [
            Reading(sensor, time_s, value, None if math.isnan(accuracy) else accuracy)
            for time_s, value, accuracy in rows
        ]


@dataclass(frozen=True, eq=False)
class Readings:
    """An immutable set of readings, by sensor and time slot. The order in which they were added makes no difference."""

    by_sensor: Mapping[Sensor, Mapping[int, Reading]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_sensor)

    def new_or_corrected(self, readings: Iterable[Reading]) -> list[Reading]:
        """Return the readings that would change the set: the latest in each slot, or a new value for the same time."""
        accepted: dict[tuple[Sensor, int], Reading] = {}
        for reading in readings:
            place = reading.sensor, reading.slot
            known = accepted.get(place) or self.by_sensor.get(reading.sensor, {}).get(reading.slot)
            if known is None or (reading.time_s >= known.time_s and reading != known):
                accepted[place] = reading
        return list(accepted.values())

    def with_readings(self, readings: Iterable[Reading]) -> "Readings":
        """Return the set with these readings added."""
        accepted = self.new_or_corrected(readings)
        changed = {sensor: dict(self.by_sensor.get(sensor, {})) for sensor in {reading.sensor for reading in accepted}}
        for reading in accepted:
            changed[reading.sensor][reading.slot] = reading
        return Readings({**self.by_sensor, **changed})

    def after(self, time_s: float) -> "Readings":
        """Return the set without the readings up to this time."""
        left = {
            sensor: {slot: reading for slot, reading in slots.items() if reading.time_s > time_s}
            for sensor, slots in self.by_sensor.items()
        }
        return Readings({sensor: slots for sensor, slots in left.items() if slots})

    def samples(self, start_s: float, end_s: float) -> dict[Sensor, Samples]:
        """Return the samples of each sensor that has readings after the start, and no later than the end."""
        samples = {}
        for sensor, slots in sorted(self.by_sensor.items()):
            within = [reading for reading in slots.values() if start_s < reading.time_s <= end_s]
            if rows := sorted((reading.time_s, reading.value, reading.accuracy) for reading in within):
                samples[sensor] = Samples(*np.array(rows, float).T)
        return samples


def sensors_of(network: Network) -> frozenset[Sensor]:
    """Return every sensor that a network can have. A receipt at a slack has a flow only if it is the only one there."""
    supplied = [receipt.junction for receipt in network.receipts if receipt not in network.scheduled_receipts]
    points = [
        point
        for point in network.points
        if point.kind is not ComponentKind.RECEIPT or supplied.count(point.junction) < 2
    ]
    owners = {
        Quantity.PRESSURE: network.junctions,
        Quantity.FLOW: (*points, *network.slacks, *network.pipes, *network.links),
        Quantity.RATIO: network.stations,
    }
    return frozenset(Sensor(quantity, one.kind, one.id) for quantity, some in owners.items() for one in some)


def sensor_fault(network: Network, sensor: Sensor) -> str:
    """Return a message that says why a sensor is not one of `sensors_of(network)`."""
    quantity, kind, name = sensor
    if name not in (known := [one.id for one in network.components if one.kind is kind]):
        return f"the network has no {kind} {name}.{did_you_mean(name, known)}"
    if quantity is Quantity.FLOW:
        if kind is ComponentKind.RECEIPT:
            return "it shares a slack junction with other receipts. Give their total as the flow of that junction."
        return "only a slack junction has a flow, which is what it supplies."
    owner = "a junction" if quantity is Quantity.PRESSURE else "a compressor or a regulator"
    return f"a {quantity} is measured at {owner}, and not at a {kind}."
