"""An `Nlp` as the SQP sees it: dynamics, bounds on the controls, and path constraints g(x) ≤ 0.

A path constraint is one side of the bounds on a quantity q, which is a state or an inequality constraint, counted in
that quantity's tolerance:

    g = ((q_low − q) / tolerance, (q − q_high) / tolerance).

So there are twice as many as there are quantities, the lower sides first. The value of one is called its excess. That
is positive where it is violated, and −∞ where there is no bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasservice.nlp.backend import Iterate
from gasservice.nlp.problem import FEASIBILITY_TOLERANCE, Nlp
from gasservice.numerics.arrays import Array, Mask

NEAR_DYNAMICS = 10.0  # tolerances: further from the dynamics, a point's objective and excesses mean little
_UNUSED = 1e-5  # of a control of a higher tier, which an interior point never brings quite to rest
_ROUNDING = 1e-9  # for controls of order one


@dataclass(frozen=True, eq=False)
class EvaluatedPoint:
    """A point with the values of the problem's functions there."""

    x: Array
    objective: float  # without any violation penalty
    node_objective: float  # the node function's part of it
    residual: Array  # of the dynamics
    excess: Array  # of each path constraint


class ScaledNlp:
    """Evaluates an `Nlp`, with its path constraints and its errors counted in tolerances."""

    def __init__(self, nlp: Nlp) -> None:
        self.nlp = nlp
        self.state_count = nlp.structure.state_count
        self.states = slice(self.state_count)  # among the variables, and the dynamics among the constraints
        self.controls = slice(self.state_count, None)
        self.tolerances = nlp.structure.tolerances
        self.control_low, self.control_high = nlp.variable_bounds[:, self.controls]
        self.is_free: Mask = self.control_high > self.control_low
        self._quantity_bounds = nlp.quantity_bounds

    @cached_property
    def is_implied(self) -> Mask:
        """For each path constraint, whether it mostly holds when the others do."""
        is_implied = np.zeros((2, len(self.tolerances)), bool)
        is_implied[:, self.states] = self.nlp.structure.implied
        return is_implied.ravel()

    def steadied_at(self, x: Array) -> "ScaledNlp":
        """Return the problem with the weights that `Nlp.steadying` adds at x."""
        nlp = self.nlp
        objective = nlp.objective
        called_on = x * np.r_[np.zeros(self.state_count), nlp.structure.tiers > 0]
        cost = objective.linear @ called_on + objective.quadratic @ (nlp.program.squared @ called_on) ** 2
        quadratic = objective.quadratic + nlp.steadying * max(cost, 0)
        return ScaledNlp(replace(nlp, objective=replace(objective, quadratic=quadratic)))

    def evaluate(self, x: Array) -> EvaluatedPoint:
        """Return the objective, the dynamics' residual and the excesses at x."""
        objective, node_objective, constraints = self.nlp.program.values(x, self.nlp.objective)
        residual, inequalities = np.split(constraints, [self.state_count])
        quantities = np.concatenate([x[self.states], inequalities])
        low, high = self._quantity_bounds
        excess = np.array([low - quantities, quantities - high]) / self.tolerances
        return EvaluatedPoint(x, objective, node_objective, residual, excess.ravel())

    def penalty(self, excess: Array, greatest_slopes: Array | float = np.inf) -> float:
        """Return the cost of violations. Each grows as a square, and from its greatest slope on, in a straight line."""
        violations = np.maximum(excess, 0)
        slopes = np.minimum(violations / self.nlp.compliance, greatest_slopes)
        return float(slopes @ (violations - slopes * self.nlp.compliance / 2))

    def gives_way(self, path_multipliers: Array) -> bool:
        """Tell whether a soft bound is passed by more than a trifle at these multipliers."""
        return bool(path_multipliers.max(initial=0) * self.nlp.compliance >= FEASIBILITY_TOLERANCE)

    def with_controls_clipped(self, x: Array) -> Array:
        """Return x with each control within its bounds, and exactly on a bound that it all but reaches."""
        controls = x[self.controls]
        at_low = controls < self.control_low + np.where(self.nlp.structure.tiers > 0, _UNUSED, _ROUNDING)
        at_high = controls > self.control_high - _ROUNDING
        clipped = np.where(at_low, self.control_low, np.where(at_high, self.control_high, controls))
        return np.concatenate([x[self.states], clipped])

    def state_norm(self, change: Array) -> float:
        """Return the greatest change in a positive state, in tolerances. The other states follow from those."""
        sizes = np.abs(change[self.states]) * self.nlp.structure.positive  # a product, so that NaN in any state shows
        return float(np.max(sizes / self.tolerances[self.states]))

    def reduced_gradient(self, iterate: Iterate) -> Array:
        """Return the Lagrangian's gradient in the controls, with the states following them."""
        return -iterate.bound_multipliers[self.controls]

    def path_multipliers(self, iterate: Iterate) -> Array:
        """Return the multipliers of the path constraints, none of which is negative, from an iterate's signed ones."""
        signed = np.r_[iterate.bound_multipliers[self.states], iterate.constraint_multipliers[self.state_count :]]
        by_side = np.maximum([-signed, signed], 0) * self.tolerances
        return np.where(np.isfinite(self._quantity_bounds), by_side, 0).ravel()
