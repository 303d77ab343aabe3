"""Dispatchable receipts in a plan by simulation: they offer all that they may, and are planned at what goes in."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gasservice.network import Receipt, Series, SeriesKey
from gasservice.network.times import HOUR_S
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning.problem.tranches import TrancheKey
from gasservice.planning.provisional.pressure_driven import PressureDrivenRun

_OPENING_S = HOUR_S  # the time that a supply takes to reach its offer, once the stations have taken up their settings
_KNOT_RESOLUTION_S = 20.0  # the knots follow the simulation's own times, which are close where flows turn quickly


def with_supplies_opened(run: PressureDrivenRun) -> PressureDrivenRun | None:
    """Return the run with its dispatchable receipts pressure-driven, or None if it has none.

    Each offers as much as is withdrawn at the peak, within its own range, and so packs the pipes up to its ceiling.
    """
    problem = run.problem
    points = problem.mesh.points
    peak = sum(abs(problem.schedule[SeriesKey.of(point)]).values.max() for point in points if point.inward < 0)
    controls = {control.key: control for control in problem.controls}
    opening = problem.start_s + np.array([0, RUN_DOWN_S, RUN_DOWN_S + _OPENING_S])
    times = np.r_[opening, opening[-1] + problem.end_s - problem.start_s]
    offers = {}
    for place, point in enumerate(points):
        if isinstance(point, Receipt) and point.dispatchable:
            key = SeriesKey.of(point)
            most = np.clip(peak, controls[key].low, controls[key].high)
            first = most if problem.periodic else run.operation[key].values[0]
            offer = Series(times, [first, first, most, most]).over(problem.start_s, problem.end_s)
            offers[place] = problem.availability.restricted(key, offer)
    operation = {**run.operation, **{SeriesKey.of(points[place]): offer for place, offer in offers.items()}}
    return replace(run, operation=operation, opened=frozenset(offers)) if offers else None


def supplies_under(run: PressureDrivenRun, cuts: Mapping[TrancheKey, Series]) -> dict[SeriesKey, Series]:
    """Return what each opened receipt gives once these cuts are made, as a series with the same mass."""
    if not run.opened:
        return {}
    problem = run.problem
    run = replace(run, withheld=cuts)
    times, weights_s = run.trajectory.times, run.trajectory.weights_s
    rounded = np.round(times / _KNOT_RESOLUTION_S) * _KNOT_RESOLUTION_S
    knots = np.unique(np.r_[times[[0, -1]], rounded.clip(times[0], times[-1])])
    edges = np.r_[knots[0], (knots[:-1] + knots[1:]) / 2, knots[-1]]
    # A row's flow lasts for its weight in the quadrature, so the masses are those that the simulation let in.
    elapsed = times[0] + np.cumsum(weights_s)
    ranges = {control.key: (control.low, control.high) for control in problem.controls}
    supplies = {}
    for place, flows in run.flows_at(times).items():
        if place in run.opened:
            key = SeriesKey.of(problem.mesh.points[place])
            means = np.diff(np.interp(edges, elapsed, np.cumsum(weights_s * flows))) / np.diff(edges)
            supplies[key] = problem.availability.restricted(key, Series(knots, means.clip(*ranges[key])))
    return supplies
