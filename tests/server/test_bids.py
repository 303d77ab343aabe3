"""Bids and prices through the contract: what is refused, what is kept, and who sees what."""

import hashlib

import pytest

from gasservice.v1 import gas_service_pb2 as pb
from tests.server.calls import refusal
from tests.server.tiny import PLANT, RIVAL, TOWN, at, demand, edited_network, flows, line, steps, values_at

MARKET = {"planning": {"allocation": "market"}}
HOURS = [2.5, 3.5]  # past the notice period
SHORT = demand(80), demand(80, RIVAL)  # about 100 kg/s are to be had
OWNERS = {"plant": [PLANT], "rival": [RIVAL]}
CREDENTIALS = [
    {
        "name": name,
        "token_sha256": hashlib.sha256(name.encode()).hexdigest(),
        **({"role": "shipper", "deliveries": OWNERS[name]} if name in OWNERS else {"role": "operator"}),
    }
    for name in ("control", *OWNERS)
]


def bid(values, deliveries=(PLANT,), hours=(0, 24), max_flows=(), planes=1):
    period = pb.BidPeriod(start_time=at(hours[0]), end_time=at(hours[1]), max_flows_kg_per_s=max_flows)
    period.planes.extend([pb.CostPlane(values_per_kg=values)] * planes)
    return pb.Bid(delivery_ids=deliveries, periods=[period])


def granted(plan, delivery=PLANT, hours=HOURS):
    return values_at(flows(plan, delivery).granted_kg_per_s, hours)


def started(start, **settings):
    service = start(**settings)
    service.outcome(1)
    return service


def test_a_price_is_one_series_and_a_bid_overrides_it_until_it_is_withdrawn(start):
    service = started(start, **MARKET)
    assert service.state().allocation == pb.ALLOCATION_RULE_MARKET
    service.update(*SHORT, pb.Demand(delivery_id=RIVAL, price_per_kg=steps([0, 48], [0.5])))
    asked = pb.EvaluateScenarioRequest(bids=[bid([0.9])])
    assert granted(service.stub.EvaluateScenario(asked).plan) == pytest.approx([80, 80])
    assert granted(service.replan(), RIVAL) == pytest.approx([80, 80])  # the scenario changed nothing

    with service.demand_stream() as send:
        assert send(bids=[bid([0.9])]).forecast_revision == 3
    plan = service.replan()
    assert granted(plan) == pytest.approx([80, 80])
    price = flows(plan).price_per_kg
    assert price.interpolation == pb.INTERPOLATION_STEP
    assert price.values[3] == pytest.approx(0.5, rel=0.01)  # the rival's, as it is still served in part

    service.update(bids=[pb.Bid(delivery_ids=[PLANT])])
    assert granted(service.replan(), RIVAL) == pytest.approx([80, 80])


def test_bids_and_prices_outlive_a_restart(start, store):
    service = started(start, **MARKET, **store)
    service.update(*SHORT, bids=[bid([0.1, 0.9], (PLANT, RIVAL))])
    service.update(bids=[bid([0.9])])  # which replaces the whole of the first
    before = service.replan()
    service.stop()
    service = start(**MARKET, **store)
    assert flows(service.plan(revision=before.revision)).price_per_kg == flows(before).price_per_kg
    assert granted(service.replan()) == granted(before) == pytest.approx([80, 80])


def test_more_than_is_desired_may_be_won_accepted_and_drawn_within_a_bid_alone(start):
    service = started(start, **MARKET)
    more = pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([0, 4], [30]))
    assert refusal(service.update, more).fields == ["demands[0].accepted_kg_per_s"]
    service.update(more, bids=[bid([0.9], max_flows=[40])])
    plan = service.replan()
    assert granted(plan) == values_at(flows(plan).desired_kg_per_s, HOURS) == pytest.approx([30, 30])
    service.advance(at(2))
    assert service.advance(at(2.5)).record.delivered_kg == pytest.approx((35 + 20 + 30) * 1800)

    service.update(bids=[bid([0.9], max_flows=[40])])  # a new bid withdraws what was accepted
    assert granted(service.replan(), hours=[4.5, 5.5]) == pytest.approx([40, 40])
    headroom = service.stub.GetHeadroom(pb.GetHeadroomRequest(delivery_id=PLANT)).headroom
    assert 20 < headroom.extra_kg_per_s < 60


def test_a_bids_greatest_flow_ends_with_it(service):
    service.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=steps([0, 1], [10])))
    service.update(demand(20), bids=[bid([0.9], max_flows=[5])])
    assert granted(service.replan()) == pytest.approx([5, 5])
    service.update(bids=[pb.Bid(delivery_ids=[PLANT])])
    assert granted(service.replan()) == pytest.approx([20, 20])


def test_a_bid_lapses(start):
    service = started(start, **MARKET)
    service.update(bids=[bid([0.9], hours=(2, 3), max_flows=[40])])
    assert granted(service.replan()) == pytest.approx([40, 20])
    service.advance(at(24))
    assert granted(service.replan(), hours=[26.5]) == pytest.approx([20])


