"""When a cycle fails, the plan in force stays, and is simulated again."""

from dataclasses import replace
from datetime import timedelta
from itertools import islice

import pytest

from gasservice.physics import NoSolutionError
from gasservice.planning import Verdict
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import refusal
from tests.server.launch import Planner
from tests.server.tiny import TOWN, at, demand, edited_network


def no_solution(plan):
    raise NoSolutionError("the solver gave up.")


def test_the_plan_in_force_shows_its_age_and_the_violations_that_new_load_will_cause(service):
    service.planner.tamper = no_solution
    revision = service.update(demand(50, TOWN))
    failure = service.outcome(service.advance(at(1)).revisions[0])
    assert failure.reason == pb.FAILURE_REASON_NO_PLAN
    meaning = "Plan 1 stays in force. Under it, the minimum pressure at junction 4 is broken by"
    assert failure.message.startswith(f"There is no new plan: the solver gave up. {meaning}")
    assert (failure.forecast_revision, failure.trigger, failure.plan_revision) == (revision, pb.TRIGGER_SCHEDULE, 1)
    plan = service.plan()
    assert (plan.revision, plan.age.ToTimedelta(), plan.outlook) == (1, timedelta(hours=1), failure.outlook)
    assert plan.outlook.verdict == pb.VERDICT_FAILED
    assert plan.outlook.verification.violations[0].limit.description == "minimum pressure at junction 4"
    assert [outcome.revision for outcome in islice(service.outcomes(), 2)] == [1, 2]
    assert ([one.revision for one in service.plans().plans], refusal(service.plan, revision=2).code) == (
        [1],
        "NOT_FOUND",
    )
    metrics = service.metrics()
    assert (metrics["gasservice_plan_verified"], metrics["gasservice_plans_total{mode=none,outcome=failed}"]) == (0, 1)
    assert metrics["gasservice_least_pressure_margin_pascals"] == plan.outlook.verification.least_margin_pa < -1e5


def test_past_its_end_a_plan_is_expired_and_is_still_followed(service):
    service.planner.tamper = no_solution
    record = service.advance(at(6)).record
    assert (service.plan().expired, service.metrics()["gasservice_plan_expired"]) == (True, 1)
    assert record.delivered_kg == pytest.approx(75 * 6 * 3600)
    assert record.worst_violation_pa < 7000


def test_a_first_cycle_that_fails_is_an_outcome_too(start):
    planner = Planner()
    planner.tamper = no_solution
    service = start(planner=planner)
    failure = next(service.outcomes())
    assert (failure.revision, failure.plan_revision, failure.HasField("outlook")) == (1, 0, False)
    assert failure.message.endswith("No plan is in force, so no station has a set point and no gas is granted.")
    assert (list(service.advance(at(1)).revisions), refusal(service.plan).code) == ([2], "NOT_FOUND")
    planner.tamper = lambda plan: plan
    assert service.replan().verdict == pb.VERDICT_VERIFIED


@pytest.fixture
def overloaded(service):
    """A service whose plan in force is breaking a limit."""
    service.planner.tamper = no_solution
    service.update(demand(40, TOWN))
    service.advance(at(1))
    service.planner.tamper = lambda plan: plan
    return service


def test_a_recovering_plan_replaces_one_that_does_worse_and_never_passes_for_verified(overloaded):
    plan = overloaded.replan()
    assert (plan.verdict, overloaded.plan().revision) == (pb.VERDICT_RECOVERING, plan.revision)
    assert overloaded.metrics()["gasservice_plan_verified"] == 0
    overloaded.advance(at(6))
    assert overloaded.plan().verdict == pb.VERDICT_VERIFIED


@pytest.mark.parametrize(
    ("spoiled", "reason"),
    [
        ({"verdict": Verdict.FAILED}, pb.FAILURE_REASON_NO_PLAN),
        ({"verdict": Verdict.LEAST_VIOLATION, "worst_excess": 1e3}, pb.FAILURE_REASON_WORSE_THAN_PLAN_IN_FORCE),
    ],
)
def test_a_plan_that_is_contradicted_or_is_worse_is_not_published(overloaded, spoiled, reason):
    overloaded.planner.tamper = lambda plan: replace(plan, verification=replace(plan.verification, **spoiled))
    assert (overloaded.replan().reason, overloaded.plan().revision) == (reason, 1)


def test_a_load_that_would_empty_the_pipes_leaves_a_state_and_raises_an_alarm(service):
    service.update(demand(2000, TOWN, hours=(0, 1)))
    service.advance(at(1))
    plan = service.plan()
    assert (plan.revision, [alarm.kind for alarm in plan.alarms]) == (2, [pb.ALARM_KIND_STATE_UNCERTAIN])


def test_limits_that_cannot_be_held_give_a_plan_that_says_so(start, tmp_path):
    network = edited_network(tmp_path, ("4 3500000", "4 5900000"), ("3 3500000 6000000", "3 3500000 5000000"))
    plan = start(network=network).outcome(1)
    assert plan.verdict == pb.VERDICT_LEAST_VIOLATION
    assert pb.ALARM_KIND_LIMIT_BROKEN in {alarm.kind for alarm in plan.alarms}
