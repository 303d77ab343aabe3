import math

import pytest

from gasservice.numerics.bisection import Bracket, bisect


def test_the_answer_is_on_the_feasible_side_whichever_that_is():
    below = bisect(lambda x: x * x <= 2, Bracket(feasible=0, infeasible=2), 1e-6)
    above = bisect(lambda x: x * x >= 2, Bracket(feasible=2, infeasible=0), 1e-6)
    assert math.sqrt(2) - 1e-6 <= below <= math.sqrt(2) <= above <= math.sqrt(2) + 1e-6


def test_each_trial_halves_the_bracket_and_its_ends_are_not_tried():
    trials = []

    def is_feasible(value):
        trials.append(value)
        return value < 5.5

    assert bisect(is_feasible, Bracket(feasible=0, infeasible=16), 1) == 5
    assert trials == [8, 4, 6, 5]


def test_geometric_midpoints_reach_a_relative_tolerance_over_many_decades():
    bracket = Bracket(feasible=1e-8, infeasible=1e8)
    for _ in range(11):  # 1e16 to the power of 1/2048 is 1.018
        trial = bracket.geometric_midpoint
        bracket = bracket.narrowed(trial, is_feasible=trial <= 3e-5)
    assert bracket.feasible <= 3e-5 < bracket.infeasible
    assert bracket.ratio == pytest.approx(1e16 ** (1 / 2048))


def test_a_trial_with_no_answer_ends_the_search():
    def time_out(_):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        bisect(time_out, Bracket(feasible=0, infeasible=1), 0.1)
