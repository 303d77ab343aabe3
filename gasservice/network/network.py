"""A whole network, checked when it is made."""

import hashlib
import json
from dataclasses import dataclass, field, fields
from functools import cached_property

from gasservice.errors import Problem, raise_errors
from gasservice.network.components import (
    WHOLE_NETWORK,
    Component,
    Delivery,
    Edge,
    Gas,
    Junction,
    Pipe,
    Point,
    Receipt,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.stations import Compressor, Regulator, Station
from gasservice.network.validation import network_problems


@dataclass(frozen=True, kw_only=True)
class Network:
    """A pipeline network, which is checked as it is made.

    Attributes:
        name: Its name in messages and reports.
        gas: The gas that it carries.
        junctions: The places where its components meet. Each needs a path to a slack.
        pipes: Its pipes.
        compressors: Its compressor stations.
        regulators: Its regulators and control valves.
        valves: Its block valves.
        short_pipes: Its short pipes.
        resistors: Its resistors.
        receipts: The points where gas enters.
        deliveries: The points where customers take gas.
        transfers: Its interconnections with other pipelines.
        storages: Its storage fields.
        warnings: What the reader of its file had to assume or leave out.

    Raises:
        InputError: The network is invalid. Each problem is placed at its component.
    """

    name: str = "network"
    gas: Gas
    junctions: tuple[Junction, ...]
    pipes: tuple[Pipe, ...] = ()
    compressors: tuple[Compressor, ...] = ()
    regulators: tuple[Regulator, ...] = ()
    valves: tuple[Valve, ...] = ()
    short_pipes: tuple[ShortPipe, ...] = ()
    resistors: tuple[Resistor, ...] = ()
    receipts: tuple[Receipt, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    storages: tuple[Storage, ...] = ()
    warnings: tuple[Problem, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for name in {one.name for one in fields(self)} - {"name", "gas"}:
            object.__setattr__(self, name, tuple(getattr(self, name)))
        raise_errors(network_problems(self.gas, self.junctions, (*self.pipes, *self.links), self.points))

    def __hash__(self) -> int:
        """Return a hash of its outline alone, as caches ask for it thousands of times in a plan."""
        return hash((self.name, self.gas, len(self.junctions), len(self.pipes)))

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """All the components: the junctions, the pipes, the links and the points."""
        return (*self.junctions, *self.pipes, *self.links, *self.points)

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        """The links that have a pressure ratio: the compressors, and then the regulators."""
        return (*self.compressors, *self.regulators)

    @cached_property
    def links(self) -> tuple[Edge, ...]:
        """The edges that hold no gas, which is all of them but the pipes."""
        return (*self.stations, *self.valves, *self.short_pipes, *self.resistors)

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """The components at which gas enters or leaves: the deliveries, receipts, transfers and storages."""
        return (*self.deliveries, *self.receipts, *self.transfers, *self.storages)

    @cached_property
    def slacks(self) -> tuple[Junction, ...]:
        """The junctions that hold a given pressure."""
        return tuple(junction for junction in self.junctions if junction.slack_pressure_pa is not None)

    @cached_property
    def scheduled_receipts(self) -> tuple[Receipt, ...]:
        """The receipts whose flow is an input. Those at a slack junction supply whatever is needed."""
        slack_ids = {junction.id for junction in self.slacks}
        return tuple(receipt for receipt in self.receipts if receipt.junction not in slack_ids)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of what gives a gas state its meaning: the gas, the topology and the pipes' dimensions.

        Limits, flows, the slope of the compressibility and the order of components do not enter it.
        """
        # State files and stores hold the digest, so the layout of this list must never change.
        gas = self.gas
        real_gas = [float(gas.specific_gravity), float(gas.temperature_k)]
        physical = [
            real_gas if gas.real_gas else float(gas.sound_speed_m_per_s),
            sorted(junction.id for junction in self.junctions),
            sorted((pipe.id, *_ends(pipe), float(pipe.length_m), float(pipe.diameter_m)) for pipe in self.pipes),
            sorted((compressor.id, *_ends(compressor)) for compressor in self.compressors),
            *sorted((str(link.ref), *_ends(link)) for link in other_links(self)),
            *sorted((str(storage.ref), storage.junction) for storage in self.storages),
        ]
        return hashlib.sha256(json.dumps(physical).encode()).hexdigest()[:16]


def other_links(network: Network) -> list[Edge]:
    """Return the links that are not compressors. Files and predictions list these together, and compressors apart."""
    return [link for link in network.links if not isinstance(link, Compressor)]


def zones_of(network: Network) -> dict[str, list[Pipe]]:
    """Return the pipes of each zone, by its name. The whole network is the first."""
    zones = {WHOLE_NETWORK: list(network.pipes)}
    for pipe in network.pipes:
        if pipe.zone and pipe.zone != WHOLE_NETWORK:
            zones.setdefault(pipe.zone, []).append(pipe)
    return zones


def _ends(edge: Edge) -> tuple[str, str]:
    return edge.from_junction, edge.to_junction
