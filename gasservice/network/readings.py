"""Telemetry: what can be measured in a network, and what was."""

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

SLOT_S = 60  # of each sensor, one reading is kept for each of these. A pipeline takes far longer to respond
GREATEST_VALUE = 1e12  # wild values below this are the estimator's to judge


class Quantity(StrEnum):
    PRESSURE = "pressure"
    FLOW = "flow"
    RATIO = "ratio"

    @property
    def unit(self) -> str:
        return {"pressure": "Pa", "flow": "kg/s", "ratio": ""}[self]


class Sensor(NamedTuple):
    quantity: Quantity
    component_kind: ComponentKind
    component_id: str

    @classmethod
    def named(cls, name: str) -> "Sensor":
        quantity, kind, component_id = name.split(":", 2)
        return cls(Quantity(quantity), ComponentKind(kind), component_id)

    @property
    def name(self) -> str:
        """Such as pressure:junction:18."""
        return ":".join(self)

    def __str__(self) -> str:
        return f"{self.quantity} at {self.component_kind} {self.component_id}"


class Reading(NamedTuple):
    """In SI. `accuracy` is one standard deviation, if it is known."""

    sensor: Sensor
    time_s: float
    value: float
    accuracy: float | None = None

    @property
    def slot(self) -> int:
        return math.ceil(self.time_s / SLOT_S)


class Samples(NamedTuple):
    """One sensor's readings, in order of time. An accuracy that is not known is NaN."""

    times: Array
    values: Array
    accuracies: Array

    def within(self, start_s: float, end_s: float) -> "Samples":
        """After the start, and up to the end."""
        rows = slice(*self.times.searchsorted([start_s, end_s], "right"))
        return Samples(self.times[rows], self.values[rows], self.accuracies[rows])


@dataclass(frozen=True, eq=False)
class Readings:
    """A value that never changes, and that is the same in whatever order readings of different times were added."""

    by_sensor: Mapping[Sensor, Mapping[int, Reading]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_sensor)

    def news_in(self, readings: Iterable[Reading]) -> list[Reading]:
        """Those that would change anything: the latest in each slot, where a repeat with a new value corrects it."""
        news: dict[tuple[Sensor, int], Reading] = {}
        for reading in readings:
            place = reading.sensor, reading.slot
            known = news.get(place) or self.by_sensor.get(reading.sensor, {}).get(reading.slot)
            if known is None or (reading.time_s >= known.time_s and reading != known):
                news[place] = reading
        return list(news.values())

    def adding(self, readings: Iterable[Reading]) -> "Readings":
        news = self.news_in(readings)
        changed = {sensor: dict(self.by_sensor.get(sensor, {})) for sensor in {reading.sensor for reading in news}}
        for reading in news:
            changed[reading.sensor][reading.slot] = reading
        return Readings({**self.by_sensor, **changed})

    def after(self, time_s: float) -> "Readings":
        left = {
            sensor: {k: r for k, r in slots.items() if r.time_s > time_s} for sensor, slots in self.by_sensor.items()
        }
        return Readings({sensor: slots for sensor, slots in left.items() if slots})

    def samples(self, start_s: float, end_s: float) -> dict[Sensor, Samples]:
        """Of each sensor that has readings after the start and up to the end."""
        rows = {
            sensor: sorted(reading[1:] for reading in slots.values() if start_s < reading.time_s <= end_s)
            for sensor, slots in sorted(self.by_sensor.items())
        }
        return {sensor: Samples(*np.array(found, float).T) for sensor, found in rows.items() if found}


def sensors_of(network: Network) -> frozenset[Sensor]:
    """All that can be measured. A receipt at a slack is metered as that slack, so only if it is alone there."""
    supplied = [receipt.junction for receipt in network.receipts if receipt not in network.scheduled_receipts]
    points = [p for p in network.points if p.kind is not ComponentKind.RECEIPT or supplied.count(p.junction) < 2]
    owners = {
        Quantity.PRESSURE: network.junctions,
        Quantity.FLOW: (*points, *network.slacks, *network.pipes, *network.links),
        Quantity.RATIO: network.stations,
    }
    return frozenset(Sensor(quantity, one.kind, one.id) for quantity, some in owners.items() for one in some)


def sensor_fault(network: Network, sensor: Sensor) -> str:
    """Why a sensor is not one of the network's."""
    quantity, kind, name = sensor
    components = (*network.junctions, *network.pipes, *network.links, *network.points)
    if name not in (known := [one.id for one in components if one.kind is kind]):
        return f"the network has no {kind} {name}.{did_you_mean(name, known)}"
    if quantity is Quantity.FLOW:
        if kind is ComponentKind.RECEIPT:
            return "it shares a slack junction with other receipts. Give their total as the flow of that junction."
        return "only a slack junction has a flow, which is what it supplies."
    owner = "a junction" if quantity is Quantity.PRESSURE else "a compressor or a regulator"
    return f"a {quantity} is measured at {owner}, and not at a {kind}."
