"""From a forecast, a state and the previous plan to the problem that is solved, and its elements."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import DAY_S, HOUR_S, iso
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics import Mesh, State
from gasservice.physics.availability import availability_of
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.rnf import rnf_of
from gasservice.planning.claims import claims_of
from gasservice.planning.elements import Elements, edges_for
from gasservice.planning.plans import Plan
from gasservice.planning.priorities import Prioritiser, Tally
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.repair import first_bounds
from gasservice.planning.settings import PlanningSettings, Scheme
from gasservice.planning.sketch import sketch
from gasservice.planning.solution import Solution

_REFERENCE_LIFE_S = 6 * HOUR_S  # the target lies a day ahead, so it can lag the forecast by this much at no real cost
_SHORTEST_RECOVERY_S = HOUR_S  # a recovery that is all but due gets this long, so that it needs no violent move
_EQUAL_ENDS = 1e-6  # relative


def periodic_problem(mesh: Mesh, settings: PlanningSettings, forecast: SeriesSet) -> tuple[PlanningProblem, list[str]]:
    """The problem of repeating the forecast's span for ever, and a warning if its ends had to be joined."""
    complete = _completed(mesh, forecast)
    last_edge = elements_for(PlanningProblem(mesh, settings, complete, ())).edges[-2]
    joined = {
        key: _joined(series, last_edge)
        for key, series in forecast.over(forecast.start, forecast.end).series.items()
        if key.kind not in (SeriesKind.WEIGHT, SeriesKind.VALVE) and _has_unequal_ends(series)
    }
    warnings = []
    if joined:
        complete = _completed(mesh, replace(forecast, series={**forecast.series, **joined}))
        warnings.append(
            f"A periodic plan ends as it begins, so from {iso(last_edge)} these are led back to their first values: "
            f"{', '.join(map(str, joined))}."
        )
    return PlanningProblem(mesh, settings, complete, tuple(claims_of(mesh, complete, {})), forecast.series), warnings


def _completed(mesh: Mesh, forecast: SeriesSet) -> SeriesSet:
    """With every series, and with the valves and the receipts as outages leave them."""
    complete = forecast.completed(mesh.network)
    forced = {
        key: availability_of(mesh, forecast.outages).restricted(key, series)
        for key, series in complete.series.items()
        if key.kind in (SeriesKind.VALVE, SeriesKind.RECEIPT)
    }
    return replace(complete, series={**complete.series, **forced})


def _has_unequal_ends(series: Series) -> bool:
    is_stepped = series.is_held(series.times[-2], series.end)  # then the next day simply begins with a step
    return not is_stepped and not np.isclose(series.values[0], series.values[-1], rtol=_EQUAL_ENDS, atol=0)


def _joined(series: Series, from_s: float) -> Series:
    """The series faded into its first value, which keeps it within its own range."""
    tail = series.over(from_s, series.end)
    share = (tail.times - from_s) / (series.end - from_s)
    return series.spliced(Series(tail.times, (1 - share) * tail.values + share * series.values[0]))


def continuing_problem(
    settings: PlanningSettings, forecast: SeriesSet, initial: State, previous: Plan | None, reference: Series | None
) -> PlanningProblem:
    """The problem of going on from a state, over the forecast's span, honouring what `previous` committed."""
    mesh, start, end = initial.mesh, forecast.start.timestamp(), forecast.end.timestamp()
    complete = _completed(mesh, forecast)
    commitments: dict[SeriesKey, Series] = {}
    committed_edges: tuple[float, ...] = ()
    recovery_end = start + settings.recovery_time.total_seconds()
    if previous is not None:
        if (lapse := min(previous.commitment_end.timestamp(), end)) > start:
            commitments = {key: flows.granted.over(start, lapse) for key, flows in previous.allocations.items()}
            if previous.solution and previous.solution.cuts:
                # Those grants lie on a limit, and on coarser elements a sliver of them would seem not to fit.
                committed_edges = tuple(edge for edge in previous.solution.elements.edges if start < edge < lapse)
        if not previous.verified and previous.expectation.inside_from_s > start:
            # Starting the recovery time afresh in each cycle would put off the recovery for ever.
            recovery_end = min(recovery_end, max(previous.expectation.inside_from_s, start + _SHORTEST_RECOVERY_S))
    return PlanningProblem(
        mesh,
        settings,
        complete,
        tuple(claims_of(mesh, complete, commitments)),
        given=forecast.series,
        initial=initial,
        line_pack_target_kg=float(reference.over(end - 1, end).values[-1]) if reference else 0.0,
        recovery_end_s=min(recovery_end, end),
        friction_corrections=initial.friction_corrections,
        committed_edges_s=committed_edges,
    )


