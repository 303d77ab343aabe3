"""Plans and failed cycles as protobuf, in the view that was asked for and with only what the caller may see."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from cachetools import LRUCache

from gasservice.network.components import ComponentKind
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.cycles.outcomes import CycleStart, FailedCycle, Outlook, PublishedPlan
from gasservice.planning import Curtailment, Limit, Mode, Plan, Verification
from gasservice.server.access.callers import Caller
from gasservice.server.messages.schedules import delivery_plans, operation_message
from gasservice.server.messages.values import component_kind, duration, timestamp
from gasservice.v1 import gas_service_pb2 as pb

_CACHED_PLANS = 4
_WITHHELD = "The operator has the details."  # they may tell where other shippers draw gas


@dataclass(frozen=True)
class PlanFilter:
    """The part of a plan that one request gets.

    Attributes:
        caller: Who is asking, which decides what must be withheld.
        detail: The view that was asked for.
        deliveries: The deliveries to include, or None for all of them, which a shipper never gets.
        is_requested: Whether the request named those deliveries.
    """

    caller: Caller
    detail: pb.PlanView.ValueType
    deliveries: frozenset[str] | None
    is_requested: bool = False

    def includes(self, span: Curtailment) -> bool:
        """Tell whether a curtailment is at one of the deliveries."""
        chosen = self.deliveries
        return chosen is None or (span.component_kind is ComponentKind.DELIVERY and span.component_id in chosen)


class PlanMessages:
    """Converts plans to protobuf. Each is converted once, however many watchers then get their part of it."""

    def __init__(self) -> None:
        self._cache: LRUCache[CycleStart, _PlanDetails] = LRUCache(_CACHED_PLANS)

    def plan(self, published: PublishedPlan, view: PlanFilter, now: datetime) -> pb.Plan:
        """Return the part of a plan that a request gets, with its age at `now`."""
        message = _summary(published, view.caller)
        message.age.FromTimedelta(now - published.plan.start)
        message.expired = now > published.plan.end
        if view.is_requested:
            spans = filter(view.includes, published.plan.curtailments)
            message.filtered_curtailed_kg = sum(span.curtailed_kg for span in spans)
        if view.detail == pb.PLAN_VIEW_SUMMARY:
            return message
        details = self._details(published)
        chosen = view.deliveries
        message.deliveries.extend(one for one in details.deliveries if chosen is None or one.delivery_id in chosen)
        message.curtailments.extend(
            sent if span.cause is None or view.caller.sees_limit(span.cause) else _with_cause_withheld(sent)
            for span, sent in zip(published.plan.curtailments, details.curtailments, strict=True)
            if view.includes(span)
        )
        # Pressures and compressor flows would let a shipper work out what its neighbours take.
        if view.detail == pb.PLAN_VIEW_FULL and not view.caller.is_shipper:
            message.MergeFrom(details.operation)
        return message

    def _details(self, published: PublishedPlan) -> "_PlanDetails":
        details = self._cache.get(published.cycle) or _PlanDetails.of(published.plan)
        if published.cycle.revision:  # a what-if plan has no revision, and is sent only once
            self._cache[published.cycle] = details
        return details


def failed_cycle_message(failure: FailedCycle, caller: Caller) -> pb.FailedCycle:
    """Return a failed cycle as protobuf. A shipper gets its reason, but not its message."""
    return pb.FailedCycle(
        revision=failure.cycle.revision,
        forecast_revision=failure.cycle.forecast_revision,
        trigger=pb.Trigger.Value(f"TRIGGER_{failure.cycle.trigger}"),
        time=timestamp(failure.cycle.time),
        reason=pb.FailureReason.Value(f"FAILURE_REASON_{failure.reason}"),
        message=_WITHHELD if caller.is_shipper else failure.message,
        plan_revision=failure.plan_revision,
        outlook=outlook_message(failure.outlook, caller) if failure.outlook else None,
    )


def no_answer_message(answer: Failure, caller: Caller) -> pb.NoAnswer:
    """Return why a what-if query has no answer. A shipper gets the reason, but not the message."""
    reason = pb.FailureReason.Value(f"FAILURE_REASON_{answer.reason}")
    return pb.NoAnswer(reason=reason, message=_WITHHELD if caller.is_shipper else answer.message)


def _summary(published: PublishedPlan, caller: Caller) -> pb.Plan:
    """Return a plan's summary view. For a shipper, the mode, the cut and the alarms are of its own deliveries."""
    plan = published.plan
    cycle = published.cycle
    spans = [span for span in plan.curtailments if caller.sees_cut(span)]
    message = pb.Plan(
        revision=cycle.revision,
        forecast_revision=cycle.forecast_revision,
        trigger=pb.Trigger.Value(f"TRIGGER_{cycle.trigger}"),
        effective_time=timestamp(plan.start),
        end_time=timestamp(plan.end),
        commitment_end_time=timestamp(plan.commitment_end),
        mode=pb.Mode.Value(f"MODE_{Mode.MLS if spans else Mode.ETC}"),
        verdict=pb.Verdict.Value(f"VERDICT_{plan.verdict}"),
        alarms=[
            pb.Alarm(kind=pb.AlarmKind.Value(f"ALARM_KIND_{alarm.kind}"), message=alarm.message)
            for alarm in plan.alarms
            if caller.sees_alarm(alarm)
        ],
        curtailed_kg=sum(span.curtailed_kg for span in spans),
        cut_tolerance_kg_per_s=plan.cut_tolerance_kg_per_s,
        provisional=plan.provisional,
        interim=published.is_interim,
        scope=pb.PLAN_SCOPE_OWN_DELIVERIES if caller.is_shipper else pb.PLAN_SCOPE_NETWORK,
    )
    if not caller.is_shipper:
        message.verification.CopyFrom(_verification(plan.verification))
        message.warnings.extend(plan.warnings)
        message.compression_energy_j = plan.compression_energy_j
        message.fuel_kg = plan.fuel_kg
        message.solve_duration.CopyFrom(duration(timedelta(seconds=plan.effort.solve_seconds)))
        message.verification_duration.CopyFrom(duration(timedelta(seconds=plan.effort.verify_seconds)))
        if published.extrapolation_start is not None:
            message.extrapolation_start_time.CopyFrom(timestamp(published.extrapolation_start))
    return message


