"""What-if queries: a scenario's plan and a delivery's headroom. They change nothing, and no cycle waits for them."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gasservice.errors import InputError
from gasservice.network.times import iso
from gasservice.operations.cycles.failures import Failure, explain_failure
from gasservice.operations.cycles.outcomes import CycleStart, PublishedPlan, Trigger
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.inputs.bid_book import BidChange
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.outage_registry import Declaration
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState, first_state
from gasservice.operations.state.simulation import advance_state
from gasservice.operations.what_if.headroom import Headroom, HeadroomWindow, find_headroom
from gasservice.physics import State
from gasservice.planning import Mode, Plan, Scheme
from gasservice.planning.memory import Memory
from gasservice.planning.solving.solution import WarmStart

_SHORTEST_WINDOW = timedelta(minutes=1)


class NoStateError(Exception):
    """The kept state could not be brought up to the time of a query."""

    def __init__(self) -> None:
        super().__init__("the service has no current state to start from. Wait for its next cycle")


@dataclass(frozen=True, eq=False, kw_only=True)
class WhatIfScenario:
    """The ways in which a what-if query departs from what the service knows.

    Attributes:
        changes: Series in place of the forecasts.
        bids: Bids in place of those in force.
        outages: Outages on top of those that are declared.
        initial: A state to start from in place of the kept one. No gas is then committed.
        no_cuts: Forbid curtailment, as the mode ETC does.
        steady: Plan by the steady scheme.
        run_for: How long to simulate the plan for, to give the state after it.
    """

    changes: Sequence[SeriesChange] = ()
    bids: Sequence[BidChange] = ()
    outages: Sequence[Declaration] = ()
    initial: State | None = None
    no_cuts: bool = False
    steady: bool = False
    run_for: timedelta = timedelta(0)


@dataclass(frozen=True, eq=False)
class ScenarioAnswer:
    """A scenario's plan, with revision 0, and the state after following it if that was asked for."""

    published: PublishedPlan
    after_run: KeptState | None


@dataclass(frozen=True, eq=False)
class HeadroomAnswer:
    """The headroom in a window, and the plan that grants it, with revision 0."""

    window: HeadroomWindow
    headroom: Headroom
    published: PublishedPlan


class WhatIfQueries:
    """The answerer of what-if queries. It takes one at a time, with a replanner that has a worker of its own."""

    def __init__(self, replanner: Replanner) -> None:
        self._replanner = replanner
        self._query_lock = asyncio.Lock()
        self._last_steady: WarmStart | None = None  # a far nearer start for the next one than any transient plan is

    async def evaluate(self, scenario: WhatIfScenario, snapshot: Snapshot, now: datetime) -> ScenarioAnswer | Failure:
        """Return a scenario's plan, or why there is none. Raises InputError for bad changes, and NoStateError."""
        replanner = self._replanner_for(scenario)
        start = scenario.initial.time if scenario.initial else now
        if not timedelta(0) <= scenario.run_for <= replanner.horizon:
            raise InputError.at("run_duration", f"it must be from 0 to the horizon, which is {replanner.horizon}.")
        forecasts = snapshot.forecasts.with_changes(
            replanner.network, scenario.changes, start, None, scenario.outages, scenario.bids
        )
        forecast = replanner.forecast_from(forecasts, start)
        async with self._query_lock:
            state, memory = await self._start(scenario, snapshot, start)
            if scenario.steady and self._last_steady:
                memory = replace(memory, warm_start=self._last_steady)
            try:
                plan = await replanner.plan(forecast, state, replanner.horizon, memory)
                if scenario.steady:
                    self._last_steady = plan.solution
                after_run = None
                if scenario.run_for:
                    kept = await replanner.runner.run(first_state, plan.initial_state)
                    span = forecast.over(start, start + scenario.run_for)
                    after_run = await replanner.runner.run(advance_state, kept, plan, span, replanner.settings)
            except Exception as error:
                return explain_failure(error)
        return ScenarioAnswer(_with_revision_zero(plan, snapshot, forecasts), after_run)

    async def headroom(
        self, delivery_id: str, start: datetime | None, end: datetime | None, snapshot: Snapshot, now: datetime
    ) -> HeadroomAnswer | Failure:
        """Return a delivery's headroom, or why it is unknown. Raises InputError for a bad window, and NoStateError."""
        replanner = self._replanner
        horizon_end = now + replanner.horizon
        window = HeadroomWindow(delivery_id, max(start or now, now), end or horizon_end)
        _check_window(window, horizon_end)
        forecast = replanner.forecast_from(snapshot.forecasts, now)
        async with self._query_lock:
            state, memory = await self._start(WhatIfScenario(), snapshot, now)
            try:
                found = await find_headroom(
                    window, forecast, lambda trial: replanner.plan(trial, state, replanner.horizon, memory)
                )
            except Exception as error:
                return explain_failure(error)
        return HeadroomAnswer(window, found, _with_revision_zero(found.plan, snapshot, snapshot.forecasts))

    def _replanner_for(self, scenario: WhatIfScenario) -> Replanner:
        settings = self._replanner.settings
        mode = Mode.ETC if scenario.no_cuts else settings.mode
        scheme = Scheme.STEADY if scenario.steady else settings.scheme
        return replace(self._replanner, settings=replace(settings, mode=mode, scheme=scheme))

    async def _start(self, scenario: WhatIfScenario, snapshot: Snapshot, time: datetime) -> tuple[State, Memory]:
        """Return the state to plan from, and what the plan in force hands on."""
        memory = Memory.of(snapshot.plan_before(time))
        if scenario.initial is not None:
            return scenario.initial, replace(memory, commitment_end=None)
        kept = await self._replanner.catch_up(time, snapshot)
        if kept is None or kept.state.time != time:
            raise NoStateError
        return kept.state, memory


def _check_window(window: HeadroomWindow, horizon_end: datetime) -> None:
    if window.start > horizon_end - _SHORTEST_WINDOW:
        raise InputError.at("start_time", f"it must be at least a minute before the horizon's end, {iso(horizon_end)}.")
    if not window.start + _SHORTEST_WINDOW <= window.end <= horizon_end:
        span = f"from a minute after the start, {iso(window.start)}, to the horizon's end, {iso(horizon_end)}"
        raise InputError.at("end_time", f"it must be {span}.")


def _with_revision_zero(plan: Plan, snapshot: Snapshot, forecasts: Forecasts) -> PublishedPlan:
    """Return a query's plan in the form of a published one, so that it is sent in the same way."""
    revision = snapshot.forecasts.revision
    cycle = CycleStart(revision=0, forecast_revision=revision, trigger=Trigger.REQUEST, time=plan.start)
    return PublishedPlan(cycle, plan, forecasts.extrapolation_start(plan.start, plan.end))
