"""The right to write to the store, which one instance holds at a time.

The writer raises a heartbeat counter twice a second. Another instance takes over when the counter has stood still for a
while, or at once if it gets the lock that the writer's death releases. Safety rests on neither: every write is made on
condition that no later term has begun.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from gasservice.operations.persistence import NotWriterError, StoreError
from gasservice.storage.database import Database
from gasservice.storage.schema import service
from gasservice.storage.upgrade import stored_format

HEARTBEAT_TIMEOUT_S = 6.0  # long enough for a busy writer, and leaves time to take over within 10 s

_BEAT = sa.update(service).values(heartbeat=service.c.heartbeat + 1)
_FENCE = _BEAT.where(service.c.term == sa.bindparam("own_term"))
_BEGIN_TERM = _BEAT.values(term=service.c.term + 1).returning(service.c.term)


class Lease:
    """One instance's claim to be the writer. `monotonic` is the clock, in seconds, that times the other's heartbeat."""

    def __init__(self, database: Database, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._database = database
        self._monotonic = monotonic
        self._term: int | None = None
        self._seen_heartbeat: int | None = None  # the other writer's
        self._seen_at_s = 0.0  # when that value was first seen

    def try_acquire(self, prepare: Callable[[sa.Connection], None]) -> bool:
        """Become the writer if no other instance is, and return whether that succeeded.

        `prepare` creates or upgrades the tables, in the transaction that begins the new term.
        """
        term = None
        with self.reading() as connection:
            has_lock = self._database.try_lock(connection)
            is_new = stored_format(connection, self._database.name) is None
            if has_lock if is_new else self._is_vacant(connection, has_lock):
                prepare(connection)
                term = connection.scalar(_BEGIN_TERM.values(holds_lock=has_lock))
        self._term = term
        if has_lock and term is None:
            self._database.unlock()  # the writer may be waiting to get it back
        return term is not None

    def renew(self) -> None:
        """Raise the heartbeat, and take the lock if it has come free."""
        with self.writing() as connection:
            connection.execute(sa.update(service).values(holds_lock=self._database.try_lock(connection)))

    def release(self) -> None:
        """Stop being the writer, so that a standby can take over at once."""
        self._term = None
        self._database.unlock()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Open a transaction, in which any fault of the database becomes a StoreError."""
        try:
            with self._database.engine.begin() as connection:
                yield connection
        except (sa.exc.SQLAlchemyError, OSError) as error:
            raise StoreError("the store cannot be reached or written to, as when its disk is full") from error

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction that commits only while this instance is the writer."""
        with self.reading() as connection:
            if connection.execute(_FENCE, {"own_term": self._term}).rowcount != 1:
                raise NotWriterError
            yield connection

    def _is_vacant(self, connection: sa.Connection, has_lock: bool) -> bool:
        """Return whether the writer has died or fallen silent. Its row stays locked until the transaction ends."""
        heartbeat, writer_held_lock = connection.execute(
            sa.select(service.c.heartbeat, service.c.holds_lock).with_for_update()
        ).one()
        if heartbeat != self._seen_heartbeat:
            self._seen_heartbeat = heartbeat
            self._seen_at_s = self._monotonic()
        has_died = has_lock and bool(writer_held_lock)
        return has_died or self._monotonic() - self._seen_at_s >= HEARTBEAT_TIMEOUT_S
