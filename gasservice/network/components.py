"""The parts of a pipeline network. Pressures are absolute, and an infinite limit is no limit."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple, Protocol

DEFAULT_HEATING_VALUE_J_PER_KG = 52.2e6  # typical of pipeline-quality natural gas
WHOLE_NETWORK = "network"  # the name of the zone that every pipe is in


class ComponentKind(StrEnum):
    """The kinds of component. Each value is the word for that kind in messages."""

    JUNCTION = "junction"
    PIPE = "pipe"
    COMPRESSOR = "compressor"
    REGULATOR = "regulator"
    VALVE = "valve"
    SHORT_PIPE = "short pipe"
    RESISTOR = "resistor"
    RECEIPT = "receipt"
    DELIVERY = "delivery"
    TRANSFER = "transfer"
    STORAGE = "storage"


class _AboutComponent(Protocol):
    """A record that names one component, as an outage, a limit, a curtailment and a sensor do."""

    @property
    def component_kind(self) -> ComponentKind: ...

    @property
    def component_id(self) -> str: ...


class ComponentRef(NamedTuple):
    """The identity of a component. An id alone is not one, as a pipe and a compressor may share it."""

    kind: ComponentKind
    id: str

    @classmethod
    def of(cls, record: _AboutComponent) -> "ComponentRef":
        """Return the component that an outage, a limit, a curtailment or a sensor is about."""
        return cls(record.component_kind, record.component_id)

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


@dataclass(frozen=True, kw_only=True)
class Gas:
    """An isothermal gas, whose pressure p and density ρ obey p = a²·ρ for a sound speed a, unless it is a real gas.

    Attributes:
        sound_speed_m_per_s: The isothermal speed of sound, a.
        heat_capacity_ratio: The ratio of the specific heats, γ, which enters the compressors' power.
        specific_gravity: The gas's density relative to air.
        temperature_k: The gas's temperature, which is the same everywhere.
        higher_heating_value_j_per_kg: The energy in the gas. With None, 52.2 MJ/kg is assumed.
        real_gas: Whether the density follows the CNGA formula instead, from the gravity and the temperature.
        atmospheric_pressure_pa: The pressure from which gauge pressures in files are measured.
        compressibility_slope_per_pa: The s of p = a²·ρ·(1 + s·(p − p0)). A real gas does not use it.
        reference_pressure_pa: The p0 of that law, at which the gas has its sound speed.
    """

    sound_speed_m_per_s: float
    heat_capacity_ratio: float = 1.4
    specific_gravity: float = 0.6
    temperature_k: float = 288.706
    higher_heating_value_j_per_kg: float | None = None
    real_gas: bool = False
    atmospheric_pressure_pa: float = 101_325.0
    compressibility_slope_per_pa: float = 0.0
    reference_pressure_pa: float = 0.0

    @property
    def energy_j_per_kg(self) -> float:
        """The higher heating value in use: the one given, or else the default."""
        return self.higher_heating_value_j_per_kg or DEFAULT_HEATING_VALUE_J_PER_KG


@dataclass(frozen=True, kw_only=True)
class Component:
    """A part of a network. Its kind and its id together identify it."""

    kind: ClassVar[ComponentKind]
    id: str

    @property
    def ref(self) -> ComponentRef:
        """The component's identity: its kind and its id."""
        return ComponentRef(self.kind, self.id)

    def __str__(self) -> str:
        return str(self.ref)


@dataclass(frozen=True, kw_only=True)
class Junction(Component):
    """A place where components meet, and where the pressure is limited.

    A junction with a slack pressure is a slack. It holds that pressure, and supplies whatever gas that takes, up to the
    limits of the receipts at it.

    Attributes:
        id: Its name, which no other junction has.
        min_pressure_pa: The least absolute pressure.
        max_pressure_pa: The greatest absolute pressure.
        slack_pressure_pa: The pressure that it holds wherever no series gives one, or None if it is not a slack.
        slack_adjustable: Whether the planner chooses the slack's pressure, within the junction's limits.
        elevation_m: Its height above any one level that all junctions share.
        position: Its east and north coordinates on maps, in any one unit.
        margin_pa: How far inside both limits plans keep the pressure, wherever no series says.
    """

    kind = ComponentKind.JUNCTION
    min_pressure_pa: float
    max_pressure_pa: float
    slack_pressure_pa: float | None = None
    slack_adjustable: bool = False
    elevation_m: float = 0.0
    position: tuple[float, float] | None = None
    margin_pa: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Edge(Component):
    """A component between two junctions. A pipe holds gas, and every other edge is a link, which holds none."""

    from_junction: str
    to_junction: str
    min_flow_kg_per_s: float = -math.inf
    max_flow_kg_per_s: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Pipe(Edge):
    """A pipe, which holds gas and loses pressure to friction.

    Attributes:
        id: Its name, which no other pipe has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. A negative flow runs backwards.
        max_flow_kg_per_s: The greatest flow.
        length_m: Its length.
        diameter_m: Its inner diameter.
        friction_factor: Its Darcy friction factor, λ.
        min_pressure_pa: The least absolute pressure along it.
        max_pressure_pa: The greatest absolute pressure along it.
        zone: The name of the zone whose line pack it is part of, if any.
    """

    kind = ComponentKind.PIPE
    length_m: float
    diameter_m: float
    friction_factor: float
    min_pressure_pa: float = 0.0
    max_pressure_pa: float = math.inf
    zone: str = ""


