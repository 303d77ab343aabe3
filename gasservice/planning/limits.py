"""Every limit of a network in one table, which the planner imposes and the verifier checks."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import casadi as ca
import numpy as np

from gasservice.network.components import Component, ComponentKind
from gasservice.network.series import Array
from gasservice.network.validation import end_limits
from gasservice.physics import Mesh
from gasservice.physics.laws import laws_of
from gasservice.physics.symbolic import for_each, rows
from gasservice.planning.settings import PlanningSettings

LOW, HIGH = 0, 1  # the two sides of a limited quantity
OUTWARD = np.array([-1.0, 1.0])[:, None]  # for each side, the direction in which it is broken


class LimitKind(StrEnum):
    MIN_PRESSURE = "minimum pressure"
    MAX_PRESSURE = "maximum pressure"
    MIN_FLOW = "minimum flow"
    MAX_FLOW = "maximum flow"
    MIN_RATIO = "minimum ratio"
    MAX_RATIO = "maximum ratio"
    MAX_POWER = "maximum power"

    @property
    def unit(self) -> str:
        return {"pressure": "Pa", "flow": "kg/s", "ratio": "", "power": "W"}[self.split()[1]]


@dataclass(frozen=True)
class Limit:
    """One limit of one component. `value` is in the unit of its kind."""

    kind: LimitKind
    component_kind: ComponentKind
    component_id: str
    value: float

    def __str__(self) -> str:
        preposition = "in" if self.component_kind is ComponentKind.PIPE else "at"
        return f"{self.kind} {preposition} {self.component_kind} {self.component_id}"


def _limit(kind: LimitKind, component: Component, value: float) -> Limit:
    return Limit(kind, component.kind, component.id, value)


@dataclass(frozen=True)
class LimitTable:
    """The limited quantities are the pressure at each node, then each compressor's flow, ratio and power.

    Arrays about limits are indexed [side, quantity], or [time, side, quantity].
    """

    mesh: Mesh
    settings: PlanningSettings

    @property
    def pressure(self) -> slice:
        return self.mesh.unknowns.pressure

    @property
    def flow(self) -> slice:
        return self._compressor_block(0)

    @property
    def ratio(self) -> slice:
        return self._compressor_block(1)

    @property
    def power(self) -> slice:
        return self._compressor_block(2)

    def _compressor_block(self, index: int) -> slice:
        nodes, units = len(self.mesh.node_owners), len(self.mesh.inlets)
        return slice(nodes + index * units, nodes + (index + 1) * units)

    @cached_property
    def limits(self) -> tuple[list[Limit], list[Limit]]:
        """Where several components limit the pressure at one junction, the tightest."""
        network = self.mesh.network
        low = [_limit(LimitKind.MIN_PRESSURE, owner, owner.min_pressure_pa) for owner in self.mesh.node_owners]
        high = [_limit(LimitKind.MAX_PRESSURE, owner, owner.max_pressure_pa) for owner in self.mesh.node_owners]
        for edge, junction, least, greatest in end_limits([*network.pipes, *network.links, *network.points]):
            node = self.mesh.node_of[junction]
            if least > low[node].value:
                low[node] = _limit(LimitKind.MIN_PRESSURE, edge, least)
            if greatest < high[node].value:
                high[node] = _limit(LimitKind.MAX_PRESSURE, edge, greatest)
        units = network.compressors
        low += [_limit(LimitKind.MIN_FLOW, unit, unit.min_flow_kg_per_s) for unit in units]
        high += [_limit(LimitKind.MAX_FLOW, unit, unit.max_flow_kg_per_s) for unit in units]
        low += [_limit(LimitKind.MIN_RATIO, unit, unit.min_ratio) for unit in units]
        high += [_limit(LimitKind.MAX_RATIO, unit, unit.max_ratio) for unit in units]
        low += [_limit(LimitKind.MAX_POWER, unit, -np.inf) for unit in units]  # power has no lower limit
        high += [_limit(LimitKind.MAX_POWER, unit, unit.max_power_w) for unit in units]
        return low, high

    @cached_property
    def values(self) -> Array:
        return np.array([[limit.value for limit in side] for side in self.limits])

    @cached_property
    def tolerances(self) -> Array:
        tolerances = np.empty(self.power.stop)
        tolerances[self.pressure] = self.settings.pressure_tolerance_pa
        tolerances[self.flow] = self.settings.flow_tolerance_kg_per_s
        tolerances[self.ratio] = self.settings.ratio_tolerance
        tolerances[self.power] = self.settings.power_tolerance_w
        return tolerances

    @cached_property
    def function(self) -> ca.Function:
        """From the unknowns to the limited quantities."""
        mesh = self.mesh
        x = ca.SX.sym("x", mesh.size)
        ratio = rows(x, mesh.outlets) / rows(x, mesh.inlets)
        limited = rows(x, self.pressure), rows(x, mesh.unknowns.link_flow), ratio, laws_of(mesh).power(x)
        return ca.Function("limited", [x], [ca.densify(ca.vertcat(*limited))])

    def quantities(self, vectors: Array) -> Array:
        return for_each(self.function, vectors)

    def excess(self, vectors: Array) -> Array:
        """How far each quantity is past each limit, counted in tolerances. Negative inside."""
        excess: Array = OUTWARD * (self.quantities(vectors)[:, None, :] - self.values) / self.tolerances
        return excess
