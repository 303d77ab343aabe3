"""Finding the plan that gives way in the right order: interruptible gas, committed gas, firm gas, and only then limits.

One program prices all cuts at once, each rank above the one before. Mostly its solution cuts nothing or only
interruptible gas, and then it is exact, as nothing dearer was used. No finite price can keep ranks in order in every
network, though. So when a dearer rank is used, the ranks are settled one at a time, dearest first.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gasservice.network.series import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.claims import Rank
from gasservice.planning.elements import Elements
from gasservice.planning.ipopt import Ipopt, Iterate, Stopped
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.solution import Solution
from gasservice.planning.transcription import Prices, Transcription
from gasservice.planning.units import LINEAR_CUT_KG_PER_S, NEGLIGIBLE_VIOLATION, VIOLATION_UNIT

_RANK_MARKUP = 2.0  # over the dearest kilogram of an interruptible cut, for each rank above it
_HEADROOM = 1e-3  # on a settled rank's cuts, as an interior-point method needs some room inside its bounds
_NEGLIGIBLE_PRICE = 1e-6  # keeps what is not being settled from wandering without bound


class Prioritiser:
    """Solves one problem on one set of elements, for any bounds."""

    def __init__(self, problem: PlanningProblem, elements: Elements, progress: Callable[[str], None]) -> None:
        self._problem, self._elements, self._progress = problem, elements, progress
        self._solvers: dict[bool, Ipopt] = {}

    def solve(self, bounds: Array, guess: Solution | None) -> Solution:
        """Raises NoSolutionError if the solver fails even where limits may give way."""
        # Letting every limit give way makes the program several times slower, so that is tried only when it must be.
        outcome = self._settled(bounds, guess, elastic=False)
        if isinstance(outcome, Stopped):
            outcome = self._settled(bounds, guess, elastic=True)
        if isinstance(outcome, Stopped):
            raise NoSolutionError(f"the solver found no plan: IPOPT stopped with {outcome.status}.")
        return outcome

    def _settled(self, bounds: Array, guess: Solution | None, *, elastic: bool) -> Solution | Stopped:
        if elastic not in self._solvers:
            self._solvers[elastic] = Ipopt(Transcription(self._problem, self._elements, elastic=elastic))
        solver = self._solvers[elastic]
        outcome = _Ordering(solver, bounds, self._progress).settle(guess)
        return solver.solution(outcome, bounds) if isinstance(outcome, Iterate) else outcome


@dataclass(frozen=True)
class _Ordering:
    solver: Ipopt
    bounds: Array
    progress: Callable[[str], None]

    def settle(self, guess: Solution | None) -> Iterate | Stopped:
        ceilings, best = self._ceilings(), self.solver.start(guess)
        if self.solver.program.elastic:
            deepest = Rank.LIMIT
        else:
            blended = self._run(ceilings, self._blended_prices(), best, warm=guess is not None)
            if isinstance(blended, Stopped) or (deepest := self._deepest_used(blended)) is Rank.INTERRUPTIBLE:
                return blended
            best = blended
        for rank in reversed(list(Rank)[1:]):
            if rank <= deepest and np.any(self._members(rank)):
                self.progress(f"Finding the least that must give way: {rank.name.lower()}")
                least = self._run(ceilings, self._prices_of(rank), best, warm=False)
                if isinstance(least, Stopped):
                    return least
                best = least
            self._hold(ceilings, rank, best)
        final = self._run(ceilings, self._blended_prices(), best, warm=False)
        return final if isinstance(final, Iterate) else best

    def _run(self, ceilings: Array, prices: Prices, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        outcome = self.solver.run(self.bounds, ceilings, prices, start, warm=warm)
        if warm and isinstance(outcome, Stopped):
            return self.solver.run(self.bounds, ceilings, prices, start, warm=False)
        return outcome

    def _ceilings(self) -> Array:
        program = self.solver.program
        ceilings = np.full(program.variables.size, np.inf)
        greatest = np.concatenate([[], *(shape.greatest for shape in program.shapes)])
        program.variables.split(ceilings)["cuts"][:] = greatest / program.units.flow_kg_per_s
        return ceilings

    def _members(self, rank: Rank) -> np.ndarray:
        """Which variables belong to a rank."""
        program = self.solver.program
        members = np.zeros(program.variables.size)
        blocks = program.variables.split(members)
        blocks["cuts"][:], blocks["violations"][:] = program.cut_ranks == rank, rank is Rank.LIMIT
        return members.astype(bool)

    def _negligible(self, rank: Rank) -> float:
        program = self.solver.program
        if rank is Rank.LIMIT:
            return NEGLIGIBLE_VIOLATION / VIOLATION_UNIT
        return program.problem.settings.cut_tolerance_kg_per_s / program.units.flow_kg_per_s

    def _deepest_used(self, iterate: Iterate) -> Rank:
        used = [rank for rank in Rank if np.any(iterate.x[self._members(rank)] >= self._negligible(rank))]
        return max(used, default=Rank.INTERRUPTIBLE)

    def _hold(self, ceilings: Array, rank: Rank, least: Iterate) -> None:
        members = self._members(rank)
        needed = np.maximum(least.x[members], 0)
        room = np.where(needed < self._negligible(rank) / 2, 0.9 * self._negligible(rank), needed * (1 + _HEADROOM))
        ceilings[members] = np.minimum(ceilings[members], room)

    def _blended_prices(self) -> Prices:
        program = self.solver.program
        price, per_kg_per_s = program.units.cut_price, program.units.flow_kg_per_s / LINEAR_CUT_KG_PER_S
        dearest = max(
            (
                weights.max() * (1 + 2 * shape.greatest.max(initial=0) / LINEAR_CUT_KG_PER_S)
                for shape, weights in zip(program.shapes, program.weights, strict=True)
                if shape.claim.rank is Rank.INTERRUPTIBLE
            ),
            default=1.0,
        )
        linear = [price, *(price * dearest * _RANK_MARKUP * rank for rank in list(Rank)[1:])]
        return Prices(linear=tuple(linear), quadratic=(price * per_kg_per_s,) * len(Rank))

    def _prices_of(self, rank: Rank) -> Prices:
        units = self.solver.program.units
        shares = [1.0 if other is rank else _NEGLIGIBLE_PRICE for other in Rank]
        linear = [units.cut_price * share for share in shares]
        quadratic = [price * units.flow_kg_per_s / LINEAR_CUT_KG_PER_S for price in linear]
        return Prices(linear=tuple(linear), quadratic=tuple(quadratic))
