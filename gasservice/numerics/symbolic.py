"""The bridge between CasADi's expressions and NumPy's and SciPy's arrays."""

from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices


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


class Compiled:
    """A CasADi function evaluated in place on NumPy arrays, which spares the conversions that dominate small calls.

    Each result is the nonzeros of an output, and the next call overwrites it. Do not share one between threads.
    """

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self._arguments = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, argument in enumerate(self._arguments):
            self._buffer.set_arg(i, argument.data)
        for i, result in enumerate(self._results):
            self._buffer.set_res(i, result.data)

    def __call__(self, *arguments: Array) -> list[Array]:
        for slot, argument in zip(self._arguments, arguments, strict=True):
            slot[:] = argument.ravel()
        self._evaluate()
        return self._results


@lru_cache(maxsize=64)
def mapped(function: ca.Function, count: int) -> ca.Function:
    """Return the function of this many arguments side by side. It is cached, as making it costs more than a call."""
    return function.map(count)


def for_each(function: ca.Function, samples: Array) -> Array:
    """Apply a function of one vector to each row of `samples`, and return the results as rows."""
    (result,) = Compiled(mapped(function, len(samples)))(samples)
    return result.reshape(len(samples), function.nnz_out(0))
