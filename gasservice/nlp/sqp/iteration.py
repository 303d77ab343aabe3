"""The SQP's main loop: how much the Hessian is regularised, and when to stop."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasservice.nlp.backend import Iterate, SolverFailure
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import FEASIBILITY_TOLERANCE, Nlp
from gasservice.nlp.sqp.direction import LIGHT_REGULARISATION, Direction, direction_at
from gasservice.nlp.sqp.line_search import LineSearch, TrialPoint
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.scaled_nlp import EvaluatedPoint, ScaledNlp
from gasservice.nlp.sqp.subproblem import SqpStep, Subproblem

_log = logging.getLogger(__name__)

_MOST_ITERATIONS = 40
_STRICT_ITERATIONS = 4  # after these, each must promise one more multiple of the accuracy to be worth its time

# A solution's last step predicts a decrease below the sum of these and the problem's own accuracy.
_NODE_OBJECTIVE_TOLERANCE = 2e-3  # of the node function's part of the objective
_ABSOLUTE_TOLERANCE = 1e-5
# Multiples of that sum.
_STALLED_FACTOR = 5.0  # once no step lowers the merit, which by then cannot tell a better point from rounding
_CHORD_FACTOR = 0.25  # for the step of the chord check, as that step is not taken

# In tolerances.
_CHORD_REACH = 100.0  # a longer step changes the rows and the Hessian too much for them to be used again
_CHORD_SLACK = 2 * FEASIBILITY_TOLERANCE

# Against a Hessian that is scaled to a diagonal of ones.
_RESTORING_REGULARISATION = 1.0
_MOST_REGULARISATION = 100.0


class Sqp:
    """Reduced-space SQP with exact Hessians, which is quick where the controls are few and the dynamics are damped.

    A solution satisfies the dynamics, and its bounds but for their give, to the problem's feasibility. The iteration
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


class _Progress(NamedTuple):
    """One iteration, as a line for the log."""

    direction: Direction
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
        self._point = self._problem.evaluate(start)
        self._multipliers = problem.path_multipliers(guess) if warm else np.zeros_like(self._point.excess)
        self._regularisation = 0.0
        self._leniency = 1
        self._last_step: tuple[Direction, TrialPoint] | None = None  # while it awaits the chord check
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
                if self._regularisation == _MOST_REGULARISATION:
                    raise
                self._regularisation = _next_regularisation(self._regularisation, None)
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
        if solution := self._solution_by_chord_check(linearisation):
            return solution
        tolerance = self._tolerance(self._point) / 10
        direction = direction_at(linearisation, self._multipliers, self._regularisation, tolerance, self._deadline)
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

        if has_converged and (solution := self._solution_if_complete(linearisation, direction)):
            return solution
        if trial is None and self._regularisation == _MOST_REGULARISATION:
            return self._best_so_far("the SQP makes no progress")
        if trial and not has_converged and self._allows_chord_check(trial):
            self._last_step = direction, trial
        if not self._is_optimal and not has_converged and self._is_negligible(direction.step):
            self._is_optimal = True
            self._regularisation = max(self._regularisation, _RESTORING_REGULARISATION)
        elif not (self._is_optimal and trial and trial.step_length == 1):
            self._regularisation = _next_regularisation(self._regularisation, trial)
        return None

    def _allows_chord_check(self, trial: TrialPoint) -> bool:
        is_plain_full_step = trial.step_length == 1 and self._regularisation == 0
        is_short = self._problem.state_norm(trial.step.change) <= _CHORD_REACH
        # A constraint that held the step back, and yet is slack, has a kink beyond which its row says nothing.
        rows_hold = np.all(trial.point.excess[trial.step.path_multipliers > 0] > -_CHORD_SLACK)
        return bool(is_plain_full_step and is_short and rows_hold and self._is_feasible(trial))

    def _solution_by_chord_check(self, linearisation: NlpLinearisation) -> Iterate | None:
        """Return the present point if the next step would be too small to matter.

        That step is found with the last one's Hessian and rows, for far less work than an iteration. It is never
        taken: a run of such steps shrinks where the curvature has changed, and would be mistaken for convergence.
        """
        if self._last_step is None:
            return None
        (direction, trial), self._last_step = self._last_step, None
        if not isinstance(direction.subproblem, Subproblem):  # a staged QP costs more to solve than to make
            return None
        gradient = self._problem.reduced_gradient(linearisation.with_multipliers(self._multipliers))
        direction.subproblem.move_to(linearisation, self._multipliers, gradient)
        step = direction.subproblem.solve(self._deadline)
        if step is None or not self._has_converged(replace(trial, step=step), _CHORD_FACTOR):
            return None
        self._multipliers = step.path_multipliers
        return self._solution_if_complete(linearisation, direction)

    def _solution_if_complete(self, linearisation: NlpLinearisation, direction: Direction) -> Iterate | None:
        """Return the present point, unless a control that was left out of the last step would rise."""
        solution = self._solution(linearisation)
        would_rise = self._problem.reduced_gradient(solution) < 0
        return None if np.any(would_rise & self._problem.is_free & ~direction.moving) else solution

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

    def _is_feasible(self, trial: TrialPoint) -> bool:
        unpaid = trial.point.excess - self._problem.nlp.compliance * trial.step.path_multipliers
        return bool(max(trial.dynamics_error, unpaid.max()) < self._problem.nlp.feasibility)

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
        understatement = 1 if self._is_optimal else 1 + self._regularisation / LIGHT_REGULARISATION
        return step.predicted_decrease * understatement < tolerance_factor * self._tolerance(point or self._point)


def _next_regularisation(regularisation: float, trial: TrialPoint | None) -> float:
    """Return it raised sharply after a failed search, raised after a shortened step, and lowered after a full one."""
    if trial is None:
        return min(max(30 * regularisation, 10 * LIGHT_REGULARISATION), _MOST_REGULARISATION)
    if trial.step_length < 1:
        return min(max(3 * regularisation, LIGHT_REGULARISATION), _MOST_REGULARISATION)
    return regularisation / 10 if regularisation >= LIGHT_REGULARISATION else 0.0
