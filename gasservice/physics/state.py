"""The gas in a network at one time."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gasservice.errors import InputError
from gasservice.network.series import Array
from gasservice.physics.laws import laws_of
from gasservice.physics.mesh import Mesh


class NoSolutionError(Exception):
    """The network cannot do what is asked of it, as when a load draws the pressure down to nothing."""


@dataclass(frozen=True, eq=False)
class State:
    """Every pressure and flow, in `vector` as `Mesh.unknowns` lays it out."""

    mesh: Mesh
    time: datetime
    vector: Array

    @property
    def pressures_pa(self) -> dict[str, float]:
        """By junction id."""
        return {junction: float(self.vector[node]) for junction, node in self.mesh.node_of.items()}

    @property
    def ratios(self) -> Array:
        """Each compressor's, in the network's order."""
        return self.vector[self.mesh.outlets] / self.vector[self.mesh.inlets]

    @property
    def line_pack_kg(self) -> float:
        return float(laws_of(self.mesh).line_pack(self.vector))

    def on(self, mesh: Mesh) -> "State":
        """The same gas on another mesh of the same network, whose components may come in another order."""
        old, new = self.mesh, mesh
        if new == old:
            return self
        if new.network.fingerprint != old.network.fingerprint:
            raise InputError.at("state", "it belongs to another network: the junctions, pipes or compressors differ.")
        vector = np.zeros(new.size)
        for junction, node in new.node_of.items():
            vector[node] = self.vector[old.node_of[junction]]
        pipes = {pipe.id: k for k, pipe in enumerate(old.network.pipes)}
        for pipe, nodes, segments in zip(new.network.pipes, new.pipe_nodes, new.pipe_segments, strict=True):
            pressures = self.vector[old.pipe_nodes[pipes[pipe.id]]]
            flows = self.vector[old.unknowns.pipe_flow][old.pipe_segments[pipes[pipe.id]]]
            before, after = np.linspace(0, 1, len(pressures)), np.linspace(0, 1, len(nodes))
            vector[nodes] = np.sqrt(np.interp(after, before, pressures**2))  # p² is linear along a steady pipe
            vector[new.unknowns.pipe_flow][segments] = np.interp(_midpoints(after), _midpoints(before), flows)
        links = dict(zip((u.id for u in old.network.compressors), self.vector[old.unknowns.link_flow], strict=True))
        supplies = dict(zip((j.id for j in old.network.slacks), self.vector[old.unknowns.supply], strict=True))
        vector[new.unknowns.link_flow] = [links[unit.id] for unit in new.network.compressors]
        vector[new.unknowns.supply] = [supplies.get(junction.id, 0.0) for junction in new.network.slacks]
        return State(new, self.time, vector)


def _midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def lowest_place(mesh: Mesh, vector: Array) -> str:
    """Where the pressure is lowest, such as "at junction 8" or "in pipe 3"."""
    node = int(np.argmin(vector[mesh.unknowns.pressure]))
    return f"{'at' if node < len(mesh.node_of) else 'in'} {mesh.node_owners[node]}"
