"""Plans and failed cycles as protobuf, in the view that was asked for and with only what the caller may see."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from cachetools import LRUCache

from gasservice.network import SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind
from gasservice.operations.outcomes import CycleStart, FailedCycle, Outlook, PublishedPlan
from gasservice.planning import Curtailment, Limit, Mode, Plan, Verification
from gasservice.server.access import Caller
from gasservice.server.messages import SeriesMessages, duration, timestamp, timestamps
from gasservice.v1 import gas_service_pb2 as pb

_CACHED_PLANS = 4
_PREDICTION_EVERY_S = 300.0  # at the most. A sample at every corner of every series would pass clients' 4 MB
_WITHHELD = "The operator has the details."  # they may tell where other shippers draw gas
_POINTS = (pb.COMPONENT_KIND_DELIVERY, pb.COMPONENT_KIND_RECEIPT, pb.COMPONENT_KIND_TRANSFER, pb.COMPONENT_KIND_STORAGE)


@dataclass(frozen=True)
class View:
    caller: Caller
    detail: pb.PlanView.ValueType
    deliveries: frozenset[str] | None  # None for all, which a shipper never has


class PlanMessages:
    """Each plan is converted once, however many watchers then get their part of it."""

    def __init__(self) -> None:
        self._parts: LRUCache[CycleStart, pb.Plan] = LRUCache(_CACHED_PLANS)

    def plan(self, published: PublishedPlan, view: View, now: datetime, outlook: Outlook | None) -> pb.Plan:
        message = _summary(published, view.caller)
        message.age.FromTimedelta(now - published.plan.start)
        message.expired = now > published.plan.end
        if outlook is not None:
            message.outlook.CopyFrom(_outlook(outlook, view.caller))
        if view.detail == pb.PLAN_VIEW_SUMMARY:
            return message
        if published.cycle not in self._parts:
            self._parts[published.cycle] = _details(published.plan)
        parts, chosen = self._parts[published.cycle], view.deliveries
        message.deliveries.extend(one for one in parts.deliveries if chosen is None or one.delivery_id in chosen)
        message.curtailments.extend(
            span
            for span in parts.curtailments
            if chosen is None or (span.component_kind == pb.COMPONENT_KIND_DELIVERY and span.component_id in chosen)
        )
        if view.caller.is_shipper:
            _withhold_others_limits(message, view.caller)
        # Pressures and compressor flows would let a shipper work out what its neighbours take.
        if view.detail == pb.PLAN_VIEW_FULL and not view.caller.is_shipper:
            message.receipts.extend(parts.receipts)
            message.compressors.extend(parts.compressors)
            message.prediction.CopyFrom(parts.prediction)
        return message


def failed_cycle_message(failure: FailedCycle, caller: Caller) -> pb.FailedCycle:
    return pb.FailedCycle(
        revision=failure.cycle.revision,
        forecast_revision=failure.cycle.forecast_revision,
        trigger=pb.Trigger.Value(f"TRIGGER_{failure.cycle.trigger}"),
        time=timestamp(failure.cycle.time),
        reason=pb.FailureReason.Value(f"FAILURE_REASON_{failure.reason}"),
        message=_WITHHELD if caller.is_shipper else failure.message,
        plan_revision=failure.plan_revision,
        outlook=_outlook(failure.outlook, caller) if failure.outlook else None,
    )


def _summary(published: PublishedPlan, caller: Caller) -> pb.Plan:
    """For a shipper, the mode, the total cut and the alarms are those of its own deliveries."""
    plan, cycle = published.plan, published.cycle
    spans = [span for span in plan.curtailments if _sees(caller, span.component_kind, span.component_id)]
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
            if not caller.is_shipper or (alarm.point and _sees(caller, *alarm.point))
        ],
        curtailed_kg=sum(span.curtailed_kg for span in spans),
        cut_tolerance_kg_per_s=plan.cut_tolerance_kg_per_s,
    )
    if not caller.is_shipper:
        message.verification.CopyFrom(_verification(plan.verification))
        message.warnings.extend(plan.warnings)
        message.compression_energy_j = plan.compression_energy_j
        message.solve_duration.CopyFrom(duration(timedelta(seconds=plan.effort.solve_seconds)))
        message.verification_duration.CopyFrom(duration(timedelta(seconds=plan.effort.verify_seconds)))
        if published.extrapolation_start is not None:
            message.extrapolation_start_time.CopyFrom(timestamp(published.extrapolation_start))
    return message


def _sees(caller: Caller, kind: str, component_id: str) -> bool:
    return not caller.is_shipper or (kind == ComponentKind.DELIVERY and caller.sees(component_id))


def _withhold_others_limits(message: pb.Plan, shipper: Caller) -> None:
    """A limit at a point where gas enters or leaves is a term of somebody's contract."""
    for cause in (span.cause for span in message.curtailments):
        is_own = cause.component_kind == pb.COMPONENT_KIND_DELIVERY and shipper.sees(cause.component_id)
        if cause.component_kind in _POINTS and not is_own:
            cause.CopyFrom(pb.Limit(kind=cause.kind, description="a limit at another party's point"))