@dataclass(frozen=True, kw_only=True)
class Valve(Edge):
    """A block valve. Its position is an input, which the planner does not decide.

    Attributes:
        id: Its name, which no other valve has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. A negative flow runs backwards.
        max_flow_kg_per_s: The greatest flow.
        open: Whether it is open wherever no series gives its position.
    """

    kind = ComponentKind.VALVE
    open: bool = True


@dataclass(frozen=True, kw_only=True)
class ShortPipe(Edge):
    """A link that joins two junctions at one pressure.

    Attributes:
        id: Its name, which no other short pipe has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. A negative flow runs backwards.
        max_flow_kg_per_s: The greatest flow.
    """

    kind = ComponentKind.SHORT_PIPE


@dataclass(frozen=True, kw_only=True)
class Resistor(Edge):
    """A link that loses pressure in the direction of flow: ζ·ρ·v²/2 at a density ρ and a speed v, plus a fixed loss.

    Attributes:
        id: Its name, which no other resistor has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. A negative flow runs backwards.
        max_flow_kg_per_s: The greatest flow.
        drag_factor: The loss coefficient, ζ.
        diameter_m: The diameter in which the speed is taken.
        pressure_loss_pa: The fixed loss.
    """

    kind = ComponentKind.RESISTOR
    drag_factor: float = 0.0
    diameter_m: float = 1.0
    pressure_loss_pa: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Point(Component):
    """A component at which gas enters or leaves the network. It has its nominal flow wherever no series gives one."""

    inward: ClassVar[float]  # 1 if a positive flow enters the network, and −1 if it leaves
    junction: str
    nominal_flow_kg_per_s: float


@dataclass(frozen=True, kw_only=True)
class Receipt(Point):
    """A point where gas enters the network. At a slack junction, it only sets the limits of the slack's supply.

    Attributes:
        id: Its name, which no other receipt has.
        junction: The id of the junction that it is at.
        nominal_flow_kg_per_s: Its flow wherever no series gives one.
        min_flow_kg_per_s: The least flow that the planner may choose.
        max_flow_kg_per_s: The greatest flow that the planner may choose, or that a slack may draw from it.
        dispatchable: Whether the planner chooses its flow, within those limits.
        price_per_kg: What its gas costs wherever no series says, or 0 to name no price.
    """

    kind = ComponentKind.RECEIPT
    inward = 1.0
    min_flow_kg_per_s: float = 0.0
    max_flow_kg_per_s: float = math.inf
    dispatchable: bool = False
    price_per_kg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Delivery(Point):
    """A point where a customer takes gas from the network.

    Attributes:
        id: Its name, which no other delivery has.
        junction: The id of the junction that it is at.
        nominal_flow_kg_per_s: Its desired flow wherever no series gives one.
        firm: Whether its contract is firm. Interruptible gas is curtailed before firm gas.
        priority: The weight of a curtailment here wherever no series gives one, from 0.01 to 100.
        min_pressure_pa: The least absolute pressure that it needs at its junction.
        contract_quantity_kg_per_s: The flow that its contract covers. Gas above it is the first to be curtailed.
        price_per_kg: What its gas is worth to its owner wherever no series says, or 0 to name no price.
    """

    kind = ComponentKind.DELIVERY
    inward = -1.0
    firm: bool = True
    priority: float = 1.0
    min_pressure_pa: float = 0.0
    contract_quantity_kg_per_s: float = math.inf
    price_per_kg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Transfer(Point):
    """An interconnection with another pipeline, through which gas may flow either way.

    Attributes:
        id: Its name, which no other transfer has.
        junction: The id of the junction that it is at.
        nominal_flow_kg_per_s: Its flow out of the network wherever no series gives one. A negative flow enters.
        firm: Whether its contract is firm. Interruptible gas is curtailed before firm gas.
        price_per_kg: What the gas that it takes is worth, or 0 to name no price.
    """

    kind = ComponentKind.TRANSFER
    inward = -1.0
    firm: bool = True
    price_per_kg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Storage(Point):
    """A storage field, whose flow the planner decides. A withdrawal is positive, and an injection is negative.

    Attributes:
        id: Its name, which no other storage has.
        junction: The id of the junction that it is at.
        nominal_flow_kg_per_s: Its flow in a simulation wherever no series gives one.
        max_injection_kg_per_s: The greatest flow into the field, as a positive number.
        max_withdrawal_kg_per_s: The greatest flow out of the field.
        min_inventory_kg: The least gas that it may hold.
        max_inventory_kg: The most gas that it may hold.
        initial_inventory_kg: The gas that it holds at the start, unless a state gives that.
    """

    kind = ComponentKind.STORAGE
    inward = 1.0
    nominal_flow_kg_per_s: float = 0.0
    max_injection_kg_per_s: float
    max_withdrawal_kg_per_s: float
    min_inventory_kg: float = 0.0
    max_inventory_kg: float
    initial_inventory_kg: float
