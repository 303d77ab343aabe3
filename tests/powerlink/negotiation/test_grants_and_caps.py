from gasservice.client import linear_series
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.caps import Caps
from powerlink.negotiation.grants import PeriodGrants
from powerlink.periods import DAY, Period, periods_covering
from tests.powerlink.fake_service import HOUR, START

HOURS = periods_covering(Period(START, START + DAY), HOUR)


def least_grants(*points):
    granted = linear_series([START + hour * HOUR for hour, _ in points], [flow for _, flow in points])
    plan = pb.Plan(deliveries=[pb.DeliveryPlan(delivery_id="a", granted_kg_per_s=granted)])
    return {HOURS.index(period): flow for (_, period), flow in PeriodGrants.of(plan, HOURS).least.items()}


def test_a_dip_inside_a_period_sets_its_grant():
    assert least_grants((0, 9), (0.5, 4), (1, 8)) == {0: 4}


def test_a_jump_on_an_edge_belongs_to_one_side():
    assert least_grants((0, 9), (1, 9), (1, 2), (2, 2), (2, 7), (3, 7)) == {0: 9, 1: 2, 2: 7}


def test_a_plan_that_starts_and_ends_in_mid_period_speaks_only_for_what_it_reaches():
    assert least_grants((0.5, 8), (2.5, 4)) == {0: 7, 1: 5, 2: 4}


def test_a_cap_never_rises():
    key = "a", HOURS[0]
    assert Caps({key: 5}).tightened({key: 8}, margin=0.25).flows == {key: 5}
    assert Caps({key: 7}).tightened({key: 8}, margin=0.25).flows == {key: 6}


def test_held_caps_repeat_their_last_day():
    later = [period.shifted(2 * DAY + 12 * HOUR) for period in HOURS]
    assert Caps({("a", HOURS[3]): 5}).rolled_forward(HOURS, later).flows == {("a", HOURS[3].shifted(3 * DAY)): 5}


def test_periods_keep_their_edges_when_the_clock_is_between_them():
    assert periods_covering(Period(START + HOUR / 4, START + 2.25 * HOUR), HOUR) == HOURS[:3]
