"""Solving the linearised laws for the states, one stage of time after another."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array
from gasservice.numerics.lu import ColumnOrder, Factors

_CYCLE_PRECISION = 1e-6  # relative
_KEPT_MODES, _MOST_MODES = 8, 120  # a network forgets nearly all of its state in a day, so a handful is usual


class _Mode(NamedTuple):
    closure: Array  # how much of the gap between a cycle's ends it closes
    response: Array  # in every stage


class StageFactors:
    """The factors of a matrix with a block for each stage on its diagonal, and one that joins it to the stage before.

    Only the `carried` states of a stage act on the next. Raises RuntimeError if the matrix is singular.
    """

    def __init__(self, matrix: sp.csr_matrix, stages: int) -> None:
        self.stages, self.size = stages, matrix.shape[0] // stages
        entries = matrix.tocoo()
        own = entries.row // self.size == entries.col // self.size
        within = sp.csc_matrix((entries.data[own], (entries.row[own], entries.col[own])), matrix.shape)
        self.factors = _factorised(within, stages)
        self.carried, columns = np.unique(entries.col[~own] % self.size, return_inverse=True)
        rows, width = entries.row[~own], len(self.carried)
        joins = sp.csc_matrix(
            (entries.data[~own], (rows, rows // self.size * width + columns)), (matrix.shape[0], stages * width)
        )
        self.joins = diagonal_blocks(joins, stages)
        self.is_cyclic = self.joins[0].nnz > 0
        self._forward_modes: list[_Mode] = []
        self._backward_modes: list[_Mode] = []

    def solve(self, right: Array) -> Array:
        return self._closed(self._forward, self._forward_modes, right)

    def solve_transposed(self, right: Array) -> Array:
        return self._closed(self._backward, self._backward_modes, right)

    @cached_property
    def _joins_transposed(self) -> list[sp.csr_matrix]:
        return [join.T for join in self.joins]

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
            result[stage] = self.factors[stage].solve_transposed(result[stage])
            carry = self._joins_transposed[stage] @ result[stage]
        return result, carry

    def _closed(self, sweep: Callable[[Array, Array], tuple[Array, Array]], modes: list[_Mode], right: Array) -> Array:
        """One sweep, or in a cycle, the sweep that ends with the carry that it began with.

        That carry is found by conjugate residuals. The few patterns that outlast a cycle are the same for every right
        side, so they are kept in `modes`, and later solves need only a sweep or two.
        """
        staged = right.reshape(self.stages, self.size)
        result, gap = sweep(staged, np.zeros(len(self.carried)))
        precision, used = _CYCLE_PRECISION * np.linalg.norm(gap), 0
        while self.is_cyclic and (used < len(modes) or np.linalg.norm(gap) > precision):
            if used == len(modes):
                modes.append(_new_mode(sweep(np.zeros_like(staged), gap), gap, modes))
            closure, response = modes[used]
            amount, used = closure @ gap, used + 1
            result, gap = result + amount * response, gap - amount * closure
        del modes[_KEPT_MODES:]
        return result.ravel()


def _factorised(matrix: sp.csc_matrix, stages: int) -> list[Factors]:
    """Each block of a block-diagonal matrix, in the order that suits the fullest."""
    size = matrix.shape[0] // stages
    first = size * int(np.diff(matrix.indptr[::size]).argmax())
    order = ColumnOrder(matrix[first : first + size, first : first + size])
    ordered = matrix[:, np.add.outer(size * np.arange(stages), order.columns).ravel()]
    return [Factors(block, order) for block in diagonal_blocks(ordered, stages)]


def _new_mode(swept: tuple[Array, Array], carry: Array, modes: list[_Mode]) -> _Mode:
    """From a sweep with this carry and no right side. Its closure is made orthonormal to those of the others."""
    response, closure = swept[0], carry - swept[1]
    for other in modes:
        overlap = other.closure @ closure
        closure, response = closure - overlap * other.closure, response - overlap * other.response
    size = np.linalg.norm(closure)
    if len(modes) >= _MOST_MODES or not size > 0:
        raise RuntimeError("the cycle of stages does not close")
    return _Mode(closure / size, response / size)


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
