"""The search for a plan that its simulation bears out: solve, verify, and where the two disagree, adapt and repeat."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from gasservice.numerics.arrays import Array
from gasservice.physics import State
from gasservice.planning.adaptation import adapted, first_discretisation
from gasservice.planning.attempt import Attempt, after_cuts
from gasservice.planning.attribution import Attribution
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.comparison import Comparison
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.set_points import protections, schedule_of_ratios, set_points_of
from gasservice.planning.settings import Scheme
from gasservice.planning.solving.bounds import bounds_on
from gasservice.planning.solving.coarse_mesh import coarse_solution
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import solve_by_priority
from gasservice.planning.solving.solution import Solution, WarmStart
from gasservice.verification import Verdict, Verifier

_log = logging.getLogger(__name__)


def optimised_attempts(
    problem: PlanningProblem, warm_start: WarmStart | None, verifier: Verifier, context: SolveContext
) -> Iterator[Attempt]:
    """Yield attempts until one does not fail, or there is no repair left to make.

    Raises:
        NoSolutionError: The solvers fail, or the pipes cannot carry a solution's flows.
    """
    program, back_off, guess = first_discretisation(problem, warm_start)
    guess = guess or coarse_solution(problem, program.grid, context)
    max_repairs = 0 if problem.steady else problem.settings.max_repairs  # a repair would allow for transients
    for repair in range(max_repairs + 1):
        context.repairs = repair
        context.begin(f"Solving again, repair {repair}" if repair else "Solving")
        solution = solve_by_priority(program, bounds_on(problem, program.grid, back_off), guess, context)
        with context.verifying():
            attempt, comparison = _verified(program, solution, back_off, verifier, context)
        _log.debug("On %d elements: %s", program.grid.count, attempt)
        yield attempt
        if not attempt.failed or repair == max_repairs or not (discretisation := adapted(program, comparison)):
            return
        program, back_off, guess = discretisation


def _verified(
    program: Transcription, solution: Solution, back_off: Array, verifier: Verifier, context: SolveContext
) -> tuple[Attempt, Comparison]:
    """Simulate a solution, and if that bears it out, simulate what would be published of that run.

    In the first run stations follow the solution's ratios, unless a limit of their own overrides them. What they then
    did is published, as set points or as ratios. The schemes that are there for comparison keep their ratios.
    """
    problem = program.problem
    requested = problem.schedule | solution.decisions(problem)
    granted = after_cuts(problem.mesh, requested, solution.cuts)
    is_transient = problem.settings.scheme is Scheme.TRANSIENT
    overrides = protections(problem, program.grid.edges, solution.edge_states) if is_transient else {}
    check = verifier.check(granted | overrides, _periodic_state(problem, solution), context.check_deadline)
    run = check.trajectory
    schedule = schedule_of_ratios(run, program.grid.edges)
    comparison = Comparison(problem, solution, back_off, check)
    if overrides and check.verification(comparison.expectation).verdict is not Verdict.FAILED:
        published = dict(schedule.series)
        if problem.settings.holds_pressures:
            published |= set_points_of(problem.mesh, run.times, run.vectors, published, program.grid.edges)
        comparison = replace(comparison, check=verifier.check(published, run.initial_state, context.check_deadline))
    attempt = Attempt(
        problem=problem,
        requested=requested,
        cuts=solution.cuts,
        schedule=schedule,
        check=comparison.check,
        expectation=comparison.expectation,
        cause=Attribution(program, solution).cause,
        warm_start=WarmStart(solution, comparison.overshoot),
    )
    return attempt, comparison


def _periodic_state(problem: PlanningProblem, solution: Solution) -> State:
    """Return the state that a solution would start from if it were periodic, which is its last but for storages."""
    vector = solution.states[-1].copy()
    vector[problem.mesh.unknowns.inventory] = problem.initial_inventories_kg
    return State(problem.mesh, problem.forecast.start, vector)
