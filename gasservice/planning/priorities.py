"""Finding the plan that gives way in the right order: interruptible gas, committed gas, firm gas, and only then limits.

One program prices all cuts at once, each rank above the one before. Mostly its solution cuts nothing or only
interruptible gas, and then it is exact, as nothing dearer was used. No finite price can keep ranks in order in every
network, though. So when a dearer rank is used, the ranks are settled one at a time, dearest first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasservice.network.series import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.claims import Rank
from gasservice.planning.elements import Elements
from gasservice.planning.limits import OUTWARD
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.settings import Solver
from gasservice.planning.solution import Solution
from gasservice.planning.solvers import Deadline, Ipopt, Iterate, Sqp, Stopped, Task
from gasservice.planning.transcription import Prices, Transcription
from gasservice.planning.translation import flat_start, solution_of, staging_of, start_of, task_of
from gasservice.planning.units import LINEAR_CUT_KG_PER_S

_RANK_MARKUP = 2.0  # over the dearest kilogram of an interruptible cut, for each rank above it
_PROTECTED = (Rank.FIRM, Rank.COMMITTED)
# Tolerances by which limits are eased once a rank is settled, or they would leave the next rank a single point.
_SETTLED_HEADROOM = 0.05
_BROKEN_HEADROOM = 0.1
_STARTING_SHARES = (1.0, 0.5, 0.25, 0.1)
_TRICKLE_SHARE = 0.05
_RATIONED_FROM = 0.1  # of firm gas cut. Beside a lesser cut, the smoothing that comes with rationing would add to it
_CALM_SHARE = 0.25
_FARTHEST_START = 4.0  # from the laws, in slack pressures
_SOFTNESS_PRICE = 5.0  # for a tolerance squared at one node: about what the elastic program charges
_NEGLIGIBLE_PRICE = 1e-4  # keeps what is not being settled from wandering without bound


@dataclass
class Tally:
    """What a plan's solvers report as they work, and when they must stop."""

    on_progress: Callable[[str], None]
    deadline: Deadline
    fallbacks: int = 0
    is_rationing: bool = False  # once there has proved to be only a trickle of gas, for the rest of the plan's rounds
    step: str = "Posing the problem"

    def progress(self, step: str) -> None:
        self.deadline.check()
        self.step = step
        self.on_progress(step)


