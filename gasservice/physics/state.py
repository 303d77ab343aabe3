"""The gas in a network at one time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from gasservice.errors import InputError
from gasservice.network import Junction
from gasservice.network.components import Component
from gasservice.network.series_set import SeriesKind, value_range
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import Run

VACUUM_PA = 1e3  # the model means nothing below this


class NoSolutionError(Exception):
    """An error for what the network cannot do, as when a load draws the pressure down to nothing."""


@dataclass(frozen=True, eq=False)
class State:
    """The gas in a network at one time: every pressure, flow and inventory.

    Attributes:
        mesh: The network, cut into segments.
        time: The time, with a time zone.
        vector: The unknowns in SI units, as `Mesh.unknowns` lays them out.
        friction_corrections: Factors on pipes' friction, by pipe id. Whatever starts from this state uses them.
        runs: For each switched compressor, by its id, whether it `is_running` and `since` when, if that is known.
    """

    mesh: Mesh
    time: datetime
    vector: Array
    friction_corrections: Mapping[str, float] = field(default_factory=dict)
    runs: Mapping[str, Run] = field(default_factory=dict)

    @property
    def pressures_pa(self) -> dict[str, float]:
        """Each junction's absolute pressure, by its id."""
        return {junction: float(self.vector[node]) for junction, node in self.mesh.node_of.items()}

    @property
    def ratios(self) -> Array:
        """Each station's ratio of outlet pressure to inlet pressure, in the order of `Network.stations`.

        Each is clipped to what a schedule may hold, as rounding or an estimate may put an open regulator's above 1.
        """
        ranges = np.array([value_range(SeriesKind(station.kind)) for station in self.mesh.network.stations])
        lows, highs = ranges.reshape(-1, 2).T
        ratios: Array = for_each(rnf_of(self.mesh).ratios, self.vector[None]).ravel().clip(lows, highs)
        return ratios

    @property
    def inventories_kg(self) -> dict[str, float]:
        """The gas in each storage, by its id."""
        return values_by_id(self, Unknown.INVENTORY, self.mesh.network.storages)

    @property
    def line_pack_kg(self) -> float:
        """The gas in all the pipes."""
        return float(rnf_of(self.mesh).line_pack(self.vector))

    def on(self, mesh: Mesh) -> "State":
        """Return the same gas on another mesh.

        Args:
            mesh: A mesh of the same network, whose components may come in another order.

        Raises:
            InputError: The mesh is of another network.
        """
        return self if mesh == self.mesh else replace(self, mesh=mesh, vector=remeshed(self.vector, self.mesh, mesh))


def values_of(state: State, unknown: Unknown, components: Sequence[Component]) -> list[float]:
    """Return all the values of one unknown that these components have in a state, one component after another."""
    values: list[float] = state.vector[state.mesh.index.places(unknown, components)].tolist()
    return values


def values_by_id(state: State, unknown: Unknown, components: Sequence[Component]) -> dict[str, float]:
    """Return the one value of an unknown that each of these components has. They must all be of one kind."""
    return dict(zip((component.id for component in components), values_of(state, unknown, components), strict=True))


def remeshed(vectors: Array, old: Mesh, new: Mesh) -> Array:
    """Return vectors of unknowns, which lie along the last axis, moved to another mesh of the same network."""
    if new.network.fingerprint != old.network.fingerprint:
        raise InputError.at("state", "it belongs to another network: the junctions, pipes or other components differ.")
    moved = np.zeros((*vectors.shape[:-1], new.size))
    places, old_places = new.index.places_shared_with(old.index, tuple(Unknown))
    moved[..., places] = vectors[..., old_places]
    for pipe in new.network.pipes:
        pressures = vectors[..., old.index.pipe_nodes(pipe)]
        flows = vectors[..., old.index.places(Unknown.PIPE_FLOW, [pipe])]
        nodes = new.index.pipe_nodes(pipe)
        segments = new.index.places(Unknown.PIPE_FLOW, [pipe])
        before = np.linspace(0, 1, pressures.shape[-1])
        after = np.linspace(0, 1, len(nodes))
        moved[..., nodes] = np.sqrt(pressures**2 @ _interpolation(before, after))  # p² is linear along a steady pipe
        moved[..., segments] = flows @ _interpolation(_midpoints(before), _midpoints(after))
    return moved


def _interpolation(before: Array, after: Array) -> Array:
    """Return the matrix that takes a row of values at the positions `before` to the positions `after`, linearly."""
    return np.array([np.interp(after, before, unit) for unit in np.eye(len(before))])


def _midpoints(edges: Array) -> Array:
    return (edges[:-1] + edges[1:]) / 2


def lowest_place(mesh: Mesh, vector: Array) -> str:
    """Return where the pressure is lowest, as a phrase such as "at junction 8" or "in pipe 3"."""
    owner = mesh.node_owners[int(np.argmin(vector[mesh.unknowns.pressure]))]
    return f"at {owner}" if isinstance(owner, Junction) else f"in {owner}"
