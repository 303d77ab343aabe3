"""Radau IIA of order 5 with error control, after Hairer and Wanner, Solving Ordinary Differential Equations II.

It suits the RNF where library integrators do not. It takes a system of index 2 and a singular storage matrix as they
are, it is L-stable where sound waves are barely damped, it loses nothing at each kink of a schedule, as it keeps no
history, and it conserves mass to the precision of its Newton iteration.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import SuperLU

from gasservice.network.series import Array
from gasservice.network.times import iso
from gasservice.physics.mesh import Mesh
from gasservice.physics.schedule import InputTable
from gasservice.physics.state import NoSolutionError, lowest_place
from gasservice.physics.system import System

_ROOT_6 = np.sqrt(6)
NODES = np.array([4 - _ROOT_6, 4 + _ROOT_6, 10]) / 10
_POWERS = np.arange(1, 4)
_POLYNOMIAL = np.linalg.inv(NODES[:, None] ** _POWERS)  # from the stages' changes to the coefficients of τ, τ², τ³
_SLOPES = (_POWERS * NODES[:, None] ** (_POWERS - 1)) @ _POLYNOMIAL  # the inverse of the Butcher matrix
WEIGHTS = np.linalg.inv(_SLOPES)[-1]
_ERROR_WEIGHTS = np.array([-13 - 7 * _ROOT_6, -13 + 7 * _ROOT_6, -1]) / 3

# In the eigenvectors of _SLOPES, the three stages part into one real system and one complex one with its conjugate.
_EIGENVALUES, _VECTORS = np.linalg.eig(_SLOPES)
_REAL, _COMPLEX = np.argsort(_EIGENVALUES.imag)[1:]
_INTO = np.linalg.inv(_VECTORS)

_MAX_ITERATIONS = 12
_NEWTON_SHARE = 0.02  # of the tolerance, so that iteration error stays well below truncation error
_FLOW_TOLERANCE_KG_PER_S_PA = 2e-3  # the flow of a sound wave of 1 Pa in a large pipe, A/a
_FIRST_STEP_S = 60.0
_SHORTEST_STEP_S = 1e-3
_VACUUM_PA = 1e3  # the model means nothing below this


@dataclass(frozen=True)
class Step:
    start_s: float
    length_s: float
    stages: Array  # the unknowns at NODES, one to a row. The last is the step's result


def integrate(mesh: Mesh, x: Array, inputs: InputTable, tolerance_pa: float) -> Iterator[list[Step]]:
    """For each interval of `inputs`, the steps that cross it, each with a pressure error below the tolerance."""
    stepper = _Stepper(mesh, x, tolerance_pa)
    for k in range(len(inputs.times) - 1):
        yield stepper.cross(inputs.times[k], inputs.times[k + 1], inputs.values[k], inputs.values[k + 1])


class _Stepper:
    def __init__(self, mesh: Mesh, x: Array, tolerance_pa: float) -> None:
        self._mesh, self._x = mesh, x
        self._point, self._stages = System(mesh), System(mesh, len(NODES))
        self._pressure = mesh.unknowns.pressure
        self._step_s = _FIRST_STEP_S
        self._trend = np.zeros(mesh.size)  # dx/dt at the end of the last step
        # Link flows and supplies follow from the rest, and may jump, so they take no part in any norm.
        self._scale = np.zeros(mesh.size)
        self._scale[self._pressure] = 1 / tolerance_pa
        self._scale[mesh.unknowns.pipe_flow] = 1 / (tolerance_pa * _FLOW_TOLERANCE_KG_PER_S_PA)

    def cross(self, start_s: float, end_s: float, first: Array, last: Array) -> list[Step]:
        steps: list[Step] = []
        span_s = left_s = end_s - start_s
        while left_s > 0:
            length_s = left_s / np.ceil(left_s / self._step_s - 1e-6)
            shares = (span_s - left_s + np.r_[0, NODES] * length_s) / span_s
            stages, error = self._attempt(first + shares[:, None] * (last - first), length_s)
            proposed_s = length_s * np.clip(0.9 * max(error, 1e-9) ** -0.25, 0.25, 6.0)
            if error <= 1:
                steps.append(Step(end_s - left_s, length_s, stages))
                self._trend = _SLOPES[-1] @ (stages - self._x) / length_s
                self._x, left_s = stages[-1], left_s - length_s
            # A step that was short only to meet the interval's end says nothing against longer ones.
            self._step_s = max(proposed_s, self._step_s) if proposed_s > 5 * length_s else proposed_s
            if self._step_s < _SHORTEST_STEP_S or self._x[self._pressure].min() < _VACUUM_PA:
                raise NoSolutionError(
                    f"the pressure {lowest_place(self._mesh, self._x)} collapses at {iso(round(end_s - left_s))}: "
                    "the pipes cannot carry these loads at these compressor ratios."
                )
        return steps

    def _attempt(self, u: Array, length_s: float) -> tuple[Array, float]:
        """One step's stages, and its error as a share of the tolerance. `u` holds the inputs at 0 and at NODES."""
        stages = self._x + np.outer(NODES * length_s, self._trend)
        stages[:, self._pressure] = np.maximum(stages[:, self._pressure], self._x[self._pressure] / 2)
        shifts = float(_EIGENVALUES[_REAL].real) / length_s, complex(_EIGENVALUES[_COMPLEX]) / length_s
        real, imaginary = self._point.factorise(stages[1], u[2], *shifts)
        stored_before, rates_before = self._point.values(self._x, u[0])
        last_size = np.inf
        for _ in range(_MAX_ITERATIONS):
            stored, rates = self._stages.values(stages, u[1:])
            parts = _INTO @ (rates - _SLOPES @ (stored - stored_before) / length_s)
            change = (
                np.outer(_VECTORS[:, _REAL], real.solve(parts[_REAL].real))
                + 2 * np.outer(_VECTORS[:, _COMPLEX], imaginary.solve(parts[_COMPLEX]))
            ).real
            stages = stages + change
            size = self._norm(change)
            if not size < 2 * last_size or stages[:, self._pressure].min() <= 0:
                break
            if size < _NEWTON_SHARE:
                defect = _ERROR_WEIGHTS @ (self._stages.values(stages, u[1:])[0] - stored_before) / length_s
                return stages, self._error(real, defect, rates_before, u[0])
            last_size = size
        self._trend = np.zeros_like(self._trend)  # it may be what led the iteration astray
        return stages, 10.0  # an error that about halves the step

    def _error(self, factors: SuperLU, defect: Array, rates_before: Array, inputs: Array) -> float:
        """The gap to an embedded method of order 3, filtered once more if need be, to damp what is stiff."""
        error = factors.solve(rates_before + defect)
        if self._norm(error) > 1:
            error = factors.solve(self._point.values(self._x + error, inputs)[1] + defect)
        return float(np.nan_to_num(self._norm(error), nan=np.inf))

    def _norm(self, change: Array) -> float:
        return float(np.max(np.abs(change) * self._scale))
