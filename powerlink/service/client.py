"""powerlink's calls to a gas service, on either clock and through lost connections."""

import logging
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import grpc
from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_random_exponential

from gasservice.client import Connection
from gasservice.client.failures import cause_of
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.errors import ServiceError, UnreachableError
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period
from powerlink.service.demands import Demands

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

# In seconds. Calls that plan nothing are answered in milliseconds.
_CALL_TIMEOUT = 30.0
# In seconds. The wait for one instance to come back, before the others are asked again whether they have taken over.
_RECONNECT_TIMEOUT = 5.0
# In seconds. Far past any solver's deadline: it only ends a wait on a service that is alive but stuck.
_CYCLE_TIMEOUT = 3600.0
# In seconds. Nothing is published when another client moves a stepped clock, so it must be asked for.
_POLL_INTERVAL = 0.1
# In seconds. Random, so that the clients of a restarted service do not all return at once.
_BACK_OFF = wait_random_exponential(multiplier=0.25, max=10)

# Failures that starting the exchange again can cure. OUT_OF_RANGE is a watch on history that the service has lost.
_TRANSIENT_CODES = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.OUT_OF_RANGE,
)


class ServiceClient:
    """One grid's client of a gas service.

    A call that loses the service starts again from its beginning, with back-off, as a restarted service may have
    forgotten both demands and revisions.

    Args:
        connection: The connection to the service.
        coupling: The grid, whose deliveries and compressors say which parts of a plan are needed.
        patience: How long to retry before raising UnreachableError.
        follow: Whether to leave a stepped clock for another client to drive.
    """

    def __init__(
        self, connection: Connection, coupling: Coupling, patience: timedelta, *, follow: bool = False
    ) -> None:
        self._connection = connection
        self._stub = connection.stub
        self._delivery_ids = list(coupling.deliveries)
        self._view = pb.PLAN_VIEW_FULL if coupling.compressors else pb.PLAN_VIEW_CURTAILMENTS
        self._patience = patience
        self._seen_revision = 0
        self._interim: pb.Plan | None = None  # the newest one that was passed over
        self._stepped_to: datetime | None = None
        self.network = self._with_retries(lambda: self._stub.GetNetwork(pb.GetNetworkRequest(), _CALL_TIMEOUT).network)
        state = self._with_retries(self.read_state)
        self.stepped = state.clock == pb.CLOCK_STEPPED
        self.drives_clock = self.stepped and not follow
        self.horizon: timedelta = state.horizon.ToTimedelta()

    def now(self) -> datetime:
        """Return the service's time, reckoned from the last reading, so that it is known while the service is away."""
        if self.stepped:
            return self._service_time
        return self._service_time + timedelta(seconds=time.monotonic() - self._read_at_monotonic)

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        """Send demands, and return the first outcome that answers them."""

        def attempt() -> pb.Plan | pb.FailedCycle:
            self._seen_revision = self._catch_up().latest_revision
            forecast_revision = self._send_demands(demands)
            if self.stepped:
                self._stub.Replan(pb.ReplanRequest(view=pb.PLAN_VIEW_SUMMARY), _CYCLE_TIMEOUT)
            with closing(self._outcomes(_CYCLE_TIMEOUT)) as outcomes:
                for outcome in outcomes:
                    if outcome.forecast_revision >= forecast_revision:
                        return outcome
            raise ConnectionError(f"no cycle answered forecast revision {forecast_revision}")

        return self._with_retries(attempt)

    def send(self, demands: Demands) -> None:
        """Send demands, and wait only until they are acknowledged."""
        self._with_retries(lambda: self._send_demands(demands))

    def plan_in_force(self) -> pb.Plan:
        return self._with_retries(self._get_plan)

    def headroom(self, delivery_id: str, window: Period) -> pb.GetHeadroomResponse:
        request = pb.GetHeadroomRequest(delivery_id=delivery_id)
        request.start_time.FromDatetime(window.start)
        request.end_time.FromDatetime(window.end)
        return self._with_retries(lambda: self._stub.GetHeadroom(request, _CYCLE_TIMEOUT))

    def next_plan(self, before: datetime) -> pb.Plan | None:
        """Let time pass until a plan is published, or else until `before`.

        On the wall clock a lost connection raises UnreachableError at once, as the demands must be sent again.
        """
        if self.stepped:
            return self._with_retries(lambda: self._step_to_next_plan(before))
        return self._translating_errors(lambda: self._watch_for_next_plan(before))

    def wait_until_reachable(self, before: datetime) -> None:
        """Return when the service answers, or else at `before`."""
        while (left := (before - self.now()).total_seconds()) > 0:
            pause = min(left, 1.0)  # a service that answers this call, but fails others, must not be hammered
            time.sleep(pause)
            try:
                # The channel itself backs off between its attempts to connect.
                self._stub.GetState(pb.GetStateRequest(), min(left - pause, _RECONNECT_TIMEOUT), wait_for_ready=True)
            except grpc.RpcError:
                continue
            return

    def read_state(self) -> pb.GetStateResponse:
        state = self._stub.GetState(pb.GetStateRequest(), _CALL_TIMEOUT)
        self._service_time: datetime = state.time.ToDatetime(UTC)
        self.takes_bids: bool = state.allocation != pb.ALLOCATION_RULE_UNSPECIFIED  # a restart may change that
        self._read_at_monotonic: float = time.monotonic()
        return state

    def _get_plan(self) -> pb.Plan:
        request = pb.GetPlanRequest(view=self._view, delivery_ids=self._delivery_ids)
        return self._stub.GetPlan(request, _CALL_TIMEOUT).plan

    def _catch_up(self) -> pb.GetStateResponse:
        """Return the state, after driving a stepped service that restarted at an earlier time back to where it was."""
        state = self.read_state()
        if self._stepped_to is not None and self.now() < self._stepped_to:
            return self._advance(self._stepped_to)
        return state

    def _advance(self, to: datetime) -> pb.GetStateResponse:
        request = pb.AdvanceTimeRequest()
        request.time.FromDatetime(to)
        try:
            self._stub.AdvanceTime(request, _CYCLE_TIMEOUT)
        except grpc.RpcError as error:
            if error.code() is grpc.StatusCode.PERMISSION_DENIED:
                remedy = "Give --follow to let another client drive it."
                raise ServiceError(
                    f"The gas service has a stepped clock, which only an operator may drive. {remedy}"
                ) from error
            raise
        self._stepped_to = to
        return self.read_state()

    def _step_to_next_plan(self, before: datetime) -> pb.Plan | None:
        """Step the clock from cycle to cycle, so that the grid reacts to a new plan when it would on the wall clock."""
        state = self._catch_up()
        while self.now() < before:
            if state.plan_revision > self._seen_revision:
                plan = self._get_plan()
                self._seen_revision = plan.revision
                return plan
            if self.drives_clock:
                due = state.next_cycle_time.ToDatetime(UTC)
                state = self._advance(due if self.now() < due < before else before)
            else:
                time.sleep(_POLL_INTERVAL)
                state = self.read_state()
        return None

    def _watch_for_next_plan(self, before: datetime) -> pb.Plan | None:
        while self.now() < before:
            with closing(self._outcomes((before - self.now()).total_seconds())) as outcomes:
                for outcome in outcomes:
                    if isinstance(outcome, pb.Plan):
                        return outcome
                    if self._interim is not None and self._interim.revision == outcome.plan_revision:
                        interim, self._interim = self._interim, None
                        return interim  # nothing better is coming
            self.read_state()  # the service's clock may have drifted from ours
        return None

    def _outcomes(self, timeout: float) -> Generator[pb.Plan | pb.FailedCycle, None, None]:
        """Yield the last outcome of each cycle.

        An interim plan is passed over. Accepting its cuts would give up gas that the optimiser is about to grant.
        """
        events = self._connection.watch(
            after_revision=self._seen_revision,
            view=self._view,
            delivery_ids=self._delivery_ids,
            timeout=timeout,
            reconnect=False,
        )
        with closing(events):
            for event in events:
                if event.HasField("plan") or event.HasField("failed_cycle"):
                    outcome = event.plan if event.HasField("plan") else event.failed_cycle
                    self._seen_revision = outcome.revision
                    if event.plan.interim:
                        self._interim = event.plan
                    else:
                        yield outcome

    def _send_demands(self, demands: Demands) -> int:
        """Send demands, and return the forecast revision that includes them."""
        request = pb.StreamDemandsRequest(request_id=str(uuid.uuid4()), demands=demands.messages())
        if self.takes_bids:
            request.bids.append(demands.bid_message())
        for response in list(self._stub.StreamDemands(iter([request]), _CALL_TIMEOUT)):
            if response.HasField("refusal"):
                raise self._refusal_error(response.refusal)
            return response.forecast_revision
        raise ConnectionError("the stream ended with no answer")

    def _refusal_error(self, refusal: pb.Refusal) -> Exception:
        if any(refusal.code == code.value[0] for code in _TRANSIENT_CODES):
            return ConnectionError(refusal.message)
        return ServiceError(f"The gas service at {self._connection.address} refused the demands: {refusal.message}")

    def _translating_errors(self, call: Callable[[], _Result]) -> _Result:
        service = f"The gas service at {self._connection.address}"
        try:
            return call()
        except ConnectionError as error:
            raise UnreachableError(f"{service} does not answer: {error}") from error
        except grpc.RpcError as error:
            if error.code() in _TRANSIENT_CODES:
                raise UnreachableError(f"{service} does not answer: {cause_of(error)}") from error
            raise ServiceError(f"{service} failed with {error.code().name}: {cause_of(error)}") from error

    def _with_retries(self, call: Callable[[], _Result]) -> _Result:
        failure_times: list[float] = []

        def out_of_patience(_: RetryCallState) -> bool:
            # Counted from the first failure, as the call may have waited minutes for a plan before that.
            failure_times.append(time.monotonic())
            return failure_times[-1] - failure_times[0] >= self._patience.total_seconds()

        def warn(state: RetryCallState) -> None:
            if state.attempt_number == 1:
                _log.warning("The gas service at %s does not answer. Trying again.", self._connection.address)

        retrying = Retrying(
            retry=retry_if_exception_type(UnreachableError),
            wait=_BACK_OFF,
            stop=out_of_patience,
            before_sleep=warn,
            reraise=True,
        )
        return retrying(lambda: self._translating_errors(call))
