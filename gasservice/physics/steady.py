"""The steady state, by pseudo-transient continuation: implicit Euler steps that grow until time drops out."""

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.evaluator import RnfEvaluator
from gasservice.physics.mesh import Mesh
from gasservice.physics.state import NoSolutionError, lowest_place

_FIRST_STEP_S = 1e3
_SHORTEST_STEP_S = 1.0  # below this, a pressure has reached zero
_LONG_STEP_S = 1e7  # months: past this, the next step is the endless one
_ENDLESS_STEP_S = 1e13  # not infinite, so that what a closed valve shuts in, and each storage, keeps an equation
_MAX_STEPS = 200
_MAX_ITERATIONS = 40
_MAX_PRESSURE_CHANGE = 0.5  # relative, in one iteration, which keeps pressures positive
_PRESSURE_PRECISION_PA = 1e-2
_FLOW_PRECISION_KG_PER_S = 1e-5


def steady_state(mesh: Mesh, inputs: Array) -> Array:
    """The unknowns at which nothing changes under constant inputs, with each storage at its initial inventory.

    Raises NoSolutionError if there are none.
    """
    system = RnfEvaluator(mesh)
    x = np.zeros(mesh.size)
    x[mesh.unknowns.pressure] = inputs[mesh.inputs.slack_pressure].max()
    x[mesh.unknowns.inventory] = [storage.initial_inventory_kg for storage in mesh.network.storages]
    step_s = _FIRST_STEP_S
    for _ in range(_MAX_STEPS):
        following = _euler_step(mesh, system, x, inputs, step_s)
        if following is None:
            step_s = min(step_s, _LONG_STEP_S) / 10
            if step_s < _SHORTEST_STEP_S:
                break
        elif step_s == _ENDLESS_STEP_S:
            return following
        else:
            x, step_s = following, step_s * 10 if step_s < _LONG_STEP_S else _ENDLESS_STEP_S
    raise NoSolutionError(
        f"there is no steady state: the loads draw the pressure {lowest_place(mesh, x)} down to zero. "
        "Lower the loads, or raise the compressor ratios or the supply."
    )


def _euler_step(mesh: Mesh, system: RnfEvaluator, start: Array, inputs: Array, step_s: float) -> Array | None:
    pressure = mesh.unknowns.pressure
    precision = np.full(mesh.size, _FLOW_PRECISION_KG_PER_S)
    precision[pressure] = _PRESSURE_PRECISION_PA
    x: Array = start
    stored_before, _ = system.values(start, inputs)
    for _ in range(_MAX_ITERATIONS):
        stored, rates = system.values(x, inputs)
        rates[mesh.unknowns.inventory] = 0
        try:
            (factors,) = system.factorise(x, inputs, 1 / step_s)
        except RuntimeError:
            return None
        change = factors.solve(rates - (stored - stored_before) / step_s)
        x = x + change / max(1.0, np.max(np.abs(change[pressure]) / x[pressure]) / _MAX_PRESSURE_CHANGE)
        if np.all(np.abs(change) < precision):
            return x
    return None
