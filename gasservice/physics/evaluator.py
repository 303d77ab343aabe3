"""The RNF as numbers: its values and its factorised Jacobians, as Newton's method needs them.

The RNF is d/dt stored(x, u) = rates(x, u), for unknowns x and inputs u. Its mass matrix is ∂stored/∂x.
"""

from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array
from gasservice.numerics.lu import Factoriser, Factors, filled
from gasservice.numerics.symbolic import Compiled, mapped
from gasservice.physics.dae import Switches
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of

_MAX_PRESSURE_CHANGE = 0.5  # relative, in one iteration, which keeps pressures positive


def damped(change: Array, x: Array, pressure: slice) -> Array:
    """Return a Newton step, shortened if it would change any of the pressures, along the last axis, by too much."""
    relative_change = float(np.max(np.abs(change[..., pressure]) / x[..., pressure]))
    return change / max(1.0, relative_change / _MAX_PRESSURE_CHANGE)


@lru_cache(maxsize=16)
def _functions(mesh: Mesh, switches: Switches) -> tuple[ca.Function, ca.Function]:
    """Return the functions for the RNF's values and for its two Jacobians, which are given one sparsity pattern."""
    rnf = rnf_of(mesh) if switches is Switches.EXACT else rnf_of(mesh, switches)
    x, u = rnf.rates.sx_in()
    stored = rnf.stored(x, u)
    rates = rnf.rates(x, u)
    mass_matrix = ca.jacobian(stored, x)
    jacobian = ca.jacobian(rates, x)
    pattern = mass_matrix.sparsity() + jacobian.sparsity()
    return (
        ca.Function("values", [x, u], [stored, rates]),
        ca.Function("jacobians", [x, u], [ca.project(mass_matrix, pattern), ca.project(jacobian, pattern)]),
    )


class RnfEvaluator:
    """The compiled RNF of one mesh.

    Args:
        mesh: The network, cut into segments.
        points: The number of rows of unknowns and inputs that `values` takes at once.
        switches: The form of the model.
    """

    def __init__(self, mesh: Mesh, points: int = 1, switches: Switches = Switches.EXACT) -> None:
        values, jacobians = _functions(mesh, switches)
        self._values = Compiled(mapped(values, points))
        self._jacobians = Compiled(jacobians)
        pattern = jacobians.sparsity_out(0)
        rows = np.array(pattern.row(), np.intc)
        column_starts = np.array(pattern.colind(), np.intc)
        # Each entry holds its own position among the nonzeros that CasADi returns.
        self._pattern = sp.csc_matrix((np.arange(pattern.nnz()), rows, column_starts), pattern.shape)
        self._factoriser: Factoriser | None = None
        self._stage_factoriser: Factoriser | None = None

    def values(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return stored(x, u) and rates(x, u), each shaped like x."""
        stored, rates = self._values(x, u)
        return stored.reshape(x.shape).copy(), rates.reshape(x.shape).copy()

    def jacobians(self, x: Array, u: Array) -> list[sp.csc_matrix]:
        """Return ∂stored/∂x and ∂rates/∂x, for one vector of unknowns and one of inputs."""
        return [filled(self._pattern, data) for data in self._jacobians(x, u)]

    def factorise_stages(self, stages: Array, inputs: Array, differentiation: Array) -> Factors:
        """Factorise the Jacobian of  differentiation·stored − rates,  for a row of unknowns and inputs per stage."""
        count = len(stages)
        by_stage = [np.array(self._jacobians(*row)) for row in zip(stages, inputs, strict=True)]
        mass_matrices, jacobians = np.swapaxes(by_stage, 0, 1)
        blocks = differentiation[:, :, None] * mass_matrices
        blocks[np.arange(count), np.arange(count)] -= jacobians
        if self._stage_factoriser is None:
            counted = filled(self._pattern, self._pattern.data + 1.0)  # so that no entry is taken for an empty one
            offsets = self._pattern.nnz * np.arange(count**2).reshape(count, count)
            whole = sp.bmat([[filled(counted, counted.data + offset) for offset in row] for row in offsets], "csc")
            self._stage_factoriser = Factoriser(filled(whole, whole.data.astype(int) - 1), blocks.ravel())
        return self._stage_factoriser(blocks.ravel())

    def factorise(self, x: Array, u: Array, *shifts: complex) -> list[Factors]:
        """Return the LU factors of s·∂stored/∂x − ∂rates/∂x for each shift s. Raise RuntimeError if one is singular."""
        mass_matrix, jacobian = self._jacobians(x, u)
        matrices = [shift * mass_matrix - jacobian for shift in shifts]
        self._factoriser = self._factoriser or Factoriser(self._pattern, matrices[0])
        return [self._factoriser(entries) for entries in matrices]
