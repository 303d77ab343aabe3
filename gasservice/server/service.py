"""The life of the service: start, serve until told to stop, and drain."""

import asyncio
import gc
import os
import signal
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import cast

import grpc
import structlog
from aiohttp import web
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.cycles.outcomes import Outcome
from gasservice.operations.journal import Journal
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.timing.clock import Clock
from gasservice.operations.what_if.queries import WhatIfQueries
from gasservice.operations.worker import Runner, Worker
from gasservice.server import listening
from gasservice.server.access.callers import Authenticator
from gasservice.server.access.quotas import Quotas
from gasservice.server.assembly import DEFAULT_PLANNERS, Planners, StartupFiles, assemble
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.console.routes import Console
from gasservice.server.http import http_application
from gasservice.server.monitoring.logs import configure_logs, log_cycle
from gasservice.server.monitoring.metrics import EventMetrics, GaugeCollector
from gasservice.server.rpc.interceptor import SERVICE_NAME, CallInterceptor
from gasservice.server.rpc.servicer import Servicer
from gasservice.v1 import gas_service_pb2_grpc

_log = structlog.get_logger()

_CONSOLE_DEADLINE = timedelta(minutes=1)  # for drawing a plan, which takes under a second
_DRAIN_S = 1.5  # for calls in progress. A cycle is not waited for: it has published nothing, so nothing is lost
_EXIT_BY_S = 4.5  # after a signal, the process exits by then whatever hangs, such as a silent database
_SWITCH_INTERVAL_S = 0.001  # while calls keep the loop busy, the store's thread waits this long for each turn


@dataclass(frozen=True)
class RunningService:
    """A service that is listening.

    Attributes:
        address: The host and port of gRPC.
        url: The root of the HTTP port.
        scheduler: The scheduler of its cycles.
        background: Its cycles, screenings and health reports. This ends only with an error that must stop the service.
    """

    address: str
    url: str
    scheduler: CycleScheduler
    background: "asyncio.Future[object]"


def serve(
    settings: ServiceSettings, announce: Callable[[RunningService], None], planners: Planners = DEFAULT_PLANNERS
) -> None:
    """Run until SIGTERM or SIGINT. Raises InputError for settings, files or a store that cannot be used."""

    async def main() -> None:
        task = asyncio.current_task()
        assert task is not None
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, _stop, task)
        async with running(settings, planners=planners) as service:
            gc.freeze()  # or each full collection would stop all calls for 0.1 s, to walk through the libraries
            announce(service)
            await asyncio.shield(service.background)

    configure_logs(settings.log_format)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        asyncio.run(main())
    except asyncio.CancelledError:
        _log.info("stopped")


def _stop(task: "asyncio.Task[object]") -> None:
    """Cancel the main task at the first signal, and end the process if that takes too long."""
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
    planners: Planners = DEFAULT_PLANNERS,
) -> AsyncIterator[RunningService]:
    """Start the service on both ports, and stop its parts in the reverse order on the way out.

    A `runner` takes the place of the processes that solve and simulate, and a `console_runner` of the one that draws.
    """
    listening.check_exposure(settings)
    tls = listening.tls_context(settings.tls)
    files = StartupFiles.read(settings)
    authenticator = Authenticator(settings.credentials, files.network)
    quotas = Quotas(settings.limits)
    metrics = EventMetrics()

    async with AsyncExitStack() as stack:
        runners = _start_workers(stack, settings, runner, console_runner)
        scheduler = assemble(
            settings, files, runners.cycles, runners.quick, partial(_record_cycle, metrics), clock, planners
        )
        stack.push_async_callback(scheduler.close)
        screener = Screener(
            scheduler,
            replace(scheduler.replanner, runner=runners.screenings),
            settings.screening.timetable,
            settings.screening.outage_duration,
        )
        metrics.registry.register(GaugeCollector(scheduler, screener, quotas))

        console = Console(scheduler, screener, settings, runners.console)
        stack.push_async_callback(console.close)
        url = await _start_http(
            stack, http_application(console, metrics.registry, scheduler.lookout, authenticator), settings, tls
        )

        queries = WhatIfQueries(replace(scheduler.replanner, runner=runners.queries))
        servicer = Servicer(scheduler, queries, screener, quotas, metrics, settings)
        interceptor = CallInterceptor(authenticator, quotas, metrics, scheduler.journal)
        server, health_service = _grpc_server(settings, servicer, interceptor)
        address = listening.open_grpc_port(server, settings)

        await scheduler.maintain_lease()
        await _report_health(health_service, scheduler.journal)
        await server.start()
        stack.push_async_callback(server.stop, _DRAIN_S)
        stack.callback(servicer.end_watches)
        stack.push_async_callback(health_service.enter_graceful_shutdown)
        background = asyncio.gather(scheduler.run(), screener.run(), _follow_health(health_service, scheduler.journal))
        stack.push_async_callback(_cancel, background)
        is_standby = not scheduler.journal.is_writer
        _log.info("listening", address=address, url=url, network=files.network.name, standby=is_standby)
        yield RunningService(address, url, scheduler, cast("asyncio.Future[object]", background))


