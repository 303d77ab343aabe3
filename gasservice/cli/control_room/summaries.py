"""Plans, failed cycles and outages as the objects that --json prints, in SI and UTC. The text is made from these."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from google.protobuf.timestamp_pb2 import Timestamp

from gasservice.analysis.station_orders import Line, Order, Setting, StationSchedule
from gasservice.client import Connection
from gasservice.client.outages import component_name, limits_of
from gasservice.client.updating import TIMEOUT_S
from gasservice.v1 import gas_service_pb2 as pb

Summary: TypeAlias = dict[str, Any]

_OUTLOOK_WAIT_S = 2.0  # for the service to simulate its plan against what has just arrived
_POLL_S = 0.05
_SETTING_KEYS = {Setting.DISCHARGE: "discharge_pa", Setting.SUCTION: "suction_pa", Setting.RATIO: "ratio"}


def settled_plan(connection: Connection, forecast_revision: int) -> pb.Plan:
    """Return the summary of the plan in force, after a short wait if it has yet to be simulated with some news."""
    deadline = time.monotonic() + _OUTLOOK_WAIT_S
    while True:
        plan = connection.plan(view=pb.PLAN_VIEW_SUMMARY, timeout=TIMEOUT_S)
        outlook = plan.outlook
        is_bad_news = outlook.forecast_revision >= forecast_revision and outlook.verdict != pb.VERDICT_VERIFIED
        if not plan.outlook_pending or is_bad_news or time.monotonic() > deadline:
            return plan
        time.sleep(_POLL_S)


def with_details(connection: Connection, settled: pb.Plan) -> pb.Plan:
    """Return all of the plan in force. If it is the `settled` one, news that has come only since does not count."""
    whole = connection.plan(timeout=TIMEOUT_S)
    if whole.revision == settled.revision:
        whole.outlook_pending = settled.outlook_pending
    return whole


def plan_summary(plan: pb.Plan, forecast_revision: int = 0) -> Summary:
    """Return the keys about a plan, whose newest simulation counts only if it saw this forecast revision."""
    newest = plan.outlook if plan.HasField("outlook") else plan
    checked = newest.HasField("verification")
    is_unseen = plan.outlook_pending and newest.forecast_revision < forecast_revision
    has_run_out = plan.HasField("extrapolation_start_time")
    return {
        "plan_revision": plan.revision,
        "plan_forecast_revision": plan.forecast_revision,
        "verified": plan.verdict == newest.verdict == pb.VERDICT_VERIFIED and not (plan.expired or is_unseen),
        "verdict": _verdict_name(plan.verdict),
        "outlook_verdict": _verdict_name(plan.outlook.verdict) if plan.HasField("outlook") else None,
        "outlook_pending": plan.outlook_pending,
        "finding": _finding(plan.outlook),
        "provisional": plan.provisional,
        "interim": plan.interim,
        "mode": pb.Mode.Name(plan.mode).removeprefix("MODE_"),
        "trigger": pb.Trigger.Name(plan.trigger).removeprefix("TRIGGER_"),
        "start": plan.effective_time.ToJsonString(),
        "end": plan.end_time.ToJsonString(),
        "plan_age_seconds": plan.age.ToSeconds(),
        "expired": plan.expired,
        "curtailed_kg": plan.curtailed_kg,
        "cuts": sorted(map(_cut_summary, plan.curtailments), key=lambda cut: -cut["curtailed_kg"]),
        "compression_energy_j": plan.compression_energy_j if plan.HasField("verification") else None,
        "worst_violation_pa": newest.verification.worst_violation_pa if checked else None,
        "least_margin_pa": newest.verification.least_margin_pa if checked else None,
        "pressure_tolerance_pa": newest.verification.pressure_tolerance_pa if checked else None,
        "alarms": [alarm.message for alarm in plan.alarms],
        "warnings": list(plan.warnings),
        "extrapolation_start": plan.extrapolation_start_time.ToJsonString() if has_run_out else None,
    }


def failure_summary(failure: pb.FailedCycle | pb.NoAnswer) -> Summary:
    """Return the keys about a cycle or a question that led to no plan."""
    reason = pb.FailureReason.Name(failure.reason).removeprefix("FAILURE_REASON_")
    summary: Summary = {"verified": False, "failure": reason, "message": failure.message}
    if isinstance(failure, pb.NoAnswer):
        return summary
    return summary | {
        "failed_revision": failure.revision,
        "plan_revision": failure.plan_revision,
        "outlook_verdict": _verdict_name(failure.outlook.verdict) if failure.HasField("outlook") else None,
        "finding": _finding(failure.outlook),
    }


def outage_summary(outage: pb.Outage) -> Summary:
    """Return an outage. Its `limits` are empty if the component is wholly out."""
    return {
        "id": outage.id,
        "component": component_name(outage),
        "start": outage.start_time.ToJsonString(),
        "end": outage.end_time.ToJsonString() if outage.HasField("end_time") else None,
        "limits": limits_of(outage),
    }


def set_point_summaries(plan: pb.Plan, outages: Sequence[pb.Outage], now_s: float) -> Iterator[Summary]:
    """Yield what each station should be doing at a time, and what it should do from its next change on."""
    for name, schedule in _station_schedules(plan):
        wholly_out = [
            (_seconds(one.start_time), _seconds(one.end_time) if one.HasField("end_time") else math.inf)
            for one in outages
            if component_name(one) == name and not limits_of(one)
        ]
        orders = schedule.orders(_seconds(plan.effective_time), _seconds(plan.end_time), wholly_out)
        if left := [order for order in orders if order.end_s > now_s]:
            following = _order_summary(left[1], left[1].start_s) if left[1:] else None
            yield {"station": name, **_order_summary(left[0], max(now_s, left[0].start_s)), "then": following}


def _order_summary(order: Order, time_s: float) -> Summary:
    return {
        "order": order.action,
        "set_points": {_SETTING_KEYS[name]: value for name, value in order.at(time_s).items()},
        "until": Timestamp(seconds=round(order.end_s)).ToJsonString(),
        "set_points_by_then": {_SETTING_KEYS[name]: value for name, value in order.last.items()},
    }


def _station_schedules(plan: pb.Plan) -> Iterator[tuple[str, StationSchedule]]:
    for unit in plan.compressors:
        running = line_of(unit.running) if unit.HasField("running") else None
        yield f"compressor:{unit.compressor_id}", StationSchedule(_settings(unit), running)
    for regulator in plan.regulators:
        yield f"regulator:{regulator.regulator_id}", StationSchedule(_settings(regulator))


def _settings(station: pb.CompressorPlan | pb.RegulatorPlan) -> dict[Setting, Line]:
    held = {Setting.DISCHARGE: station.discharge_set_point_pa, Setting.SUCTION: station.suction_set_point_pa}
    return {name: line_of(series) for name, series in held.items() if series.times} or {
        Setting.RATIO: line_of(station.ratio)
    }


def line_of(series: pb.Series) -> Line:
    """Return a linear series with its times in POSIX seconds."""
    return Line(list(map(_seconds, series.times)), list(series.values))


def _seconds(stamp: Timestamp) -> float:
    return stamp.seconds + stamp.nanos / 1e9


def _cut_summary(cut: pb.Curtailment) -> Summary:
    return {
        "point": component_name(cut),
        "start": cut.start_time.ToJsonString(),
        "end": cut.end_time.ToJsonString(),
        "curtailed_kg": cut.desired_kg - cut.granted_kg,
        "cause": cut.cause.description or None,
    }


def _finding(outlook: pb.Outlook) -> str | None:
    """Return what an outlook has found wrong, if anything."""
    if outlook.verification.violations:
        worst = outlook.verification.violations[0]
        return f"the {worst.limit.description} is broken, most at {worst.time.ToJsonString()}"
    return outlook.message if outlook.message and outlook.verdict != pb.VERDICT_VERIFIED else None


def _verdict_name(verdict: pb.Verdict.ValueType) -> str:
    return pb.Verdict.Name(verdict).removeprefix("VERDICT_")
