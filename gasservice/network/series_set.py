"""Named series over one span: a forecast, or a schedule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError, Problem, did_you_mean, listed, raise_errors
from gasservice.network.bids import MAX_PRICE_PER_KG, Bid, bid_problems, usable_flow
from gasservice.network.components import Component, ComponentRef
from gasservice.network.display import Message, SiAmount
from gasservice.network.network import Network, zones_of
from gasservice.network.outages import Outage, outage_problems
from gasservice.network.series import Series
from gasservice.network.stations import Station
from gasservice.network.validation import MAX_MARGIN_PA, MAX_PRICE_PER_J
from gasservice.numerics.arrays import Array


class SeriesKind(StrEnum):
    """The quantity that a series gives.

    Attributes:
        DELIVERY: A delivery's flow in kg/s, which is the desired flow in a forecast and the granted flow in a schedule.
        ACCEPTED: The flow in kg/s that a delivery's owner has settled for.
        WEIGHT: The weight of a curtailment at a delivery, from 0.01 to 100.
        RECEIPT: A receipt's flow in kg/s.
        JUNCTION: A slack junction's absolute pressure in Pa, or any junction's in a simulation's `pressures`.
        COMPRESSOR: A compressor's ratio of outlet pressure to inlet pressure.
        REGULATOR: A regulator's ratio of outlet pressure to inlet pressure.
        VALVE: A valve's position, which is 1 when open, 0 when closed, and between them while it travels.
        TRANSFER: A transfer's flow out of the network, in kg/s.
        STORAGE: The flow withdrawn from a storage field, in kg/s.
        COMPRESSOR_DISCHARGE: A set point in Pa: the pressure above which a compressor does not raise its outlet.
        COMPRESSOR_SUCTION: A set point in Pa: the pressure below which a compressor does not draw its inlet.
        COMPRESSOR_FLOW: A set point in kg/s: the most that a compressor moves.
        REGULATOR_DISCHARGE: A set point in Pa: the pressure above which a regulator does not let its outlet rise.
        REGULATOR_SUCTION: A set point in Pa: the pressure below which a regulator does not let its inlet fall.
        REGULATOR_FLOW: A set point in kg/s: the most that a regulator passes.
        PRICE: Money per kg at a delivery. In a forecast it is what the gas is worth to its owner, or 0 to name no
            price. In a plan's `prices` it is the locational price.
        MARGIN: How far inside both of a junction's limits plans keep its pressure, in Pa.
        LINE_PACK: The gas in kg that a zone, or the zone "network", should hold when a gas day ends, or 0 for any.
        ELECTRICITY_PRICE: Money per J at a compressor with an electric driver.
        RECEIPT_PRICE: Money per kg at a receipt, or 0 to name no price.
    """

    DELIVERY = "delivery"
    ACCEPTED = "accepted"
    WEIGHT = "weight"
    RECEIPT = "receipt"
    JUNCTION = "junction"
    COMPRESSOR = "compressor"
    REGULATOR = "regulator"
    VALVE = "valve"
    TRANSFER = "transfer"
    STORAGE = "storage"
    COMPRESSOR_DISCHARGE = "compressor_discharge"
    COMPRESSOR_SUCTION = "compressor_suction"
    COMPRESSOR_FLOW = "compressor_flow"
    REGULATOR_DISCHARGE = "regulator_discharge"
    REGULATOR_SUCTION = "regulator_suction"
    REGULATOR_FLOW = "regulator_flow"
    PRICE = "price"
    MARGIN = "margin"
    LINE_PACK = "line_pack"
    ELECTRICITY_PRICE = "electricity_price"
    RECEIPT_PRICE = "receipt_price"


class SetPoint(StrEnum):
    """What a station's controller can be told to hold, besides a ratio. A schedule need give none of them."""

    DISCHARGE = "discharge"
    SUCTION = "suction"
    FLOW = "flow"

    def key(self, station: Station) -> "SeriesKey":
        """Return the key of this set point's series at a station."""
        return SeriesKey(SeriesKind(f"{station.kind}_{self}"), station.id)


