"""The calls to the service that one step of a co-simulation takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from gasservice.client import Connection
from gasservice.client.updating import TIMEOUT_S, applied_once, as_input_error
from gasservice.errors import InputError, did_you_mean
from gasservice.federate.answers import StepAnswer, answer_of_failure, answer_of_plan
from gasservice.federate.demands import PublishedDemand
from gasservice.federate.timeline import StepTimeline
from gasservice.v1 import gas_service_pb2 as pb


@dataclass(frozen=True)
class SteppedPipeline:
    """A service on the stepped clock, with the deliveries that are coupled to a federation."""

    connection: Connection
    network: pb.Network
    delivery_ids: tuple[str, ...]

    @classmethod
    def behind(cls, connection: Connection, deliveries: Sequence[str]) -> Self:
        """Return the service, or raise InputError. With none named, interruptible deliveries are coupled."""
        state = connection.state()
        if state.clock != pb.CLOCK_STEPPED:
            raise InputError.at(
                connection.address, "a federation cannot move its wall clock. Start the service with --clock stepped."
            )
        # This moves nothing, and a credential that may not move the clock is refused before anyone depends on it.
        connection.stub.AdvanceTime(pb.AdvanceTimeRequest(time=state.time))
        network = connection.stub.GetNetwork(pb.GetNetworkRequest(), timeout=TIMEOUT_S).network
        return cls(connection, network, _coupled(network, deliveries))

    def answer(self, demands: Mapping[str, PublishedDemand], number: int, timeline: StepTimeline) -> StepAnswer:
        """Send the demands, and return the outcome of a cycle. The service's clock must be at the step's start."""
        if demands:
            self._send({one: demand.series_from(number, timeline) for one, demand in demands.items()})
        outcome = applied_once(self._replan)
        edges = timeline.edges_ahead(number)
        if outcome.HasField("plan"):
            return answer_of_plan(outcome.plan, edges)
        in_force = pb.Plan()
        if revision := outcome.failed_cycle.plan_revision:
            in_force = self.connection.plan(revision, view=pb.PLAN_VIEW_CURTAILMENTS, delivery_ids=self.delivery_ids)
        numbers = range(number, number + len(edges) - 1)
        wanted = {
            one: [demands[one].flow_in(each) if one in demands else math.inf for each in numbers]
            for one in self.delivery_ids
        }
        return answer_of_failure(outcome.failed_cycle, in_force, wanted, edges)

    def pressures_pa(self) -> dict[str, float]:
        """Return each junction's present pressure, or nothing if no cycle has yet made a state."""
        return {one.junction_id: one.pressure_pa for one in self.connection.state().state.junctions}

    def _send(self, desired: Mapping[str, pb.Series]) -> None:
        demands = [pb.Demand(delivery_id=one, desired_kg_per_s=series) for one, series in desired.items()]

        def update(request_id: str) -> None:
            request = pb.UpdateForecastRequest(request_id=request_id, demands=demands)
            self.connection.stub.UpdateForecast(request, timeout=TIMEOUT_S)

        with as_input_error({f"demands[{index}]": f"delivery/{one}/demand" for index, one in enumerate(desired)}):
            applied_once(update)

    def _replan(self, request_id: str) -> pb.ReplanResponse:
        view = pb.PLAN_VIEW_CURTAILMENTS  # a large network's full plan would not fit in a message
        return self.connection.stub.Replan(
            pb.ReplanRequest(request_id=request_id, view=view, delivery_ids=self.delivery_ids)
        )


def _coupled(network: pb.Network, deliveries: Sequence[str]) -> tuple[str, ...]:
    known = [one.id for one in network.deliveries]
    chosen = [name.removeprefix("delivery:") for name in deliveries]
    for one in chosen:
        if one not in known:
            raise InputError.at("--delivery", f"the network has no delivery {one}.{did_you_mean(one, known)}")
    chosen = chosen or [one.id for one in network.deliveries if one.contract == pb.CONTRACT_INTERRUPTIBLE]
    if not chosen:
        raise InputError.at("--delivery", "the network has no interruptible delivery, so name the ones to couple.")
    return tuple(dict.fromkeys(chosen))
