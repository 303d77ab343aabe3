"""Keeping margins at the cost of energy and of interruptible gas, but never of dearer gas or of a limit.

The problem is first solved without them. That gives the cuts which the limits alone force, and a yardstick for what
margins cost. With those cuts fixed, a second solve finds how much of each margin can be kept. The last keeps that much.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array, Indices
from gasservice.planning.collocation.terms import Bounds
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import relaxed_to
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.lexicographic import GIVEN_WAY, solve_by_priority
from gasservice.planning.solving.outlay import outlay
from gasservice.planning.solving.packing import pack, unpack
from gasservice.planning.solving.solution import Solution
from gasservice.planning.solving.weights import weights_for
from gasservice.verification.limit_table import OUTWARD

# The last of a margin would cost out of all proportion. So where some has to be given up, so are this many tolerances
# more, or this share of what was gained for it.
_SLACK = 0.5
_SHARE_OF_GAIN = 0.3
# A margin is there to be spent on a surprise. Winning it back at once would take violent moves, so for this long no
# ratio is moved for it by more than this.
_GENTLE_FOR_S = 2.5 * HOUR_S
_GENTLE_MOVE = 0.05


def solve_within_margins(
    program: Transcription, limits: Array, earlier: Solution | None, context: SolveContext
) -> Solution:
    """Do as `solve_by_priority` does, and keep as much of the problem's margins as can be kept."""
    problem = program.problem
    plain = solve_by_priority(program, limits, earlier, context)
    if not problem.margins.junctions:
        return plain
    wanted = problem.margins.wanted_pa(program.grid.times)
    kept = plain
    before = _shortfalls_pa(program, limits, wanted, plain)
    tolerance_pa = problem.settings.pressure_tolerance_pa
    if before.max() > GIVEN_WAY * tolerance_pa:
        context.begin("Making room for the margins")
        roomiest = _roomiest(program, limits, wanted, plain, context)
        after = _shortfalls_pa(program, limits, wanted, roomiest)
        slack = np.where(
            after > GIVEN_WAY * tolerance_pa, np.maximum(_SHARE_OF_GAIN * (before - after), _SLACK * tolerance_pa), 0
        )
        slack = maximum_filter1d(slack, 2 * (program.grid.degree + 1) + 1, axis=0)  # and within an element either way
        tighter = limits.copy()
        tighter[:, :, problem.margins.nodes] -= OUTWARD * np.maximum(wanted - after - slack, 0)
        kept = solve_by_priority(program, tighter, roomiest, context)
    return replace(kept, margin_cost=outlay(problem, kept) - outlay(problem, plain))


def _shortfalls_pa(program: Transcription, limits: Array, wanted: Array, solution: Solution) -> Array:
    """Return how far a solution reaches into each margin, by [time, side, junction]."""
    nodes = program.problem.margins.nodes
    shortfalls: Array = np.maximum(wanted + OUTWARD * (solution.states[:, None, nodes] - limits[:, :, nodes]), 0)
    return shortfalls


def _roomiest(program: Transcription, limits: Array, wanted: Array, plain: Solution, context: SolveContext) -> Solution:
    """Return the solution that gives up least of the margins, with no more cut of any dear class than the plain one."""
    problem = program.problem
    guess = pack(program, plain)
    table = problem.limits.table
    has_given_way = table.excess(table.quantities(plain.states), limits).max() > GIVEN_WAY
    bounds = Bounds.with_any_cuts(
        relaxed_to(table, limits, plain.states) if has_given_way else limits, program.greatest_cuts
    )
    is_dear = program.cut_priorities > PriorityClass.INTERRUPTIBLE
    bounds.cuts[:, is_dear] = program.variables.split(guess.x)["cuts"][is_dear]
    margins = np.where(wanted > 0, limits[:, :, problem.margins.nodes] - OUTWARD * wanted, OUTWARD * np.inf)
    weights = replace(weights_for(program, PriorityClass.INTERRUPTIBLE), smoothing=0.0)
    unpriced = replace(guess, bound_multipliers=0 * guess.x, constraint_multipliers=0 * guess.constraint_multipliers)
    nlp = program.nlp(weights, bounds._replace(margins=margins))
    if problem.inherited:
        ratios = _early_ratios(program)
        near = guess.x[ratios] + OUTWARD * _GENTLE_MOVE
        nlp.variable_bounds[:, ratios] = near.clip(*nlp.variable_bounds[:, ratios])
    return unpack(program, context.solve(nlp, unpriced, warm=False), limits, weights)


def _early_ratios(program: Transcription) -> Indices:
    """Return the places of the variables that are stations' ratios while moves have to be gentle."""
    problem = program.problem
    ratios = range(problem.mesh.input_count)[problem.mesh.inputs.ratio]
    is_early = program.knots.times <= problem.start_s + _GENTLE_FOR_S
    is_ratio = [control.input in ratios for control in problem.controls]
    places: Indices = program.variables.places("controls")[np.outer(is_early, is_ratio).astype(bool)]
    return places
