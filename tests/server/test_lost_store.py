"""With a full disk or a lost database, writes are refused, the plan is served, and the service recovers by itself."""

import sys
import time
from datetime import UTC, datetime

import psutil
import pytest

from gasservice.storage.sqlite import SQLITE_FILE
from gasservice.storage.store import SqlStore
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import PATIENCE_S, eventually, lasting, refusal
from tests.server.launch import STEPPED, TINY, Planner, Process, command
from tests.server.postgres import PASSWORD
from tests.server.tiny import START, at, demand, flows
from tests.server.wall import SetClock


def assert_it_rides_out(service, lose, restore):
    service.update(demand(15))
    plan = service.replan()
    watch = service.watch(after_revision=plan.revision)
    next(watch)

    lose()
    refused = refusal(service.update, demand(16), request_id="again")
    assert (refused.code, "the store" in refused.message) == ("UNAVAILABLE", True)
    assert {refusal(service.replan).code, refusal(service.advance, at(1)).code} == {"UNAVAILABLE"}
    with service.demand_stream() as send:
        assert send(demand(17)).refusal.code == 14
        assert (lasting(service.plan()), service.is_serving()) == (lasting(plan), True)
        assert service.metrics()["gasservice_store_writable"] == 0
        # Each failed attempt to reach the store wakes the watchers, which must not put off their heartbeats.
        assert [next(watch).revision for _ in range(3)] == [plan.revision] * 3

        restore()
        assert eventually(lambda: send(demand(16), request_id="again").forecast_revision) == 3
    after = service.replan()
    assert (after.revision, set(flows(after).desired_kg_per_s.values)) == (plan.revision + 1, {16})
    assert next(event for event in watch if isinstance(event, pb.Plan)).revision == after.revision
    assert service.metrics()["gasservice_store_writable"] == 1


HEARTBEAT = {"GASSERVICE_HEARTBEAT": "0.7s"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit the files of a running process")
def test_a_full_disk_that_holds_the_log_too(spawn, tmp_path):
    service = spawn(state_dir=tmp_path / "state", variables=HEARTBEAT, **STEPPED)
    usual = service.process.rlimit(psutil.RLIMIT_FSIZE)
    assert_it_rides_out(
        service,
        lambda: service.process.rlimit(psutil.RLIMIT_FSIZE, (0, usual[1])),  # the kernel then refuses every write
        lambda: service.process.rlimit(psutil.RLIMIT_FSIZE, usual),
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit the files of a running process")
@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_a_restart_on_a_full_disk_serves_the_plan_in_force_and_plans_again_once_there_is_room(spawn, tmp_path, stop):
    settings = {"state_dir": tmp_path / "state", "replan_every": "1d"}
    before = spawn(**settings)
    plan = before.outcome(1)
    getattr(before.process, stop)()
    before.process.wait(PATIENCE_S)
    usual = psutil.Process().rlimit(psutil.RLIMIT_FSIZE)
    with Process(["prlimit", "--fsize=0:", *command(TINY | settings)], tmp_path / "log") as service:
        assert (lasting(service.plan()), service.is_serving()) == (lasting(plan), True)
        assert refusal(service.update, demand(15, start=datetime.now(UTC))).code == "UNAVAILABLE"
        assert service.metrics()["gasservice_store_writable"] == 0
        service.process.rlimit(psutil.RLIMIT_FSIZE, usual)
        assert service.outcome(2).trigger == pb.TRIGGER_STARTUP


def test_a_save_that_is_only_slow_is_not_taken_for_a_failed_one(start, tmp_path, monkeypatch):
    def slowly(*arguments):
        publish(*arguments)
        eventually(lambda: not service.running.scheduler.journal.is_writable)

    service = start(state_dir=tmp_path, wall=SetClock(START))
    service.outcome(1)
    publish = SqlStore._publish
    monkeypatch.setattr(SqlStore, "_publish", slowly)
    assert refusal(service.replan).code == "UNAVAILABLE"
    monkeypatch.undo()
    assert service.outcome(2).trigger == pb.TRIGGER_REQUEST
    service.update(demand(15))
    assert service.outcome(3).trigger == pb.TRIGGER_FORECAST


def test_a_database_server_that_crashes(spawn, cluster):
    service = spawn(database_url=cluster.new_database(), variables=HEARTBEAT, **STEPPED)
    assert_it_rides_out(service, cluster.crash, cluster.start)
    assert service.events("cannot write to the store")
    assert PASSWORD not in service.log.read_text()


def test_a_database_server_that_stops_answering(start, cluster):
    service = start(database_url=cluster.new_database(), heartbeat="0.7s")
    assert_it_rides_out(service, cluster.freeze, cluster.thaw)


def test_a_state_folder_that_goes_away(start, tmp_path):
    here, away = tmp_path / "state", tmp_path / "away"
    service = start(state_dir=here, heartbeat="0.7s")
    assert_it_rides_out(service, lambda: here.rename(away), lambda: away.rename(here))


def test_a_service_that_starts_before_its_database_waits_for_it(start, cluster):
    url = cluster.new_database()
    cluster.crash()
    service = start(database_url=url)
    assert (service.is_serving(), refusal(service.state).code) == (False, "UNAVAILABLE")
    cluster.start()
    eventually(service.is_serving)
    assert service.outcome(1).verdict == pb.VERDICT_VERIFIED


def test_a_plan_that_cannot_be_stored_is_not_published_and_its_cycle_runs_again(start, tmp_path):
    file, away, planner = tmp_path / SQLITE_FILE, tmp_path / "away", Planner()
    service = start(state_dir=tmp_path, wall=SetClock(START), planner=planner, replan_delay="0s")
    service.outcome(1)
    planner.hold()
    service.update(demand(15))
    assert planner.entered.wait(PATIENCE_S)
    file.rename(away)
    planner.may_finish.set()
    time.sleep(1)
    assert service.state().latest_revision == 1
    away.rename(file)
    plan = service.outcome(2)
    assert (plan.trigger, plan.forecast_revision) == (pb.TRIGGER_FORECAST, 2)
