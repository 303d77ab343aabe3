import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gasservice.formats import read_network
from gasservice.operations.forecasts import Forecasts
from gasservice.operations.outcomes import CycleStart, FailedCycle, FailureReason, Trigger
from gasservice.operations.persistence import NotWriterError, StoreError
from gasservice.operations.updates import Batch
from gasservice.storage import schema
from gasservice.storage.database import SQLITE_FILE, Sqlite
from gasservice.storage.lease import SILENCE_S, Lease
from gasservice.storage.store import SqlStore
from tests.server.tiny import NETWORK, START

FIRST = Forecasts.first(None, START)
CYCLE = CycleStart(revision=1, forecast_revision=1, trigger=Trigger.STARTUP, time=START)


@pytest.fixture
def store(tmp_path):
    with closing(SqlStore(Sqlite(tmp_path), read_network(NETWORK), timedelta(days=1))) as store:
        assert store.try_acquire()
        store.load(FIRST)
        yield store


def test_the_migrations_make_the_tables_that_the_code_expects(store):
    with store.lease.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_writer_keeps_its_lease_while_it_renews_and_once_replaced_can_write_nothing(store, tmp_path):
    now = 0.0
    successor = Lease(Sqlite(tmp_path), lambda: now)
    for _ in range(3):
        store.lease.renew()
        now += SILENCE_S
        assert not successor.try_acquire()
    now += SILENCE_S
    assert successor.try_acquire()

    with closing(sqlite3.connect(tmp_path / SQLITE_FILE)) as reader:
        before = list(reader.iterdump())
        for write in (
            lambda: store.save_batch(FIRST, Batch(Forecasts(2, {}), [], {})),
            lambda: store.save_outcome(FailedCycle(CYCLE, FailureReason.CRASH, "", 0, None), None),
            lambda: store.save_state(None, START),
            lambda: store.load(FIRST),
            store.lease.renew,
        ):
            with pytest.raises(NotWriterError):
                write()
        assert list(reader.iterdump()) == before


def test_nothing_is_committed_to_a_file_that_has_been_replaced(store, tmp_path):
    (tmp_path / "backup").write_bytes((tmp_path / SQLITE_FILE).read_bytes())
    (tmp_path / "backup").replace(tmp_path / SQLITE_FILE)
    with pytest.raises(StoreError):
        store.save_state(None, START)
