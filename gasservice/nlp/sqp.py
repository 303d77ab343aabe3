"""Sequential quadratic programming in the controls alone.

Controls are few and states many, so each iteration eliminates the states by the linearised laws, and solves a small
dense program in the controls. The same factors then bring a trial point back onto the laws, and the same program,
shifted by what the trial found, brings it back inside the limits. A step is taken if that point is better.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gasservice.nlp.backend import Failure, Iterate
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.linearisation import NEAR, Linearisation, Point, Problem
from gasservice.nlp.problem import Nlp, StageStructure
from gasservice.nlp.program import SeparableProgram
from gasservice.nlp.stages import StageFactors
from gasservice.nlp.subproblem import Step, Subproblem
from gasservice.numerics.arrays import Array

# In tolerances.
_SMALL = 0.05  # an error in a state, or an excess over a limit, that a solution may have
_NEARLY = 0.5  # from here, the limits are within one step's reach
_SAME_MATRICES = 100.0  # a step that is longer changes the factors and the Hessian too much to use them again

# A solution's last step gains less than these shares of the objective and of its nonlinear part, which is the energy.
_OBJECTIVE_PRECISION = 1e-4
_NODE_COST_PRECISION = 2e-3
_LEAST_GAIN = 1e-5
_STALLED_LENIENCY = 5.0
_SECOND_LOOK_LENIENCY = 0.25  # as that step is not taken

_MOST_ITERATIONS = 80
_SHARES = (1.0, 0.5, 0.25, 0.1)  # of a step, tried in turn
_MOST_CORRECTIONS = 3
_LIGHT_DAMPING, _HOPELESS_DAMPING = 0.01, 100.0  # against the Hessian's diagonal
_WORTH_A_LOOK = 0.5  # a resting control joins the program once it would earn this share of its price


@dataclass(frozen=True, eq=False)
class _Trial:
    point: Point
    error: float  # how far it still is from the laws
    step: Step
    share: float


def newton_step_size(program: SeparableProgram, structure: StageStructure, x: Array) -> float:
    """Return the greatest change that a Newton step on the dynamics makes to a positive state, or inf if singular."""
    count = structure.state_count
    residual = program.constraints(x)[:count]
    try:
        change = StageFactors(program.jacobian(x)[:count, :count], structure.stages).solve(residual)
    except RuntimeError:
        return np.inf
    return float(np.abs(change[structure.positive]).max())


class Sqp:
    name = "SQP"

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool, deadline: Deadline) -> Iterate | Failure:
        """Solve the problem, as `Backend.solve` describes."""
        try:
            with np.errstate(all="ignore"):  # a trial point may be anywhere, and is then refused
                return _Run(Problem(nlp, deadline), guess, warm).finish()
        except (RuntimeError, np.linalg.LinAlgError) as error:
            return Failure(f"the SQP stopped: {error}")


class _Run:
    def __init__(self, problem: Problem, start: Iterate, warm: bool) -> None:
        self._problem, self._violation_penalty = problem, problem.task.violation_penalty
        self._point = problem.at(np.r_[start.x[: problem.count], problem.bounded(start.x[problem.count :])])
        self._prices = problem.limit_prices(start) * warm
        self._damping = 0.0
        self._free = problem.highest > problem.lowest

    def finish(self) -> Iterate | Failure:
        for _ in range(_MOST_ITERATIONS):
            about = Linearisation(self._problem, self._point)
            subproblem, step, moving = self._step(about)
            if step is None:
                return Failure("the SQP cannot hold the limits", infeasible=True)
            trial = self._search(about, subproblem, step)
            if trial is None:
                # With so little to gain, the merit cannot tell a better point from one that rounds differently.
                here = _Trial(self._point, self._problem.size_of(about.correction), step, 0.0)
                is_done = self._has_converged(here, leniency=_STALLED_LENIENCY)
            else:
                self._point, prices = trial.point, trial.step.limit_prices
                self._prices = np.where(prices > 0, self._prices + trial.share * (prices - self._prices), 0)
                if self._problem.task.stop_when_feasible and max(trial.error, trial.point.excess.max()) < _NEARLY:
                    return replace(about.priced(self._prices), x=trial.point.x)
                is_done = self._has_converged(trial)
                if not is_done and trial.share == 1 and not self._damping:
                    about, is_done = self._second_look(about, subproblem, trial)
            if is_done:
                priced = about.priced(self._prices)
                if not np.any(self._free & ~moving & (priced.bound_multipliers[self._problem.count :] > 0)):
                    return Iterate(self._point.x, priced.bound_multipliers, priced.constraint_multipliers)
            self._damping = _damping_after(trial, self._damping)
            if self._damping > _HOPELESS_DAMPING:
                return Failure("the SQP makes no progress")
            del about, subproblem  # they are most of the memory, and would otherwise be held while the next are made
        return Failure("the SQP ran out of iterations")

    def _second_look(self, about: Linearisation, subproblem: Subproblem, trial: _Trial) -> tuple[Linearisation, bool]:
        """Whether the next step would be too small to matter, which the factors at hand tell for far less work."""
        if not self._holds(trial) or self._problem.size_of(trial.step.change) > _SAME_MATRICES:
            return about, False
        about = Linearisation(self._problem, self._point, about.factors)
        subproblem.move(about, about.priced(self._prices).bound_multipliers[self._problem.count :], self._prices)
        step = subproblem.solve()
        if step is None or not self._has_converged(replace(trial, step=step), _SECOND_LOOK_LENIENCY):
            return about, False
        self._prices = step.limit_prices
        return about, True

    def _holds(self, trial: _Trial) -> bool:
        return trial.error < _SMALL and (bool(self._violation_penalty) or trial.point.excess.max() < _SMALL)

    def _has_converged(self, trial: _Trial, leniency: float = 1.0) -> bool:
        point = trial.point
        precision = _NODE_COST_PRECISION * abs(point.node_cost) + _OBJECTIVE_PRECISION * abs(self._cost(point))
        gain = trial.step.curvature * (1 + self._damping / _LIGHT_DAMPING)  # a damped step understates it
        return self._holds(trial) and gain < leniency * (precision + _LEAST_GAIN)

    def _step(self, about: Linearisation) -> tuple[Subproblem, Step | None, NDArray[np.bool_]]:
        """A step in the controls that are in use or wanted, and failing that, in those of each further tier too."""
        problem, tiers = self._problem, self._problem.staging.tiers
        priced = about.priced(self._prices)
        hessian = problem.program.hessian(about.point.x, problem.task.objective, priced.constraint_multipliers)
        pulls, controls = priced.bound_multipliers[problem.count :], about.point.x[problem.count :]
        wanted = pulls > -_WORTH_A_LOOK * problem.task.objective.linear[problem.count :]
        moving = self._free & ((tiers == 0) | wanted | (controls > problem.lowest) | bool(self._violation_penalty))
        moving |= self._free & (tiers <= min(tiers[moving].max(initial=0), tiers.max(initial=0) - 1))
        while True:
            subproblem = Subproblem(about, hessian, pulls, self._prices, np.flatnonzero(moving), self._damping)
            step, waiting = subproblem.solve(), tiers[self._free & ~moving]
            if step is not None or not len(waiting):
                return subproblem, step, moving
            moving |= self._free & (tiers == waiting.min())

    def _search(self, about: Linearisation, subproblem: Subproblem, step: Step) -> _Trial | None:
        """The longest share of a step that lowers the merit."""
        prices, point, correction = step.limit_prices, about.point, about.correction
        weights, before = np.maximum(1.5 * prices, 0.1 * prices.max() + _LEAST_GAIN), np.inf
        if self._problem.size_of(correction) < NEAR:
            objective, excess = (
                point.objective + float(about.gradient @ correction),
                point.excess + about.change_in_excess(correction),
            )
            before = self._merit(weights, replace(point, objective=objective, excess=excess))
        for share in _SHARES:
            trial = self._trial(about, point.x + share * step.change, step, share)
            if trial and share == 1:
                trial = self._mended(about, subproblem, trial, weights)
            if trial and self._merit(weights, trial.point) <= before:
                return trial
            # Soft limits always hold, so there a point that is far worse would pass for a solution.
            if trial and not self._violation_penalty and self._has_converged(trial):
                return trial
        return None

    def _mended(self, about: Linearisation, subproblem: Subproblem, trial: _Trial, weights: Array) -> _Trial:
        """Second-order corrections: the step again, with each limit shifted by what the last trial found."""
        shift = np.zeros_like(weights)
        for _ in range(_MOST_CORRECTIONS):
            surprise = np.maximum(trial.point.excess, 0) - np.maximum(trial.step.excess, 0)
            if trial.error > 1 or surprise.max() < _SMALL / 2:
                break
            shift += np.nan_to_num(trial.point.excess - trial.step.excess)  # not a number where there is no limit
            step = subproblem.solve(shift)
            again = self._trial(about, trial.point.x + step.change - trial.step.change, step, 1.0) if step else None
            if again is None or self._merit(weights, again.point) > self._merit(weights, trial.point):
                break
            trial = again
        return trial

    def _merit(self, weights: Array, point: Point) -> float:
        if self._violation_penalty:
            return self._cost(point)
        return point.objective + float(weights @ np.maximum(point.excess - _SMALL / 5, 0))

    def _cost(self, point: Point) -> float:
        return point.objective + self._violation_penalty * float(np.sum(np.maximum(point.excess, 0) ** 2))

    def _trial(self, about: Linearisation, x: Array, step: Step, share: float) -> _Trial | None:
        """The point near x that obeys the laws, or None if the linearisation does not reach that far."""
        problem = self._problem
        x[problem.count :] = problem.bounded(x[problem.count :])
        allowed = max((1 - share / 2) * max(problem.size_of(step.change), problem.size_of(about.correction)), _SMALL)
        trial = None
        for _ in range(1 + _MOST_CORRECTIONS):
            if not np.all(x[: problem.count][problem.staging.positive] > 0):
                break
            point = problem.at(x)
            correction = about.correction_of(point)
            if not (error := problem.size_of(correction)) <= allowed:
                break
            trial, x, allowed = _Trial(point, error, step, share), x + correction, error
            if error < _SMALL / 5:
                break
        return trial


def _damping_after(trial: _Trial | None, damping: float) -> float:
    if trial is None:
        return max(30 * damping, 10 * _LIGHT_DAMPING)
    if trial.share < 1:
        return max(3 * damping, _LIGHT_DAMPING)
    return damping / 10 if damping >= _LIGHT_DAMPING else 0.0
