"""Deciding which cycles run when, on the wall clock or a stepped one."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeVar

import structlog

from gasservice.errors import InputError
from gasservice.estimation.tracking import MAX_READING_DELAY
from gasservice.network.readings import Reading
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import CycleStart, Outcome, PublishedPlan, Trigger
from gasservice.operations.cycles.replanner import MAX_CATCH_UP, Replanner
from gasservice.operations.cycles.supervision import PATIENCE, Supervisor
from gasservice.operations.inputs.forecasts import MAX_LEAD
from gasservice.operations.inputs.intake import Intake
from gasservice.operations.inputs.update_queue import UpdateQueue
from gasservice.operations.inputs.updates import Batch, Update
from gasservice.operations.journal import Journal
from gasservice.operations.lookout import Lookout
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import StoreError
from gasservice.operations.state.kept_state import KeptState, OperatingRecord
from gasservice.operations.timing.clock import Clock, SteppedClock
from gasservice.operations.timing.timetable import Timetable
from gasservice.operations.watch import Watch
from gasservice.operations.worker import ChosenRunner, Runner

T = TypeVar("T")

_log = structlog.get_logger()

_TICK_S = 0.5  # how often the lease is renewed and the wall clock is read
_MAX_CLOCK_SETBACK = timedelta(hours=1)  # a clock that is set back by less is waited for
_CLOCK_SKEW = timedelta(minutes=5)  # by which a sensor's clock may be ahead
_DEPARTURE_RETRY = timedelta(minutes=5)  # after a cycle that failed, and so left the departure as it was


@dataclass(frozen=True)
class ClockAdvance:
    """The cycles that ran while a stepped clock moved, and what the kept state went through."""

    revisions: tuple[int, ...]
    record: OperatingRecord | None


class CycleScheduler:
    """The running service's entry point for updates, readings and time, which starts the cycles that they call for.

    Cycles run one at a time. All the causes that arise while one runs are folded into the next.

    Args:
        journal: Holds and stores what the service knows.
        replanner: Does the work of a cycle.
        clock: Gives the service's time.
        timetable: Says when scheduled cycles fall due.
        replan_delay: How long a cycle waits after a forecast's update, for more to arrive.
        estimate_every: The least time between two corrections of the state by readings, on the wall clock.
        on_cycle: Is called with each stored outcome, and the seconds that its cycle has taken.
        quick_runner: Runs the simulations that must not wait for a solver. By default the replanner's own does.
        patience: How long the optimiser may take, on the wall clock, before an interim plan is made.

    Attributes:
        lookout: Knows how the plan in force fares under all that has arrived since it was made.
        watch: Knows which stations and supplies do not follow it.
        running_since: The time from which the running cycle plans, or None between cycles.
    """

    def __init__(
        self,
        journal: Journal,
        replanner: Replanner,
        clock: Clock,
        timetable: Timetable,
        *,
        replan_delay: timedelta,
        estimate_every: timedelta = timedelta(minutes=1),
        on_cycle: Callable[[Outcome, float], None] = lambda outcome, seconds: None,
        quick_runner: Runner | None = None,
        patience: timedelta = PATIENCE,
    ) -> None:
        self.journal = journal
        self.replanner = replanner
        self._clock = clock
        self._timetable = timetable
        self._replan_delay = replan_delay
        self._estimate_every = estimate_every
        self._on_cycle = on_cycle
        self._update_queue = UpdateQueue(self._commit)
        self._intake = Intake(journal, self._update_queue, self.now)
        self._cycle_lock = asyncio.Lock()  # held by whatever advances the kept state
        self._urgent = asyncio.Event()  # the next cycle has a cause that does not wait for more updates
        self._next_cycle: asyncio.Task[Outcome] | None = None
        self._tasks: set[asyncio.Task[object]] = set()
        self._unstored_trigger: Trigger | None = None  # of a cycle whose outcome could not be stored
        self._saving_revision: int | None = None  # of a cycle's last outcome, until it is known to be stored
        self._has_new_readings = False
        self._estimating: asyncio.Task[None] | None = None
        self._last_failure: datetime | None = None
        self._last_cycle_end: datetime | None = None
        self._cycle_began_s = 0.0
        self.running_since: datetime | None = None
        self._quick_runner = quick_runner or replanner.runner
        quick = replace(replanner, runner=ChosenRunner(self._free_runner), on_advance=None)
        self.lookout = Lookout(journal, quick, self.now, is_stepped=self.is_stepped)
        self.watch = Watch(journal, quick, self._update_queue.submit)
        self._supervisor = Supervisor(journal, replanner, quick, self.lookout, self._publish, patience)

    @property
    def is_stepped(self) -> bool:
        """True if time moves only through `advance_time`."""
        return isinstance(self._clock, SteppedClock)

    def now(self) -> datetime:
        """Return the service's time. It stands still while a clock that was set back a little catches up."""
        now = self._clock.now()
        kept = self.journal.snapshot.kept
        return kept.state.time if kept and now < kept.state.time <= now + _MAX_CLOCK_SETBACK else now

    def next_cycle_time(self) -> datetime:
        """Return when the next scheduled cycle falls due."""
        return self._timetable.after(self._clock.now())

    def has_departed(self, now: datetime) -> bool:
        """Return whether readings call for a cycle, by a deviation or by putting the state far from the plan."""
        if self.watch.has_news:
            return True
        if _is_within(now, self._last_failure, _DEPARTURE_RETRY):
            return False
        return (self.replanner.departure_pa(self.journal.snapshot) or 0) > self.replanner.estimation.departure_pa

    async def maintain_lease(self) -> None:
        """Keep the right to write or try to get it, and on getting it, carry on from what is stored."""
        was_writer = self.journal.is_writer
        if not await self.journal.maintain_lease():
            return
        if isinstance(self._clock, SteppedClock) and self.journal.stored_time is not None:
            self._clock.time = self.journal.stored_time
        self.lookout.note_reload()
        if self.journal.snapshot.revision == self._saving_revision:  # the save was only slow, and went through
            self._unstored_trigger = None
        self._saving_revision = None
        if not self.journal.is_writable:  # the first cycle must wait for room on the disk
            self._unstored_trigger = Trigger.STARTUP
        # A stepped clock has not moved while the service was away, so its plan is as good as it was.
        elif self.journal.snapshot.revision == 0 or not (self.is_stepped or was_writer) or self._is_network_edited():
            self._request_cycle(Trigger.STARTUP)
        elif not self.is_stepped and self.journal.snapshot.forecasts.revision > self._answered_revision():
            self._request_cycle(Trigger.FORECAST)
        elif self._unstored_trigger and not self.is_stepped:
            self._request_cycle(self._unstored_trigger)
        await asyncio.sleep(0)  # lets that cycle take its forecasts before any call can change them

    async def run(self) -> None:
        """Keep the lease and the timetable until cancelled. Raises InputError if the store turns out to be unusable."""
        # Reading the clock at every tick, and not sleeping until the due time, is what notices a clock that is set.
        last = self._clock.now()
        due = self.next_cycle_time()
        while True:
            await asyncio.sleep(_TICK_S)
            await self.maintain_lease()
            now = self._clock.now()
            if now >= due and self.journal.is_writer and not self.is_stepped:
                self._request_cycle(Trigger.SCHEDULE)
            elif self._have_readings_broken_the_plan(now):
                self._request_cycle(Trigger.DEPARTURE)
            elif self._is_estimate_due(now):
                self._estimating = self._track(asyncio.create_task(self._estimate()))
            if not last <= now < due:
                due = self._timetable.after(now)
            last = now

    async def update(self, update: Update, account: Account | None = None) -> int:
        """Store an update, and return its forecast revision. Raises InputError, BacklogError or StoreError.

        Only with StoreError may the update have been stored nonetheless. Its cost is charged to `account`.
        """
        self.journal.check_writable()
        return await (self._intake.submit(update, account) if account else self._update_queue.submit(update))

    @property
    def reading_span_s(self) -> tuple[float, float]:
        """The span of POSIX seconds in which a reading can be used. It leaves out its start, and includes its end.

        A stepped clock takes readings ahead of time, as its cycles leave no room to send them as they arise.
        """
        now = self.now()
        kept = self.journal.snapshot.kept
        first = max(kept.needs_readings_after, now - MAX_CATCH_UP) if kept else now - MAX_READING_DELAY
        last = now + (MAX_CATCH_UP if self.is_stepped else _CLOCK_SKEW)
        return first.timestamp(), last.timestamp()

    async def report(self, readings: Sequence[Reading]) -> None:
        """Store readings of the network's sensors, from within `reading_span_s`. Raises StoreError."""
        await asyncio.shield(self._track(asyncio.create_task(self._add_readings(readings))))

    async def replan(self, trigger: Trigger = Trigger.REQUEST) -> Outcome:
        """Return the last outcome of a cycle that starts as soon as it can. Raises StoreError."""
        return await asyncio.shield(self.start_replan(trigger))

    def start_replan(self, trigger: Trigger = Trigger.REQUEST) -> "asyncio.Task[Outcome]":
        """Return the task of a cycle that starts as soon as it can, which others may share. Raises StoreError."""
        self.journal.check_writable()
        return self._request_cycle(trigger)

    async def advance_time(self, to: datetime, *, cycle_on_arrival: bool = True) -> ClockAdvance:
        """Move a stepped clock, and run the cycles that fall due on the way. Raises InputError or StoreError.

        Without `cycle_on_arrival`, a cycle at `to` itself, due or for a departure, is left to the caller.
        """
        return await asyncio.shield(self._track(asyncio.create_task(self._advance_time(to, cycle_on_arrival))))

    async def close(self) -> None:
        """Cancel all work, and give up the store."""
        self._update_queue.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._supervisor.close()
        await self.lookout.close()
        with suppress(StoreError):
            await self.journal.close()

    async def _add_readings(self, readings: Sequence[Reading]) -> None:
        if await self.journal.add_readings(readings):
            self._has_new_readings = True
            self.lookout.note_news()

    async def _commit(self, updates: Sequence[Update]) -> Batch:
        batch = await self.journal.update(updates, self.now)
        for revision, update in batch.applied.items():
            if series := [str(change.key) for change in update.changes]:
                _log.info("forecast changed", by=update.by, forecast_revision=revision, series=series)
            for bid, _, _ in update.bids:
                _log.info("bid changed", by=update.by, forecast_revision=revision, deliveries=list(bid.delivery_ids))
            for edit in update.outage_edits:
                _log.info(f"outage {edit.verb}", by=update.by, forecast_revision=revision, outage=edit.outage_id)
            self.lookout.note_news(urgent=bool(update.outage_edits))
            if not self.is_stepped:
                self._request_cycle(Trigger.OUTAGE if update.outage_edits else Trigger.FORECAST)
        return batch

    async def _advance_time(self, to: datetime, cycle_on_arrival: bool) -> ClockAdvance:
        assert isinstance(self._clock, SteppedClock)
        async with self._cycle_lock:
            if not self._clock.time <= to <= self._clock.time + MAX_LEAD:
                raise InputError.at(
                    "time",
                    f"it must be from the service's time, {iso(self.now())}, to {MAX_LEAD.days} days after that.",
                )
            revisions = []
            states = [self.journal.snapshot.kept]
            while (due := self.next_cycle_time()) < to or (due == to and cycle_on_arrival):
                revisions.append((await self._cycle(Trigger.SCHEDULE, at=due)).cycle.revision)
                self._clock.time = due
                states.append(self.journal.snapshot.kept)
            states.append(await self.replanner.catch_up(to, self.journal.snapshot))
            await self.journal.save_state(states[-1], to)
            self._clock.time = to
            self.lookout.note_advance()
            await self.watch.look(to)
            if cycle_on_arrival and due > to and self.has_departed(to):
                revisions.append((await self._cycle(Trigger.DEPARTURE)).cycle.revision)
            return ClockAdvance(tuple(revisions), _record_of(states))

    def _free_runner(self) -> Runner:
        """Return a runner that no solver holds up. A stepped clock needs a second process only during a cycle."""
        return self.replanner.runner if self.is_stepped and not self._cycle_lock.locked() else self._quick_runner

    def _have_readings_broken_the_plan(self, now: datetime) -> bool:
        """Return whether the plan in force no longer holds, with no cycle on its way as there is after an update."""
        if self.is_stepped or not self.journal.is_writable or self._next_cycle or self._cycle_lock.locked():
            return False
        if _is_within(now, self._last_failure, _DEPARTURE_RETRY):
            return False
        return self.lookout.has_broken_since(0) and not _is_within(now, self._last_cycle_end, self._estimate_every)

    def _is_estimate_due(self, now: datetime) -> bool:
        kept = self.journal.snapshot.kept
        is_idle = self._estimating is None or self._estimating.done()
        is_due = kept is not None and now - kept.state.time >= self._estimate_every
        return self._has_new_readings and is_due and is_idle and self.journal.is_writable and not self.is_stepped

    async def _estimate(self) -> None:
        """Correct the kept state between cycles, so that a departure from the plan need not wait for the next."""
        async with self._cycle_lock:
            self._has_new_readings = False
            now = self.now()
            snapshot = self.journal.snapshot
            kept = await self.replanner.catch_up(now, snapshot)
            if kept is not snapshot.kept and snapshot.kept is self.journal.snapshot.kept:
                await self.journal.save_state(kept, now)
            await self.watch.look(now)
            if self.has_departed(now):
                self._request_cycle(Trigger.DEPARTURE)

    def _request_cycle(self, trigger: Trigger) -> "asyncio.Task[Outcome]":
        """Return the task of the next cycle to start, which is queued now if there is none."""
        if trigger is not Trigger.FORECAST:
            self._urgent.set()
        if self._next_cycle is None:
            self._next_cycle = asyncio.create_task(self._queued_cycle(trigger))
            self._track(self._next_cycle)
        return self._next_cycle

    async def _queued_cycle(self, trigger: Trigger) -> Outcome:
        # Updates come in bursts. The wait is not restarted, so a flood cannot prolong it.
        if not self._urgent.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._urgent.wait(), self._replan_delay.total_seconds())
        async with self._cycle_lock:
            self._next_cycle = None
            self._urgent.clear()
            return await self._cycle(trigger)

    async def _cycle(self, trigger: Trigger, at: datetime | None = None) -> Outcome:
        """Run a cycle, now or `at` a time that a stepped clock is moving to, and return its last outcome."""

        def begin() -> CycleStart:
            snapshot = self.journal.snapshot
            self.running_since = at or self.now()
            return CycleStart(
                revision=snapshot.revision + 1,
                forecast_revision=snapshot.forecasts.revision,
                trigger=trigger,
                time=self.running_since,
            )

        self._cycle_began_s = time.perf_counter()
        self._unstored_trigger = trigger
        self.journal.check_writable()
        await self.watch.look(at or self.now())
        self.watch.has_news = False
        try:
            if self.is_stepped:
                news_count = self.lookout.news_count
                outcome, kept = await self.replanner.run_cycle(begin(), self.journal.snapshot)
                await self._publish(outcome, kept, news_count)
            else:
                outcome = await self._supervisor.run(begin)
        finally:
            self.running_since = None
        self._unstored_trigger = None
        self._last_failure = None if isinstance(outcome, PublishedPlan) else outcome.cycle.time
        self._last_cycle_end = self.now()
        return outcome

    async def _publish(self, outcome: Outcome, kept: KeptState | None, news_count: int) -> None:
        if not (isinstance(outcome, PublishedPlan) and outcome.is_interim):
            self._saving_revision = outcome.cycle.revision
        await self.journal.publish(outcome, kept)
        self._saving_revision = None
        self.lookout.note_outcome(outcome, news_count)
        self._on_cycle(outcome, time.perf_counter() - self._cycle_began_s)

    def _answered_revision(self) -> int:
        """Return the forecast revision that the plan in force was made from."""
        in_force = self.journal.snapshot.in_force
        return in_force.cycle.forecast_revision if in_force else 0

    def _is_network_edited(self) -> bool:
        in_force = self.journal.snapshot.in_force
        return (
            isinstance(in_force, PublishedPlan) and in_force.plan.initial_state.mesh.network != self.replanner.network
        )

    def _track(self, task: "asyncio.Task[T]") -> "asyncio.Task[T]":
        """Keep a task alive even if its caller gives up, so that nothing is left half done."""
        self._tasks.add(task)
        task.add_done_callback(self._on_task_done)
        return task

    def _on_task_done(self, task: "asyncio.Task[object]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and not isinstance(error := task.exception(), InputError | StoreError | None):
            _log.error("unforeseen error", exc_info=error)


def _is_within(now: datetime, start: datetime | None, span: timedelta) -> bool:
    return start is not None and start <= now < start + span


def _record_of(states: Sequence[KeptState | None]) -> OperatingRecord | None:
    """Return what the network went through from the first of these states to the last."""
    known = list({id(kept): kept for kept in states if kept is not None}.values())
    if not known:
        return None
    record = OperatingRecord(known[0].state.time, known[0].state.time)
    for kept in known[1:]:
        record = record.followed_by(kept.latest)
    return record
