"""The quadratic program (QP) of one SQP step, kept in stages.

It is the QP of `subproblem`, but its path constraints are soft, so it always has a solution. Its cost does not depend
on how many constraints are active, or on how many of them change. It holds the constraints that are within reach, and
is solved again with more if its step violates any other by more than the linearisation can tell.
"""

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.sqp.chain_layout import CONTROL_TOLERANCE, ChainLayout
from gasservice.nlp.sqp.condensing import Sensitivity
from gasservice.nlp.sqp.interior_point import Inequalities, StagedQp
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.riccati import convexified_stages
from gasservice.nlp.sqp.subproblem import SqpStep
from gasservice.numerics.arrays import Array, Indices

# A path constraint is within reach if a long step could use up its room, or if that room is small.
_LONG_STEP = 0.2  # for controls of order one
_LEAST_REACH = 50.0  # tolerances
_IMPLIED_REACH = 1.0  # tolerances. An implied constraint is held only once it is active, or a step violates any
_LINEARISATION_ERROR = 0.01  # of a step's length. A smaller violation is not worth solving again for
# In the rows that close a period. With none, their weights in the interior point would swamp all else in rounding.
_CLOSURE_ROOM = 0.1
# The least slacks that the interior point starts with, which are about a first step's length.
_FIRST_PATH_SLACK = 30.0  # tolerances
_FIRST_CONTROL_SLACK = 0.1
# Of the expected complementarity. One that starts too high falls quickly, but too low a one allows only short steps.
_FIRST_GAP_FACTOR = 100.0


