"""The laws as numbers: their values and their factorised Jacobians, as Newton's method needs them."""

from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array
from gasservice.numerics.lu import Factoriser, Factors, filled
from gasservice.numerics.symbolic import Compiled, mapped
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of


@lru_cache(maxsize=8)
def _functions(mesh: Mesh) -> tuple[ca.Function, ca.Function]:
    laws = rnf_of(mesh)
    x, u = laws.rates.sx_in()
    stored, rates = laws.stored(x), laws.rates(x, u)
    storage, response = ca.jacobian(stored, x), ca.jacobian(rates, x)
    pattern = storage.sparsity() + response.sparsity()
    return (
        ca.Function("values", [x, u], [stored, rates]),
        ca.Function("jacobians", [x, u], [ca.project(storage, pattern), ca.project(response, pattern)]),
    )


class RnfEvaluator:
    """Evaluates the laws at `points` points at once, one to a row."""

    def __init__(self, mesh: Mesh, points: int = 1) -> None:
        values, jacobians = _functions(mesh)
        self._values, self._jacobians = Compiled(mapped(values, points)), Compiled(jacobians)
        pattern = jacobians.sparsity_out(0)
        structure = np.array(pattern.row(), np.intc), np.array(pattern.colind(), np.intc)
        self._numbered = sp.csc_matrix((np.arange(pattern.nnz()), *structure), pattern.shape)
        self._factoriser: Factoriser | None = None

    def values(self, x: Array, u: Array) -> tuple[Array, Array]:
        """stored(x) and rates(x, u), shaped like x."""
        stored, rates = self._values(x, u)
        return stored.reshape(x.shape).copy(), rates.reshape(x.shape).copy()

    def jacobians(self, x: Array, u: Array) -> list[sp.csc_matrix]:
        """∂stored/∂x and ∂rates/∂x at one point."""
        return [filled(self._numbered, data) for data in self._jacobians(x, u)]

    def factorise(self, x: Array, u: Array, *shifts: complex) -> list[Factors]:
        """The LU factors of s·∂stored/∂x − ∂rates/∂x at a point, for each shift s. RuntimeError if singular."""
        storage, response = self._jacobians(x, u)
        matrices = [shift * storage - response for shift in shifts]
        self._factoriser = self._factoriser or Factoriser(self._numbered, matrices[0])
        return [self._factoriser(entries) for entries in matrices]
