"""The cost and the fuel of what a method has decided. Both methods are counted alike, by the units' own curves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from powerlink.dispatch.caps import HeatingValues
from powerlink.dispatch.conditions import PeriodConditions
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision, PeriodDispatch, States, UnitState
from powerlink.grid.units import NEGLIGIBLE_MW, W_PER_MW, GeneratingUnit
from powerlink.inputs.coupling import Coupling, inventories_of
from powerlink.periods import HOUR


class _Transition(NamedTuple):
    """One unit's states in a period and in the one before."""

    unit: GeneratingUnit
    before: UnitState
    after: UnitState


class _FuelUse(NamedTuple):
    """The gas that is burned, the output that it makes and the output from backup fuel, each by delivery id."""

    gas_w: dict[str, float]
    gas_fired_mw: dict[str, float]
    backup_fired_mw: dict[str, float]


def account_for(
    coupling: Coupling, request: DispatchRequest, decisions: Sequence[PeriodDecision], heating_values: HeatingValues
) -> Iterator[PeriodDispatch]:
    """Yield each period's dispatch: its decision, with the costs, fuel and unserved load that follow from it."""
    before = request.previous_states if any(request.previous_states or ()) else None
    inventories = inventories_of(coupling)
    stocks = {inventory.name: stock for inventory, stock in zip(inventories, request.stocks, strict=True)}
    for conditions, decision in zip(request.conditions, decisions, strict=True):
        period = conditions.period
        transitions = [
            _Transition(unit, earlier or state, state)
            for unit, earlier, state in zip(coupling.units, before or decision.states, decision.states, strict=True)
        ]
        # The optimal power flow takes each period by itself, so it knows neither starts nor ramps.
        linked = transitions if coupling.settings.method == "horizon" else []
        fuel = _fuel_use(coupling, decision.states)
        draws = _draws_per_h(coupling, decision)
        closing = {each.name: each.later(stocks[each.name], draws[each.name], period.end) for each in inventories}
        shortfall_mw = decision.reserve_shortfall_mw
        dispatch = PeriodDispatch(
            period=period,
            units={each.unit.id: _with_time_of_last_switch(each, period.start) for each in transitions},
            before=before,
            loads_mw=_loads_mw(coupling, conditions, decision),
            unserved_by_bus_mw=_unserved_mw(coupling, conditions, decision),
            reserve_shortfall_mw=shortfall_mw if shortfall_mw > NEGLIGIBLE_MW else 0.0,
            prices_per_mwh=_prices_per_mwh(coupling, conditions, decision),
            cost_per_h=_cost_per_h(coupling, conditions, decision),
            startup_cost=sum(map(_transition_cost, linked), 0.0),
            gas_kg_per_s={delivery: watts / heating_values[delivery] for delivery, watts in fuel.gas_w.items()},
            gas_fired_mw=fuel.gas_fired_mw,
            backup_fired_mw=fuel.backup_fired_mw,
            forced_units=tuple(
                each.unit.id
                for each, available_mw in zip(linked, conditions.available_mw, strict=False)
                if _is_forced_down(each, conditions, available_mw)
            ),
            reserve_gas_kg_per_s=_reserve_gas(coupling, decision, heating_values),
            flexible_mw=dict(decision.flexible_mw),
            stocks={name: stock.amount for name, stock in closing.items()},
            opening_stocks=stocks,
            draws_per_h=draws,
            out=conditions.out,
        )
        yield dispatch
        before = dispatch.states
        stocks = closing


def _loads_mw(coupling: Coupling, conditions: PeriodConditions, decision: PeriodDecision) -> tuple[float, ...]:
    loads = list(conditions.loads_mw)
    for load in coupling.grid.flexible.loads:
        loads[load.position] = decision.flexible_mw[load.id]
    return tuple(loads)


def _prices_per_mwh(coupling: Coupling, conditions: PeriodConditions, decision: PeriodDecision) -> dict[int, float]:
    """Return the price at each bus. At one that an outage cuts off, it is the value of lost load."""
    live = conditions.topology(coupling).nodes
    lost_load = coupling.settings.value_of_lost_load_per_mwh
    nodes = coupling.grid.dc.nodes
    return {bus: float(decision.prices_per_mwh[node]) if bus in live else lost_load for bus, node in nodes.items()}


