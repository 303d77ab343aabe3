"""The baselines of a comparison: the pipeline run the usual ways, as chains of what-if scenarios on the service."""

from datetime import UTC, datetime

import numpy as np

from gasservice.client import linear_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.inputs.pipelines import Pipeline
from powerlink.negotiation.grants import PeriodGrants
from powerlink.negotiation.settlement import Settlement
from powerlink.service.client import ServiceClient
from powerlink.service.demands import Demands
from powerlink.service.scenarios import ScenarioChain, scenario_of

# In seconds. A series is read this far to each side of its times, so that a jump keeps both its values.
_JUMP_OFFSET_S = 1e-3


class UncoordinatedBaseline:
    """A pipeline that is never asked: every demand counts as granted, and it does its best with compression alone."""

    takes_bids = False  # so its scenarios' empty bids withdraw those of the coordinated run
    takes_weights = False  # with no cuts, they would only cost time

    def __init__(self, client: ServiceClient, pipeline: Pipeline, start: pb.GetStateResponse) -> None:
        self._pipeline = pipeline
        self._chain = ScenarioChain(client, start)
        self._horizon = client.horizon
        self._plan = pb.Plan()
        self.line_pack_kg = start.state.line_pack_kg

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        return pb.Plan(prediction=self._plan.prediction)  # with no grants, so that nothing is cut

    def send(self, demands: Demands) -> None:
        """Do nothing, as `run` is given what is drawn."""

    def plan_in_force(self) -> pb.Plan:
        return self._plan

    def run(self, settlement: Settlement) -> pb.OperatingRecord:
        """Let the plants draw until the next negotiation, under the best plan that knows their whole horizon."""
        request = scenario_of(settlement.demands.at(self._pipeline.deliveries))
        request.demands.extend(self._other_demands(settlement))
        request.no_cuts = True
        until = min(settlement.until, self._chain.time + self._horizon)
        answer = self._chain.evaluate(request, until)
        self._chain.follow(answer, until)
        self._plan = answer.plan
        times = [time.seconds for time in self._plan.prediction.times]
        self.line_pack_kg = float(np.interp(until.timestamp(), times, list(self._plan.prediction.line_pack_kg)))
        return answer.record

    def _other_demands(self, settlement: Settlement) -> list[pb.Demand]:
        return []


class SteadyCapsBaseline(UncoordinatedBaseline):
    """A pipeline that grants the most that it carries in steady state, hour by hour, with its compression optimised."""

    takes_weights = True

    def __init__(self, client: ServiceClient, pipeline: Pipeline, start: pb.GetStateResponse) -> None:
        super().__init__(client, pipeline, start)
        others = (each for each in client.network.deliveries if each.id not in pipeline.deliveries)
        self._interruptible = {each.id for each in others if each.contract == pb.CONTRACT_INTERRUPTIBLE}
        self._steady_plan: pb.Plan | None = None

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        last = self._steady_plan
        is_current = last is not None and last.effective_time.ToDatetime(UTC) == self._chain.time
        if (
            last
            and is_current
            and demands.accepted
            and not PeriodGrants.of(last, demands.periods).cuts(demands.accepted)
        ):
            return last  # within the caps that it has just given
        request = scenario_of(demands)
        request.steady_state_only = True
        answer = self._chain.evaluate(request)
        if answer.HasField("no_answer"):
            return pb.FailedCycle(message=answer.no_answer.message)
        self._steady_plan = answer.plan
        return answer.plan

    def _other_demands(self, settlement: Settlement) -> list[pb.Demand]:
        """Return demands that hold other interruptible deliveries to their caps. Firm ones draw on line pack."""
        plan = settlement.plan or pb.Plan()
        cut = {each.component_id for each in plan.curtailments if each.component_kind == pb.COMPONENT_KIND_DELIVERY}
        return [_demand_at_grant(each) for each in plan.deliveries if each.delivery_id in cut & self._interruptible]


def _demand_at_grant(delivery: pb.DeliveryPlan) -> pb.Demand:
    """Return a demand that accepts a grant. Both flows share whole seconds, so accepted never exceeds desired."""
    flows = delivery.desired_kg_per_s, delivery.granted_kg_per_s
    knots = [[time.ToNanoseconds() / 1e9 for time in series.times] for series in flows]
    times = np.repeat(np.unique(np.round(np.concatenate(knots))), 2)[1:-1]
    inside = times + np.resize([_JUMP_OFFSET_S, -_JUMP_OFFSET_S], len(times))
    desired, granted = (np.interp(inside, at, list(series.values)) for at, series in zip(knots, flows, strict=True))
    instants = [datetime.fromtimestamp(time, UTC) for time in times]
    return pb.Demand(
        delivery_id=delivery.delivery_id,
        desired_kg_per_s=linear_series(instants, desired),
        accepted_kg_per_s=linear_series(instants, granted.clip(0, desired)),
    )
