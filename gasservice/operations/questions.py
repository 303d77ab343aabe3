"""Questions about the pipeline, which change nothing and which no cycle waits for."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from gasservice.errors import InputError
from gasservice.operations.cycle import Replanner, Situation, explained
from gasservice.operations.forecasts import Change
from gasservice.operations.kept_state import KeptState, advanced, first_state
from gasservice.operations.outage_book import Declaration
from gasservice.operations.outcomes import CycleStart, FailureReason, PublishedPlan, Trigger
from gasservice.physics import State
from gasservice.planning import Mode, Plan, Scheme

_DAY = timedelta(days=1)


class NoStateError(Exception):
    def __init__(self) -> None:
        super().__init__("the service has no current state to start from. Wait for its next cycle")


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    changes: Sequence[Change] = ()
    outages: Sequence[Declaration] = ()
    initial: State | None = None  # in place of the kept state, and then no gas is committed
    no_cuts: bool = False
    steady: bool = False
    run_for: timedelta = timedelta(0)


@dataclass(frozen=True, eq=False)
class Evaluation:
    published: PublishedPlan  # with revision 0
    after_run: KeptState | None


@dataclass(frozen=True)
class NoAnswer:
    reason: FailureReason
    message: str


class Questions:
    """Answers one at a time, by a replanner that has a worker of its own."""

    def __init__(self, replanner: Replanner) -> None:
        self._replanner = replanner
        self._turn = asyncio.Lock()
        self._last_steady: Plan | None = None  # a far nearer start for the next one than any transient plan is

    async def evaluate(self, scenario: Scenario, situation: Situation, now: datetime) -> Evaluation | NoAnswer:
        """Raises InputError for changes that cannot be made, and NoStateError."""
        replanner, start = self._replanner, scenario.initial.time if scenario.initial else now
        if not timedelta(0) <= scenario.run_for <= replanner.horizon:
            raise InputError.at("run_duration", f"it must be from 0 to the horizon, which is {replanner.horizon}.")
        forecasts = situation.forecasts.updated(replanner.network, scenario.changes, start, None, scenario.outages)
        forecast = forecasts.over(start, start + max(replanner.horizon, _DAY))
        settings = replace(
            replanner.settings,
            mode=Mode.ETC if scenario.no_cuts else replanner.settings.mode,
            scheme=Scheme.STEADY if scenario.steady else replanner.settings.scheme,
        )
        async with self._turn:
            state, previous = await self._start(scenario, situation, start)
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
                    after_run = await replanner.runner.run(advanced, kept, plan, span, settings)
            except Exception as error:
                return NoAnswer(*explained(error))
        cycle = CycleStart(
            revision=0, forecast_revision=situation.forecasts.revision, trigger=Trigger.REQUEST, time=start
        )
        return Evaluation(PublishedPlan(cycle, plan, forecasts.extrapolation_start(plan.start, plan.end)), after_run)

    async def _start(self, scenario: Scenario, situation: Situation, time: datetime) -> tuple[State, Plan | None]:
        """The state to plan from, and the plan to carry on from."""
        previous = situation.plan_before(time)
        if scenario.initial is not None:
            return scenario.initial, previous and replace(previous, commitment_end=time)
        kept = await self._replanner.catch_up(time, situation)
        if kept is None or kept.state.time != time:
            raise NoStateError
        return kept.state, previous
