import numpy as np
import pytest

from powerlink.dispatch.linear import Expression
from powerlink.dispatch.milp import Milp


def test_a_lagged_variable_counts_as_zero_before_the_first_period():
    milp = Milp(4)
    stock = milp.add_variables()
    milp.add_constraints(stock - stock.lagged(2), 1, 1)
    assert milp.solve_relaxation().value_of(stock) == pytest.approx([1, 1, 2, 2])


def test_each_period_has_its_own_coefficient_and_dual():
    milp = Milp(2)
    fuel = milp.add_variables(cost=6)
    rows = milp.add_constraints(np.array([2.0, 3.0]) * fuel, lower=12)
    solution = milp.solve_relaxation()
    assert solution.value_of(fuel) == pytest.approx([6, 4])
    assert solution.duals[rows] == pytest.approx([3, 2])


def test_a_binary_is_paid_for_in_full_where_the_relaxation_pays_a_share():
    milp = Milp(1)
    on = milp.add_variables(upper=1, cost=100, binary=True)
    output = milp.add_variables(lower=2, cost=1)
    milp.add_constraints(output - 10 * on, upper=0)
    assert milp.solve_relaxation().objective == pytest.approx(22)
    assert milp.solve(gap=0, fixed={}).objective == pytest.approx(102)
    assert milp.solve(gap=0, fixed={int(on.columns[0]): 0.0}) is None


def test_a_demand_that_nothing_can_meet_is_infeasible():
    milp = Milp(1)
    milp.add_constraints(milp.add_variables(cost=1), lower=1)
    milp.add_constraints(Expression(), lower=1)
    assert milp.solve_relaxation() is None