def _draws_per_h(coupling: Coupling, decision: PeriodDecision) -> dict[str, float]:
    tanks = {tank.name: tank for tank in coupling.tanks}
    draws = {tank.inventory.name: 0.0 for tank in coupling.tanks}
    for unit, state in zip(coupling.units, decision.states, strict=True):
        if unit.tank and state.on and (state.on_backup or not unit.gas):
            tank = tanks[unit.tank.name]
            draws[tank.inventory.name] += unit.fuel_w(state.output_mw) / W_PER_MW / tank.heat_mwh
    storage = coupling.grid.flexible.storage
    return draws | {each.inventory.name: each.draw_mw(decision.flexible_mw.get(each.id, 0.0)) for each in storage}


def _fuel_use(coupling: Coupling, states: States) -> _FuelUse:
    use = _FuelUse(
        gas_w=dict.fromkeys(coupling.deliveries, 0.0),
        gas_fired_mw=dict.fromkeys(coupling.deliveries, 0.0),
        backup_fired_mw={unit.gas.delivery_id: 0.0 for unit in coupling.units if unit.gas and unit.gas.backup},
    )
    for unit, state in zip(coupling.units, states, strict=True):
        if unit.gas and state.on_backup:
            use.backup_fired_mw[unit.gas.delivery_id] += state.output_mw
        elif unit.gas and state.on:
            use.gas_w[unit.gas.delivery_id] += unit.gas_w(state.output_mw)
            use.gas_fired_mw[unit.gas.delivery_id] += state.output_mw
    return use


def _reserve_gas(coupling: Coupling, decision: PeriodDecision, heating_values: HeatingValues) -> dict[str, float]:
    flows: dict[str, float] = defaultdict(float)
    for unit, watts in zip(coupling.units, decision.reserve_gas_w, strict=False):  # the optimal power flow has none
        if unit.gas and watts:
            flows[unit.gas.delivery_id] += watts / heating_values[unit.gas.delivery_id]
    return dict(flows)


def _with_time_of_last_switch(transition: _Transition, time: datetime) -> UnitState:
    _, before, after = transition
    return after._replace(since=before.since if before.on == after.on else time)


def _cost_per_h(coupling: Coupling, conditions: PeriodConditions, decision: PeriodDecision) -> float:
    running = zip(coupling.units, decision.states, conditions.prices, strict=True)
    units = sum(unit.cost_per_h(at.output_mw, paid, on_backup=at.on_backup) for unit, at, paid in running if at.on)
    dispatched = (each for each in coupling.grid.flexible if each.id in decision.flexible_mw.keys() - conditions.out)
    return units + sum((each.cost.per_h(decision.flexible_mw[each.id]) for each in dispatched), 0.0)


def _transition_cost(transition: _Transition) -> float:
    """Return the cost of a start, or of a switch of fuel while running."""
    unit, before, after = transition
    if after.on and not before.on:
        return unit.startup_cost
    backup = unit.backup
    return backup.switch_cost if backup and after.on and after.on_backup != before.on_backup else 0.0


def _is_forced_down(transition: _Transition, conditions: PeriodConditions, available_mw: float) -> bool:
    """Return whether lack of fuel, and no outage, makes a unit fall faster than its ramp, or stop too soon."""
    unit, before, after = transition
    period = conditions.period
    is_derated = unit.id in conditions.out or available_mw < max(before.output_mw, unit.min_mw) - NEGLIGIBLE_MW
    is_resting = not before.on and before.since is not None and period.start < before.since + unit.min_down
    if not (unit.gas or unit.tank) or is_derated or is_resting:
        return False
    ramp_mw = unit.ramp_mw_per_h * (period.length / HOUR)
    allowed_fall_mw = ramp_mw if after.on else max(ramp_mw, unit.min_mw)
    too_fast = before.output_mw - after.output_mw > allowed_fall_mw + NEGLIGIBLE_MW
    too_soon = before.on and before.since is not None and period.start < before.since + unit.min_up
    return too_fast or (not after.on and (too_soon or unit.must_run))


def _unserved_mw(coupling: Coupling, conditions: PeriodConditions, decision: PeriodDecision) -> dict[int, float]:
    """Return the unserved load by bus: all of it at a dead bus, and at a live one its share of what its node sheds."""
    grid = coupling.grid
    dc = conditions.topology(coupling)
    sheddable_mw = grid.loads_by_node([conditions.loads_mw], [dc]).sheddable_mw[:, 0]
    unserved: dict[int, float] = defaultdict(float)
    for bus, load in zip(grid.load_buses[: grid.customer_loads], conditions.loads_mw, strict=False):
        node = dc.nodes.get(bus)
        if load > 0 and (node is None or decision.shed_mw[node] > NEGLIGIBLE_MW):
            unserved[bus] += load if node is None else float(load * decision.shed_mw[node] / sheddable_mw[node])
    return dict(unserved)
