"""What the grid tells the pipeline: the gas that it wants, what it has settled for, and where a cut hurts most."""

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
    """Holds all that the service needs to know, so that any one can be sent again by itself."""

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
    """In proportion to the value of gas, up to `greatest`. Gas with no known value counts as average."""
    top = max(values.values(), default=0.0)
    if top <= 0:
        return dict.fromkeys(desired, greatest)
    usual = fmean(values.values())
    return {key: max(LEAST_WEIGHT, greatest * (values.get(key, usual) / top)) for key in desired}
