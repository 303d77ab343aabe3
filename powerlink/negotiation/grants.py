"""A plan's grants, as one flow for each delivery and dispatch period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from gasservice.client import series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.caps import Flows, Pool
from powerlink.periods import Period

# In kg/s. A plan's own tolerance is used where it is larger. This one only absorbs rounding.
_LEAST_CUT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class PeriodGrants:
    """The least flow that a plan grants in each period that it reaches, and the shortfall that counts as no cut."""

    least: Flows
    tolerance_kg_per_s: float

    @classmethod
    def of(cls, plan: pb.Plan, periods: Sequence[Period], keys: Mapping[str, str] | None = None) -> "PeriodGrants":
        """Return the grants at the deliveries that have `keys`, under those. With None, all are, under their ids."""
        least = {}
        for key, delivery in _keyed(plan, keys):
            points = series_points(delivery.granted_kg_per_s)
            for period in periods:
                if flows := list(_breakpoint_values(points, period)):
                    least[key, period] = max(0.0, min(flows))
        return cls(least, max(plan.cut_tolerance_kg_per_s, _LEAST_CUT_TOLERANCE))

    def cuts(self, asked: Flows) -> Flows:
        """Return the grants that fall short of what was asked."""
        return {key: flow for key, flow in self.least.items() if flow < asked.get(key, 0.0) - self.tolerance_kg_per_s}

    def exceed(self, asked: Flows) -> bool:
        """Tell whether any grant is above what was asked, as a bid's can be."""
        return any(flow > asked.get(key, flow) + self.tolerance_kg_per_s for key, flow in self.least.items())


def pool_of(plan: pb.Plan, periods: Sequence[Period], keys: Mapping[str, str]) -> Pool | None:
    """Return a plan's grants with its prices, or None if it has none, as a provisional plan has not."""
    prices = {}
    for key, delivery in _keyed(plan, keys):
        points = series_points(delivery.price_per_kg) if delivery.HasField("price_per_kg") else []
        for period in periods:
            if values := list(_breakpoint_values(points, period)):
                prices[key, period] = max(0.0, *values)
    return Pool(PeriodGrants.of(plan, periods, keys).least, prices) if prices else None


def _keyed(plan: pb.Plan, keys: Mapping[str, str] | None) -> Iterator[tuple[str, pb.DeliveryPlan]]:
    for delivery in plan.deliveries:
        if keys is None or delivery.delivery_id in keys:
            yield keys[delivery.delivery_id] if keys else delivery.delivery_id, delivery


def _breakpoint_values(points: Sequence[tuple[datetime, float]], period: Period) -> Iterator[float]:
    """Yield the values at both ends of each linear segment, clipped to the period.

    Going by segments gives a jump on the period's edge only the side that lies within it.
    """
    for (start, first), (end, last) in pairwise(points):
        low = max(start, period.start)
        high = min(end, period.end)
        if low < high:
            for time in (low, high):
                yield first + (last - first) * ((time - start) / (end - start))
