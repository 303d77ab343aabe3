"""Giving way in the right order: interruptible gas, then committed gas, then firm gas, and limits last.

One program weighs all of these at once, each above the one before. Mostly its solution cuts nothing or only
interruptible gas, and then it is exact. No finite weight can keep the order in every network, though. So whatever else
it touches is settled in turn, the dearest first, and the rest is then optimised around that.
"""

from dataclasses import replace

import numpy as np

from gasservice.nlp import Iterate, Nlp
from gasservice.numerics.arrays import Array
from gasservice.planning.collocation.terms import Bounds, Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import bounds_on, relaxed_to
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.initial_guess import initial_guess
from gasservice.planning.solving.packing import states_of, unpack
from gasservice.planning.solving.solution import Solution
from gasservice.planning.solving.weights import blended_weights, weights_for_class
from gasservice.verification.limit_table import OUTWARD

_SPARE_BACK_OFF = 0.5  # tolerances, of the one by which a simulation may pass a limit
_ROUGHLY = 0.03
GIVEN_WAY = 0.25  # tolerances. A soft limit that holds is passed by far less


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
    together = blended_weights(program)
    bounds = Bounds.with_any_cuts(limits, program.greatest_cuts)

    def solve(weights: Weights, start: Iterate, leeway: Array | float = 0.0) -> Iterate:
        return context.solve(program.nlp(weights, bounds._replace(limits=bounds.limits + leeway)), start, warm=True)

    best = _blended(program, limits, earlier, context, Nlp.accuracy)
    passed = table.excess(table.quantities(states_of(program, best)), limits)
    if passed.max() > GIVEN_WAY:
        context.begin("Finding the least cuts, given that not all bounds can be held")
        # Half of a back-off that cannot be held is given up, as the last of it would cost out of all proportion.
        halfway = np.where(passed > GIVEN_WAY, (bounds_on(program.problem, program.grid) + limits) / 2, limits)
        bounds = bounds._replace(limits=relaxed_to(table, halfway, states_of(program, best)))
        best = solve(together, _scaled(best, 0.0))
    priced = best  # only this program is free to move every cut, so its multipliers are the ones that explain them

    for priority in (PriorityClass.FIRM, PriorityClass.COMMITTED):
        if _cuts_in(program, best, priority).any():
            context.begin(f"Finding the least {priority.name.lower()} gas that must be cut")
            alone = weights_for_class(program, priority)
            scale = alone.cuts[priority].linear / together.cuts[priority].linear
            best = solve(alone, _scaled(replace(priced, x=best.x), scale), _spare_back_off(program, bounds.limits))
            bounds = bounds._replace(
                limits=relaxed_to(
                    table,
                    bounds.limits,
                    states_of(program, best),
                )
            )
        bounds.cuts[:, program.cut_priorities == priority] = _cuts_in(program, best, priority)
    if best is not priced:
        context.begin("Finding the cheapest operation")
        best = solve(blended_weights(program, PriorityClass.INTERRUPTIBLE), _scaled(best, 0.0))
    return unpack(program, replace(priced, x=best.x), limits, together)


def solve_roughly(program: Transcription, earlier: Solution | None, context: SolveContext) -> Solution:
    """Solve the first program alone, with no back-off. That does for a solution that is not to be published."""
    limits = bounds_on(program.problem, program.grid)
    return unpack(
        program, _blended(program, limits, earlier, context, accuracy=_ROUGHLY), limits, blended_weights(program)
    )


def _blended(
    program: Transcription, limits: Array, earlier: Solution | None, context: SolveContext, accuracy: float
) -> Iterate:
    nlp = program.nlp(blended_weights(program), Bounds.with_any_cuts(limits, program.greatest_cuts))
    return context.solve(
        replace(nlp, accuracy=accuracy), initial_guess(program, nlp, earlier, context), warm=earlier is not None
    )


def _spare_back_off(program: Transcription, limits: Array) -> Array:
    """Return the part of a back-off that is not worth any firm or committed gas, as a move of each bound outward."""
    with np.errstate(invalid="ignore"):  # where there is no bound
        back_off = np.nan_to_num(OUTWARD * (bounds_on(program.problem, program.grid) - limits))
    spare: Array = OUTWARD * np.clip(back_off, 0, _SPARE_BACK_OFF * program.problem.limits.table.tolerances)
    return spare


def _scaled(iterate: Iterate, scale: float) -> Iterate:
    """Return an iterate with the multipliers that it has when the objective is scaled."""
    return Iterate(iterate.x, scale * iterate.bound_multipliers, scale * iterate.constraint_multipliers)


def _cuts_in(program: Transcription, iterate: Iterate, priority: PriorityClass) -> Array:
    """Return the cut variables of one class, with zeros for those that are within the tolerance."""
    cuts = program.variables.split(iterate.x)["cuts"][program.cut_priorities == priority]
    return np.where(cuts * program.scaling.flow_kg_per_s < program.problem.settings.cut_tolerance_kg_per_s, 0, cuts)
