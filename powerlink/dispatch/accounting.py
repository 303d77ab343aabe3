"""From what a method decided to what it costs and burns. Both methods are counted alike, by the units' own curves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from powerlink.dispatch.request import Conditions, Task
from powerlink.dispatch.results import Operation, PeriodDispatch, States, UnitState
from powerlink.grid.model import Grid
from powerlink.grid.units import NEGLIGIBLE_MW, Unit
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR, Period


def accounted(
    coupling: Coupling, task: Task, operations: Sequence[Operation], heating_value_j_per_kg: float
) -> Iterator[PeriodDispatch]:
    units, before = coupling.units, task.before
    linked = coupling.settings.method == "horizon"
    for conditions, operation in zip(task.conditions, operations, strict=True):
        period = conditions.period
        steps = list(zip(units, before or operation.states, operation.states, strict=True))
        states = {unit.id: _dated(was, now, period.start) for unit, was, now in steps}
        gas_w, gas_fired, backup_fired = _by_delivery(coupling, operation.states)
        yield PeriodDispatch(
            period,
            states,
            before,
            conditions.loads_mw,
            _unserved_mw(coupling.grid, conditions, operation),
            operation.reserve_shortfall_mw if operation.reserve_shortfall_mw > NEGLIGIBLE_MW else 0.0,
            {bus: float(operation.prices_per_mwh[node]) for bus, node in coupling.grid.dc.nodes.items()},
            cost_per_h=sum(_cost_per_h(unit, now) for unit, _, now in steps),
            startup_cost=sum(_cost_of_change(*step) for step in steps) if linked else 0.0,
            gas_kg_per_s={delivery: fuel / heating_value_j_per_kg for delivery, fuel in gas_w.items()},
            gas_fired_mw=gas_fired,
            backup_fired_mw=backup_fired,
            forced_units=tuple(step[0].id for step in steps if linked and _is_forced(*step, period)),
        )
        before = tuple(states.values())


def _by_delivery(coupling: Coupling, states: States) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
    """The gas that is burned, in W, the output that it makes, and the output from backup fuel."""
    gas_w, gas_fired_mw = dict.fromkeys(coupling.deliveries, 0.0), dict.fromkeys(coupling.deliveries, 0.0)
    backup_fired_mw = {unit.gas.delivery_id: 0.0 for unit in coupling.units if unit.gas and unit.gas.backup}
    for unit, state in zip(coupling.units, states, strict=True):
        if unit.gas and state.on_backup:
            backup_fired_mw[unit.gas.delivery_id] += state.output_mw
        elif unit.gas and state.on:
            gas_w[unit.gas.delivery_id] += unit.gas_w(state.output_mw)
            gas_fired_mw[unit.gas.delivery_id] += state.output_mw
    return gas_w, gas_fired_mw, backup_fired_mw


def _dated(was: UnitState, now: UnitState, time: datetime) -> UnitState:
    return now._replace(since=was.since if was.on == now.on else time)


def _cost_per_h(unit: Unit, state: UnitState) -> float:
    backup = unit.gas.backup if unit.gas and state.on_backup else None
    extra = backup.extra_cost_per_mwh * state.output_mw if backup else 0.0
    return unit.cost.per_h(state.output_mw) + extra if state.on else 0.0


def _cost_of_change(unit: Unit, was: UnitState, now: UnitState) -> float:
    if now.on and not was.on:
        return unit.startup_cost
    backup = unit.gas.backup if unit.gas else None
    return backup.switch_cost if backup and now.on and now.on_backup != was.on_backup else 0.0


def _is_forced(unit: Unit, was: UnitState, now: UnitState, period: Period) -> bool:
    ramp_mw = unit.ramp_mw_per_h * (period.length / HOUR)
    too_fast = was.output_mw - now.output_mw > (ramp_mw if now.on else max(ramp_mw, unit.min_mw)) + NEGLIGIBLE_MW
    too_soon = was.on and was.since is not None and period.start < was.since + unit.min_up
    return unit.gas is not None and (too_fast or (not now.on and (too_soon or unit.must_run)))


def _unserved_mw(grid: Grid, conditions: Conditions, operation: Operation) -> dict[int, float]:
    """All the load at a dead bus, and at a live one its share of what its node sheds."""
    sheddable_mw = grid.by_node([conditions.loads_mw])[1][:, 0]
    unserved: dict[int, float] = defaultdict(float)
    for bus, load in zip(grid.load_buses[: grid.customer_loads], conditions.loads_mw, strict=False):
        node = grid.dc.nodes.get(bus)
        if load > 0 and (node is None or operation.shed_mw[node] > NEGLIGIBLE_MW):
            unserved[bus] += load if node is None else float(load * operation.shed_mw[node] / sheddable_mw[node])
    return dict(unserved)
