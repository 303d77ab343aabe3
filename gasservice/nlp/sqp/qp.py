"""Dense, strictly convex quadratic programs (QPs).

DAQP's dual active-set method is quickest from a start with nearly the right active set. It takes one iteration for
each constraint that changes, though, so where many do, PIQP's interior-point method takes over.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import daqp
import numpy as np
import piqp
import scipy.linalg as la
from scipy.optimize import brentq, linprog

from gasservice.nlp.deadline import Deadline
from gasservice.numerics.arrays import Array

# For a Hessian that is scaled to a diagonal of ones.
_AUGMENTATION_WEIGHTS = (0.0, 0.1, 1.0, 10.0)  # tried in turn
_LEAST_EIGENVALUE = 1e-4
_PROXIMAL_WEIGHT = 1e-8  # keeps a Newton step on soft constraints well clear of singular

# Constraints at neighbouring nodes are nearly parallel, which DAQP would take for singular, and then cycle.
_DAQP_OPTIONS = {"iter_limit": 10_000, "cycle_tol": 100, "sing_tol": 1e-14}
_DAQP_INFINITY = 1e30
_DAQP_INFEASIBLE = -1
_LINPROG_INFEASIBLE = 2
_MOST_WARM_ITERATIONS = 250  # of DAQP from a warm start, before PIQP takes over
_MOST_INTERIOR_POINT_ITERATIONS = 80
_MOST_NEWTON_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class QpSolution:
    """A QP's solution, or a warm start for one."""

    x: Array
    bound_multipliers: Array  # positive at an upper bound, and negative at a lower one
    row_multipliers: Array  # never negative
    by_interior_point: bool = False  # DAQP gave up on this QP, so it is given fewer iterations on the next


