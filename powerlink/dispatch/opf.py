"""Dispatching each period by itself with pandapower's DC optimal power flow, and shedding load as the last resort."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandapower

from powerlink.dispatch.caps import Caps
from powerlink.dispatch.request import DispatchRequest, PeriodConditions
from powerlink.dispatch.results import PeriodDecision, UnitState
from powerlink.errors import DispatchError
from powerlink.grid.dc_model import without_dc_lines
from powerlink.grid.files import Net
from powerlink.grid.tables import UNIT_TABLES
from powerlink.grid.units import NEGLIGIBLE_MW, GeneratingUnit, OutputCurve, UnitId
from powerlink.inputs.coupling import Coupling
from powerlink.periods import iso

# The solver often fails when prices reach the value of lost load. So all costs are scaled to give lost load one of
# these prices, tried in turn.
_SCALED_VALUES_OF_LOST_LOAD = (10.0, 1.0, 300.0)
# Enough for several rounds over a day of five-minute periods, and bounded for a process that runs for months.
_CACHED_POWER_FLOWS = 2048

_POLYNOMIAL_COSTS = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
_REACTIVE_COSTS = ["cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"]


class OpfMethod:
    """The dispatch method that takes each period by itself, on its own copy of the grid.

    Each solve sets every input afresh, so none depends on the one before.
    """

    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._grid = coupling.grid
        self._units = coupling.units
        self._heating_value = heating_value_j_per_kg
        self._value_of_lost_load = coupling.settings.value_of_lost_load_per_mwh
        self._net = net = without_dc_lines(self._grid.net)
        self._loads = self._grid.net.load.index
        net.load.loc[self._loads, "scaling"] = 1.0
        _keep_only(net, self._units)
        self._bus_of = {node: bus for bus, node in self._grid.dc.nodes.items()}
        loaded = {self._grid.dc.nodes[bus] for bus in self._grid.load_buses if bus in self._grid.dc.nodes}
        self._shedding_sgens = {
            node: _add_shedding_sgen(net, self._bus_of[node], self._value_of_lost_load) for node in loaded
        }
        net.poly_cost[_REACTIVE_COSTS] = 0.0
        self._costs = net.poly_cost.copy(), net.pwl_cost[net.pwl_cost.power_type != "q"].copy()
        self._power_flow = lru_cache(_CACHED_POWER_FLOWS)(self._optimal_power_flow)

    def solve(self, request: DispatchRequest, caps: Caps) -> list[PeriodDecision]:
        return [self._solve_period(conditions, caps) for conditions in request.conditions]

    def _solve_period(self, conditions: PeriodConditions, caps: Caps) -> PeriodDecision:
        limits_mw = dict(zip(self._units, conditions.available_mw, strict=True))
        caps_w = {
            name: flow * self._heating_value for (name, when), flow in caps.flows.items() if when == conditions.period
        }
        units_behind = {name: [unit for unit in self._units if unit.burns_gas_from(name)] for name in caps_w}
        try:
            uncapped = self._power_flow(conditions.loads_mw, conditions.available_mw)
            wanted_w = {
                unit: unit.gas_w(state.output_mw) if state.on else 0.0
                for unit, state in zip(self._units, uncapped.states, strict=True)
            }
            if all(sum(wanted_w[unit] for unit in units_behind[name]) <= cap for name, cap in caps_w.items()):
                return uncapped
            for name, cap in caps_w.items():
                shares = share_cap(units_behind[name], wanted_w, cap)
                limits_mw |= {unit: min(share, limits_mw[unit]) for unit, share in shares.items()}
            return self._power_flow(conditions.loads_mw, tuple(limits_mw.values()))
        except DispatchError as error:
            raise DispatchError(f"No dispatch for the period from {iso(conditions.period.start)}: {error}") from error

    def _optimal_power_flow(self, loads_mw: tuple[float, ...], limits_mw: tuple[float, ...]) -> PeriodDecision:
        ranges = [
            (unit.min_mw, limit) if limit >= unit.min_mw else (0.0, 0.0)
            for unit, limit in zip(self._units, limits_mw, strict=True)
        ]
        self._set_loads_and_limits(loads_mw, ranges)
        for scaled_value in _SCALED_VALUES_OF_LOST_LOAD:
            scale = scaled_value / self._value_of_lost_load
            self._scale_costs(scale)
            try:
                pandapower.rundcopp(self._net)
            except pandapower.OPFNotConverged:
                continue  # the result tables still hold the last dispatch, and must not be read
            except (ValueError, KeyError, UserWarning) as error:
                raise DispatchError(f"pandapower cannot use the grid: {error}") from error
            return self._read_decision(ranges, scale)
        raise DispatchError(_explain_failure(sum(loads_mw), sum(least for least, _ in ranges)))

    def _set_loads_and_limits(self, loads_mw: tuple[float, ...], ranges: Sequence[tuple[float, float]]) -> None:
        net = self._net
        net.load.loc[self._loads, "p_mw"] = loads_mw
        sheddable_mw = self._grid.loads_by_node([loads_mw]).sheddable_mw[list(self._shedding_sgens), 0]
        net.sgen.loc[list(self._shedding_sgens.values()), "max_p_mw"] = sheddable_mw
        for unit, (least, most) in zip(self._units, ranges, strict=True):
            table = net[unit.id.table]  # one that is off stays in service, as it may be the reference
            table.at[unit.id.row, "min_p_mw"] = least
            table.at[unit.id.row, "max_p_mw"] = most

    def _scale_costs(self, scale: float) -> None:
        net = self._net
        net.poly_cost, net.pwl_cost = (costs.copy() for costs in self._costs)
        net.poly_cost[_POLYNOMIAL_COSTS] *= scale
        net.pwl_cost["points"] = net.pwl_cost.points.map(
            lambda pieces: [[low, high, price * scale] for low, high, price in pieces]
        )

    def _read_decision(self, ranges: Sequence[tuple[float, float]], scale: float) -> PeriodDecision:
        results = {table: self._net[f"res_{table}"].p_mw.fillna(0.0).to_dict() for table in UNIT_TABLES}
        states = []
        for unit, (least, most) in zip(self._units, ranges, strict=True):
            output = float(np.clip(results[unit.id.table][unit.id.row], least, most))
            on = not unit.switchable or output > NEGLIGIBLE_MW
            states.append(UnitState(on, output if on else 0.0))
        shed = np.zeros(self._grid.dc.node_count)
        prices = np.zeros(self._grid.dc.node_count)
        shed[list(self._shedding_sgens)] = [results["sgen"][row] for row in self._shedding_sgens.values()]
        prices[list(self._bus_of)] = self._net.res_bus.lam_p.loc[list(self._bus_of.values())] / scale
        return PeriodDecision(tuple(states), shed, prices)


def share_cap(
    units: Sequence[GeneratingUnit], wanted_w: Mapping[GeneratingUnit, float], cap_w: float
) -> dict[GeneratingUnit, float]:
    """Return the MW that each unit behind one delivery may make, so that together they burn at most `cap_w`. 0 is off.

    pandapower has no constraint over several units, so the cap is shared beforehand, most efficient unit first. Each
    running unit gets its minimum, then what it would burn with no cap (which reflects prices and congestion), and
    then up to its maximum.
    """
    full_w = {unit: unit.gas_w(unit.max_mw) for unit in units}
    shares_w: dict[GeneratingUnit, float] = {}
    for unit in sorted(units, key=lambda unit: (round(full_w[unit] / unit.max_mw), -unit.max_mw)):
        needed = sum(wanted_w[running] for running in shares_w) < cap_w
        if needed and sum(shares_w.values()) + unit.gas_w(unit.min_mw) <= cap_w:
            shares_w[unit] = unit.gas_w(unit.min_mw)
    for targets_w in (wanted_w, full_w):
        for unit in shares_w:
            shares_w[unit] += max(0.0, min(targets_w[unit] - shares_w[unit], cap_w - sum(shares_w.values())))
    return {unit: _output_mw(unit, shares_w[unit]) if unit in shares_w else 0.0 for unit in units}


def _output_mw(unit: GeneratingUnit, gas_w: float) -> float:
    """Return the output at which a unit burns this much gas, by the inverse of its fuel curve."""
    assert unit.gas is not None
    return max(unit.min_mw, OutputCurve(unit.gas.fuel_w.values, unit.gas.fuel_w.outputs_mw).at(gas_w))


def _explain_failure(load_mw: float, least_mw: float) -> str:
    if least_mw > load_mw:
        return (
            f"the units' minimum outputs add up to {least_mw:,.0f} MW, more than the load of {load_mw:,.0f} MW. "
            'Raise the load, lower some min_p_mw, or let method = "horizon" switch units off.'
        )
    return f"the optimal power flow did not converge at a load of {load_mw:,.0f} MW. Check the branch limits."


def _keep_only(net: Net, units: Sequence[GeneratingUnit]) -> None:
    """Dispatch these units, and drop the costs of all else, which pandapower would give to another unit."""
    kept = {unit.id for unit in units}
    for name in UNIT_TABLES:
        table = net[name]
        table["in_service"] = np.array([UnitId(name, row) in kept for row in table.index], dtype=bool)
        table[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0
        if name != "ext_grid":
            table["controllable"] = True
            table["scaling"] = 1.0
    for kind in ("poly_cost", "pwl_cost"):
        costs = net[kind]
        net[kind] = costs.loc[[each in kept for each in zip(costs.et, costs.element, strict=True)]].copy()


def _add_shedding_sgen(net: Net, bus: int, value_of_lost_load_per_mwh: float) -> int:
    """Add a generator that stands for load shed at a bus, priced at the value of lost load, and return its index."""
    row = pandapower.create_sgen(
        net, bus, p_mw=0.0, min_p_mw=0.0, max_p_mw=0.0, min_q_mvar=0.0, max_q_mvar=0.0, controllable=True
    )
    pandapower.create_poly_cost(net, row, "sgen", cp1_eur_per_mw=value_of_lost_load_per_mwh)
    return int(row)
