"""Requests and cuts that are too fine or too small to matter."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.formats import read_network
from gasservice.network import Series
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.state.kept_state import first_state
from gasservice.operations.state.simulation import advance_state, simulate_outlook
from gasservice.physics import simulate
from gasservice.planning import PlanningSettings, Verdict, plan
from gasservice.planning.curtailment import Allocation, cuts_at, is_sliver
from tests.networks import START, at_hour, delivery, line, series_of, steps
from tests.server import tiny

SPIKE = Series.stepped(at_hour(0) + np.array([0, 600, 601, 86400]), [30, 3000, 30])


@pytest.mark.parametrize("firm", [True, False])
def test_a_spike_costs_nobody_else_any_gas(firm):
    network = line(delivery("b", 30, firm=firm), delivery("b", 30, id="rival", firm=False))
    made = plan(network, series_of(2, delivery_b=SPIKE))
    assert (made.verdict, made.curtailments, made.alarms) == (Verdict.VERIFIED, (), ())
    assert ["delivery b" in warning for warning in made.warnings] == [True]


def test_the_kept_state_and_the_outlook_go_through_a_spike_that_they_see_only_the_start_of():
    made = plan(line(delivery("b", 30)), series_of())
    forecasts = Forecasts.first(series_of(delivery_b=SPIKE), START)
    forecast = forecasts.over(START, START + timedelta(seconds=601))
    kept = advance_state(first_state(made.initial_state), made, forecast, PlanningSettings())
    assert (kept.quality_flag, kept.record.delivered_kg) == (None, pytest.approx(30 * 601))
    outlook = simulate_outlook(made, made.initial_state, replace(forecast, end=made.end), PlanningSettings())
    assert outlook.verification.verdict is Verdict.VERIFIED


def test_a_step_that_ends_just_after_a_cycle_begins_is_no_spike():
    start = START + timedelta(hours=12, seconds=-1)
    forecast = Forecasts.first(series_of(delivery_b=steps(40, 30)), START).over(start, start + timedelta(hours=2))
    made = plan(line(delivery("b", 30)), forecast)
    assert (made.warnings, made.allocations.popitem()[1].desired.values[0]) == ((), 40)


@pytest.mark.slow
def test_the_room_left_for_the_solvers_error_is_not_bought_with_committed_gas():
    network = read_network(tiny.NETWORK)
    made = plan(network, series_of())
    made = plan(network, series_of(), initial=made.initial_state, previous=made)
    raised = series_of(48, **{f"delivery_{tiny.PLANT}": Series.stepped(at_hour(np.array([0, 1, 48])), [25, 20])})
    for _ in range(3):
        second = made.schedule.over(made.start, made.start + timedelta(seconds=1))
        state = simulate(network, second, initial=made.initial_state).final_state
        made = plan(network, raised, initial=state, horizon=timedelta(days=1), previous=made)
        assert (made.verdict, made.alarms) == (Verdict.VERIFIED, ())
        assert tiny.RIVAL not in {cut.component_id for cut in made.curtailments}


@pytest.mark.parametrize(
    ("cuts", "hours"),
    [
        ([0.001, 30, 0.001, 0], [(1, 2)]),
        ([0.02, 30, 0.02, 30], [(1, 2), (3, 4)]),
        ([0.2, 30, 10, 0], [(0, 1), (1, 3)]),
        ([0, 0.02, 0, 0], [(1, 2)]),
    ],
)
def test_a_shallow_cut_does_not_stretch_a_deep_one(cuts, hours):
    desired = steps(50, hours=4)
    flows = Allocation(desired, desired, desired - steps(*cuts, hours=4))
    spans = [(cut.start, cut.end) for cut in cuts_at(delivery("b", 50), flows, 0.01)]
    assert spans == [(START + timedelta(hours=first), START + timedelta(hours=last)) for first, last in hours]


@pytest.mark.parametrize(
    ("cut", "request_kg_per_s", "seconds", "expected"),
    [(0.1, 20, 300, True), (0.1, 20, 7200, False), (0.1, 0.1, 300, False)],
)
def test_a_cut_is_a_sliver_only_if_it_is_both_light_and_shallow(cut, request_kg_per_s, seconds, expected):
    series = Series.stepped([0, seconds, 86400], [cut, 0])
    assert is_sliver(series, Series.constant(request_kg_per_s, 0, 86400)) is expected
