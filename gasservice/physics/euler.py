"""One step of the implicit Euler method, which is of low order, but finds its way where many switches change at once.

Newton's method alone would cycle there. So the switches are first rounded off widely, which makes the equations smooth.
Each solution is then the start for the next, with less rounding, until what is left is far below any tolerance.
"""

from functools import cached_property

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.components.valve import SWITCH_PA_S_PER_KG
from gasservice.physics.dae import Switches
from gasservice.physics.evaluator import RnfEvaluator, damped
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import Mesh
from gasservice.physics.state import VACUUM_PA

_MAX_ITERATIONS = 30
_PRESSURE_TOLERANCE_PA = 1e-2
_FLOW_TOLERANCE_KG_PER_S = 1e-5
_ROUNDINGS_PA = np.geomspace(1e6, 1, 7)
_SETTLED = 1e-3  # of the rounding: the imbalance at which the next rounding takes over
_LEAST_IMBALANCE_PA = 0.1
_STEP_LENGTHS = 0.5 ** np.arange(12)


class ImplicitEuler:
    """Solves  (stored(x, u) − what was stored) / step = rates(x, u)  for x, on one mesh.

    Args:
        mesh: The network, cut into segments.
        holds_inventories: Whether storages keep their gas, as they must for there to be a steady state.
    """

    def __init__(self, mesh: Mesh, *, holds_inventories: bool = False) -> None:
        self._mesh = mesh
        self._pressure = mesh.unknowns.pressure
        self._held = mesh.unknowns.inventory if holds_inventories else slice(0)
        self.exact = RnfEvaluator(mesh)

    def step(self, start: Array, stored: Array, inputs: Array, step_s: float) -> Array | None:
        """Return the unknowns after a step, given those at its start and what they store, or None if none are found."""
        try:
            x = self._by_newton(start, stored, inputs, step_s)
            return self._by_continuation(start, stored, inputs, step_s) if x is None else x
        except RuntimeError:  # a Jacobian is singular
            return None

    def _by_newton(self, x: Array, stored: Array, inputs: Array, step_s: float) -> Array | None:
        tolerance = np.full(self._mesh.size, _FLOW_TOLERANCE_KG_PER_S)
        tolerance[self._pressure] = _PRESSURE_TOLERANCE_PA
        for _ in range(_MAX_ITERATIONS):
            change = self._newton_step(
                self.exact, x, self._imbalance(self.exact, x, stored, inputs, step_s), inputs, step_s
            )
            x = x + change
            if x[self._pressure].min() < VACUUM_PA:
                return None
            if np.all(np.abs(change) < tolerance):
                return x
        return None

    def _by_continuation(self, x: Array, stored: Array, exact_inputs: Array, step_s: float) -> Array | None:
        """Each Newton step is shortened until it lessens the imbalance, in which a kg/s counts as so many Pa."""
        weights = np.ones(self._mesh.size)
        weights[self._mesh.index.blocks(Unknown.PRESSURE, Unknown.INVENTORY)] = SWITCH_PA_S_PER_KG
        for rounding_pa in _ROUNDINGS_PA:
            inputs = np.r_[exact_inputs, rounding_pa]
            imbalance = self._imbalance(self._rounded, x, stored, inputs, step_s)
            for _ in range(_MAX_ITERATIONS):
                change = self._newton_step(self._rounded, x, imbalance, inputs, step_s)
                size = np.linalg.norm(weights * imbalance)
                for length in _STEP_LENGTHS:
                    imbalance = self._imbalance(self._rounded, x + length * change, stored, inputs, step_s)
                    if np.linalg.norm(weights * imbalance) < size:
                        break
                x = x + length * change
                if x[self._pressure].min() < VACUUM_PA:
                    return None
                if np.abs(weights * imbalance).max() < max(_SETTLED * rounding_pa, _LEAST_IMBALANCE_PA):
                    break
        return x if np.abs(weights * imbalance).max() < _LEAST_IMBALANCE_PA else None

    def _imbalance(self, model: RnfEvaluator, x: Array, stored_before: Array, inputs: Array, step_s: float) -> Array:
        stored, rates = model.values(x, inputs)
        rates[self._held] = 0
        return rates - (stored - stored_before) / step_s

    def _newton_step(self, model: RnfEvaluator, x: Array, imbalance: Array, inputs: Array, step_s: float) -> Array:
        (factors,) = model.factorise(x, inputs, 1 / step_s)
        return damped(factors.solve(imbalance), x, self._pressure)

    @cached_property
    def _rounded(self) -> RnfEvaluator:
        return RnfEvaluator(self._mesh, switches=Switches.ROUNDED)
