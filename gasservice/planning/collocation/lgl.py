"""Legendre-Gauss-Lobatto (LGL) nodes, quadrature, differentiation and interpolation, on the interval [0, 1].

These are equations (53) to (55) of Zlotnik, Chertkov and Backhaus (2015), who use the interval [−1, 1].
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre, roots_jacobi

from gasservice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Lobatto:
    """The LGL rule of degree N.

    Attributes:
        nodes: Its N + 1 points, which include both ends.
        weights: The quadrature's weights, which integrate degree 2N − 1 exactly.
        derivative: The differentiation matrix D, which is exact on degree N.
    """

    nodes: Array
    weights: Array
    derivative: Array
    _coefficients: Array  # of each Lagrange polynomial in Legendre's, one to a column

    def basis(self, points: Array) -> Array:
        """Return the Lagrange polynomials of the nodes, with a row for each point."""
        return _sparsified(legendre.legvander(2 * points - 1, len(self.nodes) - 1) @ self._coefficients)


def _sparsified(values: Array) -> Array:
    """Make rounding errors exact zeros, which keeps the program's matrices sparse."""
    return np.where(np.abs(values) < 1e-12, 0.0, values)


@cache
def lobatto(degree: int) -> Lobatto:
    """Return the rule whose inner nodes are the roots of P'_N, for Legendre's P_N, with w = 1 / (N·(N + 1)·P_N²)."""
    x: Array = np.r_[-1.0, roots_jacobi(degree - 1, 1, 1)[0] if degree > 1 else [], 1.0]
    coefficients = np.linalg.inv(legendre.legvander(x, degree)).astype(float)
    return Lobatto(
        nodes=(x + 1) / 2,
        weights=1 / (degree * (degree + 1) * eval_legendre(degree, x) ** 2),
        derivative=_sparsified(2 * legendre.legvander(x, degree - 1) @ legendre.legder(coefficients).astype(float)),
        _coefficients=coefficients,
    )
