"""A pipeline as a study sees it: it answers demands by what-if scenarios, and follows its last answer."""

from datetime import datetime

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.inputs.pipelines import Pipeline
from powerlink.service.demands import Demands
from powerlink.service.scenarios import ScenarioChain, scenario_of


class StudiedPipeline:
    """The gas side of a negotiation, from the state of `chain` on.

    Attributes:
        until: When the next negotiation is expected. Each answer comes with the state that it leads to then.
    """

    takes_weights = True

    def __init__(self, chain: ScenarioChain, pipeline: Pipeline, *, takes_bids: bool) -> None:
        self.takes_bids = takes_bids
        self._pipeline = pipeline
        self._chain = chain
        self._demands: Demands | None = None
        self._answer: pb.EvaluateScenarioResponse | None = None
        self.until = self._chain.time

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        self._demands = demands
        self._answer = answer = self._evaluate(demands)
        return pb.FailedCycle(message=answer.no_answer.message) if answer.HasField("no_answer") else answer.plan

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

    def _evaluate(self, demands: Demands) -> pb.EvaluateScenarioResponse:
        request = scenario_of(demands)
        request.view = pb.PLAN_VIEW_FULL if self._pipeline.compressors else pb.PLAN_VIEW_CURTAILMENTS
        request.delivery_ids.extend(self._pipeline.deliveries)
        return self._chain.evaluate(request, self.until)
