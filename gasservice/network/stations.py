"""Stations: the compressors and regulators, whose ratios a plan decides."""

import math
from dataclasses import dataclass

from gasservice.network.components import ComponentKind, Edge

LEAST_RUNNING_RATIO = 1.01  # of a switched compressor that is given none. Below it, running is no different from not


@dataclass(frozen=True, kw_only=True)
class MapPoint:
    """One point on the map of one of a station's machines. The points of one speed run from surge to choke.

    Attributes:
        unit: The machine's name. A station's machines work in parallel, in any combination.
        speed_rpm: The shaft's speed.
        flow_m3_per_s: The volume flow at suction.
        head_j_per_kg: The adiabatic head.
        efficiency: The adiabatic efficiency here, by which the driver's load is found. With None, it is the station's.
        max_power_w: The most power that the driver gives at this speed.
    """

    unit: str = "1"
    speed_rpm: float
    flow_m3_per_s: float
    head_j_per_kg: float
    efficiency: float | None = None
    max_power_w: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Station(Edge):
    """A link whose outlet pressure is its inlet pressure times a ratio, which the planner decides."""

    min_ratio: float
    max_ratio: float
    min_flow_kg_per_s: float = 0.0
    min_inlet_pressure_pa: float = 0.0
    max_inlet_pressure_pa: float = math.inf
    min_outlet_pressure_pa: float = 0.0
    max_outlet_pressure_pa: float = math.inf

    @property
    def ratio_range(self) -> tuple[float, float]:
        """The least and the greatest ratio of outlet pressure to inlet pressure that a plan may use."""
        return self.min_ratio, self.max_ratio

    @property
    def has_check_valve(self) -> bool:
        """Whether gas cannot flow back through it, which is so unless its least flow is negative."""
        return self.min_flow_kg_per_s >= 0


@dataclass(frozen=True, kw_only=True)
class Compressor(Station):
    """A compressor station, which raises the pressure by a ratio that the planner decides.

    With a map, or any limit or cost of running, starting or stopping, it is *switched*: it is either running within
    those limits, or stopped at a ratio of 1. Otherwise it may have any ratio in its range.

    Attributes:
        id: Its name, which no other compressor has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. If it is negative, gas may pass backwards, at a ratio of 1.
        max_flow_kg_per_s: The greatest flow.
        min_ratio: The least ratio of outlet pressure to inlet pressure.
        max_ratio: The greatest ratio of outlet pressure to inlet pressure.
        min_inlet_pressure_pa: The least pressure at `from_junction`.
        max_inlet_pressure_pa: The greatest pressure at `from_junction`.
        min_outlet_pressure_pa: The least pressure at `to_junction`.
        max_outlet_pressure_pa: The greatest pressure at `to_junction`.
        max_power_w: The greatest power.
        efficiency: The adiabatic work on the gas, as a fraction of the power.
        driver_efficiency: The power, as a fraction of the heat in the gas that the driver burns from the inlet. With
            None, the driver is electric and burns nothing.
        reversible: Whether it also compresses gas that flows backwards, which takes a ratio below 1.
        ratio_set_point: The ratio that it holds in a simulation whose schedule gives it nothing. No plan uses it.
        min_running_ratio: The least ratio while it runs.
        min_running_flow_kg_per_s: The least flow while it runs.
        min_run_time_s: How long it must run once it has started.
        min_stop_time_s: How long it must stand once it has stopped.
        start_cost: What each start costs, in money.
        fuel_price_per_kg: What the gas that its driver burns costs, or 0 to name no price.
        electricity_price_per_j: What an electric driver's energy costs wherever no series says, or 0 to name no price.
        map_points: The maps of its machines, outside which it cannot run. Below surge it recycles gas.
    """

    kind = ComponentKind.COMPRESSOR
    min_ratio: float = 1.0
    max_power_w: float = math.inf
    efficiency: float = 1.0
    driver_efficiency: float | None = None
    reversible: bool = False
    ratio_set_point: float | None = None
    min_running_ratio: float = 1.0
    min_running_flow_kg_per_s: float = 0.0
    min_run_time_s: float = 0.0
    min_stop_time_s: float = 0.0
    start_cost: float = 0.0
    fuel_price_per_kg: float = 0.0
    electricity_price_per_j: float = 0.0
    map_points: tuple[MapPoint, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "map_points", tuple(self.map_points))

    @property
    def is_switched(self) -> bool:
        """Whether a plan decides when it starts and stops. One whose greatest ratio is 1 never starts."""
        rules = self.min_running_flow_kg_per_s, self.min_run_time_s, self.min_stop_time_s, self.start_cost
        return self.max_ratio > 1 and (self.min_running_ratio > 1 or any(rules) or bool(self.map_points))

    @property
    def least_running_ratio(self) -> float:
        """The least ratio at which it can run, in the direction in which it compresses."""
        if not self.is_switched:
            return self.min_ratio
        return min(max(self.min_ratio, self.min_running_ratio, LEAST_RUNNING_RATIO), self.max_ratio)

    @property
    def ratio_range(self) -> tuple[float, float]:
        """The least and the greatest ratio that a plan may use. The least is below 1 if it compresses both ways."""
        is_two_way = self.reversible and self.min_flow_kg_per_s < 0
        least = 1 / self.max_ratio if is_two_way else self.min_ratio
        return least, self.max_ratio


@dataclass(frozen=True, kw_only=True)
class Regulator(Station):
    """A regulator or control valve, which lowers the pressure by a ratio that the planner decides, at no cost.

    Attributes:
        id: Its name, which no other regulator has.
        from_junction: The id of the junction at which a positive flow enters it.
        to_junction: The id of the junction at which a positive flow leaves it.
        min_flow_kg_per_s: The least flow. If it is negative, gas may pass backwards, at a ratio of 1.
        max_flow_kg_per_s: The greatest flow.
        min_ratio: The least ratio of outlet pressure to inlet pressure.
        max_ratio: The greatest ratio of outlet pressure to inlet pressure.
        min_inlet_pressure_pa: The least pressure at `from_junction`.
        max_inlet_pressure_pa: The greatest pressure at `from_junction`.
        min_outlet_pressure_pa: The least pressure at `to_junction`.
        max_outlet_pressure_pa: The greatest pressure at `to_junction`.
        discharge_set_point_pa: The outlet pressure that it holds in a simulation whose schedule gives it nothing.
            No plan uses it.
        flow_set_point_kg_per_s: The most that it passes in such a simulation.
    """

    kind = ComponentKind.REGULATOR
    min_ratio: float = 0.0
    max_ratio: float = 1.0
    discharge_set_point_pa: float | None = None
    flow_set_point_kg_per_s: float | None = None
