"""Building the scheduler of cycles from the settings: reading the files, and choosing the clock and the store."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import structlog

from gasservice import examples, planning
from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_network, read_series, read_state
from gasservice.network import Network, SeriesSet
from gasservice.network.display import in_us_units
from gasservice.operations.cycles.outcomes import Outcome
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.cycles.supervision import PATIENCE
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.journal import Journal
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.timing.clock import Clock, SteppedClock, WallClock
from gasservice.operations.worker import Runner
from gasservice.physics import Mesh, State
from gasservice.planning import Plan
from gasservice.planning.planner import provisional_plan
from gasservice.server.configuration.settings import ServiceSettings
from gasservice.storage.database import Database
from gasservice.storage.postgres import Postgres
from gasservice.storage.retention import Retention
from gasservice.storage.sqlite import Sqlite
from gasservice.storage.store import SqlStore

_log = structlog.get_logger()


@dataclass(frozen=True)
class Planners:
    """What makes the service's plans. Both functions have the parameters of `gasservice.planning.plan`.

    Attributes:
        optimal: Makes a cycle's plan.
        provisional: Makes a plan by simulation alone.
        patience: How long the first may take on the wall clock, while no plan holds, before the second is called.
    """

    optimal: Callable[..., Plan] = planning.plan
    provisional: Callable[..., Plan] = provisional_plan
    patience: timedelta = PATIENCE


DEFAULT_PLANNERS = Planners()


@dataclass(frozen=True)
class StartupFiles:
    """The network, the first forecast and the first state, as read from the files that the settings name."""

    network: Network
    forecast: SeriesSet | None
    initial: State | None

    @classmethod
    def read(cls, settings: ServiceSettings) -> "StartupFiles":
        """Read the files, and log their warnings. With no network given, read the example and its normal day."""
        network = read_network(settings.network or examples.NETWORK, settings=settings.reading.network_settings)
        mesh = Mesh(network, settings.planning.segment_length_m)
        forecast_file = settings.forecast or (None if settings.network else examples.NORMAL)
        hints = SeriesHints.of(settings.reading)
        forecast = read_series(forecast_file, network, zone=settings.time_zone, hints=hints) if forecast_file else None
        in_units = partial(in_us_units, gas=network.gas) if settings.reading.units == "us" else str
        for warning in (*network.warnings, *(forecast.warnings if forecast else ())):
            _log.warning("doubtful input", place=warning.place, message=in_units(warning.message))
        return cls(network, forecast, read_state(settings.initial, network).on(mesh) if settings.initial else None)

    @property
    def warnings(self) -> list[str]:
        """What was assumed or left out in reading them."""
        return list(map(str, (*self.network.warnings, *(self.forecast.warnings if self.forecast else ()))))


def assemble(
    settings: ServiceSettings,
    files: StartupFiles,
    runner: Runner,
    quick_runner: Runner,
    on_cycle: Callable[[Outcome, float], None],
    clock: Clock | None = None,
    planners: Planners = DEFAULT_PLANNERS,
) -> CycleScheduler:
    """Open the store, and return the scheduler of cycles that the settings describe."""
    clock = clock or _clock(settings, files)
    retention = Retention(settings.retention, settings.history_bytes)
    store = SqlStore(_database(settings), files.network, retention, adopt_network=settings.adopt_network)
    return CycleScheduler(
        Journal(store, files.network, Forecasts.first(files.forecast, clock.now())),
        Replanner(
            files.network,
            settings.planning,
            settings.horizon,
            runner,
            files.initial,
            planners.optimal,
            settings.estimation,
            provisional_planner=planners.provisional,
        ),
        clock,
        settings.timetable,
        replan_delay=settings.replan_delay,
        estimate_every=settings.estimate_every,
        on_cycle=on_cycle,
        quick_runner=quick_runner,
        patience=planners.patience,
    )


def _clock(settings: ServiceSettings, files: StartupFiles) -> Clock:
    if settings.clock == "wall":
        if settings.start_time is not None:
            raise InputError.at("start_time", "only a stepped clock can be set. Add --clock stepped.")
        return WallClock()
    state_time = files.initial.time if files.initial else None
    forecast_start = files.forecast.start if files.forecast else None
    start = settings.start_time or state_time or forecast_start or WallClock().now()
    return SteppedClock(start.replace(microsecond=0))


def _database(settings: ServiceSettings) -> Database:
    if settings.database_url is not None:
        return Postgres(settings.database_url.get_secret_value())
    if settings.state_dir is None:
        _log.warning("nothing will be kept when the service stops", remedy="give --state-dir")
    return Sqlite(settings.state_dir)
