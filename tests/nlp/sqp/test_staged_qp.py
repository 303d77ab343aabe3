"""The Riccati recursion against dense algebra, and the staged QP against qpOASES, which CasADi bundles."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose

from gasservice.nlp import Deadline, Ipopt, TimeUpError
from gasservice.nlp.sqp import interior_point
from gasservice.nlp.sqp.interior_point import Inequalities, StagedQp
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.riccati import Chain, RiccatiFactors, convexified_stages
from gasservice.nlp.sqp.scaled_nlp import ScaledNlp
from gasservice.nlp.sqp.staged_subproblem import StagedSubproblem
from tests.nlp.problems import STAGES, STATES, differentiated_whole, heated_rod, solve_cold

INHERITED = [0, 2, 3, 1, 2]
CONTROLS = [3, 2, 0, 4, 1]  # a stage may have none
SIZES = np.add(INHERITED, CONTROLS)
ROWS = 4  # in each stage


def random_chain(rng):
    """Return a chain, convex Hessians on it, and the matrix that takes all the controls to all the stages' vectors."""
    transitions = [rng.normal(size=shape) / 2 for shape in zip([*INHERITED[1:], 0], SIZES, strict=True)]
    roots = [rng.normal(size=(2 * size, size)) for size in SIZES]
    handed_on = np.zeros((0, sum(CONTROLS)))
    vectors = []
    for transition, own in zip(transitions, np.vsplit(np.eye(sum(CONTROLS)), np.cumsum(CONTROLS)[:-1]), strict=True):
        vectors.append(np.vstack([handed_on, own]))
        handed_on = transition @ vectors[-1]
    return Chain(transitions), [root.T @ root for root in roots], np.vstack(vectors)


def condensed(hessians, basis):
    return basis.T @ la.block_diag(*hessians) @ basis


def least_of(hessian, gradient, rows, upper, compliances):
    """Return the minimiser by qpOASES, and the rows' multipliers. Each row gives way by √compliance times a slack."""
    hessian = la.block_diag(hessian, np.eye(len(rows)))
    rows = np.hstack([rows, -np.diag(np.sqrt(compliances))])
    shapes = {"h": ca.Sparsity.dense(*hessian.shape), "a": ca.Sparsity.dense(*rows.shape)}
    solver = ca.conic("reference", "qpoases", shapes, {"printLevel": "none"})
    found = solver(h=hessian, g=np.r_[gradient, np.zeros(len(rows))], a=rows, uba=upper)
    return found["x"].full().ravel()[: len(gradient)], found["lam_a"].full().ravel()


