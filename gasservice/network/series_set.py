"""Named series over one span: a forecast, or a schedule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError, Problem, did_you_mean, raise_errors
from gasservice.network.components import Component, ComponentRef
from gasservice.network.display import Message, SiAmount
from gasservice.network.network import Network
from gasservice.network.outages import Outage, outage_problems
from gasservice.network.series import Series
from gasservice.numerics.arrays import Array


class SeriesKind(StrEnum):
    DELIVERY = "delivery"  # kg/s: desired in a forecast, granted in a schedule
    ACCEPTED = "accepted"  # kg/s that a delivery's owner has settled for
    WEIGHT = "weight"  # the price of a cut at a delivery
    RECEIPT = "receipt"  # kg/s
    JUNCTION = "junction"  # Pa at a slack junction
    COMPRESSOR = "compressor"  # the ratio
    REGULATOR = "regulator"  # the ratio
    VALVE = "valve"  # 1 when open and 0 when closed, and between them while it travels
    TRANSFER = "transfer"  # kg/s out of the network
    STORAGE = "storage"  # kg/s withdrawn from the field


PLANNED_KINDS = (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR, SeriesKind.STORAGE)  # a forecast has no say in these


class SeriesKey(NamedTuple):
    kind: SeriesKind
    id: str

    @classmethod
    def of(cls, component: Component | ComponentRef) -> "SeriesKey":
        """The key of a component's own series: a point's flow, a station's ratio, and so on."""
        return cls(SeriesKind(component.kind), component.id)

    def __str__(self) -> str:
        return f"{self.kind}:{self.id}"


# Weights span four decades, which a solver can still tell apart. The other ceilings are far above any real pipeline.
MIN_WEIGHT, MAX_WEIGHT = 0.01, 100.0
LEAST_REGULATOR_RATIO = 0.005  # from a transmission line to the open air is about 0.01
_FLOW_RANGE = ("a flow", 0.0, 1e5, "kg/s")
_RANGES = {
    SeriesKind.DELIVERY: _FLOW_RANGE,
    SeriesKind.ACCEPTED: _FLOW_RANGE,
    SeriesKind.RECEIPT: _FLOW_RANGE,
    SeriesKind.WEIGHT: ("a weight", MIN_WEIGHT, MAX_WEIGHT, ""),
    SeriesKind.JUNCTION: ("an absolute pressure", 1e4, 1e8, "Pa"),
    SeriesKind.COMPRESSOR: ("a ratio", 0.1, 10.0, ""),
    SeriesKind.REGULATOR: ("a regulator's ratio", LEAST_REGULATOR_RATIO, 1.0, ""),
    SeriesKind.VALVE: ("a valve's position", 0.0, 1.0, ""),
    SeriesKind.TRANSFER: ("a flow", -1e5, 1e5, "kg/s"),
    SeriesKind.STORAGE: ("a flow", -1e5, 1e5, "kg/s"),
}


@dataclass(frozen=True, eq=False)
class SeriesSet:
    """Series by key, over the span from `start` to `end`, and the outages that apply to them.

    `warnings` holds what a reader assumed or left out.
    """

    start: datetime
    end: datetime
    series: Mapping[SeriesKey, Series]
    warnings: tuple[Problem, ...] = ()
    outages: tuple[Outage, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "outages", tuple(self.outages))
        if self.start.tzinfo is None or self.end.tzinfo is None or self.start >= self.end:
            raise InputError.at("series", "the start and the end need a time zone, and the start must come first.")

    def __getitem__(self, name: str) -> Series:
        """A series by the name of its column, such as "compressor:4"."""
        return {str(key): series for key, series in self.series.items()}[name]

    def over(self, start: datetime, end: datetime) -> "SeriesSet":
        """Every series on another span, as in `Series.over`."""
        span = start.timestamp(), end.timestamp()
        return SeriesSet(start, end, {key: one.over(*span) for key, one in self.series.items()}, outages=self.outages)

    def completed(self, network: Network) -> "SeriesSet":
        """Every series that the network takes, over the span: those given, and defaults for the rest.

        Raises InputError if a series does not fit the network.
        """
        raise_errors(self._problems(network))
        span = self.start.timestamp(), self.end.timestamp()
        given = self.over(self.start, self.end).series
        series = {key: given.get(key) or Series.constant(one, *span) for key, one in default_values(network).items()}
        for delivery in network.deliveries:
            desired, key = series[SeriesKey.of(delivery)], SeriesKey(SeriesKind.ACCEPTED, delivery.id)
            series[key] = desired.minimum(series[key]) if key in self.series else desired
        return SeriesSet(self.start, self.end, series, outages=self.outages)

    def _problems(self, network: Network) -> Iterator[Problem]:
        yield from outage_problems(network, self.outages)
        known = default_values(network)
        for key, series in self.series.items():
            if key not in known:
                yield Problem(str(key), str(key_fault(network, key)))
            for _, fault in value_faults(key.kind, series.values)[:1]:
                yield Problem(str(key), fault)


def default_values(network: Network) -> dict[SeriesKey, float]:
    """Every series that a network takes, with the value that it has where none is given."""
    defaults = {SeriesKey.of(station): 1.0 for station in network.stations}
    defaults |= {SeriesKey.of(valve): float(valve.open) for valve in network.valves}
    defaults |= {SeriesKey(SeriesKind.JUNCTION, j.id): j.slack_pressure_pa or 0.0 for j in network.slacks}
    for point in (*network.scheduled_receipts, *network.deliveries, *network.transfers, *network.storages):
        defaults[SeriesKey.of(point)] = point.nominal_flow_kg_per_s
    for delivery in network.deliveries:
        defaults[SeriesKey(SeriesKind.ACCEPTED, delivery.id)] = delivery.nominal_flow_kg_per_s
        defaults[SeriesKey(SeriesKind.WEIGHT, delivery.id)] = delivery.priority
    return defaults


def key_fault(network: Network, key: SeriesKey) -> str | None:
    """Why the network takes no such series, or None if it does."""
    known = [other.id for other in default_values(network) if other.kind == key.kind]
    if key.id in known:
        return None
    if key.kind is SeriesKind.JUNCTION and any(junction.id == key.id for junction in network.junctions):
        return f"junction {key.id} is not a slack, so its pressure cannot be given."
    if key.kind is SeriesKind.RECEIPT and any(receipt.id == key.id for receipt in network.receipts):
        return f"receipt {key.id} is at a slack junction, which supplies whatever is needed."
    component = "delivery" if key.kind in (SeriesKind.ACCEPTED, SeriesKind.WEIGHT) else key.kind
    return f"the network has no {component} {key.id}.{did_you_mean(key.id, known, f'{key.kind}:')}"


def value_range(kind: SeriesKind) -> tuple[float, float]:
    return _RANGES[kind][1:3]


def value_faults(kind: SeriesKind, values: Array) -> list[tuple[int, str]]:
    """The index of each value that a series of this kind cannot have, and why."""
    name, low, high, unit = _RANGES[kind]
    allowed = SiAmount(low, unit, "g", show_unit=False), " to ", SiAmount(high, unit, ",.0f")
    return [
        (
            int(i),
            Message(f"{name} must be a number from ", *allowed, ", and this is ", SiAmount(values[i], unit, "g"), "."),
        )
        for i in np.flatnonzero(~((values >= low) & (values <= high)))
    ]
