import numpy as np
import pytest
import scipy.sparse as sp

from gasservice.numerics.lu import Factoriser, filled

SIZE = 40


@pytest.fixture
def numbered():
    pattern = sp.csc_matrix(np.eye(SIZE) + (np.random.default_rng(1).random((SIZE, SIZE)) < 0.1))
    return filled(pattern, np.arange(pattern.nnz))


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_one_order_solves_every_matrix_of_its_pattern(numbered, unit):
    rng = np.random.default_rng(2)
    example, *others = rng.normal(size=(4, numbered.nnz))
    factorise, right = Factoriser(numbered, example), rng.normal(size=(SIZE, 3)) * unit
    all_factors = [factorise(entries * unit) for entries in others]  # later ones must leave the earlier alone

    for entries, factors in zip(others, all_factors, strict=True):
        matrix = filled(numbered, entries * unit)
        np.testing.assert_allclose(matrix @ factors.solve(right), right, atol=1e-9)
        np.testing.assert_allclose(matrix.T @ factors.solve_transposed(right), right, atol=1e-9)


def test_a_singular_matrix_is_refused(numbered):
    entries = np.random.default_rng(3).normal(size=numbered.nnz)
    factorise = Factoriser(numbered, entries)

    with pytest.raises(RuntimeError, match="singular"):
        factorise(np.where(numbered.indices == 7, 0, entries))