SET_POINT_KINDS = {
    SeriesKind(f"{station}_{set_point}"): set_point
    for station in (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR)
    for set_point in SetPoint
}
# These are about a delivery, and are not its flow.
DELIVERY_TERMS = (SeriesKind.ACCEPTED, SeriesKind.WEIGHT, SeriesKind.PRICE)
# These say what the operator wants of a plan, and are no input of the pipes. Each is about one kind of thing.
OPERATING_TERMS = {
    SeriesKind.MARGIN: "junction",
    SeriesKind.LINE_PACK: "zone",
    SeriesKind.ELECTRICITY_PRICE: "compressor",
    SeriesKind.RECEIPT_PRICE: "receipt",
}
# A forecast has no say in these.
PLANNED_KINDS = (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR, SeriesKind.STORAGE, *SET_POINT_KINDS)


class SeriesKey(NamedTuple):
    """The name of one series. As text, it is the heading of a column, such as "compressor:4".

    Attributes:
        kind: The quantity that the series gives.
        id: The id of the component that the series is about.
    """

    kind: SeriesKind
    id: str

    @classmethod
    def of(cls, component: Component | ComponentRef) -> "SeriesKey":
        """Return the key of a component's own series, such as a point's flow or a station's ratio.

        Args:
            component: The component, or its `ref`.

        Raises:
            ValueError: That kind of component has no series, as a pipe has none.
        """
        return cls(SeriesKind(component.kind), component.id)

    def __str__(self) -> str:
        return f"{self.kind}:{self.id}"


class _ValueRange(NamedTuple):
    """The values that one kind of series may have, with the quantity's name and unit for messages."""

    name: str
    low: float
    high: float
    unit: str


# Weights span four decades, which a solver can still tell apart. The other ceilings are far above any real pipeline.
MIN_WEIGHT = 0.01
MAX_WEIGHT = 100.0
LEAST_REGULATOR_RATIO = 0.005  # from a transmission line to the open air is about 0.01
_FLOW_RANGE = _ValueRange("a flow", 0.0, 1e5, "kg/s")
_PRESSURE_RANGE = _ValueRange("an absolute pressure", 1e4, 1e8, "Pa")
_RANGES = {
    SeriesKind.DELIVERY: _FLOW_RANGE,
    SeriesKind.ACCEPTED: _FLOW_RANGE,
    SeriesKind.RECEIPT: _FLOW_RANGE,
    SeriesKind.WEIGHT: _ValueRange("a weight", MIN_WEIGHT, MAX_WEIGHT, ""),
    SeriesKind.PRICE: _ValueRange("a price per kg", 0.0, MAX_PRICE_PER_KG, ""),
    SeriesKind.RECEIPT_PRICE: _ValueRange("a price per kg", 0.0, MAX_PRICE_PER_KG, ""),
    SeriesKind.ELECTRICITY_PRICE: _ValueRange("a price per J", -MAX_PRICE_PER_J, MAX_PRICE_PER_J, ""),
    SeriesKind.MARGIN: _ValueRange("a margin", 0.0, MAX_MARGIN_PA, "Pa"),
    SeriesKind.LINE_PACK: _ValueRange("a line pack", 0.0, 1e12, "kg"),
    SeriesKind.JUNCTION: _PRESSURE_RANGE,
    SeriesKind.COMPRESSOR: _ValueRange("a ratio", 0.1, 10.0, ""),
    SeriesKind.REGULATOR: _ValueRange("a regulator's ratio", LEAST_REGULATOR_RATIO, 1.0, ""),
    SeriesKind.VALVE: _ValueRange("a valve's position", 0.0, 1.0, ""),
    SeriesKind.TRANSFER: _ValueRange("a flow", -1e5, 1e5, "kg/s"),
    SeriesKind.STORAGE: _ValueRange("a flow", -1e5, 1e5, "kg/s"),
    **{kind: _FLOW_RANGE if held is SetPoint.FLOW else _PRESSURE_RANGE for kind, held in SET_POINT_KINDS.items()},
}


