"""The plan in force is simulated against whatever arrives, without waiting for a solver."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from gasservice.cli import app
from gasservice.operations.state.simulation import simulate_outlook
from gasservice.v1 import gas_service_pb2 as pb
from tests.pages.reading import notices
from tests.server.calls import PATIENCE_S, eventually, lasting
from tests.server.console.test_data import fetch
from tests.server.launch import Planner
from tests.server.test_measurements import flow, minutes
from tests.server.tiny import PLANT, START, TOWN, at, demand, outage
from tests.server.wall import SetClock

BROKEN = "minimum pressure at junction 4"


@pytest.fixture
def wall():
    return SetClock(START)


@pytest.fixture
def busy(start, wall):
    """On the wall clock, with plan 1 in force and the solver of the next cycle held up."""
    service = start(wall=wall, replan_delay="0s")
    service.outcome(1)
    service.planner.hold()
    service.update(demand(20))
    assert service.planner.entered.wait(PATIENCE_S)
    return service


def settled(service):
    """The plan in force, once it has been simulated against all that has arrived."""
    return eventually(lambda: not (plan := service.plan()).outlook_pending and plan)


def status(service, *flags):
    return CliRunner().invoke(app, ["status", "--address", service.address, *flags], catch_exceptions=False)


def headlines(service):
    return list(notices(json.loads(fetch(service, "/console/status")[0])["page"]["sections"]))


def hold_outlooks(service):
    """Hold up each simulation of the plan in force until the returned event is set."""
    may_finish = threading.Event()
    service.runner.gates[simulate_outlook] = may_finish
    return may_finish


def test_an_outage_is_shown_everywhere_while_an_earlier_solver_runs_and_so_is_its_end(busy):
    revision = busy.declare(outage())
    plan = settled(busy)
    assert (plan.revision, plan.verdict, plan.outlook.verdict) == (1, pb.VERDICT_VERIFIED, pb.VERDICT_FAILED)
    assert (plan.outlook.forecast_revision, plan.outlook.cycle_running) == (revision, True)
    assert plan.outlook.verification.violations[0].limit.description == BROKEN
    assert busy.state().running_cycle_time == plan.effective_time
    metrics = busy.metrics()
    assert (metrics["gasservice_plan_verified"], metrics["gasservice_cycle_running"]) == (0, 1)
    assert metrics["gasservice_least_pressure_margin_pascals"] == plan.outlook.verification.least_margin_pa
    assert headlines(busy) == ["Not verified", "A cycle is running", "Outage"]
    shown = status(busy)
    assert shown.exit_code == 1
    assert all(words in shown.stdout for words in ("plan 1 is FAILED", "one is running now", BROKEN))

    busy.cancel("works")
    assert settled(busy).outlook.verdict == pb.VERDICT_VERIFIED
    assert (busy.metrics()["gasservice_plan_verified"], status(busy).exit_code) == (1, 0)


@pytest.mark.parametrize(("taken", "verdict"), [(35, pb.VERDICT_VERIFIED), (50, pb.VERDICT_FAILED)])
@pytest.mark.parametrize("news", ["update", "readings"])
def test_an_update_or_a_reading_is_judged_by_what_it_does(busy, wall, news, taken, verdict):
    settled(busy)
    wall.time = at(0.5)
    if news == "update":
        busy.update(demand(taken, TOWN))
    else:
        busy.report(*(flow(TOWN, hour, taken) for hour in minutes(0, 0.5)))
    plan = settled(busy)
    assert (plan.outlook.verdict == pb.VERDICT_VERIFIED) == (verdict == pb.VERDICT_VERIFIED)
    assert (plan.outlook.time.seconds, plan.revision) == (at(0.5).timestamp(), 1)


@pytest.mark.slow
@pytest.mark.parametrize("news", ["outage", "update"])
def test_a_verdict_does_not_outlive_news_that_could_not_be_simulated_in_time(busy, news):
    settled(busy)
    may_finish = hold_outlooks(busy)
    busy.declare(outage(30, 31)) if news == "outage" else busy.update(demand(20))
    assert busy.plan().outlook_pending
    with ThreadPoolExecutor() as pool:
        console = pool.submit(eventually, lambda: headlines(busy)[0] == "Not verified yet")
        metrics = pool.submit(eventually, lambda: busy.metrics()["gasservice_plan_verified"] == 0)
        shown = status(busy)
    assert (console.result(), metrics.result()) == (True, True)
    assert (shown.exit_code, "NOT YET SIMULATED" in shown.stdout) == (1, True)
    may_finish.set()
    assert settled(busy).outlook.verdict == pb.VERDICT_VERIFIED


def test_a_plan_from_before_an_outage_is_not_taken_for_current_when_it_is_published(busy):
    busy.declare(outage())
    settled(busy)
    may_finish = hold_outlooks(busy)
    busy.planner.tamper = lambda plan: busy.planner.hold() or plan  # so that the next cycle waits
    busy.planner.may_finish.set()
    plan = busy.outcome(2)
    assert (plan.forecast_revision, plan.verdict, plan.outlook_pending) == (2, pb.VERDICT_VERIFIED, True)
    may_finish.set()
    assert (settled(busy).revision, settled(busy).outlook.verdict) == (2, pb.VERDICT_FAILED)


def test_a_burst_shares_one_simulation_and_holds_up_no_cycle(busy):
    settled(busy)
    before = busy.runner.counts[simulate_outlook]
    may_finish = hold_outlooks(busy)
    revisions = [busy.update(demand(20 - 0.01 * number)) for number in range(30)]
    busy.planner.may_finish.set()
    busy.outcome(2)
    assert busy.outcome(3).forecast_revision == revisions[-1]
    may_finish.set()
    assert not settled(busy).HasField("outlook")
    assert busy.runner.counts[simulate_outlook] <= before + 2


def test_readings_that_break_the_plan_start_a_cycle_however_near_they_are_to_it(start, wall):
    service = start(wall=wall, **{"estimation.departure_pa": 1e7})
    service.outcome(1)
    wall.time = at(0.5)
    service.report(*(flow(TOWN, hour, 42) for hour in minutes(0, 0.5)))
    assert service.outcome(2).trigger == pb.TRIGGER_DEPARTURE


def test_a_restart_does_not_bring_back_a_verdict_that_an_outage_had_ended(start, wall, tmp_path):
    service = start(wall=wall, state_dir=tmp_path)
    service.outcome(1)
    service.planner.hold()
    service.declare(outage())
    service.stop()
    planner = Planner()
    planner.hold()
    service = start(wall=wall, state_dir=tmp_path, planner=planner)
    assert service.metrics()["gasservice_plan_verified"] == 0
    assert settled(service).outlook.verdict == pb.VERDICT_FAILED


def test_a_plan_under_which_a_pressure_collapses_does_not_keep_its_old_margin(service):
    service.update(demand(2000, TOWN))
    assert "collapses" in status(service).stdout
    assert "gasservice_least_pressure_margin_pascals" not in service.metrics()
    assert "Least pressure margin" not in fetch(service, "/console/status")[0]


def test_on_the_stepped_clock_the_next_call_has_the_outlook_and_it_follows_the_time(service):
    service.update(demand(50, TOWN))
    plan = service.plan()
    assert (plan.outlook.verdict, plan.outlook_pending, plan.outlook.cycle_running) == (pb.VERDICT_FAILED, False, False)
    service.advance(at(0.5))
    assert service.plan().outlook.time.seconds == at(0.5).timestamp()
    assert not service.replan().HasField("outlook")


def test_on_the_stepped_clock_readings_sent_ahead_count_when_their_time_comes(start):
    service = start(**{"estimation.departure_pa": 1e7})
    service.outcome(1)
    service.report(*(flow(TOWN, hour, 50) for hour in minutes(0, 0.5)))
    assert service.metrics()["gasservice_plan_verified"] == 1
    service.advance(at(0.5))
    assert (service.metrics()["gasservice_plan_verified"], service.plan().revision) == (0, 1)


def test_on_the_stepped_clock_looking_changes_no_plan_and_no_later_outlook(start):
    def history(look):
        service = start()
        service.outcome(1)
        service.report(*(flow(PLANT, hour, 21) for hour in minutes(0, 1)))
        service.update(demand(18))
        look(service)
        service.advance(at(0.5))
        outlook = service.plan().outlook
        look(service)
        return outlook, lasting(service.outcome(service.advance(at(1)).revisions[-1]))

    assert history(lambda service: service.plan()) == history(lambda service: None)
