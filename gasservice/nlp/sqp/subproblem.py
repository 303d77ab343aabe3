"""The condensed quadratic program (QP) whose solution is one SQP step.

With n the Newton step and Z the states' sensitivity to the controls, a step is n + P·Δu, where P = (Z, I). For the
Hessian H of the Lagrangian, and the path constraints g with their Jacobian G, the QP is

    minimise    ½·Δuᵀ·PᵀHP·Δu + (∇f + H·n)ᵀ·P·Δu
    subject to  g + G·n + G·P·Δu ≤ 0,  and the controls' bounds.

Few of the path constraints are active, so its rows are generated lazily: it starts with those that were active at the
last step, and is solved again with those that its solution violates, until there are none.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.sqp.condensing import Sensitivity
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.qp import DenseQp, QpSolution, convexified
from gasservice.nlp.sqp.scaled_nlp import NEAR_DYNAMICS
from gasservice.numerics.arrays import Array, Indices, Mask

# Excesses of a path constraint, in tolerances.
_ADDED_ABOVE = 5e-3
_ROW_RELAXATION = _ADDED_ABOVE / 5  # allowed in every row, so that rounding cannot make the QP infeasible
_DROPPED_BELOW = -2.0

_LINEARISATION_ERROR = 0.03  # as a share of a long Newton step. A smaller excess is not worth a row
_LEAST_BATCH = 100  # a round may add this many rows, or as many as there are controls
LEAST_CURVATURE = 1e-3  # for controls and an objective of order one
_LEAST_ROW_LENGTH = 1e-6  # guards the normalisation of a row that no control affects


@dataclass(frozen=True, eq=False)
class SqpStep:
    """The solution of a `Subproblem`."""

    change: Array  # in every variable, the Newton step included
    excess: Array  # that the linearisation predicts for each path constraint
    path_multipliers: Array
    predicted_decrease: float  # in the objective, with the cost of violations


class Subproblem:
    """The QP at one linearisation. Its unknowns are scaled so that its Hessian has a diagonal of about one.

    Args:
        linearisation: The problem's first derivatives.
        hessian: H, in all the variables.
        path_multipliers: The multipliers of the path constraints from the last step.
        reduced_gradient: The Lagrangian's reduced gradient at those multipliers, for every control.
        controls: The controls that may move.
        regularisation: The Levenberg-Marquardt term that is added to the scaled Hessian's diagonal.
    """

    def __init__(
        self,
        linearisation: NlpLinearisation,
        hessian: sp.csr_matrix,
        path_multipliers: Array,
        reduced_gradient: Array,
        controls: Indices,
        regularisation: float,
    ) -> None:
        self._problem = linearisation.problem
        self._linearisation = linearisation
        self._excess = linearisation.excess_after_newton_step()
        self._controls = controls
        self._variables = self._problem.state_count + controls
        self._sensitivity = Sensitivity(linearisation.factors, linearisation.control_jacobian[:, controls])

        reduced_hessian, cross_term = self._condensed(hessian)
        scale = np.sqrt(np.maximum(np.abs(reduced_hessian.diagonal()), LEAST_CURVATURE))
        self._scale = scale
        self._constraints = np.flatnonzero(path_multipliers)  # the path constraint of each row
        self._rows = self._rows_of(self._constraints)
        self._was_dropped = np.zeros(len(path_multipliers), bool)

        slopes = reduced_gradient[controls]
        low, high = self._step_bounds()
        active_sides = np.where(np.where(slopes > 0, low == 0, high == 0), -np.sign(slopes), 0)
        qp = DenseQp(
            hessian=reduced_hessian / np.outer(scale, scale) + np.diag(LEAST_CURVATURE / scale**2 + regularisation),
            gradient=self._objective_gradient(slopes + cross_term, path_multipliers),
            low=low,
            high=high,
        )
        self._qp = self._convexified(qp, active_sides)
        self._solution = QpSolution(np.zeros(len(controls)), active_sides, path_multipliers[self._constraints])

    def move_to(self, linearisation: NlpLinearisation, path_multipliers: Array, reduced_gradient: Array) -> None:
        """Restate the QP at a point nearby, with its own gradient. The costly Hessian and rows stay as they are."""
        self._linearisation = linearisation
        self._excess = linearisation.excess_after_newton_step()
        gradient = self._objective_gradient(reduced_gradient[self._controls], path_multipliers)
        low, high = self._step_bounds()
        self._qp = replace(self._qp, gradient=gradient, low=low, high=high)
        self._solution = replace(self._solution, x=np.zeros_like(low))

    def solve(self, deadline: Deadline) -> SqpStep | None:
        """Return the step, or None if it is far from the last one's active set, or a path constraint must give way."""
        return self.corrected(deadline, 0.0)

    def corrected(self, deadline: Deadline, shift: Array | float) -> SqpStep | None:
        """Return the same with `shift` added to each path constraint."""
        excess_before = self._excess + shift
        while True:
            deadline.check()
            solution = self._solve_qp(excess_before[self._constraints])
            if solution is None:
                return None
            self._solution = solution
            change = self._expanded(solution.x)
            excess = excess_before + self._linearisation.change_in_excess(change)
            violated = self._most_violated(excess)
            if not len(violated):
                break
            self._add_rows(violated, excess)

        multipliers = np.zeros_like(excess)
        multipliers[self._constraints] = solution.row_multipliers
        decrease = float(solution.x @ self._qp.hessian @ solution.x / 2)
        return SqpStep(change + self._linearisation.newton_step, excess, multipliers, decrease)

    def _solve_qp(self, row_excess: Array) -> QpSolution | None:
        """Return the solution with hard rows, unless its multipliers show that soft ones would give way."""
        solution = self._qp.solve(self._rows, _ROW_RELAXATION - row_excess, self._solution)
        if solution and not self._problem.gives_way(solution.row_multipliers):
            return solution
        return None

    def _expanded(self, unknowns: Array) -> Array:
        """Return P·Δu, the change in every variable, from the QP's scaled unknowns."""
        controls = unknowns / self._scale
        change = np.zeros_like(self._linearisation.point.x)
        change[self._problem.states] = self._sensitivity.times(controls)
        change[self._variables] = controls
        return change

    def _condensed(self, hessian: sp.csr_matrix) -> tuple[Array, Array]:
        """Return the reduced Hessian PᵀHP, and the cross term PᵀH·n of the gradient."""
        states = self._problem.states
        variables = self._variables
        reduced = self._sensitivity.condensed_hessian(hessian, variables)
        cross = hessian @ self._linearisation.newton_step
        return reduced, self._sensitivity.transposed_times(cross[states]) + cross[variables]

    def _objective_gradient(self, lagrangian_gradient: Array, path_multipliers: Array) -> Array:
        """Return the QP's gradient: the Lagrangian's, less the part of the rows.

        The rows are only nearly exact. Taking them out of an exact gradient makes a zero step at a true optimum.
        """
        gradient: Array = lagrangian_gradient / self._scale - path_multipliers[self._constraints] @ self._rows
        return gradient

    def _step_bounds(self) -> tuple[Array, Array]:
        present = self._linearisation.point.x[self._variables]
        low = self._scale * (self._problem.control_low[self._controls] - present)
        high = self._scale * (self._problem.control_high[self._controls] - present)
        return low, high

    def _convexified(self, qp: DenseQp, active_sides: Array) -> DenseQp:
        """Return the QP made convex by the squares of its active bounds and rows."""
        lengths = np.maximum(np.linalg.norm(self._rows, axis=1), _LEAST_ROW_LENGTH)
        normals = self._rows / lengths[:, None]
        hessian, weight = convexified(qp.hessian, normals.T @ normals + np.diag(np.abs(active_sides)))
        gradient = qp.gradient + weight * (self._excess[self._constraints] / lengths @ normals)
        return replace(qp, hessian=hessian, gradient=gradient)

    def _rows_of(self, constraints: Indices) -> Array:
        """Return these path constraints' rows of G·P, in the scaled unknowns."""
        jacobian = self._linearisation.path_jacobian(constraints)
        through_states = self._sensitivity.condensed_rows(jacobian[:, self._problem.states])
        rows: Array = (through_states + jacobian[:, self._variables].toarray()) / self._scale
        return rows

    @property
    def _batch_size(self) -> int:
        return max(_LEAST_BATCH, len(self._controls))

    def _most_violated(self, excess: Array) -> Indices:
        """Return a batch of the violated constraints that have no row. Holding those mostly holds their neighbours."""
        distance = self._problem.state_norm(self._linearisation.newton_step)
        allowed = _ADDED_ABOVE if distance < NEAR_DYNAMICS else _LINEARISATION_ERROR * distance
        violated = np.setdiff1d(np.flatnonzero(excess > allowed), self._constraints, assume_unique=True)
        if len(violated) <= self._batch_size:
            return violated
        # The worst of each run spreads the rows over the stages, where the worst of all would crowd into one.
        return np.array([run[np.argmax(excess[run])] for run in np.array_split(violated, self._batch_size)])

    def _add_rows(self, constraints: Indices, excess: Array) -> None:
        kept = self._rows_to_keep(excess) if len(self._constraints) >= self._batch_size else slice(None)
        self._constraints = np.r_[self._constraints[kept], constraints]
        self._rows = np.vstack([self._rows[kept], self._rows_of(constraints)])
        multipliers = np.r_[self._solution.row_multipliers[kept], np.zeros(len(constraints))]
        self._solution = replace(self._solution, row_multipliers=multipliers)

    def _rows_to_keep(self, excess: Array) -> Mask:
        """Mark the rows to keep. One that is far from active is dropped, but only once, so that the rounds must end."""
        kept: Mask = (excess[self._constraints] > _DROPPED_BELOW) | self._was_dropped[self._constraints]
        self._was_dropped[self._constraints[~kept]] = True
        return kept
