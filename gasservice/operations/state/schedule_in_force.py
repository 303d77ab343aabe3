"""The inputs that the real network is taken to follow: the plan's decisions, with the newest requests."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gasservice.network import Delivery, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import Point
from gasservice.physics import Mesh, State
from gasservice.physics.availability import availability_of
from gasservice.physics.restrictions import FLOW_RAMP_S
from gasservice.planning import Plan
from gasservice.planning.curtailment import Allocation, spans_above
from gasservice.planning.problem.tranches import request_key


def schedule_in_force(state: State, plan: Plan | None, forecast: SeriesSet) -> SeriesSet:
    """Return every input of a simulation over a forecast's span, with the stations under the plan's set points."""
    schedule = schedule_at_ratios(state, plan, forecast)
    return schedule.overlaid(set_points_in_force(plan, forecast))


def set_points_in_force(plan: Plan | None, span: SeriesSet) -> dict[SeriesKey, Series]:
    """Return a plan's set points over a span. Past the plan's end they repeat, as its ratios and grants do."""
    set_points = plan.set_points if plan else {}
    return {key: series.over(span.start.timestamp(), span.end.timestamp()) for key, series in set_points.items()}


def schedule_at_ratios(
    state: State, plan: Plan | None, forecast: SeriesSet, *, granted_only: bool = False
) -> SeriesSet:
    """Return every input of a simulation over a forecast's span, with the stations at the plan's ratios.

    Args:
        state: The state that the simulation starts from. With no plan, its stations hold their ratios.
        plan: The plan in force, which gives the ratios, the other decided series, and the grants.
        forecast: A complete forecast, which gives the requests and all other inputs.
        granted_only: Have each point take just what the plan granted, whatever it has requested since.
    """
    mesh = state.mesh
    span = forecast.start.timestamp(), forecast.end.timestamp()
    series = {key: forecast.series[request_key(key)] for key in mesh.input_keys}
    for key, ratio in zip(map(SeriesKey.of, mesh.network.stations), state.ratios, strict=True):
        series[key] = plan.schedule.series[key].over(*span) if plan else Series.constant(ratio, *span)
    availability = availability_of(mesh, forecast.outages)
    for key in map(SeriesKey.of, mesh.network.deliveries):  # so that what an outage takes is counted as curtailed
        series[key] = availability.restricted(key, series[key])
        if plan is None:  # only a grant lets a delivery take more than it desires
            series[key] = series[key].minimum(forecast.series[key])
    if plan is None:
        return replace(forecast, series=series)
    for point in mesh.points:
        if (key := SeriesKey.of(point)) in plan.allocations:
            granted = plan.allocations[key].granted.over(*span)
            series[key] = granted if granted_only else _flow_taken(point, series[key], plan)
    for key in series.keys() & set(plan.decided):
        series[key] = plan.schedule.series[key].over(*span)
    return replace(forecast, series=series)


def _flow_taken(point: Point, request: Series, plan: Plan) -> Series:
    """Return what a point takes of its newest request.

    An interruptible delivery takes no more than its grant. Any other point is held to its grant only where it was cut.
    """
    allocation = plan.allocations[SeriesKey.of(point)]
    granted = allocation.granted.over(request.start, request.end)
    if isinstance(point, Delivery) and not point.firm:
        return request.minimum(granted)
    cut = abs(allocation.accepted.over(request.start, request.end) - granted)
    for start, end in spans_above(cut, plan.cut_tolerance_kg_per_s):
        ceiling = abs(granted.over(start, end))
        capped = ceiling.minimum(request)
        request = request.spliced(-ceiling.minimum(-capped))  # a transfer's flow may be negative, so cap both ways
    return request


def allocations_in_force(
    mesh: Mesh, plan: Plan | None, forecast: SeriesSet, schedule: SeriesSet
) -> dict[SeriesKey, Allocation]:
    """Return what each point desired and accepted in a complete forecast, with what the schedule had it take."""
    allocations = {}
    for key in map(SeriesKey.of, mesh.points):
        desired = forecast.series[key]
        accepted = forecast.series[request_key(key)]
        if plan and key in plan.decided:
            desired = accepted = plan.allocations[key].desired.over(desired.start, desired.end)
        allocations[key] = Allocation(desired, accepted, granted=schedule.series[key])
    return allocations


def with_last_jumps_ramped(schedule: SeriesSet, flows_before: Mapping[SeriesKey, float]) -> SeriesSet:
    """Return a schedule in which each jump of a flow in the last minute is the start of a ramp.

    A cycle comes a second after an update. A jump that recent would leave the mesh ringing, by as much as a tolerance.
    The step from `flows_before` to the schedule's first flows counts as a jump.
    """
    start_s = schedule.start.timestamp()
    end_s = schedule.end.timestamp()
    ramped = dict(schedule.series)
    for key in flows_before.keys() & ramped.keys():
        flow = ramped[key]
        drops = {start_s: flows_before[key] - flow.values[0]}
        drops.update(zip(flow.jumps, flow.before(flow.jumps) - flow.at(flow.jumps), strict=True))
        for time_s, drop in drops.items():
            if drop and time_s > end_s - FLOW_RAMP_S:
                flow += Series([start_s - 1, time_s, time_s, time_s + FLOW_RAMP_S], [0, 0, drop, 0])
        if key.kind in (SeriesKind.DELIVERY, SeriesKind.RECEIPT):
            flow = Series(flow.times, np.maximum(flow.values, 0))
        ramped[key] = flow
    return replace(schedule, series=ramped)
