"""Dense, strictly convex quadratic programs (QPs), solved by DAQP's dual active-set method.

It takes one iteration for each constraint that changes, so it is the quickest from nearly the right active set.
"""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np
import scipy.linalg as la

from gasservice.numerics.arrays import Array

# For a Hessian that is scaled to a diagonal of ones.
_AUGMENTATION_WEIGHTS = (0.0, 0.1, 1.0, 10.0)  # tried in turn
_LEAST_EIGENVALUE = 1e-4

# Constraints at neighbouring nodes are nearly parallel, which DAQP would take for singular, and then cycle.
_DAQP_OPTIONS = {"iter_limit": 400, "cycle_tol": 100, "sing_tol": 1e-14}
_DAQP_INFINITY = 1e30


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
        """Return the solution subject to rows·x ≤ upper, or None if there is none near the active set of `start`."""
        if not len(self.gradient):
            return None if np.any(upper < 0) else QpSolution(np.zeros(0), np.zeros(0), np.zeros_like(upper))
        highs = np.minimum(np.r_[self.high, upper], _DAQP_INFINITY)
        lows = np.maximum(np.r_[self.low, np.full(len(upper), -np.inf)], -_DAQP_INFINITY)
        # DAQP would make this change of variables itself, but without BLAS, and afresh in every call.
        root = self._inverse_cholesky_factor
        y, _, status, info = daqp.solve(
            np.eye(len(root)),
            self.gradient @ root,
            np.vstack([root, rows @ root]),
            highs,
            lows,
            dual_start=np.r_[start.bound_multipliers, start.row_multipliers],
            **_DAQP_OPTIONS,
        )
        if status <= 0:
            return None
        on_bounds, on_rows = np.split(info["lam"], [len(y)])
        exact = np.where(on_bounds < 0, self.low, np.where(on_bounds > 0, self.high, root @ y))
        return QpSolution(np.clip(exact, self.low, self.high), on_bounds, np.maximum(on_rows, 0))

    @cached_property
    def _inverse_cholesky_factor(self) -> Array:
        """R⁻¹ for the Hessian RᵀR, so that x = R⁻¹·y makes the Hessian the identity."""
        inverse: Array = la.lapack.dtrtri(la.cholesky(self.hessian, check_finite=False))[0]
        return inverse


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