class Prioritiser:
    """Solves one problem on one set of elements, for any bounds."""

    def __init__(self, problem: PlanningProblem, elements: Elements, tally: Tally) -> None:
        self.transcription, self._tally = Transcription(problem, elements, elastic=False), tally
        self._staging = staging_of(self.transcription)

    def solve(self, bounds: Array, guess: Solution | None, wider: Array | None = None) -> Solution:
        """`wider` bounds are tried if these cannot be held, before any limit gives way.

        Raises NoSolutionError if the solver fails even then.
        """
        program = self.transcription
        outcome = self._settled(bounds, self._start(guess), warm=guess is not None)
        if isinstance(outcome, Stopped) and outcome.infeasible and program.problem.forecast.outages:
            outcome = self._from_a_trickle(bounds)
        if isinstance(outcome, Iterate):
            return _solution(program, outcome, bounds)
        if wider is not None and not np.array_equal(wider, bounds):
            return self.solve(wider, guess)
        least = self._least_violation(bounds, guess)
        start = replace(least, shadow_prices=np.zeros_like(least.shadow_prices))
        outcome = _Ordering(program, self._run, least.bounds, self._tally.progress).settle(
            self._start(start), warm=True
        )
        if isinstance(outcome, Stopped):
            return replace(least, bounds=bounds)
        return replace(_solution(program, outcome, bounds), breaks_limits=least.breaks_limits)

    def sketch(self, bounds: Array) -> Solution | None:
        """The first program alone, from a flat start and with no fallback."""
        program = self.transcription
        task = task_of(program, bounds, _cut_range(program), _blended_prices(program))
        outcome = self._by_sqp(task, self._start(None), warm=False)
        return _solution(program, outcome, bounds) if isinstance(outcome, Iterate) else None

    def _from_a_trickle(self, bounds: Array) -> Iterate | Stopped:
        """Outages may leave almost no gas. Friction, linearised at a usual flow, then denies that limits can hold.

        So this starts again from a point that holds them by cutting nearly everything. Rationing stays only if much
        firm gas must indeed be cut.
        """
        program, tally = self.transcription, self._tally
        task = task_of(program, bounds, _cut_range(program), _prices_of(program, Rank.LIMIT))
        start = flat_start(program, _TRICKLE_SHARE)
        if program.problem.inherits_state:  # the pipes have yet to come to rest
            soft = replace(task, softness_price=_SOFTNESS_PRICE, seeks_limits_only=True)
            rested = self._by_sqp(soft, start, warm=False)
            if isinstance(rested, Stopped):
                return rested
            start = rested
        tally.is_rationing = True
        outcome = self._settled(bounds, start, warm=False)
        cuts = _solution(program, outcome, bounds).cuts if isinstance(outcome, Iterate) else {}
        firm_kg = sum(claim.amount.integral() for claim in program.problem.claims if claim.key.rank is Rank.FIRM)
        cut_kg = sum(cut.integral() for claim, cut in cuts.items() if claim.rank is Rank.FIRM)
        tally.is_rationing = cut_kg > _RATIONED_FROM * firm_kg
        if isinstance(outcome, Stopped) or tally.is_rationing:
            return outcome
        return self._settled(bounds, outcome, warm=False)

    def _settled(self, bounds: Array, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        """Under rationing limits are eased a little, as one at a slack's own pressure leaves no room for any flow."""
        program, rationed = self.transcription, self._tally.is_rationing
        bounds = bounds + rationed * OUTWARD * _BROKEN_HEADROOM * program.problem.limits.tolerances
        return _Ordering(program, self._run, bounds, self._tally.progress, rationed).settle(start, warm=warm)

    def _least_violation(self, bounds: Array, guess: Solution | None) -> Solution:
        """The solution that passes the bounds least, whatever it cuts, with the bounds that it needs."""
        self._tally.progress("Finding the least by which limits must be broken")
        program, outcome = self.transcription, None
        if program.problem.settings.solver is Solver.SQP:
            task = task_of(program, bounds, _cut_range(program), _prices_of(program, Rank.LIMIT))
            soft = replace(task, softness_price=_SOFTNESS_PRICE)
            outcome = self._by_sqp(soft, self._start(guess), warm=False)
            self._tally.fallbacks += isinstance(outcome, Stopped)
        if not isinstance(outcome, Iterate):
            program = Transcription(program.problem, program.elements, elastic=True)
            task = task_of(program, bounds, _cut_range(program), _prices_of(program, Rank.LIMIT))
            start = start_of(program, guess) if guess else flat_start(program)
            outcome = Ipopt(program.program, staging_of(program)).run(self._timed(task), start, warm=False)
        if isinstance(outcome, Stopped):
            raise NoSolutionError(f"the solver found no plan: {outcome.status}.")
        least = _solution(program, outcome, _admitting(program, outcome, bounds, _BROKEN_HEADROOM))
        breaks_limits = not np.array_equal(_admitting(program, outcome, bounds, -_BROKEN_HEADROOM), bounds)
        return replace(least, breaks_limits=breaks_limits)

    def _start(self, guess: Solution | None) -> Iterate:
        """With no guess, a flat start. Where loads are far past capacity the laws, linearised there, would say nothing
        of use, so it then serves only a share of every request."""
        program = self.transcription
        if guess is not None:
            return start_of(program, guess)
        starts = (flat_start(program, share) for share in _STARTING_SHARES)
        return next((start for start in starts if self._is_near(start)), None) or flat_start(program, 0.0)

    def _is_near(self, start: Iterate) -> bool:
        return Sqp(self.transcription.program, self._staging).distance(start) < _FARTHEST_START

    def _run(self, task: Task, start: Iterate, warm: bool) -> Iterate | Stopped:
        """By the SQP, unless the settings say otherwise, and by IPOPT if that stalls from a calm start too."""
        if self.transcription.problem.settings.solver is Solver.SQP:
            outcome = self._by_sqp(task, start, warm=warm)
            if isinstance(outcome, Iterate) or outcome.infeasible:
                return outcome
            outcome = self._by_sqp(task, flat_start(self.transcription, _CALM_SHARE), warm=False)
            if isinstance(outcome, Iterate):
                return outcome
            self._tally.fallbacks += 1
            self._tally.progress("Solving with IPOPT")
        return self._ipopt.run(self._timed(task), start, warm=warm)

    def _by_sqp(self, task: Task, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        return Sqp(self.transcription.program, self._staging).run(self._timed(task), start, warm=warm)

    def _timed(self, task: Task) -> Task:
        return replace(task, deadline=self._tally.deadline)

    @cached_property
    def _ipopt(self) -> Ipopt:
        return Ipopt(self.transcription.program, self._staging)


@dataclass(frozen=True)
class _Ordering:
    program: Transcription
    solver: Callable[[Task, Iterate, bool], Iterate | Stopped]
    bounds: Array
    progress: Callable[[str], None]
    rationed: bool = False

    def settle(self, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        program, bounds = self.program, self.bounds
        allowed, blended_prices = _cut_range(program), replace(_blended_prices(program), rationed=self.rationed)
        best = self.solver(task_of(program, bounds, allowed, blended_prices), start, warm)
        if isinstance(best, Stopped) or not any(self._cuts(best, rank).any() for rank in _PROTECTED):
            return best
        blended = best
        for rank in _PROTECTED:
            if self._cuts(best, rank).any():
                self.progress(f"Finding the least {rank.name.lower()} gas that must be cut")
                prices = replace(_prices_of(program, rank), rationed=self.rationed)
                scale = prices.linear[rank] / blended_prices.linear[rank]
                start = Iterate(best.x, scale * blended.bound_prices, scale * blended.constraint_prices)
                least = self.solver(task_of(program, bounds, allowed, prices), start, True)
                best = least if isinstance(least, Iterate) else best
                bounds = _admitting(program, best, bounds, _SETTLED_HEADROOM)
            allowed[:, program.cut_ranks == rank] = self._cuts(best, rank)
        final = self.solver(task_of(program, bounds, allowed, blended_prices), replace(blended, x=best.x), True)
        # Only the first program priced every cut, so its multipliers are the ones that explain them.
        return replace(blended, x=(final if isinstance(final, Iterate) else best).x)

    def _cuts(self, iterate: Iterate, rank: Rank) -> Array:
        """Those of one rank, and zero where they are within the tolerance."""
        program = self.program
        cuts = program.variables.split(iterate.x)["cuts"][program.cut_ranks == rank]
        return np.where(cuts * program.units.flow_kg_per_s < program.problem.settings.cut_tolerance_kg_per_s, 0, cuts)


def _solution(program: Transcription, iterate: Iterate, bounds: Array) -> Solution:
    return solution_of(program, iterate, bounds, program.costs(_blended_prices(program)))


def _cut_range(program: Transcription) -> Array:
    """[low or high, cut]"""
    return np.outer([0, 1], program.greatest_cuts)


def _admitting(program: Transcription, iterate: Iterate, bounds: Array, headroom: float) -> Array:
    """Bounds moved out wherever that leaves this point less room, in tolerances."""
    table, states = program.problem.limits, program.variables.split(iterate.x)["states"] * program.units.unknowns
    reached = OUTWARD * table.quantities(states)[:, None, :] + headroom * table.tolerances
    admitting: Array = OUTWARD * np.maximum(OUTWARD * bounds, reached)
    return admitting


def _dearest(program: Transcription, rank: Rank) -> float:
    """What weights and depth can make of a kilogram's price in this rank, as a multiple of the least."""
    return max(
        (
            float(weights.max() * (1 + 2 * shape.greatest.max(initial=0) / LINEAR_CUT_KG_PER_S))
            for shape, weights in zip(program.shapes, program.weights, strict=True)
            if shape.claim.key.rank is rank
        ),
        default=1.0,
    )


def _blended_prices(program: Transcription) -> Prices:
    markup = _RANK_MARKUP * _dearest(program, Rank.INTERRUPTIBLE)
    return _prices(program, [1.0, *(markup * rank for rank in list(Rank)[1:])], operation=1.0)


def _prices_of(program: Transcription, rank: Rank) -> Prices:
    """Prices at which one rank alone matters. The rest keep their proportions, so that the plan stays where it was."""
    others = _NEGLIGIBLE_PRICE / max(_dearest(program, other) for other in Rank if other is not rank)
    multiples = [1.0 if other is rank else others for other in Rank]
    return _prices(program, multiples, operation=1.0 if rank is Rank.LIMIT else others)


def _prices(program: Transcription, multiples: Sequence[float], operation: float) -> Prices:
    linear = tuple(program.units.cut_price * multiple for multiple in multiples)
    per_kg_per_s = program.units.flow_kg_per_s / LINEAR_CUT_KG_PER_S
    return Prices(linear, tuple(price * per_kg_per_s for price in linear), operation)
