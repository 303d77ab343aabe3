"""Failed cycles, to and from their records."""

from gasservice.operations.cycles.outcomes import CycleStart, FailedCycle, Outlook
from gasservice.storage.mapping.codes import FAILURE_REASONS
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.mapping.messages import message_from, message_record
from gasservice.storage.mapping.plans import cycle_from, cycle_record, verification_from, verification_record
from gasservice.storage.records import outcomes as records


def failed_cycle_record(failure: FailedCycle) -> records.FailedCycleRecord:
    return to_record(
        records.FailedCycleRecord,
        failure,
        record_version=2,
        cycle=cycle_record(failure.cycle),
        reason=FAILURE_REASONS.code_of[failure.reason],
        message=message_record(failure.message),
        outlook=_outlook_record(failure.outlook) if failure.outlook else None,
    )


def failed_cycle_from(record: records.FailedCycleRecord) -> FailedCycle:
    cycle = cycle_from(record.cycle)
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
        Outlook,
        record,
        verification=verification,
        message=message_from(record.message),
        forecast_revision=revision,
        run=None,
    )
