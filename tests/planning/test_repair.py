"""Verdicts, repair, and plans that start from a state."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.random_problems import random_problem
from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Regulator, Series, SeriesKey, SeriesKind
from gasservice.physics import simulate
from gasservice.planning import AlarmKind, Mode, PlanningSettings, Verdict, plan, verify
from tests.networks import LOW_PA, START, at_hour, daily, delivery, edge, line, network_of, pipe, series_of

NETWORK = line(delivery("b", 60, firm=False))
DAY = series_of(delivery_b=daily(62, 12))


def test_a_spoiled_plan_fails_verification():
    result = plan(NETWORK, DAY)
    key = SeriesKey(SeriesKind.COMPRESSOR, "sa")
    dip = Series(at_hour(np.array([0, 11, 12, 13, 24])), [0, 0, 0.01, 0, 0])
    spoiled = replace(result.schedule, series={**result.schedule.series, key: result.schedule.series[key] - dip})
    sound, check = (verify(simulate(NETWORK, one, initial=result.initial_state)) for one in (result.schedule, spoiled))
    assert (sound.verdict, check.verdict) == (Verdict.VERIFIED, Verdict.FAILED)
    assert str(check.violations[0].limit) == "minimum pressure at junction b"
    assert 12 <= (check.violations[0].time - START) / timedelta(hours=1) <= 13.5


def test_a_plan_that_its_simulation_contradicts_is_repaired_or_gives_way_to_a_provisional_one():
    network = read_network(examples.NETWORK)
    forecast, coarse = read_series(examples.NORMAL, network), PlanningSettings(degree=1)
    unrepaired, repaired = (plan(network, forecast, settings=one) for one in (replace(coarse, max_repairs=0), coarse))
    assert (unrepaired.verified, unrepaired.provisional) == (True, True)
    assert (repaired.verified, repaired.provisional) == (True, False)
    assert repaired.effort.repairs > 0


def test_a_state_outside_its_limits_is_brought_back():
    drained = simulate(NETWORK, series_of(1, delivery_b=75, compressor_sa=1.02)).initial_state
    result = plan(NETWORK, DAY, initial=drained)
    pressure, times = result.prediction.junction_pressure_pa[:, drained.mesh.node_of["b"]], result.prediction.times
    assert pressure[0] < LOW_PA - 2e5
    assert (result.verdict, result.verified, result.provisional) == (Verdict.RECOVERING, False, False)
    assert pressure.min() > pressure[0] - 7e3
    assert pressure[times >= at_hour(4)].min() > LOW_PA - 7e3


@pytest.mark.parametrize("firm", [False, True])
@pytest.mark.parametrize("flow", [62, 80, 160])
def test_a_demand_that_steps_up_at_once_gets_a_verified_answer(flow, firm):
    network = line(delivery("b", 20, id="x", firm=False), delivery("b", 40, id="y", firm=firm))
    first = plan(network, series_of(), initial=plan(network, series_of()).initial_state)
    result = plan(network, series_of(delivery_y=flow - 20), initial=first.initial_state, previous=first)
    assert (result.verified, result.provisional) == (True, False)
    assert firm or result.alarms == ()


@pytest.mark.slow
def test_48_cycles_cost_what_the_periodic_optimum_does_and_keep_the_line_pack():
    periodic = plan(NETWORK, DAY)
    state, previous, energy_j = periodic.initial_state, None, 0.0
    for _ in range(48):
        previous = plan(NETWORK, DAY, initial=state, horizon=timedelta(days=1), previous=previous)
        assert (previous.verified, previous.mode) == (True, Mode.ETC)
        hour = simulate(NETWORK, previous.schedule.over(state.time, state.time + timedelta(hours=1)), initial=state)
        state, energy_j = hour.final_state, energy_j + hour.compression_energy_j
    assert state.line_pack_kg == pytest.approx(periodic.initial_state.line_pack_kg, rel=2e-3)
    assert energy_j == pytest.approx(2 * periodic.compression_energy_j, rel=0.02)


@pytest.mark.parametrize("seed", range(1000, 1016))
@pytest.mark.slow
def test_a_random_problem_gets_an_answer_that_its_schedule_replays(seed):
    problem = random_problem(seed)
    result = plan(problem.network, problem.forecast, initial=problem.initial)
    replayed = verify(simulate(problem.network, result.schedule, initial=result.initial_state))
    assert result.verdict is not Verdict.FAILED
    assert (replayed.verdict is Verdict.VERIFIED) == result.verified
    assert result.verified != any(alarm.kind is AlarmKind.LIMIT_BROKEN for alarm in result.alarms)
    for flows in result.allocations.values():
        assert (abs(flows.desired) - abs(flows.granted)).values.min() > -1e-2


def test_a_plan_starts_from_a_state_whose_open_regulator_reads_just_above_one():
    network = network_of(pipe("s", "a"), edge(Regulator, "a", "b"), pipe("b", "c"), delivery("c", 20))
    state = simulate(network, series_of(1, regulator_ab=1.0)).final_state
    state.vector[state.mesh.node_of["b"]] += 50
    made = plan(network, series_of(), initial=state)
    assert (made.verified, made.schedule["regulator:ab"].values[0]) == (True, 1)
