"""Dense convex quadratic programs.

DAQP's active-set method is quickest from a start at which nearly the right constraints bind. It takes one iteration for
each that changes, though, so where many do, PIQP's interior-point method takes over.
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

_STIFFENINGS = (0.0, 0.1, 1.0, 10.0)  # against a diagonal of ones
_FLATTEST = 1e-4  # the least eigenvalue left, on the same scale
_UNBOUNDED = 1e30
_INFEASIBLE, _LP_INFEASIBLE = -1, 2
# Limits at neighbouring nodes are nearly parallel, which DAQP would take for singular, and then cycle.
_DAQP = {"iter_limit": 10_000, "cycle_tol": 100, "sing_tol": 1e-14}
_FEW_CHANGES = 250
_MOST_INTERIOR_STEPS = 80
_MOST_SOFT_STEPS = 30
_SOFT_DAMPING = 1e-8


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    bound_prices: Array  # positive at an upper bound
    row_prices: Array
    was_hard: bool = False  # DAQP gave up on it, and mostly does on the next as well


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise x·hessian·x/2 + gradient·x, for x from `low` to `high`. The Hessian is positive definite."""

    hessian: Array
    gradient: Array
    low: Array
    high: Array

    def within(self, rows: Array, room: Array, start: Optimum) -> Optimum | None:
        """With rows·x ≤ room, or None if that cannot be. Raises RuntimeError if both solvers fail."""
        if not len(self.gradient):
            return None if np.any(room < 0) else Optimum(self.gradient, self.gradient, np.zeros_like(room))
        patience = _FEW_CHANGES // 4 if start.was_hard else _FEW_CHANGES
        warm = {"dual_start": np.r_[start.bound_prices, start.row_prices], **_DAQP, "iter_limit": patience}
        status, optimum = self._by_active_set(rows, room, warm)
        if optimum or status == _INFEASIBLE or (optimum := self._by_interior_point(rows, room)):
            return optimum
        status, optimum = self._by_active_set(rows, room, _DAQP)
        if optimum or status == _INFEASIBLE or self._is_infeasible(rows, room):
            return optimum
        raise RuntimeError(f"DAQP stopped with status {status}")

    def _is_infeasible(self, rows: Array, room: Array) -> bool:
        """By the simplex method. Limits that only just conflict send both of the others round in circles."""
        sides = np.column_stack([self.low, self.high])
        return bool(linprog(np.zeros_like(self.low), rows, room, bounds=sides).status == _LP_INFEASIBLE)

    def _by_active_set(self, rows: Array, room: Array, options: dict[str, Any]) -> tuple[int, Optimum | None]:
        upper = np.minimum(np.r_[self.high, room], _UNBOUNDED)
        lower = np.maximum(np.r_[self.low, np.full(len(room), -np.inf)], -_UNBOUNDED)
        # DAQP would make this change of variables itself, but without BLAS, and afresh in every call.
        root = self._inverse_root
        constraints = np.vstack([root, rows @ root])
        y, _, status, info = daqp.solve(np.eye(len(root)), self.gradient @ root, constraints, upper, lower, **options)
        return status, self._optimum(root @ y, *np.split(info["lam"], [len(y)])) if status > 0 else None

    def _by_interior_point(self, rows: Array, room: Array) -> Optimum | None:
        solver = piqp.DenseSolver()
        solver.settings.max_iter = _MOST_INTERIOR_STEPS
        limits = {"G": np.asfortranarray(rows), "h_u": room} if len(room) else {}
        solver.setup(np.asfortranarray(self.hessian), self.gradient, x_l=self.low, x_u=self.high, **limits)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        found = solver.result
        pairs = (found.z_bl, found.s_bl), (found.z_bu, found.s_bu), (found.z_u, found.s_u)
        low, high, on_rows = (np.where(price > slack, price, 0) for price, slack in pairs)  # one is all but zero
        return replace(self._optimum(np.array(found.x), high - low, on_rows), was_hard=True)

    def _optimum(self, x: Array, on_bounds: Array, on_rows: Array) -> Optimum:
        exact = np.where(on_bounds < 0, self.low, np.where(on_bounds > 0, self.high, x))
        return Optimum(np.clip(exact, self.low, self.high), on_bounds, np.maximum(on_rows, 0))

    @cached_property
    def _inverse_root(self) -> Array:
        """R⁻¹ for the Hessian RᵀR, so that x = R⁻¹·y makes it the identity."""
        root: Array = la.lapack.dtrtri(la.cholesky(self.hessian, check_finite=False))[0]
        return root

    def near(self, rows: Array, room: Array, price: float, start: Optimum, deadline: Deadline) -> Optimum:
        """With price·(rows·x − room)² added for each row where that is positive, by Newton's method."""
        x, step = np.clip(start.x, self.low, self.high), Optimum(start.x, start.bound_prices, np.zeros(0))
        for _ in range(_MOST_SOFT_STEPS):
            deadline.check()
            broken = rows @ x > room
            pressing, slack = rows[broken], room[broken]
            hessian, gradient = (
                self.hessian + 2 * price * pressing.T @ pressing,
                self.gradient - 2 * price * slack @ pressing,
            )
            # The penalty dwarfs the rest, so the program is scaled afresh, and kept well clear of singular.
            scale = np.sqrt(hessian.diagonal())
            scaled = hessian / np.outer(scale, scale) + _SOFT_DAMPING * np.eye(len(x))
            newton = Quadratic(
                scaled, gradient / scale - _SOFT_DAMPING * x * scale, self.low * scale, self.high * scale
            )
            step = newton.within(rows[:0], room[:0], step) or step
            step = Optimum(step.x / scale, step.bound_prices, step.row_prices)
            if np.array_equal(rows @ step.x > room, broken):
                x = step.x
                break
            x = x + self._best_share(x, step.x - x, rows, room, price) * (step.x - x)
        return Optimum(x, step.bound_prices, 2 * price * np.maximum(rows @ x - room, 0))

    def _best_share(self, x: Array, direction: Array, rows: Array, room: Array, price: float) -> float:
        excess, rise = rows @ x - room, rows @ direction
        slope, curvature = (self.hessian @ x + self.gradient) @ direction, direction @ self.hessian @ direction

        def derivative(share: float) -> float:
            return float(slope + share * curvature + 2 * price * np.maximum(excess + share * rise, 0) @ rise)

        return float(brentq(derivative, 0, 1)) if derivative(0) < 0 < derivative(1) else 1.0


def convexified(hessian: Array, across: Array) -> tuple[Array, float]:
    """A positive definite matrix: the Hessian plus a multiple of `across`, and that multiple.

    Where `across` stiffens only the directions that constraints block, the step is the same, and near a solution that
    is enough. Otherwise the negative curvature that is left is turned over.
    """
    for stiffening in _STIFFENINGS:
        if la.lapack.dpotrf(hessian + stiffening * across, clean=False)[1] == 0:
            return hessian + 2 * stiffening * across, 2 * stiffening  # doubled, to be well clear of singular
    values, vectors = la.eigh(hessian + across, driver="evd")
    return vectors * np.maximum(np.abs(values), _FLATTEST) @ vectors.T, 1.0