@dataclass(frozen=True)
class _Runners:
    """Where each kind of numerical work runs, so that none waits for another."""

    cycles: Runner
    quick: Runner  # for outlooks and interim plans
    queries: Runner
    screenings: Runner
    console: Runner


def _start_workers(
    stack: AsyncExitStack, settings: ServiceSettings, runner: Runner | None, console_runner: Runner | None
) -> _Runners:
    """Return a worker process for each kind of work that has not been given a runner."""

    def worker(deadline: timedelta, *, low_priority: bool = False) -> Worker:
        return stack.enter_context(closing(Worker(deadline, low_priority=low_priority)))

    return _Runners(
        cycles=runner or worker(settings.solver_deadline),
        quick=runner or worker(settings.solver_deadline),
        queries=runner or worker(settings.solver_deadline, low_priority=True),
        screenings=runner or worker(settings.screening.deadline, low_priority=True),
        console=console_runner or worker(_CONSOLE_DEADLINE),
    )


def _record_cycle(metrics: EventMetrics, outcome: Outcome, seconds: float) -> None:
    metrics.count_cycle(outcome, seconds)
    log_cycle(outcome, seconds)


async def _start_http(
    stack: AsyncExitStack, application: web.Application, settings: ServiceSettings, tls: ssl.SSLContext | None
) -> str:
    """Serve an application on the HTTP port until the stack closes, and return its URL."""
    http = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await http.setup()
    stack.push_async_callback(http.cleanup)
    return await listening.open_http_port(http, settings, tls)


def _grpc_server(
    settings: ServiceSettings, servicer: Servicer, interceptor: CallInterceptor
) -> tuple[grpc.aio.Server, health.aio.HealthServicer]:
    server = grpc.aio.server(interceptors=[interceptor], options=listening.grpc_options(settings))
    health_service = health.aio.HealthServicer()
    gas_service_pb2_grpc.add_GasServiceServicer_to_server(
        cast(gas_service_pb2_grpc.GasServiceServicer, servicer), server
    )
    health_pb2_grpc.add_HealthServicer_to_server(health_service, server)
    reflection.enable_server_reflection((SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME), server)
    return server, health_service


async def _report_health(health_service: health.aio.HealthServicer, journal: Journal) -> None:
    """Report SERVING on the writer and NOT_SERVING on a standby. A writer without its database still serves."""
    statuses = health_pb2.HealthCheckResponse
    for name in ("", SERVICE_NAME):
        await health_service.set(name, statuses.SERVING if journal.is_writer else statuses.NOT_SERVING)


async def _follow_health(health_service: health.aio.HealthServicer, journal: Journal) -> None:
    """Report the health again each time that this instance gains or loses the store."""
    while True:
        reported = journal.is_writer
        await _report_health(health_service, journal)
        while journal.is_writer == reported:
            await journal.changed()


async def _cancel(future: "asyncio.Future[tuple[None, None, None]]") -> None:
    future.cancel()
    await asyncio.gather(future, return_exceptions=True)
