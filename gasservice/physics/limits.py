"""What a limit is. Each kind of component states its own, and `gasservice.verification` gathers and checks them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gasservice.network.components import Component, ComponentKind, ComponentRef
from gasservice.numerics.arrays import Indices

LOW, HIGH = 0, 1  # the two sides from which a quantity can be limited

# Limits on flows and power bind their moving mean over this window. The model answers a step in any load with an
# instant ripple in every flow, however far away, which no pipe does.
AVERAGING_WINDOW_S = 300.0


class LimitKind(StrEnum):
    """The quantity that a limit binds, and from which side. Each value is the kind's name in messages.

    Attributes:
        MIN_PRESSURE: The least pressure at a junction or in a pipe, in Pa.
        MAX_PRESSURE: The greatest pressure at a junction or in a pipe, in Pa.
        MIN_FLOW: The least flow through a pipe or a link, in kg/s.
        MAX_FLOW: The greatest flow through a pipe or a link, in kg/s.
        MIN_RATIO: A station's least ratio of outlet to inlet pressure.
        MAX_RATIO: A station's greatest ratio of outlet to inlet pressure.
        MAX_POWER: A compressor's greatest power, in W.
        MIN_SUPPLY: The least flow from a slack, in kg/s.
        MAX_SUPPLY: The greatest flow from a slack, in kg/s.
        MIN_INVENTORY: The least gas in a storage, in kg.
        MAX_INVENTORY: The most gas in a storage, in kg.
        DIRECTION: A compressor may not lower the pressure of the gas that passes it, nor a regulator raise it.
        ENVELOPE: A running compressor stays on its map. How far it is outside is a share of its greatest head or flow.
        MIN_RUN_TIME: The least time for which a compressor runs once it has started, in s.
        MIN_STOP_TIME: The least time for which a compressor stands once it has stopped, in s.
    """

    MIN_PRESSURE = "minimum pressure"
    MAX_PRESSURE = "maximum pressure"
    MIN_FLOW = "minimum flow"
    MAX_FLOW = "maximum flow"
    MIN_RATIO = "minimum ratio"
    MAX_RATIO = "maximum ratio"
    MAX_POWER = "maximum power"
    MIN_SUPPLY = "minimum supply"
    MAX_SUPPLY = "maximum supply"
    MIN_INVENTORY = "minimum inventory"
    MAX_INVENTORY = "maximum inventory"
    DIRECTION = "working direction"
    ENVELOPE = "operating envelope"
    MIN_RUN_TIME = "minimum run time"
    MIN_STOP_TIME = "minimum stop time"

    @property
    def unit(self) -> str:
        """The SI unit of a limit of this kind, which is empty for a ratio."""
        return _SIDES_AND_UNITS[self][1]


_SIDES_AND_UNITS = {
    LimitKind.MIN_PRESSURE: (LOW, "Pa"),
    LimitKind.MAX_PRESSURE: (HIGH, "Pa"),
    LimitKind.MIN_FLOW: (LOW, "kg/s"),
    LimitKind.MAX_FLOW: (HIGH, "kg/s"),
    LimitKind.MIN_RATIO: (LOW, ""),
    LimitKind.MAX_RATIO: (HIGH, ""),
    LimitKind.MAX_POWER: (HIGH, "W"),
    LimitKind.MIN_SUPPLY: (LOW, "kg/s"),
    LimitKind.MAX_SUPPLY: (HIGH, "kg/s"),
    LimitKind.MIN_INVENTORY: (LOW, "kg"),
    LimitKind.MAX_INVENTORY: (HIGH, "kg"),
    LimitKind.DIRECTION: (LOW, "kg/s"),
    LimitKind.ENVELOPE: (HIGH, ""),
    LimitKind.MIN_RUN_TIME: (LOW, "s"),
    LimitKind.MIN_STOP_TIME: (LOW, "s"),
}


@dataclass(frozen=True)
class Limit:
    """One limit of one component.

    Attributes:
        kind: The quantity that is limited, and from which side.
        component_kind: The kind of the component that sets the limit.
        component_id: That component's id.
        value: The limit, in the unit of its kind.
        outage_id: The outage that set this limit or, if the limit is the cause of a cut, that made it bind.
    """

    kind: LimitKind
    component_kind: ComponentKind
    component_id: str
    value: float
    outage_id: str | None = None

    def __str__(self) -> str:
        preposition = "in" if self.component_kind is ComponentKind.PIPE else "at"
        outage = "" if self.outage_id is None else f", under outage {self.outage_id}"
        return f"{self.kind} {preposition} {ComponentRef.of(self)}{outage}"


class PlacedLimit(NamedTuple):
    """A limit, with the places of the unknowns or outputs that it binds."""

    limit: Limit
    places: Indices

    @classmethod
    def of(
        cls, kind: LimitKind, owner: Component, value: float, places: Indices, outage_id: str | None = None
    ) -> "PlacedLimit":
        """Make the limit that `owner` sets on these places."""
        return cls(Limit(kind, owner.kind, owner.id, value, outage_id), places)

    @property
    def side(self) -> int:
        """LOW or HIGH."""
        return _SIDES_AND_UNITS[self.limit.kind][0]
