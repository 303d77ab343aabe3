"""Plans by simulation alone."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.network import Receipt
from gasservice.planning import AlarmKind, plan
from gasservice.planning.planner import provisional_plan
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    at_hour,
    capacity,
    delivery,
    line,
    network_of,
    outage,
    pipe,
    series_of,
    steps,
)

MAIN = pipe("s", "b", 80)
CAPACITY = capacity(MAIN, SLACK_PA, LOW_PA)
NETWORK = network_of(MAIN, delivery("b", 30, id="town"), delivery("b", 20, id="plant", firm=False))


@pytest.fixture(scope="module")
def in_force():
    return plan(NETWORK, series_of(), initial=plan(NETWORK, series_of()).initial_state)


def granted(made, name, hours):
    return made.schedule[f"delivery:{name}"].at(at_hour(np.array(hours)))


def test_an_ordinary_day_is_served_in_full(in_force):
    made = provisional_plan(NETWORK, series_of(), initial=in_force.initial_state, previous=in_force)
    assert (made.provisional, made.verified, made.curtailed_kg, made.alarms) == (True, True, 0, ())


@pytest.mark.parametrize("town", [55, 80])
def test_interruptible_gas_is_cut_before_firm_gas(in_force, town):
    made = provisional_plan(NETWORK, series_of(delivery_town=town), initial=in_force.initial_state)
    assert made.verified
    assert granted(made, "town", 20) == pytest.approx(min(town, CAPACITY), rel=0.03)
    assert granted(made, "plant", 20) <= max(CAPACITY - town, 0) + 0.01
    assert (AlarmKind.FIRM_CUT in {alarm.kind for alarm in made.alarms}) == (town > CAPACITY)


def test_interruptible_gas_upstream_is_cut_for_firm_gas_at_the_far_end():
    parts = pipe("s", "a", 40), pipe("a", "b", 40), delivery("a", 10, firm=False), delivery("b", 40)
    network = network_of(*parts)
    forecast = series_of(delivery_a=40, delivery_b=0.95 * CAPACITY)
    made = provisional_plan(network, forecast, initial=plan(network, series_of()).initial_state)
    assert made.verified
    assert {span.component_id for span in made.curtailments} == {"a"}


def test_it_commits_no_gas_of_its_own(in_force):
    made = provisional_plan(NETWORK, series_of(), initial=in_force.initial_state)
    assert made.commitment_end == made.start


def test_it_keeps_what_is_committed_and_grants_no_more_until_that_lapses(in_force):
    raised = series_of(delivery_plant=25)
    made = provisional_plan(NETWORK, raised, initial=in_force.initial_state, previous=in_force)
    assert made.commitment_end == in_force.commitment_end == made.start + timedelta(hours=2)
    assert granted(made, "plant", [0.5, 1.9, 3, 20]) == pytest.approx([20, 20, 25, 25])


def test_after_a_trip_it_grants_nearly_what_the_pipe_carries_without_the_compressor():
    network = line(delivery("b", 80, firm=False))
    before = plan(network, series_of())
    tripped = replace(series_of(), outages=(outage("compressor", "sa"),))
    made = provisional_plan(network, tripped, initial=before.initial_state, previous=before)
    assert made.verified
    assert 0.9 * CAPACITY < granted(made, "b", 20) <= CAPACITY
    assert {span.cause.component_id for span in made.curtailments} == {"b"}


def test_a_request_that_is_withheld_is_withheld_up_to_the_moment_that_it_ends(in_force):
    """Nothing flows differently then, so the simulation has no step near that moment."""
    forecast = series_of(delivery_town=80, delivery_plant=steps(0, 0, 0, 0, 200, 0))
    made = provisional_plan(NETWORK, forecast, initial=in_force.initial_state)
    assert made.verified
    assert granted(made, "plant", np.linspace(16, 20, 97)).max() == 0


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(("most", "expected"), [(200, 2 * CAPACITY), (20, CAPACITY + 20)])
def test_dispatchable_supplies_are_opened_before_gas_is_cut(most, expected, is_periodic):
    """The town lies between the slack and a field, which is only ten kilometres away."""
    field = Receipt(id="field", junction="c", nominal_flow_kg_per_s=0, max_flow_kg_per_s=most, dispatchable=True)
    network = network_of(MAIN, pipe("c", "b", 10), field, delivery("b", 30, id="town"))
    initial = None if is_periodic else plan(network, series_of()).initial_state
    made = provisional_plan(network, series_of(delivery_town=steps(30, 2 * CAPACITY)), initial=initial)
    assert made.verified
    assert granted(made, "town", 23) == pytest.approx(expected, rel=0.03)
    assert made.schedule["receipt:field"].values.max() <= most
