"""Desired, accepted, granted and committed gas, from cycle to cycle."""

from datetime import UTC

import numpy as np
import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.tiny import PLANT, RIVAL, TOO_MUCH_KG_PER_S, TOWN, at, demand, flows, line, steps, values_at

HOURS = [0.5, 1.5, 2.5, 3.5]


def granted(plan, delivery=PLANT):
    return values_at(flows(plan, delivery).granted_kg_per_s, HOURS)


def test_a_settled_shortage_still_shows_as_curtailment_with_its_cause(service):
    service.update(demand(0, RIVAL), demand(TOO_MUCH_KG_PER_S + 20))
    short = service.replan()
    assert (short.mode, short.verdict, list(short.alarms)) == (pb.MODE_MLS, pb.VERDICT_VERIFIED, [])
    assert short.curtailments[0].cause.description == "minimum pressure at junction 4"

    settled_for = min(granted(short)) / 2
    service.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([0, 48], [settled_for])))
    service.replan()
    plan = service.replan()  # the cause outlives the plan that it was inherited from
    assert granted(plan) == values_at(flows(plan).accepted_kg_per_s, HOURS) == [settled_for] * 4
    assert set(flows(plan).desired_kg_per_s.values) == {140}
    assert (plan.mode, plan.curtailed_kg) == (pb.MODE_MLS, pytest.approx((140 - settled_for) * 4 * 3600))
    assert [span.cause for span in plan.curtailments] == [short.curtailments[0].cause]

    record = service.advance(at(0.5)).record
    metrics = service.metrics()
    assert metrics["gasservice_plans_total{mode=MLS,outcome=verified}"] == 3
    assert metrics[f"gasservice_plan_curtailed_kilograms{{point=delivery:{PLANT}}}"] == pytest.approx(plan.curtailed_kg)
    assert metrics["gasservice_curtailed_kilograms_total"] == record.curtailed_kg
    assert record.curtailed_kg == pytest.approx((140 - settled_for) * 1800)


def test_a_new_desired_flow_withdraws_what_was_accepted_over_its_span(service):
    service.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([0, 4], [5])))
    assert not service.replan().curtailments[0].HasField("cause")  # nobody had cut it
    service.update(demand(22, hours=(1, 3)))
    assert granted(service.replan()) == [5, 22, 22, 5]


def test_committed_gas_outranks_a_new_request_of_any_weight_until_the_notice_ends(service):
    service.update(demand(TOO_MUCH_KG_PER_S, RIVAL), pb.Demand(delivery_id=RIVAL, weight=steps([0, 48], [100])))
    plan = service.replan()
    assert granted(plan) == pytest.approx([20, 20, 0, 0], abs=0.01)
    assert (plan.commitment_end_time.ToDatetime(UTC), list(plan.alarms)) == (at(2), [])


def test_committed_gas_gives_way_to_firm_load_with_an_alarm(service):
    service.update(pb.Demand(delivery_id=TOWN, desired_kg_per_s=line([0, 1, 48], [35, 135, 135])))
    plan = service.replan()
    assert granted(plan, TOWN) == pytest.approx([85, 135, 135, 135])
    assert sum(granted(plan, PLANT)[:2] + granted(plan, RIVAL)[:2]) < 4 * 20 - 1
    assert {alarm.kind for alarm in plan.alarms} == {pb.ALARM_KIND_COMMITMENT_WITHDRAWN}
    assert service.metrics()["gasservice_plan_alarms{kind=commitment_withdrawn}"] == len(plan.alarms)


@pytest.mark.parametrize(
    ("delivery", "flow", "taken", "curtailed"),
    [(PLANT, 23, 75, 3), (PLANT, 17, 72, 0), (TOWN, 38, 78, 0)],
    ids=["interruptible gets its grant", "or its lower request", "firm gets its request"],
)
def test_between_cycles_deliveries_follow_the_plan_in_force(service, delivery, flow, taken, curtailed):
    service.update(demand(flow, delivery))
    record = service.advance(at(0.5)).record
    assert (record.delivered_kg, record.curtailed_kg) == pytest.approx((taken * 1800, curtailed * 1800))


def test_an_update_does_not_change_the_past(start):
    service = start(replan_every="1d")
    service.outcome(1)
    service.advance(at(1))
    service.update(demand(10))
    assert service.advance(at(2)).record.delivered_kg == pytest.approx(65 * 3600)
    assert service.state().record.delivered_kg == pytest.approx((75 + 65) * 3600)


def test_48_cycles_do_not_drain_the_line_pack(start):
    service, hours = start(horizon="8h"), np.arange(73.0)
    swinging = line(hours, 35 - 15 * np.cos(2 * np.pi * hours / 12))
    service.update(pb.Demand(delivery_id=PLANT, desired_kg_per_s=swinging))
    service.replan()
    service.advance(at(12))  # by now it has forgotten the state that it began in
    packs, records = [service.state().state.line_pack_kg], []
    for hour in (36, 60):
        records.append(service.advance(at(hour)).record)
        packs.append(service.state().state.line_pack_kg)
    assert service.state().plan_revision == 2 + 60
    assert packs[1:] == pytest.approx([packs[0]] * 2, rel=1e-3)
    assert records[1].compression_energy_j == pytest.approx(records[0].compression_energy_j, rel=1e-3)
    assert [(record.curtailed_kg, record.worst_violation_pa < 7000) for record in records] == [(0, True)] * 2
