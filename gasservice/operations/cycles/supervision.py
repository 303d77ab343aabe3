"""Seeing a cycle through on the wall clock, where the pipeline cannot wait for a slow optimiser."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import timedelta

import structlog

from gasservice.operations.cycles.acceptance import still_holds
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.cycles.outcomes import CycleStart, Outcome, PublishedPlan
from gasservice.operations.cycles.replanner import CycleInputs, Replanner
from gasservice.operations.journal import Journal
from gasservice.operations.lookout import Lookout
from gasservice.operations.state.kept_state import KeptState
from gasservice.planning import Plan

_log = structlog.get_logger()

PATIENCE = timedelta(seconds=5)  # with the optimiser, while no plan holds
_HEAD_START = 0.5  # of that patience, for making an interim plan so that it is ready when it falls due
_MAX_RESTARTS = 3  # of one cycle, so that no stream of bad news can keep the optimiser from finishing


class Supervisor:
    """Runs one cycle at a time, and bridges a slow optimiser with an interim plan if the plan in force does not hold.

    An interim plan starts from the cycle's own inputs. If later news is what breaks the plan in force, the optimiser
    is solving the wrong problem, and its plan would displace one that knew better. So the cycle then starts again.

    Args:
        journal: Holds and stores what the service knows.
        replanner: Does the work of a cycle.
        quick: The same, with a runner that the optimiser does not hold up.
        lookout: Tells how the plan in force fares under the news.
        publish: Publishes an outcome with its state, for a cycle that began at some count of news.
        patience: How long the optimiser may take before an interim plan is published.
    """

    def __init__(
        self,
        journal: Journal,
        replanner: Replanner,
        quick: Replanner,
        lookout: Lookout,
        publish: Callable[[Outcome, KeptState | None, int], Awaitable[None]],
        patience: timedelta,
    ) -> None:
        self._journal = journal
        self._replanner = replanner
        self._quick = quick
        self._lookout = lookout
        self._publish = publish
        self._patience = patience
        self._inputs: CycleInputs  # of the running cycle, with any interim plan as the one in force
        self._news_count = 0  # when those inputs were taken
        self._due_s = 0.0  # when an interim plan may be published, on the monotonic clock
        self._bridging: asyncio.Task[PublishedPlan | bool] | None = None

    async def run(self, begin: Callable[[], CycleStart]) -> Outcome:
        """Run a cycle, and publish and return its last outcome. `begin` is called at each start. Raises StoreError."""
        outcome: Outcome | None = None
        restarts = 0
        while outcome is None:
            cycle = begin()
            snapshot = self._journal.snapshot
            self._news_count = self._lookout.news_count
            # Giving up the optimiser has ended its process, and a new one takes seconds to start.
            inputs = await (self._quick if restarts else self._replanner).inputs(cycle, snapshot)
            if isinstance(inputs, Failure):
                kept = snapshot.kept
                outcome = await self._replanner.fail_without_state(cycle, snapshot, inputs)
                break
            kept = inputs.kept
            self._inputs = inputs
            if not restarts:
                self._due_s = time.monotonic() + self._patience.total_seconds()
            outcome = await self._solve(may_restart=restarts < _MAX_RESTARTS)
            restarts += 1
        await self._publish(outcome, kept, self._news_count)
        return outcome

    async def close(self) -> None:
        """Cancel an interim plan that is still being made."""
        if self._bridging is not None:
            await _cancel(self._bridging)

    async def _solve(self, *, may_restart: bool) -> Outcome | None:
        """Return the optimiser's outcome, or None if news has overtaken it."""
        began_s = time.monotonic()
        optimising = asyncio.create_task(self._replanner.optimise(self._inputs))
        concluding = asyncio.create_task(self._conclude(optimising))
        try:
            await asyncio.wait(
                [concluding], timeout=self._due_s - _HEAD_START * self._patience.total_seconds() - began_s
            )
            if not concluding.done() and await self._stand_by(concluding, may_restart=may_restart):
                _log.warning("cycle overtaken by news, and restarted", seconds=round(time.monotonic() - began_s, 2))
                return None
            outcome = await concluding
            is_judged_against_the_old_plan = outcome.cycle != self._inputs.cycle
            return await self._conclude(optimising) if is_judged_against_the_old_plan else outcome
        finally:
            await _cancel(optimising, concluding)

    async def _conclude(self, optimising: Awaitable[Plan | Failure]) -> Outcome:
        result = await optimising
        return await self._replanner.conclude(self._inputs, result)

    async def _stand_by(self, concluding: "asyncio.Task[Outcome]", *, may_restart: bool) -> bool:
        """Bridge a slow optimiser if need be, and wait for it. Return True as soon as news has overtaken it."""
        await _wait_unless_done(concluding, self._lookout.catch_up())
        if may_restart and not concluding.done() and self._is_overtaken(held_at_start=False):
            return True
        held = await self._bridge(concluding)
        while may_restart and not concluding.done():
            if self._is_overtaken(held_at_start=held):
                return True
            await _wait_unless_done(concluding, self._lookout.changed())
        return False

    def _is_overtaken(self, *, held_at_start: bool) -> bool:
        """Return whether the plan in force is broken by news that the optimiser does not know of.

        If it was broken before, only a change in the outages is worth the optimiser's time so far.
        """
        has_other_outages = self._journal.snapshot.forecasts.outages != self._inputs.snapshot.forecasts.outages
        return (held_at_start or has_other_outages) and self._lookout.has_broken_since(self._news_count)

    async def _bridge(self, concluding: "asyncio.Task[Outcome]") -> bool:
        """Publish an interim plan if one is needed and is ready first. Return whether the plan then in force holds."""
        if concluding.done():
            return False
        # If the optimiser is first, this is left to finish, as cancelling it would end the lookout's process.
        self._bridging = asyncio.create_task(self._interim_plan(self._inputs))
        await asyncio.wait([concluding, self._bridging], return_when=asyncio.FIRST_COMPLETED)
        interim = False if concluding.done() else self._bridging.result()
        if not isinstance(interim, PublishedPlan):
            return interim
        await asyncio.wait([concluding], timeout=self._due_s - time.monotonic())
        if concluding.done():
            return False
        await self._publish(interim, self._inputs.kept, self._news_count)
        self._inputs = self._inputs.after(interim)
        return True

    async def _interim_plan(self, inputs: CycleInputs) -> PublishedPlan | bool:
        """Return an interim plan, or with none whether the plan in force holds on the cycle's inputs."""
        snapshot = inputs.snapshot
        now = inputs.cycle.time
        outlook = await self._quick.outlook(now, snapshot, inputs.kept, snapshot.outlook_end(now, self._quick.horizon))
        if snapshot.in_force and outlook and still_holds(snapshot.in_force.plan, outlook):
            return True
        published = await self._quick.provisional(inputs)
        return replace(published, is_interim=True) if published else False


async def _wait_unless_done(concluding: "asyncio.Task[Outcome]", wait: Awaitable[object]) -> None:
    waiting = asyncio.ensure_future(wait)
    try:
        await asyncio.wait([concluding, waiting], return_when=asyncio.FIRST_COMPLETED)
    finally:
        waiting.cancel()


async def _cancel(*tasks: "asyncio.Task[object]") -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
