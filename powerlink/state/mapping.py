"""Turning the settlement in force into its record, and back for a coupling that may have changed since."""

from collections.abc import Mapping

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.caps import Caps, HeatingValues
from powerlink.dispatch.results import Dispatch, PeriodDispatch, UnitState
from powerlink.grid.inventories import Stock, TimedAmount
from powerlink.inputs.coupling import Coupling, inventories_of
from powerlink.inputs.pipelines import Pipeline
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.outputs.history import history_row
from powerlink.periods import Period
from powerlink.state.records import PeriodRecord, PipelineRecord, SettlementRecord, StockRecord, UnitRecord


def record_of(settlement: Settlement, coupling: Coupling, heating_values: HeatingValues) -> SettlementRecord:
    first = settlement.dispatch[0]
    before = zip(first.units, first.before or (), strict=False)
    measures = {each.name: each.measure for each in inventories_of(coupling)}
    return SettlementRecord(
        format=1,
        time=settlement.time,
        units_before={str(unit): _unit_record(state) for unit, state in before if state},
        periods=[_period_record(settlement, each, measures) for each in settlement.dispatch],
        pipelines={name: _pipeline_record(part) for name, part in settlement.pipelines.items()},
        heating_values_j_per_kg=dict(heating_values),
    )


def settlement_of(record: SettlementRecord, coupling: Coupling) -> Settlement:
    """Return as much of a settlement as the next one starts from: states, stocks, caps and plans, but no gas or cost.

    A unit that the record lacks was out of service, and so is off.
    """
    dispatch = tuple(_period_dispatch(record, each, coupling) for each in record.periods)

    def part(caps: Caps, plan: pb.Plan | None, pipelines: Mapping[str, Settlement]) -> Settlement:
        return Settlement(
            record.time, record.time, Ending.GRANTED, 0, dispatch, dispatch, None, caps, plan, pipelines=pipelines
        )

    parts = {}
    for pipeline in (each for each in coupling.pipelines if each.name in record.pipelines):
        stored = record.pipelines[pipeline.name]
        plan = None if stored.plan is None else pb.Plan.FromString(stored.plan)
        parts[pipeline.name] = part(_caps(stored, pipeline, dispatch), plan, {})
    return part(Caps(), None, parts)


def _unit_record(state: UnitState) -> UnitRecord:
    return UnitRecord(on=state.on, output_mw=state.output_mw, on_backup=state.on_backup, since=state.since)


def _period_record(settlement: Settlement, dispatch: PeriodDispatch, measures: Mapping[str, str]) -> PeriodRecord:
    stocks = {
        name: StockRecord(
            measure=measures[name],
            time=stock.time,
            amount=stock.amount,
            draw_per_h=dispatch.draws_per_h[name],
            gauged=stock.gauged,
        )
        for name, stock in dispatch.opening_stocks.items()
    }
    return PeriodRecord(
        start=dispatch.period.start,
        end=dispatch.period.end,
        units={str(unit): _unit_record(state) for unit, state in dispatch.units.items()},
        flexible_mw={str(element): mw for element, mw in dispatch.flexible_mw.items()},
        stocks=stocks,
        unserved_by_bus_mw=dict(dispatch.unserved_by_bus_mw),
        prices_per_mwh=dict(dispatch.prices_per_mwh),
        reserve_shortfall_mw=dispatch.reserve_shortfall_mw,
        history=history_row(settlement, dispatch),
    )


def _pipeline_record(part: Settlement) -> PipelineRecord:
    flows = part.caps.flows
    deliveries = dict.fromkeys(delivery for delivery, _ in flows)
    return PipelineRecord(
        caps_kg_per_s={name: [flows.get((name, period)) for period in part.periods] for name in deliveries},
        plan=None if part.plan is None else part.plan.SerializeToString(),
    )


def _caps(stored: PipelineRecord, pipeline: Pipeline, dispatch: Dispatch) -> Caps:
    return Caps(
        {
            (delivery, each.period): cap
            for delivery in pipeline.deliveries.values()
            for each, cap in zip(dispatch, stored.caps_kg_per_s.get(delivery, ()), strict=False)
            if cap is not None
        }
    )


def _period_dispatch(record: SettlementRecord, period: PeriodRecord, coupling: Coupling) -> PeriodDispatch:
    def states(units: Mapping[str, UnitRecord]) -> list[UnitState | None]:
        stored = ((unit, units.get(str(unit.id))) for unit in coupling.units)
        return [
            UnitState(each.on, each.output_mw, each.on_backup and bool(unit.backup), each.since) if each else None
            for unit, each in stored
        ]

    now_states = zip(coupling.units, states(period.units), strict=True)
    flexible = (each.id for each in coupling.grid.flexible)
    return PeriodDispatch(
        period=Period(period.start, period.end),
        units={unit.id: state or UnitState(False, 0.0) for unit, state in now_states},
        before=tuple(states(record.units_before)) if period is record.periods[0] else None,
        loads_mw=(),
        unserved_by_bus_mw=period.unserved_by_bus_mw,
        reserve_shortfall_mw=period.reserve_shortfall_mw,
        prices_per_mwh=period.prices_per_mwh,
        cost_per_h=0.0,
        startup_cost=0.0,
        gas_kg_per_s={},
        gas_fired_mw={},
        backup_fired_mw={},
        forced_units=(),
        flexible_mw={each: period.flexible_mw[str(each)] for each in flexible if str(each) in period.flexible_mw},
        opening_stocks={
            name: Stock(each.time, each.amount, each.gauged and TimedAmount(*each.gauged))
            for name, each in period.stocks.items()
        },
        draws_per_h={name: each.draw_per_h for name, each in period.stocks.items()},
    )
