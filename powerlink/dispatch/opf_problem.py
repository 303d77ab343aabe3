"""One period's DC optimal power flow, put to pandapower's solver as matrices.

They are taken from the grid's DC model, so that both methods dispatch the same grid. pandapower's `rundcopp` would
convert the network again, without its asymmetric loads and angle limits, and refuses a mix of kinds of cost.
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pandapower.pypower.idx_brch import ANGMAX, ANGMIN, RATE_A
from pandapower.pypower.idx_bus import BUS_I, BUS_TYPE, LAM_P, PD, PQ, REF, VM, bus_cols
from pandapower.pypower.idx_cost import POLYNOMIAL
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX, PMIN, gen_cols
from pandapower.pypower.opf import opf
from pandapower.pypower.ppoption import ppoption

from powerlink.dispatch.conditions import PeriodConditions
from powerlink.dispatch.imbalance import OutputRange
from powerlink.dispatch.results import PeriodDecision, UnitState
from powerlink.grid.units import NEGLIGIBLE_MW, Array, CostFunction, GeneratingUnit, OutputCurve, UnitPrices
from powerlink.inputs.coupling import Coupling

# The solver often fails when prices reach the value of lost load. So all costs are scaled to give lost load one of
# these prices, tried in turn.
_SCALED_VALUES_OF_LOST_LOAD = (10.0, 1.0, 300.0, 0.1)
# In MW. An interior-point method needs some room between a variable's bounds.
_ROOM_MW = 1e-10
# In degrees. The solver takes an angle limit of exactly 0 as none, so this stands for it.
_ZERO_ANGLE_DEGREE = 1e-12


class _Block(NamedTuple):
    """Power between two bounds at a node, at a cost of price·p + quadratic·p² an hour."""

    node: int
    least_mw: float
    most_mw: float
    price: float = 0.0
    quadratic: float = 0.0

    def reversed(self) -> "_Block":
        """Return the block of power that is drawn, and not injected, between these bounds and at this cost."""
        return _Block(self.node, -self.most_mw, -self.least_mw, -self.price, self.quadratic)


class OpfProblem:
    """The least cost of the units and of lost load in one period.

    Args:
        coupling: The grid.
        conditions: The loads, the prices and the outages.
        ranges: What each unit can produce.
    """

    def __init__(self, coupling: Coupling, conditions: PeriodConditions, ranges: Sequence[OutputRange]) -> None:
        self._dc = dc = coupling.grid.dc.without(conditions.out)  # storage and DC lines keep to their set points
        self._conditions = conditions
        nodes = coupling.grid.dc.nodes
        self._units = coupling.units
        self._ranges = ranges
        self._value_of_lost_load = coupling.settings.value_of_lost_load_per_mwh
        self._loads_mw, sheddable_mw = (each[:, 0] for each in coupling.grid.loads_by_node([conditions.loads_mw], [dc]))
        self._shedding_nodes = np.flatnonzero(sheddable_mw)

        self._blocks = [
            _Block(int(node), 0.0, sheddable_mw[node], self._value_of_lost_load) for node in self._shedding_nodes
        ]
        self._blocks_of_units = [
            self._add(_cost_blocks(nodes[unit.bus], _with_prices(unit, prices), output_range))
            for unit, prices, output_range in zip(self._units, conditions.prices, ranges, strict=True)
        ]
        self._blocks_of_loads = {}
        for load, optional_mw in zip(coupling.grid.flexible.loads, conditions.optional_mw, strict=True):
            node = nodes[load.buses[0]]
            least_mw = conditions.loads_mw[load.position] * dc.is_live[node]
            self._loads_mw[node] -= least_mw
            drawn = _cost_blocks(node, load.cost, OutputRange(least_mw, least_mw + optional_mw))
            self._blocks_of_loads[load] = self._add(each.reversed() for each in drawn)
        self._add(_Block(int(node), 0.0, 0.0) for node in np.flatnonzero(~dc.is_live))  # each balance needs a variable

    def _add(self, blocks: Iterable[_Block]) -> slice:
        first = len(self._blocks)
        self._blocks += blocks
        return slice(first, len(self._blocks))

    def solve(self) -> PeriodDecision | None:
        """Return the optimum, or None if the solver does not converge, as it never does if there is none."""
        for scaled_value in _SCALED_VALUES_OF_LOST_LOAD:
            scale = scaled_value / self._value_of_lost_load
            case = {
                "baseMVA": self._dc.base_mva,
                "bus": self._bus(),
                "gen": self._gen(),
                "branch": self._branch(),
                "gencost": self._gencost(scale),
            }
            with warnings.catch_warnings(action="ignore"):  # of singular matrices, on the way to not converging
                result = opf(case, ppoption(PF_DC=True, VERBOSE=0))
            if result["success"]:
                return self._decision(result, scale)
        return None

    def _bus(self) -> Array:
        bus = np.zeros((self._dc.node_count, bus_cols))
        bus[:, BUS_I] = np.arange(len(bus))
        bus[:, BUS_TYPE] = PQ
        bus[self._dc.references, BUS_TYPE] = REF
        bus[:, PD] = self._loads_mw - self._dc.fixed_mw
        bus[:, VM] = 1.0
        return bus

    def _gen(self) -> Array:
        gen = np.zeros((len(self._blocks), gen_cols))
        gen[:, GEN_BUS] = [block.node for block in self._blocks]
        gen[:, GEN_STATUS] = 1
        gen[:, PMIN] = [block.least_mw - _ROOM_MW for block in self._blocks]
        gen[:, PMAX] = [block.most_mw + _ROOM_MW for block in self._blocks]
        return gen

    def _branch(self) -> Array:
        branch = self._dc.branches.copy()
        branch[np.isinf(branch[:, RATE_A]), RATE_A] = 0.0
        angles = branch[:, ANGMIN : ANGMAX + 1]
        angles[angles == 0] = _ZERO_ANGLE_DEGREE
        angles[np.isinf(angles)] = 0.0
        # Most angle limits lie beyond the rating, and would only slow the solver.
        least_mw, most_mw = self._dc.flow_limits_mw
        angles[(most_mw == self._dc.ratings_mw) & (least_mw == -self._dc.ratings_mw)] = 0.0
        return branch[self._dc.is_closed]

    def _gencost(self, scale: float) -> Array:
        rows = [(POLYNOMIAL, 0, 0, 3, block.quadratic * scale, block.price * scale, 0) for block in self._blocks]
        return np.array(rows, dtype=float)

    def _decision(self, result: Any, scale: float) -> PeriodDecision:
        power_mw = result["gen"][:, PG]
        states = []
        for unit, output_range, blocks in zip(self._units, self._ranges, self._blocks_of_units, strict=True):
            output = float(np.clip(power_mw[blocks].sum(), *output_range))
            on = not unit.switchable or output > NEGLIGIBLE_MW or (unit.must_run and output_range.most_mw > 0)
            on = on and unit.id not in self._conditions.out
            states.append(UnitState(on, output if on else 0.0))
        shed = np.zeros(self._dc.node_count)
        shed[self._shedding_nodes] = power_mw[: len(self._shedding_nodes)]
        loads_mw = {
            load.id: max(-float(power_mw[blocks].sum()), self._conditions.loads_mw[load.position])
            for load, blocks in self._blocks_of_loads.items()
        }
        return PeriodDecision(tuple(states), shed, result["bus"][:, LAM_P] / scale, flexible_mw=loads_mw)


def _with_prices(unit: GeneratingUnit, prices: UnitPrices) -> CostFunction:
    """Return a unit's cost function with its fuel and its output paid for."""
    if not any(prices):
        return unit.cost
    fuel_outputs_mw = unit.gas.fuel_w.outputs_mw if unit.gas else ()
    outputs_mw = sorted({*unit.cost.linear.outputs_mw, *fuel_outputs_mw})
    costs = [unit.cost_per_h(mw, prices) - unit.cost.quadratic * mw**2 for mw in outputs_mw]
    return CostFunction(OutputCurve(tuple(outputs_mw), tuple(costs)), unit.cost.quadratic)


def _cost_blocks(node: int, cost: CostFunction, output_range: OutputRange) -> Iterator[_Block]:
    """Yield a block for each piece of a cost within a range. The first holds the output up to its end.

    Prices rise from piece to piece, so the blocks fill in order.
    """
    least, most = output_range
    edges = [least, *(output for output in cost.linear.outputs_mw if least < output < most), most]
    offset = 0.0
    for low, high in pairwise(edges):
        price = (cost.linear.at(high) - cost.linear.at(low)) / (high - low) if high > low else 0.0
        yield _Block(node, low - offset, high - offset, price + 2 * cost.quadratic * offset, cost.quadratic)
        offset = high
