"""Sparse LU factors of many matrices that are alike, as circuit simulators make them.

Ordering the columns, choosing the pivots and finding the factors' pattern are most of the work. So a matrix takes
those over from the one before, for as long as its pivots stay large enough.
"""

import threading

import numpy as np
import scipy.sparse as sp
from cachetools import LRUCache, cached
from scipy.sparse.linalg import splu

from gasservice.numerics import elimination
from gasservice.numerics.arrays import Array, Places
from gasservice.numerics.compressed import Compressed

_EXPECTED_FILL = 3  # entries of the factors for each of the matrix


class Factors:
    """The LU factors of a real or complex matrix A.

    Args:
        matrix: A. Its compressed rows are the compressed columns of Aᵀ, which is what is factorised.
        like: The factors of a matrix of the same size, and of much the same pattern.

    Raises:
        RuntimeError: A is singular.
    """

    _pattern: tuple[Places, Places, Places, Places]  # the order, starts, pivots and rows of `elimination`
    _values: Array

    def __init__(self, matrix: Compressed, like: "Factors | None" = None) -> None:
        size = len(matrix.indptr) - 1
        if like:
            self._pattern = like._pattern
            self._values = np.empty(len(like._values), matrix.data.dtype)
            done = elimination.refactorise(*matrix, *self._pattern, self._values)
        else:
            unset = np.zeros(size + 1, np.uint32)
            self._pattern = _fill_reducing_order(matrix), unset, unset[:size], unset[:0]
            self._values = np.zeros(0, matrix.data.dtype)
            done = 0
        while done < size:
            done = self._pivot_anew(matrix, done)

    def solve(self, right_side: Array) -> Array:
        """Return A⁻¹·right_side, for a vector, or if A is real, for a matrix."""
        solve = elimination.solve_transposed if right_side.ndim == 1 else elimination.solve_many_transposed
        return solve(*self._pattern, self._values, np.ascontiguousarray(right_side))

    def solve_transposed(self, right_side: Array) -> Array:
        """Return A⁻ᵀ·right_side, for a real A and a vector."""
        return elimination.solve(*self._pattern, self._values, np.ascontiguousarray(right_side))

    def _pivot_anew(self, matrix: Compressed, done: int) -> int:
        """Keep the steps that are done, in arrays of its own with more room, and do as many more as fit."""
        order, starts, pivots, rows = self._pattern
        used = int(starts[done])
        room = used + _EXPECTED_FILL * len(matrix.data) + len(order)
        starts, pivots = starts.copy(), pivots.copy()
        more_rows, values = np.empty(room, np.uint32), np.empty(room, matrix.data.dtype)
        more_rows[:used], values[:used] = rows[:used], self._values[:used]
        done = elimination.factorise(*matrix, order, starts, pivots, more_rows, values, done)
        self._pattern = order, starts, pivots, more_rows[: starts[done]]
        self._values = values[: starts[done]]
        return done


@cached(LRUCache(32), lambda matrix: (matrix.indptr.tobytes(), matrix.indices.tobytes()), threading.Lock())
def _fill_reducing_order(matrix: Compressed) -> Places:
    """Return the columns of Aᵀ in COLAMD's order, which suits any pivots. SciPy gives it only with factors."""
    size = len(matrix.indptr) - 1
    transposed = sp.csc_matrix((matrix.data, matrix.indices, matrix.indptr), (size, size), copy=True)
    return np.argsort(splu(transposed, panel_size=1, relax=1).perm_c).astype(np.uint32)
