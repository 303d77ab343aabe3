"""A network with its pipes cut into segments, and the layout of the vectors that describe it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError
from gasservice.network import Junction, Network, Pipe, SeriesKey
from gasservice.network.components import Component, Point
from gasservice.network.display import Message, SiAmount
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.loops import loop_resistances

DEFAULT_SEGMENT_LENGTH_M = 10e3  # resolves the transients of transmission pipelines
MAX_SEGMENTS = 200_000  # far above a national network, and far below what would exhaust memory


class Unknowns(NamedTuple):
    """Where each quantity sits in a vector of unknowns. The equations follow the same layout."""

    pressure: slice  # at each node: the junctions first, in the network's order, then the pipes' inner nodes
    pipe_flow: slice  # in each segment
    link_flow: slice  # through each of `Network.links`
    supply: slice  # at each slack junction
    inventory: slice  # in each storage


class Inputs(NamedTuple):
    """Where each quantity sits in a vector of inputs."""

    point_flow: slice  # at each of `Mesh.points`
    ratio: slice  # of each of `Network.stations`
    slack_pressure: slice
    valve_position: slice
    # These two have no series of their own.
    supply_limit: slice  # of each slack
    friction: slice  # a factor on each pipe's


class Links(NamedTuple):
    """Where each kind sits among the links."""

    compressors: slice
    regulators: slice
    valves: slice
    short_pipes: slice
    resistors: slice

    @property
    def stations(self) -> slice:
        return slice(0, self.regulators.stop)


@dataclass(frozen=True)
class Mesh:
    """Each pipe is cut into equal segments of at most `segment_length_m`."""

    network: Network
    segment_length_m: float = DEFAULT_SEGMENT_LENGTH_M

    def __post_init__(self) -> None:
        length = SiAmount(self.segment_length_m, "m", "g")
        if not 0 < self.segment_length_m < math.inf:
            raise InputError.at("segment length", Message("it is ", length, ", and must be positive."))
        if sum(self.segment_counts) > MAX_SEGMENTS:
            raise InputError.at(
                "segment length",
                Message(length, f" cuts the pipes into more than the limit of {MAX_SEGMENTS:,} segments."),
            )

    @cached_property
    def segment_counts(self) -> list[int]:
        return [max(1, math.ceil(pipe.length_m / self.segment_length_m - 1e-9)) for pipe in self.network.pipes]

    @cached_property
    def node_of(self) -> dict[str, int]:
        """Each junction's node, by id."""
        return {junction.id: node for node, junction in enumerate(self.network.junctions)}

    @cached_property
    def node_owners(self) -> list[Junction | Pipe]:
        """For each node, the junction that it is or the pipe that it lies in."""
        counted = zip(self.network.pipes, self.segment_counts, strict=True)
        return [*self.network.junctions, *(pipe for pipe, count in counted for _ in range(count - 1))]

    @cached_property
    def pipe_nodes(self) -> list[Indices]:
        """For each pipe, its nodes from one end to the other."""
        inner = _slices([len(self.network.junctions), *(count - 1 for count in self.segment_counts)])[1:]
        return [
            np.r_[self.node_of[pipe.from_junction], nodes, self.node_of[pipe.to_junction]].astype(np.intp)
            for pipe, nodes in zip(self.network.pipes, inner, strict=True)
        ]

    @cached_property
    def pipe_segments(self) -> list[slice]:
        return _slices(self.segment_counts)

    @cached_property
    def tails(self) -> Indices:
        return np.array([node for nodes in self.pipe_nodes for node in nodes[:-1]], dtype=np.intp)

    @cached_property
    def heads(self) -> Indices:
        return np.array([node for nodes in self.pipe_nodes for node in nodes[1:]], dtype=np.intp)

    @cached_property
    def links(self) -> Links:
        return Links(*_slices([len(getattr(self.network, kind)) for kind in Links._fields]))

    @cached_property
    def inlets(self) -> Indices:
        return self._nodes([link.from_junction for link in self.network.links])

    @cached_property
    def outlets(self) -> Indices:
        return self._nodes([link.to_junction for link in self.network.links])

    @cached_property
    def link_resistances(self) -> Array:
        return loop_resistances(self.network)

    @cached_property
    def slack_nodes(self) -> Indices:
        return self._nodes([junction.id for junction in self.network.slacks])

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The points whose flows are inputs. The storages come last."""
        network = self.network
        return (*network.deliveries, *network.scheduled_receipts, *network.transfers, *network.storages)

    @cached_property
    def point_nodes(self) -> Indices:
        return self._nodes([point.junction for point in self.points])

    @cached_property
    def length_m(self) -> Array:
        return self.per_segment([pipe.length_m for pipe in self.network.pipes], shared_out=True)

    @cached_property
    def area_m2(self) -> Array:
        return self.per_segment([math.pi * pipe.diameter_m**2 / 4 for pipe in self.network.pipes])

    @cached_property
    def rise_m(self) -> Array:
        height = {junction.id: junction.elevation_m for junction in self.network.junctions}
        rises = [height[pipe.to_junction] - height[pipe.from_junction] for pipe in self.network.pipes]
        return self.per_segment(rises, shared_out=True)

    @cached_property
    def unknowns(self) -> Unknowns:
        parts = self.node_owners, self.tails, self.inlets, self.slack_nodes, self.network.storages
        return Unknowns(*_slices([len(part) for part in parts]))

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.unknowns[-1].stop)

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(*_slices([*map(len, self._input_owners), len(self.slack_nodes), len(self.pipe_nodes)]))

    @property
    def input_count(self) -> int:
        return int(self.inputs[-1].stop)

    @cached_property
    def input_keys(self) -> list[SeriesKey]:
        """The series behind each input that has one."""
        return [SeriesKey.of(owner) for owners in self._input_owners for owner in owners]

    @property
    def _input_owners(self) -> tuple[Sequence[Component], ...]:
        return self.points, self.network.stations, self.network.slacks, self.network.valves

    @cached_property
    def supply_limits_kg_per_s(self) -> Array:
        """At each slack, the sum of its receipts' maximums. With no receipt there is no limit."""
        limits = [
            [r.max_flow_kg_per_s for r in self.network.receipts if r.junction == j.id] for j in self.network.slacks
        ]
        return np.array([sum(maximums or [math.inf]) for maximums in limits])

    def per_segment(self, per_pipe: list[float], *, shared_out: bool = False) -> Array:
        values = np.array(per_pipe, dtype=float)
        return np.repeat(values / self.segment_counts if shared_out else values, self.segment_counts)

    def _nodes(self, junction_ids: list[str]) -> Indices:
        return np.array([self.node_of[junction] for junction in junction_ids], dtype=np.intp)


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
