import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.network import Network, Outage, Series, SeriesSet
from gasservice.operations.cycles.outcomes import CycleStart, FailedCycle, FailureReason, Trigger
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.inputs.updates import Batch
from gasservice.operations.persistence import NotWriterError, StoreError
from gasservice.physics import Mesh, State
from gasservice.storage import schema
from gasservice.storage.lease import HEARTBEAT_TIMEOUT_S, Lease
from gasservice.storage.retention import Retention
from gasservice.storage.sqlite import SQLITE_FILE, Sqlite
from gasservice.storage.store import SqlStore
from tests.server.tiny import NETWORK, START
from tests.storage.stores import FORMAT_1, NEWEST, change_body, fill_with_format_1, new_store, opened, with_keys

FIRST = Forecasts.first(None, START)
CYCLE = CycleStart(revision=1, forecast_revision=1, trigger=Trigger.STARTUP, time=START)


@pytest.fixture
def writer(tmp_path):
    with closing(SqlStore(Sqlite(tmp_path), read_network(NETWORK), Retention(timedelta(days=1)))) as writer:
        assert writer.try_acquire()
        writer.load(FIRST)
        yield writer


def test_the_migrations_make_the_tables_that_the_code_expects(writer):
    with writer.lease.writing() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_writer_keeps_its_lease_while_it_renews_and_once_replaced_can_write_nothing(writer, tmp_path):
    now = 0.0
    successor = Lease(Sqlite(tmp_path), lambda: now)
    for _ in range(3):
        writer.lease.renew()
        now += HEARTBEAT_TIMEOUT_S
        assert not successor.try_acquire(lambda connection: None)
    now += HEARTBEAT_TIMEOUT_S
    assert successor.try_acquire(lambda connection: None)

    with closing(sqlite3.connect(tmp_path / SQLITE_FILE)) as reader:
        before = list(reader.iterdump())
        for write in (
            lambda: writer.save_batch(FIRST, Batch(Forecasts(2, {}), [], {})),
            *writer.outcome_transactions(FailedCycle(CYCLE, FailureReason.CRASH, "", 0, None), None),
            lambda: writer.save_state(None, START),
            lambda: writer.load(FIRST),
            writer.lease.renew,
        ):
            with pytest.raises(NotWriterError):
                write()
        assert list(reader.iterdump()) == before


def test_nothing_is_committed_to_a_file_that_has_been_replaced(writer, tmp_path):
    (tmp_path / "backup").write_bytes((tmp_path / SQLITE_FILE).read_bytes())
    (tmp_path / "backup").replace(tmp_path / SQLITE_FILE)
    with pytest.raises(StoreError):
        writer.save_state(None, START)


def test_a_stricter_rule_does_not_stop_a_store_from_opening(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise InputError.at("rule", "nothing is good enough.")

    settings = {"state_dir": tmp_path}
    fill_with_format_1(settings)
    with closing(new_store(Sqlite(tmp_path))) as writer:
        for checked in (Network, Series, SeriesSet, Outage, Mesh, State):
            monkeypatch.setattr(checked, "__init__", refuse)
        assert writer.try_acquire()
        loaded, _ = writer.load(FIRST)()
        assert len(loaded.forecasts.outages) == 7
        assert [writer.archive.summary(revision).cycle.revision for revision in (1, NEWEST)] == [1, NEWEST]


def test_an_outage_that_todays_rules_would_refuse_is_not_dropped(tmp_path):
    settings = {"state_dir": tmp_path}
    fill_with_format_1(settings)
    change_body(settings, "outages", "derated", with_keys(max_ratio=11.0))
    with opened(settings) as (_, loaded):
        assert {outage.id: outage.max_ratio for outage in loaded.forecasts.outages}["derated"] == 11


def test_a_row_that_is_damaged_in_the_newest_format_stops_the_service_with_its_name(start, store):
    service = start(**store)
    service.outcome(1)
    service.stop()
    change_body(store, "outcomes", 1, with_keys(colour="red"))
    with pytest.raises(InputError, match=r'revision 1 cannot be read: it has the unknown key "colour"\. Restore'):
        start(**store)


def test_a_network_named_after_a_file_that_is_not_utf_8_is_upgraded_and_stored(tmp_path):
    name = b"M\xfcnchen".decode(errors="surrogateescape")
    fill_with_format_1({"state_dir": tmp_path})
    change_body({"state_dir": tmp_path}, "networks", 2, with_keys(name=name))
    network = replace(read_network(FORMAT_1 / "network.m"), name=name)
    with closing(SqlStore(Sqlite(tmp_path), network, Retention(timedelta(days=1)))) as writer:
        assert writer.try_acquire()
        loaded, _ = writer.load(FIRST)()
    assert loaded.in_force.plan.initial_state.mesh.network.name == "M?nchen"
