"""The first derivatives at one point, with the linearised dynamics factorised.

With A and B the Jacobians of the dynamics d in the states and in the controls, a step (Δs, Δu) must satisfy

    A·Δs + B·Δu = −d.

The Newton step, or normal step, is its solution with Δu = 0.
"""

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.backend import Iterate
from gasservice.nlp.sqp.scaled_nlp import EvaluatedPoint, ScaledNlp
from gasservice.nlp.sqp.stage_lu import StageFactors
from gasservice.numerics.arrays import Array, Indices


class NlpLinearisation:
    """A problem linearised at one point.

    Args:
        problem: The problem.
        point: The point.

    Attributes:
        gradient: The objective's gradient.
        control_jacobian: B.
        factors: The factors of A.
        newton_step: The Newton step from `point`, in all the variables.

    Raises:
        RuntimeError: The dynamics do not determine the states.
    """

    def __init__(self, problem: ScaledNlp, point: EvaluatedPoint) -> None:
        self.problem = problem
        self.point = point
        self.gradient, jacobian = problem.nlp.program.gradient_and_jacobian(point.x, problem.nlp.objective)
        self.control_jacobian = jacobian[problem.states, problem.controls]
        self.factors = StageFactors(jacobian, problem.nlp.structure.stages, problem.state_count)
        of_states = sp.eye(problem.state_count, len(point.x), format="csr")
        self._quantity_jacobian = sp.vstack([of_states, jacobian[problem.state_count :]], "csr")
        self.newton_step = np.zeros_like(point.x)
        self.newton_step[problem.states] = -self.factors.solve(point.residual)

    def change_in_excess(self, change: Array) -> Array:
        """Return the change in each path constraint, to first order, for this change in the variables."""
        rise = self._quantity_jacobian @ change / self.problem.tolerances
        return np.concatenate([-rise, rise])

    def excess_after_newton_step(self) -> Array:
        """Return the path constraints' values, to first order, once the states satisfy the dynamics."""
        return self.point.excess + self.change_in_excess(self.newton_step)

    def path_jacobian(self, constraints: Indices) -> sp.csr_matrix:
        """Return the gradients of these path constraints, one to a row."""
        side, quantity = np.divmod(constraints, self._quantity_jacobian.shape[0])
        sign = 2 * side - 1
        return sp.diags(sign / self.problem.tolerances[quantity]) @ self._quantity_jacobian[quantity]

    def with_multipliers(self, path_multipliers: Array) -> Iterate:
        """Return the point with all the multipliers that follow from those of the path constraints, μ.

        With L = f + μ·g, the dynamics' multipliers λ solve the adjoint equation Aᵀλ = −∂L/∂s. The reduced gradient
        is then ∂L/∂u + Bᵀλ, and the multipliers of the controls' bounds are its negative.
        """
        problem = self.problem
        at_low, at_high = path_multipliers.reshape(2, -1)
        signed = (at_high - at_low) / problem.tolerances
        gradient = self.gradient + signed @ self._quantity_jacobian
        adjoint = -self.factors.solve_transposed(gradient[problem.states])
        reduced_gradient = gradient[problem.controls] + adjoint @ self.control_jacobian
        on_states, on_inequalities = np.split(signed, [problem.state_count])
        return Iterate(self.point.x, np.r_[on_states, -reduced_gradient], np.r_[adjoint, on_inequalities])
