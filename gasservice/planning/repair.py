"""Solving, simulating, and where the two disagree, tightening a limit or refining an element and solving again."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.series import Array
from gasservice.physics import State, Trajectory, simulate
from gasservice.physics.mesh import Indices
from gasservice.planning.claims import request_key
from gasservice.planning.elements import Elements
from gasservice.planning.limits import HIGH, LOW, OUTWARD, LimitTable
from gasservice.planning.priorities import Prioritiser
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.solution import Solution
from gasservice.planning.verification import Expectation, Verdict, Verification, judge

# Once a plan has failed, near misses are mended with it, or they would be the next round's failures.
_NEAR_MISS = 0.5  # tolerances
_TOO_FAR_TO_TIGHTEN = 6.0  # tolerances: an error this large is cheaper to remove than to leave room for
_FLOW_EASE = 0.1  # tolerances: where nothing is drawn beyond a compressor, its flow rests exactly on its limit of zero


@dataclass(frozen=True, eq=False)
class Attempt:
    """A solution with its simulation."""

    solution: Solution
    granted: dict[SeriesKey, Series]
    trajectory: Trajectory
    expectation: Expectation
    verification: Verification


class Search:
    """The search for a plan that its simulation bears out. It keeps count of its effort."""

    def __init__(self, problem: PlanningProblem, progress: Callable[[str], None]) -> None:
        self._problem, self._progress = problem, progress
        self.repairs = 0
        self.verify_seconds = 0.0

    def run(self, elements: Elements, guess: Solution | None) -> Attempt:
        """The first attempt that does not fail, or else the one that fails least."""
        problem = self._problem
        solver, bounds = Prioritiser(problem, elements, self._progress), bounds_of(problem, elements, guess)
        attempts = [self._attempt(solver, bounds, guess)]
        while attempts[-1].verification.verdict is Verdict.FAILED and self.repairs < problem.settings.max_repairs:
            self.repairs += 1
            last = attempts[-1]
            gaps = self._gaps(last)
            finer = elements.split(self._too_coarse(last, gaps))
            if finer.count > elements.count:
                elements, solver = finer, Prioritiser(problem, finer, self._progress)
                bounds = bounds_of(problem, elements)
            else:
                bounds = self._tightened(last.solution, gaps)
            attempts.append(self._attempt(solver, bounds, last.solution))
        if attempts[-1].verification.verdict is Verdict.FAILED:
            return min(attempts, key=lambda attempt: attempt.verification.worst_excess)
        return attempts[-1]

    def _attempt(self, solver: Prioritiser, bounds: Array, guess: Solution | None) -> Attempt:
        problem = self._problem
        self._progress(f"Solving again, repair {self.repairs}" if self.repairs else "Solving")
        solution = solver.solve(bounds, guess)
        solved = time.perf_counter()
        self._progress("Verifying by simulation")
        granted = self._granted(solution)
        trajectory = self._replay(solution, granted)
        expectation = self._expectation(solution)
        verification = judge(trajectory, problem.limits, expectation)
        solution = replace(solution, overshoot=self._overshoot(solution, trajectory))
        self.verify_seconds += time.perf_counter() - solved
        return Attempt(solution, granted, trajectory, expectation, verification)

    def _granted(self, solution: Solution) -> dict[SeriesKey, Series]:
        keys = [SeriesKey.of(point) for point in self._problem.mesh.points]
        granted = {key: self._problem.forecast.series[request_key(key)] for key in keys}
        for (point, _), cut in solution.cuts.items():
            left = granted[keys[point]] - cut
            granted[keys[point]] = Series(left.times, np.maximum(left.values, 0))
        return granted

    def _replay(self, solution: Solution, granted: dict[SeriesKey, Series]) -> Trajectory:
        problem, mesh = self._problem, self._problem.mesh
        ratios = dict(zip(mesh.input_keys[mesh.inputs.ratio], solution.ratios, strict=True))
        slacks = {key: problem.forecast.series[key] for key in mesh.input_keys[mesh.inputs.slack_pressure]}
        schedule = SeriesSet(problem.forecast.start, problem.forecast.end, granted | ratios | slacks)
        initial = problem.initial or State(mesh, schedule.start, solution.states[-1])
        return simulate(mesh.network, schedule, initial=initial, periodic=problem.periodic)

    def _planned_excess(self, solution: Solution) -> Array:
        excess = self._problem.limits.excess(solution.states)
        if not self._problem.periodic:
            excess[0] = -np.inf  # the first node is not held to the limits
        return excess

    def _expectation(self, solution: Solution) -> Expectation:
        problem, elements, excess = self._problem, solution.elements, self._planned_excess(solution)
        if not np.any(excess > problem.relaxation(elements.times) + 1):
            return Expectation(inside_from_s=problem.recovery_end_s)
        last_outside = elements.owners[(excess > _NEAR_MISS).any(axis=(1, 2))].max()
        return Expectation(float(excess.max()), max(problem.recovery_end_s, elements.edges[last_outside + 1]))

    def _overshoot(self, solution: Solution, trajectory: Trajectory) -> Array:
        elements = solution.elements
        simulated = _by_element(elements, trajectory.times, self._problem.limits.excess(trajectory.vectors))
        planned = _by_element(elements, None, self._planned_excess(solution))
        near = (simulated > -1) & (planned <= _NEAR_MISS)
        overshoot: Array = np.subtract(simulated, planned, out=np.zeros_like(planned), where=near)[elements.owners]
        return overshoot

    def _gaps(self, attempt: Attempt) -> Array:
        """[element, side, quantity]: by how many tolerances the simulation is further out than the plan should be."""
        problem, elements, trajectory = self._problem, attempt.solution.elements, attempt.trajectory
        relaxation = problem.relaxation(trajectory.times)
        allowed = np.where(relaxation[0] > 1, relaxation, np.minimum(relaxation, _NEAR_MISS))
        simulated = _by_element(elements, trajectory.times, problem.limits.excess(trajectory.vectors) - allowed)
        planned = self._planned_excess(attempt.solution) - problem.relaxation(elements.times)
        foreseen = _by_element(elements, None, planned)
        gaps = simulated - np.where(foreseen > 1, foreseen, 0)
        return np.where(gaps > _NEAR_MISS, gaps, 0)

    def _too_coarse(self, last: Attempt, gaps: Array) -> Indices:
        """The elements to refine, or none if tightening should do."""
        by_element = gaps.max(axis=(1, 2))
        needs_refining = last.solution.breaks_limits or by_element.max() > _TOO_FAR_TO_TIGHTEN
        return np.flatnonzero((by_element > 1) & needs_refining & (self._problem.settings.elements is None))

    def _tightened(self, solution: Solution, gaps: Array) -> Array:
        """Where an element fails, move its limit to the plan's own extreme there, and in by the gap."""
        table, elements = self._problem.limits, solution.elements
        extreme = _by_element(elements, None, self._planned_excess(solution))
        ease = np.where(gaps > 0, extreme - gaps, np.inf)[elements.owners]
        return _narrowed(table, solution.bounds, ease)


