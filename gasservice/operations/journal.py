"""What the service knows, changed only by storing the change first, and the history that watchers follow."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

import structlog
from cachetools import LRUCache

from gasservice.network import Network
from gasservice.network.readings import Reading
from gasservice.operations.cycles.outcomes import Outcome, PublishedPlan
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, Update, apply_updates
from gasservice.operations.persistence import NotWriterError, Store, StoreError
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState

T = TypeVar("T")

_log = structlog.get_logger()

_STORE_TIMEOUT_S = 5.0  # for the database, after which a write is refused and not left hanging
_RECENT_OUTCOMES = 16  # kept in memory for watchers that are a little behind


class Journal:
    """The service's snapshot, and the only way to change it.

    A write that fails may still have been committed, so nothing more is written until the store has been read again.

    Attributes:
        snapshot: All that the service knows.
        stored_time: The service's time when the store was last written to, as of the last reading of the store.
    """

    def __init__(self, store: Store, network: Network, first: Forecasts) -> None:
        self._store = store
        self._network = network
        self._first = first
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._writing = asyncio.Lock()
        self._recent: LRUCache[int, Outcome] = LRUCache(_RECENT_OUTCOMES)
        self._changed = asyncio.Event()
        self._error: StoreError | None = NotWriterError()  # why nothing can be written, if that is so
        self._waiting_for = ""  # the cause that was last logged for not reaching the store
        self.snapshot = Snapshot(first)
        self.stored_time: datetime | None = None

    @property
    def is_writer(self) -> bool:
        """True if this instance holds the lease, and False on a standby."""
        return not isinstance(self._error, NotWriterError)

    @property
    def is_writable(self) -> bool:
        """True if this instance is the writer, and its store is working."""
        return self._error is None

    def check_writable(self) -> None:
        """Raise StoreError if a change could not be stored."""
        if self._error is not None:
            raise StoreError(*self._error.args) if self.is_writer else NotWriterError

    async def maintain_lease(self) -> bool:
        """Renew the right to write, or try to get it. Return whether the snapshot has just been read anew."""
        try:
            if self.is_writer:
                await self._write(self._store.renew_lease, despite_error=True)
            elif not await self._call(self._store.try_acquire, timeout_s=None):
                return False
            if self.is_writable:
                return False
            async with self._writing:
                self.snapshot, self.stored_time = await self._call(
                    lambda: self._store.load(self._first), timeout_s=None
                )
                self._recent.clear()  # it may be another store by now, as after a restore
                self._set_error(None)
            return True
        except StoreError as error:
            if not self.is_writer and self._waiting_for != _cause(error):
                self._waiting_for = _cause(error)
                _log.warning("waiting for the store", store=self._store.name, cause=self._waiting_for)
            return False

    async def update(self, updates: Sequence[Update], now: Callable[[], datetime]) -> Batch:
        """Store and apply some updates in one transaction. Raises StoreError."""
        async with self._writing:
            self.check_writable()
            ids = [update.stamp.id for update in updates if update.stamp]
            earlier = await self._write(lambda: self._store.answers_to(ids)) if ids else {}
            old = self.snapshot.forecasts
            time = now()
            state_time = self.snapshot.kept.state.time if self.snapshot.kept else None

            def apply(forecasts: Forecasts, update: Update) -> Forecasts:
                return forecasts.with_changes(
                    self._network, update.changes, time, state_time, update.outage_edits, update.bids
                )

            # Not on the store's thread, where each of NumPy's many small steps would queue for the interpreter.
            batch = apply_updates(updates, old, earlier, apply)
            if batch.applied:
                await self._write(lambda: self._store.save_batch(old, batch))
            self.snapshot = replace(self.snapshot, forecasts=batch.forecasts)
            return batch

    async def add_readings(self, readings: Sequence[Reading]) -> bool:
        """Store the readings that are new or corrected, and return whether there were any. Raises StoreError."""
        async with self._writing:
            self.check_writable()
            if fresh := self.snapshot.readings.new_or_corrected(readings):
                await self._write(lambda: self._store.save_readings(fresh))
                self.snapshot = replace(self.snapshot, readings=self.snapshot.readings.with_readings(fresh))
            return bool(fresh)

    async def publish(self, outcome: Outcome, kept: KeptState | None) -> None:
        """Store a cycle's outcome with the state that it started from, and tell the watchers. Raises StoreError."""
        async with self._writing:
            if outcome.cycle.revision != self.snapshot.revision + 1:
                raise StoreError("the store changed while the cycle ran")
            await self._write(lambda: self._store.save_outcome(outcome, kept))
            snapshot = replace(self.snapshot.with_kept_state(kept), revision=outcome.cycle.revision)
            if isinstance(outcome, PublishedPlan):
                self.snapshot = replace(snapshot, in_force=outcome, outlook=None)
                outcome = replace(outcome, plan=replace(outcome.plan, solution=None))  # only the newest is a warm start
            else:
                self.snapshot = replace(snapshot, outlook=outcome.outlook)
            self._recent[outcome.cycle.revision] = outcome
            self.wake_watchers()

    async def save_state(self, kept: KeptState | None, time: datetime) -> None:
        """Store a kept state that has advanced between cycles, and the service's time. Raises StoreError."""
        async with self._writing:
            await self._write(lambda: self._store.save_state(kept, time))
            self.snapshot = self.snapshot.with_kept_state(kept)

    async def outcome(self, revision: int) -> Outcome | None:
        """Return a cycle's outcome, or None if there is none or it has been pruned."""
        in_force = self.snapshot.in_force
        if in_force is not None and in_force.cycle.revision == revision:
            return in_force
        if not 0 < revision <= self.snapshot.revision:
            return None
        return self._recent.get(revision) or await self._call(lambda: self._store.outcome(revision))

    async def plan_revisions(self, before: int, count: int) -> list[int]:
        """Return up to `count` revisions of published plans below `before`, newest first."""
        published = min(before, self.snapshot.revision + 1)
        return await self._call(lambda: self._store.plan_revisions(published, count))

    async def changed(self) -> None:
        """Wait for the next outcome, or for a change in whether this instance is the writer."""
        await self._changed.wait()

    async def close(self) -> None:
        """Give up the lease and the store."""
        self._set_error(NotWriterError(), quietly=True)
        await self._call(self._store.close)
        self._thread.shutdown(wait=False)

    async def _write(self, work: Callable[[], T], *, despite_error: bool = False) -> T:
        """Run work on the store. If it fails, refuse further writes until the store has been read again."""
        if not despite_error:
            self.check_writable()
        try:
            return await self._call(work)
        except StoreError as error:
            if self.is_writer:
                self._set_error(error)
            raise

    async def _call(self, work: Callable[[], T], timeout_s: float | None = _STORE_TIMEOUT_S) -> T:
        """Run work on the store's own thread."""
        try:
            return await asyncio.wait_for(asyncio.wrap_future(self._thread.submit(work)), timeout_s)
        except TimeoutError:
            raise StoreError(f"the store has not answered for {timeout_s:g} s") from None

    def _set_error(self, error: StoreError | None, *, quietly: bool = False) -> None:
        if error is None:
            _log.info("writing to the store", store=self._store.name, revision=self.snapshot.revision)
        elif type(error) is not type(self._error) and not quietly:
            _log.error("cannot write to the store", store=self._store.name, cause=_cause(error))
        self._error = error
        self.wake_watchers()

    def wake_watchers(self) -> None:
        """End every wait in `changed`."""
        self._changed.set()
        self._changed = asyncio.Event()


def _cause(error: StoreError) -> str:
    """Return the database driver's own words for an error, if there are any."""
    return str(getattr(error.__cause__, "orig", None) or error.__cause__ or error).strip()
