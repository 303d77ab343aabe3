"""The parts of a pipeline network. Pressures are absolute, and an infinite limit is no limit."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar, NamedTuple, Protocol

DEFAULT_HEATING_VALUE_J_PER_KG = 52.2e6  # typical of pipeline-quality natural gas


class ComponentKind(StrEnum):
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
    """An isothermal gas with p = a²·ρ, where a is the sound speed.

    A `real_gas` follows the CNGA formula instead, from its gravity and temperature.
    """

    sound_speed_m_per_s: float
    heat_capacity_ratio: float = 1.4
    specific_gravity: float = 0.6
    temperature_k: float = 288.706
    higher_heating_value_j_per_kg: float | None = None
    real_gas: bool = False
    atmospheric_pressure_pa: float = 101_325.0  # what gauge pressures in files are measured from

    @property
    def energy_j_per_kg(self) -> float:
        """The higher heating value in use: the one given, or else the default."""
        return self.higher_heating_value_j_per_kg or DEFAULT_HEATING_VALUE_J_PER_KG


@dataclass(frozen=True, kw_only=True)
class Component:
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
    """A point where components meet.

    With a slack pressure, it holds that and supplies whatever is needed, up to the limits of the receipts at it.
    If `slack_adjustable`, the planner chooses that pressure within the junction's limits.
    """

    kind = ComponentKind.JUNCTION
    min_pressure_pa: float
    max_pressure_pa: float
    slack_pressure_pa: float | None = None
    slack_adjustable: bool = False
    elevation_m: float = 0.0
    position: tuple[float, float] | None = None  # east and north, in any one unit, for maps


@dataclass(frozen=True, kw_only=True)
class Edge(Component):
    """A component between two junctions. Flow is positive from the first to the second. Only a pipe holds gas."""

    from_junction: str
    to_junction: str
    min_flow_kg_per_s: float = -math.inf
    max_flow_kg_per_s: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Pipe(Edge):
    kind = ComponentKind.PIPE
    length_m: float
    diameter_m: float
    friction_factor: float
    min_pressure_pa: float = 0.0
    max_pressure_pa: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Station(Edge):
    """An edge whose outlet pressure is its inlet pressure times a ratio, which the planner decides.

    A negative minimum flow lets gas pass backwards, at a ratio of 1.
    """

    min_ratio: float
    max_ratio: float
    min_flow_kg_per_s: float = 0.0
    min_inlet_pressure_pa: float = 0.0
    max_inlet_pressure_pa: float = math.inf
    min_outlet_pressure_pa: float = 0.0
    max_outlet_pressure_pa: float = math.inf

    @property
    def ratio_range(self) -> tuple[float, float]:
        return self.min_ratio, self.max_ratio


@dataclass(frozen=True, kw_only=True)
class Compressor(Station):
    """A `reversible` one also compresses gas that flows backwards, which takes a ratio below 1.

    With a `driver_efficiency` it burns gas from its inlet: its power over that efficiency and the heating value.
    """

    kind = ComponentKind.COMPRESSOR
    min_ratio: float = 1.0
    max_power_w: float = math.inf
    efficiency: float = 1.0
    driver_efficiency: float | None = None
    reversible: bool = False

    @property
    def ratio_range(self) -> tuple[float, float]:
        two_way = self.reversible and self.min_flow_kg_per_s < 0
        return 1 / self.max_ratio if two_way else self.min_ratio, self.max_ratio


@dataclass(frozen=True, kw_only=True)
class Regulator(Station):
    """A regulator or control valve, which lowers the pressure at no cost."""

    kind = ComponentKind.REGULATOR
    min_ratio: float = 0.0
    max_ratio: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Valve(Edge):
    """Its position is an input. `open` is the position wherever no series gives one."""

    kind = ComponentKind.VALVE
    open: bool = True


@dataclass(frozen=True, kw_only=True)
class ShortPipe(Edge):
    """Joins two junctions at one pressure."""

    kind = ComponentKind.SHORT_PIPE


@dataclass(frozen=True, kw_only=True)
class Resistor(Edge):
    """Loses ζ·ρ·v²/2 in the direction of flow, for a drag factor ζ and a speed v in its diameter, and a fixed loss."""

    kind = ComponentKind.RESISTOR
    drag_factor: float = 0.0
    diameter_m: float = 1.0
    pressure_loss_pa: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Point(Component):
    """A place where gas enters or leaves. It has its nominal flow wherever no series gives one."""

    inward: ClassVar[float]  # 1 if a positive flow enters the network, and −1 if it leaves
    junction: str
    nominal_flow_kg_per_s: float


@dataclass(frozen=True, kw_only=True)
class Receipt(Point):
    """The planner may move a `dispatchable` one within its limits. At a slack, the maximum limits the supply."""

    kind = ComponentKind.RECEIPT
    inward = 1.0
    min_flow_kg_per_s: float = 0.0
    max_flow_kg_per_s: float = math.inf
    dispatchable: bool = False


@dataclass(frozen=True, kw_only=True)
class Delivery(Point):
    """`priority` is the weight of a cut wherever no series gives one. `min_pressure_pa` binds its junction."""

    kind = ComponentKind.DELIVERY
    inward = -1.0
    firm: bool = True
    priority: float = 1.0
    min_pressure_pa: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Transfer(Point):
    """An interconnection. Its flow is positive out of the network, and negative into it."""

    kind = ComponentKind.TRANSFER
    inward = -1.0
    firm: bool = True


@dataclass(frozen=True, kw_only=True)
class Storage(Point):
    """A field whose flow the planner decides: positive when gas is withdrawn from it, and negative when injected."""

    kind = ComponentKind.STORAGE
    inward = 1.0
    nominal_flow_kg_per_s: float = 0.0
    max_injection_kg_per_s: float
    max_withdrawal_kg_per_s: float
    min_inventory_kg: float = 0.0
    max_inventory_kg: float
    initial_inventory_kg: float  # where no state gives one
