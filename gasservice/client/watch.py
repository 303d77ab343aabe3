"""A stream of plans that resumes after a lost connection."""

import logging
import math
import time
from collections.abc import Generator

import grpc
from tenacity import Retrying, before_sleep_log, retry_if_exception_type, wait_random_exponential

from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub

_log = logging.getLogger(__name__)

# Random, so that the clients of a restarted service do not all return at once. In seconds.
_BACK_OFF = wait_random_exponential(multiplier=0.2, max=10)

# How a stream ends when its server is gone, or is shutting down.
_LOST = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)

_Events = Generator[pb.WatchPlansResponse, None, None]


def watch_plans(stub: GasServiceStub, request: pb.WatchPlansRequest, timeout: float | None, reconnect: bool) -> _Events:
    """Yield the events of `Connection.watch`, and keep `request` at the revision to resume from."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    if not reconnect:
        yield from _one_stream(stub, request, deadline)
        return
    retrying = Retrying(
        retry=retry_if_exception_type(ConnectionError),
        wait=lambda state: max(0.0, min(_BACK_OFF(state), deadline - time.monotonic())),
        before_sleep=before_sleep_log(_log, logging.INFO),
    )
    while time.monotonic() < deadline:
        # Only the opening is retried, so the pauses start short again after every stream that worked.
        first, rest = retrying(_open, stub, request, deadline)
        try:
            yield from first
            yield from rest
        except ConnectionError as error:
            _log.info("Resuming a watch after revision %d: %s", request.after_revision, error)
        finally:
            rest.close()


def _open(
    stub: GasServiceStub, request: pb.WatchPlansRequest, deadline: float
) -> tuple[list[pb.WatchPlansResponse], _Events]:
    """Open a stream, and return its first event, as a list of at most one, and a generator of the rest."""
    events = _one_stream(stub, request, deadline)
    first = next(events, None)
    return [] if first is None else [first], events


def _one_stream(stub: GasServiceStub, request: pb.WatchPlansRequest, deadline: float) -> _Events:
    left = deadline - time.monotonic()
    if left <= 0:
        return
    stream = stub.WatchPlans(request, timeout=None if math.isinf(left) else left)
    try:
        for event in stream:
            if kind := event.WhichOneof("event"):
                request.after_revision = getattr(event, kind).revision
                yield event
    except grpc.RpcError as error:
        if error.code() in _LOST:
            raise ConnectionError(error.details()) from error
        if error.code() is not grpc.StatusCode.DEADLINE_EXCEEDED:
            raise
    else:
        # A server also ends the stream when it sees the deadline pass.
        if time.monotonic() < deadline:
            raise ConnectionError("the service ended the watch")
    finally:
        stream.cancel()
