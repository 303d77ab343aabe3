"""Choosing a slack for each part of a network in which none is marked."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from gasservice.errors import Problem, Severity
from gasservice.network.components import Edge, Junction, Point, Receipt
from gasservice.network.listing import listed
from gasservice.network.topology import allowed_pressures, at_one_pressure, connected_parts, overlap

_HEIGHT_IN_RANGE = 0.75  # gas flows downhill in pressure, so a supply belongs in the upper part of its range
_USUAL_PRESSURE_PA = 7e6  # the ceiling of a usual transmission line, for a junction that has none


def with_slacks(
    junctions: Sequence[Junction],
    edges: Sequence[Edge],
    points: Sequence[Point],
    *,
    wanted: Collection[str] = (),
    barred: Collection[str] = (),
) -> tuple[list[Junction], list[Problem]]:
    """The junctions, with a slack in every connected part that can have one, and a warning for each one chosen.

    A part with receipts gets an adjustable slack at its greatest supply, and an idle one is held at a fixed pressure.
    A part with a load and no receipt gets none, so validation refuses it. The junctions in `wanted` become slacks,
    and those in `barred` are never chosen.
    """
    allowed = allowed_pressures(junctions, [*edges, *points])
    shared: dict[str, tuple[float, float]] = {}
    for group in at_one_pressure(junctions, edges):
        shared |= dict.fromkeys((one.id for one in group), overlap(allowed[one.id] for one in group))
    points_at: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        points_at[point.junction].append(point)

    def adjustable(junction: Junction) -> Junction:
        pressure = _inside(shared[junction.id], allowed[junction.id])
        return replace(junction, slack_pressure_pa=pressure, slack_adjustable=True)

    changed = {one.id: adjustable(one) for one in junctions if one.id in wanted and one.slack_pressure_pa is None}
    warnings = []
    for part in connected_parts(junctions, edges):
        if any(one.slack_pressure_pa is not None or one.id in changed for one in part):
            continue
        supplies = {one.id: supply for one in part if one.id not in barred and (supply := _supply(points_at[one.id]))}
        if supplies:
            slack = adjustable(max(part, key=lambda one: supplies.get(one.id, ())))
            warnings.append(_chosen(slack, alone=len(part) == len(junctions)))
        elif not any(points_at[one.id] for one in part):
            pressure = _inside(overlap(allowed[one.id] for one in part), allowed[part[0].id])
            slack = replace(part[0], slack_pressure_pa=pressure)
            warnings.append(_idle(part, pressure))
        else:
            continue
        changed[slack.id] = slack
    return [changed.get(junction.id, junction) for junction in junctions], warnings


def _supply(points: Sequence[Point]) -> tuple[float, ...]:
    """Ranks junctions as slacks. It is empty for one with no receipt."""
    receipts = [point for point in points if isinstance(point, Receipt)]
    terms = [(one.max_flow_kg_per_s, one.nominal_flow_kg_per_s, one.dispatchable) for one in receipts]
    return tuple(map(sum, zip(*terms, strict=True)))


def _inside(*ranges: tuple[float, float]) -> float:
    """A pressure well inside the first of these ranges that holds any."""
    for low, high in ranges:
        if 0 <= low <= high and high > 0 and math.isfinite(low):
            top = high if high < math.inf else max(_USUAL_PRESSURE_PA, 2 * low)
            return round(low + _HEIGHT_IN_RANGE * (top - low), 3)
    return _USUAL_PRESSURE_PA  # the limits are at fault, and validation says so


def _chosen(slack: Junction, *, alone: bool) -> Problem:
    message = (
        f"no slack is marked{'' if alone else ' in this part of the network'}, so this junction is taken as one, as it "
        f"has the greatest supply. A plan chooses its pressure, and a simulation holds {slack.slack_pressure_pa:,.0f} "
        "Pa unless the schedule gives one. To decide yourself, set slack or slack_pressure under [junction.ID] in the "
        "network's settings file."
    )
    return Problem(str(slack), message, Severity.WARNING)


def _idle(part: Sequence[Junction], pressure_pa: float) -> Problem:
    message = (
        f"it is on an island with no supply and no load ({listed(part)}), which is held at {pressure_pa:,.0f} Pa. "
        "If gas should reach it, connect it."
    )
    return Problem(str(part[0]), message, Severity.WARNING)
