"""Bids: what gas is worth to the owner of a group of deliveries, period by period."""

import math
from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Protocol

import numpy as np

from gasservice.errors import Problem, did_you_mean
from gasservice.network.network import Network
from gasservice.network.series import Series
from gasservice.network.times import instant

# Each period is a variable of the planner's, and each plane a constraint.
MAX_PERIODS = 1000
MAX_PLANES = 64  # in one period
MAX_PLANES_IN_ALL = 10_000  # in one bid
MAX_VALUES = 100_000  # in one bid: one for each delivery in each plane
MAX_PRICE_PER_KG = 1e9  # far above the value of lost load in any currency
_MAX_FLOW_KG_PER_S = 1e5
_MAX_COST_PER_S = MAX_PRICE_PER_KG * _MAX_FLOW_KG_PER_S
_SHORTEST_PERIOD = timedelta(minutes=1)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class CostPlane:
    """One lower bound on an owner's cost: cost ≥ constant − Σ value·flow, over the bid's deliveries.

    Attributes:
        constant_per_s: The cost with no gas, in money per second.
        values_per_kg: The money that a kilogram saves at each of the bid's deliveries. None is negative.
    """

    constant_per_s: float
    values_per_kg: tuple[float, ...]


@dataclass(frozen=True)
class BidPeriod:
    """An owner's cost in one span of time, which is the greatest of its planes at the mean flows.

    Attributes:
        start: The span's start, with a time zone.
        end: The span's end, with a time zone.
        planes: From 1 to 64 planes.
        max_flows_kg_per_s: The most that each of the bid's deliveries can use, which may be above its desired flow.
            With none, that is the desired flow.
    """

    start: datetime
    end: datetime
    planes: tuple[CostPlane, ...]
    max_flows_kg_per_s: tuple[float, ...] = ()


@dataclass(frozen=True)
class Bid:
    """One owner's cost as a function of the flows at its deliveries, so that gas at one can replace gas at another.

    It lapses when its last period ends. A plan that starts before then repeats its last day.

    Attributes:
        delivery_ids: The deliveries. None may be in another bid.
        periods: The periods, in order of time. There may be gaps between them.
    """

    delivery_ids: tuple[str, ...]
    periods: tuple[BidPeriod, ...]


def periods_within(bid: Bid, start_s: float, end_s: float) -> list[BidPeriod]:
    """Return a bid's periods, cut to a span, with its last day repeated to the span's end unless it has lapsed."""
    start, end = instant(start_s), instant(end_s)
    if not bid.periods or bid.periods[-1].end <= start:
        return []
    last = bid.periods[-1].end
    last_day = _clipped(bid.periods, last - _DAY, last)
    repeated = [
        replace(period, start=period.start + days * _DAY, end=period.end + days * _DAY)
        for days in range(1, math.ceil((end - last) / _DAY) + 1)
        for period in last_day
    ]
    return _clipped([*bid.periods, *repeated], start, end)


def _clipped(periods: Sequence[BidPeriod], start: datetime, end: datetime) -> list[BidPeriod]:
    overlapping = (period for period in periods if period.start < end and period.end > start)
    return [replace(period, start=max(period.start, start), end=min(period.end, end)) for period in overlapping]


def laid_over(series: Series, periods: Sequence[BidPeriod], values: Sequence[float]) -> Series:
    """Return a series with a step at each of these values in each period, and as it was between the periods."""
    spans = np.array([(period.start.timestamp(), period.end.timestamp()) for period in periods]).reshape(-1, 2)
    edges = np.unique(np.clip(np.r_[series.start, spans.ravel(), series.end], series.start, series.end))
    is_outside = np.ones(len(edges) - 1)
    steps = np.zeros(len(edges) - 1)
    for (start, end), value in zip(spans, values, strict=True):
        within = slice(*edges.searchsorted([start, min(end, series.end)]))
        is_outside[within] = 0
        steps[within] = value
    return series * Series.stepped(edges, is_outside) + Series.stepped(edges, steps)


def bid_at(bids: Sequence[Bid], delivery_id: str) -> Bid | None:
    """Return the bid that covers a delivery, if any does."""
    return next((bid for bid in bids if delivery_id in bid.delivery_ids), None)


