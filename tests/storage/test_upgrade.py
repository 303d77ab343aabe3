"""Upgrading a store of format 1, on SQLite and on PostgreSQL."""

import base64
import json
import math
import re
import resource
import signal
import subprocess
import sys
import tracemalloc
import zlib
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa
from pydantic import TypeAdapter
from structlog.testing import capture_logs

from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.network.display import in_us_units
from gasservice.operations.persistence import StoreError
from gasservice.storage.lease import HEARTBEAT_TIMEOUT_S, Lease
from gasservice.storage.mapping.messages import message_from
from gasservice.storage.migrations import format_2_documents
from gasservice.storage.reading import read_networks
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.records.messages import MessageRecord
from gasservice.storage.schema import FORMAT_VERSION
from gasservice.storage.upgrade import upgrade
from tests.release.history import EVERY_KIND, served
from tests.release.test_stores import as_recorded
from tests.server import tiny
from tests.server.launch import ROOT, Planner, no_numerics
from tests.storage.stores import (
    FORMAT_1,
    NETWORK,
    NEWEST,
    PLAN_IN_FORCE,
    all_rows,
    change_body,
    database_of,
    document_in,
    fill_with_format_1,
    new_store,
    opened,
    transaction,
    with_keys,
)

pytestmark = pytest.mark.slow

COPIES = 40  # of a plan, to make a history
# What an instance of format 1 runs before each write, and before it takes over.
OLD_FENCE = sa.text("UPDATE service SET pulse = pulse + 1 WHERE term = :term")
OLD_FORMAT_CHECK = sa.text("SELECT format_version FROM service")


def cut_short(body):
    return body[:-20]


def assert_serves_what_it_served(start, store):
    planner = Planner()
    planner.hold()
    recorded = json.loads((FORMAT_1 / "served.json").read_text())
    service = start(network=NETWORK, planner=planner, **store)
    assert as_recorded(served(service), recorded) == recorded


def test_an_upgraded_store_serves_what_it_served(start, store):
    fill_with_format_1(store)
    assert_serves_what_it_served(start, store)
    assert all_rows(store)["service"][0].format_version == FORMAT_VERSION


def test_what_is_never_served_is_upgraded_too(store):
    fill_with_format_1(store)
    old = all_rows(store)
    with opened(store) as (writer, loaded), writer.lease.writing() as connection:
        networks = read_networks(connection)
    # That release read no contract quantities, so the network as it is read today becomes a version of its own.
    as_stored = [
        replace(one, deliveries=tuple(replace(each, contract_quantity_kg_per_s=math.inf) for each in one.deliveries))
        for one in (read_network(EVERY_KIND), read_network(NETWORK))
    ]
    assert networks == {1: as_stored[0], 2: as_stored[1], 3: read_network(NETWORK)}
    old_plan = document_in(old["outcomes"][PLAN_IN_FORCE - 1].body)["plan"]
    plan = loaded.in_force.plan
    assert vars(plan.expectation) == old_plan["expectation"]
    assert list(map(str, plan.decided)) == old_plan["decided"] == ["receipt:2", "storage:1", "junction:1"]
    reference = plan.line_pack_reference
    old_reference = base64.b64decode(old_plan["line_pack_reference"]["float64_le"])
    assert reference.times.tobytes() + reference.values.tobytes() == old_reference

    old_kept = document_in(old["service"][0].state)
    old_root = base64.b64decode(old_kept["estimate"]["anchor"]["belief"]["root"]["float64_le"])
    assert loaded.kept.estimate.checkpoint.error_estimate.covariance_root.tobytes() == old_root
    assert loaded.kept.quality_flag.reason == old_kept["doubt"]["reason"]
    assert {str(key): flow for key, flow in loaded.kept.flows.items()} == old_kept["flows"]
    assert {sensor.name for sensor in loaded.readings.by_sensor} == {row.sensor for row in old["readings"]}
    assert "flow:short_pipe:1" in {row.sensor for row in all_rows(store)["readings"]}


