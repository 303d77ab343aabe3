"""The outcomes of cycles, to and from their records."""

from gasservice.network import Network
from gasservice.operations.cycles.outcomes import CycleStart, FailedCycle, Outcome, Outlook, PublishedPlan
from gasservice.storage.mapping.codes import FAILURE_REASONS, TRIGGERS
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.mapping.messages import message_from, message_record
from gasservice.storage.mapping.plans import plan_from, plan_record, verification_from, verification_record
from gasservice.storage.records import outcomes as records


def outcome_record(outcome: Outcome) -> records.PublishedPlanRecord | records.FailedCycleRecord:
    cycle = to_record(records.CycleStartRecord, outcome.cycle, trigger=TRIGGERS.code_of[outcome.cycle.trigger])
    if isinstance(outcome, PublishedPlan):
        plan = plan_record(outcome.plan)
        return to_record(records.PublishedPlanRecord, outcome, record_version=2, cycle=cycle, plan=plan)
    return to_record(
        records.FailedCycleRecord,
        outcome,
        record_version=2,
        cycle=cycle,
        reason=FAILURE_REASONS.code_of[outcome.reason],
        message=message_record(outcome.message),
        outlook=_outlook_record(outcome.outlook) if outcome.outlook else None,
    )


def outcome_from(record: records.PublishedPlanRecord | records.FailedCycleRecord, network: Network) -> Outcome:
    """Return the outcome that a record stands for, on the version of the network that its cycle had."""
    cycle = from_record(CycleStart, record.cycle, trigger=TRIGGERS.member(record.cycle.trigger))
    if isinstance(record, records.PublishedPlanRecord):
        return from_record(PublishedPlan, record, cycle=cycle, plan=plan_from(record.plan, network))
    return from_record(
        FailedCycle,
        record,
        cycle=cycle,
        reason=FAILURE_REASONS.member(record.reason),
        message=message_from(record.message),
        outlook=_outlook_from(record.outlook, cycle) if record.outlook else None,
    )


def _outlook_record(outlook: Outlook) -> records.OutlookRecord:
    verification = verification_record(outlook.verification) if outlook.verification else None
    return to_record(records.OutlookRecord, outlook, verification=verification, message=message_record(outlook.message))


def _outlook_from(record: records.OutlookRecord, cycle: CycleStart) -> Outlook:
    verification = verification_from(record.verification) if record.verification else None
    revision = cycle.forecast_revision if record.forecast_revision is None else record.forecast_revision
    return from_record(
        Outlook, record, verification=verification, message=message_from(record.message), forecast_revision=revision
    )
