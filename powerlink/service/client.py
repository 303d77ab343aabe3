"""The calls that a negotiation makes, on either clock and through lost connections."""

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
_KNOCK_TIMEOUT = 5.0
# In seconds. Far past any solver's deadline: it only ends a wait on a service that is alive but stuck.
_CYCLE_TIMEOUT = 3600.0
# In seconds. Nothing is published when another client moves a stepped clock, so it must be asked for.
_POLL_INTERVAL = 0.1
# In seconds. Random, so that the clients of a restarted service do not all return at once.
_BACK_OFF = wait_random_exponential(multiplier=0.25, max=10)

# Failures that starting the exchange again can cure. OUT_OF_RANGE is a watch on history that the service has lost.
_PASSING = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.RESOURCE_EXHAUSTED,
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.OUT_OF_RANGE,
)


class Link:
    """One grid's side of the conversation with a service.

    A call that loses the service starts again from its beginning, with back-off, as a restarted service may have
    forgotten both demands and revisions. After `patience` it raises UnreachableError.
    """

    def __init__(
        self, connection: Connection, coupling: Coupling, patience: timedelta, *, follow: bool = False
    ) -> None:
        """With `follow`, a stepped clock is left for another client to drive."""
        self._connection = connection
        self._stub = connection.stub
        self._delivery_ids = list(coupling.deliveries)
        self._view = pb.PLAN_VIEW_FULL if coupling.compressors else pb.PLAN_VIEW_CURTAILMENTS
        self._patience = patience
        self._seen_revision = 0
        self._stepped_to: datetime | None = None
        self.network = self._retried(lambda: self._stub.GetNetwork(pb.GetNetworkRequest(), _CALL_TIMEOUT).network)
        state = self._retried(self.read_state)
        self.stepped = state.clock == pb.CLOCK_STEPPED
        self.drives = self.stepped and not follow
        self.horizon: timedelta = state.horizon.ToTimedelta()

    def now(self) -> datetime:
        """The service's time. It is reckoned from the last reading, so it is known while the service is away."""
        read, at = self._clock_reading
        return read if self.stepped else read + timedelta(seconds=time.monotonic() - at)

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        """Send demands, and return the first outcome that answers them."""

        def attempt() -> pb.Plan | pb.FailedCycle:
            self._seen_revision = self._catch_up().latest_revision
            forecast_revision = self._stream(demands)
            if self.stepped:
                self._stub.Replan(pb.ReplanRequest(view=pb.PLAN_VIEW_SUMMARY), _CYCLE_TIMEOUT)
            with closing(self._outcomes(_CYCLE_TIMEOUT)) as outcomes:
                for outcome in outcomes:
                    if outcome.forecast_revision >= forecast_revision:
                        return outcome
            raise ConnectionError(f"no cycle answered forecast revision {forecast_revision}")

        return self._retried(attempt)

    def send(self, demands: Demands) -> None:
        """Send demands, and wait only until they are acknowledged."""
        self._retried(lambda: self._stream(demands))

    def plan_in_force(self) -> pb.Plan:
        return self._retried(self._get_plan)

    def headroom(self, delivery_id: str, window: Period) -> pb.GetHeadroomResponse:
        request = pb.GetHeadroomRequest(delivery_id=delivery_id)
        request.start_time.FromDatetime(window.start)
        request.end_time.FromDatetime(window.end)
        return self._retried(lambda: self._stub.GetHeadroom(request, _CYCLE_TIMEOUT))

    def next_plan(self, before: datetime) -> pb.Plan | None:
        """Let time pass until a plan is published, or else until `before`.

        On the wall clock a lost connection raises UnreachableError at once, as the demands must be sent again.
        """
        if self.stepped:
            return self._retried(lambda: self._step_to_next_plan(before))
        return self._translated(lambda: self._watch_for_next_plan(before))

    def wait_until_reachable(self, before: datetime) -> None:
        """Return when the service answers, or else at `before`."""
        while (left := (before - self.now()).total_seconds()) > 0:
            pause = min(left, 1.0)  # a service that answers this call, but fails others, must not be hammered
            time.sleep(pause)
            try:
                # The channel itself backs off between its attempts to connect.
                self._stub.GetState(pb.GetStateRequest(), min(left - pause, _KNOCK_TIMEOUT), wait_for_ready=True)
            except grpc.RpcError:
                continue
            return

    def read_state(self) -> pb.GetStateResponse:
        state = self._stub.GetState(pb.GetStateRequest(), _CALL_TIMEOUT)
        self._clock_reading: tuple[datetime, float] = state.time.ToDatetime(UTC), time.monotonic()
        return state

    def _get_plan(self) -> pb.Plan:
        request = pb.GetPlanRequest(view=self._view, delivery_ids=self._delivery_ids)
        return self._stub.GetPlan(request, _CALL_TIMEOUT).plan

    def _catch_up(self) -> pb.GetStateResponse:
        """The state, once a stepped service that restarted at an earlier time is back where it was driven to."""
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
        """Stops at each scheduled cycle, so that the grid can react when a grid on the wall clock would."""
        state = self._catch_up()
        while self.now() < before:
            if state.plan_revision > self._seen_revision:
                plan = self._get_plan()
                self._seen_revision = plan.revision
                return plan
            if self.drives:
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
            self.read_state()  # the service's clock may have drifted from ours
        return None

    def _outcomes(self, timeout: float) -> Generator[pb.Plan | pb.FailedCycle, None, None]:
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
                    yield outcome

    def _stream(self, demands: Demands) -> int:
        request = pb.StreamDemandsRequest(request_id=str(uuid.uuid4()), demands=demands.messages())
        for response in list(self._stub.StreamDemands(iter([request]), _CALL_TIMEOUT)):
            if response.HasField("refusal"):
                raise self._refused(response.refusal)
            return response.forecast_revision
        raise ConnectionError("the stream ended with no answer")

    def _refused(self, refusal: pb.Refusal) -> Exception:
        if any(refusal.code == code.value[0] for code in _PASSING):
            return ConnectionError(refusal.message)
        return ServiceError(f"The gas service at {self._connection.address} refused the demands: {refusal.message}")

    def _translated(self, call: Callable[[], _Result]) -> _Result:
        service = f"The gas service at {self._connection.address}"
        try:
            return call()
        except ConnectionError as error:
            raise UnreachableError(f"{service} does not answer: {error}") from error
        except grpc.RpcError as error:
            if error.code() in _PASSING:
                raise UnreachableError(f"{service} does not answer: {cause_of(error)}") from error
            raise ServiceError(f"{service} failed with {error.code().name}: {cause_of(error)}") from error

    def _retried(self, call: Callable[[], _Result]) -> _Result:
        failures: list[float] = []

        def out_of_patience(_: RetryCallState) -> bool:
            # Counted from the first failure, as the call may have waited minutes for a plan before that.
            failures.append(time.monotonic())
            return failures[-1] - failures[0] >= self._patience.total_seconds()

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
        return retrying(lambda: self._translated(call))
