"""Why a period has no dispatch: the least power that would have to be added or taken away to give it one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from powerlink.dispatch.conditions import PeriodConditions
from powerlink.grid.dc_model import DcModel
from powerlink.grid.flexible import FlexibleElements
from powerlink.grid.flow_limits import FlowLimit, FlowLimits, limits_of
from powerlink.grid.units import NEGLIGIBLE_MW, Array
from powerlink.inputs.coupling import Coupling


class OutputRange(NamedTuple):
    """The least and the most that a unit can produce in a period."""

    least_mw: float
    most_mw: float


NO_OUTPUT = OutputRange(0.0, 0.0)


def explain_imbalance(coupling: Coupling, conditions: PeriodConditions, ranges: Sequence[OutputRange]) -> str:
    """Return a message if no outputs within these ranges balance the grid, and otherwise ""."""
    grid = coupling.grid
    dc = conditions.topology(coupling)
    loads_mw = conditions.loads_mw
    total_mw, sheddable_mw = (each[:, 0] for each in grid.loads_by_node([loads_mw], [dc]))
    least_mw = dc.fixed_mw - total_mw
    most_mw = least_mw + sheddable_mw
    buses = [unit.bus for unit in coupling.units]
    for bus, output_range in (*zip(buses, ranges, strict=True), *_flexible_ranges(grid.flexible, conditions)):
        least_mw[grid.dc.nodes[bus]] += output_range.least_mw
        most_mw[grid.dc.nodes[bus]] += output_range.most_mw
    missing_mw = _least_imbalance_mw(dc, limits_of(dc, grid.contingencies), least_mw, most_mw)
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
            'branches carry. Lower the minimum outputs, or let units stop, which must_run and method = "opf" forbid.'
        )
    return ""


def _flexible_ranges(flexible: FlexibleElements, conditions: PeriodConditions) -> Iterator[tuple[int, OutputRange]]:
    """Yield what each flexible element could inject at each of its buses, whatever its energy or its other end."""
    for load, optional_mw in zip(flexible.loads, conditions.optional_mw, strict=True):
        yield load.buses[0], OutputRange(-optional_mw, 0.0)
    for each in (*flexible.storage, *flexible.dc_lines):
        if each.id not in conditions.out:
            ends = OutputRange(-each.max_mw, -each.min_mw), OutputRange(each.min_mw, each.max_mw)
            yield from zip(each.buses, ends, strict=False)


def _least_imbalance_mw(dc: DcModel, flow_limits: FlowLimits, least_mw: Array, most_mw: Array) -> Array | None:
    """Return the power that is missing at each node, or is negative if left over. None if no change would help.

    A node injects between its bounds, plus a deficit and less a surplus, which may bring it as far as zero.
    """
    none = np.zeros(dc.node_count)
    bounds = Bounds(np.r_[least_mw, none, none], np.r_[most_mw, (-most_mw).clip(min=0), least_mw.clip(min=0)])
    idle_flows_mw = dc.flows_mw(-dc.fixed_mw[:, None])
    factors = [np.where(dc.islands == island, 1.0, 0.0) for island in np.unique(dc.islands)]
    limits = [(0.0, 0.0)] * len(factors)
    monitored: set[FlowLimit] = set()
    while True:
        rows = LinearConstraint(np.kron([1, 1, -1], factors), *np.transpose(limits))
        result = milp(np.repeat([0, 1, 1], dc.node_count), constraints=rows, bounds=bounds)
        if not result.success:
            return None
        injected, deficit, surplus = result.x.reshape(3, -1)
        broken = flow_limits.broken((injected + deficit - surplus - dc.fixed_mw)[:, None]) - monitored
        if not broken:
            return np.asarray(deficit - surplus)
        monitored |= broken
        for row in (flow_limits.row(limit, idle_flows_mw) for limit in sorted(broken)):
            factors.append(row.factors)
            limits.append((row.least_mw[0], row.most_mw[0]))
