"""Radau IIA of order 5 with error control, after Hairer and Wanner, Solving Ordinary Differential Equations II.

It suits the RNF where library integrators do not. It takes a system of index 2 and a singular storage matrix as they
are, it is L-stable where sound waves are barely damped, it loses nothing at each kink of a schedule, as it keeps no
history, and it conserves mass to the precision of its Newton iteration.

No step is refused for its error once it is as short as the time that sound takes to cross a segment. Whatever is faster
is the mesh ringing, and not the pipe, and such a step damps it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.network.times import iso
from gasservice.numerics.arrays import Array
from gasservice.numerics.lu import Factors
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.mesh import Mesh
from gasservice.physics.schedule import InputTable
from gasservice.physics.state import NoSolutionError, lowest_place

_ROOT_6 = np.sqrt(6)
NODES = np.array([4 - _ROOT_6, 4 + _ROOT_6, 10]) / 10
_POWERS = np.arange(1, 4)
_POLYNOMIAL = np.linalg.inv(NODES[:, None] ** _POWERS)  # from the stages' changes to the coefficients of τ, τ², τ³
_PARABOLA = np.linalg.inv(NODES[:, None] ** (_POWERS - 1))  # from the stages to the coefficients of 1, τ, τ²
_SLOPES = (_POWERS * NODES[:, None] ** (_POWERS - 1)) @ _POLYNOMIAL  # the inverse of the Butcher matrix
WEIGHTS = np.linalg.inv(_SLOPES)[-1]
_ERROR_WEIGHTS = np.array([-13 - 7 * _ROOT_6, -13 + 7 * _ROOT_6, -1]) / 3

# In the eigenvectors of _SLOPES, the three stages part into one real system and one complex one with its conjugate.
_EIGENVALUES, _VECTORS = np.linalg.eig(_SLOPES)
_REAL, _COMPLEX = np.argsort(_EIGENVALUES.imag)[1:]
_INTO = np.linalg.inv(_VECTORS)[[_REAL, _COMPLEX]]
_OUT_OF = _VECTORS[:, [_REAL, _COMPLEX]] * [1, 2]
_START_AND_NODES = np.r_[0, NODES][:, None]

_MAX_ITERATIONS = 12
_NEWTON_SHARE = 0.02  # of the tolerance, so that iteration error stays well below truncation error
_FLOW_TOLERANCE_KG_PER_S_PA = 2e-3  # the flow of a sound wave of 1 Pa in a large pipe, A/a
_FIRST_STEP_S = 60.0
_LONGEST_STEP_S = 3600.0
_SHORTEST_STEP_S = 1e-3
_VACUUM_PA = 1e3  # the model means nothing below this


@dataclass(frozen=True)
class Step:
    start_s: float
    length_s: float
    stages: Array  # the unknowns at NODES, one to a row. The last is the step's result

    def at(self, time_s: float, before: Array, may_jump: slice) -> Array:
        """The step's polynomial, which leaves from the unknowns `before` it, except for those that may jump."""
        share = (time_s - self.start_s) / self.length_s
        values: Array = before + share**_POWERS @ _POLYNOMIAL @ (self.stages - before)
        values[may_jump] = share ** (_POWERS - 1) @ _PARABOLA @ self.stages[:, may_jump]
        return values


def integrate(mesh: Mesh, x: Array, inputs: InputTable, tolerance_pa: float) -> Iterator[list[Step]]:
    """For each interval of `inputs`, the steps that cross it, each with a pressure error below the tolerance."""
    stepper = _Stepper(mesh, x, tolerance_pa)
    for k in range(len(inputs.times) - 1):
        yield stepper.cross(inputs.times[k], inputs.times[k + 1], inputs.values[k], inputs.values[k + 1])


