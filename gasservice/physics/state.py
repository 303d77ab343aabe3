"""The gas in a network at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from gasservice.errors import InputError
from gasservice.network.series_set import SeriesKind, value_range
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of


class NoSolutionError(Exception):
    """The network cannot do what is asked of it, as when a load draws the pressure down to nothing."""


@dataclass(frozen=True, eq=False)
class State:
    """Every pressure and flow, in `vector` as `Mesh.unknowns` lays it out.

    `friction_corrections` are factors on pipes' friction, by id. Whatever starts from this state uses them.
    """

    mesh: Mesh
    time: datetime
    vector: Array
    friction_corrections: Mapping[str, float] = field(default_factory=dict)

    @property
    def pressures_pa(self) -> dict[str, float]:
        """By junction id."""
        return {junction: float(self.vector[node]) for junction, node in self.mesh.node_of.items()}

    @property
    def ratios(self) -> Array:
        """Of each of the network's stations: the compressors, and then the regulators.

        Each is one that a schedule may hold, though rounding or a correction has put an open regulator's above 1.
        """
        ranges = np.array([value_range(SeriesKind(station.kind)) for station in self.mesh.network.stations])
        ratios: Array = for_each(rnf_of(self.mesh).ratios, self.vector[None]).ravel().clip(*ranges.reshape(-1, 2).T)
        return ratios

    @property
    def inventories_kg(self) -> dict[str, float]:
        """By storage id."""
        ids = (storage.id for storage in self.mesh.network.storages)
        return dict(zip(ids, self.vector[self.mesh.unknowns.inventory].tolist(), strict=True))

    @property
    def line_pack_kg(self) -> float:
        return float(rnf_of(self.mesh).line_pack(self.vector))

    def on(self, mesh: Mesh) -> "State":
        """The same gas on another mesh of the same network, whose components may come in another order."""
        return self if mesh == self.mesh else replace(self, mesh=mesh, vector=remeshed(self.vector, self.mesh, mesh))


def remeshed(vectors: Array, old: Mesh, new: Mesh) -> Array:
    """Vectors of unknowns, along the last axis, moved to another mesh of the same network."""
    if new.network.fingerprint != old.network.fingerprint:
        raise InputError.at("state", "it belongs to another network: the junctions, pipes or other components differ.")
    moved = np.zeros((*vectors.shape[:-1], new.size))
    places, old_places = new.index.places_shared_with(old.index, tuple(Unknown))
    moved[..., places] = vectors[..., old_places]
    pipes = {pipe.id: k for k, pipe in enumerate(old.network.pipes)}
    for pipe, nodes, segments in zip(new.network.pipes, new.pipe_nodes, new.pipe_segments, strict=True):
        pressures = vectors[..., old.pipe_nodes[pipes[pipe.id]]]
        flows = vectors[..., old.unknowns.pipe_flow][..., old.pipe_segments[pipes[pipe.id]]]
        before, after = np.linspace(0, 1, pressures.shape[-1]), np.linspace(0, 1, len(nodes))
        moved[..., nodes] = np.sqrt(pressures**2 @ _interpolation(before, after))  # p² is linear along a steady pipe
        moved[..., new.unknowns.pipe_flow][..., segments] = flows @ _interpolation(*map(_midpoints, (before, after)))
    return moved


def _interpolation(before: Array, after: Array) -> Array:
    return np.array([np.interp(after, before, unit) for unit in np.eye(len(before))])


def _midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def lowest_place(mesh: Mesh, vector: Array) -> str:
    """Where the pressure is lowest, such as "at junction 8" or "in pipe 3"."""
    node = int(np.argmin(vector[mesh.unknowns.pressure]))
    return f"{'at' if node < len(mesh.node_of) else 'in'} {mesh.node_owners[node]}"
