"""What-if queries: a scenario's plan and a delivery's headroom. They change nothing, and no cycle waits for them."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeVar

from gasservice.errors import InputError
from gasservice.network import SeriesKey, SeriesKind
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
from gasservice.operations.what_if.turns import Asker, QuestionTurns
from gasservice.physics import State
from gasservice.planning import Mode, Plan, Scheme
from gasservice.planning.memory import Memory
from gasservice.planning.solving.solution import WarmStart

T = TypeVar("T")

_SHORTEST_WINDOW = timedelta(minutes=1)
_FLOW_DECIMALS = 6  # of kg/s. The digits beyond are rounding errors, which differ with the exact headroom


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

    def rounded_down_kg_per_s(self, step_kg_per_s: float) -> float:
        """Return the most extra flow within the headroom that brings the delivery's peak flow to a multiple of a step.

        Rounding the extra flow alone would hide nothing: its owner could move its request until the answer changed.
        """
        accepted = self.headroom.plan.allocations[SeriesKey(SeriesKind.DELIVERY, self.window.delivery_id)].accepted
        peak = float(accepted.over(self.window.start.timestamp(), self.window.end.timestamp()).values.max())
        return round(max(self.headroom.extra_kg_per_s - peak % step_kg_per_s, 0.0), _FLOW_DECIMALS)


class WhatIfQueries:
    """The answerer of what-if queries, each of which runs in the worker that `turns` lends it."""

    def __init__(self, replanner: Replanner, turns: QuestionTurns) -> None:
        self._replanner = replanner
        self._turns = turns
        # By asker. It is a far nearer start for the next steady plan than any transient plan is.
        self._last_steady: dict[str, WarmStart | None] = {}

    async def evaluate(
        self, scenario: WhatIfScenario, snapshot: Snapshot, now: datetime, asker: Asker
    ) -> ScenarioAnswer | Failure:
        """Return a scenario's plan, or why there is none. Raises InputError for bad changes, and NoStateError."""
        network = self._replanner.network
        horizon = self._replanner.horizon
        start = scenario.initial.time if scenario.initial else now
        if not timedelta(0) <= scenario.run_for <= horizon:
            raise InputError.at("run_duration", f"it must be from 0 to the horizon, which is {horizon}.")
        forecasts = await asker.account.in_thread(
            lambda: snapshot.forecasts.with_changes(
                network, scenario.changes, start, None, scenario.outages, scenario.bids
            )
        )
        forecast = await asker.account.in_thread(lambda: self._replanner.forecast_from(forecasts, start))

        async def answer(replanner: Replanner, state: State, memory: Memory) -> ScenarioAnswer:
            if scenario.steady and (warm_start := self._last_steady.get(asker.name)):
                memory = replace(memory, warm_start=warm_start)
            plan = await replanner.plan(forecast, state, horizon, memory)
            if scenario.steady:
                self._last_steady[asker.name] = plan.solution
            after_run = None
            if scenario.run_for:
                kept = await replanner.runner.run(first_state, plan.initial_state)
                span = forecast.over(start, start + scenario.run_for)
                after_run = await replanner.runner.run(advance_state, kept, plan, span, replanner.settings)
            return ScenarioAnswer(_with_revision_zero(plan, snapshot, forecasts), after_run)

        return await self._in_turn(answer, asker, scenario, snapshot, start)

    async def headroom(
        self,
        delivery_id: str,
        start: datetime | None,
        end: datetime | None,
        snapshot: Snapshot,
        now: datetime,
        asker: Asker,
    ) -> HeadroomAnswer | Failure:
        """Return a delivery's headroom, or why it is unknown. Raises InputError for a bad window, and NoStateError."""
        horizon = self._replanner.horizon
        window = HeadroomWindow(delivery_id, max(start or now, now), end or now + horizon)
        _check_window(window, now + horizon)
        forecast = await asker.account.in_thread(lambda: self._replanner.forecast_from(snapshot.forecasts, now))

        async def answer(replanner: Replanner, state: State, memory: Memory) -> HeadroomAnswer:
            found = await find_headroom(window, forecast, lambda trial: replanner.plan(trial, state, horizon, memory))
            return HeadroomAnswer(window, found, _with_revision_zero(found.plan, snapshot, snapshot.forecasts))

        return await self._in_turn(answer, asker, WhatIfScenario(), snapshot, now)

    async def _in_turn(
        self,
        answer: Callable[[Replanner, State, Memory], Awaitable[T]],
        asker: Asker,
        scenario: WhatIfScenario,
        snapshot: Snapshot,
        time: datetime,
    ) -> T | Failure:
        """Return what `answer` makes of a scenario's start once it is the asker's turn, or why it gave nothing."""
        settings = self._replanner.settings
        mode = Mode.ETC if scenario.no_cuts else settings.mode
        scheme = Scheme.STEADY if scenario.steady else settings.scheme
        try:
            async with self._turns.turn(asker) as runner:
                usual = replace(self._replanner, runner=runner)
                state, memory = await _start(usual, scenario, snapshot, time)
                return await answer(replace(usual, settings=replace(settings, mode=mode, scheme=scheme)), state, memory)
        except NoStateError:
            raise
        except Exception as error:
            return explain_failure(error)


async def _start(
    replanner: Replanner, scenario: WhatIfScenario, snapshot: Snapshot, time: datetime
) -> tuple[State, Memory]:
    """Return the state to plan from, and what the plan in force hands on."""
    plan = snapshot.plan_before(time)
    if scenario.initial is not None:
        return scenario.initial, replace(Memory.of(plan), commitment_end=None)
    kept = await replanner.catch_up(time, snapshot)
    if kept is None or kept.state.time != time:
        raise NoStateError
    return kept.state, replanner.memory(plan, kept)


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
    return PublishedPlan.of(cycle, plan, forecasts)
