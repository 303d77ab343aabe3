"""The filter's process model: how a simulation's errors arise and spread, by the equations linearised about it.

The variables are the error in each unknown of the mesh, the logarithm of the error in each pipe's friction, and, in
standard deviations, the errors in each point's flow and in the pressure that each station holds. All but the first are
the parameters. They are Gauss–Markov processes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.estimation.kalman import GaussianEstimate
from gasservice.network import Network
from gasservice.network.times import DAY_S, HOUR_S
from gasservice.network.topology import at_one_pressure
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import numeric
from gasservice.physics import Mesh
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.indexing import Input
from gasservice.physics.rnf import rnf_of

_FRICTION_CORRELATION_S = 90 * DAY_S  # pipes foul and are cleaned over months
_LOAD_CORRELATION_S = 12 * HOUR_S
_SET_POINT_CORRELATION_S = 6 * HOUR_S
_SET_POINT_DEVIATION_PA = 1e4  # a controller misses its set point by the error of its own gauge
_SUBSTEPS = 2  # of the implicit Euler method, which is enough for what is only a small error
_EXTRA_RANK = 60  # beyond one direction for each parameter. Errors in line pack are smooth, and need few

# A state of unknown past may have had its loads, and what its stations hold, this far off, for this long.
_PAST_LOAD_ERROR_SHARE = 0.2
_PAST_STATION_ERROR_SHARE = 0.03
_PAST_DURATION_S = 6 * HOUR_S
_SETTLING_S = 300.0  # in which the stations then take up what they are known to hold

_JUMP_DEVIATIONS = 20.0  # the size of an unreported jump in a load, in that load's usual deviations
_JUMP_AGES_S = (900.0, 1800.0, HOUR_S, 3 * HOUR_S)  # how long ago it may have happened

# Typical errors, which make the variables comparable when the covariance's rank is cut.
_TYPICAL_PA = 1e4
_TYPICAL_KG_PER_S = 10.0
_TYPICAL_FRICTION = 0.02


@lru_cache(maxsize=8)
def _input_jacobian(mesh: Mesh) -> ca.Function:
    rates = rnf_of(mesh).rates
    unknowns, inputs = rates.sx_in()
    return ca.Function("input_jacobian", [unknowns, inputs], [ca.jacobian(rates(unknowns, inputs), inputs)])


def _one_error_per_pressure(network: Network, held_junctions: Sequence[str]) -> Array:
    """Return the matrix that gives each station the error of the first that holds the same pressure, or a slack's none.

    A pressure has one value. With errors of their own, the linearised stations would drive any flow through each other.
    """
    sharing = np.zeros((len(held_junctions), len(held_junctions)))
    for group in at_one_pressure(network.junctions, network.links):
        ids = {junction.id for junction in group}
        holders = [index for index, junction in enumerate(held_junctions) if junction in ids]
        if holders and all(junction.slack_pressure_pa is None for junction in group):
            sharing[holders, holders[0]] = 1.0
    return sharing


@dataclass(frozen=True, eq=False)
class ErrorDynamics:
    """The equations linearised at one time: M·de/dt = A·e + B·w, for errors e in the unknowns and w in the inputs.

    Attributes:
        mass_matrix: M.
        state_jacobian: A.
        input_jacobian: B.
        inputs: The simulation's inputs at that time.
        load_deviations: The standard deviation of each point's flow, in kg/s.
    """

    mass_matrix: sp.csc_matrix
    state_jacobian: sp.csc_matrix
    input_jacobian: sp.csc_matrix
    inputs: Array
    load_deviations: Array

    def propagate(self, duration_s: float, errors: Array, forcing: Array) -> Array:
        """Return each column of errors in the unknowns after a time, under the matching column of a constant B·w."""
        mass_per_step = self.mass_matrix * (_SUBSTEPS / duration_s)
        factors = splu((mass_per_step - self.state_jacobian).tocsc(), panel_size=1, relax=1)
        for _ in range(_SUBSTEPS):
            errors = factors.solve(mass_per_step @ errors + forcing)
        return errors


class ErrorModel:
    """The process model on one mesh. `friction_deviation` is the standard deviation of a pipe's log friction factor.

    Attributes:
        unknowns: The places of the errors in the mesh's unknowns, among the filter's variables.
        friction: The places of the errors in the pipes' friction.
        loads: The places of the errors in the points' flows.
        set_points: The places of the errors in the pressures that stations hold.
        size: The number of variables.
    """

    def __init__(self, mesh: Mesh, friction_deviation: float) -> None:
        self._mesh = mesh
        self._friction_deviation = friction_deviation
        self._evaluator = RnfEvaluator(mesh)
        self._input_jacobian = numeric(_input_jacobian(mesh))
        self._pipe_count = len(mesh.network.pipes)
        self._parameter_count = self._pipe_count + len(mesh.points) + len(mesh.network.stations)
        self.size = mesh.size + self._parameter_count
        self.unknowns = slice(mesh.size)
        self.friction = slice(mesh.size, mesh.size + self._pipe_count)
        self.loads = slice(self.friction.stop, self.friction.stop + len(mesh.points))
        self.set_points = slice(self.loads.stop, self.size)

    def linearise(self, vector: Array, inputs: Array, load_deviations: Array) -> ErrorDynamics:
        """Return the dynamics of errors about a simulation's unknowns and inputs at one time."""
        pattern = _input_jacobian(self._mesh).sparsity_out(0)
        entries = self._input_jacobian(vector, inputs)[0]
        input_jacobian = sp.csc_matrix((entries, pattern.row(), pattern.colind()), pattern.shape, copy=True)
        mass_matrix, state_jacobian = self._evaluator.jacobians(vector, inputs)
        return ErrorDynamics(mass_matrix, state_jacobian, input_jacobian, inputs, load_deviations)

    def prior(self, dynamics: ErrorDynamics) -> GaussianEstimate:
        """Return the estimate of the error in a state that no reading has yet corrected."""
        root = self._parameter_root.copy()
        root[self.unknowns] = dynamics.propagate(_PAST_DURATION_S, root[self.unknowns], self._forcing(dynamics, root))
        return GaussianEstimate(np.zeros(self.size), root).inflated(self.unknown_past(dynamics))

    def unknown_past(self, dynamics: ErrorDynamics) -> Array:
        """Return the covariance root of the error that an unknown past leaves: gas in other places than was thought."""
        flows = np.abs(dynamics.inputs[self._mesh.inputs.point_flow])
        flow_errors = _PAST_LOAD_ERROR_SHARE * (flows + flows.mean() if len(flows) else flows)
        block = self._mesh.index.block
        jacobian = dynamics.input_jacobian
        # A station holds one of these at a time, and the others have no effect.
        held = sum(
            (jacobian[:, block(one)].toarray() * dynamics.inputs[block(one)]) @ sharing
            for one, sharing in self._shared_errors.items()
        )
        by_loads = jacobian[:, block(Input.POINT_FLOW)].toarray() * flow_errors
        forcing = np.hstack([by_loads, _PAST_STATION_ERROR_SHARE * held])
        errors = dynamics.propagate(_PAST_DURATION_S, np.zeros_like(forcing), forcing)
        root = np.zeros((self.size, forcing.shape[1]))
        root[self.unknowns] = dynamics.propagate(_SETTLING_S, errors, np.zeros_like(forcing))
        return root

    def load_jumps(self, dynamics: ErrorDynamics) -> Array:
        """Return a column of errors for each way in which one load may have jumped, as when a plant starts unasked."""
        jumps = _JUMP_DEVIATIONS * np.eye(self.size, len(self._mesh.points), -self.loads.start)
        forcing = self._forcing(dynamics, jumps)
        parameters = jumps[self.friction.start :]
        effects = [dynamics.propagate(age_s, jumps[self.unknowns], forcing) for age_s in _JUMP_AGES_S]
        return np.hstack([np.vstack([effect, parameters]) for effect in effects])

    def predict(self, estimate: GaussianEstimate, dynamics: ErrorDynamics, duration_s: float) -> GaussianEstimate:
        """Return the estimate a while later, with process noise added: the filter's time update."""
        decays = np.exp(-duration_s / self._correlation_times_s)
        noise = self._parameter_root * np.sqrt(1 - decays**2)
        # The mean is propagated with the covariance's root, as its first column.
        decayed = np.column_stack([estimate.mean, estimate.covariance_root])
        decayed[self.friction.start :] *= decays[:, None]
        columns = np.hstack([decayed, noise])
        forcing = self._forcing(dynamics, columns)
        columns[self.unknowns] = dynamics.propagate(duration_s, columns[self.unknowns], forcing)
        return GaussianEstimate(columns[:, 0], columns[:, 1:])

    def truncate(self, estimate: GaussianEstimate) -> GaussianEstimate:
        """Return the estimate with its covariance cut to the rank that the filter keeps."""
        return estimate.truncated(self._parameter_count + _EXTRA_RANK, self._scales)

    @cached_property
    def _shared_errors(self) -> dict[Input, Array]:
        """For each thing that stations hold, the matrix that says whose error each of them has in it."""
        network = self._mesh.network
        own = np.eye(len(network.stations))
        return {
            Input.RATIO: own,
            Input.DISCHARGE_SET_POINT: _one_error_per_pressure(network, [one.to_junction for one in network.stations]),
            Input.SUCTION_SET_POINT: _one_error_per_pressure(network, [one.from_junction for one in network.stations]),
            Input.FLOW_SET_POINT: own,
        }

    @cached_property
    def _correlation_times_s(self) -> Array:
        """How long each parameter's error persists."""
        times_s = np.empty(self.size)
        times_s[self.friction] = _FRICTION_CORRELATION_S
        times_s[self.loads] = _LOAD_CORRELATION_S
        times_s[self.set_points] = _SET_POINT_CORRELATION_S
        return times_s[self.friction.start :]

    @cached_property
    def _parameter_root(self) -> Array:
        """The covariance root of independent errors in the parameters, of their usual deviations."""
        deviations = np.ones(self._parameter_count)
        deviations[: self._pipe_count] = self._friction_deviation
        return np.vstack([np.zeros((self._mesh.size, self._parameter_count)), np.diag(deviations)])

    def _forcing(self, dynamics: ErrorDynamics, errors: Array) -> Array:
        """Return B·w for each column of errors, where w is what its parameters do to the inputs."""
        inputs = self._mesh.inputs
        input_errors = np.zeros((self._mesh.input_count, errors.shape[1]))
        input_errors[inputs.friction] = dynamics.inputs[inputs.friction, None] * errors[self.friction]
        input_errors[inputs.point_flow] = dynamics.load_deviations[:, None] * errors[self.loads]
        for pressure in (Input.DISCHARGE_SET_POINT, Input.SUCTION_SET_POINT):
            misses = self._shared_errors[pressure] @ errors[self.set_points]
            input_errors[self._mesh.index.block(pressure)] = _SET_POINT_DEVIATION_PA * misses
        forcing: Array = dynamics.input_jacobian @ input_errors
        return forcing

    @cached_property
    def _scales(self) -> Array:
        scales = np.full(self.size, _TYPICAL_KG_PER_S)
        scales[self._mesh.unknowns.pressure] = _TYPICAL_PA
        scales[self._mesh.unknowns.inventory] = np.inf  # no gauge observes an inventory, so it earns no direction
        scales[self.friction] = _TYPICAL_FRICTION
        scales[self.loads] = 1.0
        scales[self.set_points] = 1.0
        return scales
