"""A planner that runs out of time says nothing of whether a plan exists."""

from datetime import timedelta
from itertools import count

import pytest
from structlog.testing import capture_logs

from gasservice.formats import read_network
from gasservice.operations.cycles.failures import explain_failure
from gasservice.operations.cycles.outcomes import FailureReason
from gasservice.operations.worker import Worker
from gasservice.physics import NoSolutionError
from gasservice.planning import PlanningSettings, Scheme, plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.v1 import gas_service_pb2 as pb
from tests.networks import series_of
from tests.server import tiny
from tests.server.test_headroom import request

pytestmark = pytest.mark.slow

NO_TIME = timedelta(microseconds=1)
ERRORS = [(OutOfTimeError, pb.FAILURE_REASON_DEADLINE), (NoSolutionError, pb.FAILURE_REASON_NO_PLAN)]


def failing(error_class, at_plan=1):
    """Return a tamperer that raises in place of one plan, counted from 1, and passes the others."""
    numbers = count(1)

    def tamper(made):
        if next(numbers) == at_plan:
            raise error_class("the solver stopped.")
        return made

    return tamper


def test_a_cycle_that_passes_the_planners_time_limit_publishes_a_provisional_plan(start):
    service = start(**{"planning.time_limit": NO_TIME})
    first = service.outcome(1)
    assert (first.provisional, first.interim, first.verdict) == (True, False, pb.VERDICT_VERIFIED)


def test_a_controller_is_told_what_a_time_out_means_and_the_log_gets_the_advice(service):
    service.planner.tamper = failing(lambda _: OutOfTimeError("use fewer elements."))
    with capture_logs() as logs:
        failure = service.replan()
    assert "A plan may still exist. Plan 1 stays in force." in failure.message
    assert "elements" not in failure.message
    assert [line["cause"] for line in logs if line["event"] == "solver out of time"] == ["use fewer elements."]
    assert service.metrics()["gasservice_failed_cycles_total{reason=deadline}"] == 1


async def test_a_time_out_is_still_one_when_it_comes_from_a_worker_process(cleanup):
    worker = Worker(timedelta(minutes=2))
    cleanup.callback(worker.close)
    settings = PlanningSettings(time_limit=NO_TIME, scheme=Scheme.STEADY)  # which has no provisional plan
    with pytest.raises(NoSolutionError) as caught:
        await worker.run(plan, read_network(tiny.NETWORK), series_of(), settings=settings)
    assert explain_failure(caught.value).reason is FailureReason.DEADLINE


@pytest.mark.parametrize(("error_class", "reason"), ERRORS)
def test_cycles_and_queries_tell_a_time_out_from_no_plan(service, error_class, reason):
    service.planner.tamper = failing(error_class)
    assert service.replan().reason == reason
    service.planner.tamper = failing(error_class)
    assert service.stub.EvaluateScenario(pb.EvaluateScenarioRequest()).no_answer.reason == reason
    service.planner.tamper = failing(error_class)
    assert service.stub.GetHeadroom(request()).no_answer.reason == reason


@pytest.mark.parametrize("at_plan", [2, 5], ids=["while_bracketing", "while_bisecting"])
def test_a_trial_that_runs_out_of_time_gives_no_headroom_rather_than_too_little(service, at_plan):
    service.planner.tamper = failing(OutOfTimeError, at_plan)
    answer = service.stub.GetHeadroom(request())
    assert answer.WhichOneof("outcome") == "no_answer"
    assert answer.no_answer.reason == pb.FAILURE_REASON_DEADLINE


def test_a_trial_with_no_plan_is_a_refusal_of_its_flow(service):
    first_trial_kg_per_s = sum(tiny.NOMINAL_KG_PER_S.values()) / 4
    service.planner.tamper = failing(NoSolutionError, at_plan=2)
    found = service.stub.GetHeadroom(request()).headroom
    assert 0.95 * first_trial_kg_per_s < found.extra_kg_per_s < first_trial_kg_per_s
