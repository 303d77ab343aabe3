"""Calls that change something: each is applied once however often it is tried, and bad input is an InputError."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar
from uuid import uuid4

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_random_exponential

from gasservice.errors import InputError, Problem, Severity
from gasservice.messages.requests import Requests
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub

T = TypeVar("T")

TIMEOUT_S = 30.0  # for a call that waits for no solver
_PATIENCE_S = 15.0  # longer than a standby takes to take over
_READINGS_PER_MESSAGE = 1000
_ENTRY = re.compile(r"\w+\[\d+\]")  # of a list in a request, such as demands[0]


@dataclass(frozen=True)
class Acknowledgement:
    """What a service has taken in and stored.

    Attributes:
        forecast_revision: The forecast revision that holds it all, for `Connection.outcome`. It is None if there were
            only readings, which take none.
        span: The first and the last time of the series or the readings, if there were any.
        series_count: The number of series that were changed.
        bid_count: The number of bids.
        outage_ids: The ids of the outages that were declared or cancelled.
        reading_count: The number of readings that were stored.
        warnings: What was assumed or left out, such as readings that came too late.
    """

    forecast_revision: int | None
    span: tuple[datetime, datetime] | None = None
    series_count: int = 0
    bid_count: int = 0
    outage_ids: tuple[str, ...] = ()
    reading_count: int = 0
    warnings: tuple[Problem, ...] = ()


def applied_once(call: Callable[[str], T]) -> T:
    """Return the answer to a call with a new request id, which is repeated for a while if the service is away."""
    retrying = Retrying(
        retry=retry_if_exception(_is_away),
        wait=wait_random_exponential(multiplier=0.2, max=2),
        stop=stop_after_delay(_PATIENCE_S),
        reraise=True,
    )
    return retrying(call, str(uuid4()))


def _is_away(error: BaseException) -> bool:
    return isinstance(error, grpc.RpcError) and error.code() is grpc.StatusCode.UNAVAILABLE


@contextmanager
def as_input_error(places: Mapping[str, str], otherwise: str = "") -> Iterator[None]:
    """Turn INVALID_ARGUMENT into an InputError. `places` gives the user's names for a request's fields and entries."""
    try:
        yield
    except grpc.RpcError as error:
        if error.code() is not grpc.StatusCode.INVALID_ARGUMENT:
            raise
        problems = []
        for field, description in _violations(error) or [("", str(error.details()))]:
            entry = _ENTRY.match(field)
            place = places.get(field) or places.get(entry[0] if entry else "")
            problems.append(Problem(place or otherwise or field or "request", description))
        raise InputError(*problems) from None


def _violations(error: grpc.RpcError) -> list[tuple[str, str]]:
    status = rpc_status.from_call(error)
    bad_request = error_details_pb2.BadRequest()
    for detail in status.details if status else ():
        detail.Unpack(bad_request)
    return [(one.field, one.description) for one in bad_request.field_violations]


def send(stub: GasServiceStub, requests: Requests) -> Acknowledgement:
    """Send all that a source holds. Its series and bids are applied together or not at all, and then each outage."""
    changes = requests.changes
    if not (requests.places or requests.outages or requests.measurements):
        raise InputError(*requests.warnings, Problem(requests.place, "it holds nothing to send."))
    revision = None
    if requests.places:
        with as_input_error(requests.places, requests.place):
            revision = _update_forecast(stub, changes)
    for outage in requests.outages:
        with as_input_error({}, f"{requests.place}, outage {outage.id}"):
            revision = declare_outage(stub, outage)
    stored, dropped = _report(stub, requests.measurements, requests.place) if requests.measurements else (0, [])
    return Acknowledgement(
        revision,
        span=requests.span,
        series_count=len(requests.places) - len(changes.bids),
        bid_count=len(changes.bids),
        outage_ids=tuple(outage.id for outage in requests.outages),
        reading_count=stored,
        warnings=(*requests.warnings, *dropped),
    )


def _update_forecast(stub: GasServiceStub, changes: pb.UpdateForecastRequest) -> int:
    """Send changes to forecasts and bids, and return the forecast revision that holds them."""

    def call(request_id: str) -> int:
        changes.request_id = request_id
        return stub.UpdateForecast(changes, timeout=TIMEOUT_S).forecast_revision

    return applied_once(call)


def declare_outage(stub: GasServiceStub, outage: pb.Outage) -> int:
    """Declare an outage, and return the forecast revision that holds it."""

    def call(request_id: str) -> int:
        request = pb.DeclareOutageRequest(request_id=request_id, outage=outage)
        return stub.DeclareOutage(request, timeout=TIMEOUT_S).forecast_revision

    return applied_once(call)


def cancel_outage(stub: GasServiceStub, outage_id: str) -> int:
    """Cancel an outage, and return the first forecast revision without it."""

    def call(request_id: str) -> int:
        request = pb.CancelOutageRequest(request_id=request_id, outage_id=outage_id)
        return stub.CancelOutage(request, timeout=TIMEOUT_S).forecast_revision

    return applied_once(call)


def _report(stub: GasServiceStub, measurements: Sequence[pb.Measurement], place: str) -> tuple[int, list[Problem]]:
    """Send readings. Return how many were stored, and a warning for each kind that were not."""
    requests = [
        pb.ReportMeasurementsRequest(measurements=measurements[first : first + _READINGS_PER_MESSAGE])
        for first in range(0, len(measurements), _READINGS_PER_MESSAGE)
    ]
    answers = applied_once(lambda _: list(stub.ReportMeasurements(iter(requests))))
    faults = []
    if late := sum(answer.tally.late_count for answer in answers):
        faults.append(f"{late:,} of its readings came too late, as the estimate for their time is settled.")
    if invalid := sum(answer.tally.invalid_count for answer in answers):
        first = next(one for answer in answers for one in answer.tally.field_violations)
        field = first.field.partition(".")[2]
        faults.append(f"{invalid:,} of its readings are refused. The first, by its {field}: {first.description}")
    stored = sum(answer.tally.stored_count for answer in answers)
    if refusal := next((answer.refusal for answer in answers if answer.HasField("refusal")), None):
        cause = (
            f"only {stored:,} of its {len(measurements):,} readings were stored, so send it again: {refusal.message}"
        )
        raise ConnectionError(f"{place}: {cause}")
    if not stored:
        raise InputError(*(Problem(place, fault) for fault in faults))
    return stored, [Problem(place, fault, Severity.WARNING) for fault in faults]
