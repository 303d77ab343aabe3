"""Why a period has no dispatch: the least power that would have to be added or taken away to give it one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from powerlink.grid.dc_model import DcModel
from powerlink.grid.units import NEGLIGIBLE_MW, Array
from powerlink.inputs.coupling import Coupling


class OutputRange(NamedTuple):
    """The least and the most that a unit can produce in a period."""

    least_mw: float
    most_mw: float


def explain_imbalance(coupling: Coupling, loads_mw: Sequence[float], ranges: Sequence[OutputRange]) -> str:
    """Return a message if no outputs within these ranges balance the grid, and otherwise ""."""
    dc = coupling.grid.dc
    total_mw, sheddable_mw = (each[:, 0] for each in coupling.grid.loads_by_node([loads_mw]))
    least_mw = dc.fixed_mw - total_mw
    most_mw = least_mw + sheddable_mw
    for unit, output_range in zip(coupling.units, ranges, strict=True):
        least_mw[dc.nodes[unit.bus]] += output_range.least_mw
        most_mw[dc.nodes[unit.bus]] += output_range.most_mw
    missing_mw = _least_imbalance_mw(dc, least_mw, most_mw)
    if missing_mw is None:
        return "no flows keep to the limits of all branches. Check the phase shifts, ratings and angle limits."
    worst_bus = max(dc.nodes, key=lambda bus: abs(missing_mw[dc.nodes[bus]]))
    worst_mw = missing_mw[dc.nodes[worst_bus]]
    if worst_mw > NEGLIGIBLE_MW:
        return (
            f"there is too little power, as at bus {worst_bus}. What cannot be shed (wards, motors, shunts, storage, "
            f"DC lines and compressors) draws {missing_mw.clip(min=0).sum():,.1f} MW more than the units and the "
            "branches can bring. Lower that, or raise the greatest outputs or the ratings."
        )
    if worst_mw < -NEGLIGIBLE_MW:
        return (
            f"there is too much power, as at bus {worst_bus}. The units that must run and the fixed injections make "
            f"{-missing_mw.clip(max=0).sum():,.1f} MW more than the load of {sum(loads_mw):,.0f} MW takes or the "
            'branches carry. Lower the minimum outputs, or let units stop, by method = "horizon" and no must_run.'
        )
    return ""


def _least_imbalance_mw(dc: DcModel, least_mw: Array, most_mw: Array) -> Array | None:
    """Return the power that is missing at each node, or is negative if left over. None if no change would help.

    A node injects between its bounds, plus a deficit and less a surplus, which may bring it as far as zero.
    """
    none = np.zeros(dc.node_count)
    bounds = Bounds(np.r_[least_mw, none, none], np.r_[most_mw, (-most_mw).clip(min=0), least_mw.clip(min=0)])
    idle_flows_mw = dc.flows_mw(-dc.fixed_mw[:, None])[:, 0]
    factors = [np.where(dc.islands == island, 1.0, 0.0) for island in np.unique(dc.islands)]
    limits = [(0.0, 0.0)] * len(factors)
    monitored: set[int] = set()
    while True:
        rows = LinearConstraint(np.kron([1, 1, -1], factors), *np.transpose(limits))
        result = milp(np.repeat([0, 1, 1], dc.node_count), constraints=rows, bounds=bounds)
        if not result.success:
            return None
        injected, deficit, surplus = result.x.reshape(3, -1)
        overloaded = dc.overloaded_branches((injected + deficit - surplus - dc.fixed_mw)[:, None]) - monitored
        if not overloaded:
            return np.asarray(deficit - surplus)
        monitored |= overloaded
        for branch in sorted(overloaded):
            idle_mw = idle_flows_mw[branch]
            factors.append(dc.shift_factors(branch))
            limits.append((dc.min_flows_mw[branch] - idle_mw, dc.max_flows_mw[branch] - idle_mw))
