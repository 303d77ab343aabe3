"""The result of a dispatch: how every unit runs in every period, and what that costs and burns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple

from powerlink.dispatch.caps import Flows
from powerlink.grid.elements import ElementId
from powerlink.grid.inventories import Inventory, Stock
from powerlink.grid.units import Array
from powerlink.periods import Period


class UnitState(NamedTuple):
    """How one unit runs in one period.

    Attributes:
        on: Whether it runs.
        output_mw: Its output.
        on_backup: Whether it burns its backup fuel, in place of gas.
        since: When it last started or stopped, if that is known.
    """

    on: bool
    output_mw: float
    on_backup: bool = False
    since: datetime | None = None


States = tuple[UnitState, ...]  # in the order of a coupling's units
EarlierStates = tuple[UnitState | None, ...]  # the same, with None for a unit whose past is not known


class PeriodDecision(NamedTuple):
    """What a method decides for one period."""

    states: States
    shed_mw: Array  # by node
    prices_per_mwh: Array  # by node
    reserve_shortfall_mw: float = 0.0
    reserve_gas_w: tuple[float, ...] = ()  # by unit
    flexible_mw: Mapping[ElementId, float] = MappingProxyType({})


@dataclass(frozen=True)
class PeriodDispatch:
    """How the grid runs in one period. Costs are in the currency of the grid's cost tables.

    Attributes:
        period: The span of time.
        units: The state of every unit that can run, by (table, index).
        before: The units' states in the period before, if there was one.
        loads_mw: The loads, in the order of the grid's load table.
        unserved_by_bus_mw: The load that is shed, at each bus that sheds any.
        reserve_shortfall_mw: How far the spinning reserve is short of what is needed.
        prices_per_mwh: The locational marginal price at each bus.
        cost_per_h: The cost of running, without the value of unserved load.
        startup_cost: The cost of the starts and switches of fuel as the period begins.
        gas_kg_per_s: The gas that is burned, by delivery id.
        gas_fired_mw: The output from gas, by delivery id.
        backup_fired_mw: The output from backup fuel, for each delivery that has dual-fuel units.
        forced_units: The units that lack of fuel takes down faster or sooner than they allow.
        reserve_gas_kg_per_s: The gas that the spinning reserve would burn on top, at each delivery that holds any.
        flexible_mw: The power of storage, controllable loads and DC lines that are dispatched, with pandapower's signs.
        stocks: What each tank and each storage holds at the period's end, by a name such as "tank:oil" or "storage:0".
        opening_stocks: The same at its start, or at the time within it when it was dispatched.
        draws_per_h: How fast each of those stocks is drawn on.
        out: The elements that are out of service or cut off.
    """

    period: Period
    units: Mapping[ElementId, UnitState]
    before: EarlierStates | None
    loads_mw: tuple[float, ...]
    unserved_by_bus_mw: Mapping[int, float]
    reserve_shortfall_mw: float
    prices_per_mwh: Mapping[int, float]
    cost_per_h: float
    startup_cost: float
    gas_kg_per_s: Mapping[str, float]
    gas_fired_mw: Mapping[str, float]
    backup_fired_mw: Mapping[str, float]
    forced_units: tuple[ElementId, ...]
    reserve_gas_kg_per_s: Mapping[str, float] = field(default_factory=dict)
    flexible_mw: Mapping[ElementId, float] = field(default_factory=dict)
    stocks: Mapping[str, float] = field(default_factory=dict)
    opening_stocks: Mapping[str, Stock] = field(default_factory=dict)
    draws_per_h: Mapping[str, float] = field(default_factory=dict)
    out: frozenset[ElementId] = frozenset()

    @property
    def load_mw(self) -> float:
        """The total load, served or not."""
        return sum(self.loads_mw)

    @property
    def unserved_mw(self) -> float:
        """The total load that is shed."""
        return sum(self.unserved_by_bus_mw.values())

    @property
    def outputs_mw(self) -> dict[ElementId, float]:
        """Each unit's output, by (table, index)."""
        return {unit: state.output_mw for unit, state in self.units.items()}

    @property
    def states(self) -> States:
        """The units' states, in the order of the coupling's units."""
        return tuple(self.units.values())


Dispatch = tuple[PeriodDispatch, ...]


def gas_burned(dispatch: Dispatch) -> Flows:
    """Return the gas that a dispatch burns in kg/s, by delivery id and period."""
    return {(delivery, each.period): flow for each in dispatch for delivery, flow in each.gas_kg_per_s.items()}


def gas_needed(dispatch: Dispatch) -> Flows:
    """Return the gas that a dispatch burns plus the gas behind its spinning reserve, which is what it nominates."""
    return {
        (delivery, each.period): flow + each.reserve_gas_kg_per_s.get(delivery, 0.0)
        for each in dispatch
        for delivery, flow in each.gas_kg_per_s.items()
    }


def stock_at(dispatch: Dispatch, inventory: Inventory, time: datetime) -> Stock | None:
    """Return the stock that a dispatch leaves at a time, or None if it lacks it. Past its end nothing is drawn."""
    begun = [each for each in dispatch if each.period.start <= time and inventory.name in each.opening_stocks]
    if not begun:
        return None
    last = begun[-1]
    opening = last.opening_stocks[inventory.name]
    within = inventory.later(opening, last.draws_per_h[inventory.name], min(time, last.period.end))
    return inventory.later(within, 0.0, time)
