"""What every call passes through: authentication, authorisation, quotas, metrics, and turning errors into statuses."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from contextvars import ContextVar
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from gasservice.errors import InputError
from gasservice.operations.journal import Journal
from gasservice.operations.persistence import NotWriterError
from gasservice.server.access.callers import Authenticator, Caller
from gasservice.server.access.quotas import Quotas
from gasservice.server.access.refusals import RefusalError
from gasservice.server.monitoring.metrics import EventMetrics
from gasservice.v1 import gas_service_pb2 as pb

SERVICE_NAME = pb.DESCRIPTOR.services_by_name["GasService"].full_name
CALLER: ContextVar[Caller] = ContextVar("caller")  # who made the call that is being handled


class CallInterceptor(grpc.aio.ServerInterceptor):
    """Wraps each handler of the contract. Health checks and reflection pass freely, as they tell nothing private."""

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

        # gRPC would parse a request before knowing who sent it, and answer a bad one with the exception's text.
        def parsed(data: bytes) -> object:
            try:
                return handler.request_deserializer(data)
            except DecodeError:
                raise InputError.at("request", f"it is not a {method}Request.") from None

        async def unary(data: bytes, context: Any) -> object:
            async with self._admitted(method, context):
                return await handler.unary_unary(parsed(data), context)

        async def streaming(data: Any, context: Any) -> None:
            async with self._admitted(method, context) as caller:
                with self._quotas.stream(caller):
                    request = (parsed(one) async for one in data) if handler.stream_stream else parsed(data)
                    async with aclosing((handler.unary_stream or handler.stream_stream)(request, context)) as responses:
                        async for response in responses:
                            await context.write(response)  # waits for a slow reader, so nothing piles up

        if handler.unary_unary:
            return handler._replace(request_deserializer=None, unary_unary=unary)
        kind = "unary_stream" if handler.unary_stream else "stream_stream"
        return handler._replace(request_deserializer=None, **{kind: streaming})

    @asynccontextmanager
    async def _admitted(self, method: str, context: Any) -> AsyncIterator[Caller]:
        """Yield the caller if it may make this call. End the call with a status on any error, and count it."""
        code = grpc.StatusCode.OK
        began = time.perf_counter()
        try:
            caller = self._authenticator.identify(dict(context.invocation_metadata() or ()).get("authorization"))
            caller.check_may_call(method)
            if not self._journal.is_writer:
                raise NotWriterError
            CALLER.set(caller)
            yield caller
        except (asyncio.CancelledError, grpc.aio.BaseError):  # the client has gone
            code = grpc.StatusCode.CANCELLED
            raise
        except Exception as error:
            refusal = RefusalError.of(error)
            code = refusal.code
            await context.abort_with_status(refusal.status())
        finally:
            self._metrics.count_call(method, code.name, time.perf_counter() - began)
