"""Finding a solution whatever the loads: from which start, by which solver, and with limits giving way last of all."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasservice.nlp import Deadline, Failure, Ipopt, Iterate, Nlp, Sqp, TimeUpError, newton_step_size
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.claims import Rank
from gasservice.planning.elements import Elements
from gasservice.planning.ordering import Ordering, admitting, blended_prices, cut_range, prices_of
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.settings import Solver
from gasservice.planning.solution import Solution
from gasservice.planning.transcription import Transcription
from gasservice.planning.translation import flat_start, solution_of, staging_of, start_of, task_of
from gasservice.verification.limit_table import OUTWARD

_BROKEN_HEADROOM = 0.1  # tolerances by which broken limits are eased further, or they would leave a single point
_STARTING_SHARES = (1.0, 0.5, 0.25, 0.1)
_TRICKLE_SHARE = 0.05
_RATIONED_FROM = 0.1  # of firm gas cut. Beside a lesser cut, the smoothing that comes with rationing would add to it
_CALM_SHARE = 0.25
_FARTHEST_START = 4.0  # from the laws, in slack pressures
_SOFTNESS_PRICE = 5.0  # for a tolerance squared at one node: about what the elastic program charges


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
        self._has_restarted = False  # whether the SQP lost its way, and began again from deep cuts

    def solve(self, bounds: Array, guess: Solution | None, wider: Array | None = None) -> Solution:
        """`wider` bounds are tried if these cannot be held, before any limit gives way.

        Raises NoSolutionError if the solver fails even then.
        """
        self._has_restarted = False
        solution = self._solved(bounds, guess, wider)
        is_doubtful = self._has_restarted and self.transcription.problem.periodic and not solution.breaks_limits
        return self._or_ipopts(solution, guess) if is_doubtful and solution.cuts else solution

    def _or_ipopts(self, solution: Solution, guess: Solution | None) -> Solution:
        """The better of this solution and IPOPT's, if that comes within half of the time that is left.

        With no state to start from, deep cuts leave the direction of flow in each loop to chance. The SQP may then
        end at a local optimum that cuts gas which the network could carry.
        """
        program, tally = self.transcription, self._tally
        tally.fallbacks += 1
        tally.progress("Checking the cuts with IPOPT")
        deadline = Deadline.after(tally.deadline.check() / 2)

        def by_ipopt(task: Nlp, start: Iterate, warm: bool) -> Iterate | Failure:
            return Ipopt().solve(task, start, warm=warm, deadline=deadline)

        try:
            outcome = Ordering(program, by_ipopt, solution.bounds, tally.progress).settle(
                self._start(guess), warm=False
            )
        except TimeUpError:
            return solution
        if isinstance(outcome, Failure):
            return solution
        return min(solution, _solution(program, outcome, solution.bounds), key=lambda one: one.objective_j)

    def _solved(self, bounds: Array, guess: Solution | None, wider: Array | None = None) -> Solution:
        program = self.transcription
        outcome = self._settled(bounds, self._start(guess), warm=guess is not None)
        if isinstance(outcome, Failure) and wider is not None and not np.array_equal(wider, bounds):
            return self._solved(wider, guess)
        if isinstance(outcome, Failure) and outcome.infeasible and program.problem.forecast.outages:
            outcome = self._from_a_trickle(bounds)
        if isinstance(outcome, Iterate):
            return _solution(program, outcome, bounds)
        least = self._least_violation(bounds, guess)
        start = replace(least, shadow_prices=np.zeros_like(least.shadow_prices))
        outcome = Ordering(program, self._run, least.bounds, self._tally.progress).settle(self._start(start), warm=True)
        if isinstance(outcome, Failure):
            return replace(least, bounds=bounds)
        return replace(_solution(program, outcome, bounds), breaks_limits=least.breaks_limits)

    def sketch(self, bounds: Array) -> Solution | None:
        """The first program alone, from a flat start and with no fallback."""
        program = self.transcription
        task = task_of(program, bounds, cut_range(program), blended_prices(program))
        outcome = self._by_sqp(task, self._start(None), warm=False)
        return _solution(program, outcome, bounds) if isinstance(outcome, Iterate) else None

    def _from_a_trickle(self, bounds: Array) -> Iterate | Failure:
        """Outages may leave almost no gas. Friction, linearised at a usual flow, then denies that limits can hold.

        So this starts again from a point that holds them by cutting nearly everything. Rationing stays only if much
        firm gas must indeed be cut, or in a blowdown.
        """
        program, tally = self.transcription, self._tally
        task = task_of(program, bounds, cut_range(program), prices_of(program, Rank.LIMIT))
        start = flat_start(program, _TRICKLE_SHARE)
        if program.problem.inherits_state:  # the pipes have yet to come to rest
            soft = replace(task, violation_penalty=_SOFTNESS_PRICE, stop_when_feasible=True)
            rested = self._by_sqp(soft, start, warm=False)
            if isinstance(rested, Failure):
                return rested
            start = rested
        tally.is_rationing = True
        outcome = self._settled(bounds, start, warm=False)
        cuts = _solution(program, outcome, bounds).cuts if isinstance(outcome, Iterate) else {}
        firm_kg = sum(claim.amount.integral() for claim in program.problem.claims if claim.key.rank is Rank.FIRM)
        cut_kg = sum(cut.integral() for claim, cut in cuts.items() if claim.rank is Rank.FIRM)
        tally.is_rationing = cut_kg > _RATIONED_FROM * firm_kg or bool(program.problem.blowdowns)
        if isinstance(outcome, Failure) or tally.is_rationing:
            return outcome
        return self._settled(bounds, outcome, warm=False)

    def _settled(self, bounds: Array, start: Iterate, *, warm: bool) -> Iterate | Failure:
        """Under rationing limits are eased a little, as one at a slack's own pressure leaves no room for any flow."""
        program, rationed = self.transcription, self._tally.is_rationing
        bounds = bounds + rationed * OUTWARD * _BROKEN_HEADROOM * program.problem.limits.tolerances
        return Ordering(program, self._run, bounds, self._tally.progress, rationed).settle(start, warm=warm)

    def _least_violation(self, bounds: Array, guess: Solution | None) -> Solution:
        """The solution that passes the bounds least, whatever it cuts, with the bounds that it needs."""
        self._tally.progress("Finding the least by which limits must be broken")
        program, outcome = self.transcription, None
        if program.problem.settings.solver is Solver.SQP:
            task = task_of(program, bounds, cut_range(program), prices_of(program, Rank.LIMIT))
            soft = replace(task, violation_penalty=_SOFTNESS_PRICE)
            outcome = self._by_sqp(soft, self._start(guess), warm=False)
            self._tally.fallbacks += isinstance(outcome, Failure)
            self._has_restarted = True
        if not isinstance(outcome, Iterate):
            program = Transcription(program.problem, program.elements, elastic=True)
            task = task_of(program, bounds, cut_range(program), prices_of(program, Rank.LIMIT))
            start = start_of(program, guess) if guess else flat_start(program)
            outcome = Ipopt().solve(task, start, warm=False, deadline=self._tally.deadline)
        if isinstance(outcome, Failure):
            raise NoSolutionError(f"the solver found no plan: {outcome.status}.")
        least = _solution(program, outcome, admitting(program, outcome, bounds, _BROKEN_HEADROOM))
        breaks_limits = not np.array_equal(admitting(program, outcome, bounds, -_BROKEN_HEADROOM), bounds)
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
        return newton_step_size(self.transcription.program, self._staging, start.x) < _FARTHEST_START

    def _run(self, task: Nlp, start: Iterate, warm: bool) -> Iterate | Failure:
        """By the SQP, unless the settings say otherwise, and by IPOPT if that stalls from a calm start too."""
        if self.transcription.problem.settings.solver is Solver.SQP:
            outcome = self._by_sqp(task, start, warm=warm)
            if isinstance(outcome, Iterate) or outcome.infeasible:
                return outcome
            outcome = self._by_sqp(task, flat_start(self.transcription, _CALM_SHARE), warm=False)
            if isinstance(outcome, Iterate):
                self._has_restarted = True
                return outcome
            self._tally.fallbacks += 1
            self._tally.progress("Solving with IPOPT")
        return Ipopt().solve(task, start, warm=warm, deadline=self._tally.deadline)

    def _by_sqp(self, task: Nlp, start: Iterate, *, warm: bool) -> Iterate | Failure:
        return Sqp().solve(task, start, warm=warm, deadline=self._tally.deadline)


def _solution(program: Transcription, iterate: Iterate, bounds: Array) -> Solution:
    return solution_of(program, iterate, bounds, program.costs(blended_prices(program)))