class _Stepper:
    def __init__(self, mesh: Mesh, x: Array, tolerance_pa: float) -> None:
        self._mesh, self._x = mesh, x
        self._point, self._stages = RnfEvaluator(mesh), RnfEvaluator(mesh, len(NODES))
        self._pressure = mesh.unknowns.pressure
        self._step_s = _FIRST_STEP_S
        self._finest_s = float(mesh.length_m.max(initial=0)) / mesh.network.gas.sound_speed_m_per_s
        self._trend = np.zeros(mesh.size)  # dx/dt at the end of the last step
        # Link flows and supplies follow from the rest, and may jump, so they take no part in any norm.
        self._scale = np.zeros(mesh.size)
        self._scale[self._pressure] = 1 / tolerance_pa
        self._scale[mesh.unknowns.pipe_flow] = 1 / (tolerance_pa * _FLOW_TOLERANCE_KG_PER_S_PA)

    def cross(self, start_s: float, end_s: float, first: Array, last: Array) -> list[Step]:
        steps: list[Step] = []
        span_s = left_s = end_s - start_s
        while left_s > 0:
            length_s = left_s / math.ceil(left_s / min(self._step_s, _LONGEST_STEP_S) - 1e-6)
            shares = (span_s - left_s + _START_AND_NODES * length_s) / span_s
            stages, error = self._attempt(first + shares * (last - first), length_s)
            self._step_s = self._next_step_s(length_s, error, after_kink=not steps)
            if error is not None and (error <= 1 or length_s <= self._finest_s * 1.001):
                steps.append(Step(end_s - left_s, length_s, stages))
                self._trend = _SLOPES[-1] @ (stages - self._x) / length_s
                self._x, left_s = stages[-1], left_s - length_s
            if self._step_s < _SHORTEST_STEP_S or self._x[self._pressure].min() < _VACUUM_PA:
                raise NoSolutionError(
                    f"the pressure {lowest_place(self._mesh, self._x)} collapses at {iso(round(end_s - left_s))}: "
                    "the pipes cannot carry these loads at these compressor ratios."
                )
        return steps

    def _next_step_s(self, length_s: float, error: float | None, *, after_kink: bool) -> float:
        """A kink in the inputs spreads like heat: the error across it falls only as the step does, and soon fades."""
        if error is None:
            return length_s / 3
        if error > 1:
            share = max(0.7 / error, 0.05) if after_kink else max(0.9 * error**-0.25, 0.25)
        else:
            share = min(max(0.9 * max(error, 1e-9) ** (-1 / 3), 2.0 * after_kink), 6.0)
        if share > 5:  # a step that was short only to meet an interval's end says nothing against longer
            return max(share * length_s, self._step_s)
        return max(share * length_s, min(self._finest_s, 2 * length_s))

    def _attempt(self, u: Array, length_s: float) -> tuple[Array, float | None]:
        """One step's stages, and its error as a share of the tolerance, or None if Newton's method fails.

        `u` holds the inputs at 0 and at NODES.
        """
        guess = self._x + (NODES * length_s)[:, None] * self._trend
        guess[:, self._pressure] = np.maximum(guess[:, self._pressure], self._x[self._pressure] / 2)
        shifts = float(_EIGENVALUES[_REAL].real) / length_s, complex(_EIGENVALUES[_COMPLEX]) / length_s
        real, imaginary = self._point.factorise(guess[1], u[2], *shifts)
        stored_before, rates_before = self._point.values(self._x, u[0])

        def residual(stages: Array) -> Array:
            stored, rates = self._stages.values(stages, u[1:])
            imbalance: Array = rates - _SLOPES @ (stored - stored_before) / length_s
            return imbalance

        def simplified(stages: Array) -> Array:
            parts = _INTO @ residual(stages)
            change: Array = (_OUT_OF @ [real.solve(parts[0].real), imaginary.solve(parts[1])]).real
            return change

        def full(stages: Array) -> Array:
            storage, response = (
                sp.block_diag(blocks) for blocks in zip(*map(self._point.jacobians, stages, u[1:]), strict=True)
            )
            matrix = sp.kron(_SLOPES / length_s, sp.eye(len(self._x))) @ storage - response
            change: Array = splu(matrix.tocsc()).solve(residual(stages).ravel()).reshape(stages.shape)
            return change

        stages = self._iterated(guess, simplified)
        if stages is None and length_s <= _FIRST_STEP_S:
            # A valve or a slack that switches within the step changes the Jacobian however short the step is.
            stages = self._iterated(guess, full, may_grow=True)
        if stages is None:
            self._trend = np.zeros_like(self._trend)  # it may be what led the iteration astray
            return guess, None
        defect = _ERROR_WEIGHTS @ (self._stages.values(stages, u[1:])[0] - stored_before) / length_s
        return stages, self._error(real, defect, rates_before, u[0])

    def _iterated(self, stages: Array, newton: Callable[[Array], Array], *, may_grow: bool = False) -> Array | None:
        last_size = math.inf
        for _ in range(_MAX_ITERATIONS * (1 + may_grow)):
            change = newton(stages)
            stages, size = stages + change, self._norm(change)
            if not size < 2 * last_size or stages[:, self._pressure].min() <= 0:
                return None
            contraction = min(size / last_size, 0.5) or 0.5  # it bounds what is left, and is unknown at first
            if size * contraction / (1 - contraction) < _NEWTON_SHARE:
                return stages
            last_size = math.inf if may_grow else size
        return None

    def _error(self, factors: Factors, defect: Array, rates_before: Array, inputs: Array) -> float:
        """The gap to an embedded method of order 3, filtered once more if need be, to damp what is stiff."""
        error = factors.solve(rates_before + defect)
        if self._norm(error) > 1:
            error = factors.solve(self._point.values(self._x + error, inputs)[1] + defect)
        size = self._norm(error)
        return math.inf if math.isnan(size) else size

    def _norm(self, change: Array) -> float:
        return float((np.abs(change) * self._scale).max())
