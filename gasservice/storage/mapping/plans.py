"""The parts of plans, and their verifications, to and from their records."""

from collections.abc import Mapping

import numpy as np

from gasservice.network import Network, Series, SeriesKey, SeriesKind
from gasservice.operations.cycles.outcomes import CycleStart
from gasservice.operations.cycles.plan_parts import DeliveryPlan, PlanSummary
from gasservice.physics.restrictions import FLOW_RAMP_S
from gasservice.planning import Alarm, Curtailment, Limit, Plan, Verification, Violation
from gasservice.planning.costs import Costs, ExtraCost
from gasservice.planning.curtailment import Allocation
from gasservice.planning.plans import Effort, Prediction
from gasservice.planning.problem.margins import JunctionMargin
from gasservice.planning.problem.targets import LinePackTarget
from gasservice.storage.mapping.codes import (
    ALARM_KINDS,
    COMPONENT_KINDS,
    LIMIT_KINDS,
    TRIGGERS,
    VERDICTS,
    series_key_from,
    series_name,
)
from gasservice.storage.mapping.fields import from_record, to_record, unchecked_copy
from gasservice.storage.mapping.messages import message_from, message_record
from gasservice.storage.mapping.series import (
    array_from,
    array_record,
    named_series_from,
    named_series_records,
    series_from,
    series_record,
    series_set_from,
    series_set_record,
)
from gasservice.storage.mapping.states import state_from, state_record
from gasservice.storage.records import outcomes as records
from gasservice.storage.records.series import SeriesRecord
from gasservice.verification.verdict import Expectation


def cycle_record(cycle: CycleStart) -> records.CycleStartRecord:
    return to_record(records.CycleStartRecord, cycle, trigger=TRIGGERS.code_of[cycle.trigger])


def cycle_from(record: records.CycleStartRecord) -> CycleStart:
    return from_record(CycleStart, record, trigger=TRIGGERS.member(record.trigger))


def summary_record(summary: PlanSummary) -> records.PlanSummaryRecord:
    return to_record(
        records.PlanSummaryRecord,
        summary,
        record_version=3,
        cycle=cycle_record(summary.cycle),
        points=list(map(series_name, summary.points)),
        curtailments=list(map(_curtailment_record, summary.curtailments)),
        verification=verification_record(summary.verification),
        alarms=list(map(_alarm_record, summary.alarms)),
        warnings=list(map(message_record, summary.warnings)),
        effort=to_record(records.EffortRecord, summary.effort),
        costs=summary.costs and to_record(records.CostsRecord, summary.costs),
        margin_cost=summary.margin_cost and to_record(records.ExtraCostRecord, summary.margin_cost),
        switching_cost=summary.switching_cost and to_record(records.ExtraCostRecord, summary.switching_cost),
    )


def summary_from(record: records.PlanSummaryRecord) -> PlanSummary:
    return from_record(
        PlanSummary,
        record,
        cycle=cycle_from(record.cycle),
        points=tuple(map(series_key_from, record.points)),
        curtailments=tuple(map(_curtailment_from, record.curtailments)),
        verification=verification_from(record.verification),
        alarms=tuple(map(_alarm_from, record.alarms)),
        warnings=tuple(map(message_from, record.warnings)),
        effort=from_record(Effort, record.effort),
        costs=record.costs and from_record(Costs, record.costs),
        margin_cost=record.margin_cost and from_record(ExtraCost, record.margin_cost),
        switching_cost=record.switching_cost and from_record(ExtraCost, record.switching_cost),
    )


def operation_record(plan: Plan) -> records.OperationRecord:
    """Return the record of what is in neither a plan's summary nor its deliveries' parts.

    The solver's own solution is left out, as it only speeds up the next plan.
    """
    deliveries = {key for key in plan.allocations if key.kind is SeriesKind.DELIVERY}
    priced = {key._replace(kind=SeriesKind.PRICE) for key in deliveries}
    scheduled = {key: series for key, series in plan.schedule.series.items() if key not in deliveries}
    others = {key: flows for key, flows in plan.allocations.items() if key not in deliveries}
    return to_record(
        records.OperationRecord,
        plan,
        record_version=3,
        schedule=series_set_record(unchecked_copy(plan.schedule, series=scheduled)),
        allocations={series_name(key): _allocation_record(flows) for key, flows in others.items()},
        prices=named_series_records({key: price for key, price in plan.prices.items() if key not in priced}),
        set_points=named_series_records(plan.set_points),
        decided=list(map(series_name, plan.decided)),
        initial_state=state_record(plan.initial_state),
        final_state=state_record(plan.final_state),
        prediction=_prediction_record(plan.prediction),
        expectation=to_record(records.ExpectationRecord, plan.expectation),
        line_pack_reference=series_record(plan.line_pack_reference),
        margins=[to_record(records.JunctionMarginRecord, margin) for margin in plan.margins],
        line_pack_targets=[to_record(records.LinePackTargetRecord, target) for target in plan.line_pack_targets],
    )


def delivery_record(plan: Plan, delivery_id: str) -> records.DeliveryPlanRecord:
    """Return the record of a delivery's part. Its simulated flow is left out if the grant gives it exactly."""
    flows, price = DeliveryPlan.of(plan, delivery_id)
    simulated = plan.schedule.series.get(SeriesKey(SeriesKind.DELIVERY, delivery_id))
    scheduled: SeriesRecord | records.RampedGrantRecord | None = None
    if simulated is not None:
        is_derived = _is_same(simulated, flows.granted.ramped(FLOW_RAMP_S))
        scheduled = records.RampedGrantRecord(ramp_s=FLOW_RAMP_S) if is_derived else series_record(simulated)
    return records.DeliveryPlanRecord(
        record_version=3,
        flows=_allocation_record(flows),
        scheduled=scheduled,
        price=series_record(price) if price else None,
    )


