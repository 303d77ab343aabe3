"""ETC plans: closed forms, the published optima, and awkward networks."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from gasservice import examples
from gasservice.formats import read_network, read_series, write_plan
from gasservice.network import Compressor, Receipt, Regulator, SeriesKey, ShortPipe, Storage, Valve
from gasservice.physics.loops import STATION_DROOP_PA_S_PER_KG
from gasservice.planning import Mode, PlanningSettings, Solver, plan
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    at_hour,
    daily,
    delivery,
    edge,
    junction,
    line,
    network_of,
    outlet_pressure,
    pipe,
    power_w,
    series_of,
    squared_drop_per_flow,
    steps,
)

PIPE24 = read_network(examples.NETWORK)


def least_ratio(flow, outlet_pa=LOW_PA):
    return np.sqrt(outlet_pa**2 + squared_drop_per_flow(pipe("a", "b", 80)) * flow**2) / SLACK_PA


@pytest.mark.parametrize("solver", Solver)
def test_a_steady_load_gets_the_least_ratio_that_holds_its_pressure(solver):
    result = plan(line(delivery("b", 70)), series_of(), settings=PlanningSettings(solver=solver))
    assert (result.verified, result.mode, result.effort.fallbacks) == (True, Mode.ETC, 0)
    assert result.schedule["compressor:sa"].values == pytest.approx(least_ratio(70), abs=1e-3)
    assert result.compression_energy_j == pytest.approx(power_w(70, least_ratio(70)) * 86400, rel=5e-3)


@pytest.mark.parametrize(
    ("forecast", "energy_j"), [(examples.NORMAL, 6.680e11), (examples.TIGHT, 1.375e12)], ids=["normal", "tight"]
)
def test_the_example_days_reach_the_independent_optimum(forecast, energy_j):
    result = plan(PIPE24, read_series(forecast, PIPE24))
    assert (result.verified, result.mode, result.curtailed_kg) == (True, Mode.ETC, 0)
    assert result.compression_energy_j == pytest.approx(energy_j, rel=3e-3)


def test_the_single_element_of_the_paper_finds_nearly_the_same_plan():
    settings = PlanningSettings(elements=1, degree=25, control_degree=25)
    result = plan(PIPE24, read_series(examples.NORMAL, PIPE24), settings=settings)
    assert (result.verified, result.mode, result.effort.elements) == (True, Mode.ETC, 1)
    assert result.compression_energy_j == pytest.approx(6.680e11, rel=0.1)


@pytest.mark.parametrize("case", ["pipe24/normal", "pipe24/tight", "pipe24/shortage", "gaslib40/normal"])
def test_an_independent_simulator_finds_each_plan_safe(shared, tmp_path, case):
    file = (shared / "cases" / case).with_name("network.m")
    network = read_network(file)
    result = plan(network, read_series(shared / "cases" / f"{case}.csv", network))
    write_plan(tmp_path, result)
    referee = [sys.executable, "-B", shared / "reference" / "referee.py", file, tmp_path / "schedule.csv"]
    judged = json.loads(subprocess.run(referee, capture_output=True, check=True).stdout)
    assert result.verified
    assert judged["violation_pa"] <= 14e3
    assert judged["compression_energy_j"] == pytest.approx(result.compression_energy_j, rel=5e-3)
    if case.startswith("gaslib40"):
        assert (result.curtailed_kg, result.compression_energy_j) == (0, pytest.approx(1.410e11, rel=5e-3))


@pytest.mark.parametrize("minutes", [30, 5])
def test_a_fine_forecast_is_served_as_it_was_given(minutes):
    count = 24 * 60 // minutes
    flows = steps(*(daily(60, 12, count)[:-1] + np.random.default_rng(0).uniform(-3, 3, count)))
    result = plan(line(delivery("b", 60)), series_of(delivery_b=flows))
    middles = at_hour((np.arange(count) + 0.5) * minutes / 60)
    assert (result.verified, result.mode) == (True, Mode.ETC)
    assert result.schedule["delivery:b"].at(middles) == pytest.approx(flows.at(middles))


def test_unequal_ends_of_a_periodic_day_are_joined_with_a_warning():
    result = plan(line(delivery("b", 60)), series_of(delivery_b=[60, 65]))
    assert result.verified
    assert result.schedule["delivery:b"].values[-1] == pytest.approx(60)
    assert "delivery:b" in result.warnings[0]


def test_the_ratio_makes_up_for_a_falling_slack_pressure():
    result = plan(line(delivery("b", 65), max_ratio=1.5), series_of(junction_s=daily(4.7e6, -3e5)))
    outlet = result.schedule["compressor:sa"].at(at_hour(12)) * 4.4e6
    assert result.verified
    assert outlet == pytest.approx(least_ratio(65) * SLACK_PA, rel=5e-3)


def test_a_delivery_s_own_minimum_pressure_is_held():
    result = plan(line(delivery("b", 60, min_pressure_pa=4.6e6)), series_of())
    assert result.schedule["compressor:sa"].values == pytest.approx(least_ratio(60, 4.6e6), abs=1e-3)


def test_a_regulator_feeds_a_line_of_lower_pressure():
    low = {"min_pressure_pa": 2e6, "max_pressure_pa": 3e6}
    parts = edge(Regulator, "a", "x"), junction("x", **low), junction("b", **low), pipe("x", "b", 10), delivery("b", 30)
    result = plan(network_of(pipe("s", "a"), *parts), series_of(delivery_b=daily(30, 10)))
    assert (result.verified, result.mode, result.compression_energy_j) == (True, Mode.ETC, 0)
    assert result.schedule["regulator:ax"].values.max() < 3e6 / outlet_pressure(pipe("s", "a"), SLACK_PA, 40)


@pytest.mark.parametrize(("reversible", "mode"), [(True, Mode.ETC), (False, Mode.MLS)])
def test_only_a_reversible_compressor_boosts_gas_that_flows_backwards(reversible, mode):
    unit = edge(Compressor, "a", "s", max_ratio=1.3, min_flow_kg_per_s=-200, reversible=reversible)
    result = plan(network_of(unit, pipe("a", "b", 80), delivery("b", 70, firm=False)), series_of())
    assert (result.verified, result.mode) == (True, mode)
    assert 1 / result.schedule["compressor:as"].values == pytest.approx(least_ratio(70) if reversible else 1, abs=2e-3)


def test_twin_compressors_together_do_what_neither_has_the_power_for():
    most_w = 0.6 * power_w(70, least_ratio(70))
    twins = [edge(Compressor, "s", "a", id=name, max_ratio=1.3, max_power_w=most_w) for name in "xy"]
    result = plan(network_of(*twins, pipe("a", "b", 80), delivery("b", 70)), series_of())
    assert (result.verified, result.mode) == (True, Mode.ETC)
    droop = STATION_DROOP_PA_S_PER_KG * 35 / SLACK_PA
    assert result.compression_energy_j == pytest.approx(power_w(70, least_ratio(70) + droop) * 86400, rel=2e-3)


def test_a_dispatchable_receipt_rises_to_avoid_a_cut():
    side = Receipt(id="r", junction="b", nominal_flow_kg_per_s=0, max_flow_kg_per_s=40, dispatchable=True)
    result = plan(network_of(pipe("s", "b", 80), side, delivery("b", 70)), series_of())
    carried = np.sqrt((SLACK_PA**2 - LOW_PA**2) / squared_drop_per_flow(pipe("s", "b", 80)))
    assert (result.verified, result.mode) == (True, Mode.ETC)
    assert result.schedule["receipt:r"].values == pytest.approx(70 - carried, abs=0.1)


def test_a_storage_fills_at_night_to_cover_the_peak():
    field = Storage(
        id="f",
        junction="b",
        max_injection_kg_per_s=25,
        max_withdrawal_kg_per_s=25,
        max_inventory_kg=6e5,
        initial_inventory_kg=3e5,
    )
    network, forecast = (
        network_of(pipe("s", "b", 80), delivery("b", 45, firm=False)),
        series_of(delivery_b=daily(56, 24)),
    )
    result = plan(replace(network, storages=[field]), forecast)
    assert (plan(network, forecast).mode, result.mode, result.verified) == (Mode.MLS, Mode.ETC, True)
    assert result.schedule["storage:f"].at(at_hour(12)) > 10
    assert result.final_state.inventories_kg["f"] == pytest.approx(3e5 - result.schedule["storage:f"].integral(), abs=1)
    assert result.final_state.inventories_kg["f"] == pytest.approx(3e5, rel=0.01)


def test_an_adjustable_slack_is_raised_unless_the_forecast_sets_it():
    slack = junction("s", slack_pressure_pa=SLACK_PA, slack_adjustable=True)
    network = network_of(slack, pipe("s", "b", 80), delivery("b", 70, firm=False))
    assert plan(network, series_of()).schedule["junction:s"].values == pytest.approx(
        least_ratio(70) * SLACK_PA, rel=1e-3
    )
    assert plan(network, series_of(junction_s=SLACK_PA)).mode is Mode.MLS


def test_the_line_is_packed_before_a_valve_shuts():
    parts = edge(Compressor, "s", "x", max_ratio=1.4), pipe("x", "y", 10), edge(Valve, "y", "a"), pipe("a", "b", 80)
    result = plan(network_of(*parts, delivery("b", 30)), series_of(valve_ya=steps(*[1] * 5, 0, *[1] * 6)))
    assert (result.verified, result.mode) == (True, Mode.ETC)
    assert result.schedule["compressor:sx"].at(at_hour(10)) > 1.05


AWKWARD = {
    "no compressor": network_of(pipe("s", "b"), delivery("b", 30)),
    "no flow anywhere": line(pipe("b", "c"), pipe("c", "a")),
    "a dead end": line(pipe("b", "c"), delivery("b", 65)),
    "a dead end behind a compressor": line(edge(Compressor, "b", "c", max_ratio=2), pipe("c", "d"), delivery("b", 65)),
    "a metre of pipe beside 100 km": line(pipe("b", "c", 0.001), pipe("b", "c", 100, id="long"), delivery("c", 65)),
    "pipes drawn against the flow": line(pipe("c", "b", 5), pipe("d", "c", 5), delivery("d", 60)),
    "a single junction": network_of(delivery("s", 10)),
    "no pipe": network_of(edge(ShortPipe, "s", "b"), delivery("b", 10)),
    "ids like those of inner nodes": line(pipe("b", "ab.1", 25), pipe("ab.1", "4", 25), delivery("4", 40)),
}


@pytest.mark.parametrize("network", AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_network_is_planned_periodically_and_from_a_state(network):
    forecast = series_of(**{f"delivery_{d.id}": d.nominal_flow_kg_per_s * daily(1, 0.1) for d in network.deliveries})
    periodic = plan(network, forecast)
    onward = plan(network, forecast, initial=periodic.initial_state)
    assert [(one.verified, one.provisional, one.mode) for one in (periodic, onward)] == [(True, False, Mode.ETC)] * 2
    assert onward.compression_energy_j == pytest.approx(periodic.compression_energy_j, rel=0.02, abs=1e7)
    assert periodic.prediction.junction_pressure_pa.shape[1] == len(network.junctions)


def test_a_station_that_is_bypassed_is_not_held_to_the_limits_of_a_running_one():
    unit = edge(Compressor, "a", "b", max_ratio=1.5, min_flow_kg_per_s=-200, min_inlet_pressure_pa=4.5e6)
    main = pipe("s", "a", 100)
    made = plan(
        network_of(main, unit, *(junction(name, min_pressure_pa=2e6) for name in "ab"), delivery("b", 60)), series_of()
    )
    assert outlet_pressure(main, SLACK_PA, 60) < unit.min_inlet_pressure_pa
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert made.schedule["compressor:ab"].values == pytest.approx(1, abs=1e-3)


LEAST_RATIO = {"min_ratio": 1.2, "max_ratio": 1.4, "min_flow_kg_per_s": -100}


@pytest.mark.parametrize("flow", [20, 70], ids=["no boost is needed", "a little is"])
def test_a_compressor_that_works_both_ways_is_stopped_or_keeps_its_least_ratio(flow):
    unit = edge(Compressor, "s", "a", reversible=True, **LEAST_RATIO)
    made = plan(network_of(unit, pipe("a", "b", 80), delivery("b", flow)), series_of())
    ratios = made.schedule["compressor:sa"].values
    is_stopped = least_ratio(flow) < 1 and np.all(made.set_points[SeriesKey.of(unit)].values == 1)
    assert least_ratio(flow) < 1.2
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert ratios == pytest.approx(1 if is_stopped else 1.2, abs=1e-3)


def test_gas_passes_back_through_a_bypass_whatever_the_least_ratio():
    made = plan(
        network_of(pipe("s", "a", 20), edge(Compressor, "b", "a", **LEAST_RATIO), delivery("b", 20)), series_of()
    )
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert made.schedule["compressor:ba"].values == pytest.approx(1, abs=1e-3)


def test_a_standby_regulator_from_a_line_of_lower_pressure_stays_shut():
    town = (
        junction("s", slack_pressure_pa=6e6),
        pipe("s", "b", 20),
        junction("b", min_pressure_pa=5e6),
        delivery("b", 20),
    )
    standby = junction("t", slack_pressure_pa=4.2e6), pipe("t", "a", 20), edge(Regulator, "a", "b")
    made = plan(network_of(*town, *standby), series_of())
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert np.abs(made.prediction.slack_supply_kg_per_s - [20, 0]).max() < 0.1
