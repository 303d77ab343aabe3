"""A screening as protobuf."""

import math
from datetime import timedelta

from gasservice.messages.values import component_kind, duration, timestamp
from gasservice.network.components import ComponentRef
from gasservice.operations.contingencies.screener import Screening
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus
from gasservice.v1 import gas_service_pb2 as pb

_REASONS = {
    ScenarioStatus.FAILED: pb.FAILURE_REASON_NO_PLAN,
    ScenarioStatus.CRASHED: pb.FAILURE_REASON_CRASH,
    ScenarioStatus.TIMED_OUT: pb.FAILURE_REASON_DEADLINE,
}


def screening_message(screening: Screening) -> pb.Screening:
    """Return a screening, with its contingencies from the worst to the best."""
    return pb.Screening(
        time=timestamp(screening.time),
        end_time=timestamp(screening.end),
        forecast_revision=screening.forecast_revision,
        base=_cost(screening.base),
        contingencies=[
            _contingency(result, screening.failed_components[result.scenario]) for result in screening.results
        ],
    )


def _contingency(result: ScenarioResult, failed: ComponentRef) -> pb.Contingency:
    message = pb.Contingency(
        scenario=result.scenario,
        component_kind=component_kind(failed.kind),
        component_id=failed.id,
        cost=_cost(result.cost) if result.cost else None,
    )
    if survival := result.survival:
        message.survival.SetInParent()
        if math.isfinite(survival.seconds):
            message.survival.duration.CopyFrom(duration(timedelta(seconds=survival.seconds)))
            message.survival.limit_description = survival.limit
    if not result.is_complete:
        message.no_answer.CopyFrom(pb.NoAnswer(reason=_REASONS[result.status], message=result.message))
    return message


def _cost(cost: ScenarioCost) -> pb.ScenarioCost:
    return pb.ScenarioCost(
        verdict=pb.Verdict.Value(f"VERDICT_{cost.verdict}"),
        curtailed_kg=cost.curtailed_kg,
        firm_curtailed_kg=cost.firm_curtailed_kg,
        worst_violation_pa=cost.worst_violation_pa,
        provisional=cost.provisional,
    )
