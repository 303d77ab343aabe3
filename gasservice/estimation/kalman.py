"""A Kalman filter in square-root form, of limited rank. It knows nothing of gas."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular

from gasservice.numerics.arrays import Array

Mask: TypeAlias = NDArray[np.bool_]


class Observations(NamedTuple):
    """Direct observations of the variables in `rows`, whose errors are independent with these standard deviations."""

    rows: NDArray[np.intp]
    values: Array
    deviations: Array

    def only(self, chosen: Mask) -> "Observations":
        """Return the chosen observations."""
        return Observations(self.rows[chosen], self.values[chosen], self.deviations[chosen])


class _Innovations(NamedTuple):
    """Observations against an estimate, each divided by its deviation so that their errors have unit covariance."""

    values: Array  # the observations less the estimate's mean
    observed_root: Array  # Y: the observed rows of the covariance's root
    factor: Array  # L: the Cholesky factor of the innovations' covariance, Y·Yᵀ + I


@dataclass(frozen=True, eq=False)
class GaussianEstimate:
    """A mean and a covariance S·Sᵀ, which is held as its root S so that rounding cannot make it indefinite."""

    mean: Array
    covariance_root: Array

    def inflated(self, root: Array) -> "GaussianEstimate":
        """Return the estimate with an independent error added, whose covariance has this root."""
        return GaussianEstimate(self.mean, np.hstack([self.covariance_root, root]))

    def updated(self, observations: Observations) -> "GaussianEstimate":
        """Return the estimate after some observations, by Andrews' square-root form of the measurement update."""
        if not len(observations.rows):
            return self
        innovations, observed_root, factor = self._innovations(observations)
        gain = self.covariance_root @ solve_triangular(factor, observed_root, lower=True).T
        mean = self.mean + gain @ solve_triangular(factor, innovations, lower=True)
        reduction = gain @ solve_triangular(factor + np.eye(len(factor)), observed_root, lower=True)
        return GaussianEstimate(mean, self.covariance_root - reduction)

    def chi_square(self, observations: Observations) -> float:
        """Return the normalised innovation squared, which has one degree of freedom for each observation."""
        if not len(observations.rows):
            return 0.0
        innovations, _, factor = self._innovations(observations)
        return float(innovations @ cho_solve((factor, True), innovations))

    def normalised_residuals(self, observations: Observations, trusted: Mask) -> Array:
        """Return by how many standard deviations each observation differs from what the other trusted ones predict."""
        innovations, observed_root, _ = self._innovations(observations)
        covariance = observed_root @ observed_root.T + np.eye(len(innovations))
        precision = np.linalg.inv(covariance[np.ix_(trusted, trusted)])
        cross_covariance = covariance[np.ix_(~trusted, trusted)]
        weighted = precision @ innovations[trusted]
        variances = np.diag(covariance)[~trusted] - np.sum(cross_covariance @ precision * cross_covariance, axis=1)
        residuals = np.zeros(len(innovations))
        residuals[trusted] = weighted / np.sqrt(np.diag(precision))
        residuals[~trusted] = (innovations[~trusted] - cross_covariance @ weighted) / np.sqrt(np.maximum(variances, 1))
        return np.abs(residuals)

    def chi_square_reductions(self, observations: Observations, errors: Array) -> Array:
        """Return how far `chi_square` would fall if the covariance were inflated by each column of `errors`."""
        innovations, _, factor = self._innovations(observations)
        signatures = solve_triangular(factor, errors[observations.rows] / observations.deviations[:, None], lower=True)
        whitened = solve_triangular(factor, innovations, lower=True)
        reductions: Array = (whitened @ signatures) ** 2 / (1 + np.sum(signatures**2, axis=0))
        return reductions

    def truncated(self, rank: int, scales: Array) -> "GaussianEstimate":
        """Return the estimate with only the covariance's largest directions. Each variable counts in its scale."""
        if self.covariance_root.shape[1] <= rank:
            return self
        scaled = self.covariance_root / scales[:, None]
        _, directions = np.linalg.eigh(scaled.T @ scaled)
        return GaussianEstimate(self.mean, self.covariance_root @ directions[:, -rank:])

    def _innovations(self, observations: Observations) -> _Innovations:
        values = (observations.values - self.mean[observations.rows]) / observations.deviations
        observed_root = self.covariance_root[observations.rows] / observations.deviations[:, None]
        factor = cholesky(observed_root @ observed_root.T + np.eye(len(values)), lower=True)
        return _Innovations(values, observed_root, factor)
