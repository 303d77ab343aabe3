"""Where each quantity of each component sits in the model's vectors. No other module knows that order.

A vector is a run of blocks, one for each member of its enumeration below. Within a block, components stand in the order
of `Network.components`. Each unknown has one equation, at the same place.
"""

from collections.abc import Collection, Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import numpy as np

from gasservice.network import Network
from gasservice.network.components import Component, ComponentKind, ComponentRef, Pipe
from gasservice.numerics.arrays import Indices
from gasservice.numerics.layout import consecutive_slices


class Unknown(Enum):
    """The blocks of the vector of unknowns, x."""

    PRESSURE = auto()  # Pa at each node: the junctions, and then the pipes' inner nodes. It leads, so a node is a place
    PIPE_FLOW = auto()  # kg/s in each segment
    LINK_FLOW = auto()  # kg/s through each link
    SUPPLY = auto()  # kg/s from each slack
    INVENTORY = auto()  # kg in each storage


class Output(Enum):
    """Functions of the unknowns. Their blocks follow those of the unknowns, in the vector of what can have a limit."""

    RATIO = auto()  # of each station
    POWER = auto()  # W of each compressor
    DIRECTION = auto()  # each station's flow times its work on the gas, which is negative if it works the wrong way
    FUEL = auto()  # kg/s that each compressor burns
    DUTY = auto()  # Pa, by which each station is running, rather than stopped, bypassed or shut
    COMPRESSION = auto()  # the greater of each compressor's ratio and its inverse
    SUCTION = auto()  # Pa at each station's inlet
    DISCHARGE = auto()  # Pa at each station's outlet
    THROUGHPUT = auto()  # kg/s through each station
    OPERATING_POINT = auto()  # the volume flow, the head and the density at suction of each compressor that has a map
    ENVELOPE = auto()  # how far that point is beyond each side of the station's envelope, as a share


# These are limited only while their station runs.
RUNNING_OUTPUTS = (
    Output.RATIO,
    Output.COMPRESSION,
    Output.SUCTION,
    Output.DISCHARGE,
    Output.THROUGHPUT,
    Output.ENVELOPE,
)
# A switched compressor passes outside the limits on these as it runs up and down.
SWITCHED_OUTPUTS = (Output.RATIO, Output.COMPRESSION, Output.THROUGHPUT, Output.ENVELOPE)


class Input(Enum):
    """The blocks of the vector of inputs, u. Those that a schedule gives come first."""

    POINT_FLOW = auto()  # kg/s at each delivery, scheduled receipt, transfer and storage
    RATIO = auto()  # of each station
    SLACK_PRESSURE = auto()  # Pa at each slack
    VALVE_POSITION = auto()  # of each valve
    BACKFLOW = auto()  # kg/s that may flow back through each station and into each slack. A check valve allows none
    SUPPLY_LIMIT = auto()  # kg/s at each slack, as outages leave it
    FRICTION = auto()  # a factor on each pipe's friction, as measurements correct it
    OPENING = auto()  # the position of the block valves of each pipe and regulator, which only an outage shuts
    DISCHARGE_SET_POINT = auto()  # Pa at each station
    SUCTION_SET_POINT = auto()  # Pa at each station
    FLOW_SET_POINT = auto()  # kg/s at each station
    POWER_LIMIT = auto()  # W at which each compressor's controller holds it back
    PRESSURE_FLOOR = auto()  # Pa at which each point stops taking gas
    PRESSURE_CEILING = auto()  # Pa at which each point stops giving gas


SCHEDULED_INPUTS = (Input.POINT_FLOW, Input.RATIO, Input.SLACK_PRESSURE, Input.VALVE_POSITION)

ModelQuantity: TypeAlias = Unknown | Output | Input


class Entries(NamedTuple):
    """One component's need for `size` places in the block of one quantity."""

    quantity: ModelQuantity
    component: Component
    size: int


