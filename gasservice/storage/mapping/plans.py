"""Plans and their verifications, to and from their records."""

from gasservice.network import Network
from gasservice.planning import Alarm, Curtailment, Limit, Plan, Verification, Violation
from gasservice.planning.curtailment import Allocation
from gasservice.planning.plans import Effort, Prediction
from gasservice.storage.mapping.codes import (
    ALARM_KINDS,
    COMPONENT_KINDS,
    LIMIT_KINDS,
    VERDICTS,
    series_key_from,
    series_name,
)
from gasservice.storage.mapping.fields import from_record, to_record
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
from gasservice.verification.verdict import Expectation


def plan_record(plan: Plan) -> records.PlanRecord:
    """Return a plan's record. The solver's own solution is left out, as it only speeds up the next plan."""
    return to_record(
        records.PlanRecord,
        plan,
        schedule=series_set_record(plan.schedule),
        allocations={series_name(key): _allocation_record(flows) for key, flows in plan.allocations.items()},
        curtailments=[_curtailment_record(curtailment) for curtailment in plan.curtailments],
        initial_state=state_record(plan.initial_state),
        final_state=state_record(plan.final_state),
        prediction=_prediction_record(plan.prediction),
        verification=verification_record(plan.verification),
        alarms=[_alarm_record(alarm) for alarm in plan.alarms],
        warnings=[message_record(warning) for warning in plan.warnings],
        effort=to_record(records.EffortRecord, plan.effort),
        decided=[series_name(key) for key in plan.decided],
        set_points=named_series_records(plan.set_points),
        prices=named_series_records(plan.prices),
        expectation=to_record(records.ExpectationRecord, plan.expectation),
        line_pack_reference=series_record(plan.line_pack_reference),
    )


def plan_from(record: records.PlanRecord, network: Network) -> Plan:
    """Return the plan that a record stands for, on the version of the network that it was made for."""
    return from_record(
        Plan,
        record,
        schedule=series_set_from(record.schedule),
        allocations={series_key_from(name): _allocation_from(flows) for name, flows in record.allocations.items()},
        curtailments=tuple(map(_curtailment_from, record.curtailments)),
        initial_state=state_from(record.initial_state, network),
        final_state=state_from(record.final_state, network),
        prediction=_prediction_from(record.prediction),
        verification=verification_from(record.verification),
        alarms=tuple(map(_alarm_from, record.alarms)),
        warnings=tuple(map(message_from, record.warnings)),
        effort=from_record(Effort, record.effort),
        decided=tuple(map(series_key_from, record.decided)),
        set_points=named_series_from(record.set_points),
        prices=named_series_from(record.prices),
        expectation=from_record(Expectation, record.expectation),
        line_pack_reference=series_from(record.line_pack_reference),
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
        accepted=series_record(flows.accepted),
        granted=series_record(flows.granted),
    )


def _allocation_from(record: records.AllocationRecord) -> Allocation:
    return from_record(Allocation, record, **{name: series_from(series) for name, series in record})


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
