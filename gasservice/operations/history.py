"""Reading the outcomes of cycles: the newest from memory, and the others from the store, a part at a time."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

from cachetools import LRUCache

from gasservice.operations.cycles.outcomes import FailedCycle, Outcome, PublishedPlan
from gasservice.operations.cycles.plan_parts import DeliveryPlan, PlanSummary
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import Archive, PrunedError, StoreError
from gasservice.operations.snapshot import Snapshot
from gasservice.planning import Plan

T = TypeVar("T")

_READ_TIMEOUT_S = 5.0  # for the database, after which a read is refused and not left hanging
# Recent outcomes are held whole, for watchers that are a little behind. A large plan counts as several.
_RECENT_OUTCOMES = 16
_POINTS_PER_OUTCOME = 200_000
_CACHED_SUMMARIES = 32


class PlanSource(Protocol):
    """A plan whose series are read only when they are asked for. That may raise PrunedError or StoreError."""

    @property
    def summary(self) -> PlanSummary:
        """The plan without its series."""

    async def deliveries(self, ids: Sequence[str]) -> list[DeliveryPlan]:
        """Return the parts of some of the plan's deliveries."""

    async def operation(self) -> Plan:
        """Return the plan, which may lack its deliveries' series."""


@dataclass(frozen=True)
class HeldPlan:
    """A `PlanSource` for a plan that is in memory."""

    published: PublishedPlan

    @cached_property
    def summary(self) -> PlanSummary:
        return PlanSummary.of(self.published)

    async def deliveries(self, ids: Sequence[str]) -> list[DeliveryPlan]:
        return [DeliveryPlan.of(self.published.plan, name) for name in ids]

    async def operation(self) -> Plan:
        return self.published.plan


class History:
    """The outcomes up to the snapshot's revision. Reading them has its own thread, so no write waits for it."""

    def __init__(self, archive: Archive, snapshot: Callable[[], Snapshot]) -> None:
        self.archive = archive
        self._snapshot = snapshot
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="history")
        self._recent: LRUCache[int, Outcome] = LRUCache(_RECENT_OUTCOMES, getsizeof=_weight)
        self._summaries: LRUCache[int, PlanSummary | FailedCycle] = LRUCache(_CACHED_SUMMARIES)

    def add(self, outcome: Outcome) -> None:
        """Take in an outcome that has just been stored."""
        if isinstance(outcome, PublishedPlan):
            outcome = outcome.without_warm_start()
        self._recent[outcome.cycle.revision] = outcome
        self._summaries.clear()  # some may have been pruned for it

    def forget(self) -> None:
        """Forget all that is held, as the store may be another by now, as after a restore."""
        self._recent.clear()
        self._summaries.clear()

    async def outcome(self, revision: int, account: Account) -> PlanSource | FailedCycle:
        """Return a cycle's outcome. Raises PrunedError if there is none, or StoreError."""
        if held := self._held(revision):
            return HeldPlan(held) if isinstance(held, PublishedPlan) else held
        if not 0 < revision <= self._snapshot().revision:
            raise PrunedError(revision)
        summary = self._summaries.get(revision) or await self.read(lambda: self.archive.summary(revision), account)
        self._summaries[revision] = summary
        return _StoredPlan(summary, self, account) if isinstance(summary, PlanSummary) else summary

    async def whole_plan(self, revision: int, account: Account) -> PublishedPlan:
        """Return all of a plan. Raises PrunedError or StoreError."""
        held = self._held(revision)
        return (
            held if isinstance(held, PublishedPlan) else await self.read(lambda: self.archive.plan(revision), account)
        )

    async def plan_revisions(self, before: int, count: int, account: Account) -> list[int]:
        """Return up to `count` revisions of published plans below `before`, newest first. Raises StoreError."""
        published = min(before, self._snapshot().revision + 1)
        return await self.read(lambda: self.archive.plan_revisions(published, count), account)

    async def read(self, work: Callable[[], T], account: Account) -> T:
        """Return the result of work on the archive, at a caller's expense. Raises StoreError."""
        try:
            return await account.in_thread(work, self._thread, _READ_TIMEOUT_S)
        except TimeoutError:
            raise StoreError(f"the store has not answered for {_READ_TIMEOUT_S:g} s") from None

    def close(self) -> None:
        """Let the thread end."""
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _held(self, revision: int) -> Outcome | None:
        in_force = self._snapshot().in_force
        return in_force if in_force and in_force.cycle.revision == revision else self._recent.get(revision)


@dataclass(frozen=True)
class _StoredPlan:
    """A `PlanSource` for a plan in the store."""

    summary: PlanSummary
    history: History
    account: Account

    async def deliveries(self, ids: Sequence[str]) -> list[DeliveryPlan]:
        revision = self.summary.cycle.revision
        return await self.history.read(lambda: self.history.archive.deliveries(revision, ids), self.account)

    async def operation(self) -> Plan:
        revision = self.summary.cycle.revision
        return await self.history.read(lambda: self.history.archive.operation(revision), self.account)


def _weight(outcome: Outcome) -> int:
    """Return how many of the recent outcomes one counts as. There is always room for two."""
    series = outcome.plan.schedule.series.values() if isinstance(outcome, PublishedPlan) else ()
    points = sum(len(one.times) for one in series)
    return min(max(math.ceil(points / _POINTS_PER_OUTCOME), 1), _RECENT_OUTCOMES // 2)