@pytest.fixture
def exact(monkeypatch):
    """Make the interior-point method go on to its tolerance, though a step that promises much need not."""
    monkeypatch.setattr(interior_point, "_GAP_SHARE", 1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_riccati_recursion_finds_the_minimum_of_a_dense_solve(seed):
    rng = np.random.default_rng(seed)
    chain, hessians, basis = random_chain(rng)
    gradient = rng.normal(size=len(basis))
    expected = -basis @ np.linalg.solve(condensed(hessians, basis), gradient @ basis)
    assert_allclose(RiccatiFactors(chain, hessians).minimiser(gradient), expected, atol=1e-9)


def test_hessians_that_are_not_convex_have_no_factors_until_they_are_made_so():
    chain, convex, basis = random_chain(np.random.default_rng(0))
    hessians = [hessian - 6 * np.eye(len(hessian)) for hessian in convex]
    assert np.linalg.eigvalsh(condensed(hessians, basis)).min() < 0
    with pytest.raises(np.linalg.LinAlgError):
        RiccatiFactors(chain, hessians)
    assert np.linalg.eigvalsh(condensed(convexified_stages(chain, hessians), basis)).min() > 0


def test_negative_curvature_that_a_later_stage_makes_up_for_is_left_alone():
    chain = Chain([np.ones((1, 1)), np.zeros((0, 1))])
    hessians = [np.array([[-1.0]]), np.array([[3.0]])]
    assert_allclose(convexified_stages(chain, hessians), hessians)


def test_a_function_that_is_convex_in_the_controls_is_left_alone_though_a_stage_is_not():
    chain = Chain([np.ones((1, 1)), np.zeros((0, 2))])
    hessians = [np.array([[5.0]]), np.array([[0.0, 2.0], [2.0, 1.0]])]  # in all, [[5, 2], [2, 1]]
    for found, given in zip(convexified_stages(chain, hessians), hessians, strict=True):
        assert_allclose(found, given)


def test_what_is_added_for_convexity_does_not_grow_along_a_chain():
    stages = 60
    chain = Chain([np.ones((1, 1)), *[np.ones((1, 2))] * (stages - 2), np.zeros((0, 2))])  # each adds its control
    hessians = [np.eye(1), *[np.diag([-1.0, 0.3])] * (stages - 1)]
    assert max(np.abs(hessian).max() for hessian in convexified_stages(chain, hessians)) < 10


def random_staged_qp(seed, compliance):
    """Return a QP whose soft rows cannot all hold, and whose vectors have hard bounds, with its dense solution."""
    rng = np.random.default_rng(seed)
    chain, hessians, basis = random_chain(rng)
    rows = [rng.normal(size=(ROWS, size)) for size in SIZES]
    soft = ROWS * len(rows)
    hard = 2 * len(basis)
    inequalities = Inequalities(
        quantities=np.r_[np.arange(soft), soft + np.tile(np.arange(len(basis)), 2)],
        signs=np.r_[rng.choice([-1.0, 1.0], soft), np.repeat([-1.0, 1.0], len(basis))],
        bounds=np.r_[rng.normal(size=soft), rng.uniform(0.2, 0.6, hard)],
        compliances=np.r_[np.full(soft, compliance), np.zeros(hard)],
    )
    qp = StagedQp(chain, hessians, 10 * rng.normal(size=len(basis)), rows, inequalities)
    quantities = np.vstack([la.block_diag(*rows) @ basis, basis])
    dense = inequalities.signs[:, None] * quantities[inequalities.quantities]
    controls, multipliers = least_of(condensed(hessians, basis), qp.gradient @ basis, dense, *inequalities[2:])
    return qp, basis @ controls, multipliers


def solved(qp, deadline=None):
    ones = np.ones_like(qp.inequalities.bounds)
    return qp.solve(ones, ones, 1e-9, deadline or Deadline())


@pytest.mark.parametrize("compliance", [1e-3, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_interior_point_method_finds_the_solution_of_an_active_set_method(exact, seed, compliance):
    qp, y, multipliers = random_staged_qp(seed, compliance)
    is_soft = qp.inequalities.compliances > 0
    assert min(multipliers[is_soft].max(), multipliers[~is_soft].max()) > 0.1

    point = solved(qp)
    assert_allclose(point.y, y, atol=1e-5)
    assert_allclose(point.multipliers, multipliers, atol=1e-5 * multipliers.max())


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_early_only_with_nearly_all_of_the_gain(seed):
    qp, y, _ = random_staged_qp(seed, compliance=1.0)

    def penalised(y):
        return qp.objective(y) + np.sum(np.maximum(qp.bounded(y) - qp.inequalities.bounds, 0) ** 2) / 2

    assert penalised(solved(qp).y) - penalised(y) < 0.01 * abs(qp.objective(y))


def test_it_heeds_the_deadline():
    with pytest.raises(TimeUpError):
        solved(random_staged_qp(0, compliance=1.0)[0], Deadline.after(0))


@pytest.mark.parametrize("reach", [np.inf, 0.0], ids=["all held at once", "held as they are violated"])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_staged_step_is_that_of_the_whole_programs_quadratic_model(exact, periodic, reach, monkeypatch):
    """The step is taken at the optimum under other loads, where the model is convex and some bounds give way."""
    monkeypatch.setattr("gasservice.nlp.sqp.staged_subproblem._LEAST_REACH", reach)
    monkeypatch.setattr("gasservice.nlp.sqp.staged_subproblem._LONG_STEP", 0.0)
    earlier, nlp = (
        replace(heated_rod(periodic=periodic, most_power=1.2, seed=seed), violation_penalty=1e-4) for seed in (1, 2)
    )
    start = solve_cold(Ipopt(), earlier)
    currents = np.arange(STAGES)
    problem = ScaledNlp(nlp)
    linearisation = NlpLinearisation(problem, problem.evaluate(start.x))
    multipliers = problem.path_multipliers(start)
    estimate = linearisation.with_multipliers(multipliers)
    hessian = nlp.program.hessian(start.x, nlp.objective, estimate.constraint_multipliers)
    gradient = -estimate.bound_multipliers[STATES:]
    step = StagedSubproblem(linearisation, hessian, multipliers, gradient, currents, 0.0).solve(Deadline(), 1e-9)

    whole = differentiated_whole(nlp.program, nlp.objective, start.x, estimate.constraint_multipliers)
    to_states = -np.linalg.inv(whole.jacobian[:STATES, :STATES])
    newton = np.r_[to_states @ whole.constraints[:STATES], np.zeros(2 * STAGES)]
    basis = np.vstack([to_states @ whole.jacobian[:STATES, STATES + currents], np.eye(2 * STAGES, STAGES)])
    slopes = np.vstack([np.eye(STATES, len(newton)), whole.jacobian[STATES:]])
    values = np.r_[start.x[:STATES], whole.constraints[STATES:]] + slopes @ newton
    low, high = nlp.quantity_bounds
    controls, _ = least_of(
        basis.T @ whole.hessian @ basis,
        (whole.gradient + whole.hessian @ newton) @ basis,
        np.vstack([-slopes @ basis, slopes @ basis]),
        np.r_[values - low, high - values],
        np.tile(nlp.compliance * nlp.structure.tolerances**2, 2),
    )
    expected = newton + basis @ controls
    assert np.abs(controls).max() > 0.01
    assert_allclose(step.change, expected, atol=0.01 * np.abs(expected).max())
