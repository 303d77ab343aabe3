"""Stepping the service's clock through a span, and submitting each recorded input when its time comes."""

import asyncio
import logging
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import datetime, timedelta

import structlog

from gasservice.errors import InputError
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Network, SeriesSet
from gasservice.network.readings import Samples, Sensor
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import Outcome, Trigger
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.journal import Journal
from gasservice.operations.persistence import StoreError
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.state.kept_state import KeptState
from gasservice.operations.timing.clock import SteppedClock
from gasservice.operations.timing.timetable import Every, Timetable
from gasservice.operations.worker import Runner, Worker
from gasservice.physics import Mesh, NoSolutionError, State
from gasservice.planning import PlanningSettings
from gasservice.planning.planner import OutOfTimeError
from gasservice.replay.history import Cycle, Replay, ReplayRecorder
from gasservice.replay.inputs import RecordedInput, reading_batches
from gasservice.storage.retention import Retention
from gasservice.storage.sqlite import Sqlite
from gasservice.storage.store import SqlStore

_SECOND = timedelta(seconds=1)
_LONGEST_STEP = timedelta(days=1)  # however rare the cycles, as the service gives up a state that lags by a week


def replay(
    network: Network,
    forecast: SeriesSet,
    *,
    inputs: Iterable[RecordedInput] = (),
    measurements: Mapping[Sensor, Samples] | None = None,
    every: timedelta | Timetable = timedelta(minutes=15),
    horizon: timedelta = timedelta(hours=24),
    start: datetime | None = None,
    end: datetime | None = None,
    initial: State | None = None,
    settings: PlanningSettings | None = None,
    estimation: EstimationSettings | None = None,
    deadline: timedelta = timedelta(minutes=10),
    runner: Runner | None = None,
    on_cycle: Callable[[Cycle], None] = lambda _: None,
) -> Replay:
    """Replan through a recorded span as the service would have, and return what happened.

    Unless `runner` is given, solving is done in a spawned process, so a script needs an `if __name__ == "__main__":`
    guard.

    Args:
        network: The network to plan for.
        forecast: The forecast that is known from the start.
        inputs: The `ForecastUpdate`s and `Announcement`s that become known on the way.
        measurements: Recorded readings by sensor: the `samples` of what `read_measurements` returns.
        every: The time between scheduled cycles, in whole seconds, or a timetable of them.
        horizon: How far ahead each plan reaches.
        start: When the first cycle runs. The default is the time of `initial`, or else the forecast's start.
        end: When the replay ends. The default is the forecast's end.
        initial: The first state of the gas. The default is that of the best periodic plan.
        settings: The planner's settings.
        estimation: How the measurements are weighed against the model.
        deadline: How long the spawned process may take over each piece of work before it is ended.
        runner: What runs the solving in place of that process. `deadline` does not apply to it.
        on_cycle: A function that is called with each cycle as it ends.

    Returns:
        The cycles, and the pressures and cuts that took place under them.

    Raises:
        InputError: An input does not suit the network or the span.
        NoSolutionError: No cycle found a state to start from, or none did so in time.
    """
    settings = settings or PlanningSettings()
    start = (start or (initial.time if initial else forecast.start)).replace(microsecond=0)
    end = (end or forecast.end).replace(microsecond=0)
    recorded = list(inputs)
    _check(network, forecast, recorded, start, end)
    recorded = sorted([*recorded, *reading_batches(network, measurements or {}, start, end)], key=lambda one: one.time)
    timetable = _timetable(every)
    mesh = Mesh(network, settings.segment_length_m)
    first_state = initial.on(mesh) if initial else None
    recorder = ReplayRecorder(network, settings)

    def note_cycle(outcome: Outcome, seconds: float) -> None:
        recorder.add_cycle(outcome, seconds)
        on_cycle(recorder.cycles[-1])

    with _only_errors_logged(), closing(Worker(deadline)) as worker:
        scheduler = CycleScheduler(
            Journal(
                SqlStore(Sqlite(None), network, Retention(timedelta(0))), network, Forecasts.first(forecast, start)
            ),
            Replanner(
                network,
                settings,
                horizon,
                runner or worker,
                first_state,
                estimation=estimation or EstimationSettings(),
                on_advance=recorder.add_interval,
            ),
            SteppedClock(start),
            timetable,
            replan_delay=timedelta(0),
            on_cycle=note_cycle,
        )
        kept = asyncio.run(_run(scheduler, deque(recorded), end))
    if kept is None:
        error = OutOfTimeError if recorder.has_timed_out else NoSolutionError
        raise error(f"no cycle found a state to start from. {recorder.cycles[0].failure}")
    return recorder.finished(start, end, kept)


def _check(network: Network, forecast: SeriesSet, inputs: list[RecordedInput], start: datetime, end: datetime) -> None:
    if end <= start:
        raise InputError.at("end", f"the replay would start at {iso(start)} and end at {iso(end)}. Give a later end.")
    forecast.completed(network)
    for one in inputs:
        one.check(network, start, end)


def _timetable(every: timedelta | Timetable) -> Timetable:
    if not isinstance(every, timedelta):
        return every
    if every < _SECOND or every.microseconds:
        raise InputError.at("every", f"it is {every}, and must be a positive, whole number of seconds.")
    return Every(every)


@contextmanager
def _only_errors_logged() -> Iterator[None]:
    """Log only errors, unless the caller has set up a log. By default every event would go to standard output."""
    if structlog.is_configured():
        yield
        return
    errors = structlog.make_filtering_bound_logger(logging.ERROR)
    structlog.configure(wrapper_class=errors, logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    try:
        yield
    finally:
        structlog.reset_defaults()


async def _run(scheduler: CycleScheduler, waiting: deque[RecordedInput], end: datetime) -> KeptState | None:
    """Step the clock to the end, and return the last state. Inputs come first at each stop, so one cycle serves all."""
    try:
        await scheduler.journal.maintain_lease()
        due: Trigger | None = Trigger.STARTUP
        while (now := scheduler.now()) < end:
            while waiting and waiting[0].time < now + _SECOND:
                caused = await waiting.popleft().hand_to(scheduler)
                due = due or caused
            if due:
                await scheduler.replan(due)
            scheduled = scheduler.next_cycle_time()
            stop = min(scheduled, end, now + _LONGEST_STEP, waiting[0].time.replace(microsecond=0) if waiting else end)
            await scheduler.advance_time(stop, cycle_on_arrival=False)
            if stop == scheduled:
                due = Trigger.SCHEDULE
            elif scheduler.has_departed(stop):
                due = Trigger.DEPARTURE
            else:
                due = None
        return scheduler.journal.snapshot.kept
    except StoreError as error:
        raise OSError(f"the replay's temporary store failed: {error}") from error
    finally:
        await scheduler.close()
