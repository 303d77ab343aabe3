import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gasservice.numerics.compressed import Compressed
from gasservice.numerics.lu import Factors

SIZE = 40


def random_matrix(rng, density=0.1):
    """One whose diagonal is mostly empty, so that pivots have to be sought."""
    pattern = np.eye(SIZE)[rng.permutation(SIZE)] + (rng.random((SIZE, SIZE)) < density) > 0
    return sp.csr_matrix(pattern * rng.normal(size=pattern.shape))


def with_entries(matrix, entries):
    return sp.csr_matrix((entries, matrix.indices, matrix.indptr), matrix.shape)


@pytest.mark.parametrize("density", [0, 0.05, 0.3, 1])
def test_every_kind_of_solve_agrees_with_the_matrix(density):
    rng = np.random.default_rng(1)
    matrix, right = random_matrix(rng, density), rng.normal(size=(SIZE, 3))
    factors = Factors(Compressed.of(matrix))

    assert_allclose(matrix @ factors.solve(right), right, atol=1e-9)
    assert_allclose(matrix @ factors.solve(right[:, 0]), right[:, 0], atol=1e-9)
    assert_allclose(matrix.T @ factors.solve_transposed(right[:, 0]), right[:, 0], atol=1e-9)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_factors_made_like_others_solve_their_own_matrix_and_leave_the_others_alone(unit):
    rng = np.random.default_rng(2)
    first = random_matrix(rng) * unit
    nearly = with_entries(first, first.data * rng.uniform(0.99, 1.01, first.nnz))
    other_pivots = with_entries(first, first.data * 10 ** rng.uniform(-3, 0, first.nnz))
    one_more_entry = nearly + sp.csr_matrix(
        ([1.0], ([SIZE - 1], [np.flatnonzero(first[-1].toarray() == 0)[0]])), first.shape
    )
    matrices = [first, nearly, other_pivots, one_more_entry, random_matrix(rng) * unit, first]
    all_factors = [None]
    for matrix in matrices:
        all_factors.append(Factors(Compressed.of(matrix), all_factors[-1]))

    solution = rng.normal(size=SIZE) * unit
    for matrix, factors in zip(matrices, all_factors[1:], strict=True):
        assert_allclose(factors.solve(matrix @ solution), solution, atol=1e-7)


def test_a_pivot_that_has_become_tiny_is_not_kept():
    usual, switched = (sp.csr_matrix([[corner, 1], [1, corner]]) for corner in (2, 1e-18))
    factors = Factors(Compressed.of(switched), Factors(Compressed.of(usual)))
    assert_allclose(factors.solve(np.array([1.0, 2.0])), [2, 1])


@pytest.mark.parametrize("entry", [0, np.nan])
def test_a_singular_matrix_is_refused(entry):
    matrix = random_matrix(np.random.default_rng(3))
    singular = Compressed.of(with_entries(matrix, np.where(matrix.indices == 7, entry, matrix.data)))

    for like in (Factors(Compressed.of(matrix)), None):
        with pytest.raises(RuntimeError, match="singular"):
            Factors(singular, like)
