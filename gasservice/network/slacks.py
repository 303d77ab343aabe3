"""Choosing a slack for each part of a network in which none is marked."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from gasservice.errors import Problem, Severity, listed
from gasservice.network.components import Edge, Junction, Point, Receipt
from gasservice.network.display import Message, pascals
from gasservice.network.topology import allowed_pressures, at_one_pressure, connected_parts, overlap

_SHARE_OF_RANGE = 0.75  # gas flows downhill in pressure, so a supply belongs in the upper part of its range
_USUAL_PRESSURE_PA = 7e6  # the ceiling of a usual transmission line, for a junction that has none


def with_slacks(
    junctions: Sequence[Junction],
    edges: Sequence[Edge],
    points: Sequence[Point],
    *,
    wanted: Collection[str] = (),
    barred: Collection[str] = (),
) -> tuple[list[Junction], list[Problem]]:
    """Return the junctions with a slack in every connected part that can have one, and a warning for each one chosen.

    A part with receipts gets an adjustable slack at its greatest supply, and an idle one is held at a fixed pressure.
    A part with a load and no receipt gets none, so validation refuses it. The junctions in `wanted` become slacks,
    and those in `barred` are never chosen.
    """
    allowed = allowed_pressures(junctions, [*edges, *points])
    shared: dict[str, tuple[float, float]] = {}  # what suits all the junctions that are at one pressure
    for group in at_one_pressure(junctions, edges):
        shared |= dict.fromkeys((one.id for one in group), overlap(allowed[one.id] for one in group))
    points_at: dict[str, list[Point]] = defaultdict(list)
    for point in points:
        points_at[point.junction].append(point)

    def adjustable(junction: Junction) -> Junction:
        pressure = _pressure_inside(shared[junction.id], allowed[junction.id])
        return replace(junction, slack_pressure_pa=pressure, slack_adjustable=True)

    changed = {one.id: adjustable(one) for one in junctions if one.id in wanted and one.slack_pressure_pa is None}
    warnings = []
    for part in connected_parts(junctions, edges):
        if any(one.slack_pressure_pa is not None or one.id in changed for one in part):
            continue
        ranks = {one.id: _supply_rank(points_at[one.id]) for one in part if one.id not in barred}
        if any(ranks.values()):
            slack = adjustable(max(part, key=lambda one: ranks.get(one.id, ())))
            warnings.append(_chosen_slack_warning(slack, is_only_part=len(part) == len(junctions)))
        elif not any(points_at[one.id] for one in part):
            pressure = _pressure_inside(overlap(allowed[one.id] for one in part), allowed[part[0].id])
            slack = replace(part[0], slack_pressure_pa=pressure)
            warnings.append(_idle_island_warning(part, pressure))
        else:
            continue
        changed[slack.id] = slack
    return [changed.get(junction.id, junction) for junction in junctions], warnings


def _supply_rank(points: Sequence[Point]) -> tuple[float, ...]:
    """Return a sort key that is greatest for the junction that makes the best slack, and empty with no receipt."""
    receipts = [point for point in points if isinstance(point, Receipt)]
    if not receipts:
        return ()
    return (
        sum(receipt.max_flow_kg_per_s for receipt in receipts),
        sum(receipt.nominal_flow_kg_per_s for receipt in receipts),
        len([receipt for receipt in receipts if receipt.dispatchable]),
    )


def _pressure_inside(*ranges: tuple[float, float]) -> float:
    """Return a pressure well inside the first of these ranges that is not empty."""
    for low, high in ranges:
        if 0 <= low <= high and high > 0 and math.isfinite(low):
            top = high if high < math.inf else max(_USUAL_PRESSURE_PA, 2 * low)
            return round(low + _SHARE_OF_RANGE * (top - low), 3)
    return _USUAL_PRESSURE_PA  # the limits are at fault, and validation says so


def _chosen_slack_warning(slack: Junction, *, is_only_part: bool) -> Problem:
    assert slack.slack_pressure_pa is not None
    where = "" if is_only_part else " in this part of the network"
    message = Message(
        f"no slack is marked{where}, so this junction is taken as one, as it has the greatest supply. "
        "A plan chooses its pressure, and a simulation holds ",
        pascals(slack.slack_pressure_pa),
        " unless the schedule gives one. To decide yourself, set slack or slack_pressure under [junction.ID] in the "
        "network's settings file.",
    )
    return Problem(str(slack), message, Severity.WARNING)


def _idle_island_warning(part: Sequence[Junction], pressure_pa: float) -> Problem:
    message = Message(
        f"it is on an island with no supply and no load ({listed(part)}), which is held at ",
        pascals(pressure_pa),
        ". If gas should reach it, connect it.",
    )
    return Problem(str(part[0]), message, Severity.WARNING)