def bounds_of(problem: PlanningProblem, elements: Elements, guess: Solution | None = None) -> Array:
    """[node, side, quantity]: the limits as first imposed.

    They leave room wherever simulation overshot an earlier solution, as it will again. That saves a round of repair.
    """
    table = problem.limits
    ease = problem.relaxation(elements.times)
    ease[:, :, table.flow] += _FLOW_EASE
    ease[:, :, problem.mesh.slack_nodes] = np.inf  # given, so beyond the planner's help
    if not problem.periodic:
        ease[0] = np.inf  # the first node stands for the initial state
    bounds: Array = table.values + OUTWARD * ease * table.tolerances
    if guess is None or guess.overshoot is None:
        return bounds
    overshoot = guess.resample(guess.overshoot, elements)
    return _narrowed(table, bounds, ease - np.where(overshoot > _NEAR_MISS, overshoot, 0))


def _narrowed(table: LimitTable, bounds: Array, ease: Array) -> Array:
    """Bounds moved in to `ease` tolerances outside the limits, except where there are none or they would cross."""
    narrow = OUTWARD * np.minimum(OUTWARD * bounds, OUTWARD * table.values + np.maximum(ease, -1e9) * table.tolerances)
    crossed = narrow[:, LOW] > narrow[:, HIGH]
    return np.where(crossed[:, None, :] | np.isinf(bounds), bounds, narrow)


def _by_element(elements: Elements, times: Array | None, values: Array) -> Array:
    """The greatest value in each element, of values at these times or else at the nodes."""
    owners = elements.owners if times is None else elements.containing(np.nextafter(times, 0))
    greatest = np.full((elements.count, *values.shape[1:]), -np.inf)
    np.maximum.at(greatest, owners, values)
    return greatest