@dataclass(frozen=True, eq=False)
class SeriesSet:
    """Series by key over one span, with the outages that apply to them. It is a forecast or a schedule.

    Attributes:
        start: The span's start, with a time zone.
        end: The span's end, with a time zone.
        series: The series, by key. One that does not cover the span is extended as `Series.over` does.
        warnings: What the reader of its file assumed or left out.
        outages: The outages that a plan or a simulation of it must observe.
        bids: What gas is worth to the owners of groups of deliveries.

    Raises:
        InputError: A time has no zone, or the start is not before the end.
    """

    start: datetime
    end: datetime
    series: Mapping[SeriesKey, Series]
    warnings: tuple[Problem, ...] = ()
    outages: tuple[Outage, ...] = ()
    bids: tuple[Bid, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "outages", tuple(self.outages))
        object.__setattr__(self, "bids", tuple(self.bids))
        if self.start.tzinfo is None or self.end.tzinfo is None or self.start >= self.end:
            raise InputError.at("series", "the start and the end need a time zone, and the start must come first.")

    def __getitem__(self, name: str) -> Series:
        """Return a series by the heading of its column, such as "compressor:4"."""
        return {str(key): series for key, series in self.series.items()}[name]

    def over(self, start: datetime, end: datetime) -> "SeriesSet":
        """Return the set with every series cut or extended to another span, as `Series.over` does.

        Args:
            start: The span's start, with a time zone.
            end: The span's end, with a time zone.
        """
        span = start.timestamp(), end.timestamp()
        series = {key: one.over(*span) for key, one in self.series.items()}
        return replace(self, start=start, end=end, series=series, warnings=())

    def overlaid(self, series: Mapping[SeriesKey, Series]) -> "SeriesSet":
        """Return the set with more series, which take the place of any that have the same keys.

        Args:
            series: The series, such as a plan's set points.
        """
        return replace(self, series={**self.series, **series})

    def completed(self, network: Network) -> "SeriesSet":
        """Return every series that a network takes, over the span: those given, and defaults for the rest.

        Set points and operating terms have no defaults. A station that has set points may use its greatest ratio,
        unless a ratio is given too.
        An accepted flow is at most the desired one, or at an interruptible delivery with a bid, the bid's greatest.

        Args:
            network: The network, whose nominal values are the defaults.

        Raises:
            InputError: A series, an outage or a bid does not fit the network.
        """
        raise_errors(self._problems(network))
        span = self.start.timestamp(), self.end.timestamp()
        given = self.over(self.start, self.end).series
        defaults = default_values(network)
        for station in network.stations:
            if has_set_points(station, given):
                defaults[SeriesKey.of(station)] = station.max_ratio
        series = {key: given.get(key) or Series.constant(value, *span) for key, value in defaults.items()} | dict(given)
        for delivery in network.deliveries:
            desired = series[SeriesKey.of(delivery)]
            usable = desired if delivery.firm else usable_flow(self.bids, delivery.id, desired)
            accepted = SeriesKey(SeriesKind.ACCEPTED, delivery.id)
            series[accepted] = usable.minimum(series[accepted]) if accepted in self.series else usable
        return replace(self, series=series, warnings=())

    def _problems(self, network: Network) -> Iterator[Problem]:
        yield from outage_problems(network, self.outages)
        yield from bid_problems(network, self.bids)
        known = series_keys(network)
        for key, series in self.series.items():
            if key not in known:
                yield Problem(str(key), str(key_fault(network, key)))
            for _, fault in value_faults(key.kind, series.values)[:1]:
                yield Problem(str(key), fault)


def default_values(network: Network) -> dict[SeriesKey, float]:
    """Return the key of every series that a network needs, with the value that it has where none is given."""
    defaults = {SeriesKey.of(station): 1.0 for station in network.stations}
    defaults |= {SeriesKey.of(valve): float(valve.open) for valve in network.valves}
    defaults |= {SeriesKey.of(slack): slack.slack_pressure_pa or 0.0 for slack in network.slacks}
    for point in (*network.scheduled_receipts, *network.deliveries, *network.transfers, *network.storages):
        defaults[SeriesKey.of(point)] = point.nominal_flow_kg_per_s
    for delivery in network.deliveries:
        defaults[SeriesKey(SeriesKind.ACCEPTED, delivery.id)] = delivery.nominal_flow_kg_per_s
        defaults[SeriesKey(SeriesKind.WEIGHT, delivery.id)] = delivery.priority
        defaults[SeriesKey(SeriesKind.PRICE, delivery.id)] = delivery.price_per_kg
    return defaults


