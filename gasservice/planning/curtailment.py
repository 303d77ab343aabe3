"""Curtailment: the spans in which less is granted than desired, and the limit behind each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from gasservice.network import Outage, Series
from gasservice.network.components import ComponentKind, ComponentRef, Point
from gasservice.network.times import instant
from gasservice.physics.limits import Limit, LimitKind

# A cut is too small to matter if it is under both of these.
_SLIVER_SHARE = 0.01  # about what a custody meter can tell
_SLIVER_KG = 100.0  # a few seconds of a power plant's fuel


@dataclass(frozen=True, eq=False)
class Allocation:
    """The flows of one point in kg/s, with |granted| ≤ |accepted| ≤ |desired|. Steps are still steps.

    Where the planner decides the flow, as at a storage, its decision counts as what is desired.
    """

    desired: Series
    accepted: Series
    granted: Series

    def granted_steps(self) -> Series | None:
        """Return the least flow granted in each step of the desired flow, or None unless that is in steps.

        A step is split wherever the grant changes within it.
        """
        if np.any((np.diff(self.desired.values) != 0) & (np.diff(self.desired.times) > 0)):
            return None
        edges = np.unique(np.round(np.r_[self.desired.times, self.granted.times]))
        least = np.minimum(self.granted.at(edges[:-1]), self.granted.before(edges[1:]))
        is_new = np.r_[True, ~np.isclose(least[1:], least[:-1], rtol=1e-9)] | np.isin(edges[:-1], self.desired.times)
        return Series.stepped(np.r_[edges[:-1][is_new], edges[-1]], least[is_new])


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


def cuts_at(
    point: Point, flows: Allocation, tolerance_kg_per_s: float, outages: Sequence[Outage] = ()
) -> Iterator[Curtailment]:
    """Yield each span in which a point gets less than it desires, with a cause only if that is its own outage."""
    if flows.granted is flows.desired:
        return
    desired = abs(flows.desired)
    granted = abs(flows.granted)
    gap = desired - granted
    own = [one for one in outages if point.kind is ComponentKind.DELIVERY and ComponentRef.of(one) == point.ref]
    edges = np.unique(np.clip([gap.start, gap.end, *(time for one in own for time in one.span_s)], gap.start, gap.end))
    unbroken = (span for part in pairwise(edges) for span in spans_above(gap.over(*part), tolerance_kg_per_s))
    for start, end in (part for span in unbroken for part in _without_slivers(gap.over(*span))):
        yield Curtailment(
            component_kind=point.kind,
            component_id=point.id,
            start=instant(start),
            end=instant(end),
            desired_kg=desired.over(start, end).integral(),
            granted_kg=granted.over(start, end).integral(),
            cause=_own_outage(own, desired.over(start, end), gap.over(start, end)),
        )


def _own_outage(outages: Sequence[Outage], desired: Series, gap: Series) -> Limit | None:
    """Return the limit of the tightest of a delivery's outages in a span, if that explains most of what it loses."""
    in_force = (one for one in outages if one.span_s[0] <= (gap.start + gap.end) / 2 < one.span_s[1])
    outage = min(in_force, key=lambda one: one.flow_ceiling, default=None)
    if outage is None:
        return None
    withheld = (desired - Series.constant(outage.flow_ceiling, gap.start, gap.end)).positive_part()
    limit = Limit(LimitKind.MAX_FLOW, outage.component_kind, outage.component_id, outage.flow_ceiling, outage.id)
    return limit if withheld.integral() >= gap.integral() / 2 else None


def spans_above(gap: Series, tolerance: float) -> Iterator[tuple[float, float]]:
    """Yield the unbroken spans in which each straight piece of a gap reaches the tolerance."""
    lasting = np.diff(gap.times) > 0
    starts = gap.times[:-1][lasting]
    ends = gap.times[1:][lasting]
    peaks = np.maximum(gap.values[:-1], gap.values[1:])[lasting]
    changes = np.flatnonzero(np.diff(np.r_[False, peaks >= tolerance * (1 - 1e-9), False]))
    for first, last in changes.reshape(-1, 2):
        yield float(starts[first]), float(ends[last - 1])


def _without_slivers(gap: Series) -> list[tuple[float, float]]:
    """Split an unbroken cut where it is far shallower than at its deepest, and leave out such a part if light."""
    deep = list(spans_above(gap, _SLIVER_SHARE * gap.values.max()))
    shallow = np.r_[gap.start, np.ravel(deep), gap.end].reshape(-1, 2).tolist()
    heavy = [(start, end) for start, end in shallow if start < end and gap.over(start, end).integral() >= _SLIVER_KG]
    return sorted(deep + heavy)


def is_sliver(cut: Series, request: Series) -> bool:
    """Tell whether a cut is too small to matter, both in itself and beside what is requested while it lasts."""
    if cut.integral() >= _SLIVER_KG:
        return False
    requested_kg = sum(abs(request.over(*span)).integral() for span in spans_above(cut, np.finfo(float).eps))
    return cut.integral() <= _SLIVER_SHARE * requested_kg


def inherited_cause(span: Curtailment, earlier: Sequence[Curtailment]) -> Limit | None:
    """Return the cause of the earlier cut at the same point that overlaps this span most, or is nearest to it."""
    same = [other for other in earlier if ComponentRef.of(other) == ComponentRef.of(span) and other.cause]
    nearest = max(same, key=lambda other: min(other.end, span.end) - max(other.start, span.start), default=None)
    return nearest.cause if nearest else None
