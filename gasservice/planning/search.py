"""The search for a plan that its simulation bears out: solve, verify, and where the two disagree, adapt and repeat."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError, State
from gasservice.physics.limits import LOW
from gasservice.physics.restrictions import UNLIMITED_PA
from gasservice.physics.simulator import run_schedule
from gasservice.planning.adaptation import adapted, first_discretisation
from gasservice.planning.attempt import Attempt, after_cuts
from gasservice.planning.attribution import Attribution
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.comparison import Comparison
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.set_points import protections, schedule_of_ratios, set_points_of
from gasservice.planning.settings import Scheme
from gasservice.planning.solving.coarse_mesh import coarse_solution
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.look_ahead import solve_looking_ahead
from gasservice.planning.solving.solution import Solution, WarmStart
from gasservice.planning.switching.running_ranges import with_running_ranges
from gasservice.planning.switching.search import with_stints
from gasservice.verification import Check, Verdict, Verifier

_log = logging.getLogger(__name__)

# Repairs have stalled once this many in a row leave this share of the worst excess.
_PATIENCE = 3
_LEAST_PROGRESS = 0.9
_REHEARSAL_TOLERANCE_PA = 1e3  # on estimated errors, and on a periodic day's drift. The verifier has its own


def optimised_attempts(
    problem: PlanningProblem, warm_start: WarmStart | None, verifier: Verifier, context: SolveContext
) -> Iterator[Attempt]:
    """Yield attempts until one does not fail, or there is no repair left to make.

    Raises:
        NoSolutionError: The solvers fail, or the pipes cannot carry a solution's flows.
    """
    problem = with_running_ranges(problem, warm_start.optimum if warm_start else None, context)
    problem, guess, relaxed = with_stints(problem, warm_start, context)
    program, back_off = first_discretisation(problem, warm_start)
    guess = guess or coarse_solution(problem, program.grid, context)
    max_repairs = 0 if problem.steady else problem.settings.max_repairs  # a repair would allow for transients
    least_excesses = [np.inf] * _PATIENCE
    for repair in range(max_repairs + 1):
        context.repairs = repair
        context.begin(f"Solving again, repair {repair}" if repair else "Solving")
        solution = solve_looking_ahead(program, back_off, guess, context)
        attempt, comparison = _verified(program, solution, back_off, verifier, context, relaxed, is_final=False)
        yield attempt
        if not attempt.failed or repair == max_repairs:
            return
        least_excesses.append(min(least_excesses[-1], attempt.verification.worst_excess))
        has_stalled = least_excesses[-1] > _LEAST_PROGRESS * least_excesses[-1 - _PATIENCE]
        if has_stalled or not (discretisation := adapted(program, comparison, was_repaired=repair > 0)):
            if np.any(comparison.gave_way & comparison.fails):
                yield _verified(program, solution, back_off, verifier, context, relaxed, is_final=True)[0]
            return
        program, back_off, guess = discretisation


def _verified(
    program: Transcription,
    solution: Solution,
    back_off: Array,
    verifier: Verifier,
    context: SolveContext,
    relaxed: Solution | None,
    *,
    is_final: bool,
) -> tuple[Attempt, Comparison]:
    """Simulate a solution, and if that bears it out, simulate what would be published of that run.

    In the first run stations follow the solution's ratios, unless a limit of their own overrides them. What they then
    did is published, as set points or as ratios. The schemes that are there for comparison keep their ratios.
    """
    context.begin("Verifying by simulation")
    began = time.perf_counter()
    problem = program.problem
    requested = problem.schedule | solution.decisions(problem)
    granted = problem.experience.as_taken(after_cuts(problem.mesh, requested, solution.cuts))
    is_transient = problem.settings.scheme is Scheme.TRANSIENT
    start = problem.initial or _periodic_state(problem, solution)
    if is_transient:
        check = _rehearsal(problem, granted, solution, start, context)
    else:
        check = verifier.check(granted, start, context.check_deadline)
    run = check.trajectory
    schedule = schedule_of_ratios(run, program.grid.edges)
    comparison = Comparison(problem, solution, back_off, check, is_final)
    if is_transient and check.verification(comparison.expectation).verdict is not Verdict.FAILED:
        comparison = replace(
            comparison, check=_published(problem, check, schedule, program.grid.edges, verifier, context)
        )
    attempt = Attempt(
        problem=problem,
        requested=requested,
        cuts=solution.cuts,
        schedule=schedule,
        check=comparison.check,
        expectation=comparison.expectation,
        cause=Attribution(program, solution).cause,
        prices=solution.prices,
        warm_start=WarmStart(solution, comparison.overshoot, relaxed),
    )
    _log.debug("On %d elements: %s", program.grid.count, attempt)
    context.verify_seconds += time.perf_counter() - began
    return attempt, comparison


def _published(
    problem: PlanningProblem,
    rehearsal: Check,
    schedule: SeriesSet,
    knots: Array,
    verifier: Verifier,
    context: SolveContext,
) -> Check:
    """Verify the set points that repeat a rehearsal, or else its ratios.

    Set points that only just fail are kept for a repair, but once only: a plan that holds should not wait on them.
    Stations that face each other across a loop, or with no pipe between them, may have no pressures that they can hold.
    """
    run = rehearsal.trajectory
    if problem.settings.holds_pressures:
        set_points = set_points_of(
            problem.mesh, run.times, run.vectors, run.schedule.overlaid(schedule.series).series, knots
        )
        try:
            check = verifier.check(schedule.overlaid(set_points).series, run.initial_state, context.check_deadline)
            miss = check.excess.max() - max(rehearsal.excess.max(), 1)
            if miss <= 0 or (miss <= 1 and not context.has_repaired_set_points):
                context.has_repaired_set_points |= bool(miss > 0)
                return check
            _log.info("Under set points, limits are passed by %.1f tolerances. Ratios are tried.", check.excess.max())
        except NoSolutionError as error:
            _log.info("Under set points, %s Ratios are tried.", error)
    return verifier.check(schedule.series, run.initial_state, context.check_deadline)


def _rehearsal(
    problem: PlanningProblem, granted: dict[SeriesKey, Series], solution: Solution, start: State, context: SolveContext
) -> Check:
    """Simulate a solution with its stations protected. Points give way far below their limits, rather than collapse."""
    mesh = problem.mesh
    inputs = granted | protections(problem, solution.grid.edges, solution.edge_states)
    span = (problem.start_s, problem.end_s)
    floors = (
        np.minimum(problem.limits.table.values[LOW, mesh.point_nodes], solution.states[:, mesh.point_nodes].min(axis=0))
        / 2
    )
    ceiling = Series.constant(UNLIMITED_PA, *span)
    bounds = {
        point.ref: (Series.constant(floor, *span), ceiling) for point, floor in zip(mesh.points, floors, strict=True)
    }
    schedule = replace(problem.given_forecast, series=inputs)
    tolerance_pa = _REHEARSAL_TOLERANCE_PA
    run = run_schedule(schedule, start, problem.periodic, tolerance_pa, context.check_deadline, bounds, tolerance_pa)
    return Check.of(run, problem.settings)


def _periodic_state(problem: PlanningProblem, solution: Solution) -> State:
    """Return the state that a solution would start from if it were periodic, which is its last but for storages."""
    vector = solution.states[-1].copy()
    vector[problem.mesh.unknowns.inventory] = problem.initial_inventories_kg
    return State(problem.mesh, problem.forecast.start, vector)
