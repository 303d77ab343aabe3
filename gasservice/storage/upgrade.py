"""Bringing a store to this release's format.

All the migrations run in the one transaction that makes an instance the writer. So an upgrade that is killed, or that
fails, leaves the store as it was, and no other instance ever sees half of one.
"""

from pathlib import Path

import sqlalchemy as sa
import structlog
from alembic import command
from alembic.config import Config

from gasservice.errors import InputError
from gasservice.storage.schema import FORMAT_VERSION, service

_log = structlog.get_logger()

# PostgreSQL ends a transaction that stands idle for a few seconds, and converting one large plan can take longer.
_ALLOW_SLOW_ROWS = "SET LOCAL idle_in_transaction_session_timeout = '2min'"


def stored_format(connection: sa.Connection, store_name: str) -> int | None:
    """Return the store's format, or None if it has no tables yet. Raises InputError if it is too new to read."""
    if not sa.inspect(connection).has_table(service.name):
        return None
    version: int = connection.execute(sa.select(service.c.format_version)).scalar_one()
    if version > FORMAT_VERSION:
        raise InputError.at(
            store_name,
            f"its format is version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade gasservice, or restore a backup that this release made.",
        )
    return version


def upgrade(connection: sa.Connection, store_name: str) -> bool:
    """Run the migrations that a store lacks, in the connection's transaction. Return whether there were any."""
    version = stored_format(connection, store_name)
    if version == FORMAT_VERSION:
        return False
    if version is not None:
        _log.info("upgrading the store", store=store_name, from_format=version, to_format=FORMAT_VERSION)
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(_ALLOW_SLOW_ROWS)
    run_migrations(connection, "head")
    return True


def run_migrations(connection: sa.Connection, revision: str) -> None:
    """Run Alembic's migrations up to a revision, which is the number of a format or "head"."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)
