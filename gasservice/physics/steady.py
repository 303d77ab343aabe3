"""The steady state, by pseudo-transient continuation: implicit Euler steps that grow until time drops out."""

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.euler import ImplicitEuler
from gasservice.physics.indexing import Input
from gasservice.physics.mesh import Mesh
from gasservice.physics.restrictions import UNLIMITED_KG_PER_S
from gasservice.physics.state import NoSolutionError, lowest_place

_FIRST_STEP_S = 1e3
_SHORTEST_STEP_S = 1.0  # below this, a pressure has reached zero
_LONG_STEP_S = 1e7  # months: past this, the next step is the final one
_FINAL_STEP_S = 1e13  # not infinite, so that what a closed valve shuts in, and each storage, keeps an equation
_MAX_STEPS = 200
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
    euler = ImplicitEuler(mesh, holds_inventories=True)
    x = np.zeros(mesh.size)
    x[mesh.unknowns.pressure] = inputs[mesh.inputs.slack_pressure].max()
    x[mesh.unknowns.inventory] = [storage.initial_inventory_kg for storage in mesh.network.storages]
    step_s = _FIRST_STEP_S
    for _ in range(_MAX_STEPS):
        stored, _ = euler.exact.values(x, inputs)
        following = euler.step(x, stored, inputs, step_s)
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