def test_every_wrong_bid_is_refused_at_its_field_and_changes_nothing(service):
    overlapping = bid([1])
    overlapping.periods.extend(bid([1], hours=(23, 25)).periods)
    crowded = pb.Bid(delivery_ids=[PLANT], periods=[pb.BidPeriod()] * 1001)
    cases = {
        "bids[0].delivery_ids": [pb.Bid()],
        "bids[0].delivery_ids[0]": [bid([1], ["700"])],
        "bids[1].delivery_ids[0]": [bid([1]), bid([2])],
        "bids": [bid([1])] * 4,
        "bids[0].periods": [crowded],
        "bids[0].periods[0].planes": [bid([1], planes=65)],
        "bids[0].periods[0].planes[0].values_per_kg": [bid([1, 2])],
        "bids[0].periods[0].planes[0].values_per_kg[0]": [bid([float("nan")])],
        "bids[0].periods[0].max_flows_kg_per_s[0]": [bid([1], max_flows=[-1])],
        "bids[0].periods[0].start_time": [pb.Bid(delivery_ids=[PLANT], periods=[pb.BidPeriod()])],
        "bids[0].periods[0]": [bid([1], hours=(2, 2))],
        "bids[0].periods[1]": [overlapping],
        "bids[0]": [bid([1], hours=(-2, -1))],
    }
    for field, bids in cases.items():
        refused = refusal(service.update, demand(1), bids=bids)
        assert (refused.code, refused.fields) == ("INVALID_ARGUMENT", [field])
    negative = pb.Demand(delivery_id=PLANT, price_per_kg=steps([0, 1], [-1]))
    assert refusal(service.update, negative).fields == ["demands[0].price_per_kg.values[0]"]
    assert service.state().forecast_revision == 1


def test_a_shipper_bids_for_its_own_deliveries_and_sees_only_their_prices(start, connect):
    control = started(start, token="control", credentials=CREDENTIALS)
    plant = connect(control, token="plant")
    assert refusal(plant.update, bids=[bid([1, 1], (PLANT, RIVAL))]).code == "PERMISSION_DENIED"
    control.update(*SHORT, bids=[bid([123.456, 1], (PLANT, RIVAL))])
    assert "not yours" in refusal(plant.update, bids=[bid([1])]).message

    seen = plant.replan()
    assert [(one.delivery_id, one.HasField("price_per_kg")) for one in seen.deliveries] == [(PLANT, True)]
    assert (seen.scope, control.plan().scope) == (pb.PLAN_SCOPE_OWN_DELIVERIES, pb.PLAN_SCOPE_NETWORK)


def test_a_filtered_plan_has_the_networks_total_and_the_filters(service):
    service.update(demand(90), demand(70, RIVAL))
    whole = service.replan()
    parts = [service.plan(delivery_ids=[name], view=pb.PLAN_VIEW_SUMMARY) for name in (TOWN, PLANT, RIVAL)]
    assert not whole.HasField("filtered_curtailed_kg")
    assert {part.curtailed_kg for part in parts} == {whole.curtailed_kg}
    assert sum(part.filtered_curtailed_kg for part in parts) == pytest.approx(whole.curtailed_kg)
    assert parts[0].filtered_curtailed_kg == 0 < parts[1].filtered_curtailed_kg < whole.curtailed_kg


def test_a_stepped_demand_gets_its_grant_in_steps(service):
    stepped = steps(range(5), [20, 130, 20, 130])
    ramp = pb.Demand(delivery_id=RIVAL, desired_kg_per_s=line([0, 4], [10, 20]))
    service.update(pb.Demand(delivery_id=PLANT, desired_kg_per_s=stepped), ramp)
    plan = service.replan()
    answer = flows(plan).granted_steps_kg_per_s
    assert (answer.interpolation, answer.times) == (pb.INTERPOLATION_STEP, stepped.times)
    assert list(answer.values) == pytest.approx(granted(plan, hours=[0.5, 1.5, 2.5, 3.5]))
    assert answer.values[3] < 120
    assert not flows(plan, RIVAL).HasField("granted_steps_kg_per_s")


def test_a_client_that_accepts_its_cut_is_not_cut_again_for_a_silent_neighbour(service):
    service.update(*SHORT)
    first = plan = service.replan()
    for _ in range(3):
        service.update(pb.Demand(delivery_id=PLANT, accepted_kg_per_s=flows(plan).granted_steps_kg_per_s))
        plan = service.replan()
    assert granted(first)[0] < 60
    for name in (PLANT, RIVAL):
        assert granted(plan, name) == pytest.approx(granted(first, name), rel=0.02)


def test_under_entitlement_asking_for_everything_takes_nothing_from_a_rival(start, tmp_path):
    network = edited_network(tmp_path, ("7003 4 0 300", "7003 4 0 150"))
    service = started(start, network=network, planning={"allocation": "entitlement"})
    quantities = [
        one.contract_quantity_kg_per_s for one in service.stub.GetNetwork(pb.GetNetworkRequest()).network.deliveries
    ]
    assert quantities == [300, 300, 150]
    service.update(*SHORT)
    honest = service.replan()
    service.update(demand(1000))
    greedy = service.replan()
    assert granted(honest)[1] == pytest.approx(2 * granted(honest, RIVAL)[1], rel=0.02)
    assert granted(greedy, RIVAL) == pytest.approx(granted(honest, RIVAL), rel=0.02)
