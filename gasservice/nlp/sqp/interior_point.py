"""A convex quadratic program (QP) on a chain of stages, solved by Mehrotra's predictor-corrector method.

    minimise    Σ ½·yₖᵀ·Hₖ·yₖ + g·y + Σ ½·complianceᵢ·λᵢ²
    subject to  signᵢ·q[quantityᵢ] − complianceᵢ·λᵢ ≤ boundᵢ

The quantities q are each stage's rows Gₖ·yₖ, and then y itself. A bound with a compliance is soft: it gives way in
proportion to its multiplier λ, which is what a quadratic penalty of 1/(2·compliance) does. Each iteration takes one
Riccati recursion, however many bounds change from inactive to active.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.sqp.riccati import Chain, RiccatiFactors
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import consecutive_slices

_MOST_ITERATIONS = 60
_TO_BOUNDARY = 0.995  # of the longest step that keeps slacks and multipliers positive
_GAP_SHARE = 0.01  # of the change in the objective. A step that promises much need not be exact
_RESIDUAL_SHARE = 1e-4  # of the residuals at the start


class Inequalities(NamedTuple):
    """One-sided bounds on a QP's quantities."""

    quantities: Indices
    signs: Array
    bounds: Array
    compliances: Array


class InteriorPoint(NamedTuple):
    """An iterate, or a step from one."""

    y: Array
    slacks: Array
    multipliers: Array

    def moved(self, step: "InteriorPoint", length: float) -> "InteriorPoint":
        return InteriorPoint(*(own + length * change for own, change in zip(self, step, strict=True)))

    def longest_step(self, step: "InteriorPoint") -> float:
        """Return the length of a step at which a slack or a multiplier reaches zero."""
        fastest_fall = -min(
            np.min(step.slacks / self.slacks, initial=0), np.min(step.multipliers / self.multipliers, initial=0)
        )
        return 1 / fastest_fall if fastest_fall > 0 else np.inf

    @property
    def gap(self) -> float:
        return float(self.slacks @ self.multipliers)


@dataclass(eq=False)
class StagedQp:
    """The QP, with the factors of its last iteration."""

    chain: Chain
    hessians: Sequence[Array]
    gradient: Array
    rows: Sequence[Array]
    inequalities: Inequalities

    def solve(self, slacks: Array, multipliers: Array, tolerance: float, deadline: Deadline) -> InteriorPoint:
        """Return a point whose objective is within a tolerance of the least, from y = 0 and these positive values."""
        point = InteriorPoint(np.zeros_like(self.gradient), slacks, multipliers)
        residual_share = 1.0
        for _ in range(_MOST_ITERATIONS):
            deadline.check()
            slope = self.gradient + self._times_hessians(point.y)
            change = abs(float((self.gradient + slope) @ point.y / 2))
            if residual_share < _RESIDUAL_SHARE and point.gap < max(tolerance, _GAP_SHARE * change):
                break
            try:
                self._factorise(point)
            except np.linalg.LinAlgError:  # rounding has caught up with it, so this is as near as it comes
                if residual_share < _GAP_SHARE:
                    break
                raise
            step = self._predictor_corrector(point, slope)
            length = min(1.0, _TO_BOUNDARY * point.longest_step(step))
            point = point.moved(step, length)
            residual_share *= 1 - length
        return point

    def response(self, shift: Array) -> Array:
        """Return the change in the solution, to first order, if each bound is tightened by this much."""
        return self._factors.minimiser(self.pulled_back(self._weights * shift))

    def objective(self, y: Array) -> float:
        """Return the objective, without the cost of soft bounds."""
        return float((self.gradient + self._times_hessians(y) / 2) @ y)

    def bounded(self, y: Array) -> Array:
        """Return sign·q for each inequality."""
        by_stage = (rows @ y[place] for rows, place in zip(self.rows, self.chain.slices, strict=True))
        values: Array = self.inequalities.signs * np.concatenate([*by_stage, y])[self.inequalities.quantities]
        return values

    def pulled_back(self, on_inequalities: Array) -> Array:
        """Return the gradient in y of a weighted sum of `bounded`."""
        on_rows, on_y = self._by_quantity(self.inequalities.signs * on_inequalities)
        gradient: Array = on_y + np.concatenate([part @ rows for part, rows in zip(on_rows, self.rows, strict=True)])
        return gradient

    def _predictor_corrector(self, point: InteriorPoint, slope: Array) -> InteriorPoint:
        """Return Newton's step to the central path, at a gap that a step to the optimum shows to be in reach."""
        _, slacks, multipliers = point
        compliances = self.inequalities.compliances
        residual = self.bounded(point.y) - compliances * multipliers + slacks - self.inequalities.bounds

        def newton(products: Array | float) -> InteriorPoint:
            pushed = residual + products / multipliers - slacks
            y = self._factors.minimiser(slope + self.pulled_back(multipliers + self._weights * pushed))
            rise = self.bounded(y)
            change = self._weights * (rise + pushed)
            return InteriorPoint(y, compliances * change - rise - residual, change)

        predictor = newton(0.0)
        reach = min(1.0, point.longest_step(predictor))
        centring = (point.moved(predictor, reach).gap / point.gap) ** 3 if len(slacks) else 0.0
        mean_product = point.gap / max(len(slacks), 1)
        return newton(min(centring, 1.0) * mean_product - predictor.slacks * predictor.multipliers)

    def _factorise(self, point: InteriorPoint) -> None:
        weights = point.multipliers / (point.slacks + self.inequalities.compliances * point.multipliers)
        on_rows, on_y = self._by_quantity(weights)
        hessians = []
        for hessian, rows, part, place in zip(self.hessians, self.rows, on_rows, self.chain.slices, strict=True):
            weighted = rows * np.sqrt(part)[:, None]
            hessians.append(hessian + weighted.T @ weighted)
            hessians[-1].flat[:: len(hessian) + 1] += on_y[place]
        self._factors = RiccatiFactors(self.chain, hessians)
        self._weights = weights

    def _times_hessians(self, y: Array) -> Array:
        return np.concatenate([one @ y[place] for one, place in zip(self.hessians, self.chain.slices, strict=True)])

    def _by_quantity(self, on_inequalities: Array) -> tuple[list[Array], Array]:
        """Total values for each quantity: for each stage's rows, and for y."""
        count = self._row_slices[-1].stop
        totals = np.bincount(self.inequalities.quantities, on_inequalities, count + len(self.gradient)).astype(float)
        return [totals[place] for place in self._row_slices], totals[count:]

    @cached_property
    def _row_slices(self) -> list[slice]:
        return consecutive_slices([len(rows) for rows in self.rows])
