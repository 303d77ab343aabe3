"""A dispatch: how every unit runs in every period, and what that comes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from powerlink.dispatch.caps import Flows
from powerlink.grid.units import Array, UnitId
from powerlink.periods import Period


class UnitState(NamedTuple):
    on: bool
    output_mw: float
    on_backup: bool = False  # burning its other fuel
    since: datetime | None = None  # when it last started or stopped, if that is known


States = tuple[UnitState, ...]  # in the order of a coupling's units


class Operation(NamedTuple):
    """What a method decides for one period."""

    states: States
    shed_mw: Array  # by node
    prices_per_mwh: Array  # by node
    reserve_shortfall_mw: float = 0.0


@dataclass(frozen=True)
class PeriodDispatch:
    """How the grid runs in one period. Costs are in the currency of the grid's cost tables."""

    period: Period
    units: Mapping[UnitId, UnitState]  # all that can run, by (table, index)
    before: States | None  # of the period before, if there was one
    loads_mw: tuple[float, ...]  # in the order of the grid's load table
    unserved_by_bus_mw: Mapping[int, float]  # only where there is any
    reserve_shortfall_mw: float
    prices_per_mwh: Mapping[int, float]  # by bus
    cost_per_h: float  # of running, without the value of unserved load
    startup_cost: float  # of the starts and changes of fuel as the period begins
    gas_kg_per_s: Mapping[str, float]  # by delivery id
    gas_fired_mw: Mapping[str, float]  # likewise
    backup_fired_mw: Mapping[str, float]  # likewise, where there are dual-fuel units
    forced_units: tuple[UnitId, ...]  # those that a gas cap takes down faster or sooner than they allow

    @property
    def load_mw(self) -> float:
        return sum(self.loads_mw)

    @property
    def unserved_mw(self) -> float:
        return sum(self.unserved_by_bus_mw.values())

    @property
    def outputs_mw(self) -> dict[UnitId, float]:
        return {unit: state.output_mw for unit, state in self.units.items()}

    @property
    def states(self) -> States:
        return tuple(self.units.values())


Dispatch = tuple[PeriodDispatch, ...]


def gas_of(dispatch: Dispatch) -> Flows:
    return {(delivery, each.period): flow for each in dispatch for delivery, flow in each.gas_kg_per_s.items()}
