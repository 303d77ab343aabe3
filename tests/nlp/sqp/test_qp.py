"""Dense QPs against qpOASES, which CasADi bundles, and against L-BFGS-B."""

from dataclasses import replace

import casadi as ca
import daqp
import numpy as np
import piqp
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, minimize

from gasservice.nlp import Deadline, TimeUpError
from gasservice.nlp.sqp.qp import DenseQp, QpSolution, convexified

DAQP_ITERATION_LIMIT = -4


def random_qp(seed, size=12, row_count=20):
    """Return a feasible QP with its rows and their upper bounds. Bounds of both sides and rows are active."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2 * size, size)) / np.sqrt(2 * size)
    qp = DenseQp(root.T @ root, 2 * rng.normal(size=size), -rng.uniform(0.2, 1, size), rng.uniform(0.2, 1, size))
    return qp, rng.normal(size=(row_count, size)), rng.uniform(0.5, 2, row_count)


def infeasible_qp():
    qp, rows, upper = random_qp(0)
    return qp, np.vstack([rows, -rows[0]]), np.r_[upper, -upper[0] - 0.01]


def cold(qp, rows):
    return QpSolution(np.zeros_like(qp.low), np.zeros_like(qp.low), np.zeros(len(rows)))


def assert_optimal(solution, qp, rows, upper):
    shapes = {"h": ca.Sparsity.dense(*qp.hessian.shape), "a": ca.Sparsity.dense(*rows.shape)}
    solver = ca.conic("reference", "qpoases", shapes, {"printLevel": "none"})
    expected = solver(h=qp.hessian, g=qp.gradient, a=rows, uba=upper, lbx=qp.low, ubx=qp.high)
    assert_allclose(solution.x, expected["x"].full().ravel(), atol=1e-5)
    assert_allclose(solution.bound_multipliers, expected["lam_x"].full().ravel(), atol=1e-5)
    assert_allclose(solution.row_multipliers, expected["lam_a"].full().ravel(), atol=1e-5)


@pytest.fixture
def daqp_gives_up(monkeypatch):
    """Return a function that makes DAQP stop at once in that many of its next calls."""

    def arrange(times):
        solve = daqp.solve
        limits = iter([1] * times)

        def limited(*arguments, iter_limit, **options):
            return solve(*arguments, iter_limit=next(limits, iter_limit), **options)

        monkeypatch.setattr(daqp, "solve", limited)

    return arrange


@pytest.fixture
def piqp_gives_up(monkeypatch):
    monkeypatch.setattr(piqp.DenseSolver, "solve", lambda solver: piqp.PIQP_MAX_ITER_REACHED)


@pytest.mark.parametrize("seed", range(5))
def test_the_solution_is_found_from_a_cold_start_and_from_that_of_another_qp(seed):
    qp, rows, upper = random_qp(seed)
    solution = qp.solve(rows, upper, cold(qp, rows))
    assert_optimal(solution, qp, rows, upper)
    assert not solution.by_interior_point
    at_low = solution.bound_multipliers < 0
    assert np.array_equal(solution.x[at_low], qp.low[at_low])

    shifted = replace(qp, gradient=qp.gradient + 0.3)
    assert_optimal(shifted.solve(rows, upper, solution), shifted, rows, upper)


def test_the_interior_point_method_takes_over_when_many_constraints_change():
    qp, rows, upper = random_qp(0, size=90)
    qp = replace(qp, gradient=10 * qp.gradient)
    solution = qp.solve(rows, upper, replace(cold(qp, rows), by_interior_point=True))
    assert solution.by_interior_point
    assert_optimal(solution, qp, rows, upper)


def test_a_cold_active_set_method_follows_when_the_interior_point_method_fails(daqp_gives_up, piqp_gives_up):
    daqp_gives_up(1)
    qp, rows, upper = random_qp(1)
    assert_optimal(qp.solve(rows, upper, cold(qp, rows)), qp, rows, upper)


@pytest.mark.parametrize("failures", [0, 1, 2], ids=["by warm DAQP", "by cold DAQP", "by a linear program"])
def test_an_infeasible_qp_is_recognised(daqp_gives_up, failures):
    daqp_gives_up(failures)
    qp, rows, upper = infeasible_qp()
    assert qp.solve(rows, upper, cold(qp, rows)) is None


def test_a_feasible_qp_that_no_method_solves_is_not_called_infeasible(daqp_gives_up, piqp_gives_up):
    daqp_gives_up(2)
    qp, rows, upper = random_qp(1)
    with pytest.raises(RuntimeError, match=f"status {DAQP_ITERATION_LIMIT}"):
        qp.solve(rows, upper, cold(qp, rows))


def test_a_qp_with_no_unknowns_is_feasible_only_if_its_rows_hold():
    qp = DenseQp(np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0))
    rows = np.zeros((2, 0))
    assert qp.solve(rows, np.array([1.0, 0.0]), cold(qp, rows)).row_multipliers.tolist() == [0, 0]
    assert qp.solve(rows, np.array([1.0, -0.1]), cold(qp, rows)) is None


@pytest.mark.parametrize("penalty", [0.1, 10.0])
@pytest.mark.parametrize("seed", range(3))
def test_soft_rows_agree_with_a_minimisation_of_the_penalised_objective(seed, penalty):
    qp, rows, upper = random_qp(seed)
    upper -= 2

    def objective_and_gradient(x):
        violation = np.maximum(rows @ x - upper, 0)
        value = x @ qp.hessian @ x / 2 + qp.gradient @ x + penalty * violation @ violation
        return value, qp.hessian @ x + qp.gradient + 2 * penalty * violation @ rows

    bounds = Bounds(qp.low, qp.high)
    expected = minimize(objective_and_gradient, qp.low, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-14).x
    solution = qp.solve_soft(rows, upper, penalty, cold(qp, rows), Deadline())
    assert_allclose(solution.x, expected, atol=1e-5)
    assert_allclose(solution.row_multipliers, 2 * penalty * np.maximum(rows @ expected - upper, 0), atol=1e-3)


def test_soft_rows_heed_the_deadline():
    qp, rows, upper = random_qp(0)
    with pytest.raises(TimeUpError):
        qp.solve_soft(rows, upper, 1.0, cold(qp, rows), Deadline.after(0))


@pytest.mark.parametrize(
    ("diagonal", "expected", "weight"),
    [([1, 1], [1, 1], 0), ([-0.5, 1], [1.5, 1], 2), ([1, -0.5], [2, 0.5], 1)],
    ids=["convex", "concave where blocked", "concave where free"],
)
def test_a_hessian_is_made_convex_where_constraints_block_it_if_that_is_enough(diagonal, expected, weight):
    rotation = np.array([[0.6, -0.8], [0.8, 0.6]])

    def rotated(values):
        return rotation @ np.diag(values) @ rotation.T

    hessian, found_weight = convexified(rotated(diagonal), rotated([1, 0]))
    assert_allclose(hessian, rotated(expected), atol=1e-12)
    assert found_weight == weight
