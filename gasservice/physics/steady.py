"""The steady state, by pseudo-transient continuation: implicit Euler steps that grow until time drops out."""

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.continuation import NewtonEquations, by_continuation, with_rounding
from gasservice.physics.dae import Switches
from gasservice.physics.evaluator import RnfEvaluator, damped
from gasservice.physics.indexing import Input
from gasservice.physics.mesh import Mesh
from gasservice.physics.restrictions import UNLIMITED_KG_PER_S
from gasservice.physics.state import VACUUM_PA, NoSolutionError, lowest_place

_FIRST_STEP_S = 1e3
_SHORTEST_STEP_S = 1.0  # below this, a pressure has reached zero
_LONG_STEP_S = 1e7  # months: past this, the next step is the final one
_FINAL_STEP_S = 1e13  # not infinite, so that what a closed valve shuts in, and each storage, keeps an equation
_MAX_STEPS = 200
_MAX_ITERATIONS = 40
_PRESSURE_TOLERANCE_PA = 1e-2
_FLOW_TOLERANCE_KG_PER_S = 1e-5
_BURSTING_PA = 1e8  # only gas that has no way out reaches this


def steady_state(mesh: Mesh, inputs: Array) -> Array:
    """Return the unknowns at which nothing changes, with each storage at its initial inventory.

    Where check valves would trap more gas than is taken, the pressure rises for ever. The state is then the one with
    those valves open, from which that rise begins.

    Args:
        mesh: The network, cut into segments.
        inputs: The vector of inputs, which are held constant.

    Raises:
        NoSolutionError: There is no steady state.
    """
    x = _settled(mesh, inputs)
    if x[mesh.unknowns.pressure].max() < _BURSTING_PA:
        return x
    opened = inputs.copy()
    opened[mesh.index.block(Input.BACKFLOW)] = UNLIMITED_KG_PER_S
    return _settled(mesh, opened)


def _settled(mesh: Mesh, inputs: Array) -> Array:
    """Return the unknowns once they have settled, or once a pressure has grown past all reason."""
    evaluator = RnfEvaluator(mesh)
    x = np.zeros(mesh.size)
    x[mesh.unknowns.pressure] = inputs[mesh.inputs.slack_pressure].max()
    x[mesh.unknowns.inventory] = [storage.initial_inventory_kg for storage in mesh.network.storages]
    step_s = _FIRST_STEP_S
    for _ in range(_MAX_STEPS):
        following = _euler_step(mesh, evaluator, x, inputs, step_s)
        if following is None:
            step_s = min(step_s, _LONG_STEP_S) / 10
            if step_s < _SHORTEST_STEP_S:
                break
        elif step_s == _FINAL_STEP_S or following[mesh.unknowns.pressure].max() >= _BURSTING_PA:
            return following
        else:
            x = following
            step_s = step_s * 10 if step_s < _LONG_STEP_S else _FINAL_STEP_S
    raise NoSolutionError(
        f"there is no steady state: the loads draw the pressure {lowest_place(mesh, x)} down to zero. "
        "Lower the loads, or raise the compressor ratios or the supply."
    )


def _euler_step(mesh: Mesh, evaluator: RnfEvaluator, start: Array, inputs: Array, step_s: float) -> Array | None:
    """Return the unknowns after one implicit Euler step, or None if they are not found."""
    tolerance = np.full(mesh.size, _FLOW_TOLERANCE_KG_PER_S)
    tolerance[mesh.unknowns.pressure] = _PRESSURE_TOLERANCE_PA
    stored_before, _ = evaluator.values(start, inputs)

    def equations(model: RnfEvaluator, inputs: Array) -> NewtonEquations:
        def residual(x: Array) -> Array:
            stored, rates = model.values(x, inputs)
            rates[mesh.unknowns.inventory] = 0
            return rates - (stored - stored_before) / step_s

        def newton_step(x: Array, imbalance: Array) -> Array:
            (factors,) = model.factorise(x, inputs, 1 / step_s)
            return damped(factors.solve(imbalance), x, mesh.unknowns.pressure)

        return NewtonEquations(residual, newton_step)

    x = start
    residual, newton_step = equations(evaluator, inputs)
    try:
        for _ in range(_MAX_ITERATIONS):
            change = newton_step(x, residual(x))
            x = x + change
            if x[mesh.unknowns.pressure].min() < VACUUM_PA:
                break
            if np.all(np.abs(change) < tolerance):
                return x
        rounded = RnfEvaluator(mesh, switches=Switches.ROUNDED)
        return by_continuation(mesh, lambda rounding_pa: equations(rounded, with_rounding(inputs, rounding_pa)), start)
    except RuntimeError:
        return None
