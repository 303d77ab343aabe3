import numpy as np
import pytest

from gasservice.network import Series
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import refusal
from tests.server.console.test_data import no_solution
from tests.server.launch import Planner
from tests.server.resimulation import assert_holds
from tests.server.tiny import at, outage
from tests.server.wall import SetClock

RECEIPT = {"component_kind": pb.COMPONENT_KIND_RECEIPT, "component_id": "2"}


@pytest.fixture
def service(start):
    service = start(horizon="24h", replan_every="12h")
    service.outcome(1)
    return service


def ratios(plan, hours):
    return tiny.values_at(plan.compressors[0].ratio, hours)


def test_an_outage_is_planned_for_then_changed_then_cancelled(service):
    usual = service.plan()
    assert service.declare(outage(6, 12)) == 2
    plan = service.replan()
    assert plan.forecast_revision == 2
    assert_holds(plan, outage(6, 12))
    assert ratios(plan, [6.5, 11.9]) == pytest.approx([1, 1])
    assert {cut.cause.outage_id for cut in plan.curtailments} == {"works"}

    service.declare(outage(6, 12, max_ratio=1.02))
    assert service.outages() == [outage(6, 12, max_ratio=1.02)]
    derated = service.replan()
    assert_holds(derated, outage(6, 12, max_ratio=1.02))
    assert 0 < derated.curtailed_kg < plan.curtailed_kg

    service.cancel("works")
    assert service.outages() == []
    assert ratios(service.replan(), [9]) == pytest.approx(ratios(usual, [9]), abs=2e-3)


def test_an_outage_beyond_the_horizon_counts_once_it_comes_within_it(service):
    service.declare(outage(30, 33))
    assert service.replan().mode == pb.MODE_ETC
    service.advance(at(12))
    assert ratios(service.plan(), [31]) == pytest.approx([1])
    assert_holds(service.plan(), outage(30, 33))


def test_a_standing_power_derating_holds_in_the_first_minutes_of_a_later_cycle(start, tmp_path):
    short_pipes = tiny.edited_network(tmp_path, ("0.6 30000", "0.45 5000"))  # too little gas to ride out a peak
    service = start(network=short_pipes)
    service.outcome(1)
    derated = outage(0, max_power_w=5e5)
    service.declare(derated)
    service.replan()
    service.advance(at(1))
    service.update(pb.Demand(delivery_id=tiny.PLANT, desired_kg_per_s=tiny.steps([1, 1.25, 48], [35, 10])))
    plan = service.replan()
    run = assert_holds(plan, derated, network_file=short_pipes)
    power_w = Series(run.times, run.power_w[:, 0])
    means_w = [
        power_w.over(since, since + 300).integral() / 300 for since in at(1).timestamp() + np.array([0, 300, 600])
    ]
    assert 4e5 < max(means_w) < 5.5e5  # the limit binds, and its tolerance is 50 kW
    assert plan.curtailed_kg > 0


def test_a_cold_start_under_an_outage_aims_at_the_line_pack_that_there_is_without_it(service, start):
    usual_kg = service.plan().prediction.line_pack_kg[-1]
    planner = Planner()
    planner.tamper = no_solution  # so that the outage is known before there is any plan or state
    cold = start(horizon="24h", replan_every="12h", planner=planner)
    cold.outcome(1)
    cold.declare(outage(0, 6))
    made = []
    planner.tamper = lambda plan: made.append(plan) or plan
    first = cold.replan()
    assert_holds(first, outage(0, 6))
    line_pack_kg = first.prediction.line_pack_kg
    assert line_pack_kg[0] > 1.03 * usual_kg  # a day that repeats the outage packs the pipes for it
    assert made[-1].line_pack_reference.values == pytest.approx(usual_kg, rel=5e-3)
    assert (1 - 5e-3) * usual_kg < line_pack_kg[-1] < 1.03 * usual_kg  # the target is a floor


def test_the_kept_state_obeys_an_outage_that_no_plan_knew_until_it_is_cancelled(service):
    usual = service.outcome(1)
    service.declare(outage())
    service.advance(at(0.5))
    assert service.state().state.compressors[0].ratio == pytest.approx(1, abs=1e-4)
    service.declare(outage(end=5))
    assert service.outages() == [outage(0, 5)]
    service.cancel("works")
    service.advance(at(1))
    assert [service.state().state.compressors[0].ratio] == pytest.approx(ratios(usual, [1]), abs=1e-4)


