"""A Kalman filter in square-root form, of limited rank. It knows nothing of gas."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular

from gasservice.numerics.arrays import Array

Mask: TypeAlias = NDArray[np.bool_]


class Observations(NamedTuple):
    """Each is of one variable, with an error of its own."""

    rows: NDArray[np.intp]
    values: Array
    deviations: Array

    def only(self, chosen: Mask) -> "Observations":
        return Observations(self.rows[chosen], self.values[chosen], self.deviations[chosen])


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    """A Gaussian whose covariance is root·rootᵀ, which rounding cannot make indefinite."""

    mean: Array
    root: Array

    def widened(self, root: Array) -> "GaussianEstimate":
        """With an independent error added."""
        return GaussianEstimate(self.mean, np.hstack([self.root, root]))

    def given(self, seen: Observations) -> "GaussianEstimate":
        """Andrews' update, with Y the observed rows of the root, R the errors' covariance, and L·Lᵀ = Y·Yᵀ + R."""
        if not len(seen.rows):
            return self
        y, surprise, factor = self._compared(seen)
        gain = self.root @ solve_triangular(factor, y, lower=True).T
        mean = self.mean + gain @ solve_triangular(factor, surprise, lower=True)
        return GaussianEstimate(mean, self.root - gain @ solve_triangular(factor + np.eye(len(y)), y, lower=True))

    def misfit(self, seen: Observations) -> float:
        """χ² of the observations, with as many degrees of freedom as there are of them."""
        if not len(seen.rows):
            return 0.0
        _, surprise, factor = self._compared(seen)
        return float(surprise @ cho_solve((factor, True), surprise))

    def scores(self, seen: Observations, trusted: Mask) -> Array:
        """By how many standard deviations each observation differs from what the other trusted ones make of it."""
        y, surprise, _ = self._compared(seen)
        covariance = y @ y.T + np.eye(len(y))
        inverse, links = np.linalg.inv(covariance[np.ix_(trusted, trusted)]), covariance[np.ix_(~trusted, trusted)]
        weighted, scores = inverse @ surprise[trusted], np.zeros(len(y))
        scores[trusted] = weighted / np.sqrt(np.diag(inverse))
        variances = np.diag(covariance)[~trusted] - np.sum(links @ inverse * links, axis=1)
        scores[~trusted] = (surprise[~trusted] - links @ weighted) / np.sqrt(np.maximum(variances, 1))
        return np.abs(scores)

    def explanations(self, seen: Observations, errors: Array) -> Array:
        """For each column of errors, how much of the misfit would go if it were there, at whatever size fits best."""
        _, surprise, factor = self._compared(seen)
        signs = solve_triangular(factor, errors[seen.rows] / seen.deviations[:, None], lower=True)
        gains: Array = (solve_triangular(factor, surprise, lower=True) @ signs) ** 2 / (1 + np.sum(signs**2, axis=0))
        return gains

    def reduced(self, rank: int, scales: Array) -> "GaussianEstimate":
        """With only the largest directions of the covariance, where each variable counts in its scale."""
        if self.root.shape[1] <= rank:
            return self
        scaled = self.root / scales[:, None]
        return GaussianEstimate(self.mean, self.root @ np.linalg.eigh(scaled.T @ scaled)[1][:, -rank:])

    def _compared(self, seen: Observations) -> tuple[Array, Array, Array]:
        """Y, the innovations and L, in the observations' deviations, so that R is the identity."""
        y = self.root[seen.rows] / seen.deviations[:, None]
        surprise = (seen.values - self.mean[seen.rows]) / seen.deviations
        return y, surprise, cholesky(y @ y.T + np.eye(len(y)), lower=True)
