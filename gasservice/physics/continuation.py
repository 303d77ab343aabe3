"""Solving the model's equations where many switches change at once, so that Newton's method alone would cycle.

The switches are first rounded off widely, which makes the equations smooth. Each solution is then the start for the
next, with less rounding, until what is left is far below any tolerance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.components.valve import SWITCH_PA_S_PER_KG
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import Mesh

_ROUNDINGS_PA = np.geomspace(1e6, 1, 7)
_MAX_ITERATIONS = 30
_STEP_LENGTHS = 0.5 ** np.arange(12)
_SETTLED = 1e-3  # of the rounding: the imbalance at which the next takes over


class NewtonEquations(NamedTuple):
    """Equations as Newton's method takes them.

    Attributes:
        residual: Gives the imbalance of some unknowns.
        newton_step: Gives the damped Newton step from some unknowns and their imbalance.
    """

    residual: Callable[[Array], Array]
    newton_step: Callable[[Array, Array], Array]


def with_rounding(inputs: Array, rounding_pa: float) -> Array:
    """Return inputs, which lie along the last axis, as the `ROUNDED` form takes them."""
    return np.concatenate([inputs, np.full((*inputs.shape[:-1], 1), rounding_pa)], axis=-1)


def by_continuation(mesh: Mesh, equations_at: Callable[[float], NewtonEquations], x: Array) -> Array | None:
    """Return the solution, from a guess and the equations at any rounding, or None if it is not found."""
    weights = np.ones(mesh.size)  # the equations of nodes and storages are in kg/s, and the rest in Pa
    weights[mesh.index.blocks(Unknown.PRESSURE, Unknown.INVENTORY)] = SWITCH_PA_S_PER_KG
    for rounding_pa in _ROUNDINGS_PA:
        residual, newton_step = equations_at(rounding_pa)
        imbalance = residual(x)
        for _ in range(_MAX_ITERATIONS):
            change = newton_step(x, imbalance)
            size = np.linalg.norm(weights * imbalance)
            for length in _STEP_LENGTHS:
                imbalance = residual(x + length * change)
                if np.linalg.norm(weights * imbalance) < size:
                    break
            x = x + length * change
            if np.abs(weights * imbalance).max() < max(_SETTLED * rounding_pa, 0.1):
                break
    return x if np.abs(weights * imbalance).max() < 1 else None
