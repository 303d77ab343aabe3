"""A store in PostgreSQL, reached directly or through a pool in session mode."""

import re
import threading
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa

from gasservice.errors import InputError
from gasservice.storage.database import WAIT_S

_ADVISORY_LOCK = 0x6761_7373_6572_7669  # any fixed number will do
_DISK_FULL = "53100"
_LOCK_NOT_AVAILABLE = "55P03"
_OPTION = re.compile(r"\s*(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)\s*")  # a backslash escapes a space
# The server ends the transaction of a writer that has frozen, which would otherwise block its standby.
_TIMEOUTS = {"lock_timeout": f"{WAIT_S}s", "idle_in_transaction_session_timeout": f"{WAIT_S}s"}


class Postgres:
    """A `Database` in PostgreSQL, whose lock is an advisory lock of the writer's session.

    Settings are made by statements on connecting, the URL's `options` included, as PgBouncer refuses them at start-up.
    """

    def __init__(self, url: str) -> None:
        try:
            parsed = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
            raise InputError.at("database_url", "it must look like postgresql://USER:PASSWORD@HOST/DATABASE.")
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        self._settings = _settings_in(parsed) | _TIMEOUTS
        self._url = parsed.difference_update_query(["options", "search_path"]).set(drivername="postgresql+psycopg")
        self._reader_turn = threading.Lock()
        try:
            self.engine = self._new_engine()
            self._reader = self._new_engine(pool_pre_ping=True)  # it may stand idle while the server restarts
        except ImportError:
            raise InputError.at("database_url", "PostgreSQL needs an extra: install gasservice[postgres].") from None

    def writing(self) -> AbstractContextManager[sa.Connection]:
        return self.engine.begin()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._reader_turn, self._reader.begin() as connection:
            yield connection

    def try_lock(self) -> bool:
        with self.engine.begin() as connection:
            if not connection.info.get("locked"):  # the note goes when the connection does, as the lock does
                key = self._lock_key(connection)
                connection.info["locked"] = connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key)))
            return bool(connection.info["locked"])

    def unlock(self) -> None:
        self.engine.dispose()

    def is_full(self, error: BaseException | None) -> bool:
        return getattr(error, "sqlstate", None) == _DISK_FULL

    def is_locked(self, error: BaseException | None) -> bool:
        return getattr(error, "sqlstate", None) == _LOCK_NOT_AVAILABLE

    def close(self) -> None:
        self.engine.dispose()
        self._reader.dispose()

    def _new_engine(self, **options: Any) -> sa.Engine:
        arguments = {
            "connect_timeout": WAIT_S,
            "tcp_user_timeout": 1000 * WAIT_S,
            "client_encoding": "utf8",  # or a database made in the C locale would send its text as bytes
        }
        engine = sa.create_engine(
            self._url, connect_args=arguments, pool_size=1, max_overflow=0, hide_parameters=True, **options
        )
        sa.event.listen(engine, "connect", self._configure, insert=True)  # before SQLAlchemy asks for the schema
        return engine

    def _configure(self, connection: Any, record: object) -> None:
        for name, value in self._settings.items():
            connection.execute("SELECT set_config(%s, %s, false)", [name, value])
        connection.commit()

    def _lock_key(self, connection: sa.Connection) -> int:
        """Return the number of the lock. Locks belong to the database, so a store in a schema has one of its own."""
        schema = connection.scalar(sa.select(sa.func.current_schema()))
        if "search_path" not in self._settings or schema == "public":
            return _ADVISORY_LOCK
        if schema is None:
            raise InputError.at("database_url", "the database has no schema of its search_path. Create one first.")
        _refuse_to_hide_a_store(connection)
        return _ADVISORY_LOCK ^ zlib.crc32(schema.encode())


def _settings_in(url: sa.URL) -> dict[str, str]:
    """Return the settings of a URL's `options`, such as "-c search_path=gas", and its own `search_path`."""
    options = " ".join(_values(url, "options"))
    if _OPTION.sub("", options).strip():
        raise InputError.at("database_url", "its options must each look like -c NAME=VALUE.")
    settings = {
        name.replace("-", "_").lower(): re.sub(r"\\(.)", r"\1", value) for name, value in _OPTION.findall(options)
    }
    if paths := _values(url, "search_path"):
        settings["search_path"] = paths[-1]
    return settings


def _values(url: sa.URL, name: str) -> tuple[str, ...]:
    given = url.query.get(name, ())
    return (given,) if isinstance(given, str) else given


def _refuse_to_hide_a_store(connection: sa.Connection) -> None:
    """Refuse to begin a new store beside one of format 1, whose release ignored the search path of this URL."""
    inspector = sa.inspect(connection)
    if inspector.has_table("service") or not inspector.has_table("service", "public"):
        return
    if connection.scalar(sa.text("SELECT to_jsonb(service) ->> 'format_version' FROM public.service")) == "1":
        raise InputError.at(
            "database_url",
            "its search_path has no store, and the schema public has one of format 1. To carry on in that, take the "
            "search_path out of the URL. If that is another network's, upgrade its service first.",
        )
