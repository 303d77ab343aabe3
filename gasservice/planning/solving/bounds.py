"""The limits as they are imposed on a solve. Arrays are indexed [time, side, quantity], unless they say otherwise.

A bound is a limit moved outward by a *relaxation* and inward by a *back-off*, which leaves room for the error of
collocation. Both are in tolerances.
"""

import numpy as np

from gasservice.network import Network
from gasservice.network.stations import Station
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.verification.limit_table import OUTWARD, LimitTable

# Tolerances by which a bound is moved out where it would leave a solver no room. Flows get far less, or none: a
# check valve or a supply keeps to its limit exactly, so whatever a plan counted on beyond that would never arrive.
_CLEARANCE = 0.1
_DEAD_END_CLEARANCE = 0.05  # on backflow. Nothing else leaves a dead end, so without it the pressure could never fall
_SPARE_BACK_OFF = 0.5
_SUPPLY_RESERVE = 0.005  # a slack or a regulator that is short by any amount drains its pipes in the end


def bounds_on(problem: PlanningProblem, grid: TimeGrid, back_off: Array | None = None) -> Array:
    """Return the bounds, with a back-off that is indexed [element, side, quantity], except where they would cross."""
    tolerances = OUTWARD * problem.limits.table.tolerances
    bounds: Array = _limits_on(problem, grid) + _relaxation(problem, grid) * tolerances
    if back_off is None:
        return bounds
    tighter = bounds - back_off[grid.owners] * tolerances
    return np.where((tighter[:, LOW] > tighter[:, HIGH])[:, None, :], bounds, tighter)


def with_less_back_off(problem: PlanningProblem, grid: TimeGrid, bounds: Array, gave_way: Mask) -> Array:
    """Return bounds without the part of their back-off that is not worth any firm or committed gas.

    That is what a simulation may pass a limit by in any case. Where a bound could not be held, it is half of the
    back-off, as the last of that would cost out of all proportion. The first minutes get room even with no back-off.
    """
    back_off = OUTWARD * np.subtract(
        bounds_on(problem, grid), bounds, out=np.zeros_like(bounds), where=np.isfinite(bounds)
    )
    spare = np.minimum(back_off, _SPARE_BACK_OFF * problem.limits.table.tolerances)
    spare = np.maximum(spare, _room_to_start(problem, grid))
    eased: Array = bounds + OUTWARD * np.where(gave_way, np.maximum(spare, back_off / 2), spare)
    return eased


def _room_to_start(problem: PlanningProblem, grid: TimeGrid) -> Array:
    """Return how far pressures may dip past their limits in a plan's first minutes, in Pa.

    In the RNF model, raising the pressure at one end of a segment first lowers it at the other. So from a state that
    lies on a limit, the pipes could not be packed at all without this room or a cut.
    """
    table = problem.limits.table
    room = np.zeros((len(grid.times), *table.values.shape))
    if problem.inherited:
        fading = np.maximum(1 - (grid.times - problem.start_s) / RUN_DOWN_S, 0)[:, None, None]
        unused = np.maximum(_SPARE_BACK_OFF * fading - problem.recovery_allowance(grid.times), 0) * table.tolerances
        room[:, :, table.pressures] = unused[:, :, table.pressures]
    return room


def _relaxation(problem: PlanningProblem, grid: TimeGrid) -> Array:
    mesh = problem.mesh
    table = problem.limits.table
    relaxation = problem.recovery_allowance(grid.times)
    relaxation[:, :, mesh.index.block(Output.DIRECTION)] += _CLEARANCE  # it is zero wherever a station is bypassed
    relaxation[:, LOW, mesh.index.places(Unknown.LINK_FLOW, _into_dead_ends(mesh.network))] += _DEAD_END_CLEARANCE
    relaxation[:, HIGH, mesh.unknowns.supply] -= _SUPPLY_RESERVE
    relaxation[:, HIGH, mesh.index.places(Unknown.LINK_FLOW, mesh.network.regulators)] -= _SUPPLY_RESERVE
    for node, supply_limit in zip(mesh.slack_nodes, problem.supply_limits, strict=True):
        # Until a slack is lost, its pressure cannot fall below what is given, or is bounded as a control.
        relaxation[grid.sample(supply_limit) > 0, LOW, node] = np.inf
    relaxation[problem.switching.waived(mesh, grid.times)] = np.inf
    if problem.inherited and not grid.is_finest[0]:
        # The first point stands for the initial state. Only in a short element does it show the jolt of a sudden start.
        relaxation[0][:, table.continuous] = np.inf
    return relaxation


def _into_dead_ends(network: Network) -> list[Station]:
    """Return the stations beyond which there is no point, no slack and no further station to take their gas."""
    ways_out = {
        *(point.junction for point in network.points),
        *(slack.id for slack in network.slacks),
        *(station.from_junction for station in network.stations),
    }
    parts = connected_parts(network.junctions, (*network.pipes, *network.links[len(network.stations) :]))
    dead = {junction.id for part in parts if not any(one.id in ways_out for one in part) for junction in part}
    return [station for station in network.stations if station.to_junction in dead]


def _limits_on(problem: PlanningProblem, grid: TimeGrid) -> Array:
    """Return the limits in force at the collocation points.

    A limit that an outage waives from an edge still holds at the last point before it. Otherwise a plan would use that
    point to run a compressor backwards ahead of time.
    """
    at_points = problem.limits.values(grid.times)
    at_middles = problem.limits.values(grid.middles)[grid.owners]
    return np.where(np.isinf(at_points), at_middles, at_points)


def relaxed_to(table: LimitTable, bounds: Array, states: Array) -> Array:
    """Move bounds out to these states, in SI, and a little beyond, so that they leave more than a single point."""
    excess = table.excess(table.quantities(states), bounds)
    excess[:, :, table.continuous] += _CLEARANCE / 2
    relaxed: Array = bounds + OUTWARD * np.maximum(excess, 0) * table.tolerances
    return relaxed
