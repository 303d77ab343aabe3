"""Where a plan by simulation starts: the stations' set points, and the bounds at which points give way."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.series_set import SetPoint
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.physics import State
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.runs import switched_compressors
from gasservice.planning.collocation.initial_grid import edges_for
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.switching import runs_in
from gasservice.planning.provisional.pressure_driven import PressureDrivenRun
from gasservice.planning.set_points import RESOLUTION_PA, protections, set_points_of
from gasservice.planning.solving.flat_state import flat_state
from gasservice.verification.limit_table import OUTWARD

MARGIN_PA = 20e3  # between a point's bound and its limit. Gas that comes to rest sloshes by about this much
# An economical plan rides its least pressures. Its stations are turned up by this much, to lift those above the floors.
_BOOST_PA = 150e3


def first_run(
    problem: PlanningProblem, operation: Mapping[SeriesKey, Series], progress: Callable[[str], None]
) -> PressureDrivenRun:
    """Return the run under an earlier plan's decisions. With none, the stations hold the pressures that they start at.

    Args:
        problem: The problem.
        operation: An earlier plan's set points and other decided series, over any span.
        progress: Called as the simulation goes on.
    """
    start = problem.initial or State(
        problem.mesh, problem.forecast.start, flat_state(problem), problem.friction_corrections
    )
    times = edges_for(problem.start_s, problem.end_s, [], problem.limits.change_times(problem.start_s))
    operation = _holding_pressures(problem, operation, start) | _decided(problem, operation)
    return PressureDrivenRun(problem, operation, {}, times, _bounds(problem, times), start, progress)


def under_ratios(run: PressureDrivenRun) -> PressureDrivenRun:
    """Return a run in which the stations hold ratios, and pressures only at their bounds.

    Stations that face each other across a loop may have no pressures that they can hold.
    """
    return replace(run, operation=_holding_ratios(run.problem, run.start) | _decided(run.problem, run.operation))


def _ratios_at(problem: PlanningProblem, start: State) -> dict[SeriesKey, Series]:
    """Return the ratios that the stations start at, with each switched unit either running or stopped."""
    span = (problem.start_s, problem.end_s)
    stations = problem.mesh.network.stations
    ratios = {
        SeriesKey.of(one): Series.constant(ratio, *span) for one, ratio in zip(stations, start.ratios, strict=True)
    }
    runs = runs_in(start)
    for unit in switched_compressors(problem.mesh.network):
        shown = ratios[SeriesKey.of(unit)].values[0]
        running = max(shown, unit.least_running_ratio) if shown > 1 else min(shown, 1 / unit.least_running_ratio)
        ratios[SeriesKey.of(unit)] = Series.constant(running if runs[unit.id].is_running else 1.0, *span)
    return ratios


def _holding_pressures(
    problem: PlanningProblem, earlier: Mapping[SeriesKey, Series], start: State
) -> dict[SeriesKey, Series]:
    """Return the earlier set points, or with none the pressures at the start, with each discharge raised."""
    span = (problem.start_s, problem.end_s)
    ratios = _ratios_at(problem, start)
    operation = set_points_of(problem.mesh, np.array(span), np.array([start.vector] * 2), ratios, np.array(span))
    if all(key in earlier for key in operation):
        operation = {key: earlier[key].over(*span) for key in operation}
    for key in operation.keys() & set(map(SetPoint.DISCHARGE.key, problem.mesh.network.stations)):
        operation[key] += Series.constant(_BOOST_PA, *span)
    return operation


def _holding_ratios(problem: PlanningProblem, start: State) -> dict[SeriesKey, Series]:
    """Return the ratios at the start. A station whose flow may turn round is opened, as it works only one way."""
    span = (problem.start_s, problem.end_s)
    ratios = _ratios_at(problem, start)
    for station in problem.mesh.network.stations:
        least, greatest = station.ratio_range
        if not station.has_check_valve and least <= 1 <= greatest and not getattr(station, "is_switched", False):
            ratios[SeriesKey.of(station)] = Series.constant(1.0, *span)
    return ratios | protections(problem, np.array(span), np.array([start.vector] * 2))


def _decided(problem: PlanningProblem, earlier: Mapping[SeriesKey, Series]) -> dict[SeriesKey, Series]:
    """Return the other series that a plan decides, such as supplies, as they were or as they are preferred."""
    decided = {}
    for control in problem.controls:
        if control.preferred:
            series = earlier.get(control.key, control.preferred).over(problem.start_s, problem.end_s)
            decided[control.key] = Series(series.times, series.values.clip(control.low, control.high))
    return decided


def _bounds(problem: PlanningProblem, times: Array) -> Array:
    """Return each node's limits, pulled in by the margin. A limit that an outage lowers is met an hour ahead."""
    mesh = problem.mesh
    limits = problem.limits.values(times).copy()
    limits[:, HIGH] = np.minimum(limits[:, HIGH], problem.limits.values(times + HOUR_S)[:, HIGH])
    bounds: Array = limits[:, :, mesh.unknowns.pressure] - OUTWARD * MARGIN_PA
    bounds[:, :, mesh.slack_nodes] += OUTWARD * MARGIN_PA  # a slack may hold its junction right on a limit
    bounds[:, LOW, mesh.slack_nodes] -= RESOLUTION_PA
    return bounds
