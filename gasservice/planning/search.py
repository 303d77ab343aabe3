"""Solving and simulating, with a repair and another round wherever the two disagree."""

import time
from dataclasses import dataclass, replace

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.numerics.arrays import Array
from gasservice.physics import State, Trajectory
from gasservice.planning.blame import Blame
from gasservice.planning.claims import request_key
from gasservice.planning.elements import Elements
from gasservice.planning.priorities import Prioritiser, Tally
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.repair import Comparison, first_bounds, loosened, mended
from gasservice.planning.solution import Solution
from gasservice.verification import Verdict, Verification, Verifier


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solution with its simulation."""

    solution: Solution
    blame: Blame
    asked: dict[SeriesKey, Series]  # every input, before the cuts
    granted: dict[SeriesKey, Series]
    trajectory: Trajectory
    comparison: Comparison
    verification: Verification


class Search:
    """The search for a plan that its simulation bears out. It keeps count of its effort."""

    def __init__(self, problem: PlanningProblem, verifier: Verifier, tally: Tally) -> None:
        self._verifier = verifier
        self._problem, self._tally, self._progress = problem, tally, tally.progress
        self.repairs = 0
        self.verify_seconds = 0.0

    def run(self, elements: Elements, guess: Solution | None) -> Attempt:
        """The first attempt that does not fail, or else the one that fails least."""
        problem = self._problem
        solver, bounds = Prioritiser(problem, elements, self._tally), first_bounds(problem, elements, guess)
        self._tally.is_rationing |= bool(problem.blowdowns)
        last = best = self._attempt(solver, bounds, guess, wider=first_bounds(problem, elements))
        latest = [last.comparison]  # an attempt on a national network takes over 100 MB, so older ones are let go
        most_repairs = 0 if problem.steady else problem.settings.max_repairs  # a repair would allow for transients
        while last.verification.verdict is Verdict.FAILED and self.repairs < most_repairs:
            self.repairs += 1
            finer, bounds = mended(problem, latest, starved=self._tally.is_rationing)
            if finer is not elements:
                elements, solver = finer, Prioritiser(problem, finer, self._tally)
            before = last.solution
            last = self._attempt(solver, bounds, before, loosened(problem, elements, bounds))
            if last.solution.breaks_limits and not before.breaks_limits:
                # It may be only the tightened limits that cannot hold, which says nothing of the real ones.
                if problem.settings.elements is not None:
                    return best
                last = self._attempt(solver, first_bounds(problem, elements), before)
            latest = [latest[-1], last.comparison]
            best = min(best, last, key=lambda attempt: attempt.verification.worst_excess)
        return best if last.verification.verdict is Verdict.FAILED else last

    def _attempt(
        self, solver: Prioritiser, bounds: Array, guess: Solution | None, wider: Array | None = None
    ) -> Attempt:
        problem = self._problem
        self._progress(f"Solving again, repair {self.repairs}" if self.repairs else "Solving")
        solution = solver.solve(bounds, guess, wider)
        solved = time.perf_counter()
        self._progress("Verifying by simulation")
        asked, granted = self._inputs(solution)
        check = self._verifier.check(granted, self._last_state(solution), self._check_time)
        trajectory = check.trajectory
        comparison = Comparison(problem, solution, trajectory.times, check.excess)
        verification = check.verification(comparison.expectation)
        solution = replace(solution, overshoot=comparison.overshoot)
        self.verify_seconds += time.perf_counter() - solved
        return Attempt(
            solution, Blame(solver.transcription, solution), asked, granted, trajectory, comparison, verification
        )

    def _inputs(self, solution: Solution) -> tuple[dict[SeriesKey, Series], dict[SeriesKey, Series]]:
        """Every input with its control, before the cuts and after them."""
        problem, keys = self._problem, self._problem.mesh.input_keys
        asked = {key: problem.forecast.series[request_key(key)] for key in keys}
        for control in problem.controls:
            decided = solution.controls[control.input]
            asked[keys[control.input]] = control.base + decided if control.base else decided
        granted = dict(asked)
        for claim, cut in solution.cuts.items():
            key = keys[claim.point]
            left = granted[key] - cut if claim.sign > 0 else granted[key] + cut
            granted[key] = left if key.kind is SeriesKind.TRANSFER else Series(left.times, np.maximum(left.values, 0))
        return asked, granted

    def _last_state(self, solution: Solution) -> State:
        problem, mesh = self._problem, self._problem.mesh
        last = solution.states[-1].copy()
        last[mesh.unknowns.inventory] = problem.initial_inventories_kg
        return State(mesh, problem.forecast.start, last)

    def _check_time(self, _: str) -> None:
        self._tally.deadline.check()
