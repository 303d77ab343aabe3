"""What the service knows, changed only by storing the change first."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TypeVar

import structlog

from gasservice.errors import InputError
from gasservice.network import Network
from gasservice.network.readings import Reading
from gasservice.operations.cycles.outcomes import Outcome, PublishedPlan
from gasservice.operations.history import History
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch, Draft, Update, apply_updates
from gasservice.operations.persistence import (
    DiskFullError,
    Loaded,
    NotWriterError,
    Store,
    StoreError,
    TakeoverBlockedError,
    Transaction,
)
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import KeptState

T = TypeVar("T")

_log = structlog.get_logger()

_STORE_TIMEOUT_S = 5.0  # for the database, after which a write is refused and not left hanging
_RENEW_EVERY_S = 1.0  # while what was stored is being decoded
_KILL_THE_WRITER = "Unless the other instance is upgrading the store, kill it. Nothing that it acknowledged is lost."


class Journal:
    """The service's snapshot, and the only way to change it.

    A write that fails may still have been committed, so nothing more is written until the store has been read again.

    Attributes:
        snapshot: All that the service knows.
        stored_time: The service's time when the store was last written to, as of the last reading of the store.
        history: The outcomes of cycles.
        is_takeover_blocked: Whether this is a standby that would take over, if the frozen writer let go of the store.
    """

    def __init__(self, store: Store, network: Network, first: Forecasts) -> None:
        self._store = store
        self._network = network
        self._first = first
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._writing = asyncio.Lock()
        self._load_count = 0
        self._changed = asyncio.Event()
        self._error: StoreError | None = NotWriterError()  # why nothing can be written, if that is so
        self._waiting_for = ""  # the cause that was last logged for not reaching the store
        self.snapshot = Snapshot(first)
        self.stored_time: datetime | None = None
        self.history = History(store.archive, lambda: self.snapshot)
        self.is_takeover_blocked = False

    @property
    def is_writer(self) -> bool:
        """True if this instance is the one that serves, and False on a standby."""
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
        is_blocked = False
        try:
            if not self.is_writer:
                return await self._try_acquire()
            await self._write(self._store.renew_lease, despite_error=True)
            if self.is_writable:
                return False
            await self._load(partial(self._store.load, self._first))
            return True
        except StoreError as error:
            is_blocked = isinstance(error, TakeoverBlockedError)
            if is_blocked and not self.is_takeover_blocked:
                _log.error("takeover blocked", store=self._store.name, cause=_cause(error), remedy=_KILL_THE_WRITER)
            elif not (self.is_writer or is_blocked) and self._waiting_for != _cause(error):
                self._waiting_for = _cause(error)
                _log.warning("waiting for the store", store=self._store.name, cause=self._waiting_for)
            return False
        finally:
            self.is_takeover_blocked = is_blocked

    def draft(self, update: Update, snapshot: Snapshot, now: datetime) -> Draft:
        """Work out an update for a snapshot, and change nothing. Any thread may do so."""
        try:
            result = self._applied(update, snapshot.forecasts, snapshot.kept, now)
        except InputError as error:  # it may yet turn out to be a retry, which gets its first answer
            return Draft(snapshot.forecasts, error, {})
        return Draft(snapshot.forecasts, result, self._store.encode_changes(snapshot.forecasts, result))

    async def update(self, updates: Sequence[Update], now: Callable[[], datetime]) -> Batch:
        """Store and apply some updates in one transaction. Raises StoreError."""
        async with self._writing:
            self.check_writable()
            ids = [update.stamp.id for update in updates if update.stamp]
            earlier = await self._write(lambda: self._store.answers_to(ids)) if ids else {}
            old = self.snapshot.forecasts
            time = now()

            def apply(forecasts: Forecasts, update: Update) -> Forecasts:
                return self._applied(update, forecasts, self.snapshot.kept, time)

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
        self.check_writable()
        load_count = self._load_count

        async def write(transaction: Transaction) -> None:
            if load_count != self._load_count or outcome.cycle.revision != self.snapshot.revision + 1:
                raise StoreError("the store changed while the cycle ran")
            await self._write(transaction)

        # However large the plan, no transaction is long, and updates and the lease have their turns in between.
        *preparations, last = await self._noting_failure(
            asyncio.to_thread(self._store.outcome_transactions, outcome, kept)
        )
        for transaction in preparations:
            async with self._writing:
                await write(transaction)
        async with self._writing:
            await write(last)
            snapshot = replace(self.snapshot.with_kept_state(kept), revision=outcome.cycle.revision)
            if isinstance(outcome, PublishedPlan):
                self.snapshot = replace(snapshot, in_force=outcome, outlook=None)
            else:
                self.snapshot = replace(snapshot, outlook=outcome.outlook)
            self.history.add(outcome)
            self.wake_watchers()

    async def save_state(self, kept: KeptState | None, time: datetime) -> None:
        """Store a kept state that has advanced between cycles, and the service's time. Raises StoreError."""
        async with self._writing:
            await self._write(lambda: self._store.save_state(kept, time))
            self.snapshot = self.snapshot.with_kept_state(kept)

    async def changed(self) -> None:
        """Wait for the next outcome, or for a change in whether this instance is the writer."""
        await self._changed.wait()

    async def close(self) -> None:
        """Give up the lease and the store."""
        self._set_error(NotWriterError(), quietly=True)
        await self._call(self._store.close)
        self._thread.shutdown(wait=False)
        self.history.close()

    async def _try_acquire(self) -> bool:
        """Try to become the writer. On a full disk that fails, and yet the store is read and served."""
        try:
            is_acquired = await self._call(self._store.try_acquire, timeout_s=None)
        except DiskFullError as error:
            await self._load(self._store.load_unchanged, error)
            return True
        if is_acquired:
            await self._load(partial(self._store.load, self._first))
        return is_acquired

    async def _load(self, fetch: Callable[[], Loaded], error: StoreError | None = None) -> None:
        """Read the snapshot anew. A large one takes seconds to decode, in which a standby must not take over."""
        async with self._writing:
            self._load_count += 1
            decode = await self._call(fetch, timeout_s=None)
            decoding = asyncio.create_task(asyncio.to_thread(decode))
            while not (await asyncio.wait([decoding], timeout=_RENEW_EVERY_S))[0]:
                if error is None:
                    await self._call(self._store.renew_lease)
            self.snapshot, self.stored_time = decoding.result()
            self.history.forget()
            self._set_error(error)

    def _applied(self, update: Update, forecasts: Forecasts, kept: KeptState | None, now: datetime) -> Forecasts:
        if update.draft and (drafted := update.draft.applied_to(forecasts)):
            return drafted
        state_time = kept.state.time if kept else None
        return forecasts.with_changes(self._network, update.changes, now, state_time, update.outage_edits, update.bids)

    async def _write(self, work: Callable[[], T], *, despite_error: bool = False) -> T:
        """Run work on the store. If it fails, refuse further writes until the store has been read again."""
        if not despite_error:
            self.check_writable()
        return await self._noting_failure(self._call(work))

    async def _noting_failure(self, step: Awaitable[T]) -> T:
        try:
            return await step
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
    return str(error.__cause__ or error).strip()
