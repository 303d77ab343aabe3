"""What the SQP does beyond the promises of every backend."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasservice.nlp import Deadline, Ipopt, Sqp, TimeUpError
from tests.nlp.problems import STAGES, STATES, flat_guess, heated_rod, solve_cold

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
