"""What the federation is told at a step, as it follows from the service's plan."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from gasservice.client import series_points
from gasservice.v1 import gas_service_pb2 as pb

_FAILED = "FAILED"  # no plan is published with this verdict, so it can only mean that the cycle failed


@dataclass(frozen=True)
class StepAnswer:
    """The outcome of one step's cycle. Each list has a value for this step and each that follows, or NaN if unknown.

    Attributes:
        plan_revision: The plan in force, or 0 if there is none.
        verdict: The new plan's verdict, or FAILED if the cycle made none.
        mode: ETC or MLS, or nothing if the cycle failed.
        grants_kg_per_s: The least flow that is granted in each step, by delivery.
        prices_per_kg: The mean locational price in each step, by delivery.
        alarms: What a person must know, in sentences.
    """

    plan_revision: int
    verdict: str
    mode: str
    grants_kg_per_s: Mapping[str, list[float]]
    prices_per_kg: Mapping[str, list[float]]
    alarms: tuple[str, ...]

    @property
    def verified(self) -> bool:
        """Whether the cycle made a plan that holds every limit."""
        return self.verdict == "VERIFIED"


def answer_of_plan(plan: pb.Plan, edges: Sequence[datetime]) -> StepAnswer:
    """Return a new plan's answer for the steps between some edges."""
    known = plan.verdict in pb.Verdict.values()  # a newer service may have more
    return StepAnswer(
        plan.revision,
        pb.Verdict.Name(plan.verdict).removeprefix("VERDICT_") if known else "UNKNOWN",
        pb.Mode.Name(plan.mode).removeprefix("MODE_") if plan.mode in pb.Mode.values() else "UNKNOWN",
        {one.delivery_id: _grants(one, edges) for one in plan.deliveries},
        {one.delivery_id: _by_step(one.price_per_kg, edges, _mean) for one in plan.deliveries},
        tuple(alarm.message for alarm in plan.alarms),
    )


def answer_of_failure(
    failure: pb.FailedCycle, in_force: pb.Plan, wanted_kg_per_s: Mapping[str, list[float]], edges: Sequence[datetime]
) -> StepAnswer:
    """Return a failed cycle's answer: no prices, and what the plan that stays in force gives of the wanted flows."""
    unknown = [math.nan] * (len(edges) - 1)
    standing = {one.delivery_id: _grants(one, edges) for one in in_force.deliveries}
    grants = {
        delivery_id: [
            grant if math.isnan(grant) else min(grant, flow)
            for grant, flow in zip(standing.get(delivery_id, unknown), flows, strict=True)
        ]
        for delivery_id, flows in wanted_kg_per_s.items()
    }
    prices = dict.fromkeys(wanted_kg_per_s, unknown)
    return StepAnswer(failure.plan_revision, _FAILED, "", grants, prices, (failure.message,))


class _StraightPiece(NamedTuple):
    """A stretch of a series with no bend or jump in it."""

    start: datetime
    end: datetime
    first: float
    last: float

    def within(self, start: datetime, end: datetime) -> "_StraightPiece":
        times = max(start, self.start), min(end, self.end)
        shares = ((time - self.start) / (self.end - self.start) for time in times)
        first, last = (self.first + share * (self.last - self.first) for share in shares)
        return _StraightPiece(*times, first, last)


def _grants(delivery: pb.DeliveryPlan, edges: Sequence[datetime]) -> list[float]:
    stepped = delivery.HasField("granted_steps_kg_per_s")
    return _by_step(delivery.granted_steps_kg_per_s if stepped else delivery.granted_kg_per_s, edges, _least)


def _by_step(
    series: pb.Series, edges: Sequence[datetime], summarise: Callable[[list[_StraightPiece]], float]
) -> list[float]:
    """Return a summary of a series in each step, or NaN for a step that it does not wholly cover."""
    points = series_points(series) if series.times else []
    pieces = [
        _StraightPiece(start, end, first, last) for (start, first), (end, last) in pairwise(points) if start < end
    ]
    starts = [piece.start for piece in pieces]
    values = []
    for start, end in pairwise(edges):
        if pieces and pieces[0].start <= start and end <= pieces[-1].end:
            overlapping = pieces[bisect_right(starts, start) - 1 : bisect_left(starts, end)]
            values.append(summarise([piece.within(start, end) for piece in overlapping]))
        else:
            values.append(math.nan)
    return values


def _least(pieces: list[_StraightPiece]) -> float:
    return min(min(piece.first, piece.last) for piece in pieces)


def _mean(pieces: list[_StraightPiece]) -> float:
    span = pieces[-1].end - pieces[0].start
    return sum((piece.end - piece.start) / span * (piece.first + piece.last) / 2 for piece in pieces)
