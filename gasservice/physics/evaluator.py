"""The RNF as numbers: its values and its factorised Jacobians, as Newton's method needs them.

The RNF is d/dt stored(x, u) = rates(x, u), for unknowns x and inputs u. Its mass matrix is ∂stored/∂x.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.numerics.arrays import Array, Indices, Mask, Places
from gasservice.numerics.compressed import Compressed
from gasservice.numerics.lu import Factors
from gasservice.numerics.symbolic import NumericFunction
from gasservice.physics.dae import Switches
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of

_MAX_PRESSURE_CHANGE = 0.5  # relative, in one iteration, which keeps pressures positive


def damped(change: Array, x: Array, pressure: slice) -> Array:
    """Return a Newton step, shortened if it would change any of the pressures, along the last axis, by too much."""
    relative_change = float(np.max(np.abs(change[..., pressure]) / x[..., pressure]))
    return change / max(1.0, relative_change / _MAX_PRESSURE_CHANGE)


@dataclass(frozen=True, eq=False)
class _Functions:
    """The RNF's values, and its two Jacobians, whose entries come in one pattern of compressed rows."""

    values: NumericFunction
    jacobians: NumericFunction
    indptr: Places
    indices: Places
    has_mass: Mask  # which entries the mass matrix has

    def filled(self, entries: Array) -> sp.csr_matrix:
        return sp.csr_matrix((entries, self.indices, self.indptr), (len(self.indptr) - 1,) * 2)


@lru_cache(maxsize=16)
def _functions(mesh: Mesh, switches: Switches) -> _Functions:
    rnf = rnf_of(mesh) if switches is Switches.EXACT else rnf_of(mesh, switches)
    x, u = rnf.rates.sx_in()
    stored = rnf.stored(x, u)
    rates = rnf.rates(x, u)
    by_rows = [ca.jacobian(one, x).T for one in (stored, rates)]
    pattern = by_rows[0].sparsity() + by_rows[1].sparsity()
    return _Functions(
        values=NumericFunction(ca.Function("values", [x, u], [stored, rates])),
        jacobians=NumericFunction(ca.Function("jacobians", [x, u], [ca.project(one, pattern) for one in by_rows])),
        indptr=np.array(pattern.colind(), np.uint32),
        indices=np.array(pattern.row(), np.uint32),
        has_mass=np.isin(pattern.find(), by_rows[0].sparsity().find()),
    )


class RnfEvaluator:
    """The compiled RNF of one mesh.

    Args:
        mesh: The network, cut into segments.
        switches: The form of the model.
    """

    def __init__(self, mesh: Mesh, switches: Switches = Switches.EXACT) -> None:
        self._functions = _functions(mesh, switches)
        self._last_factors: dict[int, Factors] = {}  # for each shift in turn
        self._last_stage_factors: Factors | None = None

    def values(self, x: Array, u: Array) -> tuple[Array, Array]:
        """Return stored(x, u) and rates(x, u), for one vector of each, or for each row of them."""
        stored, rates = self._functions.values(x, u)
        return stored, rates

    def jacobians(self, x: Array, u: Array) -> list[sp.csc_matrix]:
        """Return ∂stored/∂x and ∂rates/∂x, for one vector of unknowns and one of inputs."""
        return [self._functions.filled(entries).tocsc() for entries in self._functions.jacobians(x, u)]

    def factorise(self, x: Array, u: Array, *shifts: complex) -> list[Factors]:
        """Return the LU factors of s·∂stored/∂x − ∂rates/∂x for each shift s. Raise RuntimeError if one is singular."""
        mass_matrix, jacobian = self._functions.jacobians(x, u)
        for number, shift in enumerate(shifts):
            matrix = Compressed(self._functions.indptr, self._functions.indices, shift * mass_matrix - jacobian)
            self._last_factors[number] = Factors(matrix, self._last_factors.get(number))
        return [self._last_factors[number] for number in range(len(shifts))]

    def factorise_stages(self, stages: Array, inputs: Array, differentiation: Array) -> Factors:
        """Factorise the Jacobian of  differentiation·stored − rates,  for a row of unknowns and inputs per stage."""
        mass_matrices, jacobians = self._functions.jacobians(stages, inputs)
        layout = _stage_layout(self._functions, len(stages))
        entries = differentiation.take(layout.blocks) * mass_matrices.take(layout.sources)
        entries[layout.in_diagonal_blocks] -= jacobians.ravel()
        self._last_stage_factors = Factors(Compressed(layout.indptr, layout.indices, entries), self._last_stage_factors)
        return self._last_stage_factors


class _StageLayout(NamedTuple):
    """The compressed rows of a Jacobian with a block for each pair of stages, and where its entries come from."""

    indptr: Places
    indices: Places
    blocks: Indices  # the block of each entry, counted row by row
    sources: Indices  # the place of each among the entries of all the stages' mass matrices
    in_diagonal_blocks: Indices  # where those of all the stages' ∂rates/∂x go


@lru_cache(maxsize=16)
def _stage_layout(functions: _Functions, count: int) -> _StageLayout:
    """Only the mass matrix joins one stage to another, so the other blocks have its sparser pattern."""
    size = len(functions.indices)
    numbers = 1.0 + np.arange(count**2 * size).reshape(count, count, size)  # so that zero stands for no entry
    numbers *= np.eye(count, dtype=bool)[:, :, None] | functions.has_mass
    whole = sp.bmat([[functions.filled(block) for block in row] for row in numbers], "csr")
    whole.eliminate_zeros()
    indptr, indices, numbered = Compressed.of(whole)
    blocks, within = np.divmod(numbered.astype(np.intp) - 1, size)
    sources = blocks % count * size + within
    diagonal = np.flatnonzero(blocks // count == blocks % count)
    return _StageLayout(indptr, indices, blocks, sources, diagonal[np.argsort(sources[diagonal])])
