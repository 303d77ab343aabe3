"""Stage-by-stage solves against SciPy's solve of the whole matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve

from gasservice.nlp import StageFactors
from tests.nlp.problems import staged_matrix


@pytest.mark.parametrize("stages", [1, 2, 6])
@pytest.mark.parametrize("periodic", [False, True])
def test_solves_and_transposed_solves_agree_with_spsolve(periodic, stages):
    rng = np.random.default_rng(stages)
    matrix = staged_matrix(rng, periodic=periodic, stages=stages, coupling=3.0)
    factors = StageFactors(matrix, stages)
    right_side = rng.normal(size=matrix.shape[0])

    tolerance = 1e-5 if periodic else 1e-12
    assert_allclose(factors.solve(right_side), spsolve(matrix, right_side), atol=tolerance)
    assert_allclose(factors.solve_transposed(right_side), spsolve(matrix.T, right_side), atol=tolerance)


@pytest.mark.parametrize("coupling", [0.5, 4.0], ids=["few modes outlast a period", "more than are recycled do"])
def test_one_periodic_factorisation_serves_many_right_sides(coupling):
    rng = np.random.default_rng(1)
    matrix = staged_matrix(rng, periodic=True, stages=4, size=20, coupling=coupling)
    factors = StageFactors(matrix, 4)

    for right_side in [*rng.normal(size=(15, 80)), np.zeros(80)]:
        for solve, whole in [(factors.solve, matrix), (factors.solve_transposed, matrix.T)]:
            expected = spsolve(whole, right_side)
            assert np.linalg.norm(solve(right_side) - expected) <= 1e-5 * np.linalg.norm(expected)


def test_a_singular_stage_is_refused():
    matrix = staged_matrix(np.random.default_rng(2), periodic=False).tolil()
    matrix[20, 16:24] = 0
    with pytest.raises(RuntimeError, match="singular"):
        StageFactors(matrix.tocsr(), 6)


def test_a_periodic_system_that_leaves_a_level_undetermined_is_refused():
    differences = sp.csr_matrix(np.eye(4) - np.roll(np.eye(4), 1, axis=0))
    with pytest.raises(RuntimeError, match="singular"):
        StageFactors(differences, 4).solve(np.ones(4))