@pytest.mark.parametrize(
    ("statement", "occurrences"),
    [("UPDATE outcomes", COPIES // 2), ("UPDATE service SET term", 1)],
    ids=["among_the_plans", "before_the_commit"],
)
def test_an_upgrade_that_is_killed_leaves_the_store_as_it_was(start, store, statement, occurrences):
    fill_with_format_1(store, COPIES)
    before = all_rows(store)
    command = [sys.executable, "-m", "tests.storage.stalled_upgrade"]
    arguments = json.dumps([store, statement, occurrences], default=str)
    with subprocess.Popen([*command, arguments], cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert b"stalled\n" in iter(process.stdout.readline, b"")
        if "state_dir" in store:
            assert (store["state_dir"] / "gasservice.sqlite-wal").stat().st_size > 0
        process.kill()
        assert process.wait() == -signal.SIGKILL
    assert all_rows(store) == before

    with opened(store) as (writer, loaded):
        assert writer.archive.plan(NEWEST + COPIES).plan.curtailed_kg == loaded.in_force.plan.curtailed_kg
    bodies = [row.body for row in all_rows(store)["outcomes"]]
    assert bodies[NEWEST:] == [bodies[PLAN_IN_FORCE - 1]] * COPIES
    assert_serves_what_it_served(start, store)


def test_an_upgrade_that_runs_out_of_disk_leaves_the_store_as_it_was(tmp_path):
    store = {"state_dir": tmp_path}
    fill_with_format_1(store, COPIES)
    before = all_rows(store)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with closing(new_store(database_of(store))) as writer:
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))  # less than the upgrade must write to its log
        try:
            with capture_logs(), pytest.raises(StoreError, match="disk is full"):
                writer.try_acquire()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert all_rows(store) == before
        assert writer.try_acquire()


def test_memory_does_not_grow_with_the_history(store):
    fill_with_format_1(store, copies_of_a_plan=400)
    history_bytes = sum(len(row.body) for row in all_rows(store)["outcomes"])
    with no_numerics(), transaction(store) as connection:  # tracemalloc counts every thread
        tracemalloc.start()
        try:
            upgrade(connection, "the store")
            _, peak_bytes = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak_bytes < history_bytes / 2


def test_postgresql_does_not_end_an_upgrade_for_dwelling_on_a_large_plan(cluster):
    store = {"database_url": cluster.new_database()}
    fill_with_format_1(store)
    timeout = sa.text("SHOW idle_in_transaction_session_timeout")
    with closing(database_of(store)) as database:
        with database.writing() as connection:
            upgrade(connection, "the store")
            assert connection.scalar(timeout) == "2min"
        with database.writing() as connection:
            assert connection.scalar(timeout) == "3s"


def test_a_store_is_not_upgraded_under_a_live_writer_and_a_silent_one_is_fenced_out(store, cleanup):
    fill_with_format_1(store)
    term = all_rows(store)["service"][0].term
    old_writer = database_of(store)
    cleanup.callback(old_writer.engine.dispose)
    cleanup.callback(old_writer.unlock)
    now_s = 0.0
    database = database_of(store)
    standby = cleanup.enter_context(closing(new_store(database)))
    standby.lease = Lease(database, lambda: now_s)

    for _ in range(3):
        assert old_writer.try_lock()
        with old_writer.engine.begin() as connection:
            assert connection.execute(OLD_FENCE, {"term": term}).rowcount == 1
            assert connection.scalar(OLD_FORMAT_CHECK) == 1
        now_s += HEARTBEAT_TIMEOUT_S
        assert not standby.try_acquire()
    now_s += HEARTBEAT_TIMEOUT_S
    assert standby.try_acquire()

    with old_writer.engine.begin() as connection:
        assert connection.execute(OLD_FENCE, {"term": term}).rowcount == 0
        assert connection.scalar(OLD_FORMAT_CHECK) == FORMAT_VERSION


def test_a_store_of_another_network_is_not_upgraded(store):
    fill_with_format_1(store)
    before = all_rows(store)
    with pytest.raises(InputError, match="belongs to another network"), opened(store, tiny.NETWORK):
        pass
    assert all_rows(store) == before


@pytest.mark.parametrize(
    ("table", "key", "change", "message"),
    [
        ("networks", 1, cut_short, "version 1 of the network cannot be read: its bytes are damaged"),
        ("forecasts", "delivery:1", cut_short, "the forecast delivery:1 cannot be read"),
        ("outages", "derated", with_keys(power_w=1), 'outage derated cannot be read: .* key "outage.power_w"'),
        ("outcomes", PLAN_IN_FORCE, cut_short, "the outcome of revision 6 cannot be read"),
        ("service", 1, with_keys(state=[]), "the kept state cannot be read"),
    ],
)
def test_a_damaged_row_that_the_service_needs_stops_the_upgrade_and_is_named(store, table, key, change, message):
    fill_with_format_1(store)
    change_body(store, table, key, change)
    before = all_rows(store)
    with pytest.raises(InputError, match=f"{message}.*Restore a backup"), opened(store):
        pass
    assert all_rows(store) == before


def test_a_damaged_old_plan_costs_only_itself(store):
    fill_with_format_1(store)
    change_body(store, "outcomes", 2, cut_short)
    with capture_logs() as logs, opened(store) as (writer, loaded):
        assert loaded.in_force.cycle.revision == PLAN_IN_FORCE
        assert [writer.archive.summary(revision).cycle.revision for revision in (1, 3)] == [1, 3]
        with pytest.raises(UnreadableRecordError, match="revision 2 cannot be read"):
            writer.archive.summary(2)
    assert [(log["table"], log["key"]) for log in logs if log["log_level"] == "warning"] == [("outcomes", 2)] * 2


def test_a_key_that_format_1_could_leave_out_gets_the_default_that_it_had(tmp_path):
    def without_defaults(body):
        network = document_in(body)
        for key in ("max_power_w", "min_inlet_pressure_pa", "reversible"):
            del network["compressors"][0][key]
        del network["valves"]
        return zlib.compress(json.dumps(network).encode())

    store = {"state_dir": tmp_path}
    fill_with_format_1(store)
    change_body(store, "networks", 1, without_defaults)
    with opened(store) as (writer, _), writer.lease.writing() as connection:
        network = read_networks(connection)[1]
    (unit,) = network.compressors
    assert (unit.max_power_w, unit.min_inlet_pressure_pa, unit.reversible) == (float("inf"), 0, False)
    assert network.valves == ()


def test_ids_that_look_like_labels_are_left_alone(tmp_path):
    fill_with_format_1({"state_dir": tmp_path})
    old = document_in(all_rows({"state_dir": tmp_path})["service"][0].state)
    old["state"]["link_flow_kg_per_s"] = {"valve short pipe 1": 1.0, "short pipe valve 2": 2.0}
    old["estimate"]["sensors"] = {"flow:short pipe:short pipe:3": old["estimate"]["sensors"]["flow:delivery:2"]}
    new = format_2_documents.kept_state(old)
    links = new["state"]["link_flow_kg_per_s"]
    assert (links["valve"], links["short_pipe"]) == ({"short pipe 1": 1.0}, {"valve 2": 2.0})
    assert list(new["estimate"]["sensors"]) == ["flow:short_pipe:short pipe:3"]


def test_the_amounts_in_old_alarms_can_be_shown_in_us_units(tmp_path):
    fill_with_format_1({"state_dir": tmp_path})
    with opened({"state_dir": tmp_path}) as (_, loaded):
        plan = loaded.in_force.plan
    shown = " ".join(in_us_units(alarm.message, read_network(NETWORK).gas) for alarm in plan.alarms)
    assert re.search(r"Firm gas is cut: [\d.]+ MMscf at delivery 1", shown)
    assert "is broken by 29.01 psi at" in shown  # 200 kPa
    assert not re.search(r"\d (Pa|kg)", shown)


@pytest.mark.parametrize(
    ("text", "in_us"),
    [
        ("by 6,895 Pa at 2027-01-15T01:00:00Z.", "by 1 psi at 2027-01-15T01:00:00Z."),
        ("by 74.6 W, or 7.457e+04 W.", "by 0.1 hp, or 100 hp."),
        ('"5 Pa" at pipe a5 m, or 1,2 m', '"5 Pa" at pipe a5 m, or 1,2 m'),
    ],
)
def test_an_old_message_reads_the_same_and_only_its_amounts_are_converted(text, in_us):
    old = {"cycle": {"trigger": "SCHEDULE"}, "reason": "NO_PLAN", "message": text, "outlook": None}
    message = message_from(TypeAdapter(MessageRecord).validate_python(format_2_documents.outcome(old)["message"]))
    assert (message, in_us_units(message, None)) == (text, in_us)
