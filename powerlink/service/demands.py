"""The grid's demands: the gas that it wants, what it has settled for, and what a cut costs it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from gasservice.client import step_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.bidding import GridBid
from powerlink.dispatch.caps import Flows
from powerlink.inputs.coupling_file import LEAST_WEIGHT
from powerlink.periods import Period

# The contract's limits on one bid.
_MAX_PERIODS = 1000
_MAX_PLANES = 64
_MAX_VALUES = 100_000
_LEAST_PLANES = 8  # with fewer in a period, a bid for fewer periods says more


@dataclass(frozen=True)
class Demands:
    """All that the service needs to know of the grid, so that any one message can be sent again by itself.

    Attributes:
        periods: The periods of the horizon.
        desired: The gas that the grid would burn with no caps, in kg/s by delivery id and period.
        accepted: The gas that it has settled for, in kg/s, or None if it has no caps.
        weights: The relative costs of cuts, or None to leave them equal.
        bid: The grid's cost in each period as a function of its gas, or None to withdraw any earlier one.
    """

    periods: Sequence[Period]
    desired: Flows
    accepted: Flows | None = None
    weights: Flows | None = None
    bid: GridBid | None = None

    def at(self, deliveries: Mapping[str, str]) -> "Demands":
        """Return one pipeline's part, under its own ids. `deliveries` gives the grid's key for each of those."""

        def own(flows: Flows) -> Flows:
            return {(name, period): flows[key, period] for name, key in deliveries.items() for period in self.periods}

        accepted, weights = (None if each is None else own(each) for each in (self.accepted, self.weights))
        return replace(self, desired=own(self.desired), accepted=accepted, weights=weights)

    @property
    def _deliveries(self) -> list[str]:
        return list(dict.fromkeys(delivery for delivery, _ in self.desired))

    @property
    def _bid_periods(self) -> list[Period]:
        periods = [period for period in self.periods if period in (self.bid or {})]
        return periods[: min(_MAX_PERIODS, _MAX_VALUES // (_LEAST_PLANES * len(self._deliveries)))]

    def bid_message(self) -> pb.Bid:
        """Return the bid, with as many of its first periods and planes as the contract allows."""
        deliveries = self._deliveries
        message = pb.Bid(delivery_ids=deliveries)
        bid = self.bid or {}
        periods = self._bid_periods
        for period in periods:
            constants, values, max_flows = bid[period]
            count = min(_MAX_PLANES, _MAX_VALUES // (len(periods) * len(deliveries)))
            accepted = [self.accepted[name, period] if self.accepted else 0.0 for name in deliveries]
            sent = message.periods.add(max_flows_kg_per_s=np.maximum(max_flows, accepted).tolist())
            sent.start_time.FromDatetime(period.start)
            sent.end_time.FromDatetime(period.end)
            for constant, row in zip(constants[:count].tolist(), values[:count].tolist(), strict=True):
                sent.planes.add(constant_per_s=constant, values_per_kg=row)
        return message

    def messages(self) -> list[pb.Demand]:
        edges = [self.periods[0].start, *(period.end for period in self.periods)]

        def series(values: Flows | None, delivery: str) -> pb.Series | None:
            return None if values is None else step_series(edges, (values[delivery, each] for each in self.periods))

        # Only within a bid may more be accepted than is desired.
        covered = set(self._bid_periods)
        desired = {
            key: flow if key[1] in covered or not self.accepted else max(flow, self.accepted[key])
            for key, flow in self.desired.items()
        }
        return [
            pb.Demand(
                delivery_id=delivery,
                desired_kg_per_s=series(desired, delivery),
                accepted_kg_per_s=series(self.accepted, delivery),
                weight=series(self.weights, delivery),
            )
            for delivery in self._deliveries
        ]


def weights_for(desired: Flows, values: Flows, greatest: float) -> Flows:
    """Return weights in proportion to the value of gas, up to `greatest`. Gas of unknown value counts as average."""
    highest = max(values.values(), default=0.0)
    if highest <= 0:
        return dict.fromkeys(desired, greatest)
    mean = fmean(values.values())
    return {key: max(LEAST_WEIGHT, greatest * (values.get(key, mean) / highest)) for key in desired}
