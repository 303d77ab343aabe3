"""Running a pipeline ahead of its service, as a chain of what-if scenarios. Nothing in the service changes."""

from datetime import UTC, datetime

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.service.client import ServiceClient
from powerlink.service.demands import Demands


class CollapseError(Exception):
    """An error raised when a pipeline has no plan for what is drawn, so that its chain cannot go on."""


class ScenarioChain:
    """A pipeline's gas state, which begins as the one in `start` and is carried on by each scenario that is run."""

    def __init__(self, client: ServiceClient, start: pb.GetStateResponse) -> None:
        self._client = client
        self._state_json = start.state_json
        self.time: datetime = start.state.time.ToDatetime(UTC)

    def evaluate(
        self, request: pb.EvaluateScenarioRequest, until: datetime | None = None
    ) -> pb.EvaluateScenarioResponse:
        """Return the plan for a scenario from this state, and with `until`, where following it that long leads."""
        request.initial_state_json = self._state_json
        if until:
            request.run_duration.FromTimedelta(until - self.time)
        return self._client.evaluate(request)

    def follow(self, answer: pb.EvaluateScenarioResponse, until: datetime) -> None:
        """Move on to the state that an answer leads to. Raise CollapseError if it has no plan."""
        if answer.HasField("no_answer"):
            raise CollapseError(answer.no_answer.message)
        self._state_json = answer.final_state_json
        self.time = until


def scenario_of(demands: Demands) -> pb.EvaluateScenarioRequest:
    """Return a scenario with a grid's demands. If they have no bid, it withdraws the one that the service has."""
    return pb.EvaluateScenarioRequest(demands=demands.messages(), bids=[demands.bid_message()])
