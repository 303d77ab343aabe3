"""The right to write to the store, which one instance holds at a time.

The writer raises a pulse twice a second. Another instance takes over when the pulse has stood still for a while, or at
once if it gets the lock that the writer's death releases. Safety rests on neither: every write is made on condition
that no later term has begun.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from gasservice.errors import InputError
from gasservice.operations.persistence import NotWriterError, StoreError
from gasservice.storage.database import Database
from gasservice.storage.schema import FORMAT_VERSION, service

SILENCE_S = 6.0  # long enough for a busy writer, and leaves time to take over within 10 s
_FENCE = sa.update(service).where(service.c.term == sa.bindparam("own")).values(pulse=service.c.pulse + 1)


class Lease:
    def __init__(self, database: Database, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._database, self._monotonic = database, monotonic
        self._term: int | None = None
        self._last_seen: tuple[int, float] | None = None  # the other writer's pulse, and when it was first seen

    def try_acquire(self) -> bool:
        """Become the writer if nobody else is, and bring the store to this release's format."""
        with self.reading() as connection:
            locked = self._database.try_lock(connection)
            exists = sa.inspect(connection).has_table(service.name)
            may_write = self._is_vacant(connection, locked) if exists else locked
            if may_write:
                _migrate(connection)
                begun = sa.update(service).values(term=service.c.term + 1, pulse=service.c.pulse + 1, holds_lock=locked)
                term = connection.scalar(begun.returning(service.c.term))
        self._term = term if may_write else None
        if locked and not may_write:
            self._database.unlock()  # the writer may be waiting to get it back
        return may_write

    def _is_vacant(self, connection: sa.Connection, locked: bool) -> bool:
        version = connection.scalar(sa.select(service.c.format_version))
        if version is not None and version > FORMAT_VERSION:
            raise InputError.at(
                self._database.name,
                f"its format is version {version}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade gasservice, or restore a backup that this release made.",
            )
        row = connection.execute(sa.select(service.c.pulse, service.c.holds_lock).with_for_update()).one()
        if self._last_seen is None or self._last_seen[0] != row.pulse:
            self._last_seen = row.pulse, self._monotonic()
        return (locked and bool(row.holds_lock)) or self._monotonic() - self._last_seen[1] >= SILENCE_S

    def renew(self) -> None:
        with self.writing() as connection:
            connection.execute(sa.update(service).values(holds_lock=self._database.try_lock(connection)))

    def release(self) -> None:
        self._term = None
        self._database.unlock()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._database.engine.begin() as connection:
                yield connection
        except (sa.exc.SQLAlchemyError, OSError) as error:
            raise StoreError("the store cannot be reached or written to, as when its disk is full") from error

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that commits only while this instance is the writer."""
        with self.reading() as connection:
            if connection.execute(_FENCE, {"own": self._term}).rowcount != 1:
                raise NotWriterError
            yield connection


def _migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
