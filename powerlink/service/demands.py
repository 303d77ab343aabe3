"""The grid's demands: the gas that it wants, what it has settled for, and what a cut costs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from gasservice.client import step_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.caps import Flows
from powerlink.inputs.coupling_file import LEAST_WEIGHT
from powerlink.periods import Period


@dataclass(frozen=True)
class Demands:
    """All that the service needs to know of the grid, so that any one message can be sent again by itself.

    Attributes:
        periods: The periods of the horizon.
        desired: The gas that the grid would burn with no caps, in kg/s by delivery id and period.
        accepted: The gas that it has settled for, in kg/s, or None if it has no caps.
        weights: The relative costs of cuts, or None to leave them equal.
    """

    periods: Sequence[Period]
    desired: Flows
    accepted: Flows | None = None
    weights: Flows | None = None

    def messages(self) -> list[pb.Demand]:
        edges = [self.periods[0].start, *(period.end for period in self.periods)]

        def series(values: Flows | None, delivery: str) -> pb.Series | None:
            return None if values is None else step_series(edges, (values[delivery, each] for each in self.periods))

        return [
            pb.Demand(
                delivery_id=delivery,
                desired_kg_per_s=series(self.desired, delivery),
                accepted_kg_per_s=series(self.accepted, delivery),
                weight=series(self.weights, delivery),
            )
            for delivery in dict.fromkeys(delivery for delivery, _ in self.desired)
        ]


def weights_for(desired: Flows, values: Flows, greatest: float) -> Flows:
    """Return weights in proportion to the value of gas, up to `greatest`. Gas of unknown value counts as average."""
    highest = max(values.values(), default=0.0)
    if highest <= 0:
        return dict.fromkeys(desired, greatest)
    mean = fmean(values.values())
    return {key: max(LEAST_WEIGHT, greatest * (values.get(key, mean) / highest)) for key in desired}
