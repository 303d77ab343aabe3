"""Dense, strictly convex quadratic programs (QPs), solved by DAQP's dual active-set method.

It takes one iteration for each constraint that changes, so it is the quickest from nearly the right active set.
"""

from dataclasses import dataclass, replace

import daqp
import numpy as np
import scipy.linalg as la

from gasservice.numerics.arrays import Array, Mask

# For a Hessian that is scaled to a diagonal of ones.
_AUGMENTATION_WEIGHTS = (0.0, 0.1, 1.0, 10.0)  # tried in turn
_LEAST_EIGENVALUE = 1e-4

# Constraints at neighbouring nodes are nearly parallel, which DAQP would take for singular, and then cycle.
_DAQP_OPTIONS = {"cycle_tol": 100, "sing_tol": 1e-14}
_DAQP_INFINITY = 1e30
_ITERATIONS_PER_UNKNOWN = 4  # a QP that needs more is left to an interior point
_LEAST_ITERATION_LIMIT = 400


@dataclass(frozen=True, eq=False)
class QpSolution:
    """A QP's solution, or a warm start for one."""

    x: Array
    bound_multipliers: Array  # positive at an upper bound, and negative at a lower one
    row_multipliers: Array  # never negative


@dataclass(frozen=True, eq=False)
class DenseQp:
    """Minimise ½·xᵀ·hessian·x + gradient·x, for low ≤ x ≤ high. The Hessian is positive definite."""

    hessian: Array
    gradient: Array
    low: Array
    high: Array

    def solve(self, rows: Array, upper: Array, start: QpSolution) -> QpSolution | None:
        """Return the solution subject to rows·x ≤ upper, or None if there is none near the active set of `start`.

        Most unknowns that start at a bound stay there. So they are held, and let go once their multipliers ask for it.
        """
        sides = np.sign(start.bound_multipliers)
        held_at = np.where(sides < 0, self.low, self.high)
        is_held = sides != 0
        while True:
            solution = self._solve_holding(is_held, np.where(is_held, held_at, 0), rows, upper, start)
            if solution is None and not is_held.any():
                return None
            is_pulled = is_held if solution is None else is_held & (solution.bound_multipliers * sides < 0)
            if not is_pulled.any():
                return solution
            is_held = is_held & ~is_pulled
            if solution is not None:
                start = replace(solution, bound_multipliers=np.where(is_pulled, 0, solution.bound_multipliers))

    def _solve_holding(
        self, is_held: Mask, x: Array, rows: Array, upper: Array, start: QpSolution
    ) -> QpSolution | None:
        """Return the solution in which the held unknowns stay as they are in x. The others are zero there."""
        free = np.flatnonzero(~is_held)
        low, high, room = self.low[free], self.high[free], upper - rows @ x
        if len(free):
            # DAQP would make the Hessian the identity itself, but without BLAS.
            factor = la.cholesky(self.hessian[free][:, free], check_finite=False)
            root = la.lapack.dtrtri(factor)[0]
            y, _, status, info = daqp.solve(
                np.eye(len(free)),
                (self.gradient + self.hessian @ x)[free] @ root,
                np.vstack([root, rows[:, free] @ root]),
                np.minimum(np.r_[high, room], _DAQP_INFINITY),
                np.maximum(np.r_[low, np.full(len(room), -np.inf)], -_DAQP_INFINITY),
                dual_start=np.r_[start.bound_multipliers[free], start.row_multipliers],
                iter_limit=max(_LEAST_ITERATION_LIMIT, _ITERATIONS_PER_UNKNOWN * len(self.gradient)),
                **_DAQP_OPTIONS,
            )
            if status <= 0:
                return None
            on_free, on_rows = info["lam"][: len(free)], np.maximum(info["lam"][len(free) :], 0)
            x[free] = np.where(on_free < 0, low, np.where(on_free > 0, high, np.clip(root @ y, low, high)))
        elif np.any(room < 0):
            return None
        else:
            on_free, on_rows = np.zeros(0), np.zeros_like(room)
        on_bounds = -(self.gradient + self.hessian @ x + on_rows @ rows)
        on_bounds[free] = on_free
        return QpSolution(x, on_bounds, on_rows)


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
    augmented = hessian + augmentation
    values, vectors = la.eigh(augmented, subset_by_value=(-np.inf, _LEAST_EIGENVALUE))
    return augmented + vectors * (np.maximum(-values, _LEAST_EIGENVALUE) - values) @ vectors.T, 1.0