def line_pack_reference(
    mesh: Mesh,
    settings: PlanningSettings,
    forecast: SeriesSet,
    initial: State,
    previous: Plan | None,
    tally: Tally,
) -> tuple[Series, Solution | None]:
    """The line pack through the day of the periodic optimum, which is where a plan should leave the pipes.

    That neither drains them nor keeps them drained after a shortage. It is found without the outages, for the same
    reason. The periodic solution comes with it, if a new one was needed.
    """
    start = initial.time
    if previous is not None and previous.initial_state.mesh.network.fingerprint == mesh.network.fingerprint:
        known = previous.line_pack_reference
        if known.end - known.start >= DAY_S and 0 <= start.timestamp() - known.start < _REFERENCE_LIFE_S:
            return known, None
    tally.progress("Finding the line pack to aim for")
    plain = replace(settings, mode=None, scheme=Scheme.TRANSIENT, elements=None, degree=2, control_degree=1)
    day = replace(forecast.over(start, start + timedelta(days=1)), outages=())
    problem = replace(periodic_problem(mesh, plain, day)[0], friction_corrections=initial.friction_corrections)
    elements = elements_for(problem)
    guess = (previous.solution if previous else None) or sketch(problem, elements, tally)
    solution = Prioritiser(problem, elements, tally).solve(first_bounds(problem, elements), guess)
    ends = for_each(rnf_of(mesh).line_pack, solution.states[elements.degree :: elements.degree + 1])[:, 0]
    return Series(elements.edges, np.r_[ends[-1], ends]), solution


def elements_for(problem: PlanningProblem) -> Elements:
    settings, start, end = problem.settings, problem.forecast.start.timestamp(), problem.forecast.end.timestamp()
    edges: Array
    if settings.elements is None and _is_at_rest(problem):
        return Elements(np.array([start, end]), 1, 1, periodic=True)
    if settings.elements is None:
        flows = [series for key, series in problem.forecast.series.items() if key.kind is not SeriesKind.JUNCTION]
        pressures = filter(None, problem.inputs[problem.mesh.inputs.slack_pressure])
        breakpoints = [series.times for series in (*flows, *pressures)]
        breakpoints += [claim.amount.jumps for claim in problem.claims]
        breakpoints.append(np.array(problem.committed_edges_s))
        edges = edges_for(start, end, breakpoints, _outage_times(problem))
    else:
        edges = np.unique(np.r_[start, np.round(np.linspace(start, end, settings.elements + 1)[1:-1]), end])
    return Elements(edges, settings.degree, settings.control_degree, problem.periodic)


def _is_at_rest(problem: PlanningProblem) -> bool:
    """Whether nothing tells one time from another, so that the solution is a steady state and one element holds it."""
    forecast = problem.forecast
    if not problem.periodic or forecast.outages or problem.mesh.network.storages:
        return False
    return all(np.ptp(series.values) == 0 for series in forecast.series.values())


def _outage_times(problem: PlanningProblem) -> list[float]:
    """Where a control has to be able to turn: at both ends of each outage, a run-down later, and through a blowdown.

    In a periodic plan, an outage that covers only one end of the span also begins or ends where the span repeats.
    """
    first, last = problem.forecast.start.timestamp(), problem.forecast.end.timestamp()
    spans = [(one.downtime.start, one.downtime.end) for one in problem.availability.footprints]
    ends = sorted(time for span in spans for time in span)
    if not problem.periodic and any(
        one.ramp_s and one.downtime.start < first for one in problem.availability.footprints
    ):
        ends.append(first)
    if problem.periodic and any((start <= first) != (end >= last) for start, end in spans):
        ends += [first, last - RUN_DOWN_S]
    turns = [time + lag for lag in (RUN_DOWN_S, 0) for time in ends if np.isfinite(time)]
    return [*turns, *problem.blowdowns.edges()]
