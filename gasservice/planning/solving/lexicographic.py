"""Giving way in the right order: each priority class in turn, from gas above a contract quantity to firm gas.

Limits give way last. The first program weighs all of these at once, each above the one before. Mostly its solution
cuts nothing or only interruptible gas, and then it is the answer. Whatever dearer thing it touches, though, swamps all
that is cheaper. So that is fixed as it stands, and the rest is solved again without it.
"""

import logging
from dataclasses import replace

import numpy as np

from gasservice.nlp import Iterate
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.collocation.terms import Bounds
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.problem.tranches import PROMISED, PriorityClass
from gasservice.planning.solving.bounds import bounds_on, relaxed_to, with_less_back_off
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.initial_guess import initial_guess
from gasservice.planning.solving.packing import states_of, unpack
from gasservice.planning.solving.prices import Solved, locational_prices
from gasservice.planning.solving.solution import Solution
from gasservice.planning.solving.weights import weights_for

_log = logging.getLogger(__name__)

GIVEN_WAY = 0.25  # tolerances. A soft limit that holds is passed by far less
_ROUGH_ACCURACY = 0.03
_ROUGH_FEASIBILITY = 1.0  # tolerances


def solve_by_priority(
    program: Transcription, limits: Array, earlier: Solution | None, context: SolveContext
) -> Solution:
    """Find the least violation, then the least cuts class by class, and then the cheapest operation.

    Args:
        program: The transcription.
        limits: The bounds to hold, indexed [time, side, quantity].
        earlier: A solution to start from, on any grid and mesh.
        context: The solvers.

    Raises:
        NoSolutionError: No solver finds states that obey the dynamics.
    """
    table = program.problem.limits.table
    held = limits
    if earlier and any(key.priority in PROMISED for key in earlier.cuts):  # they are likely to be cut again
        held = with_less_back_off(program.problem, program.grid, limits, np.zeros(limits.shape, bool))
    bounds = Bounds.with_any_cuts(held, program.greatest_cuts)

    def solve_again(step: str, settling: PriorityClass, last: Iterate, warm: bool = False) -> Iterate:
        context.begin(step)
        reached = bounds._replace(limits=relaxed_to(table, bounds.limits, states_of(program, last)))
        unpriced = Iterate(last.x, 0 * last.bound_multipliers, 0 * last.constraint_multipliers)
        return context.solve(
            program.nlp(weights_for(program, settling), reached), last if warm else unpriced, warm=warm
        )

    best = _solve_first(program, held, earlier, context)
    is_cut = any(_cuts_in(program, best, priority).any() for priority in PROMISED)
    gave_way = table.excess(table.quantities(states_of(program, best)), held) > GIVEN_WAY
    if gave_way.any() or is_cut:
        eased = with_less_back_off(program.problem, program.grid, limits, gave_way)
        if gave_way.any() or not np.array_equal(eased, held):
            bounds = bounds._replace(limits=eased)
            step = "Solving again, within bounds that can be held"
            best = solve_again(step, PriorityClass.FIRM, best, warm=not gave_way.any())
    # Only this program is free to move every cut, so its multipliers are the ones that explain them.
    first = priced = Solved(best, weights_for(program, PriorityClass.FIRM))

    settling = PriorityClass.FIRM
    try:
        for priority in _to_settle(program):
            if priority is not settling and _cuts_in(program, best, priority).any():
                best = solve_again(f"Finding the least {priority.name.lower()} gas that must be cut", priority, best)
                priced = Solved(best, weights_for(program, priority))
            bounds.cuts[:, program.cut_priorities == priority] = cuts = _cuts_in(program, best, priority)
            if cuts.any():
                cheaper = (one for one in PriorityClass if one < priority and one in program.cut_priorities)
                settling = max(cheaper, default=PriorityClass.OVERRUN)
                best = solve_again(f"Solving for the rest, with the {priority.name.lower()} cuts fixed", settling, best)
                if priority > PriorityClass.INTERRUPTIBLE:
                    priced = Solved(best, weights_for(program, settling))
    except NoSolutionError as error:  # the last solution still stands, though what is cheaper is not at its least
        _log.info('At the step "%s", %s The solution before it is kept.', context.step, error)
    solution = unpack(program, replace(first.iterate, x=best.x), limits, first.weights)
    broken = min((key.priority for key in solution.cuts if key.priority in PROMISED), default=None)
    return replace(solution, prices=locational_prices(program, priced, first, broken))


def _to_settle(program: Transcription) -> list[PriorityClass]:
    """Return the classes whose cuts are fixed in turn. Interruptible gas is among them only if some gas is cheaper."""
    has_overrun = PriorityClass.OVERRUN in program.cut_priorities
    cheapest = PriorityClass.OVERRUN if has_overrun else PriorityClass.INTERRUPTIBLE
    return [priority for priority in reversed(PriorityClass) if priority > cheapest]


def solve_roughly(program: Transcription, earlier: Solution | None, context: SolveContext) -> Solution:
    """Solve the first program alone, with no back-off. That does for a solution that is not to be published."""
    limits = bounds_on(program.problem, program.grid)
    iterate = _solve_first(program, limits, earlier, context, roughly=True)
    return unpack(program, iterate, limits, weights_for(program, PriorityClass.FIRM))


def _solve_first(
    program: Transcription, limits: Array, earlier: Solution | None, context: SolveContext, *, roughly: bool = False
) -> Iterate:
    nlp = program.nlp(weights_for(program, PriorityClass.FIRM), Bounds.with_any_cuts(limits, program.greatest_cuts))
    guess = initial_guess(program, nlp, earlier, context)
    if roughly:
        nlp = replace(nlp, accuracy=_ROUGH_ACCURACY, feasibility=_ROUGH_FEASIBILITY)
    return context.solve(nlp, guess, warm=earlier is not None)


def _cuts_in(program: Transcription, iterate: Iterate, priority: PriorityClass) -> Array:
    """Return the cut variables of one class, with zeros for those that are within the tolerance."""
    cuts = program.variables.split(iterate.x)["cuts"][program.cut_priorities == priority]
    return np.where(cuts * program.scaling.flow_kg_per_s < program.problem.settings.cut_tolerance_kg_per_s, 0, cuts)