class Index:
    """The places of all the entries of one mesh.

    Args:
        components: The network's components, in its own order.
        entries: What each component needs, in any order.
    """

    def __init__(self, components: Sequence[Component], entries: Iterable[Entries]) -> None:
        rank = {component.ref: position for position, component in enumerate(components)}
        ordered = sorted(entries, key=lambda one: rank[one.component.ref])
        self._blocks: dict[ModelQuantity, slice] = {}
        self._owners: dict[ModelQuantity, list[Component]] = {}
        self._spans: dict[tuple[ModelQuantity, ComponentRef], range] = {}
        self.unknown_count = self._allot(Unknown, ordered, first=0)
        self.limited_count = self._allot(Output, ordered, first=self.unknown_count)
        self.input_count = self._allot(Input, ordered, first=0)

    def _allot(self, quantities: Iterable[ModelQuantity], entries: Sequence[Entries], first: int) -> int:
        """Lay out one block for each quantity from the place `first` on, and return the place after the last."""
        place = first
        for quantity in quantities:
            start = place
            owners = self._owners[quantity] = []
            for entry in entries:
                if entry.quantity is quantity:
                    self._spans[quantity, entry.component.ref] = range(place, place + entry.size)
                    owners += [entry.component] * entry.size
                    place += entry.size
            self._blocks[quantity] = slice(start, place)
        return place

    def block(self, quantity: ModelQuantity) -> slice:
        """Return the places of one quantity for all components."""
        return self._blocks[quantity]

    def blocks(self, *quantities: ModelQuantity) -> Indices:
        """Return the places of several quantities for all components."""
        return np.concatenate([np.arange(block.start, block.stop) for block in map(self.block, quantities)])

    def owners(self, quantity: ModelQuantity) -> list[Component]:
        """Return the component to which each place of a block belongs."""
        return self._owners[quantity]

    def place(self, quantity: ModelQuantity, component: ComponentRef) -> int:
        """Return a component's place in the vector, or the first if it has several."""
        return self._spans[quantity, component].start

    def places(self, quantity: ModelQuantity, components: Iterable[Component]) -> Indices:
        """Return all the places that these components have in the vector, one component after another."""
        return np.array([place for one in components for place in self._spans[quantity, one.ref]], dtype=np.intp)

    def positions(self, quantity: ModelQuantity, components: Iterable[Component]) -> Indices:
        """Return the places of these components, counted from the start of the quantity's own block."""
        positions: Indices = self.places(quantity, components) - self.block(quantity).start
        return positions

    def places_shared_with(self, other: "Index", quantities: Collection[ModelQuantity]) -> tuple[Indices, Indices]:
        """Return the places here, and in another mesh of the same network, of all that lies outside the pipes."""
        shared = [
            (quantity, component)
            for quantity, component in self._spans
            if quantity in quantities
            and component.kind is not ComponentKind.PIPE
            and (quantity, component) in other._spans
            and len(other._spans[quantity, component]) == len(self._spans[quantity, component])
        ]
        here = np.array([place for entry in shared for place in self._spans[entry]], dtype=np.intp)
        there = np.array([place for entry in shared for place in other._spans[entry]], dtype=np.intp)
        return here, there

    def junction_nodes(self, junction_ids: Iterable[str]) -> Indices:
        """Return the nodes of these junctions."""
        junctions = (ComponentRef(ComponentKind.JUNCTION, junction_id) for junction_id in junction_ids)
        return np.array([self.place(Unknown.PRESSURE, junction) for junction in junctions], dtype=np.intp)

    def pipe_nodes(self, pipe: Pipe) -> Indices:
        """Return a pipe's nodes from its first junction to its last."""
        ends = self.junction_nodes([pipe.from_junction, pipe.to_junction])
        return np.concatenate([ends[:1], self.places(Unknown.PRESSURE, [pipe]), ends[1:]])


class UnknownBlocks(NamedTuple):
    """The blocks of `Unknown` as attributes."""

    pressure: slice
    pipe_flow: slice
    link_flow: slice
    supply: slice
    inventory: slice


class InputBlocks(NamedTuple):
    """The blocks of `Input` as attributes."""

    point_flow: slice
    ratio: slice
    slack_pressure: slice
    valve_position: slice
    supply_limit: slice
    friction: slice


class LinkBlocks(NamedTuple):
    """Where the links of each kind sit in `Network.links`."""

    compressors: slice
    regulators: slice
    valves: slice
    short_pipes: slice
    resistors: slice

    @property
    def stations(self) -> slice:
        """The compressors and the regulators."""
        return slice(self.compressors.start, self.regulators.stop)

    @classmethod
    def of(cls, network: Network) -> "LinkBlocks":
        """Count off a network's links."""
        kinds = (network.compressors, network.regulators, network.valves, network.short_pipes, network.resistors)
        return cls(*consecutive_slices([len(links) for links in kinds]))
