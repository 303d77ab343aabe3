"""What a plan tells its stations to hold, and what following that gives."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Compressor, Regulator
from gasservice.planning import PlanningSettings, Verdict, plan, verify
from gasservice.planning.planner import provisional_plan
from gasservice.planning.settings import StationControl
from tests.networks import (
    LOW_PA,
    at_hour,
    daily,
    delivery,
    edge,
    junction,
    line,
    network_of,
    outage,
    outlet_pressure,
    pipe,
    series_of,
    squared_drop_per_flow,
)
from tests.planning.replays import assert_replays, replayed

MAIN = pipe("a", "b", 80)
DISTRIBUTION = {"min_pressure_pa": 2e6, "max_pressure_pa": 3e6}
NETWORK = network_of(
    pipe("s", "m", 20),
    edge(Compressor, "m", "a", max_ratio=1.5),
    MAIN,
    delivery("b", 55, firm=False),
    edge(Regulator, "b", "x"),
    junction("x", **DISTRIBUTION),
    junction("y", **DISTRIBUTION),
    pipe("x", "y", 10),
    delivery("y", 15),
)
DAY = series_of(delivery_b=daily(55, 12))
TRIP = replace(DAY, outages=(outage("compressor", "ma", 9, 12),))


@pytest.fixture(scope="module")
def ordinary():
    return plan(NETWORK, DAY)


@pytest.mark.parametrize("control", StationControl)
@pytest.mark.parametrize("forecast", [DAY, TRIP], ids=["ordinary", "trip"])
@pytest.mark.parametrize("planner", [plan, provisional_plan])
def test_a_plans_set_points_replay_exactly_and_its_ratios_safely(ordinary, planner, forecast, control):
    settings = PlanningSettings(station_control=control)
    made = planner(NETWORK, forecast, initial=ordinary.initial_state, previous=ordinary, settings=settings)
    assert (made.verified, made.provisional) == (True, planner is provisional_plan)
    assert bool(made.set_points) == (control is StationControl.PRESSURE)
    assert_replays(made)


def test_a_periodic_plan_replays(ordinary):
    assert ordinary.verified
    assert_replays(ordinary)


def test_a_steady_load_gets_the_discharge_pressure_of_weymouths_equation():
    made = plan(line(delivery("b", 70)), series_of())
    discharge = made.schedule_with_set_points["compressor_discharge:sa"]
    assert discharge.values == pytest.approx(np.sqrt(LOW_PA**2 + squared_drop_per_flow(MAIN) * 70**2), abs=5e3)


def test_set_points_make_up_for_a_slack_that_is_higher_than_forecast_and_ratios_do_not():
    made = plan(line(delivery("b", 70), junction("a", max_pressure_pa=5.3e6)), series_of())
    higher = series_of(junction_s=[5e6, 5.15e6, 5.15e6]).series
    held, by_ratios = (replayed(made, one.overlaid(higher)) for one in (made.schedule_with_set_points, made.schedule))
    assert (verify(held).verdict, verify(by_ratios).verdict) == (Verdict.VERIFIED, Verdict.FAILED)
    discharge_pa = made.initial_state.pressures_pa["a"]
    assert held.final_state.pressures_pa["b"] == pytest.approx(outlet_pressure(MAIN, discharge_pa, 70), abs=5e3)


def test_a_compressor_that_is_out_is_told_to_stop(ordinary):
    made = plan(NETWORK, TRIP, initial=ordinary.initial_state)
    greatest = made.schedule_with_set_points["compressor:ma"]
    assert greatest.at(at_hour(np.array([8, 9.5, 11.9, 14]))) == pytest.approx([1.5, 1, 1, 1.5])
