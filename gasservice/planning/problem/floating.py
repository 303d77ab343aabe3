"""The parts of a network that no slack reaches at any time of a periodic plan.

Their equations say that what enters must leave, and say nothing of the level of their pressures, so they cannot be
solved for the states. The planner therefore decides each part's level. At the first collocation point, gas is let into
the part in proportion as one of its nodes is below that level. A constraint holds that node at the level, so in a
solution no gas is let in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh

LEVEL_TOLERANCE_PA = 500.0  # an error in a level is a drift of as much in each period, which simulation must not see


class FloatingPart(NamedTuple):
    """One connected part with no supply."""

    anchor: int  # the node whose pressure is the level
    capacity_kg_per_pa: Array  # at each of the mesh's nodes, and zero outside the part


def floating_parts(mesh: Mesh, forecast: SeriesSet, supply_limits: Sequence[Series]) -> list[FloatingPart]:
    """Find the parts that hold gas and have no supply throughout, given a complete forecast and each slack's limit."""
    network = mesh.network
    shut = {valve.ref for valve in network.valves if not forecast.series[SeriesKey.of(valve)].values.any()}
    open_edges = [edge for edge in (*network.pipes, *network.links) if edge.ref not in shut]
    supplied = {slack.id for slack, limit in zip(network.slacks, supply_limits, strict=True) if limit.values.any()}
    half_capacities = mesh.area_m2 * mesh.length_m / 2 / network.gas.sound_speed_m_per_s**2
    parts = []
    for junctions in connected_parts(network.junctions, open_edges):
        ids = {junction.id for junction in junctions}
        own = np.where(mesh.per_segment([pipe.from_junction in ids for pipe in network.pipes]), half_capacities, 0)
        if own.any() and not ids & supplied:
            capacity = np.bincount(np.r_[mesh.tails, mesh.heads], np.r_[own, own], len(mesh.node_owners))
            parts.append(FloatingPart(int(capacity.argmax()), capacity.astype(float)))
    return parts