def test_on_the_wall_clock_an_outage_starts_a_cycle_without_waiting_for_more_updates(start):
    service = start(wall=SetClock(at(0.01)), replan_delay="1h")
    service.outcome(1)
    service.declare(outage(6, 7))
    assert service.outcome(2).trigger == pb.TRIGGER_OUTAGE


def test_a_restart_keeps_the_outages_and_the_answers_to_their_requests(start, store):
    first = start(**store)
    first.declare(outage(30, id="gone"))
    first.declare(outage(3, 4, id="field", max_flow_kg_per_s=0, **RECEIPT), request_id="a")
    first.declare(outage(2, max_power_w=4e5))
    first.cancel("gone")
    first.stop()
    second = start(**store)
    assert second.declare(outage(3, 4, id="field", max_flow_kg_per_s=0, **RECEIPT), request_id="a") == 3
    assert second.outages() == [outage(2, max_power_w=4e5), outage(3, 4, id="field", max_flow_kg_per_s=0, **RECEIPT)]


def test_a_scenario_takes_outages_and_declares_none(service):
    answer = service.stub.EvaluateScenario(pb.EvaluateScenarioRequest(outages=[outage(6, 12)]))
    assert {cut.cause.outage_id for cut in answer.plan.curtailments} == {"works"}
    assert_holds(answer.plan, outage(6, 12))
    assert (service.outages(), service.replan().mode) == ([], pb.MODE_ETC)


def test_a_shipper_hears_of_works_but_not_of_supplies_and_can_try_neither(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.declare(outage(6, 12))
    service.declare(outage(6, 12, id="field", **RECEIPT))
    plant = connect(service, token=token_of("plant"))
    assert plant.outages() == [outage(6, 12)]
    assert refusal(plant.stub.EvaluateScenario, pb.EvaluateScenarioRequest(outages=[outage()])).fields == ["outages"]


def test_a_deliverys_outage_is_a_curtailment_that_only_its_own_shipper_hears_of(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    kind = pb.COMPONENT_KIND_DELIVERY
    own = outage(1, 2, component_kind=kind, component_id=tiny.PLANT, max_flow_kg_per_s=5)
    service.declare(own)
    service.declare(outage(1, 2, id="other", component_kind=kind, component_id=tiny.RIVAL))
    service.replan()
    plant = connect(service, token=token_of("plant"))
    assert plant.outages() == [own]
    (cut,) = plant.plan().curtailments
    assert (cut.cause.outage_id, cut.desired_kg - cut.granted_kg) == ("works", pytest.approx(15 * 3600))


def test_the_kept_state_follows_a_pipe_that_is_shut_in_and_reopened(start):
    service = start(horizon="4h")
    service.outcome(1)
    service.declare(outage(component_kind=pb.COMPONENT_KIND_PIPE, component_id="2"))
    plan = service.replan()
    assert {(cut.component_id, cut.cause.outage_id) for cut in plan.curtailments} == {
        (tiny.PLANT, "works"),
        (tiny.RIVAL, "works"),
    }
    service.advance(at(1))
    service.cancel("works")
    service.replan()
    service.advance(at(2))
    plan = service.replan()
    assert (plan.verdict, plan.mode, list(plan.alarms)) == (pb.VERDICT_VERIFIED, pb.MODE_ETC, [])


def test_a_bad_outage_is_refused_by_its_field_and_changes_nothing(service):
    service.advance(at(0.1))
    wrong = {
        "outage.id": outage(id=""),
        "outage.component_kind": outage(component_kind=99),
        "outage.component_id": outage(component_id="9"),
        "outage.max_ratio": outage(max_ratio=float("nan")),
        "outage.max_flow_kg_per_s": outage(max_flow_kg_per_s=1),
        "outage.end_time": outage(-2, -1),
        "outage.start_time": outage(start_time={"seconds": 10**12}),
    }
    for field, message in wrong.items():
        refused = refusal(service.declare, message)
        assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])
    assert refusal(service.cancel, "works").fields == ["outage_id"]
    assert service.state().forecast_revision == 1
