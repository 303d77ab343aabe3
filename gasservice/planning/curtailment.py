"""Curtailment: the spans in which less is granted than desired, and the limit behind each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gasservice.network import Series
from gasservice.network.components import ComponentKind, ComponentRef, Point
from gasservice.network.times import instant
from gasservice.physics.limits import Limit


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
    """One unbroken span in which one point is granted less than it desires.

    Attributes:
        component_kind: The kind of the point: a delivery, a receipt or a transfer.
        component_id: The point's id.
        start: The start of the span.
        end: The end of the span.
        desired_kg: The gas that is desired over the span.
        granted_kg: The gas that is granted over the span.
        cause: The limit that most stands in the way of more, or None if the owner accepted less without being cut.
    """

    component_kind: ComponentKind
    component_id: str
    start: datetime
    end: datetime
    desired_kg: float
    granted_kg: float
    cause: Limit | None = None

    @property
    def curtailed_kg(self) -> float:
        """The gas that is desired over the span and not granted."""
        return self.desired_kg - self.granted_kg


def cuts_at(point: Point, flows: Allocation, tolerance_kg_per_s: float) -> Iterator[Curtailment]:
    """Yield each span in which a point gets less than it desires, as yet with no cause."""
    if flows.granted is flows.desired:
        return
    desired = abs(flows.desired)
    granted = abs(flows.granted)
    for start, end in spans_above(desired - granted, tolerance_kg_per_s):
        yield Curtailment(
            component_kind=point.kind,
            component_id=point.id,
            start=instant(start),
            end=instant(end),
            desired_kg=desired.over(start, end).integral(),
            granted_kg=granted.over(start, end).integral(),
        )


def spans_above(gap: Series, tolerance: float) -> Iterator[tuple[float, float]]:
    """Yield the unbroken spans in which a gap is positive, and somewhere reaches the tolerance."""
    lasting = np.diff(gap.times) > 0
    starts = gap.times[:-1][lasting]
    ends = gap.times[1:][lasting]
    peaks = np.maximum(gap.values[:-1], gap.values[1:])[lasting]
    changes = np.flatnonzero(np.diff(np.r_[False, peaks > tolerance * 1e-3, False]))
    for first, last in changes.reshape(-1, 2):
        if peaks[first:last].max() >= tolerance * (1 - 1e-9):
            yield float(starts[first]), float(ends[last - 1])


def inherited_cause(span: Curtailment, earlier: Sequence[Curtailment]) -> Limit | None:
    """Return the cause of the earlier cut at the same point that overlaps this span most, or is nearest to it."""
    same = [other for other in earlier if ComponentRef.of(other) == ComponentRef.of(span) and other.cause]
    nearest = max(same, key=lambda other: min(other.end, span.end) - max(other.start, span.start), default=None)
    return nearest.cause if nearest else None
