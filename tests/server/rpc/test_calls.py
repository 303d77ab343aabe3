"""Each call of the contract, on an ordinary day."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, timedelta

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from gasservice.network.components import ComponentKind
from gasservice.operations.cycles.outcomes import FailureReason, Trigger
from gasservice.planning import AlarmKind, LimitKind, Mode, Verdict
from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import lasting, refusal
from tests.server.launch import STEPPED, Planner
from tests.server.tiny import (
    NOMINAL_KG_PER_S,
    PLANT,
    RIVAL,
    START,
    TOO_MUCH_KG_PER_S,
    TOWN,
    at,
    demand,
    flows,
    line,
    steps,
    values_at,
)


def test_the_network_is_that_of_the_file(service):
    network = service.stub.GetNetwork(pb.GetNetworkRequest()).network
    assert (network.name, network.gas.sound_speed_m_per_s, network.gas.heating_value_assumed) == ("tiny", 380, True)
    assert [(j.id, j.slack_pressure_pa) for j in network.junctions if j.HasField("slack_pressure_pa")] == [("1", 4e6)]
    assert [(p.from_junction_id, p.to_junction_id, p.length_m) for p in network.pipes] == [
        ("2", "3", 30e3),
        ("3", "4", 30e3),
    ]
    assert [(unit.max_ratio, unit.max_flow_kg_per_s) for unit in network.compressors] == [(2, 1000)]
    assert {d.id: d.nominal_flow_kg_per_s for d in network.deliveries} == NOMINAL_KG_PER_S
    assert [d.id for d in network.deliveries if d.contract == pb.CONTRACT_FIRM] == [TOWN]


def test_the_state_holds_the_gas_that_its_pressures_imply(service):
    response = service.state()
    assert (response.time.ToDatetime(UTC), response.next_cycle_time.ToDatetime(UTC)) == (START, at(1))
    assert (response.clock, response.horizon.ToTimedelta()) == (pb.CLOCK_STEPPED, timedelta(hours=4))
    assert (response.forecast_revision, response.plan_revision, response.latest_revision) == (1, 1, 1)
    p = {junction.junction_id: junction.pressure_pa for junction in response.state.junctions}
    # Along a steady pipe p² is linear, which gives its mean pressure.
    means = [2 / 3 * (p[i] ** 3 - p[j] ** 3) / (p[i] ** 2 - p[j] ** 2) for i, j in ("23", "34")]
    assert response.state.line_pack_kg == pytest.approx(sum(means) * 30e3 * 0.282743 / 380**2, rel=1e-3)
    assert response.state.compressors[0].ratio == pytest.approx(p["2"] / p["1"])
    assert response.state.compressors[0].flow_kg_per_s == pytest.approx(35 + 20 + 20 - 5, abs=0.1)


def test_the_first_plan_is_verified_and_grants_everything(service):
    plan = service.plan()
    assert (plan.revision, plan.forecast_revision, plan.trigger) == (1, 1, pb.TRIGGER_STARTUP)
    assert (plan.mode, plan.verdict, plan.curtailed_kg, plan.expired) == (pb.MODE_ETC, pb.VERDICT_VERIFIED, 0, False)
    assert [t.ToDatetime(UTC) for t in (plan.effective_time, plan.commitment_end_time, plan.end_time)] == [
        at(0),
        at(2),
        at(4),
    ]
    assert {d.delivery_id: set(d.granted_kg_per_s.values) for d in plan.deliveries} == {
        delivery: {flow} for delivery, flow in NOMINAL_KG_PER_S.items()
    }
    assert [time.ToDatetime(UTC) for time in plan.prediction.times if time.seconds % 900 == 0] == [
        at(quarter / 4) for quarter in range(17)
    ]
    lowest = min(min(junction.pressure_pa) for junction in plan.prediction.junctions)
    assert lowest == pytest.approx(3.5e6, abs=plan.verification.pressure_tolerance_pa)  # any more would waste energy


def test_until_there_is_a_plan_none_is_found(start):
    planner = Planner()
    planner.hold()
    service = start(planner=planner)
    assert refusal(service.plan).code == "NOT_FOUND"
    assert (service.state().HasField("state"), list(service.plans().plans)) == (False, [])
    planner.may_finish.set()
    assert next(service.outcomes()).revision == 1


def test_linear_and_stepped_forecasts_change_only_their_own_span(service):
    revision = service.update(
        pb.Demand(delivery_id=PLANT, desired_kg_per_s=line([1, 3], [10, 30])),
        pb.Demand(delivery_id=RIVAL, desired_kg_per_s=steps([1, 2, 3], [10, 30])),
        supplies=[pb.Supply(receipt_id="2", flow_kg_per_s=steps([0, 2], [8]))],
        slack_pressures=[pb.SlackPressure(junction_id="1", pressure_pa=line([0, 4], [4e6, 3.8e6]))],
    )
    plan, hours = service.replan(), [0.5, 1.5, 2.5, 3.5]
    assert (revision, plan.forecast_revision, plan.trigger) == (2, 2, pb.TRIGGER_REQUEST)
    assert values_at(flows(plan, PLANT).granted_kg_per_s, hours) == pytest.approx([20, 15, 25, 20])
    assert values_at(flows(plan, RIVAL).granted_kg_per_s, hours) == pytest.approx([20, 10, 30, 20])
    assert values_at(plan.receipts[0].granted_kg_per_s, hours) == pytest.approx([8, 8, 5, 5])
    assert plan.prediction.junctions[0].pressure_pa[-1] == pytest.approx(3.8e6)


def test_past_its_end_a_forecast_repeats_its_last_day_and_the_plan_says_from_when(start):
    service = start(replan_every="1d")
    service.update(pb.Demand(delivery_id=PLANT, desired_kg_per_s=steps([0, 1, 24], [10, 18])))
    assert not service.replan().HasField("extrapolation_start_time")
    service.advance(at(22))
    plan = service.replan()
    assert plan.extrapolation_start_time.ToDatetime(UTC) == at(24)
    assert values_at(flows(plan).desired_kg_per_s, [23.5, 24.5, 25.5]) == [18, 10, 18]


def test_a_stream_answers_each_message_in_order_and_outlives_a_refusal(service):
    with service.demand_stream() as send:
        answers = [send(demand(flow), request_id=name) for name, flow in (("a", 11), ("b", -1), ("c", 13))]
    assert [(answer.request_id, answer.forecast_revision) for answer in answers] == [("a", 2), ("b", 0), ("c", 3)]
    assert answers[1].refusal.code == 3
    assert [one.field for one in answers[1].refusal.field_violations] == ["demands[0].desired_kg_per_s.values[0]"]
    assert set(flows(service.replan()).desired_kg_per_s.values) == {13}


def test_a_retried_update_changes_nothing_and_gets_the_first_answer(service):
    first = service.update(demand(11), request_id="once")
    service.update(demand(12))
    assert service.update(demand(11), request_id="once") == first
    with service.demand_stream() as send:
        assert send(demand(11), request_id="once").forecast_revision == first
    assert refusal(service.update, demand(14), request_id="once").fields == ["request_id"]
    plan = service.replan()
    assert (plan.forecast_revision, set(flows(plan).desired_kg_per_s.values)) == (3, {12})


def test_simultaneous_updates_get_a_revision_each_and_simultaneous_retries_share_one(service):
    with ThreadPoolExecutor(20) as pool:
        revisions = list(pool.map(lambda n: service.update(demand(n // 2), request_id=str(n // 2)), range(80)))
    assert revisions[::2] == revisions[1::2]
    assert sorted(revisions[::2]) == list(range(2, 42))
    assert set(flows(service.replan()).desired_kg_per_s.values) == {revisions.index(41) // 2}


def test_a_retried_replan_starts_no_cycle(service):
    assert [service.replan(request_id=name).revision for name in ("a", "b", "a", "")] == [2, 3, 2, 4]


def test_views_and_delivery_ids_choose_the_parts_of_a_plan(service):
    service.update(demand(TOO_MUCH_KG_PER_S))
    service.replan()
    views = pb.PLAN_VIEW_SUMMARY, pb.PLAN_VIEW_CURTAILMENTS, pb.PLAN_VIEW_FULL
    summary, cuts, full = ({field.name for field, _ in service.plan(view=view).ListFields()} for view in views)
    assert {"mode", "verdict", "verification", "curtailed_kg"} <= summary
    assert (cuts - summary, full - cuts) == (
        {"curtailments", "deliveries"},
        {"receipts", "compressors", "prediction", "slack_pressures"},
    )
    one = service.plan(delivery_ids=[PLANT])
    assert {d.delivery_id for d in one.deliveries} == {span.component_id for span in one.curtailments} == {PLANT}


def test_history_is_paged_newest_first_and_any_plan_can_be_had_again(service):
    plans = [service.plan(), *(service.replan() for _ in range(4))]
    first = service.plans(page_size=2)
    service.replan()  # does not shift the pages
    second = service.plans(page_size=2, page_token=first.next_page_token)
    last = service.plans(page_size=2, page_token=second.next_page_token, view=pb.PLAN_VIEW_FULL)
    assert [[plan.revision for plan in page.plans] for page in (first, second, last)] == [[5, 4], [3, 2], [1]]
    assert (last.next_page_token, last.plans[0], len(first.plans[0].deliveries)) == ("", plans[0], 0)
    assert [service.plan(revision=plan.revision) for plan in plans] == plans
    assert {refusal(service.plan, revision=revision).code for revision in (0, -1, 7)} == {"NOT_FOUND"}


def test_advancing_time_runs_the_due_cycles_in_order_and_accounts_for_the_gas(service):
    service.update(demand(10))
    assert service.state().latest_revision == 1  # on this clock an update starts no cycle
    response = service.advance(at(2.5))
    assert list(response.revisions) == [2, 3]
    plans = [service.plan(revision=revision) for revision in response.revisions]
    assert [(p.trigger, p.effective_time.ToDatetime(UTC)) for p in plans] == [
        (pb.TRIGGER_SCHEDULE, at(hour)) for hour in (1, 2)
    ]
    assert plans[1].age.ToTimedelta() == timedelta(minutes=30)
    assert (response.record.start_time.ToDatetime(UTC), response.record.end_time.ToDatetime(UTC)) == (START, at(2.5))
    assert response.record.delivered_kg == pytest.approx((35 + 10 + 20) * 2.5 * 3600)
    assert service.state().state.time.ToDatetime(UTC) == at(2.5)
    again = service.advance(at(2.5))
    assert (list(again.revisions), again.record.delivered_kg) == ([], 0)


def test_the_same_calls_give_the_same_plans_in_two_processes(spawn):
    def plans_of(service):
        service.update(demand(30), demand(TOO_MUCH_KG_PER_S, RIVAL, hours=(2, 3)))
        service.replan()
        service.advance(at(1.5))
        return [lasting(plan) for plan in service.plans(view=pb.PLAN_VIEW_FULL).plans]

    first, second = (plans_of(spawn(**STEPPED, variables={"PYTHONHASHSEED": seed})) for seed in "12")
    assert [plan.mode for plan in first] == [pb.MODE_MLS, pb.MODE_MLS, pb.MODE_ETC]
    assert first == second


def test_health_and_reflection_are_the_standard_ones(service):
    assert [service.is_serving(name) for name in ("", "gasservice.v1.GasService")] == [True, True]
    requests = [{"list_services": ""}, {"file_containing_symbol": "gasservice.v1.GasService"}]
    listed, found = reflection_pb2_grpc.ServerReflectionStub(service.channel).ServerReflectionInfo(
        reflection_pb2.ServerReflectionRequest(**request) for request in requests
    )
    names = {one.name for one in listed.list_services_response.service}
    assert {"gasservice.v1.GasService", "grpc.health.v1.Health"} <= names
    file = FileDescriptorProto.FromString(found.file_descriptor_response.file_descriptor_proto[0])
    assert {method.name for method in file.service[0].method} == set(vars(service.stub))


@pytest.mark.parametrize("kind", [AlarmKind, ComponentKind, FailureReason, LimitKind, Mode, Trigger, Verdict])
def test_the_contract_can_name_all_that_a_plan_can_hold(kind):
    unspecified, *names = getattr(pb, kind.__name__).keys()
    assert {unspecified.replace("UNSPECIFIED", member.name) for member in kind} <= set(names)
