"""The life of the service: start, serve until told to stop, and drain."""

import asyncio
import gc
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import cast

import grpc
import structlog
from aiohttp import web
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from gasservice import planning
from gasservice.operations.clock import Clock
from gasservice.operations.journal import Journal
from gasservice.operations.outcomes import Outcome
from gasservice.operations.pipeline import Pipeline
from gasservice.operations.questions import Questions
from gasservice.operations.screener import Screener
from gasservice.operations.worker import Runner, Worker
from gasservice.planning import Plan
from gasservice.server import listening
from gasservice.server.access.callers import Authenticator
from gasservice.server.access.quotas import Quotas
from gasservice.server.assembly import StartupFiles, assemble
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.console.routes import Console
from gasservice.server.http import http_application
from gasservice.server.messages.measurements import MeasurementReader
from gasservice.server.messages.requests import RequestReader
from gasservice.server.monitoring.logs import configure_logs, log_cycle
from gasservice.server.monitoring.metrics import EventMetrics, GaugeCollector
from gasservice.server.rpc.interceptor import SERVICE_NAME, CallInterceptor
from gasservice.server.rpc.servicer import Servicer
from gasservice.v1 import gas_service_pb2_grpc

_log = structlog.get_logger()

_CONSOLE_DEADLINE = timedelta(minutes=1)  # for drawing a plan, which takes under a second
_DRAIN_S = 1.5  # for calls in progress. A cycle is not waited for: it has published nothing, so nothing is lost
_EXIT_BY_S = 4.5  # whatever hangs, such as a database that does not answer
_THREAD_TURN_S = 0.001  # the store's thread waits up to this long after each statement, while calls keep the loop busy


@dataclass(frozen=True)
class RunningService:
    address: str
    url: str
    pipeline: Pipeline
    upkeep: "asyncio.Future[object]"  # ends only with the error that should stop the service


def serve(
    settings: ServiceSettings, announce: Callable[[RunningService], None], planner: Callable[..., Plan] = planning.plan
) -> None:
    """Run until SIGTERM or SIGINT. Raises InputError for settings, files or a store that cannot be used."""

    async def main() -> None:
        task = asyncio.current_task()
        assert task is not None
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, _stop, task)
        async with running(settings, planner=planner) as service:
            gc.freeze()  # or each full collection would stop all calls for 0.1 s, to walk through the libraries
            announce(service)
            await asyncio.shield(service.upkeep)

    configure_logs(settings.log_format)
    sys.setswitchinterval(_THREAD_TURN_S)
    try:
        asyncio.run(main())
    except asyncio.CancelledError:
        _log.info("stopped")


def _stop(task: "asyncio.Task[object]") -> None:
    if not task.cancelling():
        _log.info("stopping")
        task.cancel()
        last_resort = threading.Timer(_EXIT_BY_S, os._exit, [0])
        last_resort.daemon = True
        last_resort.start()


@asynccontextmanager
async def running(
    settings: ServiceSettings,
    *,
    clock: Clock | None = None,
    runner: Runner | None = None,
    console_runner: Runner | None = None,
    planner: Callable[..., Plan] = planning.plan,
) -> AsyncIterator[RunningService]:
    """The service, listening on both ports. On the way out, each part stops in the reverse order of its start."""
    listening.check_exposure(settings)
    tls = listening.tls_context(settings.tls)
    inputs = StartupFiles.read(settings)
    access = Authenticator(settings.credentials, inputs.network)
    quotas = Quotas(settings.limits)
    metrics = EventMetrics()

    def on_cycle(outcome: Outcome, seconds: float) -> None:
        metrics.count_cycle(outcome, seconds)
        log_cycle(outcome, seconds)

    async with AsyncExitStack() as stack:
        worker = stack.enter_context(closing(Worker(settings.solver_deadline)))
        question_worker = stack.enter_context(closing(Worker(settings.solver_deadline, low_priority=True)))
        screening_worker = stack.enter_context(closing(Worker(settings.screening.deadline, low_priority=True)))
        console_worker = stack.enter_context(closing(Worker(_CONSOLE_DEADLINE)))
        pipeline = assemble(settings, inputs, runner or worker, on_cycle, clock, planner)
        stack.push_async_callback(pipeline.close)
        screener = Screener(
            pipeline,
            replace(pipeline.replanner, runner=runner or screening_worker),
            settings.screening.timetable,
            settings.screening.outage_duration,
        )
        metrics.registry.register(GaugeCollector(pipeline, screener, quotas))

        console = Console(pipeline, screener, settings, console_runner or console_worker)
        stack.push_async_callback(console.close)
        http = web.AppRunner(http_application(console, metrics.registry, access), access_log=None, shutdown_timeout=0.5)
        await http.setup()
        stack.push_async_callback(http.cleanup)
        url = await listening.open_http_port(http, settings, tls)

        reader = RequestReader(inputs.network, settings.limits.points_per_series)
        measurements = MeasurementReader(inputs.network, settings.limits.measurements_per_message)
        questions = Questions(replace(pipeline.replanner, runner=runner or question_worker))
        servicer = Servicer(pipeline, questions, screener, reader, measurements, quotas, metrics, settings.heartbeat)
        server, checks = _grpc_server(settings, servicer, CallInterceptor(access, quotas, metrics, pipeline.journal))
        address = listening.open_grpc_port(server, settings)

        await pipeline.take_charge()
        await _report_health(checks, pipeline.journal)
        await server.start()
        stack.push_async_callback(server.stop, _DRAIN_S)
        stack.callback(servicer.end_watches)
        stack.push_async_callback(checks.enter_graceful_shutdown)
        upkeep = asyncio.gather(pipeline.run(), screener.run(), _follow_health(checks, pipeline.journal))
        stack.push_async_callback(_cancel, upkeep)
        _log.info(
            "listening", address=address, url=url, network=inputs.network.name, standby=not pipeline.journal.is_writer
        )
        yield RunningService(address, url, pipeline, cast("asyncio.Future[object]", upkeep))


def _grpc_server(
    settings: ServiceSettings, servicer: Servicer, gate: CallInterceptor
) -> tuple[grpc.aio.Server, health.aio.HealthServicer]:
    server = grpc.aio.server(interceptors=[gate], options=listening.grpc_options(settings))
    checks = health.aio.HealthServicer()
    gas_service_pb2_grpc.add_GasServiceServicer_to_server(
        cast(gas_service_pb2_grpc.GasServiceServicer, servicer), server
    )
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    reflection.enable_server_reflection((SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
    return server, checks


async def _report_health(checks: health.aio.HealthServicer, journal: Journal) -> None:
    """A writer that has lost its database still serves the plan in force, so it is still healthy."""
    statuses = health_pb2.HealthCheckResponse
    for name in ("", SERVICE_NAME):
        await checks.set(name, statuses.SERVING if journal.is_writer else statuses.NOT_SERVING)


async def _follow_health(checks: health.aio.HealthServicer, journal: Journal) -> None:
    while True:
        reported = journal.is_writer
        await _report_health(checks, journal)
        while journal.is_writer == reported:
            await journal.changed()


async def _cancel(future: "asyncio.Future[tuple[None, None, None]]") -> None:
    future.cancel()
    await asyncio.gather(future, return_exceptions=True)
