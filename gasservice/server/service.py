"""The life of the service: start, serve until told to stop, and drain."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import cast

import structlog
from aiohttp import web

from gasservice.operations.contingencies.screener import Screener
from gasservice.operations.cycles.outcomes import Outcome
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.timing.clock import Clock
from gasservice.operations.what_if.queries import WhatIfQueries
from gasservice.operations.what_if.turns import QuestionTurns
from gasservice.operations.worker import Runner, Worker
from gasservice.server import listening, signals
from gasservice.server.access.authentication import Authenticator
from gasservice.server.access.quotas import Quotas
from gasservice.server.assembly import DEFAULT_PLANNERS, Planners, StartupFiles, assemble
from gasservice.server.certificates import Certificates, TlsFiles
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.server.console.routes import Console
from gasservice.server.http import http_application
from gasservice.server.interpreter import tune_for_latency
from gasservice.server.monitoring.access import AccessCollector
from gasservice.server.monitoring.logs import configure_logs, log_cycle
from gasservice.server.monitoring.metrics import EventMetrics, GaugeCollector
from gasservice.server.plan_files import PlanFiles
from gasservice.server.reloading import Reloader
from gasservice.server.rpc.servicer import Servicer
from gasservice.tables.times import zone_name

_log = structlog.get_logger()

_CONSOLE_DEADLINE = timedelta(minutes=1)  # for drawing a plan, which takes under a second
_CONSOLE_ACCOUNT = "(console)"  # for reading the history that all its users share


@dataclass(frozen=True)
class RunningService:
    """A service that is listening.

    Attributes:
        address: The host and port of gRPC.
        url: The root of the HTTP port.
        scheduler: The scheduler of its cycles.
        reloader: Puts new credentials and certificates in force.
        background: Its cycles, screenings and health reports. This ends only with an error that must stop the service.
    """

    address: str
    url: str
    scheduler: CycleScheduler
    reloader: Reloader
    background: "asyncio.Future[object]"


def serve(
    settings: ServiceSettings,
    announce: Callable[[RunningService], None],
    planners: Planners = DEFAULT_PLANNERS,
    read_settings: Callable[[], ServiceSettings] | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. Raises InputError for settings, files or a store that cannot be used.

    SIGHUP reloads the certificates, and the credentials if `read_settings` can read those anew.
    """

    async def main() -> None:
        task = asyncio.current_task()
        assert task is not None
        signals.stop_on_signals(task)
        hangup = asyncio.Event()
        signals.on_signal("SIGHUP", hangup.set)
        async with running(settings, planners=planners) as service:
            tune_for_latency()
            reload = partial(service.reloader.reload, read_settings or (lambda: settings))
            signals.on_signal("SIGHUP", reload)
            if hangup.is_set():  # it came during the start
                reload()
            announce(service)
            await asyncio.wait([service.background])
            service.background.result()

    configure_logs(settings.log_format)
    try:
        asyncio.run(main())
    except asyncio.CancelledError:
        _log.info("stopped")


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
    certificates = Certificates(TlsFiles.read(settings.tls)) if settings.tls else None
    files = StartupFiles.read(settings)
    authenticator = Authenticator(settings.credentials, files.network)
    reloader = Reloader(settings, authenticator, certificates)
    metrics = EventMetrics()

    async with AsyncExitStack() as stack:
        quotas = stack.enter_context(closing(Quotas(settings.limits)))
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
        metrics.registry.register(AccessCollector(reloader, quotas))

        console = Console(
            scheduler, screener, settings, files.warnings, runners.console, quotas.account(_CONSOLE_ACCOUNT)
        )
        stack.push_async_callback(console.close)
        application = http_application(console, metrics.registry, scheduler.lookout, authenticator, quotas)
        url = await _start_http(stack, application, settings, certificates)

        queries = WhatIfQueries(scheduler.replanner, QuestionTurns(runners.questions, settings.limits.question_time))
        plan_files = PlanFiles(runners.console, zone_name(settings.time_zone))
        servicer = Servicer(scheduler, queries, screener, plan_files, authenticator, quotas, metrics, settings)
        address = listening.open_grpc_port(servicer.server, settings, certificates)

        await scheduler.maintain_lease()
        await servicer.start()
        stack.push_async_callback(servicer.stop)
        background = asyncio.gather(scheduler.run(), screener.run(), servicer.follow_health())
        stack.push_async_callback(_cancel, background)
        is_standby = not scheduler.journal.is_writer
        _log.info("listening", address=address, url=url, network=files.network.name, standby=is_standby)
        yield RunningService(address, url, scheduler, reloader, cast("asyncio.Future[object]", background))


@dataclass(frozen=True)
class _Runners:
    """Where each kind of numerical work runs, so that none waits for another."""

    cycles: Runner
    quick: Runner  # for outlooks and interim plans
    questions: list[Runner]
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
        questions=[
            runner or worker(settings.solver_deadline, low_priority=True)
            for _ in range(settings.limits.question_workers)
        ],
        screenings=runner or worker(settings.screening.deadline, low_priority=True),
        console=console_runner or worker(_CONSOLE_DEADLINE),
    )


def _record_cycle(metrics: EventMetrics, outcome: Outcome, seconds: float) -> None:
    metrics.count_cycle(outcome, seconds)
    log_cycle(outcome, seconds)


async def _start_http(
    stack: AsyncExitStack, application: web.Application, settings: ServiceSettings, certificates: Certificates | None
) -> str:
    """Serve an application on the HTTP port until the stack closes, and return its URL."""
    http = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await http.setup()
    stack.push_async_callback(http.cleanup)
    return await listening.open_http_port(http, settings, certificates)


async def _cancel(future: "asyncio.Future[tuple[None, None, None]]") -> None:
    future.cancel()
    await asyncio.gather(future, return_exceptions=True)
