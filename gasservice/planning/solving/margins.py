"""Keeping margins at the cost of energy and of interruptible gas, but never of dearer gas or of a limit.

The problem is first solved without them. That gives the cuts which the limits alone force, and a yardstick for what
margins cost. With those cuts fixed, a second solve finds how much of each margin can be kept. The last keeps that much.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from gasservice.network.times import HOUR_S
from gasservice.nlp import Iterate, Nlp
from gasservice.numerics.arrays import Array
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
# A learned margin is there to be spent on a surprise, and winning it back at once would take violent moves. So for this
# long it moves no ratio by more than this from what the last plan or the limits call for, and deepens neither's cuts.
_STEADY_FOR_S = 3 * HOUR_S
_GENTLE_MOVE = 0.02


def solve_within_margins(
    program: Transcription, limits: Array, earlier: Solution | None, context: SolveContext
) -> Solution:
    """Do as `solve_by_priority` does, and keep as much of the problem's margins as can be kept."""
    problem = program.problem
    margins = problem.margins
    plain = solve_by_priority(program, limits, earlier, context)
    if not margins.junctions:
        return plain
    search = _RoomSearch(program, limits, plain, context)
    wanted = margins.wanted_pa(program.grid.times)
    kept = guess = plain
    if search.falls_short(plain, wanted):
        context.begin("Making room for the margins")
        if problem.experience.margins_pa:
            guess = search.roomiest(wanted, steady_with=earlier or plain)
            operators = margins.wanted_pa(program.grid.times, with_learned=False)
            wanted = np.maximum(search.attained(guess, wanted), operators)
        if search.falls_short(guess, wanted):
            guess = search.roomiest(wanted)
            wanted = search.attained(guess, wanted)
        tighter = limits.copy()
        tighter[:, :, margins.nodes] -= OUTWARD * wanted
        kept = solve_by_priority(program, tighter, guess, context)
    return replace(kept, margin_cost=outlay(problem, kept) - outlay(problem, plain))


@dataclass(frozen=True, eq=False)
class _RoomSearch:
    """Finds how much room can be left inside some limits. Room is in Pa, indexed [time, side, junction].

    Attributes:
        program: The transcription.
        limits: The bounds without margins.
        plain: The solution within those.
        context: The solvers.
    """

    program: Transcription
    limits: Array
    plain: Solution
    context: SolveContext

    def falls_short(self, solution: Solution, wanted: Array) -> bool:
        return bool(self._shortfalls(solution, wanted).max() > GIVEN_WAY * self._tolerance_pa)

    def attained(self, roomiest: Solution, wanted: Array) -> Array:
        """Return the room that a solution shows can be kept, with some slack within an element of any shortfall."""
        shortfalls = self._shortfalls(roomiest, wanted)
        gains = self._shortfalls(self.plain, wanted) - shortfalls
        slack = np.maximum(_SHARE_OF_GAIN * gains, _SLACK * self._tolerance_pa)
        slack[shortfalls <= GIVEN_WAY * self._tolerance_pa] = 0
        slack = maximum_filter1d(slack, 2 * (self.program.grid.degree + 1) + 1, axis=0)
        attained: Array = np.maximum(wanted - shortfalls - slack, 0)
        return attained

    def roomiest(self, wanted: Array, steady_with: Solution | None = None) -> Solution:
        """Return the solution that falls least short, with no more cut of any dear class than the plain one has.

        If a solution is given to be steady with, the first hours stay near to it or to the plain one.
        """
        program = self.program
        table = program.problem.limits.table
        plain = pack(program, self.plain).x
        has_given_way = table.excess(table.quantities(self.plain.states), self.limits).max() > GIVEN_WAY
        limits = relaxed_to(table, self.limits, self.plain.states) if has_given_way else self.limits
        bounds = Bounds.with_any_cuts(limits, program.greatest_cuts)
        is_dear = program.cut_priorities > PriorityClass.INTERRUPTIBLE
        bounds.cuts[:, is_dear] = program.variables.split(plain)["cuts"][is_dear]
        inside = self.limits[:, :, program.problem.margins.nodes] - OUTWARD * wanted
        weights = replace(weights_for(program, PriorityClass.INTERRUPTIBLE), smoothing=0.0)
        nlp = program.nlp(weights, bounds._replace(margins=np.where(wanted > 0, inside, OUTWARD * np.inf)))
        if steady_with:
            self._hold_steady(nlp, np.sort([plain, pack(program, steady_with).x], axis=0))
        guess = Iterate(plain, np.zeros(program.variables.size), np.zeros(program.constraints.size))
        # The margins' rows are so soft that the solver stops some kPa short of them. One more step closes that.
        rough = self.context.solve(nlp, guess, warm=False)
        return unpack(program, self.context.solve(nlp, rough, warm=True), self.limits, weights)

    def _hold_steady(self, nlp: Nlp, usual: Array) -> None:
        """Narrow the bounds of the first hours' ratios and cuts, given the least and the greatest that are usual."""
        program = self.program
        problem = program.problem
        until_s = problem.start_s + _STEADY_FOR_S
        is_ratio = [
            control.key in set(problem.mesh.input_keys[problem.mesh.inputs.ratio]) for control in problem.controls
        ]
        ratios = program.variables.places("controls")[np.outer(program.knots.times <= until_s, is_ratio).astype(bool)]
        nlp.variable_bounds[:, ratios] = (usual[:, ratios] + OUTWARD * _GENTLE_MOVE).clip(
            *nlp.variable_bounds[:, ratios]
        )
        cut_times = np.concatenate([[], *(basis.times for basis in program.cut_bases)])
        cuts = program.variables.places("cuts")[cut_times <= until_s]
        nlp.variable_bounds[1, cuts] = usual[1, cuts].clip(*nlp.variable_bounds[:, cuts])

    def _shortfalls(self, solution: Solution, wanted: Array) -> Array:
        nodes = self.program.problem.margins.nodes
        beyond = OUTWARD * (solution.states[:, None, nodes] - self.limits[:, :, nodes])
        shortfalls: Array = np.clip(wanted + beyond, 0, wanted)
        return shortfalls

    @property
    def _tolerance_pa(self) -> float:
        return self.program.problem.settings.pressure_tolerance_pa
