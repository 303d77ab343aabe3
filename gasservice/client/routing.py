"""Sending each call, with its token, to whichever instance is the writer."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partialmethod
from queue import Empty, SimpleQueue
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub

_Metadata = Iterable[tuple[str, str | bytes]]

_PROBE_S = 5.0  # an instance that takes longer to say whether it serves has frozen, or its machine is gone
_STRAGGLER_S = 0.25  # once one instance has said that it serves, the others get this long to say so too


class Router:
    """A stub whose calls go to the writer among several instances.

    Their health is checked before every call, so no call is ever sent twice, and none to a frozen writer.
    """

    def __init__(self, channels: Sequence[grpc.Channel], token: str | None) -> None:
        self._stubs = [GasServiceStub(channel) for channel in channels]
        self._health = [health_pb2_grpc.HealthStub(channel) for channel in channels]
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self.stub = GasServiceStub(channels[0])
        for name in list(vars(self.stub)):
            setattr(self.stub, name, _RoutedMethod(name, self._route))

    def _route(self, timeout: float | None) -> tuple[GasServiceStub, _Metadata]:
        timeout_s = _PROBE_S if timeout is None else min(timeout, _PROBE_S)
        return self._stubs[self._find_writer(timeout_s) if len(self._stubs) > 1 else 0], self._metadata

    def _find_writer(self, timeout_s: float) -> int:
        """Return the index of the writer, or else of a standby, whose refusal tells the caller why."""
        is_serving = self._check_health(timeout_s)
        writers = [index for index in sorted(is_serving) if is_serving[index]]
        if len(writers) > 1:  # one is cut off from the store, and has not learnt that it was replaced
            return max(writers, key=lambda index: self._revisions(index, timeout_s))
        return writers[0] if writers else min(is_serving, default=0)

    def _check_health(self, timeout_s: float) -> dict[int, bool]:
        """Return whether each instance that answers is serving, by its index."""
        ended: SimpleQueue[Any] = SimpleQueue()
        probes = [health.Check.future(health_pb2.HealthCheckRequest(), timeout_s) for health in self._health]
        for probe in probes:
            probe.add_done_callback(ended.put)
        is_serving: dict[int, bool] = {}
        with suppress(Empty):
            for _ in probes:
                probe = ended.get(timeout=_STRAGGLER_S if any(is_serving.values()) else None)
                if probe.code() is grpc.StatusCode.OK:
                    is_serving[probes.index(probe)] = probe.result().status == health_pb2.HealthCheckResponse.SERVING
        for probe in probes:
            probe.cancel()
        return is_serving

    def _revisions(self, index: int, timeout_s: float) -> tuple[int, int]:
        """Return an instance's newest plan and forecast revisions, or (-1, -1) if it does not answer."""
        try:
            state = self._stubs[index].GetState(pb.GetStateRequest(), timeout_s, self._metadata)
        except grpc.RpcError:
            return -1, -1
        return state.latest_revision, state.forecast_revision


class _RoutedMethod:
    """A proxy for one of a stub's methods, in each of the ways that gRPC lets it be called."""

    def __init__(self, name: str, route: Callable[[float | None], tuple[GasServiceStub, _Metadata]]) -> None:
        self._name = name
        self._route = route

    def _invoke(
        self,
        call_style: str,
        request: object = None,
        timeout: float | None = None,
        metadata: _Metadata | None = None,
        *more: Any,
        **options: Any,
    ) -> Any:
        request = options.pop("request_iterator", request)  # gRPC's name for it in a stream
        began = time.monotonic()
        stub, token = self._route(timeout)
        remaining_s = None if timeout is None else timeout - (time.monotonic() - began)
        return getattr(getattr(stub, self._name), call_style)(
            request, remaining_s, (*token, *(metadata or ())), *more, **options
        )

    __call__ = partialmethod(_invoke, "__call__")
    future = partialmethod(_invoke, "future")
    with_call = partialmethod(_invoke, "with_call")
