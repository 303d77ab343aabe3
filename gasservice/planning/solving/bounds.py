"""The limits as they are imposed on a solve. All arrays are indexed [time, side, quantity].

A bound is a limit moved outward by a *relaxation*, in tolerances. A negative relaxation is a *back-off*, which leaves
room for the error of collocation.
"""

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.indexing import Output
from gasservice.physics.limits import HIGH, LOW, LimitKind
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.solution import WarmStart
from gasservice.verification.limit_table import OUTWARD, LimitTable

# All in tolerances.
NEAR_MISS = 0.5  # once a plan has failed, excesses this large are mended too, or they would be the next failures
MOST_BACK_OFF = 6.0  # an error larger than this is cheaper to remove by finer elements than to back off from
_FLOW_RELAXATION = 0.1  # where nothing is drawn beyond a compressor, its flow rests exactly on its limit of zero


def initial_bounds(problem: PlanningProblem, grid: TimeGrid, warm_start: WarmStart | None = None) -> Array:
    """Return the bounds of a first solve.

    They back off wherever simulation overshot the warm start, as it will again, which saves a round of repair. A steady
    plan does not, as it makes no allowance for transients.
    """
    relaxation = _initial_relaxation(problem, grid)
    bounds: Array = limits_on(problem, grid) + OUTWARD * relaxation * problem.limits.table.tolerances
    if problem.steady or warm_start is None or warm_start.overshoot is None:
        return bounds
    overshoot = warm_start.optimum.resample(warm_start.overshoot, grid)
    back_off = np.where(overshoot > NEAR_MISS, np.minimum(overshoot, MOST_BACK_OFF), 0)
    return tightened(problem, grid, bounds, relaxation - back_off)


def _initial_relaxation(problem: PlanningProblem, grid: TimeGrid) -> Array:
    mesh = problem.mesh
    table = problem.limits.table
    relaxation = problem.recovery_allowance(grid.times)
    relaxation[:, :, table.flows] += _FLOW_RELAXATION
    relaxation[:, :, mesh.index.block(Output.DIRECTION)] += _FLOW_RELAXATION
    relaxation[:, HIGH, mesh.unknowns.supply] -= _FLOW_RELAXATION  # a slack gives way at the limit itself
    for change in problem.availability.limit_changes:
        if change.placed.limit.kind is LimitKind.MAX_FLOW:  # a regulator keeps to its cap, so any excess never arrives
            relaxation[:, HIGH, change.placed.places] = -_FLOW_RELAXATION
    for node, supply_limit in zip(mesh.slack_nodes, problem.supply_limits, strict=True):
        # Until a slack is lost, its pressure is given, or is bounded as a control.
        relaxation[grid.sample(supply_limit) > 0, :, node] = np.inf
    relaxation[:, LOW] = np.maximum(relaxation[:, LOW], problem.backflows.allowance(grid)[grid.owners])
    if problem.inherited:
        relaxation[0][:, table.continuous] = np.inf  # the first collocation point stands for the initial state
    return relaxation


def limits_on(problem: PlanningProblem, grid: TimeGrid) -> Array:
    """Return the limits in force at the collocation points.

    A limit that an outage waives from an edge still holds at the last point before it. Otherwise a plan would use that
    point to run a compressor backwards ahead of time.
    """
    at_points = problem.limits.values(grid.times)
    at_middles = problem.limits.values(grid.middles)[grid.owners]
    return np.where(np.isinf(at_points), at_middles, at_points)


def tightened(problem: PlanningProblem, grid: TimeGrid, bounds: Array, relaxation: Array) -> Array:
    """Move bounds in to this relaxation of the limits, except where there are none or the two sides would cross."""
    outside = np.maximum(relaxation, -1e9) * problem.limits.table.tolerances  # finite, so that no limit becomes NaN
    tighter = OUTWARD * np.minimum(OUTWARD * bounds, OUTWARD * limits_on(problem, grid) + outside)
    would_cross = tighter[:, LOW] > tighter[:, HIGH]
    return np.where(would_cross[:, None, :] | np.isinf(bounds), bounds, tighter)


def relaxed_to(table: LimitTable, bounds: Array, states: Array, clearance: float) -> Array:
    """Move bounds out wherever these states, in SI, are less than `clearance` tolerances inside them."""
    reached = OUTWARD * table.quantities(states)[:, None, :] + clearance * table.tolerances
    relaxed: Array = OUTWARD * np.maximum(OUTWARD * bounds, reached)
    return relaxed
