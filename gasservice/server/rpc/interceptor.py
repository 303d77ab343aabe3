"""What every call passes through: authentication, authorisation, quotas, metrics, and turning errors into statuses."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import aclosing
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import grpc
from google.protobuf.message import DecodeError, Message

from gasservice.errors import InputError
from gasservice.operations.journal import Journal
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import NotWriterError
from gasservice.server.access.authentication import Authenticator
from gasservice.server.access.callers import Caller
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.v1 import gas_service_pb2 as pb

SERVICE_NAME = pb.DESCRIPTOR.services_by_name["GasService"].full_name
CALLER: ContextVar[Caller] = ContextVar("caller")  # who made the call that is being handled
ACCOUNT: ContextVar[Account] = ContextVar("account")  # which pays for it
REQUEST_BYTES: ContextVar[int] = ContextVar("request_bytes")  # the size of its newest request

_WRITES = {"UpdateForecast", "StreamDemands", "ReportMeasurements", "DeclareOutage", "CancelOutage"}
_CALL_S = 0.0003  # the processor time that gRPC itself takes for a call


class CallInterceptor(grpc.aio.ServerInterceptor):
    """Wraps each handler of the contract. Health checks and reflection pass freely, as they tell nothing private.

    A handler may answer with the bytes of a message in its place.
    """

    def __init__(self, authenticator: Authenticator, quotas: Quotas, metrics: EventMetrics, journal: Journal) -> None:
        self._authenticator = authenticator
        self._quotas = quotas
        self._metrics = metrics
        self._journal = journal

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        handler = await continuation(handler_call_details)
        service, _, method = handler_call_details.method.lstrip("/").partition("/")
        if handler is None or service != SERVICE_NAME:
            return handler
        kind = next(kind for kind in ("unary_unary", "unary_stream", "stream_stream") if getattr(handler, kind))

        async def handle(data: Any, context: Any) -> bytes | None:
            call = _Call(method, handler, self._quotas, context)
            return await self._admitted(method, context, lambda: getattr(call, kind)(data))

        # gRPC would parse a request before knowing who sent it, and answer a bad one with the exception's text.
        return handler._replace(request_deserializer=None, response_serializer=None, **{kind: handle})

    async def _admitted(
        self, method: str, context: Any, handle: Callable[[], Coroutine[Any, Any, bytes | None]]
    ) -> bytes | None:
        """Handle a call at its caller's expense, if it may be made. End it with a status on any error, and count it."""
        code = grpc.StatusCode.OK
        began = time.perf_counter()
        try:
            authorization = dict(context.invocation_metadata() or ()).get("authorization")
            async with self._authenticator.call(authorization) as caller:
                account = self._quotas.account(caller, writes=method in _WRITES)
                CALLER.set(caller)
                ACCOUNT.set(account)
                caller.check_may_call(method)
                if not self._journal.is_writer:
                    raise NotWriterError
                return await account.metered(handle())
        except (asyncio.CancelledError, grpc.aio.BaseError):  # the client has gone
            code = grpc.StatusCode.CANCELLED
            raise
        except Exception as error:
            refusal = RefusalError.of(error)
            code = refusal.code
            await context.abort_with_status(refusal.status())
            return None
        finally:
            self._metrics.count_call(method, code.name, time.perf_counter() - began)


@dataclass(frozen=True)
class _Call:
    """One call that has been admitted. It has a method for each of gRPC's kinds of call."""

    method: str
    handler: Any
    quotas: Quotas
    context: Any

    async def unary_unary(self, data: bytes) -> bytes:
        with self.quotas.call(CALLER.get()), self.quotas.request(CALLER.get(), len(data)):
            return _encoded(await self.handler.unary_unary(await self._parsed(data, _CALL_S), self.context))

    async def unary_stream(self, data: bytes) -> None:
        with self.quotas.stream(CALLER.get()), self.quotas.request(CALLER.get(), len(data)):
            await self._send(self.handler.unary_stream(await self._parsed(data, _CALL_S), self.context))

    async def stream_stream(self, data: AsyncIterator[bytes]) -> None:
        with self.quotas.stream(CALLER.get()):
            ACCOUNT.get().charge(_CALL_S)
            async with aclosing(self._requests(data)) as requests:
                await self._send(self.handler.stream_stream(requests, self.context))

    async def _requests(self, data: AsyncIterator[bytes]) -> AsyncGenerator[Message]:
        async for one in data:
            with self.quotas.request(CALLER.get(), len(one)):
                yield await self._parsed(one)

    async def _parsed(self, data: bytes, overhead_s: float = 0.0) -> Message:
        """Return a request once it is the caller's turn."""
        account = ACCOUNT.get()
        await account.give_way()
        account.charge(overhead_s)
        REQUEST_BYTES.set(len(data))
        try:
            request: Message = self.handler.request_deserializer(data)
        except DecodeError:
            raise InputError.at("request", f"it is not a {self.method}Request.") from None
        return request

    async def _send(self, responses: AsyncGenerator[Message | bytes]) -> None:
        async with aclosing(responses):
            async for response in responses:
                await self.context.write(_encoded(response))  # waits for a slow reader, so nothing piles up


def _encoded(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()
