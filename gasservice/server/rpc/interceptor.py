"""What every call passes through: authentication, authorisation, quotas, metrics, and turning errors into statuses."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import aclosing
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import grpc
from google.protobuf.message import DecodeError, Message

from gasservice.errors import InputError
from gasservice.operations.journal import Journal
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import NotWriterError
from gasservice.server.access.authentication import Authenticator
from gasservice.server.access.callers import Caller
from gasservice.server.access.quotas import Quotas, Work
from gasservice.server.access.refusals import RefusalError
from gasservice.server.messages.parsing import merge_in_pieces
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.v1 import gas_service_pb2 as pb

T = TypeVar("T")

SERVICE_NAME = pb.DESCRIPTOR.services_by_name["GasService"].full_name
CALLER: ContextVar[Caller] = ContextVar("caller")  # who made the call that is being handled
ACCOUNT: ContextVar[Account] = ContextVar("account")  # which pays for it
RECEIVED: "ContextVar[Received]" = ContextVar("received")  # its newest request

_WRITES = ("UpdateForecast", "StreamDemands", "ReportMeasurements", "DeclareOutage", "CancelOutage")
_WORK = dict.fromkeys(_WRITES, Work.WRITES) | {"WatchPlans": Work.WATCHES}
_SMALL_BYTES = 8192  # a request of this size is read in a millisecond or two, which is not worth a thread


class Received(NamedTuple):
    """The size of a request in bytes, and why it could not be parsed whole, if it was past a limit."""

    size: int
    fault: InputError | None = None

    async def read(self, work: Callable[[], T]) -> T:
        """Return the result of work on the request, which is done in a thread unless that is small. Raises `fault`."""
        if self.fault:
            raise self.fault
        return work() if self.size <= _SMALL_BYTES else await ACCOUNT.get().on_large_request(work)


class CallInterceptor(grpc.aio.ServerInterceptor):
    """Wraps each handler of the contract. Health checks and reflection pass freely, as they tell nothing private.

    A handler may answer with the bytes of a message in its place. No message in a request may have more entries in
    its fields than `most_entries`.
    """

    def __init__(
        self, authenticator: Authenticator, quotas: Quotas, metrics: EventMetrics, journal: Journal, most_entries: int
    ) -> None:
        self._authenticator = authenticator
        self._quotas = quotas
        self._metrics = metrics
        self._journal = journal
        self._most_entries = most_entries

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        handler = await continuation(handler_call_details)
        service, _, method = handler_call_details.method.lstrip("/").partition("/")
        if handler is None or service != SERVICE_NAME:
            return handler
        kind = next(kind for kind in ("unary_unary", "unary_stream", "stream_stream") if getattr(handler, kind))

        async def handle(data: Any, context: Any) -> bytes | None:
            call = _Call(method, handler, self._quotas, self._most_entries, context)
            answer = await self._admitted(method, context, partial(getattr(call, kind), data))
            if not isinstance(answer, RefusalError):
                return answer
            del data  # aborting leaves this frame in a cycle of references, until the garbage collector comes by
            await context.abort_with_status(answer.status())
            return None

        # gRPC would parse a request before knowing who sent it, and answer a bad one with the exception's text.
        return handler._replace(request_deserializer=None, response_serializer=None, **{kind: handle})

    async def _admitted(
        self, method: str, context: Any, handle: Callable[[], Coroutine[Any, Any, bytes | None]]
    ) -> bytes | RefusalError | None:
        """Handle a call at its caller's expense, if it may be made, and count it. Any error gives a refusal."""
        code = grpc.StatusCode.OK
        began = time.perf_counter()
        try:
            authorization = dict(context.invocation_metadata() or ()).get("authorization")
            async with self._authenticator.call(authorization) as caller:
                account = self._quotas.account(caller.name, _WORK.get(method, Work.READS))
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
            return refusal
        finally:
            self._metrics.count_call(method, code.name, time.perf_counter() - began)


@dataclass(frozen=True)
class _Call:
    """One call that has been admitted. It has a method for each of gRPC's kinds of call."""

    method: str
    handler: Any
    quotas: Quotas
    most_entries: int
    context: Any

    async def unary_unary(self, data: bytes) -> bytes:
        with self.quotas.call(CALLER.get()), self.quotas.request(CALLER.get(), len(data)):
            return _encoded(await self.handler.unary_unary(await self._only_request(data), self.context))

    async def unary_stream(self, data: bytes) -> None:
        with self.quotas.stream(CALLER.get()), self.quotas.request(CALLER.get(), len(data)):
            await self._send(self.handler.unary_stream(await self._only_request(data), self.context))

    async def stream_stream(self, data: AsyncIterator[bytes]) -> None:
        with self.quotas.stream(CALLER.get()):
            await ACCOUNT.get().begin_call()
            async with aclosing(self._requests(data)) as requests:
                await self._send(self.handler.stream_stream(requests, self.context))

    async def _only_request(self, data: bytes) -> Message:
        await ACCOUNT.get().begin_call()
        request = await self._parsed(data)
        if fault := RECEIVED.get().fault:
            raise fault
        return request

    async def _requests(self, data: AsyncIterator[bytes]) -> AsyncGenerator[Message]:
        async for one in data:
            with self.quotas.request(CALLER.get(), len(one)):
                await ACCOUNT.get().give_way()
                yield await self._parsed(one)

    async def _parsed(self, data: bytes) -> Message:
        """Return a request. Of one that is past a limit, only the id is kept, and `RECEIVED` has the fault."""
        request: Message = getattr(pb, f"{self.method}Request")()
        RECEIVED.set(Received(len(data)))
        try:
            await RECEIVED.get().read(partial(merge_in_pieces, request, data, self.most_entries))
        except DecodeError:
            raise InputError.at("request", f"it is not a {self.method}Request.") from None
        except InputError as fault:
            RECEIVED.set(Received(len(data), fault))
            for field, _ in request.ListFields():
                if field.name != "request_id":
                    request.ClearField(field.name)
        return request

    async def _send(self, responses: AsyncGenerator[Message | bytes]) -> None:
        async with aclosing(responses):
            async for response in responses:
                await self.context.write(_encoded(response))  # waits for a slow reader, so nothing piles up


def _encoded(response: Message | bytes) -> bytes:
    return response if isinstance(response, bytes) else response.SerializeToString()