def delivery_from(record: records.DeliveryPlanRecord) -> DeliveryPlan:
    return DeliveryPlan(_allocation_from(record.flows), series_from(record.price) if record.price else None)


def plan_from(
    summary: PlanSummary,
    operation: records.OperationRecord,
    deliveries: Mapping[str, records.DeliveryPlanRecord],
    network: Network,
) -> Plan:
    """Return a plan with the series of these deliveries, on the version of the network that it was made for."""
    schedule = series_set_from(operation.schedule)
    allocations = {series_key_from(name): _allocation_from(flows) for name, flows in operation.allocations.items()}
    prices = named_series_from(operation.prices)
    scheduled = dict(schedule.series)
    for delivery_id, record in deliveries.items():
        key = SeriesKey(SeriesKind.DELIVERY, delivery_id)
        allocations[key], price = delivery_from(record)
        if price is not None:
            prices[key._replace(kind=SeriesKind.PRICE)] = price
        if isinstance(record.scheduled, records.RampedGrantRecord):
            scheduled[key] = allocations[key].granted.ramped(record.scheduled.ramp_s)
        elif record.scheduled is not None:
            scheduled[key] = series_from(record.scheduled)
    return from_record(
        Plan,
        operation,
        **{name: value for name, value in vars(summary).items() if name in Plan.__dataclass_fields__},
        schedule=unchecked_copy(schedule, series=scheduled),
        allocations={key: allocations[key] for key in summary.points if key in allocations},
        prices=prices,
        set_points=named_series_from(operation.set_points),
        decided=tuple(map(series_key_from, operation.decided)),
        initial_state=state_from(operation.initial_state, network),
        final_state=state_from(operation.final_state, network),
        prediction=_prediction_from(operation.prediction),
        expectation=from_record(Expectation, operation.expectation),
        line_pack_reference=series_from(operation.line_pack_reference),
        margins=tuple(from_record(JunctionMargin, margin) for margin in operation.margins),
        line_pack_targets=tuple(from_record(LinePackTarget, target) for target in operation.line_pack_targets),
        solution=None,
    )


def verification_record(verification: Verification) -> records.VerificationRecord:
    violations = [
        to_record(records.ViolationRecord, violation, limit=_limit_record(violation.limit))
        for violation in verification.violations
    ]
    verdict = VERDICTS.code_of[verification.verdict]
    return to_record(records.VerificationRecord, verification, verdict=verdict, violations=violations)


def verification_from(record: records.VerificationRecord) -> Verification:
    violations = tuple(
        from_record(Violation, violation, limit=_limit_from(violation.limit)) for violation in record.violations
    )
    return from_record(Verification, record, verdict=VERDICTS.member(record.verdict), violations=violations)


def _limit_record(limit: Limit) -> records.LimitRecord:
    component_kind = COMPONENT_KINDS.code_of[limit.component_kind]
    return to_record(records.LimitRecord, limit, kind=LIMIT_KINDS.code_of[limit.kind], component_kind=component_kind)


def _limit_from(record: records.LimitRecord) -> Limit:
    component_kind = COMPONENT_KINDS.member(record.component_kind)
    return from_record(Limit, record, kind=LIMIT_KINDS.member(record.kind), component_kind=component_kind)


def _allocation_record(flows: Allocation) -> records.AllocationRecord:
    return records.AllocationRecord(
        desired=series_record(flows.desired),
        accepted=None if _is_same(flows.accepted, flows.desired) else series_record(flows.accepted),
        granted=None if _is_same(flows.granted, flows.accepted) else series_record(flows.granted),
    )


def _allocation_from(record: records.AllocationRecord) -> Allocation:
    desired = series_from(record.desired)
    accepted = series_from(record.accepted) if record.accepted else desired
    granted = series_from(record.granted) if record.granted else accepted
    return from_record(Allocation, record, desired=desired, accepted=accepted, granted=granted)


def _is_same(one: Series, other: Series) -> bool:
    return np.array_equal(one.times, other.times) and np.array_equal(one.values, other.values)


def _prediction_record(prediction: Prediction) -> records.PredictionRecord:
    arrays = {name: array_record(getattr(prediction, name)) for name in records.PredictionRecord.model_fields}
    return records.PredictionRecord(**arrays)


def _prediction_from(record: records.PredictionRecord) -> Prediction:
    return from_record(Prediction, record, **{name: array_from(array) for name, array in record})


def _curtailment_record(curtailment: Curtailment) -> records.CurtailmentRecord:
    return to_record(
        records.CurtailmentRecord,
        curtailment,
        component_kind=COMPONENT_KINDS.code_of[curtailment.component_kind],
        cause=_limit_record(curtailment.cause) if curtailment.cause else None,
    )


def _curtailment_from(record: records.CurtailmentRecord) -> Curtailment:
    return from_record(
        Curtailment,
        record,
        component_kind=COMPONENT_KINDS.member(record.component_kind),
        cause=_limit_from(record.cause) if record.cause else None,
    )


def _alarm_record(alarm: Alarm) -> records.AlarmRecord:
    point = series_name(alarm.point) if alarm.point else None
    message = message_record(alarm.message)
    return to_record(records.AlarmRecord, alarm, kind=ALARM_KINDS.code_of[alarm.kind], message=message, point=point)


def _alarm_from(record: records.AlarmRecord) -> Alarm:
    point = series_key_from(record.point) if record.point else None
    message = message_from(record.message)
    return from_record(Alarm, record, kind=ALARM_KINDS.member(record.kind), message=message, point=point)
