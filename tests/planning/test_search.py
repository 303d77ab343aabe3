"""How the search for a plan begins and ends, and which solvers it calls."""

import logging
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.network import ShortPipe
from gasservice.nlp import Ipopt, SolverFailure, Sqp, TimeUpError
from gasservice.physics import NoSolutionError
from gasservice.physics.limits import LOW
from gasservice.planning import Mode, PlanningSettings, Scheme, Solver, Verdict, plan
from gasservice.planning.memory import Memory
from gasservice.planning.planner import OutOfTimeError, make_plan
from gasservice.planning.request import PlanRequest
from tests.networks import LOW_PA, SLACK_PA, daily, delivery, edge, line, outlet_pressure, series_of

NETWORK = line(delivery("b", 65))
REQUEST = PlanRequest.of(NETWORK, series_of())


@dataclass
class Scripted:
    """A solver that gives its first answers from a script, and notes each problem that it is given."""

    backend: object
    script: list = field(default_factory=list)
    problems: list = field(default_factory=list)
    name: str = "the scripted solver"

    def solve(self, nlp, guess, *, warm, deadline):
        self.problems.append(nlp)
        answer = self.script.pop(0) if self.script else self.backend.solve(nlp, guess, warm=warm, deadline=deadline)
        if isinstance(answer, Exception):
            raise answer
        return answer


def test_a_provisional_plan_is_returned_at_the_time_limit():
    made = plan(NETWORK, series_of(), settings=PlanningSettings(time_limit=timedelta(microseconds=1)))
    assert (made.provisional, made.verified) == (True, True)


def test_a_scheme_that_has_no_provisional_plan_is_given_up_at_its_time_limit():
    settings = PlanningSettings(scheme=Scheme.CONSTANT, time_limit=timedelta(microseconds=1))
    with pytest.raises(OutOfTimeError, match="no plan was found within the time limit of 1e-06 s"):
        plan(NETWORK, series_of(), settings=settings)


def test_a_solver_that_runs_out_of_time_leaves_none_to_the_next(caplog):
    fallback = Scripted(Ipopt())
    with caplog.at_level(logging.INFO, "gasservice.planning"):
        made = make_plan(REQUEST, Memory(), [Scripted(Sqp(), [TimeUpError()]), fallback])
    assert (made.provisional, made.verified, fallback.problems) == (True, True, [])
    assert "time limit" in caplog.text


@pytest.mark.parametrize("stalls", [0, 1])
def test_a_solver_that_stalls_is_replaced(stalls):
    primary = Scripted(Sqp(), [SolverFailure("it stalls")] * stalls)
    fallback = Scripted(Ipopt())
    made = make_plan(REQUEST, Memory(), [primary, fallback])
    assert (len(primary.problems), len(fallback.problems)) == (1, stalls)
    assert (made.verified, made.provisional, made.effort.fallbacks) == (True, False, stalls)
    assert made.compression_energy_j == pytest.approx(plan(NETWORK, series_of()).compression_energy_j, rel=1e-2)


def test_a_solution_is_kept_though_the_solve_for_the_cheaper_things_fails():
    request = PlanRequest.of(line(delivery("b", 115)), series_of())
    solver = Scripted(Sqp())

    def fail_once_cuts_are_fixed(step):
        if "cuts fixed" in step:
            solver.script.append(SolverFailure("it stalls"))

    usual = make_plan(request, Memory(), [Sqp()])
    made = make_plan(request, Memory(), [solver], fail_once_cuts_are_fixed)
    assert len(solver.problems) > 1
    assert (made.verified, made.provisional) == (True, False)
    assert made.curtailed_kg == pytest.approx(usual.curtailed_kg)


def failing_solvers():
    return [Scripted(None, [SolverFailure(reason)] * 9) for reason in ("it stalls", "it diverges")]


@pytest.mark.parametrize("periodic", [False, True])
def test_when_every_solver_fails_the_plan_is_provisional_and_each_reason_is_logged(caplog, periodic):
    initial = None if periodic else plan(NETWORK, series_of()).initial_state
    with caplog.at_level(logging.INFO, "gasservice.planning"):
        made = make_plan(PlanRequest.of(NETWORK, series_of(), initial=initial), Memory(), failing_solvers())
    assert (made.provisional, made.verified) == (True, True)
    assert made.effort.fallbacks > 0
    assert caplog.text.index("it stalls") < caplog.text.index("it diverges")


def test_with_no_provisional_plan_the_last_solvers_reason_is_given():
    request = PlanRequest.of(NETWORK, series_of(), settings=PlanningSettings(scheme=Scheme.CONSTANT))
    with pytest.raises(NoSolutionError, match="the solver found no plan: it diverges"):
        make_plan(request, Memory(), failing_solvers())


@pytest.mark.parametrize("solver", Solver)
def test_each_solver_finds_the_least_violation_when_nothing_may_be_cut(solver):
    network = line(delivery("b", 115))
    made = plan(network, series_of(), settings=PlanningSettings(mode=Mode.ETC, solver=solver))
    best_pa = outlet_pressure(network.pipes[0], 1.3 * SLACK_PA, 115)
    assert (made.verdict, made.effort.fallbacks) == (Verdict.LEAST_VIOLATION, 0)
    assert made.verification.worst_violation_pa == pytest.approx(LOW_PA - best_pa, abs=2e3)


def test_one_element_serves_a_day_in_which_nothing_varies_as_well_as_24():
    one, many = (plan(NETWORK, series_of(), settings=PlanningSettings(elements=count)) for count in (None, 24))
    assert one.effort.elements == 1
    assert one.compression_energy_j == pytest.approx(many.compression_energy_j, rel=1e-3)


def test_a_back_off_from_the_last_plan_is_given_up_before_any_limit():
    network = line(delivery("b", 65), edge(ShortPipe, "b", "idle", min_flow_kg_per_s=0.0))
    forecast = series_of(delivery_b=daily(60, 5))
    first = plan(network, forecast)
    impossible = np.zeros_like(first.solution.overshoot)
    impossible[:, LOW, first.initial_state.mesh.unknowns.link_flow.stop - 1] = 3  # a flow into the dead end
    memory = replace(Memory.of(first), warm_start=replace(first.solution, overshoot=impossible))
    made = make_plan(PlanRequest.of(network, forecast, initial=first.initial_state), memory)
    assert (made.verified, made.provisional, made.mode) == (True, False, Mode.ETC)


def test_a_previous_plan_can_be_passed_back_without_its_solution():
    forecast = series_of(delivery_b=daily(60, 5))
    first = plan(NETWORK, forecast)
    warm, cold = (
        plan(NETWORK, forecast, initial=first.initial_state, previous=replace(first, solution=solution))
        for solution in (first.solution, None)
    )
    assert (warm.verified, cold.verified) == (True, True)
    assert cold.compression_energy_j == pytest.approx(warm.compression_energy_j, rel=1e-2)
