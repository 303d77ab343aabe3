"""Finding a solution whatever the loads: the restarts and the fallback solver, with limits giving way last of all."""

from dataclasses import replace
from functools import partial

import numpy as np

from gasservice.nlp import Backend, Deadline, Iterate, Nlp, SolverFailure, TimeUpError
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import relaxed_to
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.initial_guess import flat_start, initial_guess
from gasservice.planning.solving.lexicographic import solve_by_priority, with_any_cuts
from gasservice.planning.solving.packing import states_of, unpack
from gasservice.planning.solving.solution import Solution
from gasservice.planning.solving.weights import blended_weights, weights_for_limits
from gasservice.verification.limit_table import OUTWARD

_CLEARANCE = 0.1  # tolerances by which limits that only just hold are relaxed, or they would leave a single point
_VIOLATION_PENALTY = 5.0  # for a tolerance squared at one collocation point, when limits are soft
_RESTART_LOAD_SHARE = 0.25  # of the flat start from which a stalled solver tries again
_NEAR_ZERO_LOAD_SHARE = 0.05  # of the flat start for outages that may leave almost no gas
_RATIONED_FROM = 0.1  # of firm gas cut. Beside a lesser cut, the smoothing that comes with rationing would add to it


class Optimiser:
    """Solves one problem on one time grid, within any bounds.

    Attributes:
        program: The transcription.
        rationed: Whether there has proved to be next to no gas. It holds for all later solves of the plan.
    """

    def __init__(
        self, problem: PlanningProblem, grid: TimeGrid, context: SolveContext, *, rationed: bool = False
    ) -> None:
        self.program = Transcription(FORMULATION, problem, grid)
        self.rationed = rationed
        self._problem = problem
        self._context = context
        self._began_from_deep_cuts = False  # whether the primary solver reached the latest solution from there

    def solve(self, bounds: Array, guess: Solution | None, wider: Array | None = None) -> Solution:
        """Return the solution that holds these bounds, or else that passes them least.

        Args:
            bounds: The limits as they are imposed, indexed [time, side, quantity].
            guess: An earlier solution to start from, on any grid and mesh.
            wider: Bounds to try if the first cannot be held, before any limit gives way.

        Raises:
            NoSolutionError: The solvers fail even with soft limits.
        """
        self._began_from_deep_cuts = False
        solution = self._solve_within(bounds, guess, wider)
        fallback = self._context.backends.fallback
        may_be_poor = self._began_from_deep_cuts and self._problem.periodic and not solution.breaks_limits
        if fallback and may_be_poor and solution.cuts:
            return self._second_opinion(fallback, solution, guess)
        return solution

    def solve_once(self, bounds: Array) -> Solution | None:
        """Solve the first program alone, from a flat start and with no fallback."""
        program = self.program
        nlp = program.nlp(blended_weights(program), with_any_cuts(program, bounds))
        outcome = self._by_primary(nlp, initial_guess(program, None))
        return self._solution(outcome, bounds) if isinstance(outcome, Iterate) else None

    def _solve_within(self, bounds: Array, guess: Solution | None, wider: Array | None = None) -> Solution:
        outcome = self._by_priority(bounds, initial_guess(self.program, guess), warm=guess is not None)
        if isinstance(outcome, SolverFailure) and wider is not None and not np.array_equal(wider, bounds):
            return self._solve_within(wider, guess)
        if isinstance(outcome, SolverFailure) and outcome.infeasible and self._problem.availability:
            outcome = self._from_near_zero_load(bounds)
        if isinstance(outcome, Iterate):
            return self._solution(outcome, bounds)
        least = self._least_violation(bounds, guess)
        start = initial_guess(self.program, replace(least, limit_multipliers=np.zeros_like(least.limit_multipliers)))
        outcome = solve_by_priority(
            self.program, least.bounds, start, self._with_fallbacks, warm=True, progress=self._context.begin
        )
        if isinstance(outcome, SolverFailure):
            return replace(least, bounds=bounds)
        return replace(self._solution(outcome, bounds), breaks_limits=least.breaks_limits)

    def _by_priority(self, bounds: Array, guess: Iterate, *, warm: bool) -> Iterate | SolverFailure:
        if self.rationed:  # a limit at a slack's own pressure leaves no room for any flow
            bounds = bounds + OUTWARD * _CLEARANCE * self._problem.limits.table.tolerances
        progress = self._context.begin
        return solve_by_priority(
            self.program, bounds, guess, self._with_fallbacks, warm=warm, rationed=self.rationed, progress=progress
        )

    def _with_fallbacks(self, nlp: Nlp, guess: Iterate, *, warm: bool) -> Iterate | SolverFailure:
        """Try the primary solver from the guess, and if it stalls, from a low load, and then the fallback solver."""
        fallback = self._context.backends.fallback
        outcome = self._by_primary(nlp, guess, warm=warm)
        if isinstance(outcome, Iterate) or outcome.infeasible or fallback is None:
            return outcome
        outcome = self._by_primary(nlp, flat_start(self.program, _RESTART_LOAD_SHARE))
        if isinstance(outcome, Iterate):
            self._began_from_deep_cuts = True
            return outcome
        self._context.fallbacks += 1
        self._context.begin(f"Solving with {fallback.name}")
        return fallback.solve(nlp, guess, warm=warm, deadline=self._context.deadline)

    def _from_near_zero_load(self, bounds: Array) -> Iterate | SolverFailure:
        """Start again from a point that holds the limits by cutting nearly everything.

        Outages may leave almost no gas. Friction, linearised at a usual flow, then denies that the limits can hold.
        Rationing stays only if much firm gas must indeed be cut, or in a backflow.
        """
        guess = flat_start(self.program, _NEAR_ZERO_LOAD_SHARE)
        if self._problem.inherited:  # the pipes have yet to come to rest
            rested = self._by_primary(replace(self._soft_nlp(bounds), stop_when_feasible=True), guess)
            if isinstance(rested, SolverFailure):
                return rested
            guess = rested
        self.rationed = True
        outcome = self._by_priority(bounds, guess, warm=False)
        cuts_deeply = isinstance(outcome, Iterate) and self._cuts_much_firm_gas(self._solution(outcome, bounds))
        self.rationed = cuts_deeply or bool(self._problem.backflows)
        if isinstance(outcome, SolverFailure) or self.rationed:
            return outcome
        return self._by_priority(bounds, outcome, warm=False)

    def _cuts_much_firm_gas(self, solution: Solution) -> bool:
        firm = [tranche for tranche in self._problem.tranches if tranche.key.priority is PriorityClass.FIRM]
        cut_kg = sum(solution.cuts[tranche.key].integral() for tranche in firm if tranche.key in solution.cuts)
        return cut_kg > _RATIONED_FROM * sum(tranche.amount.integral() for tranche in firm)

    def _least_violation(self, bounds: Array, guess: Solution | None) -> Solution:
        """Return the solution that passes the bounds least, whatever it cuts, with the bounds that it needs."""
        context = self._context
        context.begin("Finding the least by which limits must be broken")
        nlp = self._soft_nlp(bounds)
        start = initial_guess(self.program, guess)
        outcome = self._by_primary(nlp, start)
        self._began_from_deep_cuts = True
        if isinstance(outcome, SolverFailure) and context.backends.fallback:
            context.fallbacks += 1
            outcome = context.backends.fallback.solve(nlp, start, warm=False, deadline=context.deadline)
        if isinstance(outcome, SolverFailure):
            raise NoSolutionError(f"the solver found no plan: {outcome.status}.")
        table = self._problem.limits.table
        states = states_of(self.program, outcome)
        breaks_limits = not np.array_equal(relaxed_to(table, bounds, states, -_CLEARANCE), bounds)
        solution = self._solution(outcome, relaxed_to(table, bounds, states, _CLEARANCE))
        return replace(solution, breaks_limits=breaks_limits)

    def _second_opinion(self, backend: Backend, solution: Solution, guess: Solution | None) -> Solution:
        """Return the better of this solution and another solver's, if that comes within half of the time that is left.

        With no state to start from, deep cuts leave the direction of flow in each loop to chance. The primary solver
        may then end at a local optimum that cuts gas which the network could carry.
        """
        context = self._context
        context.fallbacks += 1
        context.begin(f"Checking the cuts with {backend.name}")
        solve = partial(backend.solve, deadline=Deadline.after(context.deadline.check() / 2))
        start = initial_guess(self.program, guess)
        try:
            outcome = solve_by_priority(self.program, solution.bounds, start, solve, warm=False, progress=context.begin)
        except TimeUpError:
            return solution
        if isinstance(outcome, SolverFailure):
            return solution
        return min(solution, self._solution(outcome, solution.bounds), key=lambda one: one.objective_j)

    def _soft_nlp(self, bounds: Array) -> Nlp:
        """Return the program in which limits give way at a penalty, and cuts are all but free."""
        nlp = self.program.nlp(weights_for_limits(self.program), with_any_cuts(self.program, bounds))
        return replace(nlp, violation_penalty=_VIOLATION_PENALTY)

    def _by_primary(self, nlp: Nlp, guess: Iterate, *, warm: bool = False) -> Iterate | SolverFailure:
        return self._context.backends.primary.solve(nlp, guess, warm=warm, deadline=self._context.deadline)

    def _solution(self, iterate: Iterate, bounds: Array) -> Solution:
        return unpack(self.program, iterate, bounds, blended_weights(self.program))
