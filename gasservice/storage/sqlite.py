"""A store in SQLite, for one machine."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout

from gasservice.errors import InputError
from gasservice.storage.database import WAIT_S

SQLITE_FILE = "gasservice.sqlite"
_IDLE_LOG_BYTES = 64 * 2**20  # what the write-ahead log shrinks to, after an upgrade has made it the store's size
_SQLITE_HEADER = b"SQLite format 3\0"
# A file that may grow no further gives the second of these, and the write-ahead log's index gives the third.
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE, sqlite3.SQLITE_IOERR_SHMOPEN)


class Sqlite:
    """A `Database` in a folder or, with no folder, in a temporary file that is gone when the service stops.

    A temporary file has no name by which to open it twice, so there the readers share the writer's connection.
    """

    def __init__(self, folder: Path | None) -> None:
        self._file = _usable_file(folder) if folder else None
        self._opened: os.stat_result | None = None
        self.name = str(self._file or "a temporary store")
        self._lock = FileLock(f"{self._file}.lock", timeout=0, thread_local=False) if folder else None
        self._reader_turn = threading.Lock()
        # Python's driver would leave schema changes outside the transaction, and take the write lock too late.
        self.engine = self._new_engine("BEGIN IMMEDIATE")
        self._reader = self._new_engine("BEGIN") if folder else self.engine

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with nullcontext() if self._file else self._reader_turn, self.engine.begin() as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._reader_turn, self._reader_connection() as connection, connection.begin():
            yield connection

    def try_lock(self) -> bool:
        try:
            return self._lock is None or self._lock.is_locked or bool(self._lock.acquire())
        except Timeout:
            return False

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.release(force=True)

    def is_full(self, error: BaseException | None) -> bool:
        return getattr(error, "sqlite_errorcode", None) in _NO_ROOM

    def is_locked(self, error: BaseException | None) -> bool:
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY

    def close(self) -> None:
        with self._reader_turn:
            self._reader.dispose()
            self.engine.dispose()

    def _new_engine(self, begin: str) -> sa.Engine:
        engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.StaticPool, hide_parameters=True)
        sa.event.listen(engine, "begin", partial(self._begin, begin))
        return engine

    def _reader_connection(self) -> sa.Connection:
        """Return the readers' connection or, with no room on the disk for the log's index, one that builds its own."""
        try:
            return self._reader.connect()
        except sa.exc.OperationalError as error:
            if self._file is None or not self.is_full(error.orig):
                raise
        connect = partial(sqlite3.connect, f"{self._file.absolute().as_uri()}?mode=ro&readonly_shm=1", uri=True)
        return sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool, hide_parameters=True).connect()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._file or "", timeout=WAIT_S, isolation_level=None, check_same_thread=False)
        if self._file is None:
            return connection
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")  # a commit then survives a power cut too
            connection.execute("PRAGMA fullfsync = ON")  # on macOS that takes this as well
            connection.execute(f"PRAGMA journal_size_limit = {_IDLE_LOG_BYTES}")
        except sqlite3.Error:
            connection.close()
            raise
        self._opened = self._opened or self._file.stat()
        return connection

    def _begin(self, statement: str, connection: sa.Connection) -> None:
        # SQLite would go on committing to a file that has been deleted.
        if self._file and self._opened and not os.path.samestat(self._opened, self._file.stat()):
            raise OSError(f"{self._file} has been replaced. Restart the service to use the new file")
        connection.exec_driver_sql(statement)


def _usable_file(folder: Path) -> Path:
    """Return the database's file in a folder. Raises InputError for the faults that waiting would not cure."""
    file = folder / SQLITE_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with file.open("a+b") as opened:
            opened.seek(0)
            header = opened.read(len(_SQLITE_HEADER))
    except OSError as error:
        raise InputError.at(str(folder), f"this cannot be the state folder: {error.strerror}.") from None
    if header not in (b"", _SQLITE_HEADER):
        raise InputError.at(str(file), "it is not a SQLite database. Restore a backup, or move it away to start anew.")
    return file
