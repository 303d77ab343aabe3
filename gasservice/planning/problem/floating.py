"""The parts of a network that no slack reaches at any time of a periodic plan.

Their equations say that what enters must leave, and say nothing of the level of their pressures, so they cannot be
solved for the states. The planner therefore decides each part's level. At the first collocation point, gas is let into
the part in proportion as one of its nodes is below that level. A constraint holds that node at the level, so in a
solution no gas is let in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gasservice.network import Series
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.indexing import Input

LEVEL_TOLERANCE_PA = 500.0  # an error in a level is a drift of as much in each period, which simulation must not see


class FloatingPart(NamedTuple):
    """One connected part with no supply."""

    anchor: int  # the node whose pressure is the level
    capacity_kg_per_pa: Array  # at each of the mesh's nodes, and zero outside the part


def floating_parts(mesh: Mesh, inputs: Sequence[Series | None]) -> list[FloatingPart]:
    """Find the parts that hold gas and have no supply throughout, given each input that is not a control alone."""
    shut = {
        owner.ref
        for quantity in (Input.VALVE_POSITION, Input.OPENING, Input.SUPPLY_LIMIT)
        for owner, series in zip(mesh.index.owners(quantity), inputs[mesh.index.block(quantity)], strict=True)
        if series and not series.values.any()
    }
    network = mesh.network
    passes = np.ones(len(mesh.tails), bool)
    for pipe, segments in zip(network.pipes, mesh.pipe_segments, strict=True):
        passes[[segments.start, segments.stop - 1]] = pipe.ref not in shut
    links = np.array([link.ref not in shut for link in network.links], bool)
    ends = np.r_[mesh.tails[passes], mesh.inlets[links]], np.r_[mesh.heads[passes], mesh.outlets[links]]
    size = len(mesh.node_owners)
    _, labels = connected_components(sp.coo_matrix((np.ones(len(ends[0])), ends), (size, size)), directed=False)
    supplied = mesh.slack_nodes[[slack.ref not in shut for slack in network.slacks]]
    halves = mesh.area_m2 * mesh.length_m / 2 / network.gas.sound_speed_m_per_s**2
    capacities = np.bincount(np.r_[mesh.tails, mesh.heads], np.r_[halves, halves], size)
    parts = (np.where(labels == label, capacities, 0.0) for label in np.setdiff1d(labels, labels[supplied]))
    return [FloatingPart(int(capacity.argmax()), capacity) for capacity in parts if capacity.any()]
