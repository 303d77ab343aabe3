"""The grid's unit commitment and dispatch over a horizon, as a mixed-integer program on the DC model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from powerlink.dispatch.caps import Caps, Flows, Pool
from powerlink.dispatch.linear import Expression, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision, States
from powerlink.dispatch.unit_model import UnitModel
from powerlink.grid.dc_model import Indices
from powerlink.grid.units import W_PER_MW, Array
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR

# Reserve is given up before load is shed, and only after every dearer unit has been started.
RESERVE_SHARE_OF_LOST_LOAD = 0.1
_POOLED_HOURS = 1.0  # line pack lets gas be drawn this much earlier or later at about the same prices


class _Injection(NamedTuple):
    """Power that enters at a node: a unit's output, or load that is shed there."""

    node: int
    mw: Variables


class _PriceComponent(NamedTuple):
    """Rows whose duals are part of the nodal prices, and how far their bounds move with each node's load."""

    rows: Indices
    factors_by_node: Array


class CommitmentModel:
    """The least cost of the units, lost load and missing reserve, under the constraints that `__init__` lists.

    Args:
        coupling: The grid.
        request: The periods, and where the units stand as they begin.
        caps: The most gas that may be drawn.
        heating_value_j_per_kg: The gas's.
        for_bid: Whether its duals are to be stated as money. Forcing a unit down then costs only what lost load does.

    Attributes:
        milp: The program.
        cap_rows: The rows of each capped delivery, whose bounds are in thermal MW.
    """

    def __init__(
        self,
        coupling: Coupling,
        request: DispatchRequest,
        caps: Caps,
        heating_value_j_per_kg: float,
        *,
        for_bid: bool = False,
    ) -> None:
        self._settings = coupling.settings
        self._dc = coupling.grid.dc
        self._request = request
        self._heating_value = heating_value_j_per_kg
        self._hours = request.periods[0].length / HOUR
        self._kg_per_mw = W_PER_MW * request.periods[0].length.total_seconds() / heating_value_j_per_kg  # in a period
        self._lost_load_per_mw = self._settings.value_of_lost_load_per_mwh * self._hours
        self._loads_mw, sheddable_mw = coupling.grid.loads_by_node([each.loads_mw for each in request.conditions])
        capped = {delivery for delivery, _ in caps.flows}

        self.milp = Milp(len(request.periods))
        self._units = self._add_units(coupling, capped, 1 if for_bid else len(request.periods) + 1)
        self._shedding = [
            _Injection(int(node), self.milp.add_variables(upper=sheddable_mw[node], penalty=self._lost_load_per_mw))
            for node in np.flatnonzero(sheddable_mw.any(axis=1))
        ]
        self._injections = [_Injection(self._dc.nodes[each.unit.bus], each.output) for each in self._units]
        self._injections += self._shedding
        self._price_components: list[_PriceComponent] = []

        self._balance_each_island()
        self._reserve_shortfall = self._require_reserve()
        self._gas_mw = {delivery: self._gas_behind(delivery) for delivery in sorted(capped)}
        self.cap_rows = {delivery: self._cap_gas(delivery, caps) for delivery in sorted(capped)}

    def limit_branches(self, branches: Sequence[int]) -> None:
        """Require least flow ≤ flow ≤ greatest flow, where flow = Σ shift factor·injection."""
        flows_of_loads = self._dc.flows_mw(-self._loads_mw)
        for branch in branches:
            factors = self._dc.shift_factors(branch)
            lower = self._dc.min_flows_mw[branch] - flows_of_loads[branch]
            upper = self._dc.max_flows_mw[branch] - flows_of_loads[branch]
            rows = self.milp.add_constraints(self._weighted_injections(factors), lower, upper)
            self._price_components.append(_PriceComponent(rows, factors))

    def prefer(self, commitment: Sequence[States]) -> None:
        """Keep to a commitment, as far as the gas allows."""
        dearest_per_mwh = max(
            each.unit.cost.per_h(each.unit.max_mw) / each.unit.max_mw for each in self._units if each.unit.max_mw > 0
        )
        for each in self._units:
            each.prefer(commitment, dearest_per_mwh)

    def draw_on(self, pool: Pool) -> None:
        """Require the gas to be paid for from an account, into which each period's grants are paid.

        The account may be overdrawn, or in credit, by what all units burn in a short while, and must end even.
        """
        periods = self._request.periods
        spent = Expression()
        paid_in = np.zeros(len(periods))
        limit = np.zeros(len(periods))
        for delivery in self.cap_rows:
            per_mw = np.array([pool.prices_per_kg.get((delivery, each), 0.0) for each in periods]) * self._kg_per_mw
            behind = [each.unit for each in self._units if each.unit.burns_gas_from(delivery)]
            spent += per_mw * self._gas_mw[delivery]
            granted = np.array([pool.grants.get((delivery, each), 0.0) for each in periods])
            paid_in += per_mw * granted * self._heating_value / W_PER_MW
            limit += per_mw * sum(unit.gas_w(unit.max_mw) for unit in behind) / W_PER_MW * _POOLED_HOURS / self._hours
        balance = self.milp.add_variables(np.append(-np.minimum(limit[:-1], limit[1:]), 0.0), limit)
        self.milp.add_constraints(balance - balance.lagged() + spent, upper=paid_in)

    def solve(self, *, relaxed: bool) -> MilpSolution | None:
        if relaxed:
            return self.milp.solve_relaxation()
        fixed = {column: value for each in self._units for column, value in each.fixed_commitment(self._request)}
        return self.milp.solve(self._settings.commitment_gap, fixed)

    def overloaded_branches(self, solution: MilpSolution) -> set[int]:
        injections = -self._loads_mw
        for injection in self._injections:
            injections[injection.node] += solution.value_of(injection.mw)
        return self._dc.overloaded_branches(injections)

    def decisions(self, solution: MilpSolution) -> list[PeriodDecision]:
        shed = np.zeros_like(self._loads_mw)
        for injection in self._shedding:
            shed[injection.node] = solution.value_of(injection.mw)
        components = [np.outer(each.factors_by_node, solution.duals[each.rows]) for each in self._price_components]
        # One more MW of load could itself be shed, so no price is above the value of lost load.
        prices = np.minimum(np.sum(components, axis=0), self._lost_load_per_mw) / self._hours
        states = zip(*(each.states(solution) for each in self._units), strict=True)
        shortfalls = solution.value_of(self._reserve_shortfall).tolist()
        reserve_gas_w = zip(*(each.reserve_gas_w(solution).tolist() for each in self._units), strict=True)
        return list(map(PeriodDecision, states, shed.T, prices.T, shortfalls, reserve_gas_w))

    def gas_values(self, solution: MilpSolution) -> Flows:
        periods = self._request.periods
        return {
            (delivery, period): -float(dual) / self._kg_per_mw
            for delivery, rows in self.cap_rows.items()
            for period, dual in zip(periods, solution.duals[rows], strict=True)
        }

    def _add_units(self, coupling: Coupling, capped_deliveries: set[str], periods: int) -> list[UnitModel]:
        """Add the units. Forcing one down costs as much as shedding that MW for so many periods."""
        forcing_penalty = self._lost_load_per_mw * periods
        models = []
        for index, unit in enumerate(coupling.units):
            is_capped = unit.gas is not None and unit.gas.delivery_id in capped_deliveries
            models.append(UnitModel(self.milp, unit, self._request, index, forcing_penalty if is_capped else None))
        return models

    def _balance_each_island(self) -> None:
        """Require the injections in each island = its load."""
        for island in np.unique(self._dc.islands):
            factors = np.where(self._dc.islands == island, 1.0, 0.0)
            demand = factors @ (self._loads_mw - self._dc.fixed_mw[:, None])
            rows = self.milp.add_constraints(self._weighted_injections(factors), demand, demand)
            self._price_components.append(_PriceComponent(rows, factors))

    def _require_reserve(self) -> Variables:
        """Require the units' spinning reserve + a shortfall ≥ the reserve that is needed, and return the shortfall."""
        needed = self._settings.reserve_mw + self._settings.reserve_share_of_load * self._loads_mw.sum(axis=0)
        shortfall = self.milp.add_variables(penalty=RESERVE_SHARE_OF_LOST_LOAD * self._lost_load_per_mw)
        if needed.any():
            reserve = total(each.add_reserve() for each in self._units if each.unit.holds_reserve)
            self.milp.add_constraints(reserve + shortfall, lower=needed)
        return shortfall

    def _gas_behind(self, delivery: str) -> Expression:
        """Return the gas of all the units behind a delivery, in thermal MW."""
        return total(each.gas_w() for each in self._units if each.unit.burns_gas_from(delivery)) / W_PER_MW

    def _cap_gas(self, delivery: str, caps: Caps) -> Indices:
        """Require a delivery's gas ≤ its cap, and return those rows."""
        flows = np.array([caps.flows.get((delivery, period), np.inf) for period in self._request.periods])
        return self.milp.add_constraints(self._gas_mw[delivery], upper=flows * self._heating_value / W_PER_MW)

    def _weighted_injections(self, factors_by_node: Array) -> Expression:
        factors = factors_by_node.tolist()
        return total(factors[each.node] * each.mw for each in self._injections if factors[each.node])
