"""A whole network, checked when it is made."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

from gasservice.errors import Problem, raise_errors
from gasservice.network.components import Compressor, Delivery, Gas, Junction, Pipe, Receipt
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
    receipts: tuple[Receipt, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    warnings: tuple[Problem, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for name in ("junctions", "pipes", "compressors", "receipts", "deliveries"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        points = (*self.receipts, *self.deliveries)
        raise_errors(network_problems(self.gas, self.junctions, self.pipes, self.compressors, points))

    @cached_property
    def slacks(self) -> tuple[Junction, ...]:
        return tuple(junction for junction in self.junctions if junction.slack_pressure_pa is not None)

    @cached_property
    def scheduled_receipts(self) -> tuple[Receipt, ...]:
        """The receipts whose flow is given. Those at a slack junction supply whatever is needed."""
        slack_ids = {junction.id for junction in self.slacks}
        return tuple(receipt for receipt in self.receipts if receipt.junction not in slack_ids)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies what gives a gas state its meaning: the gas, the topology and the pipes' dimensions.

        Limits, flows and the order of components do not enter it.
        """
        physical = [
            float(self.gas.sound_speed_m_per_s),
            sorted(junction.id for junction in self.junctions),
            sorted((p.id, p.from_junction, p.to_junction, float(p.length_m), float(p.diameter_m)) for p in self.pipes),
            sorted((c.id, c.from_junction, c.to_junction) for c in self.compressors),
        ]
        return hashlib.sha256(json.dumps(physical).encode()).hexdigest()[:16]
