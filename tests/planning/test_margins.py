"""Operating margins, and what readings have shown of the loads, on a line whose capacity has a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import SeriesKey, SeriesKind
from gasservice.physics import simulate
from gasservice.planning import AlarmKind, Verdict, plan
from gasservice.planning.memory import Memory
from gasservice.planning.problem.experience import Experience, Take
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    at_hour,
    capacity,
    delivery,
    junction,
    line,
    outlet_pressure,
    pipe,
    power_w,
    series_of,
    steps,
)

pytestmark = pytest.mark.slow

DAY_S = 86400
PIPE = pipe("a", "b", 80)
MARGIN_PA = 3e5
MOST = capacity(PIPE, 1.3 * SLACK_PA, LOW_PA)
MOST_WITHIN_MARGIN = capacity(PIPE, 1.3 * SLACK_PA, LOW_PA + MARGIN_PA)
BETWEEN = (MOST + MOST_WITHIN_MARGIN) / 2


def with_margin(*deliveries):
    return line(junction("b", margin_pa=MARGIN_PA), *deliveries)


def pressure_at_b(made, hours):
    column = [one.id for one in made.initial_state.mesh.network.junctions].index("b")
    return np.interp(at_hour(np.array(hours)), made.prediction.times, made.prediction.junction_pressure_pa[:, column])


def granted(made, name="b"):
    return made.allocations[SeriesKey(SeriesKind.DELIVERY, name)].granted


def test_a_margin_is_kept_with_energy_and_the_plan_says_how_much():
    flow = capacity(PIPE, 1.1 * SLACK_PA, LOW_PA)
    made = plan(with_margin(delivery("b", flow, firm=False)), series_of())
    ratio = np.sqrt((1.1 * SLACK_PA) ** 2 + (LOW_PA + MARGIN_PA) ** 2 - LOW_PA**2) / SLACK_PA
    assert (made.verdict, made.curtailed_kg, made.warnings) == (Verdict.VERIFIED, 0, ())
    assert pressure_at_b(made, [12]) == pytest.approx(LOW_PA + MARGIN_PA, abs=2e3)
    assert made.margin_cost.energy_j == pytest.approx((power_w(flow, ratio) - power_w(flow, 1.1)) * DAY_S, rel=0.02)
    assert [(one.junction_id, one.operator_pa, one.given_up_pa) for one in made.margins] == [("b", MARGIN_PA, 0)]


def test_interruptible_gas_gives_way_before_a_margin():
    made = plan(with_margin(delivery("b", BETWEEN, firm=False)), series_of())
    assert granted(made).values == pytest.approx(MOST_WITHIN_MARGIN, rel=1e-3)
    assert made.margin_cost.curtailed_kg == pytest.approx((BETWEEN - MOST_WITHIN_MARGIN) * DAY_S, rel=0.02)


def test_a_margin_is_given_up_to_save_firm_gas_and_raises_no_alarm():
    plant = delivery("b", 5, id="plant", firm=False)
    made = plan(with_margin(delivery("b", BETWEEN), plant), series_of())
    left_pa = outlet_pressure(PIPE, 1.3 * SLACK_PA, BETWEEN) - LOW_PA
    assert (made.verdict, made.alarms) == (Verdict.VERIFIED, ())
    assert granted(made).values == pytest.approx(BETWEEN)
    assert granted(made, "plant").values.max() < 0.2 * 5
    assert MARGIN_PA - left_pa - 2e3 < made.margins[0].given_up_pa < MARGIN_PA - 0.6 * left_pa
    assert ["margin is given up, at junction b" in warning for warning in made.warnings] == [True]


def test_firm_gas_is_cut_for_the_limit_alone():
    made = plan(with_margin(delivery("b", MOST + 10)), series_of())
    assert granted(made).values == pytest.approx(MOST, rel=2e-3)
    assert [alarm.kind for alarm in made.alarms] == [AlarmKind.FIRM_CUT]


def test_a_new_margin_withdraws_no_committed_gas():
    network = line(delivery("b", MOST + 10, firm=False))
    start = plan(network, series_of()).initial_state
    first = plan(network, series_of(), initial=start)
    made = plan(network, series_of(margin_b=MARGIN_PA), initial=start, previous=first)
    assert (made.verdict, made.alarms) == (Verdict.VERIFIED, ())
    assert granted(made).at(at_hour(1.9)) == pytest.approx(granted(first).at(at_hour(1.9)), abs=0.02)
    assert pressure_at_b(made, [6, 12]).min() > LOW_PA + MARGIN_PA - 7e3


def test_a_margin_may_change_through_the_day():
    made = plan(line(delivery("b", 0.85 * MOST)), series_of(margin_b=steps(0, MARGIN_PA, 0)))
    assert pressure_at_b(made, [3, 12]) - LOW_PA == pytest.approx([0, MARGIN_PA], abs=3e4)
    assert pressure_at_b(made, [8, 12, 16]).min() > LOW_PA + MARGIN_PA - 7e3


def test_a_margin_that_nothing_can_keep_costs_no_gas():
    network = line(junction("a", max_pressure_pa=SLACK_PA + 1e4, margin_pa=1e5), delivery("b", 30, firm=False))
    made = plan(network, series_of())
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert made.margins[0].given_up_pa == pytest.approx(9e4, abs=2e3)


def from_steady(network, ratio, experience):
    state = simulate(network, series_of(1, compressor_sa=ratio)).initial_state
    return plan(network, series_of(), initial=state, previous=Memory(experience=experience))


def test_a_learned_margin_grows_with_the_lead_time():
    flow = capacity(PIPE, 1.15 * SLACK_PA, LOW_PA + 5e4)
    made = from_steady(line(delivery("b", flow)), 1.15, Experience(margins_pa={"b": (5e4, 0)}))
    soon, later = pressure_at_b(made, [1, 12]) - LOW_PA
    assert 4.5e4 < soon < later
    assert later == pytest.approx(5e4 * np.sqrt(2.25 / 1.25), abs=3e3)


def test_a_delivery_that_overruns_is_expected_to_go_on_and_loses_its_gas_first():
    half = 0.48 * MOST
    network = line(delivery("b", half, firm=False), delivery("b", half, id="rogue", firm=False))
    rogue = SeriesKey(SeriesKind.DELIVERY, "rogue")
    made = from_steady(network, 1.3, Experience(takes={rogue: Take(0, 0, 20)}, overrunning=frozenset([rogue])))
    hours = at_hour(np.array([0, 6, 12]))
    assert made.verified
    assert (made.schedule.series[rogue] - granted(made, "rogue")).at(hours) == pytest.approx([20, 12.1, 7.4], abs=0.1)
    assert {cut.component_id for cut in made.curtailments} == {"rogue"}
    blameless = from_steady(network, 1.3, replace(Experience(), takes={rogue: Take(0, 0, 20)}))
    assert {cut.component_id for cut in blameless.curtailments} == {"b", "rogue"}
