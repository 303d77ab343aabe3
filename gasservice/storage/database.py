"""Where the store lives: what it needs of a database, which `sqlite` and `postgres` each provide."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

import sqlalchemy as sa

from gasservice.operations.persistence import StoreError

WAIT_S = 3  # for a connection or a lock. A standby must take over within 10 s, so nothing may wait long


class Database(Protocol):
    """A database with one connection for writing and another for reading, so that neither waits for the other.

    Its methods raise the errors of SQLAlchemy and of the operating system, which `as_store_error` translates.
    """

    engine: sa.Engine  # of the connection for writing
    name: str  # with no password

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """Open a transaction that may write. Only one thread at a time may do so."""

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """Open a transaction that only reads. Any thread may, and they take turns."""

    def try_lock(self) -> bool:
        """Take, or confirm, a lock that is released the moment this process dies."""

    def unlock(self) -> None:
        """Release the lock, if this process has it."""

    def is_full(self, error: BaseException | None) -> bool:
        """Tell whether the driver's error is for want of disk space."""

    def is_locked(self, error: BaseException | None) -> bool:
        """Tell whether the driver's error is from another process's transaction, which has not ended in time."""

    def close(self) -> None:
        """Close the connections."""


@contextmanager
def as_store_error() -> Iterator[None]:
    """Turn any fault of the database into a StoreError, whose cause is the driver's own error if there is one."""
    try:
        yield
    except (sa.exc.SQLAlchemyError, OSError) as error:
        message = "the store cannot be reached or written to, as when its disk is full"
        raise StoreError(message) from getattr(error, "orig", error)
