"""The right to write to the store, which one instance holds at a time.

The writer raises a heartbeat counter twice a second. Another instance takes over when the counter has stood still for a
while, or at once if it gets the lock that the writer's death releases. Safety rests on neither: every write is made on
condition that no later term has begun.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from gasservice.operations.persistence import DiskFullError, NotWriterError, StoreError, TakeoverBlockedError
from gasservice.storage.database import Database, as_store_error
from gasservice.storage.schema import service
from gasservice.storage.upgrade import stored_format

HEARTBEAT_TIMEOUT_S = 6.0  # long enough for a busy writer, and leaves time to take over within 10 s

_BEAT = sa.update(service).values(heartbeat=service.c.heartbeat + 1)
_FENCE = _BEAT.where(service.c.term == sa.bindparam("own_term"))
_BEGIN_TERM = _BEAT.values(term=service.c.term + 1).returning(service.c.term)
_SIGNS_OF_LIFE = sa.select(service.c.heartbeat, service.c.holds_lock)


class Lease:
    """One instance's claim to be the writer. `monotonic` is the clock, in seconds, that times the other's heartbeat."""

    def __init__(self, database: Database, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._database = database
        self._monotonic = monotonic
        self._term: int | None = None
        self._seen_heartbeat: int | None = None  # the other writer's
        self._seen_at_s = 0.0  # when that value was first seen

    @property
    def has_term(self) -> bool:
        """True if this instance has begun a term, which may since have been ended by another's."""
        return self._term is not None

    def try_acquire(self, prepare: Callable[[sa.Connection], None]) -> bool:
        """Become the writer if no other instance is, and return whether that succeeded.

        `prepare` creates or upgrades the tables, in the transaction that begins the new term. A standby only reads
        until the place is vacant, so that it can never hold up the writer.

        Raises:
            DiskFullError: No other instance is alive, and there is no room to begin a term.
            TakeoverBlockedError: The writer is silent, and has the store locked.
            StoreError: The store cannot be reached.
        """
        self._term = None
        with as_store_error():
            has_lock = self._database.try_lock()
            with self._database.reading() as connection:
                is_vacant = self._is_vacant(connection, has_lock, _SIGNS_OF_LIFE)
        if is_vacant:
            self._term = self._begin_term(prepare, has_lock)
        if has_lock and not self.has_term:
            self._database.unlock()  # the writer may be waiting to get it back
        return self.has_term

    def renew(self) -> None:
        """Raise the heartbeat, and take the lock if it has come free."""
        with as_store_error():
            has_lock = self._database.try_lock()
        with self.writing() as connection:
            connection.execute(sa.update(service).values(holds_lock=has_lock))

    def release(self) -> None:
        """Stop being the writer, so that a standby can take over at once."""
        self._term = None
        self._database.unlock()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction that commits only while this instance is the writer. Raises StoreError."""
        with as_store_error(), self._database.writing() as connection:
            if connection.execute(_FENCE, {"own_term": self._term}).rowcount != 1:
                raise NotWriterError
            yield connection

    def _begin_term(self, prepare: Callable[[sa.Connection], None], has_lock: bool) -> int | None:
        """Return the number of a new term, or None if the writer has come back to life meanwhile."""
        try:
            with as_store_error(), self._database.writing() as connection:
                if not self._is_vacant(connection, has_lock, _SIGNS_OF_LIFE.with_for_update()):
                    return None
                prepare(connection)
                term: int = connection.execute(_BEGIN_TERM.values(holds_lock=has_lock)).scalar_one()
            return term
        except StoreError as error:
            if self._database.is_locked(error.__cause__):
                raise TakeoverBlockedError from None
            if has_lock and self._database.is_full(error.__cause__):
                raise DiskFullError(*error.args) from error.__cause__
            raise

    def _is_vacant(self, connection: sa.Connection, has_lock: bool, signs_of_life: sa.Select[int, bool]) -> bool:
        """Return whether the writer has died or fallen silent, or the store is new and this instance is to make it."""
        if stored_format(connection, self._database.name) is None:
            return has_lock
        heartbeat, writer_held_lock = connection.execute(signs_of_life).one()
        if heartbeat != self._seen_heartbeat:
            self._seen_heartbeat = heartbeat
            self._seen_at_s = self._monotonic()
        has_died = has_lock and bool(writer_held_lock)
        return has_died or self._monotonic() - self._seen_at_s >= HEARTBEAT_TIMEOUT_S
