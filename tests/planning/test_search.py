"""How the search for a plan begins and ends, and which solvers it calls."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice.network import ShortPipe
from gasservice.nlp import Ipopt, SolverFailure, Sqp, TimeUpError
from gasservice.physics import NoSolutionError
from gasservice.physics.limits import LOW
from gasservice.planning import Mode, PlanningSettings, Solver, Verdict, plan
from gasservice.planning.memory import Memory
from gasservice.planning.planner import OutOfTimeError, make_plan
from gasservice.planning.request import PlanRequest
from gasservice.planning.solving.context import Backends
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


def test_a_plan_is_given_up_at_its_time_limit():
    with pytest.raises(NoSolutionError, match="no plan was found within the time limit of 1e-06 s"):
        plan(NETWORK, series_of(), settings=PlanningSettings(time_limit=timedelta(microseconds=1)))


def test_a_solver_that_runs_out_of_time_is_not_taken_to_have_found_no_plan():
    fallback = Scripted(Ipopt())
    with pytest.raises(OutOfTimeError, match='at the step "Solving"'):
        make_plan(REQUEST, Memory(), Backends(Scripted(Sqp(), [TimeUpError()]), fallback))
    assert fallback.problems == []


@pytest.mark.parametrize(("stalls", "primary_calls", "fallbacks"), [(0, 1, 0), (1, 2, 0), (2, 2, 1)])
def test_a_solver_that_stalls_is_restarted_once_and_then_replaced(stalls, primary_calls, fallbacks):
    primary = Scripted(Sqp(), [SolverFailure("it stalls")] * stalls)
    fallback = Scripted(Ipopt())
    made = make_plan(REQUEST, Memory(), Backends(primary, fallback))
    assert (len(primary.problems), len(fallback.problems)) == (primary_calls, fallbacks)
    assert (made.verified, made.effort.fallbacks) == (True, fallbacks)
    assert made.compression_energy_j == pytest.approx(plan(NETWORK, series_of()).compression_energy_j, rel=1e-2)


def test_when_every_solver_fails_the_last_ones_reason_is_given():
    backends = Backends(*(Scripted(None, [SolverFailure(reason)] * 9) for reason in ("it stalls", "it diverges")))
    with pytest.raises(NoSolutionError, match="the solver found no plan: it diverges"):
        make_plan(REQUEST, Memory(), backends)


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
    solver = Scripted(Sqp())
    made = make_plan(PlanRequest.of(network, forecast, initial=first.initial_state), memory, Backends(solver))
    assert (made.verified, made.mode) == (True, Mode.ETC)
    assert [nlp.violation_penalty for nlp in solver.problems] == [0, 0]


def test_a_previous_plan_can_be_passed_back_without_its_solution():
    forecast = series_of(delivery_b=daily(60, 5))
    first = plan(NETWORK, forecast)
    warm, cold = (
        plan(NETWORK, forecast, initial=first.initial_state, previous=replace(first, solution=solution))
        for solution in (first.solution, None)
    )
    assert (warm.verified, cold.verified) == (True, True)
    assert cold.compression_energy_j == pytest.approx(warm.compression_energy_j, rel=1e-2)
