"""The SQP's main loop: which controls move, how much the Hessian is regularised, and when to stop."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasservice.nlp.backend import Iterate, SolverFailure
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import FEASIBILITY_TOLERANCE, Nlp
from gasservice.nlp.sqp.line_search import LineSearch, TrialPoint
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.scaled_nlp import EvaluatedPoint, ScaledNlp
from gasservice.nlp.sqp.staged_subproblem import StagedSubproblem
from gasservice.nlp.sqp.subproblem import SqpStep, Subproblem
from gasservice.numerics.arrays import Array, Mask

_log = logging.getLogger(__name__)

_MOST_ITERATIONS = 40
_STRICT_ITERATIONS = 4  # after these, each must promise one more multiple of the accuracy to be worth its time
_MOST_DENSE_CONTROLS = 300  # of the higher tiers. With more of them in use, the staged QP is the quicker

# A solution's last step predicts a decrease below the sum of these and the problem's own accuracy.
_NODE_OBJECTIVE_TOLERANCE = 2e-3  # of the node function's part of the objective
_ABSOLUTE_TOLERANCE = 1e-5
# Multiples of that sum.
_STALLED_FACTOR = 5.0  # once no step lowers the merit, which by then cannot tell a better point from rounding
_CHORD_FACTOR = 0.25  # for the step of the chord check, as that step is not taken

# In tolerances.
_CHORD_REACH = 100.0  # a longer step changes the factors and the Hessian too much for them to be used again
_CHORD_SLACK = 2 * FEASIBILITY_TOLERANCE

# Against a Hessian that is scaled to a diagonal of ones.
_LIGHT_REGULARISATION = 0.01
_RESTORING_REGULARISATION = 1.0
_MOST_REGULARISATION = 100.0

_PRICING_THRESHOLD = 0.5  # a resting control moves once its reduced gradient is below this share of its linear weight


class Sqp:
    """Reduced-space SQP with exact Hessians, which is quick where the controls are few and the dynamics are damped.

    A solution satisfies the dynamics, and its bounds but for their give, to a twentieth of a tolerance. The iteration
    stops once a step predicts a decrease below 0.2% of the objective's term node·y plus its accuracy. The
    multipliers are those of that step's linearisation, so they may be off by about 1%. A warm solve refines them.

    Each step ends on the dynamics, and improves on the last. So where it runs out of iterations, or of steps that
    improve, it returns the point that it has reached. It fails only if it never reaches the dynamics.
    """

    name = "SQP"

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool, deadline: Deadline) -> Iterate | SolverFailure:
        """Solve the problem, as `Backend.solve` describes."""
        try:
            with np.errstate(all="ignore"):  # a trial point may be anywhere, and is then refused
                return _SqpRun(ScaledNlp(nlp), guess, warm, deadline).finish()
        except (RuntimeError, np.linalg.LinAlgError) as error:
            return SolverFailure(f"the SQP stopped: {error}")


class _Direction(NamedTuple):
    """A step, with the subproblem that gave it and the controls that were in that."""

    step: SqpStep
    subproblem: Subproblem | StagedSubproblem
    moving: Mask


class _Progress(NamedTuple):
    """One iteration, as a line for the log."""

    direction: _Direction
    trial: TrialPoint | None
    regularisation: float

    def __str__(self) -> str:
        step, subproblem, moving = self.direction
        offered = (
            f"{type(subproblem).__name__} in {moving.sum()} controls, regularised by {self.regularisation:.2g}, "
            f"predicts {step.predicted_decrease:.2g}"
        )
        if self.trial is None:
            return f"{offered}: refused"
        point = self.trial.point
        return f"{offered}: length {self.trial.step_length:g}, f {point.objective:.6g}, excess {point.excess.max():.2f}"


class _SqpRun:
    """The state of one solve: the point, the path constraints' multipliers, and the regularisation."""

    def __init__(self, problem: ScaledNlp, guess: Iterate, warm: bool, deadline: Deadline) -> None:
        start = problem.with_controls_clipped(guess.x)
        self._stated = problem
        self._problem = problem.steadied_at(start)
        self._deadline = deadline
        self._is_free: Mask = problem.control_high > problem.control_low
        self._point = self._problem.evaluate(start)
        self._multipliers = problem.path_multipliers(guess) if warm else np.zeros_like(self._point.excess)
        self._regularisation = 0.0
        self._leniency = 1
        self._is_optimal = False  # whether there is nothing left to gain, so that steps need only restore feasibility

    def finish(self) -> Iterate | SolverFailure:
        """Iterate until there is an outcome."""
        for count in range(_MOST_ITERATIONS):
            self._leniency = max(1, count - _STRICT_ITERATIONS + 2)
            try:
                if outcome := self._iterate():
                    return outcome
            except np.linalg.LinAlgError as error:  # as for a step that is refused, another Hessian is tried
                _log.debug("There is no step: %s", error)
                self._regularisation = _next_regularisation(self._regularisation, None)
                if self._regularisation > _MOST_REGULARISATION:
                    raise
        return self._best_so_far("the SQP ran out of iterations")

    def _best_so_far(self, status: str) -> Iterate | SolverFailure:
        """Return the present point if it satisfies the dynamics. Every step has improved on the one before."""
        linearisation = NlpLinearisation(self._problem, self._point)
        _log.info("The SQP stops short of convergence: %s.", status)
        if self._problem.state_norm(linearisation.newton_step) < 1:
            return self._solution(linearisation)
        return SolverFailure(status)

    def _iterate(self) -> Iterate | SolverFailure | None:
        """Take one step, and return the outcome if it is the last. Its matrices are freed before the next are made."""
        problem = self._problem
        linearisation = NlpLinearisation(problem, self._point)
        direction = self._direction(linearisation)
        trial = LineSearch(linearisation, direction.subproblem, direction.step, self._deadline).run(self._has_converged)
        _log.debug("%s", _Progress(direction, trial, self._regularisation))

        if trial is None:
            unmoved = TrialPoint(self._point, problem.state_norm(linearisation.newton_step), direction.step, 0.0)
            has_converged = self._has_converged(unmoved, _STALLED_FACTOR)
        else:
            self._accept(trial)
            renewed = self._stated.steadied_at(self._point.x)
            has_eased = bool(np.any(renewed.nlp.objective.quadratic < problem.nlp.objective.quadratic / 2))
            if has_eased or not self._is_optimal:
                self._change_to(renewed)
            if has_eased:  # the step was found under weights so much greater that it proves nothing
                self._regularisation = _next_regularisation(self._regularisation, trial)
                return None
            has_converged = self._has_converged(trial)
            if not has_converged and isinstance(direction.subproblem, Subproblem) and self._allows_chord_check(trial):
                linearisation = NlpLinearisation(problem, self._point, linearisation.factors)
                has_converged = self._passes_chord_check(linearisation, direction.subproblem, trial)

        if has_converged:
            solution = self._solution(linearisation)
            would_rise = self._reduced_gradient(solution) < 0
            if not np.any(would_rise & self._is_free & ~direction.moving):
                return solution
        if not self._is_optimal and not has_converged and self._is_negligible(direction.step):
            self._is_optimal = True
            self._regularisation = max(self._regularisation, _RESTORING_REGULARISATION)
        elif not (self._is_optimal and trial and trial.step_length == 1):
            self._regularisation = _next_regularisation(self._regularisation, trial)
        if self._regularisation > _MOST_REGULARISATION:
            return self._best_so_far("the SQP makes no progress")
        return None

    def _direction(self, linearisation: NlpLinearisation) -> _Direction:
        """Return the dense QP's step in the controls that pricing chooses, or if that has none, the staged QP's."""
        nlp = self._problem.nlp
        estimate = linearisation.with_multipliers(self._multipliers)
        hessian = nlp.program.hessian(self._point.x, nlp.objective, estimate.constraint_multipliers)
        gradient = self._reduced_gradient(estimate)
        moving = self._priced_controls(gradient)
        arguments = (linearisation, hessian, self._multipliers, gradient)
        is_firm = self._multipliers.max() * self._problem.nlp.compliance < FEASIBILITY_TOLERANCE
        if is_firm and np.count_nonzero(moving & (nlp.structure.tiers > 0)) <= _MOST_DENSE_CONTROLS:
            dense = Subproblem(*arguments, np.flatnonzero(moving), self._regularisation)
            if step := dense.solve(self._deadline):
                return _Direction(step, dense, moving)
        staged = StagedSubproblem(*arguments, np.flatnonzero(self._is_free), self._regularisation)
        return _Direction(staged.solve(self._deadline, self._tolerance(self._point) / 10), staged, self._is_free)

    def _priced_controls(self, reduced_gradient: Array) -> Mask:
        """Mark the controls that move in a step, by partial pricing.

        They are those of tier 0, those off their lower bounds, and those that are nearly worth raising. With any one
        of them come its whole tier and all lower tiers, except that the last tier never comes whole.
        """
        problem = self._problem
        tiers = problem.nlp.structure.tiers
        is_in_use = self._point.x[problem.controls] > problem.control_low
        is_promising = reduced_gradient < _PRICING_THRESHOLD * problem.nlp.objective.linear[problem.controls]
        chosen = self._is_free & ((tiers == 0) | is_in_use | is_promising)
        last_whole_tier = min(tiers[chosen].max(initial=0), tiers.max(initial=0) - 1)
        moving: Mask = chosen | (self._is_free & (tiers <= last_whole_tier))
        return moving

    def _accept(self, trial: TrialPoint) -> None:
        """Move to a trial point, and move the active constraints' multipliers as far towards those of its step."""
        self._point = trial.point
        target = trial.step.path_multipliers
        moved = self._multipliers + trial.step_length * (target - self._multipliers)
        self._multipliers = np.where(target > 0, moved, 0)

    def _change_to(self, renewed: ScaledNlp) -> None:
        """Go on with the same problem under other weights for steadiness."""
        self._is_optimal = False
        if not np.array_equal(renewed.nlp.objective.quadratic, self._problem.nlp.objective.quadratic):
            self._problem = renewed
            self._point = renewed.evaluate(self._point.x)

    def _solution(self, linearisation: NlpLinearisation) -> Iterate:
        return replace(linearisation.with_multipliers(self._multipliers), x=self._point.x)

    def _reduced_gradient(self, iterate: Iterate) -> Array:
        return -iterate.bound_multipliers[self._problem.controls]

    def _is_feasible(self, trial: TrialPoint) -> bool:
        unpaid = trial.point.excess - self._problem.nlp.compliance * trial.step.path_multipliers
        return bool(max(trial.dynamics_error, unpaid.max()) < FEASIBILITY_TOLERANCE)

    def _tolerance(self, point: EvaluatedPoint) -> float:
        """Return the decrease in the objective that is too small to matter."""
        total = point.objective + self._problem.penalty(point.excess, self._multipliers)
        of_nodes = _NODE_OBJECTIVE_TOLERANCE * abs(point.node_objective)
        return of_nodes + self._leniency * self._problem.nlp.accuracy * abs(total) + _ABSOLUTE_TOLERANCE

    def _has_converged(self, trial: TrialPoint, tolerance_factor: float = 1.0) -> bool:
        """Tell whether a trial point is feasible, and its step predicted too small a decrease to matter."""
        return self._is_feasible(trial) and self._is_negligible(trial.step, tolerance_factor, trial.point)

    def _is_negligible(self, step: SqpStep, tolerance_factor: float = 1.0, point: EvaluatedPoint | None = None) -> bool:
        # A regularised step understates what there is to gain.
        understatement = 1 if self._is_optimal else 1 + self._regularisation / _LIGHT_REGULARISATION
        return step.predicted_decrease * understatement < tolerance_factor * self._tolerance(point or self._point)

    def _allows_chord_check(self, trial: TrialPoint) -> bool:
        is_plain_full_step = trial.step_length == 1 and self._regularisation == 0
        is_short = self._problem.state_norm(trial.step.change) <= _CHORD_REACH
        # A constraint that held the step back, and yet is slack, has a kink beyond which its row says nothing.
        rows_hold = np.all(trial.point.excess[trial.step.path_multipliers > 0] > -_CHORD_SLACK)
        return bool(is_plain_full_step and is_short and rows_hold and self._is_feasible(trial))

    def _passes_chord_check(self, linearisation: NlpLinearisation, subproblem: Subproblem, trial: TrialPoint) -> bool:
        """Tell whether the next step would be too small to matter, and if so take its multipliers.

        That step is found with the last one's factors and Hessian, for far less work than an iteration.
        """
        gradient = self._reduced_gradient(linearisation.with_multipliers(self._multipliers))
        subproblem.move_to(linearisation, self._multipliers, gradient)
        step = subproblem.solve(self._deadline)
        if step is None or not self._has_converged(replace(trial, step=step), _CHORD_FACTOR):
            return False
        self._multipliers = step.path_multipliers
        return True


def _next_regularisation(regularisation: float, trial: TrialPoint | None) -> float:
    """Return it raised sharply after a failed search, raised after a shortened step, and lowered after a full one."""
    if trial is None:
        return max(30 * regularisation, 10 * _LIGHT_REGULARISATION)
    if trial.step_length < 1:
        return max(3 * regularisation, _LIGHT_REGULARISATION)
    return regularisation / 10 if regularisation >= _LIGHT_REGULARISATION else 0.0
