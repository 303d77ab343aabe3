"""Dense QPs against qpOASES, which CasADi bundles."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasservice.nlp.sqp.qp import DenseQp, QpSolution, convexified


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


@pytest.mark.parametrize("seed", range(5))
def test_the_solution_is_found_from_a_cold_start_and_from_that_of_another_qp(seed):
    qp, rows, upper = random_qp(seed)
    solution = qp.solve(rows, upper, cold(qp, rows))
    assert_optimal(solution, qp, rows, upper)
    at_low = solution.bound_multipliers < 0
    assert np.array_equal(solution.x[at_low], qp.low[at_low])

    shifted = replace(qp, gradient=qp.gradient + 0.3)
    assert_optimal(shifted.solve(rows, upper, solution), shifted, rows, upper)


def test_an_infeasible_qp_has_no_solution():
    qp, rows, upper = infeasible_qp()
    assert qp.solve(rows, upper, cold(qp, rows)) is None


def test_a_qp_with_no_unknowns_is_feasible_only_if_its_rows_hold():
    qp = DenseQp(np.zeros((0, 0)), np.zeros(0), np.zeros(0), np.zeros(0))
    rows = np.zeros((2, 0))
    assert qp.solve(rows, np.array([1.0, 0.0]), cold(qp, rows)).row_multipliers.tolist() == [0, 0]
    assert qp.solve(rows, np.array([1.0, -0.1]), cold(qp, rows)) is None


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
