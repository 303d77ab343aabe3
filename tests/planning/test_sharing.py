"""Who gets scarce gas, under each rule. Two plants draw at the end of one pipe, whose capacity has a closed form."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.errors import InputError
from gasservice.network import Bid, BidPeriod, CostPlane, Series, SeriesKey, SeriesKind
from gasservice.physics import simulate
from gasservice.planning import AlarmKind, AllocationRule, PlanningSettings, plan
from tests.networks import LOW_PA, SLACK_PA, START, at_hour, capacity, daily, delivery, line, pipe, series_of, steps

WEIGHTED, ENTITLEMENT, MARKET = AllocationRule
CAPACITY = capacity(pipe("a", "b", 80), 1.3 * SLACK_PA, LOW_PA)
TOWN = 30.0
SPARE = CAPACITY - TOWN  # about 80 kg/s
HOURS = 8


def network(x=100.0, y=100.0, z=None, town=np.inf):
    """A firm town, and plants with these contract quantities."""
    quantities = {"x": x, "y": y} | ({"z": z} if z else {})
    plants = [delivery("b", 0, id=name, firm=False, contract_quantity_kg_per_s=q) for name, q in quantities.items()]
    return line(delivery("b", TOWN, id="town", contract_quantity_kg_per_s=town), *plants)


def planned(rule=WEIGHTED, bids=(), on=None, hours=HOURS, initial=None, previous=None, **columns):
    forecast = replace(series_of(hours, **columns), bids=bids)
    made = plan(
        on or network(), forecast, settings=PlanningSettings(allocation=rule), initial=initial, previous=previous
    )
    assert (made.verified, made.provisional, made.effort.fallbacks) == (True, False, 0)
    return made


def granted(made, name):
    return made.allocations[SeriesKey(SeriesKind.DELIVERY, name)].granted


def mean(made, name, first=0, last=HOURS):
    return granted(made, name).over(at_hour(first), at_hour(last)).integral() / (3600 * (last - first))


def bid(names, planes_by_hour, max_flows=(), hours=HOURS):
    """`planes_by_hour` gives (constant, values) pairs."""
    hour = timedelta(hours=1)
    periods = [
        BidPeriod(
            START + k * hour, START + (k + 1) * hour, tuple(CostPlane(*one) for one in planes_by_hour(k)), max_flows
        )
        for k in range(hours)
    ]
    return Bid(tuple(names), tuple(periods))


def hourly(value):
    return steps(*[value] * HOURS, hours=HOURS)


@pytest.fixture(scope="module")
def shared():
    return planned(delivery_x=hourly(60), delivery_y=hourly(40))


def test_by_default_cuts_are_equal(shared):
    cut = (100 - SPARE) / 2
    assert [mean(shared, "x"), mean(shared, "y")] == pytest.approx([60 - cut, 40 - cut], abs=0.3)


@pytest.mark.parametrize("rule", AllocationRule)
def test_accepting_exactly_ones_grant_changes_nobodys(rule):
    wishes = {"delivery_x": daily(60, 15, HOURS), "delivery_y": 45}
    first = planned(rule, **wishes)
    again = first
    for _ in range(3):
        again = planned(rule, accepted_x=granted(again, "x"), **wishes)
    assert first.curtailed_kg > 5e5
    for name in "xy":
        assert mean(again, name) == pytest.approx(mean(first, name), rel=0.01)


def test_gas_that_is_let_go_is_free_for_others_even_while_it_is_committed(shared):
    promised = replace(shared, commitment_end=START + timedelta(hours=2))
    state = {"initial": shared.initial_state, "previous": promised}
    made = planned(delivery_x=hourly(60), accepted_x=hourly(10), delivery_y=hourly(40), **state)
    assert mean(shared, "y", 0, 2) < 35
    assert [mean(made, "x", 0, 2), mean(made, "y", 0, 2)] == pytest.approx([10, 40], abs=0.01)


@pytest.mark.parametrize("asked", [80, 150, 1000])
def test_under_entitlement_shares_follow_the_contracts_whatever_is_asked(asked):
    made = planned(ENTITLEMENT, on=network(x=100, y=200), delivery_x=asked, delivery_y=80, weight_x=100)
    assert [mean(made, "x"), mean(made, "y")] == pytest.approx([SPARE / 3, 2 * SPARE / 3], abs=0.4)


def test_under_entitlement_what_one_does_not_want_goes_to_the_others():
    made = planned(ENTITLEMENT, on=network(z=100), delivery_x=5, delivery_y=90, delivery_z=50)
    assert [mean(made, name) for name in "xyz"] == pytest.approx([5, (SPARE - 5) / 2, (SPARE - 5) / 2], abs=0.4)


def test_under_entitlement_a_delivery_further_off_is_not_starved():
    """Maximising the sum of the grants would give the near one all that it asks for, and the far one nothing."""
    plants = (delivery(at, 0, firm=False, contract_quantity_kg_per_s=500) for at in "bc")
    made = planned(ENTITLEMENT, on=line(pipe("b", "c", 30), *plants), delivery_b=110, delivery_c=110)
    assert 0.5 < mean(made, "c") / mean(made, "b") < 1


@pytest.mark.parametrize("rule", AllocationRule)
def test_gas_above_a_contract_quantity_goes_first_even_at_a_firm_delivery(rule):
    on = network(x=20, town=TOWN)
    made = planned(rule, on=on, delivery_town=TOWN + 40, delivery_x=1000, price_x=50, delivery_y=SPARE - 20)
    assert [mean(made, name) for name in ("town", "x", "y")] == pytest.approx([TOWN, 20, SPARE - 20], abs=0.4)
    assert made.alarms == ()


def test_gas_above_a_contract_quantity_flows_where_there_is_room():
    assert planned(on=network(x=20), delivery_x=45, delivery_y=20).curtailments == ()


@pytest.mark.parametrize(("other", "price"), [(50, 0.2), (SPARE + 20, 0.5)])
def test_under_market_the_higher_bid_wins_and_the_last_one_served_sets_the_price(other, price):
    made = planned(MARKET, delivery_x=60, price_x=0.2, delivery_y=other, price_y=0.5)
    won = min(other, SPARE)
    assert [mean(made, "x"), mean(made, "y")] == pytest.approx([SPARE - won, won], abs=0.3)
    for name in ("x", "y", "town"):
        assert made.prices[SeriesKey(SeriesKind.PRICE, name)].values == pytest.approx(price, rel=0.01)


def test_under_market_a_shipper_with_no_bid_has_the_default_price():
    low, high = (planned(MARKET, delivery_x=60, price_x=price, delivery_y=60) for price in (0.2, 0.3))
    assert [mean(low, "y"), mean(high, "x")] == pytest.approx([60, 60], abs=0.01)


def test_under_market_a_bid_takes_gas_for_as_long_as_it_is_worth_more_than_the_others():
    """Its first 25 kg/s are worth 0.9, and the rest 0.1."""
    falling = bid("x", lambda _: [(0.8 * 25, (0.9,)), (0.0, (0.1,))])
    made = planned(MARKET, [falling], delivery_x=hourly(60), delivery_y=hourly(60), price_y=0.5)
    assert [mean(made, "x"), mean(made, "y")] == pytest.approx([25, SPARE - 25], abs=0.3)


@pytest.mark.parametrize("rule", [WEIGHTED, ENTITLEMENT])
def test_a_bid_moves_its_owners_gas_and_lowers_nobody_elses_grant(rule):
    wishes = {"on": network(z=100), "delivery_x": hourly(30), "delivery_y": hourly(40), "delivery_z": hourly(30)}
    without = planned(rule, **wishes)
    prefers_z = bid("xz", lambda hour: [(0.0, (1e3, 5e4 if hour == 3 else 3e3))], max_flows=(30, 70))
    made = planned(rule, [prefers_z], **wishes)
    assert (granted(made, "y") - granted(without, "y")).values.min() > -0.01
    assert mean(made, "x") == pytest.approx(0, abs=0.01)
    assert mean(made, "z") == pytest.approx(mean(without, "x") + mean(without, "z"), rel=0.15)  # a peak wastes capacity
    assert mean(made, "z", 3, 4) > mean(made, "z") + 5
    flows = made.allocations[SeriesKey(SeriesKind.DELIVERY, "z")]
    assert min((flows.desired - flows.accepted).values.min(), (flows.accepted - flows.granted).values.min()) >= -1e-9

    accepted = planned(rule, [prefers_z], accepted_x=granted(made, "x"), accepted_z=granted(made, "z"), **wishes)
    for name in "xyz":
        assert mean(accepted, name) == pytest.approx(mean(made, name), abs=0.3)


def test_a_bid_that_always_wants_the_next_hour_takes_nothing_from_a_rival_over_many_plans():
    hour = timedelta(hours=1)
    forecast = series_of(48, delivery_x=steps(*[60] * 48, hours=48), delivery_y=steps(*[60] * 48, hours=48))
    made = planned(delivery_x=60, delivery_y=60)
    state = made.initial_state
    taken = []
    for now in range(8):
        impatient = bid("x", lambda k, now=now: [(0.0, (20.0 if k == now + 1 else 1.0,))], (100,), hours=48)
        made = plan(network(), replace(forecast, bids=[impatient]), initial=state, horizon=4 * hour, previous=made)
        taken.append(mean(made, "y", now, now + 1))
        followed = made.schedule_with_set_points.over(made.start, made.start + hour)
        state = simulate(network(), followed, initial=state).final_state
    assert np.mean(taken) > 0.99 * SPARE / 2


def test_where_prices_do_not_compete_their_level_changes_nothing(shared):
    evening = np.where(np.arange(HOURS) == 5, 20.0, 1.0)
    wishes = {"delivery_x": hourly(60), "delivery_y": hourly(40)}
    low, high = (planned(price_x=steps(*level * evening, hours=HOURS), **wishes) for level in (0.01, 100))
    assert mean(low, "x", 5, 6) > mean(shared, "x", 5, 6) + 5
    assert mean(high, "x", 5, 6) == pytest.approx(mean(low, "x", 5, 6), rel=0.01)
    assert (granted(high, "y") - granted(shared, "y")).values.min() > -0.01


@pytest.mark.parametrize("rule", AllocationRule)
def test_no_bid_displaces_committed_or_firm_gas(rule, shared):
    promised = replace(shared, commitment_end=START + timedelta(hours=2))
    greedy = bid("y", lambda _: [(0.0, (1e9,))], max_flows=(100,))
    made = planned(
        rule, [greedy], initial=shared.initial_state, previous=promised, delivery_x=hourly(60), delivery_y=hourly(100)
    )
    assert made.alarms == ()
    assert granted(made, "town").values.min() == TOWN
    assert mean(made, "x", 0, 2) >= mean(shared, "x", 0, 2) - 0.01
    assert (mean(made, "x", 3, 8) < 0.01) is (rule is MARKET)


@pytest.mark.parametrize("rule", AllocationRule)
def test_no_bid_buys_energy_with_a_cut(rule):
    worthless = bid("x", lambda _: [(0.0, (0.0,))], max_flows=(60,))
    made = planned(rule, [worthless], delivery_x=hourly(40), delivery_y=25, price_y=1e-9)
    assert made.curtailments == ()
    assert granted(made, "x").values == pytest.approx(40)


def test_where_firm_gas_is_cut_the_price_is_the_greatest():
    made = planned(delivery_town=CAPACITY + 10, delivery_x=20)
    assert [alarm.kind for alarm in made.alarms] == [AlarmKind.FIRM_CUT]
    assert set(made.prices[SeriesKey(SeriesKind.PRICE, "x")].values) == {PlanningSettings().max_price_per_kg}


def test_a_stepped_demand_is_granted_in_the_same_steps():
    made = planned(delivery_x=steps(*[50, 90] * 4, hours=HOURS), delivery_y=daily(20, 5, HOURS))
    x, y = (made.allocations[SeriesKey(SeriesKind.DELIVERY, name)] for name in "xy")
    assert np.unique(x.granted_steps().times).tolist() == at_hour(np.arange(HOURS + 1)).tolist()
    assert x.granted_steps().integral() == pytest.approx(x.granted.integral(), rel=1e-9)
    assert x.granted.integral() < 0.9 * x.desired.integral()
    assert y.granted_steps() is None


def test_a_wrong_bid_is_refused_with_its_place():
    wrong = [bid(["x", "nobody"], lambda _: [(0.0, (1.0, -1.0))], hours=1), bid("x", lambda _: [], hours=1)]
    with pytest.raises(InputError) as caught:
        planned(bids=wrong, delivery_x=Series.constant(1, at_hour(0), at_hour(8)))
    assert [problem.place for problem in caught.value.problems] == [
        "bids[0].delivery_ids[1]",
        "bids[0].periods[0].planes[0].values_per_kg[1]",
        "bids[1].delivery_ids[0]",
        "bids[1].periods[0].planes",
    ]
