"""From a plan's grants to limits on what the grid may draw."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

from gasservice.client import series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.periods import DAY, Period

Flows = Mapping[tuple[str, Period], float]  # kg/s, by delivery id and period

# In kg/s. A plan's own tolerance is used where it is larger. This one only absorbs rounding.
_LEAST_CUT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Grants:
    """The least flow that a plan grants in each period that it reaches."""

    least: Flows
    tolerance_kg_per_s: float

    @classmethod
    def of(cls, plan: pb.Plan, periods: Sequence[Period]) -> "Grants":
        least = {}
        for delivery in plan.deliveries:
            points = series_points(delivery.granted_kg_per_s)
            for period in periods:
                if flows := list(_corners_within(points, period)):
                    least[delivery.delivery_id, period] = max(0.0, min(flows))
        return cls(least, max(plan.cut_tolerance_kg_per_s, _LEAST_CUT_TOLERANCE))

    def cuts(self, asked: Flows) -> Flows:
        """The grants that fall short of what was asked."""
        return {key: flow for key, flow in self.least.items() if flow < asked.get(key, 0.0) - self.tolerance_kg_per_s}


@dataclass(frozen=True)
class Caps:
    """The most that may be drawn. A delivery and period with no entry has no cap."""

    flows: Flows = field(default_factory=dict)

    def tightened(self, flows: Flows, margin: float = 0.0) -> "Caps":
        """Capped at `flows` less a fraction `margin`. No cap ever rises, or the negotiation would oscillate."""
        lowered = {key: min(flow * (1 - margin), self.flows.get(key, flow)) for key, flow in flows.items()}
        return Caps({**self.flows, **lowered})

    def carried(self, made_for: Sequence[Period], to: Sequence[Period]) -> "Caps":
        """The same caps for a later horizon.

        Past their end their last day repeats, as an expired plan's does, or their last period if they span less.
        """
        deliveries = {delivery for delivery, _ in self.flows}
        carried = {}
        for period in to:
            source = period
            while source > made_for[-1]:
                source = source.shifted(-DAY)
            if source != period and source < made_for[0]:
                source = made_for[-1]
            for delivery in deliveries:
                if (delivery, source) in self.flows:
                    carried[delivery, period] = self.flows[delivery, source]
        return Caps(carried)


def _corners_within(points: Sequence[tuple[datetime, float]], period: Period) -> Iterator[float]:
    """The values at both ends of each straight piece, clipped to the period.

    Going by pieces gives a jump on the period's edge only the side that lies within it.
    """
    for (start, first), (end, last) in pairwise(points):
        low, high = max(start, period.start), min(end, period.end)
        if low < high:
            for time in (low, high):
                yield first + (last - first) * ((time - start) / (end - start))
