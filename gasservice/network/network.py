"""A whole network, checked when it is made."""

import hashlib
import json
from dataclasses import dataclass, field, fields
from functools import cached_property

from gasservice.errors import Problem, raise_errors
from gasservice.network.components import (
    Component,
    Compressor,
    Delivery,
    Edge,
    Gas,
    Junction,
    Pipe,
    Point,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Station,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.validation import network_problems


@dataclass(frozen=True, kw_only=True)
class Network:
    """A pipeline network. Making an invalid one raises InputError, with each problem placed at its component.

    `warnings` holds what a reader had to assume or leave out.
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

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """All the components: the junctions, the pipes, the links and the points."""
        return (*self.junctions, *self.pipes, *self.links, *self.points)

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        return (*self.compressors, *self.regulators)

    @cached_property
    def links(self) -> tuple[Edge, ...]:
        """The edges that hold no gas."""
        return (*self.stations, *self.valves, *self.short_pipes, *self.resistors)

    @cached_property
    def points(self) -> tuple[Point, ...]:
        return (*self.deliveries, *self.receipts, *self.transfers, *self.storages)

    @cached_property
    def slacks(self) -> tuple[Junction, ...]:
        return tuple(junction for junction in self.junctions if junction.slack_pressure_pa is not None)

    @cached_property
    def scheduled_receipts(self) -> tuple[Receipt, ...]:
        """The receipts whose flow is an input. Those at a slack junction supply whatever is needed."""
        slack_ids = {junction.id for junction in self.slacks}
        return tuple(receipt for receipt in self.receipts if receipt.junction not in slack_ids)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies what gives a gas state its meaning: the gas, the topology and the pipes' dimensions.

        Limits, flows and the order of components do not enter it.
        """
        gas = self.gas
        physical = [
            [float(gas.specific_gravity), float(gas.temperature_k)] if gas.real_gas else float(gas.sound_speed_m_per_s),
            sorted(junction.id for junction in self.junctions),
            sorted((p.id, p.from_junction, p.to_junction, float(p.length_m), float(p.diameter_m)) for p in self.pipes),
            sorted((c.id, c.from_junction, c.to_junction) for c in self.compressors),
            *sorted((str(link), link.from_junction, link.to_junction) for link in self.links[len(self.compressors) :]),
            *sorted((str(storage), storage.junction) for storage in self.storages),
        ]
        return hashlib.sha256(json.dumps(physical).encode()).hexdigest()[:16]
