"""Compressors that are either running or stopped."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, strategies as st

from gasservice.formats import read_network, read_series, read_state, write_state
from gasservice.network import Compressor
from gasservice.physics import simulate
from gasservice.physics.runs import Run
from gasservice.planning import LimitKind, PlanningSettings, StationControl, Verdict, plan, verify
from gasservice.planning.planner import provisional_plan
from gasservice.planning.switching.rounding import UnitPeriods
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    START,
    at_hour,
    capacity,
    daily,
    delivery,
    edge,
    network_of,
    outage,
    pipe,
    power_w,
    series_of,
    steps,
)

pytestmark = pytest.mark.slow

HOUR_S = 3600
MINUTES = np.arange(0, 24, 1 / 60)
PIPE = pipe("a", "b", 80)
FREE_FLOW = capacity(PIPE, SLACK_PA, LOW_PA)  # what passes with no compression
PEAKY = series_of(delivery_b=daily(0.8 * FREE_FLOW, 0.3 * FREE_FLOW))


def station(**rules):
    return network_of(edge(Compressor, "s", "a", max_ratio=1.3, **rules), PIPE, delivery("b", 0))


def stretches(made, least_ratio, name="compressor:sa"):
    """The hours of each run, each stand and each ramp that begins and ends within a plan, from its ratios alone."""
    ratios = made.schedule[name].at(made.start.timestamp() + HOUR_S * MINUTES)
    states = np.where(ratios > least_ratio - 1e-3, "run", np.where(ratios < 1.001, "stand", "ramp"))
    changes = np.flatnonzero(states[1:] != states[:-1]) + 1
    found = {"run": [], "stand": [], "ramp": []}
    for state, minutes in zip(states[changes], np.diff(changes), strict=False):
        found[state].append(minutes / 60)
    return found


@pytest.mark.parametrize("control", StationControl)
def test_a_unit_is_never_left_between_stopped_and_its_least_ratio(control):
    settings = PlanningSettings(station_control=control)
    free = plan(station(), PEAKY, settings=settings)
    made = plan(station(min_running_ratio=1.1, min_run_time_s=3 * HOUR_S), PEAKY, settings=settings)
    assert max(stretches(free, 1.1)["ramp"]) > 1
    found = stretches(made, 1.1)
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert max(found["ramp"]) <= 10 / 60
    assert min(found["run"]) >= 3
    assert made.switching_cost.energy_j == pytest.approx(made.compression_energy_j - free.compression_energy_j, rel=0.1)
    assert free.switching_cost is None


def test_a_lift_too_small_to_round_up_is_still_given_rather_than_cut_gas():
    flow = capacity(PIPE, 1.01 * SLACK_PA, LOW_PA)
    made = plan(station(min_running_ratio=1.1), series_of(delivery_b=flow))
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert made.compression_energy_j == pytest.approx(power_w(flow, 1.1) * 24 * HOUR_S, rel=0.01)


def test_a_cost_of_starting_or_a_least_stop_time_joins_two_runs():
    twice = series_of(delivery_b=np.r_[daily(0.9, 0.3, 12)[:-1], daily(0.9, 0.3, 12)] * FREE_FLOW)
    cheap = plan(station(min_running_ratio=1.1, start_cost=1), twice)
    assert cheap.costs.starts == 2
    for rule in ({"start_cost": 1e4}, {"min_stop_time_s": 9 * HOUR_S}):
        made = plan(station(min_running_ratio=1.1, **{"start_cost": 1} | rule), twice)
        assert made.verified
        assert made.costs.starts < 2
        assert made.compression_energy_j > cheap.compression_energy_j


def test_a_unit_stands_while_it_would_have_less_than_its_least_flow():
    made = plan(station(min_running_flow_kg_per_s=FREE_FLOW), PEAKY)
    is_running = made.prediction.compressor_power_w[:, 0] > 0.5 * power_w(FREE_FLOW, 1.03)
    assert (made.verdict, made.curtailed_kg) == (Verdict.VERIFIED, 0)
    assert is_running.any()
    assert np.quantile(made.prediction.compressor_flow_kg_per_s[is_running, 0], 0.1) > FREE_FLOW - 1


@pytest.fixture(scope="module")
def just_started():
    """A line that needs no compression, whose unit must run for four hours and has run for one."""
    network = station(min_running_ratio=1.1, min_run_time_s=4 * HOUR_S)
    schedule = series_of(2, delivery_b=0.5 * FREE_FLOW, compressor_sa=steps(1, 1.1, hours=2))
    return network, simulate(network, schedule).final_state


def test_a_state_remembers_the_start_and_so_does_its_file(just_started, tmp_path):
    network, state = just_started
    assert state.runs == {"sa": Run(True, START + timedelta(hours=1))}
    write_state(tmp_path / "state.json", state)
    assert read_state(tmp_path / "state.json", network).runs == state.runs


def test_a_plan_sees_out_the_run_that_it_inherits_and_then_stops(just_started):
    network, state = just_started
    made = plan(network, series_of(delivery_b=0.5 * FREE_FLOW), initial=state)
    assert made.verified
    assert made.schedule["compressor:sa"].at(at_hour(np.array([3, 5, 7]))) == pytest.approx([1.1, 1.1, 1], abs=1e-3)
    assert not made.final_state.runs["sa"].is_running


def test_a_provisional_plan_keeps_to_the_rules_too(just_started):
    network, state = just_started
    assert provisional_plan(network, series_of(delivery_b=0.5 * FREE_FLOW), initial=state).verified


def test_an_outage_may_cut_a_run_short(just_started):
    network, state = just_started
    forecast = replace(series_of(delivery_b=0.5 * FREE_FLOW), outages=[outage("compressor", "sa", 3, 8)])
    made = plan(network, forecast, initial=state)
    assert made.verified
    assert made.schedule["compressor:sa"].at(at_hour(3.5)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("ratios", "kind", "excess"),
    [
        ((1, 1.1, 1, 1, 1, 1), LimitKind.MIN_RUN_TIME, HOUR_S),
        ((1.1, 1.1, 1.1, 1, 1.1, 1.1), LimitKind.MIN_STOP_TIME, 2 * HOUR_S),
        ((1.05,) * 6, LimitKind.MIN_RATIO, 0.05),
    ],
)
def test_the_verifier_finds_each_broken_rule(ratios, kind, excess):
    network = station(min_running_ratio=1.1, min_run_time_s=2 * HOUR_S, min_stop_time_s=3 * HOUR_S)
    run = simulate(network, series_of(6, delivery_b=0.5 * FREE_FLOW, compressor_sa=steps(*ratios, hours=6)))
    (violation,) = verify(run).violations
    assert (verify(run).verdict, violation.limit.kind) == (Verdict.FAILED, kind)
    assert violation.excess == pytest.approx(excess, rel=1e-3)


@pytest.mark.parametrize(("other_flow", "is_held"), [(0, False), (1.7 * FREE_FLOW, True)])
def test_a_start_that_was_announced_is_dropped_only_if_that_saves_a_share_of_the_whole(other_flow, is_held):
    unit = edge(Compressor, "s", "a", max_ratio=1.3, min_running_ratio=1.1, min_run_time_s=HOUR_S)
    other = edge(Compressor, "s", "c", max_ratio=1.6), pipe("c", "d", 60), delivery("d", other_flow)
    network = network_of(unit, PIPE, delivery("b", 0), *other)
    first = plan(network, PEAKY)
    start_hour = MINUTES[np.argmax(first.schedule["compressor:sa"].at(at_hour(MINUTES)) > 1.099)]
    before = first.schedule_with_set_points.over(START, series_of(start_hour - 1).end)
    state = simulate(network, before, initial=first.initial_state).final_state

    def starts_as_said(previous):
        milder = series_of(delivery_b=0.7 * PEAKY["delivery:b"].values)
        made = plan(network, milder, initial=state, horizon=timedelta(hours=24), previous=previous)
        assert made.verified
        return made.schedule["compressor:sa"].at(at_hour(start_hour + 0.5)) > 1.099

    assert (starts_as_said(None), starts_as_said(first)) == (False, is_held)


@given(st.lists(st.floats(-1, 1), min_size=8, max_size=8), st.integers(0, 4), st.integers(0, 3), st.floats(0, 0.5))
def test_rounding_finds_the_cheapest_of_all_repeating_days_that_keep_the_rules(costs, run_h, stop_h, start_cost):
    (unit,) = station(min_run_time_s=run_h * HOUR_S, min_stop_time_s=stop_h * HOUR_S).compressors

    def cost(day):
        starts = np.flatnonzero(day & ~np.roll(day, 1))
        for start in starts:
            after = np.roll(day, -start)
            stood_h = np.argmax(after[::-1])
            if np.argmin(after) < run_h or stood_h - 1 / 3 < stop_h:  # both ramps are part of a stand
                return np.inf
        return np.dot(costs, day) + start_cost * len(starts)

    days = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool)
    best = UnitPeriods(unit, HOUR_S * np.arange(9.0), None, np.full(8, True)).cheapest(np.array(costs), start_cost)
    assert cost(best) == pytest.approx(min(map(cost, days)), abs=2e-3)


@pytest.mark.parametrize("case", ["gaslib40", "gaslib135"])
def test_the_public_networks_keep_to_a_least_ratio_and_run_time(shared, tmp_path, case):
    (tmp_path / "rules.toml").write_text('[compressor."*"]\nmin_running_ratio = 1.1\nmin_run_time = "3h"\n')
    network = read_network(shared / "cases" / case / "network.m", settings=tmp_path / "rules.toml")
    made = plan(network, read_series(shared / "cases" / case / "normal.csv", network))
    assert (made.verdict, made.curtailed_kg, made.provisional) == (Verdict.VERIFIED, 0, False)
    for unit in network.compressors:
        found = stretches(made, 1.1, f"compressor:{unit.id}")
        ratios = made.schedule[f"compressor:{unit.id}"].values
        assert ratios.max() < 1.001 or ratios.max() > 1.099
        assert max(found["ramp"], default=0) <= 10 / 60
        assert min(found["run"], default=3) >= 3


def test_a_replan_at_the_moment_of_a_stop_does_not_put_it_off():
    network = station(min_running_ratio=1.1, min_run_time_s=3 * HOUR_S)
    first = plan(network, PEAKY)
    stop_hour = round(MINUTES[first.schedule["compressor:sa"].at(at_hour(MINUTES)) > 1.099].max())
    before = first.schedule_with_set_points.over(START, series_of(stop_hour).end)
    state = simulate(network, before, initial=first.initial_state).final_state
    made = plan(network, PEAKY, initial=state, horizon=timedelta(hours=24), previous=first)
    assert made.schedule["compressor:sa"].at(at_hour(stop_hour + 1 / 6)) == pytest.approx(1, abs=2e-3)
