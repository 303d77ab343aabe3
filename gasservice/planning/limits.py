"""Every limit of a network in one table, which the planner imposes and the verifier checks."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache
from itertools import chain, repeat
from typing import NamedTuple

import casadi as ca
import numpy as np

from gasservice.network.components import Component, ComponentKind, Compressor, Junction, Pipe, Station
from gasservice.network.topology import end_limits
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each, rows
from gasservice.physics import Mesh
from gasservice.physics.laws import laws_of
from gasservice.planning.settings import PlanningSettings

LOW, HIGH = 0, 1  # the two sides of a limited quantity
OUTWARD = np.array([-1.0, 1.0])[:, None]  # for each side, the direction in which it is broken

# Two tolerances follow from that of flow: for this long in an inventory, and at this ratio in the wrong direction.
_INVENTORY_TOLERANCE_S = 900.0
_DIRECTION_TOLERANCE_RATIO = 0.05


class LimitKind(StrEnum):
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
    DIRECTION = "working direction"  # a compressor may not lower the pressure of the gas, nor a regulator raise it

    @property
    def unit(self) -> str:
        return {"pressure": "Pa", "ratio": "", "power": "W", "inventory": "kg"}.get(self.split()[1], "kg/s")


@dataclass(frozen=True)
class Limit:
    """One limit of one component. `value` is in the unit of its kind.

    `outage_id` names the outage that set this limit or, as the cause of a cut, that made it bind.
    """

    kind: LimitKind
    component_kind: ComponentKind
    component_id: str
    value: float
    outage_id: str | None = None

    def __str__(self) -> str:
        preposition = "in" if self.component_kind is ComponentKind.PIPE else "at"
        outage = "" if self.outage_id is None else f", under outage {self.outage_id}"
        return f"{self.kind} {preposition} {self.component_kind} {self.component_id}{outage}"


def _limit(kind: LimitKind, component: Component, value: float) -> Limit:
    return Limit(kind, component.kind, component.id, value)


class _Row(NamedTuple):
    low: Limit
    high: Limit
    tolerance: float


def _row(kind: str, component: Component, low: float, high: float, tolerance: float) -> _Row:
    """Power has no minimum and direction no maximum, so each goes by one name on both sides."""
    names = {"POWER": ("MAX_POWER",) * 2, "DIRECTION": ("DIRECTION",) * 2}.get(kind, (f"MIN_{kind}", f"MAX_{kind}"))
    return _Row(_limit(LimitKind[names[0]], component, low), _limit(LimitKind[names[1]], component, high), tolerance)


@dataclass(frozen=True)
class LimitTable:
    """The limited quantities are the mesh's unknowns, each station's ratio, each compressor's power, and each station's
    flow times its work on the gas, which is negative where it works the wrong way.

    Arrays about limits are indexed [side, quantity], or [time, side, quantity].
    """

    mesh: Mesh
    settings: PlanningSettings

    @property
    def pressure(self) -> slice:
        return self.mesh.unknowns.pressure

    @property
    def flow(self) -> slice:
        return slice(self.mesh.unknowns.pipe_flow.start, self.mesh.unknowns.supply.stop)

    @property
    def ratio(self) -> slice:
        return slice(self.mesh.size, self.mesh.size + len(self.mesh.network.stations))

    @property
    def power(self) -> slice:
        return slice(self.ratio.stop, self.ratio.stop + len(self.mesh.network.compressors))

    @property
    def direction(self) -> slice:
        return slice(self.power.stop, None)

    @property
    def held(self) -> np.ndarray:
        """The quantities that cannot jump: pressures, inventories and ratios."""
        return np.array(np.r_[self.pressure, self.mesh.unknowns.inventory, self.ratio], np.intp)

    @cached_property
    def limits(self) -> tuple[list[Limit], list[Limit]]:
        return [row.low for row in self._rows], [row.high for row in self._rows]

    @cached_property
    def values(self) -> Array:
        return np.array([[limit.value for limit in side] for side in self.limits])

    @cached_property
    def tolerances(self) -> Array:
        return np.array([row.tolerance for row in self._rows])

    @cached_property
    def _rows(self) -> list[_Row]:
        mesh, network, settings = self.mesh, self.mesh.network, self.settings
        flow = settings.flow_tolerance_kg_per_s
        edges = [
            _row("FLOW", e, e.min_flow_kg_per_s, e.max_flow_kg_per_s, flow) for e in (*network.pipes, *network.links)
        ]
        return [
            *self._pressure_rows(),
            *chain.from_iterable(map(repeat, edges, [*mesh.segment_counts, *[1] * len(network.links)])),
            *self._supply_rows(),
            *(
                _row("INVENTORY", field, field.min_inventory_kg, field.max_inventory_kg, flow * _INVENTORY_TOLERANCE_S)
                for field in network.storages
            ),
            *(_row("RATIO", unit, *unit.ratio_range, settings.ratio_tolerance) for unit in network.stations),
            *(
                _row("POWER", unit, -np.inf, unit.max_power_w, settings.power_tolerance_w)
                for unit in network.compressors
            ),
            *(
                _row("DIRECTION", unit, 0 if _can_oppose(unit) else -np.inf, np.inf, flow * _DIRECTION_TOLERANCE_RATIO)
                for unit in network.stations
            ),
        ]

    def _pressure_rows(self) -> list[_Row]:
        """Where several components limit the pressure at one junction, the tightest."""
        network, tolerance = self.mesh.network, self.settings.pressure_tolerance_pa
        owners: list[Junction | Pipe] = [*network.junctions, *network.pipes]
        own = [_row("PRESSURE", one, one.min_pressure_pa, one.max_pressure_pa, tolerance) for one in owners]
        for part, junction, least, greatest in end_limits([*network.pipes, *network.links, *network.points]):
            low, high, _ = own[node := self.mesh.node_of[junction]]
            other = _row("PRESSURE", part, least, greatest, tolerance)
            own[node] = _Row(
                other.low if least > low.value else low, other.high if greatest < high.value else high, tolerance
            )
        counts = [*[1] * len(network.junctions), *(count - 1 for count in self.mesh.segment_counts)]
        return list(chain.from_iterable(map(repeat, own, counts)))

    def _supply_rows(self) -> Iterator[_Row]:
        """A slack that holds a given pressure takes gas back if need be. One that the planner adjusts does not."""
        network = self.mesh.network
        for slack, greatest in zip(network.slacks, self.mesh.supply_limits_kg_per_s, strict=True):
            receipts = [receipt for receipt in network.receipts if receipt.junction == slack.id]
            least = sum(r.min_flow_kg_per_s for r in receipts) if slack.slack_adjustable and receipts else -np.inf
            owner = receipts[0] if len(receipts) == 1 else slack
            yield _row("SUPPLY", owner, least, float(greatest), self.settings.flow_tolerance_kg_per_s)

    @cached_property
    def function(self) -> ca.Function:
        """From the unknowns to the limited quantities."""
        mesh, laws = self.mesh, laws_of(self.mesh)
        x = ca.SX.sym("x", mesh.size)
        raises = np.array([1.0 if isinstance(unit, Compressor) else -1.0 for unit in mesh.network.stations])
        direction = rows(rows(x, mesh.unknowns.link_flow), mesh.links.stations) * (laws.ratios(x) - 1) * raises
        return ca.Function("limited", [x], [ca.densify(ca.vertcat(x, laws.ratios(x), laws.power(x), direction))])

    def quantities(self, vectors: Array) -> Array:
        return for_each(self.function, vectors)


def _can_oppose(station: Station) -> bool:
    return station.min_flow_kg_per_s < 0 and station.ratio_range != (1, 1)


@lru_cache(maxsize=8)
def limits_of(mesh: Mesh, settings: PlanningSettings) -> LimitTable:
    """The same table for every cycle of a service, as it takes longer to make than to use."""
    return LimitTable(mesh, settings)