@dataclass(frozen=True, eq=False)
class DenseQp:
    """Minimise ½·xᵀ·hessian·x + gradient·x, for low ≤ x ≤ high. The Hessian is positive definite."""

    hessian: Array
    gradient: Array
    low: Array
    high: Array

    def solve(self, rows: Array, upper: Array, start: QpSolution) -> QpSolution | None:
        """Return the solution subject to rows·x ≤ upper, or None if that is infeasible.

        It tries DAQP from the active set of `start`, then PIQP, and then DAQP from a cold start.

        Raises:
            RuntimeError: All three fail, and the QP is feasible.
        """
        if not len(self.gradient):
            return None if np.any(upper < 0) else QpSolution(np.zeros(0), np.zeros(0), np.zeros_like(upper))
        warm = {
            "dual_start": np.r_[start.bound_multipliers, start.row_multipliers],
            "iter_limit": _MOST_WARM_ITERATIONS // 4 if start.by_interior_point else _MOST_WARM_ITERATIONS,
        }
        status, solution = self._by_active_set(rows, upper, _DAQP_OPTIONS | warm)
        if solution or status == _DAQP_INFEASIBLE:
            return solution
        if solution := self._by_interior_point(rows, upper):
            return solution
        status, solution = self._by_active_set(rows, upper, _DAQP_OPTIONS)
        if solution or status == _DAQP_INFEASIBLE or self._is_infeasible(rows, upper):
            return solution
        raise RuntimeError(f"DAQP stopped with status {status}")

    def solve_soft(
        self, rows: Array, upper: Array, penalty: float, start: QpSolution, deadline: Deadline
    ) -> QpSolution:
        """Return the solution with penalty·‖max(rows·x − upper, 0)‖² added to the objective.

        The method is semismooth Newton with an exact line search. It ends when a step leaves the same rows violated.
        """
        x = np.clip(start.x, self.low, self.high)
        newton = QpSolution(start.x, start.bound_multipliers, np.zeros(0))
        for _ in range(_MOST_NEWTON_ITERATIONS):
            deadline.check()
            violated = rows @ x > upper
            newton = self._newton_point(x, rows[violated], upper[violated], penalty, newton)
            if np.array_equal(rows @ newton.x > upper, violated):
                x = newton.x
                break
            direction = newton.x - x
            x = x + self._exact_step_length(x, direction, rows, upper, penalty) * direction
        return QpSolution(x, newton.bound_multipliers, 2 * penalty * np.maximum(rows @ x - upper, 0))

    def _newton_point(self, x: Array, rows: Array, upper: Array, penalty: float, start: QpSolution) -> QpSolution:
        """Minimise with penalty·‖rows·x − upper‖² added. Only the signs of the bounds' multipliers are meaningful."""
        hessian = self.hessian + 2 * penalty * rows.T @ rows
        gradient = self.gradient - 2 * penalty * upper @ rows
        scale = np.sqrt(hessian.diagonal())  # the penalty dwarfs the rest, so the QP is scaled afresh
        scaled = DenseQp(
            hessian=hessian / np.outer(scale, scale) + _PROXIMAL_WEIGHT * np.eye(len(x)),
            gradient=gradient / scale - _PROXIMAL_WEIGHT * x * scale,
            low=self.low * scale,
            high=self.high * scale,
        )
        solution = scaled.solve(rows[:0], upper[:0], start) or start
        return QpSolution(solution.x / scale, solution.bound_multipliers, solution.row_multipliers)

    def _exact_step_length(self, x: Array, direction: Array, rows: Array, upper: Array, penalty: float) -> float:
        """Return the step length, up to 1, that minimises the penalised objective along a direction."""
        excess = rows @ x - upper
        rise = rows @ direction
        slope = (self.hessian @ x + self.gradient) @ direction
        curvature = direction @ self.hessian @ direction

        def derivative(length: float) -> float:
            return float(slope + length * curvature + 2 * penalty * np.maximum(excess + length * rise, 0) @ rise)

        return float(brentq(derivative, 0, 1)) if derivative(0) < 0 < derivative(1) else 1.0

    def _by_active_set(self, rows: Array, upper: Array, options: dict[str, Any]) -> tuple[int, QpSolution | None]:
        """Return DAQP's status, and its solution if it found one."""
        highs = np.minimum(np.r_[self.high, upper], _DAQP_INFINITY)
        lows = np.maximum(np.r_[self.low, np.full(len(upper), -np.inf)], -_DAQP_INFINITY)
        # DAQP would make this change of variables itself, but without BLAS, and afresh in every call.
        root = self._inverse_cholesky_factor
        constraints = np.vstack([root, rows @ root])
        y, _, status, info = daqp.solve(np.eye(len(root)), self.gradient @ root, constraints, highs, lows, **options)
        if status <= 0:
            return status, None
        on_bounds, on_rows = np.split(info["lam"], [len(y)])
        return status, self._snapped(root @ y, on_bounds, on_rows)

    def _by_interior_point(self, rows: Array, upper: Array) -> QpSolution | None:
        solver = piqp.DenseSolver()
        solver.settings.max_iter = _MOST_INTERIOR_POINT_ITERATIONS
        inequalities = {"G": np.asfortranarray(rows), "h_u": upper} if len(upper) else {}
        solver.setup(np.asfortranarray(self.hessian), self.gradient, x_l=self.low, x_u=self.high, **inequalities)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        result = solver.result
        on_bounds = _where_active(result.z_bu, result.s_bu) - _where_active(result.z_bl, result.s_bl)
        solution = self._snapped(np.array(result.x), on_bounds, _where_active(result.z_u, result.s_u))
        return replace(solution, by_interior_point=True)

    def _is_infeasible(self, rows: Array, upper: Array) -> bool:
        """Decide feasibility by a linear program. Constraints that only just conflict make both QP solvers cycle."""
        bounds = np.column_stack([self.low, self.high])
        return bool(linprog(np.zeros_like(self.low), rows, upper, bounds=bounds).status == _LINPROG_INFEASIBLE)

    def _snapped(self, x: Array, on_bounds: Array, on_rows: Array) -> QpSolution:
        """Return the solution with these multipliers, and with x exactly on each bound that is active."""
        exact = np.where(on_bounds < 0, self.low, np.where(on_bounds > 0, self.high, x))
        return QpSolution(np.clip(exact, self.low, self.high), on_bounds, np.maximum(on_rows, 0))

    @cached_property
    def _inverse_cholesky_factor(self) -> Array:
        """R⁻¹ for the Hessian RᵀR, so that x = R⁻¹·y makes the Hessian the identity."""
        inverse: Array = la.lapack.dtrtri(la.cholesky(self.hessian, check_finite=False))[0]
        return inverse


def _where_active(multipliers: Array, slacks: Array) -> Array:
    """Return an interior point's multipliers, with zero for each that is smaller than its constraint's slack."""
    return np.where(multipliers > slacks, multipliers, 0)


def convexified(hessian: Array, augmentation: Array) -> tuple[Array, float]:
    """Return a positive definite matrix, hessian + w·augmentation, and the weight w.

    The augmentation is NᵀN, for the normals N of the active constraints, as in an augmented Lagrangian. It adds
    curvature only in directions that those constraints block, so it leaves the step as it is. Near a solution some
    weight is enough. If none is, w is 1 and the negative eigenvalues that remain are reflected.
    """
    for weight in _AUGMENTATION_WEIGHTS:
        _, failed_pivot = la.lapack.dpotrf(hessian + weight * augmentation, clean=False)
        if not failed_pivot:
            return hessian + 2 * weight * augmentation, 2 * weight  # doubled, to be well clear of singular
    values, vectors = la.eigh(hessian + augmentation, driver="evd")
    return vectors * np.maximum(np.abs(values), _LEAST_EIGENVALUE) @ vectors.T, 1.0
