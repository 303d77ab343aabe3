"""The history stays within its size, and is thinned before any of it is dropped."""

from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest
import sqlalchemy as sa

from gasservice.formats import read_network
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.storage import schema
from gasservice.storage.retention import Retention
from gasservice.storage.sqlite import SQLITE_FILE, Sqlite
from gasservice.storage.store import SqlStore
from tests.server.calls import refusal
from tests.server.tiny import NETWORK, START, at
from tests.storage.stores import all_rows

SIZE = 1000
EMPTY_FILE_BYTES = 70_000  # a page for each table and index


@pytest.fixture
def kept_minutes():
    """Returns the minutes of the plans that are kept, out of one every five minutes for three days."""

    def kept_minutes(room, in_force=864):
        with closing(SqlStore(Sqlite(None), read_network(NETWORK), Retention(timedelta(0)))) as store:
            assert store.try_acquire()
            store.load(Forecasts.first(None, START))
            times = {revision: int(START.timestamp()) + 300 * (revision - 1) for revision in range(1, 865)}
            usual = {"is_plan": True, "network_id": 1, "body": b"", "size": SIZE}
            with store.lease.writing() as connection:
                connection.execute(
                    schema.outcomes.insert(), [{"revision": r, "time": t, **usual} for r, t in times.items()]
                )
                connection.execute(schema.service.update().values(revision=864, plan_revision=in_force))
                while surplus := Retention(timedelta(days=30), room * SIZE).surplus(connection, at(72), 0):
                    connection.execute(schema.outcomes.delete().where(schema.outcomes.c.revision.in_(surplus)))
                return 5 * (np.sort(connection.scalars(sa.select(schema.outcomes.c.revision)).all()) - 1)

    return kept_minutes


@pytest.mark.parametrize(("room", "widest_gap_min"), [(864, 5), (600, 15), (200, 60), (20, 1440)])
def test_history_is_thinned_no_more_than_it_must_be_and_the_newest_stays_unbroken(kept_minutes, room, widest_gap_min):
    kept = kept_minutes(room)
    assert (len(kept), kept[0], np.diff(kept).max()) == (room, 0, widest_gap_min)
    assert set(np.diff(kept[-room // 4 :])) == {5}


def test_only_then_are_the_oldest_dropped_and_never_the_plan_in_force_or_what_follows_it(kept_minutes):
    assert kept_minutes(2).tolist() == [2880, 4315]
    assert kept_minutes(2, in_force=860).tolist() == [4295, 4300, 4305, 4310, 4315]


def test_a_service_that_replans_without_end_stays_within_its_size(start, store):
    limit = 100_000
    before = start(**store, history_bytes=limit)
    newest = [before.replan().revision for _ in range(40)][-1]
    before.stop()
    rows = all_rows(store)
    stored = sum(len(row.body) for table in ("outcomes", "plan_parts") for row in rows[table])
    assert 0.8 * limit < stored <= limit
    if "state_dir" in store:
        assert (store["state_dir"] / SQLITE_FILE).stat().st_size < 2 * limit + EMPTY_FILE_BYTES

    service = start(**store, history_bytes=limit)
    kept = [plan.revision for plan in service.plans(page_size=100).plans]
    assert (kept[:2], kept[-1], 2 in kept) == ([newest, newest - 1], 1, False)
    assert service.plan(revision=1).deliveries
    assert (refusal(service.plan, revision=2).code, refusal(service.outcome, 2).code) == ("NOT_FOUND", "OUT_OF_RANGE")
