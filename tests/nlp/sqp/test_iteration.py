"""What the SQP does beyond the promises of every backend."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gasservice.nlp import Deadline, Ipopt, Sqp, TimeUpError
from gasservice.nlp.sqp import direction, subproblem
from tests.nlp.problems import STAGES, STATES, flat_guess, heated_rod, solve_cold

CURRENTS = slice(STATES, STATES + STAGES)
SHED = slice(STATES + STAGES, None)


class Countdown:
    """A deadline that passes once it has been checked so many times."""

    def __init__(self, checks):
        self.checks = checks

    def check(self):
        self.checks -= 1
        if self.checks < 0:
            raise TimeUpError
        return 1.0


def test_a_deadline_that_passes_during_the_solve_is_an_error():
    with pytest.raises(TimeUpError):
        solve_cold(Sqp(), heated_rod(), Countdown(2))


def test_a_control_of_a_later_tier_is_used_where_it_pays_though_nothing_forces_it():
    nlp = heated_rod(may_shed=True, most_power=np.inf)
    nlp = replace(nlp, objective=replace(nlp.objective, linear=nlp.objective.linear / 10))
    solution = solve_cold(Sqp(), nlp)
    assert solution.x[SHED].max() > 0.01
    assert_allclose(solution.x, solve_cold(Ipopt(), nlp).x, atol=5e-3)


def test_controls_that_are_not_needed_rest_exactly_on_their_bounds():
    assert not solve_cold(Sqp(), heated_rod(may_shed=True, most_power=np.inf)).x[SHED].any()


@pytest.mark.parametrize("temperature", [0.3, 30.0])
def test_it_converges_from_far_off_the_dynamics(temperature):
    nlp = heated_rod(periodic=True, most_power=np.inf)
    guess = flat_guess(nlp)
    guess.x[:STATES] = temperature
    solution = Sqp().solve(nlp, guess, warm=False, deadline=Deadline())
    assert_allclose(solution.x, solve_cold(Ipopt(), nlp).x, atol=5e-3)


def test_a_factorisation_that_fails_once_does_not_end_the_solve(monkeypatch):
    expected = solve_cold(Sqp(), heated_rod())
    convexified = subproblem.convexified

    def fail_once(*_):
        monkeypatch.setattr(subproblem, "convexified", convexified)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(subproblem, "convexified", fail_once)
    assert_allclose(solve_cold(Sqp(), heated_rod()).x, expected.x, atol=1e-2)


def with_steadying(nlp, weight):
    """Return the rod with a square for each change in its current, which only steadying weighs."""
    changes = sp.csr_matrix(np.diff(np.eye(STATES + 2 * STAGES)[CURRENTS], axis=0))
    return replace(
        nlp,
        program=replace(nlp.program, squared=sp.vstack([nlp.program.squared, changes], "csr")),
        objective=replace(nlp.objective, quadratic=np.r_[nlp.objective.quadratic, np.zeros(STAGES - 1)]),
        steadying=np.r_[np.zeros(STAGES), np.full(STAGES - 1, weight)],
    )


def test_steadying_smooths_the_other_controls_while_a_later_tier_is_in_use():
    nlp = heated_rod(may_shed=True, most_power=1.8)
    free, steadied = (solve_cold(Sqp(), with_steadying(nlp, weight)).x for weight in (0, 10))
    assert free[SHED].max() > 0.01
    assert np.sum(np.diff(steadied[CURRENTS]) ** 2) < np.sum(np.diff(free[CURRENTS]) ** 2) / 2


def test_steadying_leaves_no_trace_if_the_later_tier_is_used_only_by_the_guess():
    nlp = heated_rod(may_shed=True, most_power=np.inf)
    guess = flat_guess(nlp)
    guess.x[SHED] = 0.1
    solution = Sqp().solve(with_steadying(nlp, 10), guess, warm=False, deadline=Deadline())
    assert_allclose(solution.x, solve_cold(Ipopt(), nlp).x, atol=1e-2)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("most_power", [2.08, 1.2], ids=["enough power", "too little"])
def test_the_staged_qp_alone_reaches_ipopts_optimum_though_the_bounds_that_bind_are_marked_as_implied(
    monkeypatch, periodic, most_power
):
    monkeypatch.setattr(direction, "_MOST_DENSE_CONTROLS", 0)
    nlp = heated_rod(periodic=periodic, most_power=most_power, may_shed=True)
    marked = replace(nlp, structure=replace(nlp.structure, implied=True))
    ours, theirs = (
        nlp.program.values(solve_cold(backend, marked).x, nlp.objective).objective for backend in (Sqp(), Ipopt())
    )
    assert ours == pytest.approx(theirs, rel=5e-3)
