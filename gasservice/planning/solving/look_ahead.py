"""Keeping the horizon's end honest, by solving for a day beyond it when gas is short.

The line-pack target is cheaper than any cut. So a plan that is short of gas spends the line pack in its last hours, and
promises gas that later plans take back. With the look-ahead, that happens in hours which are not published.
"""

import logging
from dataclasses import replace

import numpy as np

from gasservice.nlp import Deadline, TimeUpError
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.time_grid import SHORTEST_ELEMENT_S, TimeGrid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import bounds_on
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import GIVEN_WAY
from gasservice.planning.solving.margins import solve_within_margins
from gasservice.planning.solving.solution import Solution

_log = logging.getLogger(__name__)

_SHARE_OF_TIME = 0.6  # of what is left. A plan without a look-ahead is still far better than a provisional one
_SHORT_OF_TARGET = 1e-3  # of the line pack. The target itself is found no more exactly


def solve_looking_ahead(
    program: Transcription, back_off: Array, earlier: Solution | None, context: SolveContext
) -> Solution:
    """Solve a transcription, and if gas stays short, solve it with the look-ahead and return its first part.

    A plan that cuts firm gas or breaks a limit has none, as it needs all of its line pack and all of its time.

    Args:
        program: The transcription.
        back_off: How far to stay inside the limits, in tolerances, indexed [element, side, quantity].
        earlier: A solution to start from. If that one looked ahead, this one does so from the first.
        context: The solvers.
    """
    problem = program.problem
    may_look = problem.longer_forecast is not None and any(
        tranche.key.priority < PriorityClass.FIRM for tranche in problem.cuttable
    )
    if may_look and earlier and earlier.ahead:
        if solution := _with_look_ahead(program, back_off, earlier.ahead, context):
            return solution
        may_look = False
    plain = solve_within_margins(program, bounds_on(problem, program.grid, back_off), earlier, context)
    if may_look and _is_short(problem, plain) and not _is_emergency(problem, plain):
        context.begin("Looking beyond the horizon")
        return _with_look_ahead(program, back_off, plain, context) or plain
    return plain


def _with_look_ahead(
    program: Transcription, back_off: Array, guess: Solution, context: SolveContext
) -> Solution | None:
    """Return the first part of the longer problem's solution, or None if that is an emergency or is not found."""
    longer = program.problem.looking_ahead
    assert longer is not None
    grid = program.grid
    # These are as fine as later plans' will be. Coarser ones misjudge the next peak, and so what must be saved for it.
    edges = initial_grid(longer).edges
    beyond = edges[edges >= grid.edges[-1] + SHORTEST_ELEMENT_S]
    longer_grid = replace(grid, edges=np.r_[grid.edges, beyond])
    limits = bounds_on(longer, longer_grid, np.pad(back_off, [(0, len(beyond)), (0, 0), (0, 0)]))
    deadline = context.deadline
    context.deadline = Deadline.after(_SHARE_OF_TIME * deadline.check())
    try:
        solution = solve_within_margins(Transcription(FORMULATION, longer, longer_grid), limits, guess, context)
    except NoSolutionError as error:
        _log.info("With the look-ahead, %s", error)
        return None
    except TimeUpError:
        _log.info("The look-ahead is given up, as it has used its share of the time.")
        return None
    finally:
        context.deadline = deadline
    if _is_emergency(longer, solution):
        return None
    return replace(_first_part(solution, grid), ahead=solution if _is_short(longer, solution) else None)


def _is_short(problem: PlanningProblem, solution: Solution) -> bool:
    """Tell whether a shortage lasts: gas is cut after half the horizon, or line pack is spent so that none need be."""
    halfway_s = (problem.start_s + min(problem.end_s, problem.horizon_end_s)) / 2
    if any(cut.over(halfway_s, cut.end).values.any() for key, cut in solution.cuts.items() if key.sign > 0):
        return True
    first_kg, last_kg = map(problem.line_pack_of, solution.states[[0, -1]])
    return last_kg < min(first_kg, problem.terminal_targets_kg[-1]) * (1 - _SHORT_OF_TARGET)


def _is_emergency(problem: PlanningProblem, solution: Solution) -> bool:
    """Tell whether a solution cuts firm gas, or passes a limit by more than a recovery allows."""
    table = problem.limits.table
    excess = table.excess(table.quantities(solution.states), bounds_on(problem, solution.grid))
    return any(key.priority is PriorityClass.FIRM for key in solution.cuts) or bool(excess.max() > 1 - GIVEN_WAY)


def _first_part(solution: Solution, grid: TimeGrid) -> Solution:
    """Return a solution on the first of its elements."""
    points = slice(len(grid.times))
    span = grid.edges[0], grid.edges[-1]
    cuts = {key: cut.over(*span) for key, cut in solution.cuts.items()}
    return replace(
        solution,
        grid=grid,
        states=solution.states[points],
        controls={place: control.over(*span) for place, control in solution.controls.items()},
        cuts={key: cut for key, cut in cuts.items() if cut.values.any()},
        bounds=solution.bounds[points],
        limit_multipliers=solution.limit_multipliers[points],
        dynamics_multipliers=solution.dynamics_multipliers[points],
        prices={key: price.over(*span) for key, price in solution.prices.items()},
    )
