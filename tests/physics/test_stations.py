"""Check valves, bypasses and controllers, against the steady flow of one pipe."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Compressor, Receipt, Regulator, Series, SeriesKey, SeriesKind
from gasservice.physics import simulate
from gasservice.physics.indexing import Unknown
from gasservice.physics.radau import RadauStep
from gasservice.verification import Verdict, verify
from tests.networks import (
    SLACK_PA,
    at_hour,
    capacity,
    delivery,
    edge,
    junction,
    line,
    network_of,
    outage,
    outlet_pressure,
    pipe,
    power_w,
    series_of,
    steps,
)

FEED, TAIL = pipe("s", "a", 40), pipe("b", "c", 40)


def midline(kind=Compressor, load=40, *parts, **fields):
    fields = {"max_ratio": 1.5, **fields} if kind is Compressor else fields
    return network_of(FEED, edge(kind, "a", "b", **fields), TAIL, *parts or [delivery("c", load)])


def held(schedule=None, **set_points):
    """Add set points at station ab, each named by its kind."""
    schedule = schedule or series_of()
    span = schedule.start.timestamp(), schedule.end.timestamp()
    added = {
        SeriesKey(SeriesKind(kind), "ab"): value if isinstance(value, Series) else Series.constant(value, *span)
        for kind, value in set_points.items()
    }
    return replace(schedule, series={**schedule.series, **added})


def station_flows(run):
    return run.vectors[:, run.mesh.index.place(Unknown.LINK_FLOW, run.mesh.network.stations[0].ref)]


@pytest.mark.parametrize(
    ("set_point_pa", "ratio"), [(5.5e6, None), (9e6, 1.5), (4e6, 1.0)], ids=["holds", "at its limit", "bypassed"]
)
def test_a_compressor_holds_its_discharge_within_its_range_of_ratios(set_point_pa, ratio):
    pressures = simulate(midline(), held(compressor_discharge=set_point_pa)).final_state.pressures_pa
    suction = outlet_pressure(FEED, SLACK_PA, 40)
    assert pressures["b"] == pytest.approx(ratio * suction if ratio else set_point_pa, rel=1e-5)


@pytest.mark.parametrize("kind", [Compressor, Regulator])
def test_the_suction_set_point_and_the_flow_set_point_each_hold_a_station_back(kind):
    network = midline(kind, 0, junction("c", slack_pressure_pa=5.5e6 if kind is Compressor else 4e6))
    by_suction = simulate(network, held(**{f"{kind.kind}_discharge": 7e6, f"{kind.kind}_suction": 4.8e6}))
    assert station_flows(by_suction) == pytest.approx(capacity(FEED, SLACK_PA, 4.8e6), rel=1e-4)
    by_flow = simulate(network, held(**{f"{kind.kind}_flow": 25}))
    assert station_flows(by_flow) == pytest.approx(25, abs=1e-4)  # a valve leaks 0.1 g/s for each MPa across it


def test_under_set_points_a_compressor_keeps_to_its_power_and_to_a_derating():
    schedule = replace(held(compressor_discharge=9e6), outages=(outage("compressor", "ab", 6, max_power_w=5e5),))
    run = simulate(midline(max_power_w=power_w(40, 1.2)), schedule)
    assert run.initial_state.ratios == pytest.approx([1.2], abs=1e-4)
    assert run.power_w[run.times > at_hour(6.2)].max() == pytest.approx(5e5, rel=1e-3)


def test_a_regulator_holds_its_outlet_and_shuts_when_the_load_stops():
    run = simulate(midline(Regulator), held(series_of(delivery_c=steps(40, 0)), regulator_discharge=steps(4.5e6, 4e6)))
    assert run.initial_state.pressures_pa["b"] == pytest.approx(4.5e6)
    assert np.abs(station_flows(run)[run.times > at_hour(13)]).max() < 1e-3
    assert run.final_state.pressures_pa["b"] > 4.2e6


def test_a_tripped_compressor_keeps_the_gas_behind_it_until_the_load_has_taken_it():
    schedule = replace(series_of(compressor_sa=1.3), outages=(outage("compressor", "sa", 2),))
    run = simulate(line(delivery("b", 10)), schedule)
    flows = station_flows(run)
    assert flows.min() > -1e-3
    assert np.abs(flows[(run.times > at_hour(2.2)) & (run.times < at_hour(6))]).max() < 1e-3
    assert (flows[-1], run.final_state.pressures_pa["a"]) == pytest.approx((10, SLACK_PA), rel=1e-3)
    assert verify(run).verdict is Verdict.VERIFIED


def test_a_simulation_that_starts_behind_a_shut_check_valve_does_not_run_the_compressor():
    network = line(delivery("b", 10))
    schedule = replace(series_of(6, compressor_sa=1.3), outages=(outage("compressor", "sa", 2),))
    tripped = simulate(network, replace(schedule, end=series_of(3).end)).final_state
    assert tripped.ratios[0] > 1.2
    assert simulate(network, schedule, initial=tripped).compression_energy_j < 1e-3 * power_w(10, 1.2) * 3 * 3600


@pytest.mark.parametrize(("least_flow", "takes_gas"), [(0, False), (-50, True)])
def test_a_slack_takes_gas_back_only_if_its_receipt_allows(least_flow, takes_gas):
    source = Receipt(id="s", junction="s", nominal_flow_kg_per_s=0, min_flow_kg_per_s=least_flow)
    run = simulate(network_of(FEED, source, Receipt(id="a", junction="a", nominal_flow_kg_per_s=1)), series_of(6))
    gained = run.line_pack_kg[-1] - run.line_pack_kg[0]
    assert gained == pytest.approx(0 if takes_gas else 6 * 3600, abs=20)


@pytest.mark.parametrize(("ratio", "verdict"), [(1.0, Verdict.VERIFIED), (1.1, Verdict.FAILED)])
@pytest.mark.parametrize(
    "limit",
    [{"min_inlet_pressure_pa": 5e6}, {"max_outlet_pressure_pa": 4.5e6}, {"min_flow_kg_per_s": 50}, {"min_ratio": 1.2}],
    ids=lambda limit: next(iter(limit)),
)
def test_a_machines_limits_bind_only_while_it_runs(limit, ratio, verdict):
    assert verify(simulate(midline(**limit), series_of(1, compressor_ab=ratio))).verdict is verdict


def test_no_backflow_is_reported_from_within_a_step_in_which_a_check_valve_opens():
    stages = np.array([[0.0, -1.0], [0.0, -1.0], [3.0, 2.0]])
    halfway = RadauStep(0.0, 60.0, stages).interpolate(25.0, stages[0], algebraic=np.array([0, 1]))
    assert halfway[0] == 0
    assert halfway[1] < -1  # a flow that does run backwards keeps to its parabola


def test_a_repeating_day_settles_though_a_dead_end_goes_on_filling_through_a_shut_regulator():
    parts = pipe("s", "a", 40), delivery("a", 40), edge(Regulator, "a", "b"), pipe("b", "c", 1)
    network, day = network_of(*parts), series_of(regulator_ab=0.3)
    start = simulate(network, day).initial_state
    start.vector[[start.mesh.node_of[one] for one in "bc"]] = 0.4 * SLACK_PA
    run = simulate(network, day, initial=start, periodic=True)
    first, last = run.initial_state.pressures_pa, run.final_state.pressures_pa
    assert last["c"] - first["c"] > 1e3
    assert last["a"] == pytest.approx(first["a"], abs=200)
