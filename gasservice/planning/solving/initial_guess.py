"""A solver's initial guess: an earlier solution if there is one, and otherwise a flat start."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from gasservice.nlp import Iterate, newton_step_size
from gasservice.numerics.arrays import Array
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.solving.packing import pack, set_floating_levels, zero_iterate
from gasservice.planning.solving.solution import Solution

_LOAD_SHARES = (1.0, 0.5, 0.25, 0.1)  # tried in turn
_LONGEST_NEWTON_STEP = 4.0  # in slack pressures. From further than this, the linearised dynamics say nothing of use


def initial_guess(program: Transcription, earlier: Solution | None) -> Iterate:
    """Return the earlier solution on this grid, or else the flat start with the most load that is near the dynamics."""
    if earlier is not None:
        return pack(program, earlier)
    for share in _LOAD_SHARES:
        guess = flat_start(program, share)
        if newton_step_size(program.program, program.structure, guess.x) < _LONGEST_NEWTON_STEP:
            return guess
    return flat_start(program, 0.0)


def flat_start(program: Transcription, load_share: float) -> Iterate:
    """Return the same state at every time, serving this share of each request that may be cut."""
    problem = program.problem
    inputs = _mean_inputs(program, load_share)
    if problem.initial is not None:
        state = problem.initial.vector
        inputs[problem.mesh.inputs.ratio] = problem.initial.ratios
    else:
        state = _flat_state(program, inputs)
        inputs[problem.mesh.inputs.ratio] = rnf_of(problem.mesh).ratios(state).full().ravel()
    guess = zero_iterate(program)
    blocks = program.variables.split(guess.x)
    blocks["states"][:] = state / program.scaling.unknowns
    controls = [0.0 if control.base else inputs[control.input] for control in problem.controls]
    blocks["controls"][:] = controls / program.control_units
    blocks["cuts"][:] = (1 - load_share) * program.greatest_cuts
    set_floating_levels(program, guess.x)
    return guess


def _mean_inputs(program: Transcription, load_share: float) -> Array:
    problem = program.problem
    mesh = problem.mesh
    scheduled = [problem.forecast.series[key].integral() / (problem.end_s - problem.start_s) for key in mesh.input_keys]
    unscheduled = [series.values[0] for series in problem.inputs[len(scheduled) :] if series]
    inputs = np.array([*scheduled, *unscheduled])
    inputs[mesh.inputs.point_flow][[tranche.key.point for tranche in problem.cuttable]] *= load_share
    return inputs


def _flat_state(program: Transcription, inputs: Array) -> Array:
    """Return pressures well inside their limits, and the least flows that balance these inputs."""
    problem = program.problem
    mesh = problem.mesh
    table = problem.limits.table
    nodes = mesh.unknowns.pressure
    level = program.scaling.pressure_pa
    low, high = table.values[:, nodes]
    width = np.minimum(high, 2 * np.maximum(low, level)) - low
    state = np.zeros(mesh.size)
    state[nodes] = np.clip(level, low + 0.5 * width, low + 0.8 * width)
    state[mesh.slack_nodes] = inputs[mesh.inputs.slack_pressure]
    state[mesh.unknowns.inventory] = problem.initial_inventories_kg

    evaluator = RnfEvaluator(mesh)
    _, rates_jacobian = evaluator.jacobians(state, inputs)
    _, rates = evaluator.values(state, inputs)
    incidence = sp.csr_matrix(rates_jacobian)[nodes][:, table.flows]
    state[table.flows] = lsqr(incidence, -rates[nodes])[0]
    return state
