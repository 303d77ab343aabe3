"""Cutting in the right order: interruptible gas, then committed gas, then firm gas.

One program weighs all cuts at once, each class above the one before. Mostly its solution cuts nothing or only
interruptible gas, and then it is exact, as no protected class was touched. No finite weight can keep the classes in
order in every network, though. So when a protected class is cut, the classes are minimised one at a time, firm first.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from gasservice.nlp import Iterate, Nlp, SolverFailure
from gasservice.numerics.arrays import Array
from gasservice.planning.collocation.terms import Bounds
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import relaxed_to
from gasservice.planning.solving.packing import states_of
from gasservice.planning.solving.weights import blended_weights, weights_for_class

_PROTECTED = (PriorityClass.FIRM, PriorityClass.COMMITTED)
# Tolerances by which limits are relaxed once a class's cuts are fixed, or they would leave the next a single point.
_CLEARANCE = 0.05


class SolveFunction(Protocol):
    """Solves one program, by whatever solvers and fallbacks."""

    def __call__(self, nlp: Nlp, guess: Iterate, *, warm: bool) -> Iterate | SolverFailure: ...


def with_any_cuts(program: Transcription, limits: Array) -> Bounds:
    """Return bounds with these limits, under which each cut may be anything from none to the whole."""
    return Bounds(limits, np.outer([0, 1], program.greatest_cuts))


def solve_by_priority(
    program: Transcription,
    limits: Array,
    guess: Iterate,
    solve: SolveFunction,
    *,
    warm: bool,
    rationed: bool = False,
    progress: Callable[[str], None],
) -> Iterate | SolverFailure:
    """Find the least cuts, class by class, and then the cheapest operation.

    Args:
        program: The transcription.
        limits: The bounds to hold, indexed [time, side, quantity].
        guess: The point to start from.
        solve: The solver of each program.
        warm: Whether the guess's multipliers are good enough to start from too.
        rationed: Whether there is next to no gas, as in `Weights`.
        progress: Called with the name of each further solve.
    """
    bounds = with_any_cuts(program, limits)
    together = replace(blended_weights(program), rationed=rationed)
    blended = solve(program.nlp(together, bounds), guess, warm=warm)
    if isinstance(blended, SolverFailure) or not any(_cuts_in(program, blended, one).any() for one in _PROTECTED):
        return blended
    best = blended
    for priority in _PROTECTED:
        if _cuts_in(program, best, priority).any():
            progress(f"Finding the least {priority.name.lower()} gas that must be cut")
            alone = replace(weights_for_class(program, priority), rationed=rationed)
            scale = alone.cuts[priority].linear / together.cuts[priority].linear
            start = Iterate(best.x, scale * blended.bound_multipliers, scale * blended.constraint_multipliers)
            least = solve(program.nlp(alone, bounds), start, warm=True)
            if isinstance(least, Iterate):
                best = least
            relaxed = relaxed_to(program.problem.limits.table, bounds.limits, states_of(program, best), _CLEARANCE)
            bounds = Bounds(relaxed, bounds.cuts)
        bounds.cuts[:, program.cut_priorities == priority] = _cuts_in(program, best, priority)
    final = solve(program.nlp(together, bounds), replace(blended, x=best.x), warm=True)
    if isinstance(final, Iterate):
        best = final
    # Only the first program was free to move every cut, so its multipliers are the ones that explain them.
    return replace(blended, x=best.x)


def _cuts_in(program: Transcription, iterate: Iterate, priority: PriorityClass) -> Array:
    """Return the cut variables of one class, with zeros for those that are within the tolerance."""
    cuts = program.variables.split(iterate.x)["cuts"][program.cut_priorities == priority]
    return np.where(cuts * program.scaling.flow_kg_per_s < program.problem.settings.cut_tolerance_kg_per_s, 0, cuts)
