"""Choosing a problem's first elements: hourly, with edges where its inputs bend and where its outages act."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from gasservice.network import SeriesKind
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.physics.indexing import Input
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning.collocation.time_grid import TimeGrid, with_edges
from gasservice.planning.problem.controls import Control
from gasservice.planning.problem.definition import PlanningProblem

# The solver's work grows quickly with the controls. With more than this many, elements start several hours long.
_MANY_CONTROLS = 50
_LONG_ELEMENT_HOURS = 6
_ELEMENTS_PER_HOUR = 2  # forecasts finer than this are projected onto the elements, not followed by them
_SPARE_ELEMENTS = 16  # for a start between breakpoints, a few short ramps, and short horizons


def initial_grid(problem: PlanningProblem) -> TimeGrid:
    """Return the elements on which a problem is first solved. If the settings give their number, they are equal."""
    settings = problem.settings
    start, end = problem.start_s, problem.end_s
    if settings.elements is not None:
        edges = np.unique(np.r_[start, np.round(np.linspace(start, end, settings.elements + 1)[1:-1]), end])
    elif _is_time_invariant(problem):
        return TimeGrid(np.array([start, end]), degree=1, control_degree=1, periodic=True)
    else:
        hours = _LONG_ELEMENT_HOURS if len(problem.controls) > _MANY_CONTROLS else 1
        day_ends = (target.time.timestamp() for target in problem.line_pack_targets)
        required = [*problem.switching.turns_s, *_outage_edges(problem), *day_ends]
        edges = edges_for(start, end, _breakpoints(problem), required, hours)
    return TimeGrid(edges, settings.degree, settings.control_degree, problem.periodic)


def edges_for(
    start: float, end: float, breakpoints: Iterable[Array], required: Iterable[float] = (), hours: int = 1
) -> Array:
    """Return the edges of elements.

    Args:
        start: The first edge.
        end: The last edge.
        breakpoints: The times at which each series bends. They are taken a series at a time, coarsest first, for as
            long as the elements stay affordable.
        required: Times that are edges whatever that costs.
        hours: The greatest length of an element. Fewer are affordable in proportion.
    """
    edges = with_edges(np.array([start, end]), required)
    budget = (_ELEMENTS_PER_HOUR * (end - start) / HOUR_S + _SPARE_ELEMENTS) / hours + len(edges) - 2
    for times in sorted({tuple(np.unique(times)) for times in breakpoints}, key=lambda times: (len(times), times)):
        if len(times) <= budget:
            finer = with_edges(edges, times)
            if len(_with_hours(finer, hours)) - 1 <= budget:
                edges = finer
    return _with_hours(edges, hours)


def _with_hours(edges: Array, hours: int) -> Array:
    """Fill long gaps with edges on the clock's hours, which then stay put from one cycle to the next."""
    longest_s = hours * HOUR_S
    fillings = [
        np.arange(np.ceil(start / longest_s), np.ceil(end / longest_s)) * longest_s
        for start, end in pairwise(edges)
        if end - start > longest_s
    ]
    return with_edges(edges, np.concatenate([[], *fillings]))


def _is_time_invariant(problem: PlanningProblem) -> bool:
    """Tell whether nothing tells one time from another, so that the optimum is a steady state in one element."""
    if not problem.periodic or problem.availability or problem.mesh.network.storages or problem.valuation.bids:
        return False
    return all(np.ptp(series.values) == 0 for series in problem.forecast.series.values())


def _breakpoints(problem: PlanningProblem) -> list[Array]:
    """Return, for each series that the solution has to follow, the times at which it bends."""
    flows = [series for key, series in problem.forecast.series.items() if key.kind is not SeriesKind.JUNCTION]
    ramped_pressures = filter(None, problem.inputs[problem.mesh.inputs.slack_pressure])
    return [
        *(series.times for series in (*flows, *ramped_pressures)),
        *(tranche.amount.jumps for tranche in problem.tranches),
        np.array(problem.commitments.edges_s),
    ]


def _starts_out_of_range(problem: PlanningProblem, control: Control) -> bool:
    if control.initial is None:
        return False
    if control.switched is None:
        return not control.low <= control.initial <= control.high
    (low,), (high,) = problem.switching.ratio_range(control.switched, np.array([problem.start_s]))
    tolerance = problem.settings.ratio_tolerance
    return not low - tolerance <= control.initial <= high + tolerance


def _outage_edges(problem: PlanningProblem) -> list[float]:
    """Return where a control must be able to turn: at both ends of each outage, and a run-down later."""
    first, last = problem.start_s, problem.end_s
    downtimes = [footprint.downtime for footprint in problem.availability.footprints]
    changes = sorted(time for downtime in downtimes for time in (downtime.start, downtime.end))
    if problem.periodic:
        if any((downtime.start <= first) != (downtime.end >= last) for downtime in downtimes):
            changes += [first, last - RUN_DOWN_S]  # an outage at only one end of the span changes where it repeats
    elif any(footprint.ramp_s and footprint.downtime.start < first for footprint in problem.availability.footprints):
        changes.append(first)  # the state may have yet to shed its power
    if any(_starts_out_of_range(problem, control) for control in problem.controls):
        changes.append(first)  # a station has to run up or down into its range
    turns = [time + lag for lag in (RUN_DOWN_S, 0) for time in changes if np.isfinite(time)]
    run_down_ends = problem.availability.run_down_ends(problem.initial) if problem.initial else []
    openings = filter(None, problem.inputs[problem.mesh.index.block(Input.OPENING)])
    half_open = [time for opening in openings for time in opening.times[opening.values == 0.5]]
    return [*run_down_ends, *turns, *half_open]
