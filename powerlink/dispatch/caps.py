"""Caps on the gas that the grid may draw at each delivery in each period."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from powerlink.periods import DAY, Period

Flows = Mapping[tuple[str, Period], float]  # kg/s, by delivery id and period
HeatingValues = Mapping[str, float]  # the higher heating value in J/kg, by delivery id


def flows_at(flows: Flows, deliveries: Collection[str]) -> Flows:
    """Return the flows at some deliveries alone."""
    return {key: flow for key, flow in flows.items() if key[0] in deliveries}


class Pool(NamedTuple):
    """A plan's grants, to be traded among deliveries and nearby periods at that plan's locational prices.

    The prices are the rates at which the pipeline can make such trades. They hold only for small ones.
    """

    grants: Flows
    prices_per_kg: Flows


@dataclass(frozen=True)
class Caps:
    """The most gas that may be drawn, in kg/s. A delivery and period with no entry in `flows` has no cap."""

    flows: Flows = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash(frozenset(self.flows.items()))

    def __or__(self, other: "Caps") -> "Caps":
        """Return these caps together with those of other deliveries."""
        return Caps({**self.flows, **other.flows})

    def tightened(self, flows: Flows, margin: float = 0.0) -> "Caps":
        """Return caps at `flows` less a fraction `margin`. No cap ever rises, or the negotiation would oscillate."""
        lowered = {key: min(flow * (1 - margin), self.flows.get(key, flow)) for key, flow in flows.items()}
        return Caps({**self.flows, **lowered})

    def rolled_forward(self, old_periods: Sequence[Period], new_periods: Sequence[Period]) -> "Caps":
        """Return the same caps for a later horizon.

        Past their end their last day repeats, as an expired plan's does, or their last period if they span less.
        """
        deliveries = {delivery for delivery, _ in self.flows}
        known = set(old_periods)
        flows = {}
        for period in new_periods:
            source = period
            while source.start >= old_periods[-1].end:
                source = source.shifted(-DAY)
            if source != period and source.end <= old_periods[0].start:
                source = old_periods[-1]
            # After a restart the periods may be of another length.
            sources = [each for each in old_periods if each.overlap(source)] if source not in known else [source]
            for delivery in deliveries:
                if caps := [self.flows[delivery, each] for each in sources if (delivery, each) in self.flows]:
                    flows[delivery, period] = min(caps)
        return Caps(flows)
