"""pandapower's DC optimal power flow for one period, with load shedding as its last resort."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import pandapower
from pandapower.topology import unsupplied_buses

from powerlink.errors import DispatchError
from powerlink.fuel import NEGLIGIBLE_MW, UnitId
from powerlink.grid import Grid, fixed_loads

# The solver often fails when prices reach the value of lost load. So all costs are scaled to give lost load one of
# these prices, tried in turn.
_SCALED_VALUES_OF_LOST_LOAD = (10.0, 1.0, 300.0)

_UNIT_TABLES = ("ext_grid", "gen", "sgen")
_POLYNOMIAL_COSTS = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
_REACTIVE_COSTS = ["cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"]


@dataclass(frozen=True)
class PowerFlow:
    outputs_mw: Mapping[UnitId, float]
    load_mw: float
    unserved_mw: float
    cost_per_h: float  # of generation alone


class OptimalPowerFlow:
    """Works on its own copy of the grid. Each solve sets every input afresh, so none depends on the one before."""

    def __init__(self, grid: Grid, value_of_lost_load_per_mwh: float) -> None:
        self._grid = grid = copy.deepcopy(grid)
        self._value_of_lost_load = value_of_lost_load_per_mwh
        self._units = [UnitId(table, int(row)) for table in _UNIT_TABLES for row in grid[table].index]
        loads = fixed_loads(grid).copy()
        self._nominal_mw = loads.p_mw
        _retire_dead_elements(grid)
        drawn_mw = loads.p_mw * loads.scaling
        supplied = grid.load.in_service.loc[loads.index]
        self._load_mw = float(drawn_mw.sum())
        self._islanded_mw = float(drawn_mw[~supplied].clip(lower=0).sum())
        self._sheddable_mw = drawn_mw[supplied & (drawn_mw > 0)].groupby(loads.bus).sum()
        self._shedders = [_add_shedder(grid, bus, value_of_lost_load_per_mwh) for bus in self._sheddable_mw.index]
        grid.poly_cost[_REACTIVE_COSTS] = 0.0
        self._tables = {name: grid[name].copy() for name in (*_UNIT_TABLES, "poly_cost", "pwl_cost")}

    def solve(self, load_factor: float, limits_mw: Mapping[UnitId, float]) -> PowerFlow:
        """The cheapest dispatch with the fixed loads scaled, and some units held to a limit. A limit of 0 is off."""
        for scaled_value in _SCALED_VALUES_OF_LOST_LOAD:
            scale = scaled_value / self._value_of_lost_load
            self._pose(load_factor, limits_mw, scale)
            try:
                pandapower.rundcopp(self._grid)
            except pandapower.OPFNotConverged:
                continue  # the result tables still hold the last dispatch, and must not be read
            except (ValueError, KeyError, UserWarning) as error:
                raise DispatchError(f"pandapower cannot use the grid: {error}") from error
            return self._result(load_factor, limits_mw, scale)
        raise DispatchError(self._why_not(load_factor))

    def _pose(self, load_factor: float, limits_mw: Mapping[UnitId, float], scale: float) -> None:
        grid = self._grid
        for name, table in self._tables.items():
            grid[name] = table.copy()
        grid.load.loc[self._nominal_mw.index, "p_mw"] = self._nominal_mw * load_factor
        grid.sgen.loc[self._shedders, "max_p_mw"] = self._sheddable_mw.to_numpy() * load_factor
        costs = grid.poly_cost
        for unit, limit_mw in limits_mw.items():
            grid[unit.table].at[unit.row, "max_p_mw"] = limit_mw
            if limit_mw == 0:  # left in service, as it may be the reference bus
                grid[unit.table].at[unit.row, "min_p_mw"] = 0.0
                costs.loc[(costs.et == unit.table) & (costs.element == unit.row), "cp0_eur"] = 0.0
        costs[_POLYNOMIAL_COSTS] *= scale
        grid.pwl_cost["points"] = grid.pwl_cost.points.map(
            lambda pieces: [[low, high, price * scale] for low, high, price in pieces]
        )

    def _result(self, load_factor: float, limits_mw: Mapping[UnitId, float], scale: float) -> PowerFlow:
        grid = self._grid
        results = {table: grid[f"res_{table}"].p_mw.fillna(0.0).to_dict() for table in _UNIT_TABLES}
        outputs_mw = {unit: float(results[unit.table][unit.row]) for unit in self._units}
        for unit, limit_mw in limits_mw.items():
            outputs_mw[unit] = max(0.0, min(outputs_mw[unit], limit_mw))
        shed_mw = sum(results["sgen"][row] for row in self._shedders)
        return PowerFlow(
            outputs_mw,
            load_mw=self._load_mw * load_factor,
            unserved_mw=self._islanded_mw * load_factor + (shed_mw if shed_mw > NEGLIGIBLE_MW else 0.0),
            cost_per_h=float(grid.res_cost) / scale - shed_mw * self._value_of_lost_load,
        )

    def _why_not(self, load_factor: float) -> str:
        load_mw = self._load_mw * load_factor
        tables = (self._grid[name] for name in _UNIT_TABLES)
        least_mw = sum(table.min_p_mw[table.in_service].sum() for table in tables if "min_p_mw" in table)
        if least_mw > load_mw:
            return (
                f"the units' minimum outputs add up to {least_mw:,.0f} MW, more than the load of {load_mw:,.0f} MW. "
                "Raise the load profile, or lower some min_p_mw."
            )
        return f"the optimal power flow did not converge at a load of {load_mw:,.0f} MW. Check the branch limits."


def _retire_dead_elements(grid: Grid) -> None:
    """Take out what no reference bus reaches, and drop the costs of all that is not dispatched.

    pandapower would give the cost of such an element to another unit.
    """
    dead_buses = unsupplied_buses(grid) | set(grid.bus.index[~grid.bus.in_service])
    for name in (*_UNIT_TABLES, "load", "storage"):
        table = grid[name]
        table.loc[table.bus.isin(dead_buses), "in_service"] = False
        idle = ~table.in_service
        if name not in ("ext_grid", "gen"):
            table["controllable"] = table.controllable.eq(True) if "controllable" in table else False
            idle |= ~table.controllable
        for kind in ("poly_cost", "pwl_cost"):
            costs = grid[kind]
            grid[kind] = costs[~((costs.et == name) & costs.element.isin(table.index[idle]))].copy()


def _add_shedder(grid: Grid, bus: int, value_of_lost_load_per_mwh: float) -> int:
    """Shedding at a bus, as a generator there whose price is the value of lost load."""
    row = pandapower.create_sgen(
        grid, bus, p_mw=0.0, min_p_mw=0.0, max_p_mw=0.0, min_q_mvar=0.0, max_q_mvar=0.0, controllable=True
    )
    pandapower.create_poly_cost(grid, row, "sgen", cp1_eur_per_mw=value_of_lost_load_per_mwh)
    return int(row)
