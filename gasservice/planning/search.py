"""The search for a plan that its simulation bears out: solve, verify, and where the two disagree, adapt and repeat."""

import time
from dataclasses import dataclass

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.numerics.arrays import Array
from gasservice.physics import State, Trajectory
from gasservice.planning.adaptation import adapt, without_backflow_back_off
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.comparison import Comparison
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import request_key
from gasservice.planning.solving.bounds import initial_bounds
from gasservice.planning.solving.coarse_mesh import coarse_solution
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.optimiser import Optimiser
from gasservice.planning.solving.solution import Solution, WarmStart
from gasservice.verification import Verdict, Verification, Verifier


@dataclass(frozen=True, eq=False)
class Attempt:
    """One round of the search.

    Attributes:
        program: The transcription that was solved.
        solution: Its solution.
        requested: Every input with its control, before the cuts.
        granted: Every input after the cuts.
        trajectory: The simulation of the granted inputs.
        comparison: How that differs from the solution.
        verification: The verdict on it.
    """

    program: Transcription
    solution: Solution
    requested: dict[SeriesKey, Series]
    granted: dict[SeriesKey, Series]
    trajectory: Trajectory
    comparison: Comparison
    verification: Verification

    @property
    def failed(self) -> bool:
        """Whether the simulation contradicts the solution."""
        return self.verification.verdict is Verdict.FAILED


class Search:
    """The search for one problem's plan.

    Attributes:
        first_grid: The elements that it starts on.
        repairs: The number of rounds so far, after the first.
        verify_seconds: The time spent so far on verifying.
    """

    def __init__(self, problem: PlanningProblem, verifier: Verifier, context: SolveContext) -> None:
        self._problem = problem
        self._verifier = verifier
        self._context = context
        self.first_grid = initial_grid(problem)
        self.repairs = 0
        self.verify_seconds = 0.0

    def run(self, warm_start: WarmStart | None) -> Attempt:
        """Return the first attempt that does not fail, or else the one that fails least."""
        problem = self._problem
        grid = self.first_grid
        optimiser = Optimiser(problem, grid, self._context, rationed=bool(problem.backflows))
        bounds = initial_bounds(problem, grid, warm_start)
        # An attempt on a national network takes over 100 MB, so only the best and the last are kept.
        best = last = self._attempt(optimiser, bounds, self._guess(warm_start), wider=initial_bounds(problem, grid))
        before: Comparison | None = None
        max_repairs = 0 if problem.steady else problem.settings.max_repairs  # a repair would allow for transients
        while last.failed and self.repairs < max_repairs:
            self.repairs += 1
            grid, bounds = adapt(last.comparison, before, rationed=optimiser.rationed)
            if grid is not optimiser.program.grid:
                optimiser = Optimiser(problem, grid, self._context, rationed=optimiser.rationed)
            before = last.comparison
            last = self._attempt(optimiser, bounds, before.solution, without_backflow_back_off(problem, grid, bounds))
            if last.solution.breaks_limits and not before.solution.breaks_limits:
                # It may be only the back-off that cannot be held, which says nothing of the real limits.
                if problem.settings.elements is not None:
                    return best
                last = self._attempt(optimiser, initial_bounds(problem, grid), before.solution)
            best = min(best, last, key=lambda attempt: attempt.verification.worst_excess)
        return best if last.failed else last

    def _guess(self, warm_start: WarmStart | None) -> Solution | None:
        if warm_start is not None:
            return warm_start.optimum
        return coarse_solution(self._problem, self.first_grid, self._context) if self._problem.periodic else None

    def _attempt(
        self, optimiser: Optimiser, bounds: Array, guess: Solution | None, wider: Array | None = None
    ) -> Attempt:
        context = self._context
        context.begin(f"Solving again, repair {self.repairs}" if self.repairs else "Solving")
        solution = optimiser.solve(bounds, guess, wider)

        solved = time.perf_counter()
        context.begin("Verifying by simulation")
        requested = self._requested_inputs(solution)
        granted = self._after_cuts(requested, solution)
        check = self._verifier.check(granted, self._periodic_state(solution), self._check_deadline)
        comparison = Comparison(self._problem, solution, check.trajectory.times, check.excess)
        verification = check.verification(comparison.expectation)
        self.verify_seconds += time.perf_counter() - solved
        return Attempt(optimiser.program, solution, requested, granted, check.trajectory, comparison, verification)

    def _requested_inputs(self, solution: Solution) -> dict[SeriesKey, Series]:
        problem = self._problem
        requested = {key: problem.forecast.series[request_key(key)] for key in problem.mesh.input_keys}
        for control in problem.controls:
            decided = solution.controls[control.input]
            requested[control.key] = control.base + decided if control.base else decided
        return requested

    def _after_cuts(self, requested: dict[SeriesKey, Series], solution: Solution) -> dict[SeriesKey, Series]:
        granted = dict(requested)
        for tranche, cut in solution.cuts.items():
            key = SeriesKey.of(self._problem.mesh.points[tranche.point])
            left = granted[key] - cut if tranche.sign > 0 else granted[key] + cut
            granted[key] = left if key.kind is SeriesKind.TRANSFER else Series(left.times, np.maximum(left.values, 0))
        return granted

    def _periodic_state(self, solution: Solution) -> State:
        """Return the state that a solution would start from if it were periodic, which is its last but for storages."""
        problem = self._problem
        vector = solution.states[-1].copy()
        vector[problem.mesh.unknowns.inventory] = problem.initial_inventories_kg
        return State(problem.mesh, problem.forecast.start, vector)

    def _check_deadline(self, _: str) -> None:
        self._context.deadline.check()