class StagedSubproblem:
    """The QP at one linearisation. Its arguments are those of `Subproblem`."""

    def __init__(
        self,
        linearisation: NlpLinearisation,
        hessian: sp.csr_matrix,
        path_multipliers: Array,
        reduced_gradient: Array,
        controls: Indices,
        regularisation: float,
    ) -> None:
        problem = linearisation.problem
        self._problem = problem
        self._linearisation = linearisation
        self._variables = problem.state_count + controls
        self._controls = controls
        self._excess = linearisation.excess_after_newton_step()
        self._last_multipliers = path_multipliers
        self._sensitivity = Sensitivity(linearisation.factors, linearisation.control_jacobian[:, controls])

        self._quantities = np.unique(np.flatnonzero(np.isfinite(self._excess)) % len(problem.tolerances))
        jacobian = linearisation.path_jacobian(self._quantities + len(problem.tolerances))
        self._on_states, self._on_controls = jacobian[:, problem.states], jacobian[:, self._variables]
        self._row_stages = self._stages_of_rows(linearisation.factors.stage_size)
        control_hessian = hessian[self._variables][:, self._variables].tocoo()
        layout = ChainLayout(self._sensitivity, self._row_stages, self._on_controls.tocoo(), control_hessian)
        self._layout = layout

        hessians = layout.hessians(hessian, self._variables, control_hessian, regularisation)
        self._hessians = convexified_stages(layout.chain, hessians)
        cross = hessian @ linearisation.newton_step
        self._gradient = layout.pulled_back(cross[problem.states])
        self._gradient[layout.places[: len(controls)]] += reduced_gradient[controls] + cross[self._variables]
        self._weight = np.abs(problem.nlp.objective.linear[self._variables]).max(initial=1.0)

    def _stages_of_rows(self, stage_size: int) -> Indices:
        """Return the stage whose states each row involves, or else the last in which one of its controls begins."""
        begins = np.zeros(len(self._controls), np.intp)
        for index, stage in reversed(list(enumerate(self._sensitivity.stages))):
            begins[stage.controls[stage.controls < len(begins)]] = index
        stages = np.zeros(self._on_states.shape[0], np.intp)
        on_controls = self._on_controls.tocoo()
        np.maximum.at(stages, on_controls.row, begins[on_controls.col])
        on_states = self._on_states.tocoo()
        stages[on_states.row] = on_states.col // stage_size
        return stages

    def solve(self, deadline: Deadline, tolerance: float) -> SqpStep:
        """Return the step, with an objective that is within this tolerance of the QP's least."""
        is_implied = self._problem.is_implied
        reach = np.where(is_implied, _IMPLIED_REACH, np.maximum(_LEAST_REACH, _LONG_STEP * self._row_lengths()))
        is_near = (self._excess > -reach) & ~is_implied
        is_held = np.isfinite(self._excess) & (is_near | (self._last_multipliers > 0))
        while True:
            self._hold(np.flatnonzero(is_held))
            step = self._solve_held(deadline, tolerance)
            if not np.any(step.excess[~is_held] > _LINEARISATION_ERROR * self._problem.state_norm(step.change)):
                return step
            is_held |= step.excess > -reach

    def _row_lengths(self) -> Array:
        """Return how far a step of unit length can move each path constraint that is not implied."""
        picked = np.flatnonzero(~self._problem.is_implied[self._quantities])
        picked = picked[np.argsort(self._row_stages[picked], kind="stable")]
        by_stage = [np.linalg.norm(rows, axis=1) for rows in self._rows(picked)]
        lengths = np.zeros(len(self._problem.tolerances))
        lengths[self._quantities[picked]] = np.concatenate(by_stage)[: len(picked)]
        return np.tile(lengths, 2)

    def _rows(self, picked: Indices) -> list[Array]:
        return self._layout.rows(self._on_states[picked], self._on_controls[picked], self._row_stages[picked])

    def _hold(self, constraints: Indices) -> None:
        """State the QP with these path constraints."""
        layout = self._layout
        self._constraints = constraints
        quantities, row_of = np.unique(constraints % len(self._problem.tolerances), return_inverse=True)
        picked = np.searchsorted(self._quantities, quantities)
        order = np.argsort(self._row_stages[picked], kind="stable")
        inequalities = self._inequalities(np.argsort(order)[row_of], len(order))
        self._qp = StagedQp(layout.chain, self._hessians, self._gradient, self._rows(picked[order]), inequalities)

        # The rows are only nearly exact. Taking them out of an exact gradient makes a zero step at a true optimum.
        self._multipliers = np.zeros(len(inequalities.bounds))
        self._multipliers[: len(constraints)] = self._last_multipliers[constraints]
        self._qp.gradient = self._gradient - self._qp.pulled_back(self._multipliers)

    def _inequalities(self, row_of: Indices, row_count: int) -> Inequalities:
        """Return the path constraints, the rows that close a period from both sides, and the controls' bounds."""
        problem = self._problem
        layout = self._layout
        closing = row_count + np.arange(len(self._sensitivity.closure))
        own = row_count + len(closing) + layout.places[: len(self._controls)]
        present = self._linearisation.point.x[self._variables]
        room = np.r_[present - problem.control_low[self._controls], problem.control_high[self._controls] - present]
        signs = np.repeat([-1.0, 1.0], len(own))
        is_bounded = np.isfinite(room)
        soft = len(row_of) + 2 * len(closing)
        return Inequalities(
            quantities=np.r_[row_of, closing, closing, np.tile(own, 2)[is_bounded]],
            signs=np.r_[
                np.where(self._constraints < len(problem.tolerances), -1.0, 1.0),
                np.repeat([-1.0, 1.0], len(closing)),
                signs[is_bounded],
            ],
            bounds=np.r_[-self._excess[self._constraints], np.full(2 * len(closing), _CLOSURE_ROOM), room[is_bounded]],
            compliances=np.r_[np.full(soft, problem.nlp.compliance), np.zeros(is_bounded.sum())],
        )

    def _solve_held(self, deadline: Deadline, tolerance: float) -> SqpStep:
        qp = self._qp
        _, _, bounds, compliances = qp.inequalities
        slacks = np.maximum(bounds, np.where(compliances > 0, _FIRST_PATH_SLACK, _FIRST_CONTROL_SLACK))
        # The start's complementarity is on the scale of the dearest control, or of the multipliers that are expected.
        expected = (
            self._multipliers * slacks + CONTROL_TOLERANCE * np.minimum(bounds, 0) ** 2 / self._problem.nlp.compliance
        )
        product = _FIRST_GAP_FACTOR * max(self._weight * CONTROL_TOLERANCE, expected.sum() / max(len(expected), 1))
        self._point = point = qp.solve(slacks, np.maximum(self._multipliers, product / slacks), tolerance, deadline)
        count = len(self._constraints)
        multipliers = np.zeros_like(self._excess)
        multipliers[self._constraints] = np.where(point.slacks < 1, point.multipliers, 0)[:count]
        self._path_multipliers = multipliers
        return self._step(point.y, 0.0)

    def corrected(self, deadline: Deadline, shift: Array) -> SqpStep:
        """Return the step, to first order, with `shift` added to each path constraint."""
        tightening = np.zeros_like(self._multipliers)
        tightening[: len(self._constraints)] = shift[self._constraints]
        return self._step(self._point.y + self._qp.response(tightening), shift)

    def _step(self, y: Array, shift: Array | float) -> SqpStep:
        problem = self._problem
        change = np.zeros_like(self._linearisation.point.x)
        change[problem.states] = self._layout.states(y)
        change[self._variables] = y[self._layout.places[: len(self._controls)]]
        excess = self._excess + shift + self._linearisation.change_in_excess(change)
        multipliers = self._path_multipliers
        relief = problem.penalty(self._excess, multipliers) - problem.penalty(excess, multipliers)
        decrease = abs(relief - self._qp.objective(y))
        return SqpStep(change + self._linearisation.newton_step, excess, multipliers, decrease)