def usable_flow(bids: Sequence[Bid], delivery_id: str, desired: Series) -> Series:
    """Return the most that a delivery can use: what its bid says where it says so, and otherwise what it desires."""
    bid = bid_at(bids, delivery_id)
    if bid is None:
        return desired
    column = bid.delivery_ids.index(delivery_id)
    periods = [period for period in periods_within(bid, desired.start, desired.end) if period.max_flows_kg_per_s]
    return laid_over(desired, periods, [period.max_flows_kg_per_s[column] for period in periods])


def bid_problems(network: Network, bids: Sequence[Bid]) -> Iterator[Problem]:
    """Yield what is wrong with some bids, placed as in "bids[0].periods[3].planes[1]"."""
    known = {delivery.id for delivery in network.deliveries}
    seen: set[str] = set()
    for number, bid in enumerate(bids):
        place = f"bids[{number}]"
        if not bid.delivery_ids:
            yield Problem(f"{place}.delivery_ids", "a bid needs at least one delivery.")
        for index, name in enumerate(bid.delivery_ids):
            if name not in known:
                hint = did_you_mean(name, sorted(known))
                yield Problem(f"{place}.delivery_ids[{index}]", f"the network has no delivery {name}.{hint}")
            elif name in seen:
                yield Problem(f"{place}.delivery_ids[{index}]", f"delivery {name} is already in a bid.")
            seen.add(name)
        for index, period in enumerate(bid.periods):
            if index and period.start < bid.periods[index - 1].end:
                yield Problem(f"{place}.periods[{index}]", "it must not start before the period before it ends.")
            yield from _period_problems(period, len(bid.delivery_ids), f"{place}.periods[{index}]")


class _HasPlanes(Protocol):
    @property
    def planes(self) -> Sized: ...


def size_problems(periods: Sequence[_HasPlanes], delivery_count: int, place: str) -> Iterator[Problem]:
    """Yield the limit on size that a bid passes. Only the lengths of lists are read, so nothing need be built first."""
    plane_counts = [len(period.planes) for period in islice(periods, MAX_PERIODS)]
    values = sum(plane_counts) * delivery_count
    if len(periods) > MAX_PERIODS:
        yield Problem(f"{place}.periods", f"{len(periods):,} periods are past the limit of {MAX_PERIODS:,}.")
    elif (most := max(plane_counts, default=0)) > MAX_PLANES:
        field = f"{place}.periods[{plane_counts.index(most)}].planes"
        yield Problem(field, f"{most:,} planes are past the limit of {MAX_PLANES}.")
    elif sum(plane_counts) > MAX_PLANES_IN_ALL:
        yield Problem(
            place, f"it has {sum(plane_counts):,} planes in all, which is past the limit of {MAX_PLANES_IN_ALL:,}."
        )
    elif values > MAX_VALUES:
        yield Problem(place, f"its planes have {values:,} values in all, which is past the limit of {MAX_VALUES:,}.")


def _period_problems(period: BidPeriod, count: int, place: str) -> Iterator[Problem]:
    if period.end - period.start < _SHORTEST_PERIOD:
        yield Problem(place, "it must end at least a minute after it starts.")
    if not period.planes:
        yield Problem(f"{place}.planes", "a period needs at least one plane.")
    if period.max_flows_kg_per_s:
        yield from _row_problems(period.max_flows_kg_per_s, count, _MAX_FLOW_KG_PER_S, f"{place}.max_flows_kg_per_s")
    for index, plane in enumerate(period.planes):
        if not abs(plane.constant_per_s) <= _MAX_COST_PER_S:
            rule = f"it must be a number from {-_MAX_COST_PER_S:g} to {_MAX_COST_PER_S:g}."
            yield Problem(f"{place}.planes[{index}].constant_per_s", rule)
        yield from _row_problems(plane.values_per_kg, count, MAX_PRICE_PER_KG, f"{place}.planes[{index}].values_per_kg")


def _row_problems(numbers: Sequence[float], count: int, most: float, place: str) -> Iterator[Problem]:
    """Yield the first fault of a list that has a number for each of a bid's deliveries."""
    if len(numbers) != count:
        yield Problem(place, f"there are {len(numbers)}, and there must be one for each of the {count} deliveries.")
        return
    for index, number in enumerate(numbers):
        if not 0 <= number <= most:
            yield Problem(f"{place}[{index}]", f"it must be a number from 0 to {most:,.0f}, and this is {number:g}.")
            return