def _with_cause_withheld(span: pb.Curtailment) -> pb.Curtailment:
    withheld = pb.Curtailment()
    withheld.CopyFrom(span)
    withheld.cause.CopyFrom(pb.Limit(kind=span.cause.kind, description="a limit at another party's point"))
    return withheld


@dataclass(frozen=True)
class _PlanDetails:
    """The parts of a plan that are slow to convert, before anything is withheld."""

    curtailments: list[pb.Curtailment]
    deliveries: list[pb.DeliveryPlan]
    operation: pb.Plan  # the fields of the full view

    @classmethod
    def of(cls, plan: Plan) -> "_PlanDetails":
        return cls(list(map(_curtailment, plan.curtailments)), delivery_plans(plan), operation_message(plan))


def _curtailment(span: Curtailment) -> pb.Curtailment:
    return pb.Curtailment(
        component_kind=component_kind(span.component_kind),
        component_id=span.component_id,
        start_time=timestamp(span.start),
        end_time=timestamp(span.end),
        desired_kg=span.desired_kg,
        granted_kg=span.granted_kg,
        cause=limit_message(span.cause) if span.cause else None,
    )


def limit_message(limit: Limit) -> pb.Limit:
    """Return a limit as protobuf."""
    return pb.Limit(
        kind=pb.LimitKind.Value(f"LIMIT_KIND_{limit.kind.name}"),
        component_kind=component_kind(limit.component_kind),
        component_id=limit.component_id,
        value=limit.value,
        description=str(limit),
        outage_id=limit.outage_id or "",
    )


def _verification(verification: Verification) -> pb.Verification:
    return pb.Verification(
        worst_violation_pa=verification.worst_violation_pa,
        least_margin_pa=verification.least_margin_pa,
        pressure_tolerance_pa=verification.pressure_tolerance_pa,
        violations=[
            pb.Violation(limit=limit_message(one.limit), time=timestamp(one.time), excess=one.excess)
            for one in verification.violations
        ],
    )


def outlook_message(outlook: Outlook, caller: Caller) -> pb.Outlook:
    """Return an outlook as protobuf. A shipper gets its verdict, but not what is broken."""
    message = pb.Outlook(
        time=timestamp(outlook.time),
        verdict=pb.Verdict.Value(f"VERDICT_{outlook.verdict}"),
        forecast_revision=outlook.forecast_revision,
    )
    if caller.is_shipper:
        message.message = _WITHHELD
    elif outlook.verification is None:
        message.message = outlook.message
    else:
        message.verification.CopyFrom(_verification(outlook.verification))
    return message
