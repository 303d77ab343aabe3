"""Sparse LU factors of many matrices that are alike. Ordering the columns is half of the work, so it is done once."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.numerics.arrays import Array

_NO_SUPERNODES = {"panel_size": 1, "relax": 1}  # a network is too sparse for them to pay


class ColumnOrder:
    """One that keeps the factors of `example` sparse. Raises RuntimeError if that is singular."""

    def __init__(self, example: sp.csc_matrix) -> None:
        self.places = splu(example, **_NO_SUPERNODES).perm_c.astype(np.intp)  # where each column goes
        self.columns = np.argsort(self.places)  # what each place holds


class Factors:
    """Of a matrix that is given with its columns in `order`. Raises RuntimeError if it is singular."""

    def __init__(self, ordered: sp.csc_matrix, order: ColumnOrder) -> None:
        self._lu, self._order = splu(ordered, permc_spec="NATURAL", **_NO_SUPERNODES), order

    def solve(self, right: Array) -> Array:
        solution: Array = self._lu.solve(right)[self._order.places]
        return solution

    def solve_transposed(self, right: Array) -> Array:
        solution: Array = self._lu.solve(right[self._order.columns], "T")
        return solution


class Factoriser:
    """For matrices of one pattern, each given by its entries. `numbered` holds where in the pattern each one goes."""

    def __init__(self, numbered: sp.csc_matrix, example: Array) -> None:
        self._order = ColumnOrder(filled(numbered, example))
        ordered = numbered[:, self._order.columns]
        self._sources = ordered.data
        self._matrices = {is_complex: ordered.astype(complex if is_complex else float) for is_complex in (False, True)}

    def __call__(self, entries: Array) -> Factors:
        matrix = self._matrices[np.iscomplexobj(entries)]
        matrix.data[:] = entries[self._sources]
        return Factors(matrix, self._order)


def filled(pattern: sp.csc_matrix, entries: Array) -> sp.csc_matrix:
    return sp.csc_matrix((entries, pattern.indices, pattern.indptr), pattern.shape, copy=True)
