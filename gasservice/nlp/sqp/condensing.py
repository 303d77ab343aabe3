"""Condensing: the elimination of the states, by their sensitivity to the controls.

With A and B the Jacobians of the dynamics in the states and in the controls, the sensitivity is Z = −A⁻¹·B. It is
dense, and too large to store. But damped dynamics soon forget all but a few modes, so all earlier controls together
reach a stage through only those. Each stage's rows of Z are therefore kept in low rank, as Zₖ = basisₖ·coefficientsₖ,
by truncating a singular value decomposition at each interface.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.sqp.stage_lu import StageFactors, diagonal_blocks
from gasservice.numerics.arrays import Array, Indices

# The least singular value that is kept, for states and controls of order one. It bounds the error in the Hessian
# and in the constraints' rows. The reduced gradient comes from the adjoint, and is exact whatever this is.
_TRUNCATION = 1e-3


class _LowRank(NamedTuple):
    """The matrix basis·coefficients."""

    basis: Array
    coefficients: Array


class _DenseColumns(NamedTuple):
    """The columns of a sparse matrix that are not empty."""

    numbers: Indices
    entries: Array


class Stage(NamedTuple):
    """How one stage's states respond to the controls that act in it, and then to the modes that it inherits."""

    controls: Indices
    basis: Array  # with a column for each of those controls and modes
    transition: Array  # from the same to the modes that the next stage inherits


class Sensitivity:
    """The matrix Z for which A·Z + B = 0, in low rank.

    In a periodic problem, the amplitudes of the modes that the first stage inherits count as further controls.

    Args:
        factors: The factors of A.
        control_jacobian: B.

    Attributes:
        control_count: The number of columns of B.
        stages: Each stage's response.
        closure: The amplitudes that a period ends with, as rows on the columns of the last stage's basis.
    """

    def __init__(self, factors: StageFactors, control_jacobian: sp.csr_matrix) -> None:
        self._factors = factors
        self.control_count = control_jacobian.shape[1]
        self._forcings = [_stage_rows(control_jacobian, stage, factors.stage_size) for stage in range(factors.stages)]
        modes = np.zeros((len(factors.interface), 0))
        self.stages = self._sweep(modes)
        if factors.is_periodic:
            modes = self.stages[-1].basis[factors.interface] @ self.stages[-1].transition.T
            modes /= np.linalg.norm(modes, axis=0)
            self.stages = self._sweep(modes)
        self.closure: Array = modes.T @ self.stages[-1].basis[factors.interface]

    def times(self, controls: Array) -> Array:
        """Return Z·controls."""
        return np.concatenate([basis @ (coefficients @ controls) for basis, coefficients in self._stages])

    def transposed_times(self, on_states: Array) -> Array:
        """Return Zᵀ·on_states."""
        by_stage = zip(on_states.reshape(len(self._stages), -1), self._stages, strict=True)
        product: Array = np.sum([part @ basis @ coefficients for part, (basis, coefficients) in by_stage], axis=0)
        return product

    def condensed_rows(self, on_states: sp.csr_matrix) -> Array:
        """Return on_states·Z, for a matrix each of whose rows involves the states of at most one stage."""
        entries = on_states.tocoo()
        stages, states = np.divmod(entries.col, self._factors.stage_size)
        product = np.zeros((on_states.shape[0], self.control_count))
        for stage in np.unique(stages):
            basis, coefficients = self._stages[stage]
            here = stages == stage
            rows, row_starts = np.unique(entries.row[here], return_index=True)
            terms = entries.data[here, None] * basis[states[here]]
            product[rows] = np.add.reduceat(terms, row_starts) @ coefficients
        return product

    def condensed_hessian(self, states: sp.csc_matrix, mixed: sp.csr_matrix) -> Array:
        """Return Zᵀ·states·Z + Zᵀ·mixed + mixedᵀ·Z, where `states` is symmetric and joins no two stages."""
        halves = []
        for stage, block in enumerate(diagonal_blocks(states, len(self._stages))):
            basis, coefficients = self._stages[stage]
            half = basis.T @ (block @ basis) @ coefficients / 2
            coupling = _stage_rows(mixed, stage, self._factors.stage_size)
            half[:, coupling.numbers] += basis.T @ coupling.entries
            halves.append(half)
        product: Array = np.vstack([stage.coefficients for stage in self._stages]).T @ np.vstack(halves)
        return product + product.T

    def _sweep(self, start_modes: Array) -> list[Stage]:
        """Return each stage's response, given the modes at the interface before the first."""
        factors = self._factors
        amplitudes = self.control_count + np.arange(start_modes.shape[1])
        modes = start_modes
        stages: list[Stage] = []
        for diagonal, coupling, forcing in zip(factors.diagonal, factors.couplings, self._forcings, strict=True):
            basis = np.ascontiguousarray(diagonal.solve(-np.hstack([forcing.entries, coupling @ modes])))
            at_interface = basis[factors.interface]
            squares, directions = np.linalg.eigh(at_interface.T @ at_interface)
            kept = directions[:, squares > _TRUNCATION**2]
            modes = at_interface @ kept
            stages.append(Stage(forcing.numbers if stages else np.r_[forcing.numbers, amplitudes], basis, kept.T))
        return stages

    @cached_property
    def _stages(self) -> list[_LowRank]:
        """Each stage's rows of Z, with the amplitudes eliminated, so that a period ends as it began."""
        count = self.control_count
        inherited = np.zeros((0, count + len(self.closure)))
        stages = []
        for controls, basis, transition in self.stages:
            coefficients = np.vstack([np.zeros((len(controls), inherited.shape[1])), inherited])
            coefficients[np.arange(len(controls)), controls] = 1
            stages.append(_LowRank(basis, coefficients))
            inherited = transition @ coefficients
        if not len(self.closure):
            return stages
        driven, monodromy = np.hsplit(self.closure @ stages[-1].coefficients, [count])
        amplitudes = np.linalg.solve(np.eye(len(monodromy)) - monodromy, driven)
        return [_LowRank(basis, own[:, :count] + own[:, count:] @ amplitudes) for basis, own in stages]


def _stage_rows(matrix: sp.csr_matrix, stage: int, stage_size: int) -> _DenseColumns:
    """Return one stage's rows of a matrix, without the columns that are empty there."""
    pointers = matrix.indptr[stage * stage_size : (stage + 1) * stage_size + 1]
    part = slice(pointers[0], pointers[-1])
    numbers, places = np.unique(matrix.indices[part], return_inverse=True)
    entries = np.zeros((stage_size, len(numbers)))
    entries[np.repeat(np.arange(stage_size), np.diff(pointers)), places] = matrix.data[part]
    return _DenseColumns(numbers, entries)
