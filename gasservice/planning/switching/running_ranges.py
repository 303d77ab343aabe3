"""Deciding whether a compressor that has a least ratio, and is not switched, runs at all.

A unit that can pass gas back through its bypass has two ranges of ratio, or three if it is reversible: 1 alone, and
from its least ratio to its greatest in either direction. It keeps to one of them through a plan.
"""

from dataclasses import replace

from gasservice.network import Compressor, SeriesKey
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import solve_roughly
from gasservice.planning.solving.solution import Solution


def with_running_ranges(problem: PlanningProblem, guess: Solution | None, context: SolveContext) -> PlanningProblem:
    """Return the problem with one range for each such unit: the one that it mostly wants when it may have any ratio."""
    unswitched = (unit for unit in problem.mesh.network.compressors if not unit.is_switched)
    units = [unit for unit in unswitched if unit.min_ratio > 1 and not unit.has_check_valve]
    if not units:
        return problem
    context.begin("Deciding which compressors run")
    relaxed = replace(problem, ratio_ranges={unit.ref: (min(unit.ratio_range[0], 1), unit.max_ratio) for unit in units})
    grid = initial_grid(relaxed)
    ratios = solve_roughly(Transcription(FORMULATION, relaxed, grid), guess, context).decisions(relaxed)
    lifts = {unit: ratios[SeriesKey.of(unit)].at(grid.edges[1:]) - 1 for unit in units}
    tolerance = problem.settings.ratio_tolerance
    return replace(
        problem, ratio_ranges={unit.ref: _rounded(unit, max(lift, key=abs), tolerance) for unit, lift in lifts.items()}
    )


def _rounded(unit: Compressor, greatest_lift: float, tolerance: float) -> tuple[float, float]:
    if greatest_lift > tolerance:
        return unit.min_ratio, unit.max_ratio
    if greatest_lift < -tolerance:
        return 1 / unit.max_ratio, 1 / unit.min_ratio
    return 1.0, 1.0
