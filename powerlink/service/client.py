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
from powerlink.inputs.pipelines import Pipeline
from powerlink.periods import Period
from powerlink.service.demands import Demands

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

# In seconds. Calls that plan nothing are answered in milliseconds.
_CALL_TIMEOUT = 30.0
_LEAST_CALL_TIMEOUT = 3.0
# In seconds. The wait for a silent service to show that it is back, which holds up the other pipelines.
_PROBE_TIMEOUT = 1.0
# In seconds. Far past any solver's deadline: it only ends a wait on a service that is alive but stuck.
_CYCLE_TIMEOUT = 3600.0
# In seconds, between looks for a service's first plan.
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
    forgotten both demands and revisions. Once that has failed the service counts as silent, and calls fail at once
    until `probe` finds it again. It is silent until `open` has succeeded, too.

    Args:
        connection: The connection to the service.
        pipeline: The deliveries and compressors, which say what parts of a plan are needed.
        patience: How long to retry before raising UnreachableError.
        holds_up_others: Whether other pipelines wait for it, so that a call that hangs is given up after the patience.

    Attributes:
        silence: Why the service counts as silent, or None if it does not.
        is_dispensable: Whether a refusal makes it count as silent too, and so does not end the run.
        refuses: Whether it was a refusal that made it so.
        state: Its state, as it was last read.
    """

    takes_weights = True

    def __init__(
        self, connection: Connection, pipeline: Pipeline, patience: timedelta, *, holds_up_others: bool = False
    ) -> None:
        self._connection = connection
        self._stub = connection.stub
        self._delivery_ids = list(pipeline.deliveries)
        self._view = pb.PLAN_VIEW_FULL if pipeline.compressors else pb.PLAN_VIEW_CURTAILMENTS
        self._patience = patience
        hurried = min(max(patience.total_seconds(), _LEAST_CALL_TIMEOUT), _CALL_TIMEOUT)
        self._call_timeout = hurried if holds_up_others else _CALL_TIMEOUT
        self._service = " ".join(filter(None, ["gas service", pipeline.name, "at", connection.address]))
        self._seen_revision = 0
        self._stepped_to: datetime | None = None
        self._read_at_monotonic = 0.0
        self.network = pb.Network()
        self.state = pb.GetStateResponse()
        self.silence: str | None = f"The {self._service} has not been called."
        self.is_dispensable = False
        self.refuses = False

    def open(self) -> "ServiceClient":
        """Read the service's network and state, and return the client."""
        self.silence = None
        self.network = self._with_retries(
            lambda: self._stub.GetNetwork(pb.GetNetworkRequest(), self._call_timeout).network
        )
        self._with_retries(self.read_state)
        return self

    @property
    def is_open(self) -> bool:
        return self.state.HasField("time")

    @property
    def stepped(self) -> bool:
        return self.state.clock == pb.CLOCK_STEPPED

    @property
    def horizon(self) -> timedelta:
        return self.state.horizon.ToTimedelta()

    @property
    def takes_bids(self) -> bool:
        return self.state.allocation != pb.ALLOCATION_RULE_UNSPECIFIED

    def now(self) -> datetime:
        """Return the service's time, reckoned from the last reading, so that it is known while the service is away."""
        since = timedelta(seconds=0 if self.stepped else time.monotonic() - self._read_at_monotonic)
        return self.state.time.ToDatetime(UTC) + since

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

    def gas_state(self) -> pb.GetStateResponse:
        """Return the state that scenarios can start from, once the service has ended its first cycle."""
        request = pb.GetStateRequest(include_state_json=True)
        while not (
            state := self._with_retries(lambda: self._stub.GetState(request, self._call_timeout))
        ).latest_revision:
            time.sleep(_POLL_INTERVAL)
        if not state.state_json:
            cause = "It has found none for its network and forecast, or the token is not an operator's."
            raise ServiceError(f"The {self._service} gives no gas state to start from. {cause}")
        return state

    def evaluate(self, request: pb.EvaluateScenarioRequest) -> pb.EvaluateScenarioResponse:
        return self._with_retries(lambda: self._stub.EvaluateScenario(request, _CYCLE_TIMEOUT))

    def new_plan(self) -> pb.Plan | None:
        """Read the state, and return the plan in force if it has not been seen. An interim one waits for its cycle.

        On the wall clock a lost connection raises UnreachableError at once, as the demands must be sent again.
        """

        def attempt() -> pb.Plan | None:
            state = self._catch_up()
            if state.latest_revision < self._seen_revision and not self.stepped:
                raise ConnectionError("it has lost its history")
            if state.plan_revision <= self._seen_revision:
                return None
            plan = self._get_plan()
            if plan.interim and plan.revision >= state.latest_revision:
                return None
            self._seen_revision = plan.revision
            return plan

        return self._with_retries(attempt, is_patient=self.stepped)

    def advance(self, to: datetime) -> None:
        """Drive a stepped clock to a time. A service that is silent, or restarts earlier, is brought there later."""
        self._stepped_to = to
        self._with_retries(self._catch_up)

    def probe(self) -> bool:
        """Return whether a silent service answers again, after which it no longer counts as silent."""
        try:  # the channel itself backs off between its attempts to connect
            self._stub.GetState(pb.GetStateRequest(), _PROBE_TIMEOUT, wait_for_ready=True)
        except grpc.RpcError as error:
            if error.code() in _TRANSIENT_CODES:
                return False
        self.silence = None
        return True

    def read_state(self) -> pb.GetStateResponse:
        self.state = self._stub.GetState(pb.GetStateRequest(), self._call_timeout)
        self._read_at_monotonic = time.monotonic()
        return self.state

    def _get_plan(self) -> pb.Plan:
        request = pb.GetPlanRequest(view=self._view, delivery_ids=self._delivery_ids)
        return self._stub.GetPlan(request, self._call_timeout).plan

    def _catch_up(self) -> pb.GetStateResponse:
        """Return the state, after driving a stepped service that is behind to where it should be."""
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
        return self.read_state()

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
                    if not event.plan.interim:
                        yield outcome

    def _send_demands(self, demands: Demands) -> int:
        """Send demands, and return the forecast revision that includes them."""
        request = pb.StreamDemandsRequest(request_id=str(uuid.uuid4()), demands=demands.messages())
        if self.takes_bids:
            request.bids.append(demands.bid_message())
        for response in list(self._stub.StreamDemands(iter([request]), self._call_timeout)):
            if response.HasField("refusal"):
                raise self._refusal_error(response.refusal)
            return response.forecast_revision
        raise ConnectionError("the stream ended with no answer")

    def _refusal_error(self, refusal: pb.Refusal) -> Exception:
        if any(refusal.code == code.value[0] for code in _TRANSIENT_CODES):
            return ConnectionError(refusal.message)
        return ServiceError(f"The {self._service} refused the demands: {refusal.message}")

    def _translating_errors(self, call: Callable[[], _Result]) -> _Result:
        service = f"The {self._service}"
        try:
            return call()
        except ConnectionError as error:
            raise UnreachableError(f"{service} does not answer: {error}") from error
        except grpc.RpcError as error:
            if error.code() in _TRANSIENT_CODES:
                raise UnreachableError(f"{service} does not answer: {cause_of(error)}") from error
            raise ServiceError(f"{service} failed with {error.code().name}: {cause_of(error)}") from error

    def _with_retries(self, call: Callable[[], _Result], *, is_patient: bool = True) -> _Result:
        if self.silence:
            raise UnreachableError(self.silence)
        patience_s = self._patience.total_seconds() if is_patient else 0.0
        failure_times: list[float] = []

        def out_of_patience(state: RetryCallState) -> bool:
            # Counted from the first failure, as the call may have waited minutes for a plan before that.
            failure_times.append(time.monotonic())
            cause = state.outcome and getattr(state.outcome.exception(), "__cause__", None)
            has_hung = isinstance(cause, grpc.RpcError) and cause.code() is grpc.StatusCode.DEADLINE_EXCEEDED
            hung_s = self._call_timeout if has_hung else 0.0
            return max(failure_times[-1] - failure_times[0], hung_s) >= patience_s

        def warn(state: RetryCallState) -> None:
            if state.attempt_number == 1:
                _log.warning("The %s does not answer. Trying again.", self._service)

        retrying = Retrying(
            retry=retry_if_exception_type(UnreachableError),
            wait=_BACK_OFF,
            stop=out_of_patience,
            before_sleep=warn,
            reraise=True,
        )
        try:
            return retrying(lambda: self._translating_errors(call))
        except ServiceError as error:
            self.refuses = not isinstance(error, UnreachableError)
            if self.refuses and not self.is_dispensable:
                raise
            self.silence = str(error)
            raise UnreachableError(self.silence) from error
