"""Repairing a solution that its simulation contradicts, by backing off from a limit or by splitting an element."""

import numpy as np

from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.limits import LOW
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.comparison import Comparison
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.bounds import MOST_BACK_OFF, initial_bounds, tightened

# In a backflow there is next to no room above a minimum pressure. All in tolerances.
_BARELY_FAILING = 0.95  # a simulation's excess from which it is repaired
_BARELY_PASSING = 0.7  # and to which
_LEAST_BACKFLOW_ALLOWANCE = 0.2
_MOST_BACKFLOW_FLOW_GAP = 2.5  # there is not the gas to raise a flow by more

_GRADED_START_S = np.array([90.0, 300.0, 900.0])  # edges for a start that breaks with the state, as a new demand may


def adapt(last: Comparison, before: Comparison | None, *, rationed: bool) -> tuple[TimeGrid, Array]:
    """Return the grid and the bounds for another round.

    A failing element is split if its error is large, or if backing off has already been tried on it. Otherwise its
    bound moves to the plan's own extreme there, and further in by the gap.

    Args:
        last: The round that has just failed.
        before: The round before that, if there was one.
        rationed: Whether there is next to no gas.
    """
    problem = last.problem
    grid = last.solution.grid
    is_starved = _starved_flows(last, rationed)
    relaxation = np.where(is_starved, np.inf, _closing_relaxation(last))
    bounds = tightened(problem, grid, last.solution.bounds, relaxation[grid.owners])
    if problem.settings.elements is not None:
        return grid, bounds
    finer = grid.split(_new_edges(last, _too_coarse(last, before, is_starved)))
    if finer.count == grid.count:
        return grid, bounds
    return finer, _bounds_on_finer(last, finer, bounds)


def without_backflow_back_off(problem: PlanningProblem, grid: TimeGrid, bounds: Array) -> Array:
    """Return the bounds without any back-off during a backflow, where it often cannot be held."""
    if not problem.backflows:
        return bounds
    during = problem.backflows.during(grid)[grid.owners, None, None]
    return np.where(during, initial_bounds(problem, grid), bounds)


def _starved_flows(last: Comparison, rationed: bool) -> Mask:
    """Mark, by [element, side, quantity], the flows that rest at their minimum for want of gas to raise them."""
    flows = last.problem.limits.table.flows
    is_starved = np.zeros(last.gaps.shape, bool)
    if last.problem.backflows:
        is_starved[:, LOW, flows] = last.gaps[:, LOW, flows] > _MOST_BACKFLOW_FLOW_GAP
    else:
        is_starved[:, LOW, flows] = rationed
    return is_starved


def _closing_relaxation(last: Comparison) -> Array:
    """Return, by [element, side, quantity], the relaxation that would close each gap, or in a backflow, just pass."""
    grid = last.solution.grid
    backflows = last.problem.backflows
    closing = last.planned_extremes - last.gaps
    relaxation = np.where(last.gaps > 0, closing, np.inf)
    gentle = np.where(last.gaps > _BARELY_FAILING, closing + _BARELY_PASSING, np.inf)[:, LOW]
    gentle = np.where(backflows.allowance(grid) > 0, np.maximum(gentle, _LEAST_BACKFLOW_ALLOWANCE), gentle)
    relaxation[:, LOW] = np.where(backflows.during(grid)[:, None], gentle, relaxation[:, LOW])
    return relaxation


def _too_coarse(last: Comparison, before: Comparison | None, is_starved: Mask) -> Mask:
    """Mark the elements in which backing off would cost too much, has failed, or cannot work."""
    grid = last.solution.grid
    failed_before = np.zeros(grid.count, bool)
    if before is not None:
        failed_before = np.isin(grid.edges[:-1], before.solution.grid.edges[:-1][before.errors > 0])
    cannot_back_off = (last.errors > 0) & (failed_before | last.solution.breaks_limits)
    fails_starved = (is_starved & (last.gaps > 1)).any(axis=(1, 2))
    too_coarse: Mask = (last.errors > MOST_BACK_OFF) | cannot_back_off | fails_starved
    return too_coarse


def _new_edges(last: Comparison, too_coarse: Mask) -> Array:
    """Return an edge for each of these elements.

    A transient begins at an element's start, where the inputs bend, so the edge puts its worst at a middle collocation
    point. A backflow ripples from end to end, so its elements are halved.
    """
    grid = last.solution.grid
    starts = grid.edges[:-1][too_coarse]
    halves = grid.lengths[too_coarse] / 2
    worst_times = np.array([last.worst_time(element) for element in np.flatnonzero(too_coarse).tolist()])
    in_backflow = last.problem.backflows.during(grid)[too_coarse]
    edges: Array = starts + np.where(in_backflow, halves, np.minimum(2 * (worst_times - starts), halves))
    if too_coarse[0] and not last.problem.periodic and grid.lengths[0] > _GRADED_START_S[-1]:
        edges = np.r_[grid.edges[0] + _GRADED_START_S, edges[1:]]
    return edges


def _bounds_on_finer(last: Comparison, finer: TimeGrid, bounds: Array) -> Array:
    """Carry bounds over to a finer grid. An element that was split starts again with no back-off.

    The exception is a slight back-off from a least flow, as a flow ripples as much in short elements as in long ones.
    """
    problem = last.problem
    grid = last.solution.grid
    parents = grid.containing(finer.edges[:-1])
    inherited = grid.by_element(bounds)[parents].reshape(-1, *bounds.shape[1:])
    is_kept = np.zeros(inherited.shape, bool)
    is_kept[(finer.lengths == grid.lengths[parents])[finer.owners]] = True
    is_slight = (last.errors <= MOST_BACK_OFF) & ~problem.backflows.during(grid)
    is_kept[:, LOW, problem.limits.table.flows] |= is_slight[parents][finer.owners, None]
    return np.where(is_kept, inherited, initial_bounds(problem, finer))
