"""Bare compressed rows against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from gasservice.numerics.compressed import Compressed


@pytest.mark.parametrize("rows", [range(9), range(2, 6), range(4, 4)], ids=str)
@pytest.mark.parametrize("columns", [range(7), range(3, 5)], ids=str)
def test_a_block_and_its_products(rows, columns):
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(9, 7)) * (rng.random((9, 7)) < 0.4)
    dense = whole[np.ix_(rows, columns)]
    block = Compressed.of(sp.csc_matrix(whole)).block(rows, columns)
    matrix, vector = rng.normal(size=(len(columns), 3)), rng.normal(size=len(rows))

    assert_array_equal([block.rows, block.indices], np.nonzero(dense))
    assert_allclose(block.times(matrix), dense @ matrix)
    assert_allclose(block.times(matrix[:, 0].copy()), dense @ matrix[:, 0])
    assert_allclose(block.times(matrix.astype(np.float32)), dense @ matrix, atol=1e-6)
    assert_allclose(block.transposed_times(vector, len(columns)), vector @ dense)
