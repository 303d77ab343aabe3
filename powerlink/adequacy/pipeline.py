"""A pipeline as a study sees it: it answers demands by what-if scenarios, and follows its last answer."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import fmean

from gasservice.client import step_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.inputs.pipelines import Pipeline
from powerlink.negotiation.grants import PeriodGrants
from powerlink.periods import Period, periods_covering
from powerlink.service.demands import Demands
from powerlink.service.scenarios import ScenarioChain, scenario_of


class StudiedPipeline:
    """The gas side of a negotiation, from the state of `chain` on.

    The grid can use only the least grant in each of its own periods, whose length is `period`. A longer period stands
    for several of those, and so is granted their mean, just as it has their mean load.

    Attributes:
        until: When the next negotiation is expected. Each answer comes with the state that it leads to then.
    """

    takes_weights = True

    def __init__(self, chain: ScenarioChain, pipeline: Pipeline, period: timedelta, *, takes_bids: bool) -> None:
        self.takes_bids = takes_bids
        self._pipeline = pipeline
        self._period = period
        self._chain = chain
        self._demands: Demands | None = None
        self._answer: pb.EvaluateScenarioResponse | None = None
        self.until = self._chain.time

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        are_long = demands.periods[0].length > self._period
        if are_long and demands.accepted:  # to accept a mean would give up the grants that are above it
            desired = {key: max(flow, demands.accepted[key]) for key, flow in demands.desired.items()}
            demands = replace(demands, desired=desired, accepted=None)
        self._demands = demands
        self._answer = answer = self._evaluate(demands)
        if answer.HasField("no_answer"):
            return pb.FailedCycle(message=answer.no_answer.message)
        if are_long:
            self._average_grants(answer.plan, demands.periods)
        return answer.plan

    def send(self, demands: Demands) -> None:
        self._demands = demands

    def plan_in_force(self) -> pb.Plan:
        return self._answer.plan if self._answer else pb.Plan()

    def advance(self, until: datetime) -> None:
        """Follow the last plan until a time. Raise CollapseError if there is none for what the grid draws.

        The grid may draw less than that plan grants, which leaves more line pack than is counted here.
        """
        assert self._demands is not None
        if self._answer is None or self._answer.HasField("no_answer") or until != self.until:
            self.until = until
            self._answer = self._evaluate(self._demands)
        self._chain.follow(self._answer, until)
        self._answer = None

    def _average_grants(self, plan: pb.Plan, periods: Sequence[Period]) -> None:
        parts = {period: periods_covering(period, self._period) for period in periods}
        least = PeriodGrants.of(plan, [part for each in parts.values() for part in each]).least
        for delivery in plan.deliveries:
            name = delivery.delivery_id
            flows = {
                period: [least[name, one] for one in each if (name, one) in least] for period, each in parts.items()
            }
            reached = [period for period in periods if flows[period]]
            edges = [reached[0].start, *(period.end for period in reached)]
            delivery.granted_kg_per_s.CopyFrom(step_series(edges, (fmean(flows[period]) for period in reached)))

    def _evaluate(self, demands: Demands) -> pb.EvaluateScenarioResponse:
        request = scenario_of(demands)
        request.view = pb.PLAN_VIEW_FULL if self._pipeline.compressors else pb.PLAN_VIEW_CURTAILMENTS
        request.delivery_ids.extend(self._pipeline.deliveries)
        return self._chain.evaluate(request, self.until)
