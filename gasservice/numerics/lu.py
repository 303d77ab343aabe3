"""Sparse LU factors of many matrices that are alike. Ordering the columns is half of the work, so it is done once."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.numerics.arrays import Array

_NO_SUPERNODES = {"panel_size": 1, "relax": 1}  # with a few entries to a column, supernodes cost more than they save


class ColumnOrder:
    """A fill-reducing permutation of the columns of `example`, which suits any matrix of a like pattern.

    Attributes:
        places: The position that each column is moved to.
        columns: The column that each position holds.

    Raises:
        RuntimeError: The example is singular.
    """

    def __init__(self, example: sp.csc_matrix) -> None:
        self.places = splu(example, **_NO_SUPERNODES).perm_c.astype(np.intp)
        self.columns = np.argsort(self.places)


class Factors:
    """The LU factors of a matrix A.

    Args:
        ordered: A, with its columns already permuted.
        order: That permutation, which the solves undo.

    Raises:
        RuntimeError: A is singular.
    """

    def __init__(self, ordered: sp.csc_matrix, order: ColumnOrder) -> None:
        self._lu = splu(ordered, permc_spec="NATURAL", **_NO_SUPERNODES)
        self._order = order

    def solve(self, right_side: Array) -> Array:
        """Return A⁻¹·right_side, for a vector or a matrix."""
        solution: Array = self._lu.solve(right_side)[self._order.places]
        return solution

    def solve_transposed(self, right_side: Array) -> Array:
        """Return A⁻ᵀ·right_side, for a vector or a matrix."""
        solution: Array = self._lu.solve(right_side[self._order.columns], "T")
        return solution


class Factoriser:
    """Factorises real or complex matrices that share one sparsity pattern, each given by its nonzero entries.

    Args:
        numbered: The pattern, each of whose entries is that entry's position among those that are given.
        example: The entries of one such matrix that is not singular, from which the columns are ordered.
    """

    def __init__(self, numbered: sp.csc_matrix, example: Array) -> None:
        self._order = ColumnOrder(filled(numbered, example[numbered.data]))
        ordered = numbered[:, self._order.columns]
        self._sources = ordered.data
        self._real = ordered.astype(float)
        self._complex = ordered.astype(complex)

    def __call__(self, entries: Array) -> Factors:
        """Return the factors of the matrix with these entries, or raise RuntimeError if it is singular."""
        matrix = self._complex if np.iscomplexobj(entries) else self._real
        matrix.data[:] = entries[self._sources]
        return Factors(matrix, self._order)


def filled(pattern: sp.csc_matrix, entries: Array) -> sp.csc_matrix:
    """Return a new matrix with the sparsity of `pattern`, and these for its stored entries."""
    return sp.csc_matrix((entries, pattern.indices, pattern.indptr), pattern.shape, copy=True)
