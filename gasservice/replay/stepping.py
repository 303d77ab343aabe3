"""Stepping a pipeline's clock through a span, and handing it each recorded input when its time comes."""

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
from gasservice.operations.clock import SteppedClock
from gasservice.operations.cycle import Replanner
from gasservice.operations.forecasts import Forecasts
from gasservice.operations.journal import Journal
from gasservice.operations.kept_state import KeptState
from gasservice.operations.outcomes import Outcome, Trigger
from gasservice.operations.persistence import StoreError
from gasservice.operations.pipeline import Pipeline
from gasservice.operations.timetable import Every, Timetable
from gasservice.operations.worker import Runner, Worker
from gasservice.physics import Mesh, NoSolutionError, State
from gasservice.planning import PlanningSettings
from gasservice.replay.history import Cycle, Replay, ReplayRecorder
from gasservice.replay.inputs import RecordedInput, reading_batches
from gasservice.storage.database import Sqlite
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
    """Replan as the service would have, from `start` to `end`, which default to the span of the forecast.

    The forecast is known from the start, and `inputs` and `measurements` become known on the way. An `initial` state is
    the first one, and its time is the default start. Solving is done by `runner`, or else in a spawned process that
    has `deadline` for each piece of work, so a script needs an `if __name__ == "__main__":` guard.
    Raises InputError, or NoSolutionError if no cycle found a state to start from.
    """
    settings = settings or PlanningSettings()
    start = (start or (initial.time if initial else forecast.start)).replace(microsecond=0)
    end = (end or forecast.end).replace(microsecond=0)
    recorded = list(inputs)
    _check(network, forecast, recorded, start, end)
    recorded = sorted([*recorded, *reading_batches(network, measurements or {}, start, end)], key=lambda one: one.time)
    timetable, mesh = _timetable(every), Mesh(network, settings.segment_length_m)
    first, history = initial.on(mesh) if initial else None, ReplayRecorder(network, settings)

    def note_cycle(outcome: Outcome, seconds: float) -> None:
        history.add_cycle(outcome, seconds)
        on_cycle(history.cycles[-1])

    with _only_errors_logged(), closing(Worker(deadline)) as worker:
        pipeline = Pipeline(
            Journal(SqlStore(Sqlite(None), network, retention=timedelta(0)), network, Forecasts.first(forecast, start)),
            Replanner(
                network,
                settings,
                horizon,
                runner or worker,
                first,
                estimation=estimation or EstimationSettings(),
                on_advance=history.add_passage,
            ),
            SteppedClock(start),
            timetable,
            replan_delay=timedelta(0),
            on_cycle=note_cycle,
        )
        kept = asyncio.run(_run(pipeline, deque(recorded), end))
    if kept is None:
        raise NoSolutionError(f"no cycle found a state to start from. {history.cycles[0].failure}")
    return history.finished(start, end, kept)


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
    """Unless the caller has set up a log, the pipeline's would go to standard output, event by event."""
    if structlog.is_configured():
        yield
        return
    errors = structlog.make_filtering_bound_logger(logging.ERROR)
    structlog.configure(wrapper_class=errors, logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    try:
        yield
    finally:
        structlog.reset_defaults()


async def _run(pipeline: Pipeline, waiting: deque[RecordedInput], end: datetime) -> KeptState | None:
    """At each stop the inputs come first, so that one cycle serves them and the timetable."""
    try:
        await pipeline.journal.keep_lease()
        due: Trigger | None = Trigger.STARTUP
        while (now := pipeline.now()) < end:
            while waiting and waiting[0].time < now + _SECOND:
                caused = await waiting.popleft().hand_to(pipeline)
                due = due or caused
            if due:
                await pipeline.replan(due)
            scheduled = pipeline.next_cycle_time()
            stop = min(scheduled, end, now + _LONGEST_STEP, waiting[0].time.replace(microsecond=0) if waiting else end)
            await pipeline.advance_time(stop, cycle_on_arrival=False)
            due = Trigger.SCHEDULE if stop == scheduled else Trigger.DEPARTURE if pipeline.has_departed(stop) else None
        return pipeline.journal.situation.kept
    except StoreError as error:
        raise OSError(f"the replay's temporary store failed: {error}") from error
    finally:
        await pipeline.close()
