"""Solving the linearised laws for the states, one stage of time after another."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, splu

from gasservice.network.series import Array

_CYCLE_PRECISION = 1e-8  # relative
_MOST_CYCLES = 60  # a network forgets nearly all of its state in a day, so a handful is usual


class StageFactors:
    """The factors of a matrix with a block for each stage on its diagonal, and one that joins it to the stage before.

    Only the `carried` states of a stage act on the next. Raises RuntimeError if the matrix is singular.
    """

    def __init__(self, matrix: sp.csr_matrix, stages: int) -> None:
        self.stages, self.size = stages, matrix.shape[0] // stages
        entries = matrix.tocoo()
        own = entries.row // self.size == entries.col // self.size
        within = sp.csc_matrix((entries.data[own], (entries.row[own], entries.col[own])), matrix.shape)
        # A network is too sparse for supernodes to pay.
        self.factors = [splu(block, panel_size=1, relax=1) for block in diagonal_blocks(within, stages)]
        self.carried, columns = np.unique(entries.col[~own] % self.size, return_inverse=True)
        rows, width = entries.row[~own], len(self.carried)
        joins = sp.csc_matrix(
            (entries.data[~own], (rows, rows // self.size * width + columns)), (matrix.shape[0], stages * width)
        )
        self.joins = diagonal_blocks(joins, stages)
        self._joins_transposed = [join.T for join in self.joins]
        self.is_cyclic = self.joins[0].nnz > 0

    def solve(self, right: Array) -> Array:
        return self._closed(self._forward, right)

    def solve_transposed(self, right: Array) -> Array:
        return self._closed(self._backward, right)

    def _forward(self, right: Array, carry: Array) -> tuple[Array, Array]:
        result = np.empty_like(right)
        for stage, (factors, join) in enumerate(zip(self.factors, self.joins, strict=True)):
            result[stage] = factors.solve(right[stage] - join @ carry)
            carry = result[stage, self.carried]
        return result, carry

    def _backward(self, right: Array, carry: Array) -> tuple[Array, Array]:
        result = right.copy()
        for stage in reversed(range(self.stages)):
            result[stage, self.carried] -= carry
            result[stage] = self.factors[stage].solve(result[stage], "T")
            carry = self._joins_transposed[stage] @ result[stage]
        return result, carry

    def _closed(self, sweep: Callable[[Array, Array], tuple[Array, Array]], right: Array) -> Array:
        """One sweep, or in a cycle, the sweep that ends with the carry that it began with."""
        staged, width = right.reshape(self.stages, self.size), len(self.carried)
        result, end = sweep(staged, np.zeros(width))
        if self.is_cyclic and end.any():
            nothing = np.zeros_like(staged)
            unreturned = LinearOperator((width, width), lambda carry: carry - sweep(nothing, carry)[1], dtype=float)
            carry, failed = gmres(unreturned, end, rtol=_CYCLE_PRECISION, restart=_MOST_CYCLES, maxiter=2)
            if failed:
                raise RuntimeError("the cycle of stages does not close")
            result = sweep(staged, carry)[0]
        return result.ravel()


def diagonal_blocks(matrix: sp.csc_matrix, count: int) -> list[sp.csc_matrix]:
    """The equal blocks of a block-diagonal matrix. It is several times quicker than slicing."""
    height, width = (length // count for length in matrix.shape)
    blocks = []
    for index in range(count):
        pointers = matrix.indptr[index * width : (index + 1) * width + 1]
        part = slice(pointers[0], pointers[-1])
        blocks.append(
            sp.csc_matrix(
                (matrix.data[part], matrix.indices[part] - index * height, pointers - pointers[0]), (height, width)
            )
        )
    return blocks
