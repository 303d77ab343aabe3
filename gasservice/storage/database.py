"""Where the store lives: all that differs between SQLite and PostgreSQL."""

import os
import sqlite3
from pathlib import Path
from typing import Any, Protocol

import sqlalchemy as sa
from filelock import FileLock, Timeout

from gasservice.errors import InputError

SQLITE_FILE = "gasservice.sqlite"
_WAIT_S = 3  # for a connection or a lock. A standby must take over within 10 s, so nothing may wait long
_IDLE_LOG_BYTES = 64 * 2**20  # what SQLite's write-ahead log shrinks to, after an upgrade has made it the store's size
_SQLITE_HEADER = b"SQLite format 3\0"
_ADVISORY_LOCK = 0x6761_7373_6572_7669  # any fixed number will do


class Database(Protocol):
    """A database whose `engine` has a single connection, which one thread at a time may use."""

    engine: sa.Engine
    name: str  # with no password

    def try_lock(self, connection: sa.Connection) -> bool:
        """Take, or confirm, a lock that is released the moment this process dies."""

    def unlock(self) -> None:
        """Release the lock, if this process has it."""


class Sqlite:
    """A file in a folder or, with no folder, a temporary file that is gone when the service stops."""

    def __init__(self, folder: Path | None) -> None:
        self._file = _usable_file(folder) if folder else None
        self._opened: os.stat_result | None = None
        self.name = str(self._file or "a temporary store")
        self._lock = FileLock(f"{self._file}.lock", timeout=0, thread_local=False) if folder else None
        self.engine = sa.create_engine(
            "sqlite://", creator=self._connect, poolclass=sa.StaticPool, hide_parameters=True
        )
        sa.event.listen(self.engine, "begin", self._begin)

    def try_lock(self, connection: sa.Connection) -> bool:
        try:
            return self._lock is None or self._lock.is_locked or bool(self._lock.acquire())
        except Timeout:
            return False

    def unlock(self) -> None:
        if self._lock is not None:
            self._lock.release(force=True)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._file or "", timeout=_WAIT_S, isolation_level=None, check_same_thread=False)
        if self._file:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")  # a commit then survives a power cut too
            connection.execute(f"PRAGMA journal_size_limit = {_IDLE_LOG_BYTES}")
            self._opened = self._file.stat()
        return connection

    def _begin(self, connection: sa.Connection) -> None:
        # SQLite would go on committing to a file that has been deleted.
        if self._file and self._opened and not os.path.samestat(self._opened, self._file.stat()):
            raise OSError(f"{self._file} has been replaced. Restart the service to use the new file")
        # Python's driver would leave schema changes outside the transaction, and take the write lock too late.
        connection.exec_driver_sql("BEGIN IMMEDIATE")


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


class Postgres:
    """A PostgreSQL database, whose lock is an advisory lock of the session."""

    def __init__(self, url: str) -> None:
        try:
            parsed = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
            raise InputError.at("database_url", "it must look like postgresql://USER:PASSWORD@HOST/DATABASE.")
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        wait_ms = 1000 * _WAIT_S
        # The server ends the transaction of a writer that has frozen, which would otherwise block its standby.
        options = f"-c lock_timeout={wait_ms} -c idle_in_transaction_session_timeout={wait_ms}"
        arguments: dict[str, Any] = {
            "connect_timeout": _WAIT_S,
            "tcp_user_timeout": wait_ms,
            "options": options,
            "client_encoding": "utf8",  # or a database made in the C locale would send its text as bytes
        }
        try:
            self.engine = sa.create_engine(
                parsed.set(drivername="postgresql+psycopg"),
                connect_args=arguments,
                pool_size=1,
                max_overflow=0,
                hide_parameters=True,
            )
        except ImportError:
            raise InputError.at("database_url", "PostgreSQL needs an extra: install gasservice[postgres].") from None

    def try_lock(self, connection: sa.Connection) -> bool:
        if not connection.info.get("locked"):  # the note goes when the connection does, as the lock does
            connection.info["locked"] = connection.scalar(sa.select(sa.func.pg_try_advisory_lock(_ADVISORY_LOCK)))
        return bool(connection.info["locked"])

    def unlock(self) -> None:
        self.engine.dispose()