def operating_values(network: Network) -> dict[SeriesKey, float]:
    """Return the key of every operating term that a network can be given, with the value that its file gives, or 0."""
    electric = (unit for unit in network.compressors if unit.driver_efficiency is None)
    return {
        **{SeriesKey(SeriesKind.MARGIN, junction.id): junction.margin_pa for junction in network.junctions},
        **{SeriesKey(SeriesKind.LINE_PACK, zone): 0.0 for zone in zones_of(network)},
        **{SeriesKey(SeriesKind.ELECTRICITY_PRICE, unit.id): unit.electricity_price_per_j for unit in electric},
        **{SeriesKey(SeriesKind.RECEIPT_PRICE, receipt.id): receipt.price_per_kg for receipt in network.receipts},
    }


def operating_terms(network: Network, forecast: SeriesSet, kind: SeriesKind) -> dict[str, Series]:
    """Return the operating terms of one kind that a forecast or else the network gives, by id, over its span."""
    span = forecast.start.timestamp(), forecast.end.timestamp()
    nominal = operating_values(network).items()
    terms = {key.id: Series.constant(value, *span) for key, value in nominal if key.kind is kind and value}
    return terms | {key.id: series.over(*span) for key, series in forecast.series.items() if key.kind is kind}


def series_keys(network: Network) -> set[SeriesKey]:
    """Return the key of every series that a network can be given."""
    set_points = (held.key(station) for station in network.stations for held in SetPoint)
    return {*default_values(network), *operating_values(network), *set_points}


def has_set_points(station: Station, series: Mapping[SeriesKey, Series]) -> bool:
    """Tell whether these series put a station under a controller, rather than give it a ratio alone."""
    return any(held.key(station) in series for held in SetPoint)


def key_fault(network: Network, key: SeriesKey) -> str | None:
    """Return a message that says why the network takes no such series, or None if it does."""
    known = sorted(other.id for other in series_keys(network) if other.kind == key.kind)
    if key.id in known:
        return None
    if key.kind is SeriesKind.JUNCTION and any(junction.id == key.id for junction in network.junctions):
        return f"junction {key.id} is not a slack, so its pressure cannot be given."
    if key.kind is SeriesKind.RECEIPT and any(receipt.id == key.id for receipt in network.receipts):
        return f"receipt {key.id} is at a slack junction, which supplies whatever is needed."
    if key.kind is SeriesKind.ELECTRICITY_PRICE and any(unit.id == key.id for unit in network.compressors):
        return f"compressor {key.id} has a driver_efficiency, so it burns gas. Give it a fuel_price in the settings."
    if key.kind is SeriesKind.LINE_PACK:
        return f"no pipe is in a zone {key.id}. The zones are {listed(known)}."
    subjects = dict.fromkeys(DELIVERY_TERMS, "delivery") | OPERATING_TERMS
    component = subjects.get(key.kind) or key.kind.partition("_")[0]
    return f"the network has no {component} {key.id}.{did_you_mean(key.id, known, f'{key.kind}:')}"


def value_range(kind: SeriesKind) -> tuple[float, float]:
    """Return the least and the greatest value that a series of this kind may have."""
    return _RANGES[kind].low, _RANGES[kind].high


def value_faults(kind: SeriesKind, values: Array) -> list[tuple[int, str]]:
    """Return the index of each value that a series of this kind cannot have, with a message that says why."""
    name, low, high, unit = _RANGES[kind]
    rule = (
        f"{name} must be a number from ",
        SiAmount(low, unit, "g", show_unit=False),
        " to ",
        SiAmount(high, unit, ",.0f"),
    )
    outside = np.flatnonzero(~((values >= low) & (values <= high)))
    return [
        (int(index), Message(*rule, ", and this is ", SiAmount(values[index], unit, "g"), ".")) for index in outside
    ]
