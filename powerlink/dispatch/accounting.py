"""The cost and the gas of what a method has decided. Both methods are counted alike, by the units' own curves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from powerlink.dispatch.request import DispatchRequest, PeriodConditions
from powerlink.dispatch.results import PeriodDecision, PeriodDispatch, States, UnitState
from powerlink.grid.model import Grid
from powerlink.grid.units import NEGLIGIBLE_MW, GeneratingUnit
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR, Period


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
    coupling: Coupling, request: DispatchRequest, decisions: Sequence[PeriodDecision], heating_value_j_per_kg: float
) -> Iterator[PeriodDispatch]:
    """Yield each period's dispatch: its decision, with the costs, gas and unserved load that follow from it."""
    before = request.previous_states
    for conditions, decision in zip(request.conditions, decisions, strict=True):
        period = conditions.period
        transitions = list(map(_Transition, coupling.units, before or decision.states, decision.states))
        # The optimal power flow takes each period by itself, so it knows neither starts nor ramps.
        linked = transitions if coupling.settings.method == "horizon" else []
        fuel = _fuel_use(coupling, decision.states)
        shortfall_mw = decision.reserve_shortfall_mw
        dispatch = PeriodDispatch(
            period=period,
            units={each.unit.id: _with_time_of_last_switch(each, period.start) for each in transitions},
            before=before,
            loads_mw=conditions.loads_mw,
            unserved_by_bus_mw=_unserved_mw(coupling.grid, conditions, decision),
            reserve_shortfall_mw=shortfall_mw if shortfall_mw > NEGLIGIBLE_MW else 0.0,
            prices_per_mwh={bus: float(decision.prices_per_mwh[node]) for bus, node in coupling.grid.dc.nodes.items()},
            cost_per_h=sum(_cost_per_h(each.unit, each.after) for each in transitions),
            startup_cost=sum(map(_transition_cost, linked), 0.0),
            gas_kg_per_s={delivery: watts / heating_value_j_per_kg for delivery, watts in fuel.gas_w.items()},
            gas_fired_mw=fuel.gas_fired_mw,
            backup_fired_mw=fuel.backup_fired_mw,
            forced_units=tuple(each.unit.id for each in linked if _is_forced_down(each, period)),
            reserve_gas_kg_per_s=_reserve_gas(coupling, decision, heating_value_j_per_kg),
        )
        yield dispatch
        before = dispatch.states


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


def _reserve_gas(coupling: Coupling, decision: PeriodDecision, heating_value_j_per_kg: float) -> dict[str, float]:
    flows: dict[str, float] = defaultdict(float)
    for unit, watts in zip(coupling.units, decision.reserve_gas_w, strict=False):  # the optimal power flow has none
        if unit.gas and watts:
            flows[unit.gas.delivery_id] += watts / heating_value_j_per_kg
    return dict(flows)


def _with_time_of_last_switch(transition: _Transition, time: datetime) -> UnitState:
    _, before, after = transition
    return after._replace(since=before.since if before.on == after.on else time)


def _cost_per_h(unit: GeneratingUnit, state: UnitState) -> float:
    backup = unit.gas.backup if unit.gas and state.on_backup else None
    extra = backup.extra_cost_per_mwh * state.output_mw if backup else 0.0
    return unit.cost.per_h(state.output_mw) + extra if state.on else 0.0


def _transition_cost(transition: _Transition) -> float:
    """Return the cost of a start, or of a switch of fuel while running."""
    unit, before, after = transition
    if after.on and not before.on:
        return unit.startup_cost
    backup = unit.gas.backup if unit.gas else None
    return backup.switch_cost if backup and after.on and after.on_backup != before.on_backup else 0.0


def _is_forced_down(transition: _Transition, period: Period) -> bool:
    """Return whether a gas unit falls faster than its ramp, or stops while it has to stay on."""
    unit, before, after = transition
    ramp_mw = unit.ramp_mw_per_h * (period.length / HOUR)
    allowed_fall_mw = ramp_mw if after.on else max(ramp_mw, unit.min_mw)
    too_fast = before.output_mw - after.output_mw > allowed_fall_mw + NEGLIGIBLE_MW
    too_soon = before.on and before.since is not None and period.start < before.since + unit.min_up
    return unit.gas is not None and (too_fast or (not after.on and (too_soon or unit.must_run)))


def _unserved_mw(grid: Grid, conditions: PeriodConditions, decision: PeriodDecision) -> dict[int, float]:
    """Return the unserved load by bus: all of it at a dead bus, and at a live one its share of what its node sheds."""
    sheddable_mw = grid.loads_by_node([conditions.loads_mw]).sheddable_mw[:, 0]
    unserved: dict[int, float] = defaultdict(float)
    for bus, load in zip(grid.load_buses[: grid.customer_loads], conditions.loads_mw, strict=False):
        node = grid.dc.nodes.get(bus)
        if load > 0 and (node is None or decision.shed_mw[node] > NEGLIGIBLE_MW):
            unserved[bus] += load if node is None else float(load * decision.shed_mw[node] / sheddable_mw[node])
    return dict(unserved)
