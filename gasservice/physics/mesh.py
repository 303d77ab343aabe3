"""A network with its pipes cut into segments."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from gasservice.errors import InputError
from gasservice.network import Junction, Network, Pipe, SeriesKey
from gasservice.network.components import Point
from gasservice.network.display import Message, SiAmount
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import consecutive_slices
from gasservice.physics.components import models_of
from gasservice.physics.components.slack import SlackModel
from gasservice.physics.indexing import (
    SCHEDULED_INPUTS,
    Index,
    Input,
    InputBlocks,
    LinkBlocks,
    Unknown,
    UnknownBlocks,
)
from gasservice.physics.loops import loop_resistances

DEFAULT_SEGMENT_LENGTH_M = 10e3  # resolves the transients of transmission pipelines
MAX_SEGMENTS = 200_000  # far above a national network, and far below what would exhaust memory


@dataclass(frozen=True)
class Mesh:
    """A network whose pipes are each cut into equal segments. A node is a junction, or a joint between two segments.

    Attributes:
        network: The network.
        segment_length_m: The greatest length of a segment.

    Raises:
        InputError: The length is not positive, or gives more than 200,000 segments.
    """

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
        """The number of segments in each pipe."""
        return [max(1, math.ceil(pipe.length_m / self.segment_length_m - 1e-9)) for pipe in self.network.pipes]

    @cached_property
    def index(self) -> Index:
        """Where each quantity of each component sits in the model's vectors."""
        return _index_of(self)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self.index.unknown_count

    @cached_property
    def unknowns(self) -> UnknownBlocks:
        """The slices of a vector of unknowns: `pressure`, `pipe_flow`, `link_flow`, `supply` and `inventory`."""
        return UnknownBlocks(*(self.index.block(Unknown[name.upper()]) for name in UnknownBlocks._fields))

    @property
    def input_count(self) -> int:
        """The number of inputs."""
        return self.index.input_count

    @cached_property
    def inputs(self) -> InputBlocks:
        """The slices of a vector of inputs, such as `point_flow`, `ratio`, `slack_pressure` and `valve_position`."""
        return InputBlocks(*(self.index.block(Input[name.upper()]) for name in InputBlocks._fields))

    @cached_property
    def input_keys(self) -> list[SeriesKey]:
        """The series behind each of the inputs that a schedule gives."""
        return [SeriesKey.of(owner) for quantity in SCHEDULED_INPUTS for owner in self.index.owners(quantity)]

    @cached_property
    def node_of(self) -> dict[str, int]:
        """Each junction's node, by the junction's id."""
        return {junction.id: self.index.place(Unknown.PRESSURE, junction.ref) for junction in self.network.junctions}

    @cached_property
    def node_owners(self) -> list[Junction | Pipe]:
        """For each node, the junction that it is or the pipe that it lies in."""
        return cast(list[Junction | Pipe], self.index.owners(Unknown.PRESSURE))

    @cached_property
    def pipe_nodes(self) -> list[Indices]:
        """For each pipe, its nodes from one end to the other."""
        return [self.index.pipe_nodes(pipe) for pipe in self.network.pipes]

    @cached_property
    def pipe_segments(self) -> list[slice]:
        """For each pipe, where its segments are among all segments."""
        return consecutive_slices(self.segment_counts)

    @cached_property
    def tails(self) -> Indices:
        """The node at which each segment starts."""
        return np.array([node for nodes in self.pipe_nodes for node in nodes[:-1]], dtype=np.intp)

    @cached_property
    def heads(self) -> Indices:
        """The node at which each segment ends."""
        return np.array([node for nodes in self.pipe_nodes for node in nodes[1:]], dtype=np.intp)

    @cached_property
    def length_m(self) -> Array:
        """Each segment's length."""
        return self.per_segment([pipe.length_m for pipe in self.network.pipes], shared_out=True)

    @cached_property
    def area_m2(self) -> Array:
        """Each segment's cross-section."""
        return self.per_segment([math.pi * pipe.diameter_m**2 / 4 for pipe in self.network.pipes])

    @cached_property
    def rise_m(self) -> Array:
        """How much higher each segment's end is than its start."""
        height = {junction.id: junction.elevation_m for junction in self.network.junctions}
        rises = [height[pipe.to_junction] - height[pipe.from_junction] for pipe in self.network.pipes]
        return self.per_segment(rises, shared_out=True)

    def per_segment(self, per_pipe: list[float], *, shared_out: bool = False) -> Array:
        """Turn a value for each pipe into a value for each segment.

        Args:
            per_pipe: The values, in the order of the network's pipes.
            shared_out: Whether a pipe's segments share its value equally, as they do its length, or each have it whole.
        """
        values = np.array(per_pipe, dtype=float)
        return np.repeat(values / self.segment_counts if shared_out else values, self.segment_counts)

    @cached_property
    def links(self) -> LinkBlocks:
        """The slices of `Network.links`, such as `compressors`, `regulators`, `stations` and `valves`."""
        return LinkBlocks.of(self.network)

    @cached_property
    def inlets(self) -> Indices:
        """The node at which each link starts."""
        return self.index.junction_nodes(link.from_junction for link in self.network.links)

    @cached_property
    def outlets(self) -> Indices:
        """The node at which each link ends."""
        return self.index.junction_nodes(link.to_junction for link in self.network.links)

    @cached_property
    def link_resistances(self) -> Array:
        """Each link's pressure drop in Pa per kg/s, which is zero unless it is in a loop that has no pipe."""
        return loop_resistances(self.network)

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The points whose flows are inputs, which is all but the receipts at slacks."""
        return tuple(cast(list[Point], self.index.owners(Input.POINT_FLOW)))

    @cached_property
    def point_nodes(self) -> Indices:
        """The node of each of `points`."""
        return self.index.junction_nodes(point.junction for point in self.points)

    @cached_property
    def slack_nodes(self) -> Indices:
        """The node of each slack."""
        return self.index.junction_nodes(slack.id for slack in self.network.slacks)

    @cached_property
    def supply_limits_kg_per_s(self) -> Array:
        """Each slack's supply limit: the sum of its receipts' maximums, or infinity if it has no receipt."""
        model = SlackModel(self)
        return np.array([model.supply_limit(slack) for slack in model.components])


@lru_cache(maxsize=16)
def _index_of(mesh: Mesh) -> Index:
    """Every plan and every simulation makes a mesh of its own, and equal ones share this work."""
    return Index(mesh.network.components, (entry for model in models_of(mesh) for entry in model.entries()))
