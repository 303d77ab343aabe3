"""The network's part of a unit-commitment program: its balances, the limits on its flows, and its prices."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from powerlink.dispatch.linear import Expression, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.grid.dc_model import DcModel, Indices
from powerlink.grid.elements import ElementId
from powerlink.grid.flow_limits import FlowLimit, limits_of
from powerlink.grid.units import Array


class Injection(NamedTuple):
    """Power that enters at a node, such as a unit's output or load that is shed there: `factor` times a variable."""

    node: int
    mw: Variables
    factor: float = 1.0


class _PriceComponent(NamedTuple):
    """Rows whose duals are part of the nodal prices, and how far their bounds move with the load by node and period."""

    rows: Indices
    factors: Array


class NetworkModel:
    """The rows that tie a program's injections to the grid, whose topology may differ from period to period.

    Args:
        milp: The program to add to.
        topologies: The grid in each period.
        contingencies: The branches whose loss the flows must withstand.
        loads_mw: The loads, by node and period.
        injections: All that the program decides of the power at the nodes.
    """

    def __init__(
        self,
        milp: Milp,
        topologies: Sequence[DcModel],
        contingencies: tuple[ElementId, ...],
        loads_mw: Array,
        injections: Sequence[Injection],
    ) -> None:
        self._milp = milp
        self._loads_mw = loads_mw
        self._injections = injections
        self._periods_of = {dc: np.flatnonzero([each is dc for each in topologies]) for dc in dict.fromkeys(topologies)}
        self._limits_of = {dc: limits_of(dc, contingencies) for dc in self._periods_of}
        self._price_components: list[_PriceComponent] = []
        self._balance_each_island()

    def limit_flows(self, limits: Iterable[FlowLimit]) -> None:
        """Require least flow ≤ flow ≤ greatest flow, where flow = Σ shift factor·injection."""
        flows_of_loads = {dc: dc.flows_mw(-self._loads_of(periods)) for dc, periods in self._periods_of.items()}
        for limit in sorted(limits):
            factors = np.zeros_like(self._loads_mw)
            lower, upper = np.zeros((2, factors.shape[1]))
            for dc, periods in self._periods_of.items():
                row = self._limits_of[dc].row(limit, flows_of_loads[dc])
                factors[:, periods] = row.factors[:, None]
                lower[periods] = row.least_mw
                upper[periods] = row.most_mw
            self._add_priced_rows(factors, lower, upper)

    def broken_limits(self, solution: MilpSolution) -> set[FlowLimit]:
        injections = -self._loads_mw
        for each in self._injections:
            injections[each.node] += each.factor * solution.value_of(each.mw)
        broken = (self._limits_of[dc].broken(injections[:, periods]) for dc, periods in self._periods_of.items())
        return set().union(*broken)

    def marginal_costs(self, solution: MilpSolution) -> Array:
        """Return the cost of one more MW of load, by node and period."""
        costs: Array = np.sum([each.factors * solution.duals[each.rows] for each in self._price_components], axis=0)
        return costs

    def _balance_each_island(self) -> None:
        """Require the injections in each live island = its load."""
        live_islands = {dc: np.unique(dc.islands[dc.is_live]) for dc in self._periods_of}
        for number in range(max(map(len, live_islands.values()))):
            factors = np.zeros_like(self._loads_mw)
            demand = np.zeros(factors.shape[1])
            for dc, periods in self._periods_of.items():
                within = np.isin(dc.islands, live_islands[dc][number : number + 1]).astype(float)
                factors[:, periods] = within[:, None]
                demand[periods] = within @ (self._loads_of(periods) - dc.fixed_mw[:, None])
            self._add_priced_rows(factors, demand, demand)

    def _loads_of(self, periods: Indices) -> Array:
        return self._loads_mw.take(periods, axis=1)

    def _add_priced_rows(self, factors: Array, lower: Array, upper: Array) -> None:
        rows = self._milp.add_constraints(self._weighted_injections(factors), lower, upper)
        self._price_components.append(_PriceComponent(rows, factors))

    def _weighted_injections(self, factors: Array) -> Expression:
        nodes = set(np.flatnonzero(factors.any(axis=1)).tolist())
        return total(each.factor * factors[each.node] * each.mw for each in self._injections if each.node in nodes)
