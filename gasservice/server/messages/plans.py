"""Plans and failed cycles as protobuf, in the view that was asked for and with only what the caller may see."""

from dataclasses import asdict, dataclass
from datetime import timedelta

from gasservice.messages.values import component_kind, duration, timestamp
from gasservice.network.components import ComponentKind
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.cycles.outcomes import FailedCycle, Outlook
from gasservice.operations.cycles.plan_parts import PlanSummary
from gasservice.planning import Curtailment, Limit, Mode, Verification
from gasservice.server.access.callers import Caller
from gasservice.v1 import gas_service_pb2 as pb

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


def summary_message(plan: PlanSummary, view: PlanFilter) -> pb.Plan:
    """Return a plan's summary view. For a shipper, the mode, the cut and the alarms are of its own deliveries."""
    caller = view.caller
    cycle = plan.cycle
    spans = [span for span in plan.curtailments if caller.sees_cut(span)]
    message = pb.Plan(
        revision=cycle.revision,
        forecast_revision=cycle.forecast_revision,
        trigger=pb.Trigger.Value(f"TRIGGER_{cycle.trigger}"),
        effective_time=timestamp(plan.start),
        end_time=timestamp(plan.end),
        commitment_end_time=timestamp(plan.commitment_end),
        mode=pb.Mode.Value(f"MODE_{Mode.MLS if spans else Mode.ETC}"),
        verdict=pb.Verdict.Value(f"VERDICT_{plan.verification.verdict}"),
        alarms=[
            pb.Alarm(kind=pb.AlarmKind.Value(f"ALARM_KIND_{alarm.kind}"), message=alarm.message)
            for alarm in plan.alarms
            if caller.sees_alarm(alarm)
        ],
        curtailed_kg=sum(span.curtailed_kg for span in spans),
        cut_tolerance_kg_per_s=plan.cut_tolerance_kg_per_s,
        provisional=plan.provisional,
        interim=plan.is_interim,
        scope=pb.PLAN_SCOPE_OWN_DELIVERIES if caller.is_shipper else pb.PLAN_SCOPE_NETWORK,
    )
    if view.is_requested:
        message.filtered_curtailed_kg = sum(span.curtailed_kg for span in filter(view.includes, plan.curtailments))
    if not caller.is_shipper:
        message.verification.CopyFrom(_verification(plan.verification))
        message.warnings.extend(plan.warnings)
        message.compression_energy_j = plan.compression_energy_j
        message.fuel_kg = plan.fuel_kg
        message.solve_duration.CopyFrom(duration(timedelta(seconds=plan.effort.solve_seconds)))
        message.verification_duration.CopyFrom(duration(timedelta(seconds=plan.effort.verify_seconds)))
        if plan.costs:
            message.costs.CopyFrom(pb.Costs(**asdict(plan.costs)))
        for field, cost in ((message.margin_cost, plan.margin_cost), (message.switching_cost, plan.switching_cost)):
            if cost:
                field.CopyFrom(pb.ExtraCost(**asdict(cost)))
        if plan.extrapolation_start is not None:
            message.extrapolation_start_time.CopyFrom(timestamp(plan.extrapolation_start))
    return message


def curtailment_messages(plan: PlanSummary, view: PlanFilter) -> list[pb.Curtailment]:
    """Return the cuts that a request gets, without any cause that its caller may not see."""
    return [_curtailment(span, view.caller) for span in plan.curtailments if view.includes(span)]


def _curtailment(span: Curtailment, caller: Caller) -> pb.Curtailment:
    cause = limit_message(span.cause) if span.cause else None
    if cause and span.cause and not caller.sees_limit(span.cause):
        cause = pb.Limit(kind=cause.kind, description="a limit at another party's point")
    return pb.Curtailment(
        component_kind=component_kind(span.component_kind),
        component_id=span.component_id,
        start_time=timestamp(span.start),
        end_time=timestamp(span.end),
        desired_kg=span.desired_kg,
        granted_kg=span.granted_kg,
        cause=cause,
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
