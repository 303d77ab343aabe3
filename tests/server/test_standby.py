"""One instance writes at a time."""

import sqlite3
import time
from contextlib import closing

from gasservice.storage.sqlite import SQLITE_FILE
from tests.server.calls import eventually, lasting, refusal
from tests.server.launch import STEPPED
from tests.server.tiny import at, demand, flows

TAKEOVER_S = 10


def test_a_standby_refuses_calls_and_takes_over_from_a_writer_that_is_killed(spawn, store):
    writer = spawn(**store, **STEPPED)
    writer.update(demand(15), request_id="first")
    writer.advance(at(1.5))
    plan, state = writer.plan(), writer.state()
    standby = spawn(**store, **STEPPED)
    assert (writer.is_serving(), standby.is_serving(), standby.metrics()["gasservice_serving"]) == (True, False, 0)
    refusals = refusal(standby.update, demand(1)), refusal(standby.plan), refusal(standby.outcome, 1)
    assert {(refused.code, "standby" in refused.message) for refused in refusals} == {("UNAVAILABLE", True)}

    writer.stop()
    eventually(standby.is_serving, TAKEOVER_S)
    assert (standby.plan(), standby.state()) == (plan, state)
    assert (standby.update(demand(15), request_id="first"), standby.update(demand(16))) == (2, 3)
    assert standby.replan().revision == plan.revision + 1


def freeze(service, store):
    """Between two transactions. On SQLite, one that froze inside a transaction would keep the file locked."""
    if "state_dir" not in store:
        service.process.suspend()
        return
    with closing(sqlite3.connect(store["state_dir"] / SQLITE_FILE, timeout=60, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        service.process.suspend()
        eventually(lambda: service.process.status() == "stopped")


def test_a_frozen_writer_is_replaced_and_cannot_write_when_it_wakes(spawn, store):
    former = spawn(**store, **STEPPED)
    watch = former.outcomes()
    first = next(watch)
    successor = spawn(**store, **STEPPED)
    freeze(former, store)
    eventually(successor.is_serving, TAKEOVER_S)
    assert successor.update(demand(15)) == 2

    former.process.resume()
    assert refusal(former.update, demand(1)).code == "UNAVAILABLE"
    assert refusal(next, watch).code == "UNAVAILABLE"
    eventually(lambda: not former.is_serving())
    plan = successor.replan()
    assert (plan.forecast_revision, set(flows(plan).desired_kg_per_s.values)) == (2, {15})

    time.sleep(1.2)  # the successor then has the lock as a rule, and its death need not be waited out
    successor.stop()
    eventually(former.is_serving, TAKEOVER_S)
    assert [lasting(one) for one in (former.plan(revision=1), former.plan())] == [lasting(first), lasting(plan)]


def test_a_sqlite_writer_that_freezes_within_a_transaction_raises_an_alert_until_it_is_killed(spawn, tmp_path):
    store = {"state_dir": tmp_path / "state"}
    writer = spawn(**store, **STEPPED)
    writer.update(demand(15))
    standby = spawn(**store, **STEPPED)
    assert standby.metrics()["gasservice_takeover_blocked"] == 0
    with closing(sqlite3.connect(store["state_dir"] / SQLITE_FILE, timeout=60, isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")  # in place of the writer's own, which cannot be caught at will
        writer.process.suspend()
        eventually(lambda: standby.metrics()["gasservice_takeover_blocked"])
        (event,) = standby.events("takeover blocked")
        assert ("kill it" in event["remedy"], standby.is_serving()) == (True, False)
        writer.stop()
    eventually(standby.is_serving, TAKEOVER_S)
    assert standby.update(demand(16)) == 3
    assert standby.metrics()["gasservice_takeover_blocked"] == 0
