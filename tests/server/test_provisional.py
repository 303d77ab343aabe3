"""Provisional plans: when the service publishes one, what replaces it, and that nothing takes it for an optimum."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from itertools import islice

import pytest

from gasservice import planning
from gasservice.operations.cycles import supervision
from gasservice.operations.worker import CrashError, DeadlineError
from gasservice.planning import Verdict
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import PATIENCE_S, eventually
from tests.server.launch import Planner
from tests.server.test_fallback import no_solution
from tests.server.test_headroom import request
from tests.server.test_outlook import headlines, settled, status
from tests.server.tiny import START, TOWN, at, demand, outage
from tests.server.wall import SetClock

MORE_FIRM_GAS = demand(45, TOWN, hours=(2, 48))  # too much for the plan in force, and not for a new one


def marked(plan):
    return replace(plan, provisional=True)


def raising(error):
    def tamper(plan):
        raise error

    return tamper


@pytest.fixture
def impatient(start):
    """Starts a service on the wall clock, for which every optimiser is slow."""

    def impatient(**settings):
        return start(wall=SetClock(START), replan_delay="0s", patience=timedelta(0), **settings)

    return impatient


@pytest.fixture
def held(impatient, tmp_path, start):
    """With plan 1 in force from an earlier run, plan 2 from this one, and the optimiser held up."""
    first = start(state_dir=tmp_path)
    first.outcome(1)
    first.stop()
    service = impatient(state_dir=tmp_path)
    service.outcome(2)
    service.planner.hold()
    return service


def test_an_interim_plan_is_shown_everywhere_until_the_optimiser_s_replaces_it(held):
    revision = held.update(MORE_FIRM_GAS)
    interim = held.outcome(3)
    assert (interim.provisional, interim.interim, interim.forecast_revision) == (True, True, revision)
    assert (held.plan().revision, held.state().HasField("running_cycle_time")) == (3, True)
    metrics = held.metrics()
    assert [metrics[f"gasservice_{name}"] for name in ("plan_provisional", "plan_verified", "cycle_running")] == [1] * 3
    assert headlines(held)[:3] == ["Verified", "The plan is provisional", "A cycle is running"]
    assert "PROVISIONAL" in status(held).stdout
    assert json.loads(status(held, "--json").stdout)["provisional"]

    held.planner.may_finish.set()
    final = held.outcome(4)
    assert (final.provisional, final.interim, final.forecast_revision) == (False, False, revision)
    assert [plan.revision for plan in held.plans().plans] == [4, 3, 2, 1]
    metrics = held.metrics()
    assert (metrics["gasservice_plan_provisional"], metrics["gasservice_cycle_duration_seconds_count"]) == (0, 2)


def test_a_caller_of_replan_gets_the_last_outcome(start):
    service = start(wall=SetClock(START), replan_delay="1h", patience=timedelta(0))
    revision = eventually(lambda: not (state := service.state()).HasField("running_cycle_time") and state.plan_revision)
    service.planner.hold()
    service.update(MORE_FIRM_GAS)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(service.replan)
        assert (service.outcome(revision + 1).interim, call.done()) == (True, False)
        service.planner.may_finish.set()
    assert (call.result().revision, call.result().provisional) == (revision + 2, False)


def test_a_plan_that_still_holds_stays_until_news_breaks_it_and_the_cycle_then_starts_again(held):
    held.update(demand(20))
    assert held.planner.entered.wait(PATIENCE_S)
    assert (settled(held).revision, held.provisional_planner.entered.is_set()) == (2, False)
    revision = held.declare(outage(1, 2))
    assert (held.outcome(3).interim, held.outcome(3).forecast_revision) == (True, revision)
    held.planner.may_finish.set()
    assert (held.outcome(4).provisional, held.outcome(4).forecast_revision) == (False, revision)


@pytest.mark.slow
def test_no_stream_of_bad_news_keeps_the_optimiser_from_finishing(held):
    held.provisional_planner.make = planning.plan  # whose plans ride the limits, so that each rise breaks them
    held.provisional_planner.tamper = marked
    for number in range(4):
        revision = held.update(demand(38 + 2 * number, TOWN, hours=(2, 48)))
        assert held.outcome(3 + number).interim
    held.update(demand(47, TOWN, hours=(2, 48)))
    assert settled(held).outlook.verdict == pb.VERDICT_FAILED
    held.planner.may_finish.set()
    assert (held.outcome(7).provisional, held.outcome(7).forecast_revision) == (False, revision)


def spoiled(verdict, **figures):
    def tamper(plan):
        broken = planning.Violation(planning.Limit(planning.LimitKind.MIN_PRESSURE, "junction", "4", 1), START, 1.0)
        return replace(plan, verification=replace(plan.verification, verdict=verdict, violations=(broken,), **figures))

    return tamper


@pytest.mark.parametrize(
    ("tamper", "reason"),
    [
        (no_solution, pb.FAILURE_REASON_NO_PLAN),
        (raising(CrashError()), pb.FAILURE_REASON_CRASH),
        # Far better than the plan that the cycle began with, and worse than the interim one.
        (spoiled(Verdict.LEAST_VIOLATION, worst_excess=3.0), pb.FAILURE_REASON_WORSE_THAN_PLAN_IN_FORCE),
    ],
    ids=["no_plan", "crash", "worse"],
)
def test_an_interim_plan_stays_if_the_optimiser_gives_nothing_acceptable(held, tamper, reason):
    held.planner.tamper = tamper
    held.update(MORE_FIRM_GAS)
    held.outcome(3)
    held.planner.may_finish.set()
    failure = held.outcome(4)
    assert (failure.reason, failure.plan_revision, held.plan().provisional) == (reason, 3, True)
    assert failure.message.endswith("The provisional plan 3 stays in force. In simulation it still holds every limit.")


def test_a_provisional_plan_that_is_not_acceptable_is_not_published(held):
    held.provisional_planner.tamper = lambda plan: held.planner.may_finish.set() or spoiled(Verdict.FAILED)(plan)
    held.update(MORE_FIRM_GAS)
    assert (held.outcome(3).provisional, held.outcome(3).verdict) == (False, pb.VERDICT_VERIFIED)


def test_the_optimiser_does_not_wait_for_a_slow_provisional_planner(held):
    held.provisional_planner.hold()
    held.update(MORE_FIRM_GAS)
    assert held.provisional_planner.entered.wait(PATIENCE_S)
    held.planner.may_finish.set()
    assert not held.outcome(3).provisional


def test_an_interim_plan_is_made_ahead_and_dropped_if_the_optimiser_ends_in_time(start, monkeypatch):
    monkeypatch.setattr(supervision, "_HEAD_START", 1.0)
    service = start(wall=SetClock(START), replan_delay="0s", patience=timedelta(days=1))
    service.outcome(1)
    service.planner.hold()
    made = threading.Event()
    service.provisional_planner.tamper = lambda plan: made.set() or plan
    service.update(MORE_FIRM_GAS)
    assert made.wait(PATIENCE_S)
    service.planner.may_finish.set()
    assert not service.outcome(2).provisional


def test_a_restart_serves_an_interim_plan_and_then_replaces_it(held, impatient, tmp_path):
    held.update(MORE_FIRM_GAS)
    held.outcome(3)
    held.stop()
    planner = Planner()
    planner.hold()
    service = impatient(state_dir=tmp_path, planner=planner)
    assert (service.plan().revision, service.plan().provisional, service.plan().interim) == (3, True, True)
    planner.may_finish.set()
    assert (service.outcome(4).trigger, service.outcome(4).provisional) == (pb.TRIGGER_STARTUP, False)


def test_with_a_state_and_no_plan_the_first_plan_may_be_interim(service, impatient, tmp_path):
    (tmp_path / "state.json").write_text(service.stub.GetState(pb.GetStateRequest(include_state_json=True)).state_json)
    planner = Planner()
    planner.hold()
    fresh = impatient(initial=tmp_path / "state.json", planner=planner)
    first = fresh.outcome(1)
    assert (first.interim, first.verdict, first.commitment_end_time) == (
        True,
        pb.VERDICT_VERIFIED,
        first.effective_time,
    )
    planner.may_finish.set()
    assert [plan.provisional for plan in islice(fresh.outcomes(after_revision=0), 2)] == [True, False]


@pytest.mark.parametrize("error", [CrashError(), DeadlineError()], ids=["crash", "deadline"])
def test_a_solver_that_is_cut_off_gives_way_to_a_provisional_plan_only_if_no_plan_holds(service, error):
    service.planner.tamper = raising(error)
    assert service.replan().message.endswith("Plan 1 stays in force. In simulation it still holds every limit.")
    service.update(MORE_FIRM_GAS)
    plan = service.replan()
    assert (plan.revision, plan.provisional, plan.interim) == (3, True, False)
    service.advance(at(5))
    assert (service.plan().revision > 3, service.plan().expired) == (True, False)


def test_a_scenario_says_that_its_plan_is_provisional_and_headroom_is_not_taken_from_one(service):
    service.planner.tamper = marked
    assert service.stub.EvaluateScenario(pb.EvaluateScenarioRequest()).plan.provisional
    assert service.stub.GetHeadroom(request()).no_answer.reason == pb.FAILURE_REASON_DEADLINE
    base = iter([lambda plan: plan])
    service.planner.tamper = lambda plan: next(base, marked)(plan)
    assert service.stub.GetHeadroom(request()).no_answer.reason == pb.FAILURE_REASON_DEADLINE
