"""What the planner decides besides cuts: ratios, the flows of storages and dispatchable receipts, some pressures."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gasservice.network import Receipt, Series, SeriesKey, SeriesSet, Storage
from gasservice.network.series_set import LEAST_REGULATOR_RATIO
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State
from gasservice.physics.availability import Availability
from gasservice.physics.restrictions import UNLIMITED_KG_PER_S
from gasservice.physics.schedule import ramped_schedule
from gasservice.verification.limit_table import LimitTable

# Prices for an hour, in the solver's units, where a compressor at work costs about 0.1 and a cut about 1000.
_FLOW_PULL = 1.0  # quadratic: a flow strays by a few percent of a pipe's capacity to save compression
_PRESSURE_PULL = 0.1  # quadratic: only enough to make a choice where compression does not
_SAG_PRICE = 10.0  # linear: more than a sag could ever save in compression
_SUPPLY_SURGE = 2.0  # over all loads at their peak: a supply limit above this is never reached for long


@dataclass(frozen=True, eq=False, kw_only=True)
class Control:
    """An input of the mesh is `base`, if there is one, plus this control. All are in SI."""

    input: int
    low: float
    high: float
    initial: float | None = None
    base: Series | None = None
    preferred: Series | None = None
    pull: float = 0.0  # the price of its distance from `preferred`, squared
    price: float = 0.0  # of the control itself
    narrowed: Callable[..., tuple[Array, Array]] | None = None  # the range that outages leave at some times

    def range_at(self, times: Array) -> tuple[Array, Array]:
        low, high = (
            self.narrowed(times, initial=self.initial)
            if self.narrowed
            else (np.full(len(times), -np.inf), np.full(len(times), np.inf))
        )
        return np.clip(self.low, low, high), np.clip(self.high, low, high)


def controls_of(
    table: LimitTable,
    availability: Availability,
    forecast: SeriesSet,
    given: Collection[SeriesKey],
    initial: State | None,
) -> Iterator[Control]:
    """For a complete forecast, of which the `given` series did not come from defaults."""
    mesh = table.mesh
    ratios = initial.ratios.tolist() if initial else [None] * len(mesh.network.stations)
    for index, (station, ratio) in enumerate(zip(mesh.network.stations, ratios, strict=True), mesh.inputs.ratio.start):
        low, high = np.maximum(station.ratio_range, LEAST_REGULATOR_RATIO)
        narrowed = partial(availability.input_range, SeriesKey.of(station), since=forecast.start.timestamp())
        yield Control(input=index, low=low, high=high, initial=ratio, narrowed=narrowed)
    for index, point in enumerate(mesh.points):
        if is_dispatched(point):
            assert isinstance(point, Receipt | Storage)
            (low, high), key = _flow_range(point), SeriesKey.of(point)
            narrowed = partial(availability.input_range, key, since=forecast.start.timestamp())
            yield Control(
                input=index, low=low, high=high, preferred=forecast.series[key], pull=_FLOW_PULL, narrowed=narrowed
            )
    yield from _slack_controls(table, availability, forecast, given, initial)


def is_dispatched(point: object) -> bool:
    return isinstance(point, Storage) or (isinstance(point, Receipt) and point.dispatchable)


def _flow_range(point: Receipt | Storage) -> tuple[float, float]:
    if isinstance(point, Storage):
        return -point.max_injection_kg_per_s, point.max_withdrawal_kg_per_s
    return point.min_flow_kg_per_s, min(point.max_flow_kg_per_s, UNLIMITED_KG_PER_S)


def _slack_controls(
    table: LimitTable,
    availability: Availability,
    forecast: SeriesSet,
    given: Collection[SeriesKey],
    initial: State | None,
) -> Iterator[Control]:
    """An adjustable slack's pressure, unless the forecast gives it. Or else the sag of a slack at its supply limit."""
    mesh = table.mesh
    slacks = zip(
        mesh.network.slacks,
        mesh.slack_nodes,
        availability.supply_limits(forecast.start.timestamp(), forecast.end.timestamp()),
        strict=True,
    )
    for index, (slack, node, supply_limit) in enumerate(slacks, mesh.inputs.slack_pressure.start):
        key, (low, high) = SeriesKey.of(slack), table.values[:, node]
        present = float(initial.vector[node]) if initial else None
        if slack.slack_adjustable and key not in given:
            preferred = forecast.series[key]
            yield Control(input=index, low=low, high=high, initial=present, preferred=preferred, pull=_PRESSURE_PULL)
        elif supply_limit.values.min() < _SUPPLY_SURGE * _peak_load(mesh, forecast):
            base = ramped_schedule(mesh, forecast, periodic=initial is None).series[key]
            sag = None if present is None else present - base.values[0]
            deepest = min(low - base.values.min(), 0.0)
            yield Control(input=index, low=deepest, high=0.0, initial=sag, base=base, price=-_SAG_PRICE)


def _peak_load(mesh: Mesh, forecast: SeriesSet) -> float:
    peaks = (forecast.series[SeriesKey.of(point)].values.max() for point in mesh.points if point.inward < 0)
    return float(sum(max(peak, 0) for peak in peaks)) + sum(s.max_injection_kg_per_s for s in mesh.network.storages)
