"""Condensing: the elimination of the states, by their sensitivity to the controls.

With A and B the Jacobians of the dynamics in the states and in the controls, the sensitivity is Z = −A⁻¹·B. It is
dense, and too large to store. But damped dynamics soon forget all but a few modes, so all earlier controls together
reach a stage through only those. Each stage's rows of Z are therefore kept in low rank, as Zₖ = basisₖ·coefficientsₖ,
by truncating a singular value decomposition at each interface.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.sqp.stage_lu import StageFactors, stage_spans
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.compressed import Compressed

# The least singular value that is kept, for states and controls of order one. It bounds the error in the Hessian
# and in the constraints' rows. The reduced gradient comes from the adjoint, and is exact whatever this is.
_TRUNCATION = 1e-3
_PRECISION = np.float32  # of the bases. It is far finer than that, and halves their memory and the time of products


class Stage(NamedTuple):
    """How one stage's states respond to the controls that act in it, and then to the modes that it inherits."""

    controls: Indices
    basis: Array  # with a column for each of those controls and modes
    transition: Array  # from the same to the modes that the next stage inherits


class Curvature(NamedTuple):
    """One stage's rows of a Hessian, condensed onto the columns of its basis."""

    own: Array  # basisᵀ·H·basis
    controls: Indices  # that second derivatives join to the stage's states
    mixed: Array  # basisᵀ·H, in the columns of those controls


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
        self._spans = stage_spans(factors.stages, factors.stage_size)
        forcing = Compressed.of(control_jacobian)
        self._forcings = [forcing.block(span, range(self.control_count)) for span in self._spans]
        modes = np.zeros((len(factors.interface), 0))
        self.stages = self._sweep(modes)
        if factors.is_periodic:
            modes = self.stages[-1].basis[factors.interface] @ self.stages[-1].transition.T
            modes /= np.linalg.norm(modes, axis=0)
            self.stages = self._sweep(modes)
        self.closure: Array = modes.T @ self.stages[-1].basis[factors.interface]

    def times(self, controls: Array) -> Array:
        """Return Z·controls."""
        return self.states(self._amounts(np.concatenate([controls, self._amplitudes @ controls])))

    def transposed_times(self, on_states: Array) -> Array:
        """Return Zᵀ·on_states."""
        return self._on_controls(self.on_bases(on_states))

    def states(self, amounts: Sequence[Array]) -> Array:
        """Return the change in the states, for so much of each column of each stage's basis."""
        by_stage = zip(self.stages, amounts, strict=True)
        return np.concatenate([stage.basis @ own.astype(_PRECISION) for stage, own in by_stage], dtype=float)

    def on_bases(self, on_states: Array) -> list[Array]:
        """Return a gradient in the states as one in the columns of each stage's basis."""
        by_stage = zip(on_states.astype(_PRECISION).reshape(len(self.stages), -1), self.stages, strict=True)
        return [part @ stage.basis for part, stage in by_stage]

    def rows_on_basis(self, stage: int, on_states: Compressed, rows: range) -> Array:
        """Return some rows that involve no states but this stage's, as rows on the columns of its basis."""
        return on_states.block(rows, self._spans[stage]).times(self.stages[stage].basis)

    def condensed_rows(self, on_states: sp.csr_matrix) -> Array:
        """Return on_states·Z, for a matrix each of whose rows involves the states of at most one stage."""
        entries = Compressed.of(on_states)
        row_stages = np.full(on_states.shape[0], -1)
        row_stages[entries.rows] = entries.indices // self._factors.stage_size
        product = np.zeros((len(row_stages), self.control_count))
        for stage in np.unique(row_stages[row_stages >= 0]).tolist():
            here = row_stages == stage
            product[here] = self.rows_on_basis(stage, entries, range(len(here)))[here] @ self._coefficients[stage]
        return product

    def curvatures(self, hessian: sp.csr_matrix, variables: Indices) -> list[Curvature]:
        """Condense a Hessian in all the variables, which joins no two stages. The controls of Z are `variables`."""
        whole = Compressed.of(hessian)
        of_controls = Compressed.of(hessian[variables])
        curvatures = []
        for span, (_, basis, _) in zip(self._spans, self.stages, strict=True):
            own = basis.T @ whole.block(span, span).times(basis)
            mixed = of_controls.block(range(len(variables)), span)
            joined = np.flatnonzero(mixed.indptr[1:] > mixed.indptr[:-1])
            curvatures.append(Curvature(own.astype(float), joined, mixed.times(basis)[joined].T))
        return curvatures

    def condensed_hessian(self, hessian: sp.csr_matrix, variables: Indices) -> Array:
        """Return PᵀHP for that Hessian H, with P = (Z, I)."""
        halves = []
        for curvature, coefficients in zip(self.curvatures(hessian, variables), self._coefficients, strict=True):
            halves.append(curvature.own / 2 @ coefficients)
            halves[-1][:, curvature.controls] += curvature.mixed
        half = self._on_controls(halves)
        condensed: Array = half + half.T + hessian[variables][:, variables].toarray()
        return condensed

    def _sweep(self, start_modes: Array) -> list[Stage]:
        """Return each stage's response, given the modes at the interface before the first."""
        factors = self._factors
        amplitudes = self.control_count + np.arange(start_modes.shape[1])
        modes = start_modes
        stages: list[Stage] = []
        for diagonal, coupling, forcing in zip(factors.diagonal, factors.couplings, self._forcings, strict=True):
            controls = np.unique(forcing.indices).astype(np.intp)
            right_sides = coupling.times(np.hstack([np.zeros((len(modes), len(controls))), -modes]))
            right_sides[forcing.rows, controls.searchsorted(forcing.indices)] = -forcing.data
            basis = diagonal.solve(right_sides)
            at_interface = basis[factors.interface]
            squares, directions = np.linalg.eigh(at_interface.T @ at_interface)
            kept = directions[:, squares > _TRUNCATION**2]
            modes = at_interface @ kept
            stages.append(Stage(controls if stages else np.r_[controls, amplitudes], basis.astype(_PRECISION), kept.T))
        return stages

    def _on_controls(self, on_bases: Sequence[Array]) -> Array:
        """Return Σ coefficientsₖᵀ·on_basesₖ, by one sweep back through the stages."""
        total = np.zeros((self.control_count + len(self.closure), *on_bases[0].shape[1:]))
        on_modes = np.zeros((len(self.stages[-1].transition), *total.shape[1:]))
        for (controls, _, transition), own in zip(self.stages[::-1], on_bases[::-1], strict=True):
            on_columns = own + transition.T @ on_modes
            total[controls] += on_columns[: len(controls)]
            on_modes = on_columns[len(controls) :]
        on_controls: Array = total[: self.control_count] + self._amplitudes.T @ total[self.control_count :]
        return on_controls

    @cached_property
    def _coefficients(self) -> list[Array]:
        """For each stage, how much of each column of its basis one unit of each control makes."""
        return self._amounts(np.vstack([np.eye(self.control_count), self._amplitudes]))

    @cached_property
    def _amplitudes(self) -> Array:
        """The amplitudes that one unit of each control leads to, if a period is to end as it began."""
        if not len(self.closure):
            return np.zeros((0, self.control_count))
        at_end = self.closure @ self._amounts(np.eye(self.control_count + len(self.closure)))[-1]
        driven, monodromy = np.hsplit(at_end, [self.control_count])
        return np.linalg.solve(np.eye(len(monodromy)) - monodromy, driven).astype(float)

    def _amounts(self, controls: Array) -> list[Array]:
        """Return how much of each column of each basis there is, for these controls and then amplitudes."""
        inherited = controls[:0]
        amounts = []
        for stage in self.stages:
            amounts.append(np.concatenate([controls[stage.controls], inherited]))
            inherited = stage.transition @ amounts[-1]
        return amounts
