"""A state to start from when there is none: pressures well inside their limits, and flows that balance the loads."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from gasservice.numerics.arrays import Array
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.schedule import InputTable, ramped_schedule
from gasservice.planning.problem.definition import PlanningProblem


def flat_state(problem: PlanningProblem, load_share: float = 1.0) -> Array:
    """Return such a state, with the least flows that carry this share of each mean request that may be cut."""
    mesh = problem.mesh
    inputs = InputTable.of(mesh, ramped_schedule(mesh, problem.forecast.overlaid(problem.schedule))).mean()
    inputs[mesh.inputs.point_flow][[tranche.key.point for tranche in problem.cuttable]] *= load_share

    table = problem.limits.table
    nodes = mesh.unknowns.pressure
    level = inputs[mesh.inputs.slack_pressure].max()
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
