"""Questions about the pipeline, which change nothing and which no cycle waits for."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gasservice.errors import InputError
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import CycleStart, FailureReason, PublishedPlan, Trigger
from gasservice.operations.cycles.replanner import Replanner, explain_failure
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.outage_registry import Declaration
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState, advance_state, first_state
from gasservice.operations.what_if.headroom import Headroom, HeadroomWindow, headroom
from gasservice.physics import State
from gasservice.planning import Mode, Plan, Scheme

_DAY = timedelta(days=1)
_SHORTEST_WINDOW = timedelta(minutes=1)


class NoStateError(Exception):
    def __init__(self) -> None:
        super().__init__("the service has no current state to start from. Wait for its next cycle")


@dataclass(frozen=True, eq=False, kw_only=True)
class WhatIfScenario:
    changes: Sequence[SeriesChange] = ()
    outages: Sequence[Declaration] = ()
    initial: State | None = None  # in place of the kept state, and then no gas is committed
    no_cuts: bool = False
    steady: bool = False
    run_for: timedelta = timedelta(0)


@dataclass(frozen=True, eq=False)
class ScenarioAnswer:
    published: PublishedPlan  # with revision 0
    after_run: KeptState | None


@dataclass(frozen=True, eq=False)
class HeadroomAnswer:
    window: HeadroomWindow
    headroom: Headroom
    published: PublishedPlan  # with revision 0


@dataclass(frozen=True)
class NoAnswer:
    reason: FailureReason
    message: str


class WhatIfQueries:
    """Answers one at a time, by a replanner that has a worker of its own."""

    def __init__(self, replanner: Replanner) -> None:
        self._replanner = replanner
        self._turn = asyncio.Lock()
        self._last_steady: Plan | None = None  # a far nearer start for the next one than any transient plan is

    async def evaluate(self, scenario: WhatIfScenario, snapshot: Snapshot, now: datetime) -> ScenarioAnswer | NoAnswer:
        """Raises InputError for changes that cannot be made, and NoStateError."""
        replanner, start = self._replanner, scenario.initial.time if scenario.initial else now
        if not timedelta(0) <= scenario.run_for <= replanner.horizon:
            raise InputError.at("run_duration", f"it must be from 0 to the horizon, which is {replanner.horizon}.")
        forecasts = snapshot.forecasts.updated(replanner.network, scenario.changes, start, None, scenario.outages)
        forecast = forecasts.over(start, start + max(replanner.horizon, _DAY))
        settings = replace(
            replanner.settings,
            mode=Mode.ETC if scenario.no_cuts else replanner.settings.mode,
            scheme=Scheme.STEADY if scenario.steady else replanner.settings.scheme,
        )
        async with self._turn:
            state, previous = await self._start(scenario, snapshot, start)
            if scenario.steady and previous and self._last_steady:
                previous = replace(previous, solution=self._last_steady.solution)
            try:
                plan = await replace(replanner, settings=settings).plan(forecast, state, replanner.horizon, previous)
                if scenario.steady:
                    self._last_steady = plan
                after_run = None
                if scenario.run_for:
                    kept = await replanner.runner.run(first_state, plan.initial_state)
                    span = forecast.over(start, start + scenario.run_for)
                    after_run = await replanner.runner.run(advance_state, kept, plan, span, settings)
            except Exception as error:
                return NoAnswer(*explain_failure(error))
        return ScenarioAnswer(_unpublished(plan, snapshot, forecasts), after_run)

    async def headroom(
        self, delivery_id: str, start: datetime | None, end: datetime | None, snapshot: Snapshot, now: datetime
    ) -> HeadroomAnswer | NoAnswer:
        """Raises InputError for a window that is not within the horizon, and NoStateError."""
        replanner, last = self._replanner, now + self._replanner.horizon
        window = HeadroomWindow(delivery_id, max(start or now, now), end or last)
        if window.start > last - _SHORTEST_WINDOW:
            raise InputError.at("start_time", f"it must be at least a minute before the horizon's end, {iso(last)}.")
        if not window.start + _SHORTEST_WINDOW <= window.end <= last:
            span = f"from a minute after the start, {iso(window.start)}, to the horizon's end, {iso(last)}"
            raise InputError.at("end_time", f"it must be {span}.")
        forecast = snapshot.forecasts.over(now, max(last, now + _DAY))
        async with self._turn:
            state, previous = await self._start(WhatIfScenario(), snapshot, now)
            try:
                found = await headroom(window, forecast, lambda one: replanner.plan(one, state, last - now, previous))
            except Exception as error:
                return NoAnswer(*explain_failure(error))
        return HeadroomAnswer(window, found, _unpublished(found.plan, snapshot, snapshot.forecasts))

    async def _start(self, scenario: WhatIfScenario, snapshot: Snapshot, time: datetime) -> tuple[State, Plan | None]:
        """The state to plan from, and the plan to carry on from."""
        previous = snapshot.plan_before(time)
        if scenario.initial is not None:
            return scenario.initial, previous and replace(previous, commitment_end=time)
        kept = await self._replanner.catch_up(time, snapshot)
        if kept is None or kept.state.time != time:
            raise NoStateError
        return kept.state, previous


def _unpublished(plan: Plan, snapshot: Snapshot, forecasts: Forecasts) -> PublishedPlan:
    revision = snapshot.forecasts.revision
    cycle = CycleStart(revision=0, forecast_revision=revision, trigger=Trigger.REQUEST, time=plan.start)
    return PublishedPlan(cycle, plan, forecasts.extrapolation_start(plan.start, plan.end))
