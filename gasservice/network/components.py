"""The parts of a pipeline network. Pressures are absolute, and an infinite limit is no limit."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar

DEFAULT_HEATING_VALUE_J_PER_KG = 52.2e6  # typical of pipeline-quality natural gas


class ComponentKind(StrEnum):
    JUNCTION = "junction"
    PIPE = "pipe"
    COMPRESSOR = "compressor"
    RECEIPT = "receipt"
    DELIVERY = "delivery"


@dataclass(frozen=True, kw_only=True)
class Gas:
    """An isothermal gas with p = a²·ρ, where a is the sound speed."""

    sound_speed_m_per_s: float
    heat_capacity_ratio: float = 1.4
    specific_gravity: float = 0.6
    temperature_k: float = 288.706
    higher_heating_value_j_per_kg: float | None = None

    @property
    def energy_j_per_kg(self) -> float:
        """The higher heating value in use: the one given, or else the default."""
        return self.higher_heating_value_j_per_kg or DEFAULT_HEATING_VALUE_J_PER_KG


@dataclass(frozen=True, kw_only=True)
class Component:
    kind: ClassVar[ComponentKind]
    id: str

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


@dataclass(frozen=True, kw_only=True)
class Junction(Component):
    """A point where components meet. With a slack pressure, it holds that and supplies whatever is needed."""

    kind = ComponentKind.JUNCTION
    min_pressure_pa: float
    max_pressure_pa: float
    slack_pressure_pa: float | None = None
    elevation_m: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Edge(Component):
    """A component between two junctions. Flow is positive from the first to the second."""

    from_junction: str
    to_junction: str


@dataclass(frozen=True, kw_only=True)
class Pipe(Edge):
    kind = ComponentKind.PIPE
    length_m: float
    diameter_m: float
    friction_factor: float
    min_pressure_pa: float = 0.0
    max_pressure_pa: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Compressor(Edge):
    """A link of no volume, whose outlet pressure is its ratio times its inlet pressure."""

    kind = ComponentKind.COMPRESSOR
    min_ratio: float = 1.0
    max_ratio: float
    min_flow_kg_per_s: float = 0.0
    max_flow_kg_per_s: float = math.inf
    max_power_w: float = math.inf
    min_inlet_pressure_pa: float = 0.0
    max_inlet_pressure_pa: float = math.inf
    min_outlet_pressure_pa: float = 0.0
    max_outlet_pressure_pa: float = math.inf
    efficiency: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Point(Component):
    """A place where gas enters or leaves. It has its nominal flow wherever no series gives one."""

    junction: str
    nominal_flow_kg_per_s: float


@dataclass(frozen=True, kw_only=True)
class Receipt(Point):
    kind = ComponentKind.RECEIPT


@dataclass(frozen=True, kw_only=True)
class Delivery(Point):
    kind = ComponentKind.DELIVERY
    firm: bool = True
