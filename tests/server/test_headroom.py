from dataclasses import replace

import pytest

from gasservice.planning import Verdict
from gasservice.v1 import gas_service_pb2 as pb
from gasservice.v1.gas_service_pb2_grpc import GasServiceStub
from tests.server import tiny
from tests.server.access.test_callers import CREDENTIALS, token_of
from tests.server.calls import PATIENCE_S, eventually, refusal
from tests.server.tiny import NOMINAL_KG_PER_S, PLANT, RIVAL, TOO_MUCH_KG_PER_S, TOWN, at, demand, steps


def request(delivery=PLANT, hours=(1, 3), **fields):
    return pb.GetHeadroomRequest(delivery_id=delivery, start_time=at(hours[0]), end_time=at(hours[1]), **fields)


def headroom(service, *args, **kwargs):
    return service.stub.GetHeadroom(request(*args, **kwargs)).headroom


@pytest.mark.parametrize("delivery", [PLANT, TOWN], ids=["interruptible", "firm"])
def test_the_headroom_is_granted_and_five_percent_more_is_not(service, delivery):
    before, found = service.state(), headroom(service, delivery, view=pb.PLAN_VIEW_FULL)
    flow = NOMINAL_KG_PER_S[delivery]
    assert service.state() == before
    assert (found.plan.verdict, found.plan.curtailed_kg) == (pb.VERDICT_VERIFIED, 0)
    assert tiny.values_at(tiny.flows(found.plan, delivery).granted_kg_per_s, [0.9, 2, 3.1]) == pytest.approx(
        [flow, flow + found.extra_kg_per_s, flow]
    )
    assert found.limit.kind in (pb.LIMIT_KIND_MIN_PRESSURE, pb.LIMIT_KIND_MAX_PRESSURE)

    more = demand(flow + 1.05 * found.extra_kg_per_s, delivery, (1, 3))
    assert service.stub.EvaluateScenario(pb.EvaluateScenarioRequest(demands=[more])).plan.curtailed_kg > 1000
    service.update(demand(flow + found.extra_kg_per_s, delivery, (1, 3)))
    assert ((plan := service.replan()).verdict, plan.curtailed_kg) == (pb.VERDICT_VERIFIED, 0)


def test_in_a_shortage_there_is_none_for_the_delivery_that_is_cut_nor_at_its_cost(service):
    service.update(demand(TOO_MUCH_KG_PER_S))
    cut, firm = headroom(service), headroom(service, TOWN)
    assert (cut.extra_kg_per_s, firm.extra_kg_per_s) == (0, 0)
    assert cut.plan.curtailed_kg == firm.plan.curtailed_kg > 0
    assert cut.limit.description


def test_it_comes_on_top_of_what_was_accepted(service):
    usual = headroom(service).extra_kg_per_s
    service.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([1, 3], [5])))
    assert headroom(service).extra_kg_per_s == pytest.approx(usual + 15, rel=0.03)


def test_with_no_verified_plan_there_is_no_answer(service):
    service.planner.tamper = lambda plan: replace(plan, verification=replace(plan.verification, verdict=Verdict.FAILED))
    answer = service.stub.GetHeadroom(request())
    assert (answer.WhichOneof("outcome"), answer.no_answer.reason) == ("no_answer", pb.FAILURE_REASON_NO_PLAN)


def test_a_bad_question_is_refused_by_its_field(service):
    wrong = {"delivery_id": [request("7020"), request("")], "start_time": [request(hours=(4, 5))]}
    wrong["end_time"] = [request(hours=hours) for hours in ((1, 1), (2, 1), (1, 5), (-2, -1))]
    for field, requests in wrong.items():
        for one in requests:
            refused = refusal(service.stub.GetHeadroom, one)
            assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])


def test_a_shipper_asks_only_of_its_own_delivery_and_is_not_told_what_binds(start, connect):
    service = start(credentials=CREDENTIALS, token=token_of("control"))
    service.outcome(1)
    plant = connect(service, token=token_of("plant"))
    assert refusal(headroom, plant, RIVAL) == refusal(headroom, plant, "7030")
    found = headroom(plant, view=pb.PLAN_VIEW_FULL)
    assert (found.extra_kg_per_s > 0, found.HasField("limit")) == (True, False)
    assert [one.delivery_id for one in found.plan.deliveries] == [PLANT]


def test_it_counts_as_an_open_question_until_it_is_cancelled(start):
    service = start(**{"limits.open_questions": 1})
    service.outcome(1)
    service.planner.hold()
    call = GasServiceStub(service.channel).GetHeadroom.future(request())
    assert service.planner.entered.wait(PATIENCE_S)
    assert refusal(headroom, service).code == "RESOURCE_EXHAUSTED"
    call.cancel()
    eventually(lambda: "gasservice_rpc_requests_total{code=CANCELLED,method=GetHeadroom}" in service.metrics())
    assert refusal(headroom, service, "7020").code == "INVALID_ARGUMENT"
