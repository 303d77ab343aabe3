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
    """The instances are asked before every call, so no call is ever sent twice, and none to a frozen writer."""

    def __init__(self, channels: Sequence[grpc.Channel], token: str | None) -> None:
        self._stubs = [GasServiceStub(channel) for channel in channels]
        self._health = [health_pb2_grpc.HealthStub(channel) for channel in channels]
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self.stub = GasServiceStub(channels[0])
        for name in list(vars(self.stub)):
            setattr(self.stub, name, _Method(name, self._route))

    def _route(self, timeout: float | None) -> tuple[GasServiceStub, _Metadata]:
        patience = _PROBE_S if timeout is None else min(timeout, _PROBE_S)
        return self._stubs[self._writer(patience) if len(self._stubs) > 1 else 0], self._metadata

    def _writer(self, patience: float) -> int:
        """With no writer, a standby if there is one, as its refusal tells the caller why."""
        serves = self._who_serves(patience)
        writers = [index for index in sorted(serves) if serves[index]]
        if len(writers) > 1:  # one is cut off from the store, and has not learnt that it was replaced
            return max(writers, key=lambda index: self._progress(index, patience))
        return writers[0] if writers else min(serves, default=0)

    def _who_serves(self, patience: float) -> dict[int, bool]:
        """For each instance that answers."""
        ended: SimpleQueue[Any] = SimpleQueue()
        probes = [health.Check.future(health_pb2.HealthCheckRequest(), patience) for health in self._health]
        for probe in probes:
            probe.add_done_callback(ended.put)
        serves: dict[int, bool] = {}
        with suppress(Empty):
            for _ in probes:
                probe = ended.get(timeout=_STRAGGLER_S if any(serves.values()) else None)
                if probe.code() is grpc.StatusCode.OK:
                    serves[probes.index(probe)] = probe.result().status == health_pb2.HealthCheckResponse.SERVING
        for probe in probes:
            probe.cancel()
        return serves

    def _progress(self, index: int, patience: float) -> tuple[int, int]:
        try:
            state = self._stubs[index].GetState(pb.GetStateRequest(), patience, self._metadata)
        except grpc.RpcError:
            return -1, -1
        return state.latest_revision, state.forecast_revision


class _Method:
    """Stands in for one of a stub's methods, in each of the ways that gRPC lets it be called."""

    def __init__(self, name: str, route: Callable[[float | None], tuple[GasServiceStub, _Metadata]]) -> None:
        self._name, self._route = name, route

    def _invoke(
        self,
        way: str,
        request: object = None,
        timeout: float | None = None,
        metadata: _Metadata | None = None,
        *more: Any,
        **options: Any,
    ) -> Any:
        request = options.pop("request_iterator", request)  # gRPC's name for it in a stream
        began = time.monotonic()
        stub, token = self._route(timeout)
        left = None if timeout is None else timeout - (time.monotonic() - began)
        return getattr(getattr(stub, self._name), way)(request, left, (*token, *(metadata or ())), *more, **options)

    __call__ = partialmethod(_invoke, "__call__")
    future = partialmethod(_invoke, "future")
    with_call = partialmethod(_invoke, "with_call")
