"""A program about one point, with its states eliminated by the laws.

The limited quantities are the states and then the constraints that are not laws, each counted in its tolerance. A
limit is one side of one of them, so there are twice as many, the lower sides first. Its excess is positive when broken.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.backend import Iterate
from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import Nlp
from gasservice.nlp.stages import StageFactors
from gasservice.numerics.arrays import Array

NEAR = 10.0  # tolerances: a point that is further from the laws cannot be compared with another
_ROUNDING = 1e-9
_REFINEMENTS = 2  # of the adjoint, where the factors are those of another point


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    objective: float
    node_cost: float
    residual: Array  # of the laws
    excess: Array  # of each limit


class Problem:
    """A program with its task."""

    def __init__(self, task: Nlp, deadline: Deadline) -> None:
        self.program, self.staging, self.task = task.program, task.structure, task
        self.deadline = deadline
        self.count = task.structure.state_count  # of states
        self.lowest, self.highest = task.variable_bounds[:, self.count :]
        self._limits = np.hstack([task.variable_bounds[:, : self.count], task.constraint_bounds[:, self.count :]])

    def at(self, x: Array) -> Point:
        objective, node_cost, constraints = self.program.values(x, self.task.objective)
        quantities = np.concatenate([x[: self.count], constraints[self.count :]])
        excess = np.array([self._limits[0] - quantities, quantities - self._limits[1]]) / self.staging.tolerances
        return Point(x, objective, node_cost, constraints[: self.count], excess.ravel())

    def bounded(self, controls: Array) -> Array:
        """Within their bounds, and exactly on one that they miss only by rounding."""
        on_low, on_high = controls < self.lowest + _ROUNDING, controls > self.highest - _ROUNDING
        return np.where(on_low, self.lowest, np.where(on_high, self.highest, controls))

    def size_of(self, change: Array) -> float:
        """Of a change in the states that must stay positive, in tolerances. The other states follow from those."""
        return float(
            np.max(np.abs(change[: self.count]) * self.staging.positive / self.staging.tolerances[: self.count])
        )

    def limit_prices(self, iterate: Iterate) -> Array:
        net = np.r_[iterate.bound_multipliers[: self.count], iterate.constraint_multipliers[self.count :]]
        sides = np.maximum([-net, net], 0) * self.staging.tolerances
        return np.where(np.isfinite(self._limits), sides, 0).ravel()


class Linearisation:
    """Raises RuntimeError if the laws do not determine the states. It may borrow the `factors` of a point nearby."""

    def __init__(self, problem: Problem, point: Point, factors: StageFactors | None = None) -> None:
        self.problem, self.point, count = problem, point, problem.count
        self.gradient, jacobian = problem.program.gradient_and_jacobian(point.x, problem.task.objective)
        laws = jacobian[:count]
        self._on_states, self.forcing, self._is_borrowed = laws[:, :count], laws[:, count:], factors is not None
        self.factors = factors or StageFactors(self._on_states, problem.staging.stages)
        self.quantities = sp.vstack([sp.eye(count, len(point.x), format="csr"), jacobian[count:]], "csr")
        self.correction = self.correction_of(point)

    def correction_of(self, point: Point) -> Array:
        """The change that makes a point nearby obey the laws."""
        return np.concatenate([-self.factors.solve(point.residual), np.zeros(self.forcing.shape[1])])

    def change_in_excess(self, change: Array) -> Array:
        rise = self.quantities @ change / self.problem.staging.tolerances
        return np.concatenate([-rise, rise])

    def limit_rows(self, limits: np.ndarray) -> sp.csr_matrix:
        """The gradients of these limits' excesses."""
        side, quantity = np.divmod(limits, self.quantities.shape[0])
        return sp.diags((2 * side - 1) / self.problem.staging.tolerances[quantity]) @ self.quantities[quantity]

    def priced(self, limit_prices: Array) -> Iterate:
        """With every multiplier that follows from those of the limits, by the adjoint of the laws.

        Those of the controls' bounds are then the exact gradient of the Lagrangian in the controls, negated.
        """
        count, (low, high) = self.problem.count, limit_prices.reshape(2, -1)
        net = (high - low) / self.problem.staging.tolerances
        gradient = self.gradient + net @ self.quantities
        law_prices = -self.factors.solve_transposed(gradient[:count])
        for _ in range(_REFINEMENTS * self._is_borrowed):
            law_prices -= self.factors.solve_transposed(gradient[:count] + law_prices @ self._on_states)
        reduced = gradient[count:] + law_prices @ self.forcing
        return Iterate(self.point.x, np.r_[net[:count], -reduced], np.r_[law_prices, net[count:]])
