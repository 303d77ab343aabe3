"""The choice of a step length, by backtracking on a merit function.

Each trial point is first projected onto the dynamics, so the merit function needs no term for those. It is the exact
ℓ₁ penalty function  f + Σ wⱼ·max(gⱼ, 0)  of the path constraints g, with each weight above its constraint's multiplier.
As the constraints are soft, each term starts as their own quadratic penalty, until its slope reaches that weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import FEASIBILITY_TOLERANCE
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.projection import projected
from gasservice.nlp.sqp.scaled_nlp import NEAR_DYNAMICS, EvaluatedPoint
from gasservice.nlp.sqp.staged_subproblem import StagedSubproblem
from gasservice.nlp.sqp.subproblem import SqpStep, Subproblem
from gasservice.numerics.arrays import Array

_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)  # tried in turn
_PROJECTED_SHARE = 0.02  # of a step: the error that may be left in its projection
_MOST_SECOND_ORDER_CORRECTIONS = 3

# In tolerances.
_NEGLIGIBLE = FEASIBILITY_TOLERANCE / 5  # an excess that the merit ignores
_CORRECTED_ABOVE = FEASIBILITY_TOLERANCE / 2  # a violation that the step did not predict
_MOST_SURPRISE = 10.0  # a step that adds more to the worst excess has outrun its linearisation, whatever its merit
_CORRECTED_WITHIN = NEAR_DYNAMICS / 2  # of the dynamics. Further from them, the violations are too uncertain to correct

# The merit function's weights. A constraint with no multiplier still needs one, or a step could violate it freely.
_WEIGHT_PER_MULTIPLIER = 1.5
_LEAST_WEIGHT_SHARE = 0.1  # of the greatest multiplier
_LEAST_WEIGHT = 1e-5


@dataclass(frozen=True, eq=False)
class TrialPoint:
    """The point that a step leads to, once it is projected onto the dynamics."""

    point: EvaluatedPoint
    dynamics_error: float  # how far it still is from them, in tolerances
    step: SqpStep
    step_length: float


class LineSearch:
    """The search along one step, which `subproblem` gave at `linearisation`."""

    def __init__(
        self,
        linearisation: NlpLinearisation,
        subproblem: Subproblem | StagedSubproblem,
        step: SqpStep,
        deadline: Deadline,
    ) -> None:
        self._problem = linearisation.problem
        self._linearisation = linearisation
        self._subproblem = subproblem
        self._step = step
        self._factors = linearisation.factors
        self._deadline = deadline
        least_weight = _LEAST_WEIGHT_SHARE * step.path_multipliers.max() + _LEAST_WEIGHT
        self._weights = np.maximum(_WEIGHT_PER_MULTIPLIER * step.path_multipliers, least_weight)

    def run(self, has_converged: Callable[[TrialPoint], bool]) -> TrialPoint | None:
        """Return the longest step's point that does not raise the merit, or that has converged. None if none does."""
        merit_before = self._merit_before()
        distance = self._problem.state_norm(self._linearisation.newton_step)
        greatest_excess = np.inf
        if np.isfinite(merit_before):
            greatest_excess = max(self._linearisation.point.excess.max(), self._step.excess.max(), 0) + _MOST_SURPRISE
        for length in _STEP_LENGTHS:
            x = self._linearisation.point.x + length * self._step.change
            trial = self._projected(x, self._step, length, distance)
            if trial is None:
                continue
            if length == 1:
                trial = self._with_second_order_corrections(trial)
            if self._merit(trial.point) <= merit_before and trial.point.excess.max() <= greatest_excess:
                return trial
            if has_converged(trial):
                return trial
        return None

    def _merit(self, point: EvaluatedPoint) -> float:
        return point.objective + self._problem.penalty(point.excess - _NEGLIGIBLE, self._weights)

    def _merit_before(self) -> float:
        """Return the merit of the present point's projection, to first order. It is infinite far from the dynamics."""
        linearisation = self._linearisation
        if not self._problem.state_norm(linearisation.newton_step) < NEAR_DYNAMICS:
            return np.inf
        objective = linearisation.point.objective + float(linearisation.gradient @ linearisation.newton_step)
        excess = linearisation.excess_after_newton_step()
        return self._merit(replace(linearisation.point, objective=objective, excess=excess))

    def _with_second_order_corrections(self, trial: TrialPoint) -> TrialPoint:
        """Solve for the step again, with each path constraint shifted by its linearisation's error at the trial."""
        shift = np.zeros_like(self._weights)
        for _ in range(_MOST_SECOND_ORDER_CORRECTIONS):
            unpredicted = np.maximum(trial.point.excess, 0) - np.maximum(trial.step.excess, 0)
            if trial.dynamics_error > _CORRECTED_WITHIN or unpredicted.max() < _CORRECTED_ABOVE:
                break
            shift += np.nan_to_num(trial.point.excess - trial.step.excess)  # NaN where there is no bound
            step = self._subproblem.corrected(self._deadline, shift)
            if step is None:
                break
            x = trial.point.x + step.change - trial.step.change
            corrected = self._projected(x, step, 1.0, trial.dynamics_error)
            if corrected is None or self._merit(corrected.point) > self._merit(trial.point):
                break
            trial = corrected
        return trial

    def _projected(self, x: Array, step: SqpStep, length: float, distance: float) -> TrialPoint | None:
        """Move x near enough to the dynamics for its merit to tell, or return None if it cannot be.

        `distance` is how far from them the point is that x would replace.
        """
        problem = self._problem
        reach = max(length * problem.state_norm(step.change), distance)
        good_enough = max(min(_PROJECTED_SHARE * reach, NEAR_DYNAMICS / 2), FEASIBILITY_TOLERANCE)
        if distance > NEAR_DYNAMICS:  # any progress towards them will do
            good_enough = (1 - length / 2) * distance
        projection = projected(problem, x, self._factors, good_enough, last_error=2 * reach)
        if projection is None:
            return None
        self._factors = projection.factors
        return TrialPoint(projection.point, projection.error, step, length)
