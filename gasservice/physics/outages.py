"""What outages do to the inputs: ratios are forced down, valves shut, and supplies limited."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gasservice.network import Compressor, Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.physics.mesh import Mesh

RUN_DOWN_S = 600.0  # a compressor's outage takes hold over this long from its start, and lets go over as long
UNLIMITED_KG_PER_S = 1e5  # an input has to be finite


def obeying(outages: Sequence[Outage], key: SeriesKey, series: Series) -> Series:
    """A ratio, a valve's position or a receipt's flow, as its outages leave it."""
    for outage, start, end in _touching(outages, series, RUN_DOWN_S * (key.kind is SeriesKind.COMPRESSOR)):
        if f"{outage.component_kind}:{outage.component_id}" != str(key) or key.kind is SeriesKind.JUNCTION:
            continue
        if key.kind is SeriesKind.COMPRESSOR:
            series = _run_down(series, start, end, outage.ratio_ceiling)
        else:
            part = series.over(max(start, series.start), min(end, series.end))
            series = series.spliced(part.minimum(Series.constant(outage.max_flow_kg_per_s or 0, part.start, part.end)))
    return series


def _touching(outages: Sequence[Outage], span: Series, lag_s: float = 0) -> Iterator[tuple[Outage, float, float]]:
    for outage in outages:
        start, end = outage.span_s
        if start < span.end and end + lag_s > span.start:
            yield outage, start, end


def _run_down(ratio: Series, start: float, end: float, ceiling: float) -> Series:
    """Led in a straight line from where it is at the start to within the ceiling, and afterwards back."""
    if math.isinf(ceiling):
        return ratio
    first, last = max(start, ratio.start), min(end + RUN_DOWN_S, ratio.end)
    held = (min(start + RUN_DOWN_S, end), end) if start >= ratio.start else (-math.inf, end)
    times = np.unique(np.clip([first, *held, last], first, last))
    wanted, is_held = ratio.at(times), (times >= held[0]) & (times <= held[1])
    high = np.where(is_held, ceiling, np.maximum(wanted, ceiling))
    low = np.where(is_held, 1 / ceiling, np.minimum(wanted, 1 / ceiling))
    return ratio.spliced(-(-ratio.over(first, last).minimum(Series(times, high))).minimum(Series(times, -low)))


def ratio_ceilings(outages: Sequence[Outage], unit: Compressor, times: np.ndarray) -> np.ndarray:
    """The ceiling that is in full force at each time, which is infinite where there is none."""
    ceilings = np.full(len(times), np.inf)
    for outage in outages:
        if outage.is_at(unit.kind, unit.id):
            start, end = outage.span_s
            held = (times >= min(start + RUN_DOWN_S, end)) & (times <= end)
            ceilings[held] = np.minimum(ceilings[held], outage.ratio_ceiling)
    return ceilings


def supply_limits(mesh: Mesh, series: SeriesSet) -> list[Series]:
    """For each slack, in steps: the sum of its receipts' maximums, and what outages leave of it."""
    span = Series.constant(0.0, series.start.timestamp(), series.end.timestamp())
    limits = []
    for slack in mesh.network.slacks:
        receipts = {r.id: r.max_flow_kg_per_s for r in mesh.network.receipts if r.junction == slack.id}
        own = [
            (outage, start, end)
            for outage, start, end in _touching(series.outages, span)
            if outage.is_at(slack.kind, slack.id) or any(outage.is_at(ComponentKind.RECEIPT, r) for r in receipts)
        ]
        edges = np.unique(np.clip([*span.times, *(time for _, *ends in own for time in ends)], span.start, span.end))
        values = [_supply_limit(receipts, [one for one, start, end in own if start <= t < end]) for t in edges[:-1]]
        limits.append(Series.stepped(edges, values))
    return limits


def _supply_limit(receipts: dict[str, float], outages: Sequence[Outage]) -> float:
    whole, left = UNLIMITED_KG_PER_S, dict(receipts)
    for outage in outages:
        if outage.component_kind is ComponentKind.RECEIPT:
            left[outage.component_id] = min(left[outage.component_id], outage.max_flow_kg_per_s or 0)
        else:
            whole = min(whole, outage.max_flow_kg_per_s or 0)
    return min(whole, sum(left.values()) if left else whole)
