"""The Newton step and the adjoint against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

from gasservice.nlp import newton_step_size, with_states_solved
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.scaled_nlp import ScaledNlp
from tests.nlp.problems import STAGES, STATES, TOLERANCE, differentiated_whole, flat_guess, heated_rod, integrator


@pytest.mark.parametrize("periodic", [False, True])
def test_the_size_of_the_newton_step_counts_only_positive_states(periodic):
    nlp = heated_rod(periodic=periodic)
    x = flat_guess(nlp).x
    whole = differentiated_whole(nlp.program, nlp.objective, x, np.zeros(STATES + STAGES))
    step = np.abs(np.linalg.solve(whole.jacobian[:STATES, :STATES], whole.constraints[:STATES]))
    positive = step < np.median(step)

    size = newton_step_size(replace(nlp, structure=replace(nlp.structure, positive=positive)), x)
    assert size == pytest.approx(step[positive].max(), rel=1e-5)


def test_the_newton_step_is_infinite_where_the_dynamics_do_not_determine_the_states():
    nlp = integrator([1.0, 1.0], target=2.0)
    no_states = replace(nlp.program.direct, matrix=sp.csr_matrix([[0.0, 0, 1, 0], [0, 0, 0, 1]]))
    assert newton_step_size(replace(nlp, program=replace(nlp.program, direct=no_states)), np.ones(4)) == np.inf


def test_the_adjoint_makes_the_lagrangian_stationary():
    rng = np.random.default_rng(0)
    nlp = heated_rod(periodic=True)
    problem = ScaledNlp(nlp)
    x = rng.uniform(0.5, 1.5, STATES + 2 * STAGES)
    path_multipliers = 1e-3 * rng.random(2 * (STATES + STAGES))

    iterate = NlpLinearisation(problem, problem.evaluate(x)).with_multipliers(path_multipliers)

    whole = differentiated_whole(nlp.program, nlp.objective, x, iterate.constraint_multipliers)
    residual = whole.gradient + iterate.constraint_multipliers @ whole.jacobian + iterate.bound_multipliers
    assert_allclose(residual, 0, atol=1e-5)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("temperature", [0.5, 1.5])
def test_a_point_is_moved_onto_the_dynamics_by_its_states_alone(periodic, temperature):
    nlp = heated_rod(periodic=periodic)
    controls = flat_guess(nlp).x[STATES:]
    expected = fsolve(lambda states: nlp.program.constraints(np.r_[states, controls])[:STATES], np.ones(STATES))

    x = with_states_solved(nlp, np.r_[np.full(STATES, temperature), controls])
    assert_allclose(x[:STATES], expected, atol=0.1 * TOLERANCE)
    assert np.array_equal(x[STATES:], controls)


def test_a_point_whose_controls_lead_to_no_positive_states_is_left_as_it_is():
    x = np.array([1.0, 1.0, -5.0, 0.0])
    assert np.array_equal(with_states_solved(integrator([1.0, 1.0], target=0.0), x), x)
