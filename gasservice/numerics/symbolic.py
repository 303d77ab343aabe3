"""The bridge between CasADi's expressions and NumPy's and SciPy's arrays."""

import threading
from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import consecutive_slices
from gasservice.numerics.tape import Tape

_EVALUATIONS_PER_TAPE = 2000  # making a tape takes as long as it saves in this many


def constant(matrix: sp.spmatrix) -> ca.DM:
    """Return a SciPy matrix as a sparse CasADi one."""
    ordered = sp.csc_matrix(matrix, copy=True)
    ordered.sum_duplicates()  # also sorts the indices, without which CasADi aborts the process
    ordered.eliminate_zeros()  # CasADi would carry them into every derivative
    return ca.DM(ca.Sparsity(*ordered.shape, ordered.indptr.tolist(), ordered.indices.tolist()), ordered.data)


def rows(matrix: ca.SX, which: slice | Indices) -> ca.SX:
    """Return some rows of an expression. Unlike CasADi's own indexing, it keeps its shape for one row or none."""
    chosen = np.arange(matrix.shape[0])[which].tolist()
    return matrix[chosen, :] if chosen else type(matrix)(0, matrix.shape[1])


class NumericFunction:
    """A CasADi function on NumPy arrays, which threads may share.

    CasADi evaluates it, in buffers that spare its conversions, until it has been used enough to pay for a `Tape`.
    """

    def __init__(self, function: ca.Function) -> None:
        self._function = function
        self._arguments = np.zeros(function.nnz_in())
        self._results = np.zeros(function.nnz_out())
        self._result_slices = consecutive_slices([function.nnz_out(i) for i in range(function.n_out())])
        self._buffer, self._evaluate = function.buffer()
        for i, place in enumerate(consecutive_slices([function.nnz_in(i) for i in range(function.n_in())])):
            self._buffer.set_arg(i, self._arguments[place].data)
        for i, place in enumerate(self._result_slices):
            self._buffer.set_res(i, self._results[place].data)
        self._lock = threading.Lock()
        self._evaluations = 0
        self._tape: Tape | None = None

    def __call__(self, *arguments: Array) -> list[Array]:
        """Return the nonzeros of each output: for one vector of each argument, or a row for each row of them."""
        joined = np.concatenate(arguments, axis=-1, dtype=float)
        points = joined[None] if joined.ndim == 1 else np.ascontiguousarray(joined)
        results = self._tape(points) if self._tape else self._by_casadi(points)
        results = results[0] if joined.ndim == 1 else results
        return [results[..., place] for place in self._result_slices]

    def _by_casadi(self, points: Array) -> Array:
        results = np.empty((len(points), len(self._results)))
        with self._lock:
            for point, result in zip(points, results, strict=True):
                self._arguments[:] = point
                self._evaluate()
                result[:] = self._results
            if self._evaluations < _EVALUATIONS_PER_TAPE <= self._evaluations + len(points):
                self._tape = Tape.of(self._function)
            self._evaluations += len(points)
        return results


@lru_cache(maxsize=64)
def numeric(function: ca.Function) -> NumericFunction:
    """Return the one `NumericFunction` of a function, so that all its uses count towards a tape."""
    return NumericFunction(function)


def for_each(function: ca.Function, samples: Array) -> Array:
    """Apply a function of one vector to each row of `samples`, and return the results as rows."""
    return numeric(function)(samples)[0]
