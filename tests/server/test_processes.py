"""Solvers that hang, crash or are killed, and how the service itself ends."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import psutil
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import PATIENCE_S, eventually, refusal
from tests.server.launch import STEPPED, TINY, command, environment, is_gone
from tests.server.tiny import at, demand


@pytest.fixture
def orders(tmp_path):
    return tmp_path / "orders"


@pytest.fixture
def faulty(spawn, orders):
    def faulty(**settings):
        program, variables = ["tests.server.faulty_solver"], {"ORDERS": str(orders)}
        service = spawn(program=program, variables=variables, **STEPPED, **settings)
        assert isinstance(service.outcome(1), pb.Plan)
        return service

    return faulty


@pytest.fixture
def hang(orders, cleanup):
    """Starts a cycle whose solver hangs, and returns that process and the call's future outcome."""

    def hang(service):
        pool = ThreadPoolExecutor(1)
        cleanup.callback(pool.shutdown, wait=False)
        orders.write_text("hang")
        call = pool.submit(service.replan)
        marker = eventually(lambda: next(orders.parent.glob("hanging-*"), None))
        orders.unlink()
        return psutil.Process(int(marker.name.partition("-")[2])), call

    return hang


def assert_it_cost_one_cycle(service, failure, reason):
    assert (failure.reason, failure.plan_revision) == (reason, failure.revision - 1)
    in_force = service.plan()
    assert (in_force.revision, in_force.outlook.verdict) == (failure.plan_revision, pb.VERDICT_VERIFIED)
    plan = service.replan()
    assert (plan.revision, plan.verdict, plan.HasField("outlook")) == (failure.revision + 1, pb.VERDICT_VERIFIED, False)


def test_a_solver_that_hangs_is_ended_at_its_deadline_while_calls_go_on(faulty, hang):
    service = faulty(solver_deadline="6s")
    worker, call = hang(service)
    assert (service.update(demand(19)), service.plan().revision, call.done()) == (2, 1, False)
    failure = call.result()
    assert is_gone(worker)
    assert_it_cost_one_cycle(service, failure, pb.FAILURE_REASON_DEADLINE)
    assert service.metrics()["gasservice_failed_cycles_total{reason=deadline}"] == 1


def test_a_solver_that_crashes_or_is_killed_costs_one_cycle(faulty, hang, orders):
    service = faulty()
    for order in ("abort", "raise"):
        orders.write_text(order)
        failure = service.replan()
        orders.unlink()
        assert "secret" not in str(failure)
        assert_it_cost_one_cycle(service, failure, pb.FAILURE_REASON_CRASH)
    assert "a secret of the solver" in service.events("solver crashed")[1]["exception"]
    worker, call = hang(service)
    worker.kill()
    assert_it_cost_one_cycle(service, call.result(), pb.FAILURE_REASON_CRASH)


def test_no_worker_outlives_a_service_that_is_killed(faulty, hang):
    service = faulty()
    worker, _ = hang(service)
    children = service.process.children(recursive=True)
    assert worker in children
    service.stop()
    eventually(lambda: all(map(is_gone, children)))


def test_sigterm_stops_it_within_five_seconds_whatever_is_in_progress(faulty, hang, tmp_path):
    service = faulty(state_dir=tmp_path / "state")
    watch = service.outcomes()
    next(watch)
    worker, call = hang(service)
    with service.demand_stream() as send:
        assert send(demand(19)).forecast_revision == 2
        service.process.terminate()
        assert service.process.wait(5) == 0
    assert is_gone(worker)
    assert len(service.events("stopped")) == 1  # in good order, and not by its last resort
    assert refusal(next, watch).message == "this instance has stopped serving. Resume the watch."
    assert refusal(call.result).code == "UNAVAILABLE"
    assert not [line for line in service.log.read_text().splitlines() if '"level": "error"' in line]


def test_the_wall_clock_schedule_really_fires(spawn):
    service = spawn(replan_every="2s")
    before = datetime.now(UTC).replace(microsecond=0)
    scheduled = (plan for plan in service.outcomes(after_revision=0) if plan.trigger == pb.TRIGGER_SCHEDULE)
    times = [next(scheduled).effective_time.ToDatetime(UTC) for _ in range(3)]
    assert before <= times[0] <= times[1] < times[2] <= datetime.now(UTC)
    assert (service.state().clock, service.state().next_cycle_time.seconds % 2) == (pb.CLOCK_WALL, 0)
    assert refusal(service.advance, at(1)).code == "FAILED_PRECONDITION"


def test_with_no_network_it_serves_the_example_until_ctrl_c(spawn):
    service = spawn(network=None, clock="stepped")
    assert len(service.stub.GetNetwork(pb.GetNetworkRequest()).network.pipes) == 24
    assert "gasservice_forecast_age_seconds{series=delivery:18}" in service.metrics()
    service.process.send_signal(signal.SIGINT)
    assert (service.process.wait(5), len(service.events("stopped"))) == (0, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network": "missing.m"}, "missing.m: there is no such file"),
        ({"replan_every": "15"}, '--replan-every: "15" is not a duration'),
        ({"host": "0.0.0.0"}, "accept the risk with --insecure"),
    ],
)
def test_bad_settings_end_the_command_with_code_2_and_leave_no_store(tmp_path, settings, message):
    arguments = command(TINY | settings | {"state_dir": "state"})
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, env=environment(), timeout=120)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_a_real_fork_beside_open_calls_reaches_its_program(service):
    """The suite's own set-up: PostgreSQL's programs are started in this way, to run them as another user."""
    watch = service.watch()
    next(watch)
    codes = set()
    for _ in range(150):
        service.state()
        codes.add(subprocess.run(["true"], group=os.getgid(), timeout=PATIENCE_S).returncode)  # `group` rules out vfork
    assert codes == {0}


def test_it_serves_and_stops_cleanly_without_the_calls_that_windows_lacks(spawn):
    service = spawn(program=("tests.server.as_on_windows", "serve"))
    assert service.outcome(1).verdict == pb.VERDICT_VERIFIED
    service.process.terminate()
    assert (service.process.wait(PATIENCE_S), len(service.events("stopped"))) == (0, 1)
    assert "Traceback" not in service.log.read_text()
