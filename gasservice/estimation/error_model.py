"""How a simulation's errors arise and spread, by the laws linearised about it.

The variables are the error in each unknown of the mesh, the logarithm of the error in each pipe's friction, and the
error in each point's flow, in standard deviations. The last two wander, and forget where they were.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.estimation.kalman import GaussianEstimate
from gasservice.network.times import DAY_S, HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import Compiled
from gasservice.physics import Mesh
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.rnf import rnf_of

_FRICTION_MEMORY_S = 90 * DAY_S  # pipes foul and are cleaned over months
_LOAD_MEMORY_S = 12 * HOUR_S
_SUBSTEPS = 2  # of the implicit Euler method, which is enough for what is only a small error
# A state of unknown past may have had its loads and its ratios this far off, for this long.
_UNKNOWN_LOAD_SHARE, _UNKNOWN_RATIO, _UNKNOWN_FOR_S = 0.2, 0.03, 6 * HOUR_S
_JUMP, _JUMPS_AGO_S = 20.0, (900.0, 1800.0, HOUR_S, 3 * HOUR_S)  # its size is in the load's usual deviations
_SETTLING_S = 300.0
_EXTRA_RANK = 60  # beyond one direction for each pipe and each point. Errors in line pack are smooth, and need few
_TYPICAL_PA, _TYPICAL_KG_PER_S, _TYPICAL_FRICTION = 1e4, 10.0, 0.02


@lru_cache(maxsize=8)
def _input_jacobian(mesh: Mesh) -> ca.Function:
    x, u = rnf_of(mesh).rates.sx_in()
    return ca.Function("input_jacobian", [x, u], [ca.jacobian(rnf_of(mesh).rates(x, u), u)])


@dataclass(frozen=True, eq=False)
class ErrorDynamics:
    """The laws about one point of a simulation: storage·de/dt = response·e + drive·(errors in the inputs)."""

    storage: sp.csc_matrix
    response: sp.csc_matrix
    drive: sp.csc_matrix
    inputs: Array
    load_deviations: Array  # kg/s at each point

    def after(self, length_s: float, errors: Array, forcing: Array) -> Array:
        """Each column of errors in the unknowns, after a constant forcing."""
        inertia = self.storage * (_SUBSTEPS / length_s)
        factors = splu((inertia - self.response).tocsc(), panel_size=1, relax=1)
        for _ in range(_SUBSTEPS):
            errors = factors.solve(inertia @ errors + forcing)
        return errors


class ErrorModel:
    def __init__(self, mesh: Mesh, friction_deviation: float) -> None:
        self._mesh, self._friction_deviation = mesh, friction_deviation
        self._system, self._drive = RnfEvaluator(mesh), Compiled(_input_jacobian(mesh))
        self.unknowns = slice(mesh.size)
        self.friction = slice(mesh.size, mesh.size + len(mesh.pipe_nodes))
        self.loads = slice(self.friction.stop, self.friction.stop + len(mesh.points))

    def at(self, vector: Array, inputs: Array, load_deviations: Array) -> ErrorDynamics:
        pattern = _input_jacobian(self._mesh).sparsity_out(0)
        drive = sp.csc_matrix(
            (self._drive(vector, inputs)[0], pattern.row(), pattern.colind()), pattern.shape, copy=True
        )
        storage, response = self._system.jacobians(vector, inputs)
        return ErrorDynamics(storage, response, drive, inputs, load_deviations)

    def first_belief(self, moment: ErrorDynamics) -> GaussianEstimate:
        """Of a state that no reading has yet corrected."""
        root = self._parameter_root(1.0, 1.0)
        root[self.unknowns] = moment.after(_UNKNOWN_FOR_S, root[self.unknowns], self._forcing(moment, root))
        return GaussianEstimate(np.zeros(len(root)), root).widened(self.upset(moment))

    def upset(self, moment: ErrorDynamics) -> Array:
        """The root of the error that an unknown past leaves: gas that is somewhere else than it was thought to be."""
        inputs = self._mesh.inputs
        flows = np.abs(moment.inputs[inputs.point_flow])
        sizes = np.r_[
            _UNKNOWN_LOAD_SHARE * (flows + flows.mean() if len(flows) else flows),
            np.full(len(self._mesh.network.stations), _UNKNOWN_RATIO),
        ]
        forcing = moment.drive[:, : inputs.ratio.stop].toarray() * sizes
        errors = moment.after(_UNKNOWN_FOR_S, np.zeros_like(forcing), forcing)
        root = np.zeros((self.loads.stop, len(sizes)))
        root[self.unknowns] = moment.after(_SETTLING_S, errors, np.zeros_like(forcing))  # with the ratios as they are
        return root

    def jumps(self, moment: ErrorDynamics) -> Array:
        """A column for each way in which one load may have jumped, as when a plant starts unannounced."""
        root = _JUMP * self._parameter_root(0.0, 1.0)[:, len(self._mesh.pipe_nodes) :]
        unknowns, rest, forcing = root[self.unknowns], root[self.friction.start :], self._forcing(moment, root)
        return np.hstack([np.vstack([moment.after(ago_s, unknowns, forcing), rest]) for ago_s in _JUMPS_AGO_S])

    def step(self, error_estimate: GaussianEstimate, moment: ErrorDynamics, length_s: float) -> GaussianEstimate:
        friction, load = np.exp(-length_s / np.array([_FRICTION_MEMORY_S, _LOAD_MEMORY_S]))
        old = np.column_stack([error_estimate.mean, error_estimate.root])
        old[self.friction] *= friction
        old[self.loads] *= load
        both = np.hstack([old, self._parameter_root(np.sqrt(1 - friction**2), np.sqrt(1 - load**2))])
        both[self.unknowns] = moment.after(length_s, both[self.unknowns], self._forcing(moment, both))
        return GaussianEstimate(both[:, 0], both[:, 1:])

    def reduced(self, error_estimate: GaussianEstimate) -> GaussianEstimate:
        return error_estimate.reduced(self.loads.stop - self.friction.start + _EXTRA_RANK, self._scales)

    def _parameter_root(self, friction_share: float, load_share: float) -> Array:
        deviations = np.full(self.loads.stop - self.friction.start, load_share)
        deviations[: len(self._mesh.pipe_nodes)] = friction_share * self._friction_deviation
        return np.vstack([np.zeros((self._mesh.size, len(deviations))), np.diag(deviations)])

    def _forcing(self, moment: ErrorDynamics, errors: Array) -> Array:
        inputs, changes = self._mesh.inputs, np.zeros((self._mesh.input_count, errors.shape[1]))
        changes[inputs.friction] = moment.inputs[inputs.friction, None] * errors[self.friction]
        changes[inputs.point_flow] = moment.load_deviations[:, None] * errors[self.loads]
        forcing: Array = moment.drive @ changes
        return forcing

    @cached_property
    def _scales(self) -> Array:
        scales, unknowns = np.full(self.loads.stop, _TYPICAL_KG_PER_S), self._mesh.unknowns
        scales[unknowns.pressure], scales[unknowns.inventory] = _TYPICAL_PA, np.inf
        scales[self.friction], scales[self.loads] = _TYPICAL_FRICTION, 1.0
        return scales
