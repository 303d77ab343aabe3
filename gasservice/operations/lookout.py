"""Simulating the plan in force against each update, outage and reading as it arrives, without waiting for a cycle."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime

import structlog

from gasservice.operations.cycles.acceptance import still_holds
from gasservice.operations.cycles.outcomes import Outcome, Outlook, PublishedPlan
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.journal import Journal
from gasservice.planning import Verdict

_log = structlog.get_logger()

_REST_S = 0.5  # between two simulations, so that a stream of news leaves the processor to the solver
_GRACE_S = 2.0  # for which a verdict outlives an update or a reading, or a stream of them would leave none standing
_GRACE_SIMULATIONS = 3  # the same on a large network, as news may wait for one simulation to end before its own


class Lookout:
    """The keeper of the newest outlook of the plan in force.

    *News* is an update, an outage or a batch of readings. It is counted, and all that arrives during one simulation
    shares the next. Nothing here is stored or reaches a cycle's inputs, so no plan depends on when a simulation ran.

    On a stepped clock it simulates only for a reader, who waits. So the same calls give the same outlooks too.

    Args:
        journal: Holds the plan in force, the state and the inputs.
        replanner: Does the simulations, with a runner that no solver holds up.
        now: Gives the service's time.
        is_stepped: Whether that time is a stepped clock's.

    Attributes:
        news_count: How much news there has been. A cycle notes it with its snapshot, to say later what it has seen.
    """

    def __init__(
        self, journal: Journal, replanner: Replanner, now: Callable[[], datetime], *, is_stepped: bool
    ) -> None:
        self._journal = journal
        self._replanner = replanner
        self._now = now
        self._is_stepped = is_stepped
        self.news_count = 0
        self._seen_count = 0  # of the news that the newest simulation of the plan in force has seen
        self._urgent_count = 0  # at the newest news that gets no grace
        self._waiting_since_s = 0.0  # when the oldest unseen news came, on the monotonic clock
        self._simulation_s = 0.0  # how long the last simulation took
        self._newest: Outlook | None = None  # if it is newer than the stored one
        self._is_warm = is_stepped  # a first simulation starts the worker, which must not be left until news comes
        self._urgent = asyncio.Event()  # the next simulation does not wait for the rest to end
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    @property
    def outlook(self) -> Outlook | None:
        """The newest simulation of the plan in force, or None if that is the plan's own."""
        return self._newest or self._journal.snapshot.outlook

    @property
    def is_pending(self) -> bool:
        """True if there is news that no simulation of the plan in force has seen."""
        return self._is_behind(self.news_count)

    @property
    def is_overdue(self) -> bool:
        """True if an outage is unseen, or other news has been for too long. The last verdict then no longer counts."""
        grace_s = max(_GRACE_S, _GRACE_SIMULATIONS * self._simulation_s)
        is_late = self.is_pending and time.monotonic() > self._waiting_since_s + grace_s
        return is_late or self._is_behind(self._urgent_count)

    @property
    def is_verified(self) -> bool:
        """True if a plan is in force, its first and newest simulations held every limit, and none is overdue."""
        in_force = self._journal.snapshot.in_force
        if in_force is None or self.is_overdue:
            return False
        return in_force.plan.verified and (self.outlook or in_force.plan).verdict is Verdict.VERIFIED

    def has_broken_since(self, news_count: int) -> bool:
        """Return whether a simulation that saw more news than this has shown that the plan no longer holds."""
        in_force = self._journal.snapshot.in_force
        if in_force is None or self._newest is None or self._seen_count <= news_count:
            return False
        return not still_holds(in_force.plan, self._newest)

    def note_news(self, *, urgent: bool = False) -> None:
        """Count news that has just entered the journal. If it is `urgent`, the last verdict lapses at once."""
        if not self.is_pending:
            self._waiting_since_s = time.monotonic()
        self.news_count += 1
        if urgent:
            self._urgent_count = self.news_count
            self._urgent.set()
        self._start_unasked()

    def note_outcome(self, outcome: Outcome, news_count: int) -> None:
        """Take in an outcome that has just been published, from a cycle that began at this count of news."""
        if isinstance(outcome, PublishedPlan) or news_count >= self._seen_count:
            self._newest = None
            self._seen_count = news_count
            self._waiting_since_s = time.monotonic()
            self._urgent.set()
            self._announce()
        self._start_unasked()

    def note_advance(self) -> None:
        """Take in that a stepped clock has moved the kept state, which brings in the readings that were sent ahead."""
        if self._newest is not None or self._has_unseen_estimate():
            self.note_news()

    def note_reload(self) -> None:
        """Take in that the store has been read anew. Of the outlooks, it holds only those of failed cycles."""
        snapshot = self._journal.snapshot
        self._newest = None
        self._seen_count = self.news_count
        if snapshot.in_force is not None:
            seen = snapshot.outlook or snapshot.in_force.cycle
            has_readings = self._has_unseen_estimate() or (bool(snapshot.readings) and not self._is_stepped)
            if snapshot.forecasts.revision > seen.forecast_revision or (has_readings and self.is_verified):
                self.note_news(urgent=True)
        self._start_unasked()

    async def catch_up(self) -> None:
        """Wait until the news so far has been simulated. On the wall clock, wait no longer than the grace."""
        wanted = self.news_count
        with suppress(TimeoutError):
            async with asyncio.timeout(None if self._is_stepped else _GRACE_S):
                while self._is_behind(wanted):
                    self._start()
                    await self.changed()

    def changed(self) -> Awaitable[object]:
        """Return a wait for the first outlook or plan after this call."""
        return self._changed.wait()

    async def close(self) -> None:
        """Stop simulating."""
        if self._task is not None:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    def _is_behind(self, news_count: int) -> bool:
        return self._journal.snapshot.in_force is not None and self._seen_count < news_count

    def _has_unseen_estimate(self) -> bool:
        """Return whether readings have a part in a kept state that is newer than the stored verdict."""
        snapshot = self._journal.snapshot
        if snapshot.in_force is None or snapshot.kept is None or snapshot.kept.estimate is None:
            return False
        return snapshot.kept.state.time > (snapshot.outlook or snapshot.in_force.cycle).time

    def _start_unasked(self) -> None:
        if not self._is_stepped and self._journal.snapshot.in_force and (self.is_pending or not self._is_warm):
            self._start()

    def _start(self) -> None:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._keep_up())

    async def _keep_up(self) -> None:
        while self.is_pending or not self._is_warm:
            self._urgent.clear()
            await self._simulate()
            self._is_warm = True
            self._announce()
            if self._is_stepped:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._urgent.wait(), _REST_S)

    async def _simulate(self) -> None:
        """Simulate the plan in force, and keep the outlook unless a cycle has outdated it meanwhile."""
        snapshot = self._journal.snapshot
        news_count = self.news_count
        now = self._now()
        began_s = time.monotonic()
        kept = await self._replanner.catch_up(now, snapshot)
        outlook = await self._replanner.outlook(now, snapshot, kept, snapshot.outlook_end(now, self._replanner.horizon))
        if self._is_warm:
            self._simulation_s = time.monotonic() - began_s
        if outlook is None or snapshot.in_force is not self._journal.snapshot.in_force:
            return
        if news_count > self._seen_count:
            had_broken = self.has_broken_since(0)
            self._newest = outlook
            self._seen_count = news_count
            self._waiting_since_s = began_s
            if self.has_broken_since(0) and not had_broken:
                _log.warning("plan no longer holds", forecast_revision=outlook.forecast_revision, cause=outlook.finding)

    def _announce(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
