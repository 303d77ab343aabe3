"""How the search for a plan begins and ends."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.network import ShortPipe
from gasservice.nlp import Deadline, TimeUpError
from gasservice.physics import Mesh, NoSolutionError
from gasservice.physics.limits import LOW
from gasservice.planning import Mode, PlanningSettings, Solver, plan
from gasservice.planning.posing import elements_for, periodic_problem
from gasservice.planning.priorities import Prioritiser, Tally
from gasservice.planning.repair import first_bounds
from tests.networks import daily, delivery, edge, line, series_of

NETWORK = line(delivery("b", 65))


def test_a_plan_is_given_up_at_its_time_limit():
    with pytest.raises(NoSolutionError, match="no plan was found within the time limit of 1e-06 s"):
        plan(NETWORK, series_of(), settings=PlanningSettings(time_limit=timedelta(microseconds=1)))


@pytest.mark.parametrize("solver", Solver)
def test_each_solver_heeds_the_deadline(solver):
    problem, _ = periodic_problem(Mesh(NETWORK, 20e3), PlanningSettings(solver=solver), series_of())
    elements = elements_for(problem)
    with pytest.raises(TimeUpError):
        Prioritiser(problem, elements, Tally(print, Deadline.after(0))).solve(first_bounds(problem, elements), None)


def test_one_element_serves_a_day_in_which_nothing_varies_as_well_as_24():
    one, many = (plan(NETWORK, series_of(), settings=PlanningSettings(elements=count)) for count in (None, 24))
    assert one.effort.elements == 1
    assert one.compression_energy_j == pytest.approx(many.compression_energy_j, rel=1e-3)


def test_room_carried_over_from_the_last_plan_is_given_up_before_any_limit():
    network = line(delivery("b", 65), edge(ShortPipe, "b", "idle", min_flow_kg_per_s=0.0))
    forecast = series_of(delivery_b=daily(60, 5))
    first = plan(network, forecast)
    impossible = np.zeros_like(first.solution.overshoot)
    impossible[:, LOW, first.solution.mesh.unknowns.link_flow.stop - 1] = 3  # a flow into the dead end
    previous, steps = replace(first, solution=replace(first.solution, overshoot=impossible)), []
    result = plan(network, forecast, initial=first.initial_state, previous=previous, progress=steps.append)
    assert (result.verified, result.mode) == (True, Mode.ETC)
    assert not any("broken" in step for step in steps)
