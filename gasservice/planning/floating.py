"""The parts of a network that no slack reaches at any time of a periodic plan.

Their laws say that what enters must leave, and say nothing of the level of their pressures, so they cannot be solved
for the states. The planner therefore decides each part's level. At the first node in time, gas is let into the part as
one of its nodes is below that level, and a constraint holds the node at the level, so that in a solution none is.
"""

from typing import NamedTuple

import numpy as np

from gasservice.network import SeriesKey
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array
from gasservice.planning.problem import PlanningProblem

LEVEL_TOLERANCE_PA = 500.0  # an error in a level is a drift of as much in each period, which simulation must not see


class FloatingPart(NamedTuple):
    anchor: int  # the node whose pressure is the level
    capacity_kg_per_pa: Array  # at each of the mesh's nodes, and zero outside the part


def floating_parts(problem: PlanningProblem) -> list[FloatingPart]:
    mesh, network, forecast = problem.mesh, problem.mesh.network, problem.forecast
    if problem.inherits_state or not forecast.outages:
        return []
    shut = [valve for valve in network.valves if not forecast.series[SeriesKey.of(valve)].values.any()]
    supplies = zip(network.slacks, problem.supply_limits, strict=True)
    supplied = {slack.id for slack, limit in supplies if limit.values.any()}
    halves = mesh.area_m2 * mesh.length_m / 2 / network.gas.sound_speed_m_per_s**2
    parts = []
    for junctions in connected_parts(network.junctions, (e for e in (*network.pipes, *network.links) if e not in shut)):
        ids = {junction.id for junction in junctions}
        own = halves * mesh.per_segment([pipe.from_junction in ids for pipe in network.pipes])
        if own.any() and not ids & supplied:
            capacity = np.bincount(np.r_[mesh.tails, mesh.heads], np.r_[own, own], len(mesh.node_owners))
            parts.append(FloatingPart(int(capacity.argmax()), capacity.astype(float)))
    return parts
