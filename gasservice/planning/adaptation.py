"""The one rule that repairs a solution which its simulation contradicts: back off from a limit, or split an element."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasservice.nlp import with_states_solved
from gasservice.numerics.arrays import Array
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.terms import Bounds, Weights
from gasservice.planning.collocation.time_grid import SHORTEST_ELEMENT_S
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.comparison import NEAR_MISS, Comparison
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.bounds import bounds_on
from gasservice.planning.solving.packing import pack, unpack
from gasservice.planning.solving.solution import Solution, WarmStart

_MOST_BACK_OFF = 6.0  # tolerances. A larger error is cheaper to remove by finer elements than to back off from
_MOST_STANDING_BACK_OFF = 2.0  # tolerances, of a pressure. Room that is given up all day long costs much gas
_GRADING = np.array([1, 3, 9])  # multiples of the time that an error takes to peak: it then fades ever more slowly


class Discretisation(NamedTuple):
    """A transcription, the room that is left for its error, and a solution to start from.

    The back-off is in tolerances, indexed [element, side, quantity].
    """

    program: Transcription
    back_off: Array
    guess: Solution | None


def first_discretisation(problem: PlanningProblem, warm_start: WarmStart | None) -> tuple[Transcription, Array]:
    """Return a transcription, and a back-off wherever simulation overshot the last plan, as it will again.

    That saves a round of repair. A steady plan has none, as it makes no allowance for transients.
    """
    grid = initial_grid(problem)
    back_off = np.zeros((grid.count, *problem.limits.table.values.shape))
    if warm_start and warm_start.overshoot is not None and not problem.steady:
        overshoot = grid.by_element(warm_start.optimum.resample(warm_start.overshoot, grid)).max(axis=1)
        back_off = np.where(overshoot > NEAR_MISS, np.minimum(overshoot, _MOST_BACK_OFF), 0)
    return Transcription(FORMULATION, problem, grid), back_off


def adapted(program: Transcription, last: Comparison, *, was_repaired: bool) -> Discretisation | None:
    """Return the discretisation for another round, or None if there is nothing left to change.

    An element that fails is split if its error is large, or if backing off has been tried or cannot be held. The same
    controls are collocated again on the finer elements. Each limit is then backed off from by the error that remains.

    Errors move in time with each solution. So once a repair has been tried, a limit that fails in spite of a back-off
    gets one at all times.
    """
    grid = program.grid
    recurs = was_repaired & last.fails.any(axis=0) & (last.back_off > 0).any(axis=0)
    too_coarse = (last.fails & ((last.errors > _MOST_BACK_OFF) | (last.back_off > 0) | last.gave_way)).any(axis=(1, 2))
    edges = [
        grid.edges[element] + delay
        for element in np.flatnonzero(too_coarse & (program.problem.settings.elements is None)).tolist()
        for delay in _GRADING * max(last.worst_delay_s(element), SHORTEST_ELEMENT_S)
        if delay < grid.lengths[element]
    ]
    finer = grid.split(
        np.r_[edges, grid.middles[too_coarse]] if program.problem.settings.elements is None else np.zeros(0)
    )
    if finer.count > grid.count:
        program = Transcription(FORMULATION, program.problem, finer)
        parents = grid.containing(finer.middles)
        is_whole = finer.lengths == grid.lengths[parents]
        back_off = last.back_off[parents] * is_whole[:, None, None]
        last = replace(last, solution=_collocated(program, last.solution, back_off), back_off=back_off)
    errors = np.where(last.errors > NEAR_MISS, last.errors, 0)
    back_off = np.maximum(last.back_off, np.maximum(errors, recurs * _standing_back_off(program, errors)))
    if finer.count == grid.count and np.allclose(back_off, last.back_off, rtol=0, atol=NEAR_MISS / 2):
        return None
    return Discretisation(program, back_off, last.solution)


def _standing_back_off(program: Transcription, errors: Array) -> Array:
    """Return each limit's worst error, for every element that stations have the time to make room in.

    A plan's initial state mostly lies on a limit, and only a cut could move it off at once.
    """
    problem = program.problem
    most = np.where(problem.limits.table.follows_flows, _MOST_BACK_OFF, _MOST_STANDING_BACK_OFF)
    is_in_reach = program.grid.edges[1:] > problem.start_s + (RUN_DOWN_S if problem.inherited else 0)
    standing: Array = is_in_reach[:, None, None] * np.minimum(errors.max(axis=0) + NEAR_MISS, most)
    return standing


def _collocated(program: Transcription, solution: Solution, back_off: Array) -> Solution:
    """Return a solution's controls and cuts on another grid, with the states that they lead to there."""
    bounds = bounds_on(program.problem, program.grid, back_off)
    guess = pack(program, solution)
    x = with_states_solved(program.nlp(Weights.even(), Bounds.with_any_cuts(bounds, program.greatest_cuts)), guess.x)
    return replace(unpack(program, replace(guess, x=x), bounds, Weights.even()), ahead=solution.ahead)
