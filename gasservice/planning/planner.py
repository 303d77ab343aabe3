"""Making a plan: pose the problem, search for a solution that simulation bears out, and say what it means."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from gasservice.errors import InputError, raise_errors
from gasservice.network import Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.display import Message, kilograms
from gasservice.network.outages import outage_problems
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import instant, iso
from gasservice.nlp import Deadline, TimeUpError
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, NoSolutionError, State
from gasservice.physics.availability import outages_during
from gasservice.planning.claims import Rank
from gasservice.planning.curtailment import Allocation, curtailments_of
from gasservice.planning.plans import Alarm, AlarmKind, Effort, Plan, Prediction
from gasservice.planning.posing import continuing_problem, elements_for, line_pack_reference, periodic_problem
from gasservice.planning.priorities import Tally
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.search import Attempt, Search
from gasservice.planning.settings import MAX_HORIZON, PlanningSettings, Scheme
from gasservice.planning.sketch import sketch
from gasservice.verification import Verifier

MIN_HORIZON = timedelta(minutes=1)


class OutOfTimeError(NoSolutionError):
    """The search was stopped, which says nothing of whether a plan exists."""


def plan(
    network: Network,
    forecast: SeriesSet,
    *,
    initial: State | None = None,
    horizon: timedelta | None = None,
    settings: PlanningSettings | None = None,
    previous: Plan | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Plan:
    """Plan the compressors, and the least cuts if any are needed, and verify the plan by simulation.

    The plan starts from `initial`, at that state's time. Without one it is periodic. It runs to the forecast's end
    unless `horizon` is given. A `previous` plan supplies the solver's start, the gas that is already committed, and the
    causes of cuts that have been accepted. Raises NoSolutionError if there is no plan to judge, or none in time.
    """
    settings = settings or PlanningSettings()
    tally = Tally(progress, Deadline.after(limit_s := settings.time_limit.total_seconds()))
    try:
        return _planned(network, forecast, initial, horizon, settings, previous, tally)
    except TimeUpError:
        raise OutOfTimeError(
            f"no plan was found within the time limit of {limit_s:g} s, which passed at the step "
            f'"{tally.step}". A plan may still exist. Put right what the input\'s warnings name, raise time_limit, '
            "or make the problem smaller with fewer elements or longer segments."
        ) from None


def _planned(
    network: Network,
    forecast: SeriesSet,
    initial: State | None,
    horizon: timedelta | None,
    settings: PlanningSettings,
    previous: Plan | None,
    tally: Tally,
) -> Plan:
    began = time.perf_counter()
    mesh = Mesh(network, settings.segment_length_m)
    start = initial.time if initial else forecast.start
    end = end_of(start, horizon or forecast.end - start)
    raise_errors(outage_problems(network, forecast.outages))
    given = replace(forecast, series={k: s for k, s in forecast.series.items() if k.kind not in PLANNED_KINDS})
    given = replace(given, outages=outages_during(mesh, given.outages, start.timestamp(), end.timestamp()))
    if previous is not None and previous.initial_state.mesh != mesh:
        previous = replace(previous, solution=None)
    guess, reference = previous.solution if previous else None, None
    if initial is None:
        problem, warnings = periodic_problem(mesh, settings, given.over(start, end))
    else:
        if settings.scheme is not Scheme.STEADY:
            reference, periodic_solution = line_pack_reference(mesh, settings, given, initial, previous, tally)
            guess = guess or periodic_solution
        problem = continuing_problem(settings, given.over(start, end), initial.on(mesh), previous, reference)
        warnings = []
    search = Search(problem, Verifier(mesh, given.over(start, end), problem.initial, settings), tally)
    elements = elements_for(problem)
    attempt = search.run(elements, guess or (sketch(problem, elements, tally) if problem.periodic else None))
    trajectory = attempt.trajectory
    allocations = {key: _allocation(problem, attempt, key) for key in mesh.input_keys[mesh.inputs.point_flow]}
    curtailments = curtailments_of(problem, attempt.blame, allocations, previous.curtailments if previous else ())
    return Plan(
        schedule=trajectory.schedule,
        allocations=allocations,
        curtailments=curtailments,
        cut_tolerance_kg_per_s=settings.cut_tolerance_kg_per_s,
        commitment_end=_commitment_end(problem, elements.edges, previous),
        periodic=problem.periodic,
        initial_state=trajectory.initial_state,
        final_state=trajectory.final_state,
        prediction=(prediction := Prediction.of(trajectory)),
        compression_energy_j=trajectory.compression_energy_j,
        verification=attempt.verification,
        alarms=tuple(_alarms(problem, attempt)),
        warnings=(*warnings, *_forecast_warnings(forecast, start, end)),
        effort=Effort(
            elements=attempt.solution.elements.count,
            repairs=search.repairs,
            solve_seconds=time.perf_counter() - began - search.verify_seconds,
            verify_seconds=search.verify_seconds,
            fallbacks=tally.fallbacks,
        ),
        fuel_kg=trajectory.fuel_kg,
        decided=tuple(mesh.input_keys[control.input] for control in problem.controls[len(network.stations) :]),
        expectation=attempt.comparison.expectation,
        line_pack_reference=reference or Series(prediction.times, prediction.line_pack_kg),
        solution=attempt.solution,
    )


def end_of(start: datetime, horizon: timedelta) -> datetime:
    if horizon <= timedelta(0):
        raise InputError.at("horizon", f"the forecast is over by {iso(start)}, when the plan starts. Give a horizon.")
    if not MIN_HORIZON <= horizon <= MAX_HORIZON:
        raise InputError.at(
            "horizon", f"it is {horizon}, and must be from a minute to {MAX_HORIZON.days} days. Give one, such as 24h."
        )
    return start + horizon


def _allocation(problem: PlanningProblem, attempt: Attempt, key: SeriesKey) -> Allocation:
    desired = problem.forecast.series[key] if key.kind is SeriesKind.DELIVERY else attempt.asked[key]
    return Allocation(desired, attempt.asked[key], attempt.granted[key])


def _commitment_end(problem: PlanningProblem, edges: Array, previous: Plan | None) -> datetime:
    """The notice period, up to the next element edge so that it ends with a nomination period. Never shortened."""
    if problem.periodic:
        return problem.forecast.start
    notice_end = (problem.forecast.start + problem.settings.notice_period).timestamp()
    end = instant(min(edges[edges >= notice_end], default=edges[-1]))
    return min(max(end, previous.commitment_end), problem.forecast.end) if previous else end


def _alarms(problem: PlanningProblem, attempt: Attempt) -> Iterator[Alarm]:
    for (point, rank, _), cut in attempt.solution.cuts.items():
        where = problem.mesh.points[point]
        amount = Message(kilograms(cut.integral()), f" at {where}.")
        if rank is Rank.COMMITTED:
            yield Alarm(AlarmKind.COMMITMENT_WITHDRAWN, "Committed gas is withdrawn: " + amount, SeriesKey.of(where))
        elif rank is Rank.FIRM:
            yield Alarm(AlarmKind.FIRM_CUT, "Firm gas is cut: " + amount, SeriesKey.of(where))
    if violations := attempt.verification.violations:
        others = f", and {len(violations) - 1} more limits are broken" if len(violations) > 1 else ""
        yield Alarm(AlarmKind.LIMIT_BROKEN, Message("The ", violations[0], others, "."))


def _forecast_warnings(forecast: SeriesSet, start: datetime, end: datetime) -> Iterator[str]:
    repeats = "day" if forecast.end - forecast.start >= timedelta(days=1) else "value"
    if start < forecast.start:
        yield f"The forecast begins at {iso(forecast.start)}, so until then its first {repeats} is repeated."
    if end > forecast.end:
        yield f"The forecast ends at {iso(forecast.end)}, so from then its last {repeats} is repeated."
    if unused := [str(key) for key in forecast.series if key.kind in PLANNED_KINDS]:
        yield f"These columns of the forecast are not used, as the plan decides them: {', '.join(unused)}."
