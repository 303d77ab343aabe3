import json
import threading
from datetime import UTC, timedelta

import grpc
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.calls import eventually, lasting, refusal
from tests.server.launch import STEPPED, Planner

HOUR = timedelta(hours=1)


def evaluate(service, *demands, **fields):
    return service.stub.EvaluateScenario(pb.EvaluateScenarioRequest(demands=demands, **fields))


def test_a_scenario_changes_nothing_and_foretells_what_the_same_update_leads_to(service):
    before, much = service.state(), tiny.demand(tiny.TOO_MUCH_KG_PER_S)
    foretold = evaluate(service, much).plan
    assert service.state() == before
    assert (foretold.revision, foretold.mode, foretold.verdict) == (0, pb.MODE_MLS, pb.VERDICT_VERIFIED)

    assert evaluate(service).plan.mode == pb.MODE_ETC
    service.update(much)
    assert service.replan().curtailed_kg == pytest.approx(foretold.curtailed_kg)


def test_with_no_cuts_a_shortage_breaks_a_limit(service):
    plan = evaluate(service, tiny.demand(60), no_cuts=True).plan
    assert (plan.verdict, plan.curtailed_kg) == (pb.VERDICT_LEAST_VIOLATION, 0)
    assert plan.verification.worst_violation_pa > 1e5


def test_a_load_that_would_empty_the_pipes_gets_a_reason_and_no_plan(service):
    answer = evaluate(service, tiny.demand(5000), no_cuts=True)
    assert answer.WhichOneof("outcome") == "no_answer"
    assert answer.no_answer.reason == pb.FAILURE_REASON_NO_PLAN


def test_in_steady_state_a_short_peak_is_cut_as_deeply_as_a_lasting_one(service):
    def granted(hours, **options):
        plan = evaluate(service, tiny.demand(tiny.TOO_MUCH_KG_PER_S, hours=hours), **options).plan
        return tiny.values_at(tiny.flows(plan).granted_kg_per_s, [3.1])[0]

    lasting_peak = granted((2, 48), steady_state_only=True)
    assert granted((3, 3.25), steady_state_only=True) == pytest.approx(lasting_peak, rel=0.01)
    assert granted((3, 3.25)) > 1.2 * lasting_peak
    assert granted((2, 48), steady_state_only=True) == pytest.approx(lasting_peak, rel=1e-3)  # whatever came before


def test_chained_scenarios_run_a_day_beside_the_real_one(service):
    text = service.stub.GetState(pb.GetStateRequest(include_state_json=True)).state_json
    for hour in (1, 2):
        answer = evaluate(service, tiny.demand(10), initial_state_json=text, run_duration=HOUR)
        text = answer.final_state_json
        assert answer.record.end_time.ToDatetime(UTC) == tiny.at(hour)
        assert answer.record.delivered_kg == pytest.approx((35 + 10 + 20) * 3600)
    pressures = json.loads(text)["junction_pressure_pa"]
    an_hour_in = [time.ToDatetime(UTC) for time in answer.plan.prediction.times].index(tiny.at(2))
    for junction in answer.plan.prediction.junctions:
        assert pressures[junction.junction_id] == pytest.approx(junction.pressure_pa[an_hour_in], abs=1e3)
    assert service.state().time.ToDatetime(UTC) == tiny.START


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"initial_state_json": "{"}, "initial_state_json, line 1"),
        ({"initial_state_json": "[" * 100_000}, "initial_state_json"),
        ({"run_duration": 5 * HOUR}, "run_duration"),
        ({"run_duration": -HOUR}, "run_duration"),
        ({"demands": [tiny.demand(1, "nobody")]}, "demands[0].delivery_id"),
    ],
)
def test_a_bad_scenario_is_refused_by_its_field(service, fields, field):
    refused = refusal(service.stub.EvaluateScenario, pb.EvaluateScenarioRequest(**fields))
    assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])


def test_before_the_first_state_there_is_nothing_to_start_from(start):
    planner = Planner()
    planner.hold()
    assert refusal(evaluate, start(planner=planner)).code == "FAILED_PRECONDITION"


def test_open_questions_are_limited(start):
    service = start(**{"limits.open_questions": 1})
    service.outcome(1)
    service.planner.hold()
    first = threading.Thread(target=evaluate, args=(service,))
    first.start()
    assert service.planner.entered.wait(60)
    assert "limits.open_questions" in refusal(evaluate, service).message
    service.planner.may_finish.set()
    first.join()
    assert evaluate(service).HasField("plan")


def test_cycles_go_on_while_a_question_is_stuck_and_cancelling_ends_its_process(spawn):
    service = spawn(**STEPPED)
    service.outcome(1)
    others = service.process.children()
    usual = lasting(evaluate(service).plan)
    (worker,) = set(service.process.children()) - set(others)
    assert worker.nice() > service.process.nice()

    worker.suspend()
    question = service.stub.EvaluateScenario.func.future(pb.EvaluateScenarioRequest())
    assert service.advance(tiny.at(1)).revisions == [2]
    with pytest.raises(grpc.FutureTimeoutError):
        question.result(0)
    question.cancel()
    eventually(lambda: not worker.is_running())
    assert evaluate(service).plan.verdict == usual.verdict
