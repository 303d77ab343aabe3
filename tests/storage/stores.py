"""Putting a recorded store into either kind of database, and looking at its rows."""

import json
import sqlite3
import zlib
from contextlib import closing, contextmanager
from datetime import timedelta

import sqlalchemy as sa

from gasservice.formats import read_network
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.storage.postgres import Postgres
from gasservice.storage.retention import Retention
from gasservice.storage.sqlite import Sqlite
from gasservice.storage.store import SqlStore
from gasservice.storage.upgrade import run_migrations
from tests.release.record import STORES
from tests.server.calls import eventually
from tests.server.tiny import START

FORMAT_1 = STORES / "format_1_24d77d9"
NETWORK = FORMAT_1 / "network.m"
PLAN_IN_FORCE, NEWEST = 6, 8  # revisions in that store


def database_of(settings):
    return Sqlite(settings["state_dir"]) if "state_dir" in settings else Postgres(settings["database_url"])


@contextmanager
def transaction(settings):
    engine = database_of(settings).engine
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


def tables_of(connection):
    metadata = sa.MetaData()
    metadata.reflect(connection)
    return metadata.tables


def fill_with_format_1(settings, copies_of_a_plan=0):
    """Make the recorded store of format 1, with a longer history if wanted. The copies come after the other rows."""
    with closing(sqlite3.connect(":memory:")) as source, transaction(settings) as connection:
        source.executescript((FORMAT_1 / "store.sql").read_text())
        source.row_factory = sqlite3.Row
        run_migrations(connection, "1")
        for name, table in tables_of(connection).items():
            connection.execute(sa.delete(table))
            connection.execute(sa.insert(table), list(map(dict, source.execute(f"SELECT * FROM {name}"))))
        plan = dict(source.execute("SELECT * FROM outcomes WHERE revision = ?", [PLAN_IN_FORCE]).fetchone())
        copies = [plan | {"revision": NEWEST + 1 + count} for count in range(copies_of_a_plan)]
        if copies:
            connection.execute(sa.insert(tables_of(connection)["outcomes"]), copies)


def all_rows(settings):
    with transaction(settings) as connection:
        return {
            name: connection.execute(sa.select(table).order_by(*table.primary_key)).all()
            for name, table in tables_of(connection).items()
        }


def document_in(body):
    return json.loads(zlib.decompress(body))


def with_keys(**keys):
    """Return a function that adds these keys to a body."""
    return lambda body: zlib.compress(json.dumps(document_in(body) | keys).encode())


def change_body(settings, table_name, key, change):
    with transaction(settings) as connection:
        table = tables_of(connection)[table_name]
        body = table.c.state if table_name == "service" else table.c.body
        is_chosen = next(iter(table.primary_key)) == key
        changed = change(connection.execute(sa.select(body).where(is_chosen)).scalar_one())
        connection.execute(sa.update(table).where(is_chosen).values({body: changed}))


def new_store(database, network=NETWORK):
    return SqlStore(database, read_network(network), Retention(timedelta(days=30)))


@contextmanager
def opened(settings, network=NETWORK):
    """Yield the store as its writer, and what it loaded."""
    with closing(new_store(database_of(settings), network)) as store:
        eventually(store.try_acquire)
        yield store, store.load(Forecasts.first(None, START))()[0]