def _details(plan: Plan) -> pb.Plan:
    message = pb.Plan(curtailments=map(_curtailment, plan.curtailments), prediction=_prediction(plan))
    series_message = SeriesMessages()
    for key, flows in plan.allocations.items():
        desired, granted = series_message(flows.desired), series_message(flows.granted)
        if key.kind is SeriesKind.DELIVERY:
            accepted = series_message(flows.accepted)
            message.deliveries.add(
                delivery_id=key.id, desired_kg_per_s=desired, accepted_kg_per_s=accepted, granted_kg_per_s=granted
            )
        else:
            message.receipts.add(receipt_id=key.id, desired_kg_per_s=desired, granted_kg_per_s=granted)
    for unit in plan.initial_state.mesh.network.compressors:
        ratio = plan.schedule.series[SeriesKey(SeriesKind.COMPRESSOR, unit.id)]
        message.compressors.add(compressor_id=unit.id, ratio=series_message(ratio))
    return message


def _prediction(plan: Plan) -> pb.Prediction:
    network, prediction = plan.initial_state.mesh.network, plan.prediction
    firsts = np.unique(prediction.times // _PREDICTION_EVERY_S, return_index=True)[1]
    rows = np.union1d(firsts, [len(prediction.times) - 1])
    pressures = zip(network.junctions, prediction.junction_pressure_pa[rows].T.tolist(), strict=True)
    flows = prediction.compressor_flow_kg_per_s[rows].T.tolist()
    powers = prediction.compressor_power_w[rows].T.tolist()
    return pb.Prediction(
        times=timestamps(prediction.times[rows].tolist()),
        line_pack_kg=prediction.line_pack_kg[rows].tolist(),
        junctions=[
            pb.JunctionPrediction(junction_id=junction.id, pressure_pa=values) for junction, values in pressures
        ],
        compressors=[
            pb.CompressorPrediction(compressor_id=unit.id, flow_kg_per_s=flow, power_w=power)
            for unit, flow, power in zip(network.compressors, flows, powers, strict=True)
        ],
    )


def _curtailment(span: Curtailment) -> pb.Curtailment:
    return pb.Curtailment(
        component_kind=pb.ComponentKind.Value(f"COMPONENT_KIND_{span.component_kind.name}"),
        component_id=span.component_id,
        start_time=timestamp(span.start),
        end_time=timestamp(span.end),
        desired_kg=span.desired_kg,
        granted_kg=span.granted_kg,
        cause=_limit(span.cause) if span.cause else None,
    )


def _limit(limit: Limit) -> pb.Limit:
    return pb.Limit(
        kind=pb.LimitKind.Value(f"LIMIT_KIND_{limit.kind.name}"),
        component_kind=pb.ComponentKind.Value(f"COMPONENT_KIND_{limit.component_kind.name}"),
        component_id=limit.component_id,
        value=limit.value,
        description=str(limit),
    )


def _verification(verification: Verification) -> pb.Verification:
    return pb.Verification(
        worst_violation_pa=verification.worst_violation_pa,
        least_margin_pa=verification.least_margin_pa,
        pressure_tolerance_pa=verification.pressure_tolerance_pa,
        violations=[
            pb.Violation(limit=_limit(one.limit), time=timestamp(one.time), excess=one.excess)
            for one in verification.violations
        ],
    )


def _outlook(outlook: Outlook, caller: Caller) -> pb.Outlook:
    message = pb.Outlook(time=timestamp(outlook.time), verdict=pb.Verdict.Value(f"VERDICT_{outlook.verdict}"))
    if caller.is_shipper:
        message.message = _WITHHELD
    elif outlook.verification is None:
        message.message = outlook.message
    else:
        message.verification.CopyFrom(_verification(outlook.verification))
    return message
