import gc
import weakref
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasservice.nlp import Deadline, Ipopt, Iterate, SolverFailure, TimeUpError
from gasservice.nlp.elastic import ElasticForm
from tests.nlp.problems import TOLERANCE, flat_guess, heated_rod, integrator, solve_cold, with_bounds


class NearlyUp:
    """A deadline with a nanosecond left until it is told that it has passed."""

    has_passed = False

    def check(self):
        if self.has_passed:
            raise TimeUpError
        return 1e-9


def test_ipopt_is_given_only_the_time_that_is_left():
    outcome = solve_cold(Ipopt(), heated_rod(), NearlyUp())
    assert outcome == SolverFailure("IPOPT stopped with Maximum_WallTime_Exceeded")


def test_a_deadline_that_passes_during_the_run_is_an_error(monkeypatch):
    deadline = NearlyUp()
    nlpsol = ca.nlpsol

    def as_time_runs_out(*arguments):
        deadline.has_passed = True
        return nlpsol(*arguments)

    monkeypatch.setattr(ca, "nlpsol", as_time_runs_out)
    with pytest.raises(TimeUpError):
        solve_cold(Ipopt(), heated_rod(), deadline)


def test_a_warm_start_that_fails_is_followed_by_a_cold_one_with_slacks():
    nlp = heated_rod()
    guess = flat_guess(nlp)
    spoilt = replace(guess, constraint_multipliers=np.full_like(guess.constraint_multipliers, np.nan))
    outcome = Ipopt().solve(nlp, spoilt, warm=True, deadline=Deadline())
    cold = Ipopt().solve(ElasticForm(nlp).nlp, ElasticForm(nlp).extend(guess), warm=False, deadline=Deadline())
    assert_allclose(outcome.x, ElasticForm(nlp).restrict(cold).x)


def test_a_soft_bound_below_zero_draws_a_positive_state_to_just_above_it():
    nlp = with_bounds(integrator([1.0, 1.0], target=0.0), 1, low=-np.inf, high=-1.0)
    solution = solve_cold(Ipopt(), replace(nlp, violation_penalty=1e-3))
    assert 0 < solution.x[1] < 0.05 * TOLERANCE


def test_a_soft_problem_with_no_bounds_to_soften_is_solved():
    solution = solve_cold(Ipopt(), replace(integrator([1.0, 1.0], target=-np.inf), violation_penalty=1.0))
    assert_allclose(solution.x, [1, 1, 0, 0], atol=1e-5)


def test_derivatives_are_built_once_for_a_program_and_are_freed_with_it():
    hard = heated_rod()
    soft = replace(hard, violation_penalty=1e-3)
    softer = replace(with_bounds(soft, 2, low=0.9, high=2.0), violation_penalty=1e-4)
    programs = [hard.program, ElasticForm(soft).nlp.program]
    functions = [program.casadi_functions for program in programs]

    assert all(isinstance(solve_cold(Ipopt(), nlp), Iterate) for nlp in (hard, soft, softer))
    assert hard.program.casadi_functions is functions[0]
    assert ElasticForm(softer).nlp.program.casadi_functions is functions[1]

    references = [weakref.ref(program) for program in programs]
    del hard, soft, softer, programs
    gc.collect()
    assert [reference() for reference in references] == [None, None]
