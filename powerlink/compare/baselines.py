"""The baselines of a comparison: the pipeline run the usual ways, as chains of what-if scenarios on the service."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import numpy as np

from gasservice.client import Connection, linear_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.negotiation.grants import PeriodGrants
from powerlink.negotiation.settlement import Settlement
from powerlink.service.demands import Demands

# In seconds. A series is read this far to each side of its times, so that a jump keeps both its values.
_JUMP_OFFSET_S = 1e-3


class CollapseError(Exception):
    """An error raised when no compression keeps the gas flowing, so that a baseline cannot go on."""


class UncoordinatedBaseline:
    """A pipeline that is never asked: every demand counts as granted, and it does its best with compression alone."""

    takes_bids = False  # so its scenarios' empty bids withdraw those of the coordinated run

    def __init__(self, connection: Connection, start: pb.GetStateResponse) -> None:
        self._stub = connection.stub
        self._state_json = start.state_json
        self._time = start.time.ToDatetime(UTC)
        self._plan = pb.Plan()
        self.horizon: timedelta = start.horizon.ToTimedelta()
        self.line_pack_kg = start.state.line_pack_kg

    def now(self) -> datetime:
        return self._time

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        return pb.Plan(prediction=self._plan.prediction)  # with no grants, so that nothing is cut

    def send(self, demands: Demands) -> None:
        """Do nothing, as `run` is given what is drawn."""

    def plan_in_force(self) -> pb.Plan:
        return self._plan

    def run(self, settlement: Settlement) -> pb.OperatingRecord:
        """Let the plants draw until the next negotiation, under the best plan that knows their whole horizon."""
        demands = [*settlement.demands.messages(), *self._other_demands(settlement)]
        span = min(settlement.until - self._time, self.horizon)
        request = pb.EvaluateScenarioRequest(demands=demands, bids=[settlement.demands.bid_message()], no_cuts=True)
        request.run_duration.FromTimedelta(span)
        answer = self._evaluate(request)
        if answer.HasField("no_answer"):
            raise CollapseError(answer.no_answer.message)
        self._plan = answer.plan
        self._state_json = answer.final_state_json
        self._time = self._time + span
        times = [time.seconds for time in self._plan.prediction.times]
        self.line_pack_kg = float(np.interp(self._time.timestamp(), times, list(self._plan.prediction.line_pack_kg)))
        return answer.record

    def _other_demands(self, settlement: Settlement) -> list[pb.Demand]:
        return []

    def _evaluate(self, request: pb.EvaluateScenarioRequest) -> pb.EvaluateScenarioResponse:
        request.initial_state_json = self._state_json
        return self._stub.EvaluateScenario(request)


class SteadyCapsBaseline(UncoordinatedBaseline):
    """A pipeline that grants the most that it carries in steady state, hour by hour, with its compression optimised.

    `other_deliveries` are those that do not feed the grid.
    """

    def __init__(
        self, connection: Connection, start: pb.GetStateResponse, other_deliveries: Iterable[pb.Delivery]
    ) -> None:
        super().__init__(connection, start)
        self._interruptible = {each.id for each in other_deliveries if each.contract == pb.CONTRACT_INTERRUPTIBLE}
        self._steady_plan: pb.Plan | None = None

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        last = self._steady_plan
        is_current = last is not None and last.effective_time.ToDatetime(UTC) == self.now()
        if (
            last
            and is_current
            and demands.accepted
            and not PeriodGrants.of(last, demands.periods).cuts(demands.accepted)
        ):
            return last  # within the caps that it has just given
        request = pb.EvaluateScenarioRequest(
            demands=demands.messages(), bids=[demands.bid_message()], steady_state_only=True
        )
        answer = self._evaluate(request)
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
