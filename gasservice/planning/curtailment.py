"""Curtailment: the spans in which less is granted than desired, and the limit behind each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.components import ComponentKind, Point
from gasservice.network.times import instant
from gasservice.physics.limits import Limit
from gasservice.planning.blame import Blame
from gasservice.planning.problem import PlanningProblem


@dataclass(frozen=True, eq=False)
class Allocation:
    """The flows of one point in kg/s, with |granted| ≤ |accepted| ≤ |desired|. Steps are still steps.

    Where the planner decides the flow, as at a storage, its decision counts as what is desired.
    """

    desired: Series
    accepted: Series
    granted: Series


@dataclass(frozen=True, kw_only=True)
class Curtailment:
    """One unbroken span at one point. It has no cause if its owner accepted less without being cut."""

    component_kind: ComponentKind
    component_id: str
    start: datetime
    end: datetime
    desired_kg: float
    granted_kg: float
    cause: Limit | None = None

    @property
    def curtailed_kg(self) -> float:
        return self.desired_kg - self.granted_kg


def curtailments_of(
    problem: PlanningProblem, blame: Blame, allocations: Mapping[SeriesKey, Allocation], earlier: Sequence[Curtailment]
) -> tuple[Curtailment, ...]:
    """In order of time. A span that this solution did not cut was settled before, and keeps its `earlier` cause."""
    found = []
    for index, point in enumerate(problem.mesh.points):
        flows = allocations[SeriesKey.of(point)]
        for span in cuts_at(point, flows, problem.settings.cut_tolerance_kg_per_s):
            cause = blame.for_cut(index, span.start.timestamp(), span.end.timestamp())
            found.append(replace(span, cause=cause or inherited_cause(span, earlier)))
    return tuple(sorted(found, key=lambda span: span.start))


def cuts_at(point: Point, flows: Allocation, tolerance_kg_per_s: float) -> Iterator[Curtailment]:
    """Each span in which a point gets less than it desires, as yet with no cause."""
    if flows.granted is flows.desired:
        return
    desired, given = abs(flows.desired), abs(flows.granted)
    for start, end in spans_above(desired - given, tolerance_kg_per_s):
        yield Curtailment(
            component_kind=point.kind,
            component_id=point.id,
            start=instant(start),
            end=instant(end),
            desired_kg=desired.over(start, end).integral(),
            granted_kg=given.over(start, end).integral(),
        )


def spans_above(gap: Series, tolerance: float) -> Iterator[tuple[float, float]]:
    """The unbroken spans in which a gap is positive, and somewhere reaches the tolerance."""
    lasting = np.diff(gap.times) > 0
    starts, ends = gap.times[:-1][lasting], gap.times[1:][lasting]
    peaks = np.maximum(gap.values[:-1], gap.values[1:])[lasting]
    changes = np.flatnonzero(np.diff(np.r_[False, peaks > tolerance * 1e-3, False]))
    for first, last in changes.reshape(-1, 2):
        if peaks[first:last].max() >= tolerance * (1 - 1e-9):
            yield float(starts[first]), float(ends[last - 1])


def inherited_cause(span: Curtailment, earlier: Sequence[Curtailment]) -> Limit | None:
    place = span.component_kind, span.component_id
    same = [other for other in earlier if (other.component_kind, other.component_id) == place and other.cause]
    nearest = max(same, key=lambda other: min(other.end, span.end) - max(other.start, span.start), default=None)
    return nearest.cause if nearest else None
