"""How the states respond to the controls, in a form that stays small however many there are of each.

Friction damps nearly every pattern of pressure within an hour or two. So all earlier controls together reach a stage
through a few patterns only, and each stage's response is a narrow basis times its coefficients.
"""

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.stages import StageFactors, diagonal_blocks
from gasservice.numerics.arrays import Array

_FAINTEST_PATTERN = 1e-3  # in the states, for a unit change in the controls. Gradients are exact whatever this is


class Sensitivity:
    """Z such that laws·Z + forcing = 0, for the linearised laws that `factors` solves."""

    def __init__(self, factors: StageFactors, forcing: sp.csr_matrix) -> None:
        self._factors, self._controls = factors, forcing.shape[1]
        self._forcing = [_dense_columns(forcing, stage * factors.size, factors.size) for stage in range(factors.stages)]
        self._bases: list[Array] = []
        self._coefficients: list[Array] = []
        patterns, _ = self._sweep(np.zeros((len(factors.carried), 0)))
        if factors.is_cyclic:
            # The cycle starts in the patterns that it ends in. Their amounts are extra controls, and then solved for.
            patterns /= np.linalg.norm(patterns, axis=0)
            end_patterns, end_coefficients = self._sweep(patterns)
            driven, returned = np.hsplit(patterns.T @ end_patterns @ end_coefficients, [self._controls])
            amounts = np.linalg.solve(np.eye(len(returned)) - returned, driven)
            self._coefficients = [c[:, : self._controls] + c[:, self._controls :] @ amounts for c in self._coefficients]

    def _sweep(self, patterns: Array) -> tuple[Array, Array]:
        """Through every stage, from these patterns of the carried states. Returns those that the last stage leaves."""
        factors, width = self._factors, self._controls + patterns.shape[1]
        carry = np.eye(patterns.shape[1], width, self._controls)
        self._bases, self._coefficients = [], []
        for lu, join, (columns, forcing) in zip(factors.factors, factors.joins, self._forcing, strict=True):
            basis = np.ascontiguousarray(lu.solve(-np.hstack([forcing, join @ patterns])))
            coefficients = np.vstack([np.zeros((len(columns), width)), carry])
            coefficients[np.arange(len(columns)), columns] = 1
            self._bases.append(basis)
            self._coefficients.append(coefficients)
            left = basis[factors.carried]
            strengths, directions = np.linalg.eigh(left.T @ left)
            kept = directions[:, strengths > _FAINTEST_PATTERN**2]
            patterns, carry = left @ kept, kept.T @ coefficients
        return patterns, carry

    def times(self, controls: Array) -> Array:
        """Z·controls."""
        return np.concatenate(
            [basis @ (c @ controls) for basis, c in zip(self._bases, self._coefficients, strict=True)]
        )

    def transposed_times(self, on_states: Array) -> Array:
        """Zᵀ·on_states."""
        staged = zip(on_states.reshape(len(self._bases), -1), self._bases, self._coefficients, strict=True)
        product: Array = np.sum([part @ basis @ coefficients for part, basis, coefficients in staged], axis=0)
        return product

    def rows(self, on_states: sp.csr_matrix) -> Array:
        """on_states·Z, where each row involves the states of one stage."""
        entries, size = on_states.tocoo(), self._factors.size
        stages, product = entries.col // size, np.zeros((on_states.shape[0], self._controls))
        for stage in np.unique(stages):
            here = stages == stage
            rows, firsts = np.unique(entries.row[here], return_index=True)
            terms = entries.data[here, None] * self._bases[stage][entries.col[here] % size]
            product[rows] = np.add.reduceat(terms, firsts) @ self._coefficients[stage]
        return product

    def reduced(self, states: sp.csc_matrix, mixed: sp.csr_matrix) -> Array:
        """Zᵀ·states·Z + Zᵀ·mixed + mixedᵀ·Z, where `states` joins no two stages."""
        size, halves = self._factors.size, []
        staged = zip(diagonal_blocks(states, len(self._bases)), self._bases, self._coefficients, strict=True)
        for stage, (block, basis, coefficients) in enumerate(staged):
            half = basis.T @ (block @ basis) @ coefficients / 2
            columns, coupling = _dense_columns(mixed, stage * size, size)
            half[:, columns] += basis.T @ coupling
            halves.append(half)
        product: Array = np.vstack(self._coefficients).T @ np.vstack(halves)
        return product + product.T


def _dense_columns(matrix: sp.csr_matrix, first_row: int, height: int) -> tuple[np.ndarray, Array]:
    """The columns that are not empty in a band of rows: their numbers, and their entries."""
    pointers = matrix.indptr[first_row : first_row + height + 1]
    part = slice(pointers[0], pointers[-1])
    columns, places = np.unique(matrix.indices[part], return_inverse=True)
    dense = np.zeros((height, len(columns)))
    dense[np.repeat(np.arange(height), np.diff(pointers)), places] = matrix.data[part]
    return columns, dense
