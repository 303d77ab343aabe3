"""The low-rank sensitivity against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from gasservice.nlp import StageFactors
from gasservice.nlp.sqp.condensing import Sensitivity
from tests.nlp.problems import staged_matrix

STAGES = 6
SIZE = 8
STATES = STAGES * SIZE
CONTROLS = 2 * STAGES + 1


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[(False, 3.0), (True, 3.0), (False, 0.1), (True, 0.1)], ids=str)
def case(request, rng):
    """The sensitivity and its dense value. Each stage has two controls, and one more acts on every stage."""
    periodic, coupling = request.param  # a weak coupling leaves modes small enough to be truncated
    on_states = staged_matrix(rng, periodic=periodic, coupling=coupling)
    own_controls = sp.block_diag(rng.normal(size=(STAGES, SIZE, 2)))
    on_controls = sp.hstack([own_controls, rng.normal(size=(STATES, 1))], "csr")
    dense = -np.linalg.solve(on_states.toarray(), on_controls.toarray())
    return Sensitivity(StageFactors(on_states, STAGES), on_controls), dense


def assert_close(actual, expected):
    """Allow the error of the truncation."""
    assert np.linalg.norm(actual - expected) < 1e-3 * np.linalg.norm(expected)


def test_products_with_vectors(case, rng):
    sensitivity, dense = case
    controls = rng.normal(size=CONTROLS)
    on_states = rng.normal(size=STATES)
    assert_close(sensitivity.times(controls), dense @ controls)
    assert_close(sensitivity.transposed_times(on_states), dense.T @ on_states)


def test_rows_in_any_order_some_of_them_empty(case, rng):
    sensitivity, dense = case
    rows = sp.block_diag(rng.normal(size=(STAGES, 3, SIZE))).toarray()
    rows[rng.random(rows.shape) < 0.5] = 0
    rows[4] = 0
    rows = rng.permutation(rows)
    assert_close(sensitivity.condensed_rows(sp.csr_matrix(rows)), rows @ dense)


def test_the_condensed_hessian(case, rng):
    sensitivity, dense = case
    half = sp.block_diag(rng.normal(size=(STAGES, SIZE, SIZE)), "csc")
    states = half + half.T
    mixed = sp.csr_matrix(rng.normal(size=(STATES, CONTROLS)) * (rng.random((STATES, CONTROLS)) < 0.1))
    expected = dense.T @ (states @ dense) + dense.T @ mixed + mixed.T @ dense
    of_controls = np.diag(rng.normal(size=CONTROLS))
    hessian = sp.bmat([[states, mixed], [mixed.T, of_controls]], "csr")
    assert_close(sensitivity.condensed_hessian(hessian, STATES + np.arange(CONTROLS)), expected + of_controls)
