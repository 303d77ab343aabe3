"""The grid's unit commitment and dispatch over a horizon, as a mixed-integer program on the DC model."""

from collections.abc import Sequence

import numpy as np

from powerlink.dispatch.caps import Caps, Flows, HeatingValues, Pool
from powerlink.dispatch.flexible_model import FlexibleModel
from powerlink.dispatch.inventory_model import add_inventory
from powerlink.dispatch.linear import Expression, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.dispatch.network_model import Injection, NetworkModel
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision, States
from powerlink.dispatch.unit_model import UnitModel
from powerlink.grid.dc_model import Indices
from powerlink.grid.inventories import Stock, Tank
from powerlink.grid.units import W_PER_MW, Array
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR

# Reserve is given up before load is shed, and only after every dearer unit has been started.
RESERVE_SHARE_OF_LOST_LOAD = 0.1
# The stocks that are to be kept at the horizon's end are drawn on after that, and still before load is shed.
_KEPT_STOCK_SHARE_OF_LOST_LOAD = 0.5
_POOLED_HOURS = 1.0  # line pack lets gas be drawn this much earlier or later at about the same prices


class CommitmentModel:
    """The least cost of the units, lost load, and missing reserve and stocks, under the constraints of `__init__`.

    Args:
        coupling: The grid.
        request: The periods, and where the units and the stocks stand as they begin.
        caps: The most gas that may be drawn, beside the request's own caps.
        heating_values: The gas's, at each delivery.
        for_bid: Whether its duals are to be stated as money. Forcing a unit down then costs only what lost load does.

    Attributes:
        milp: The program.
        network: Its network, to which limits on flows can be added.
        flexible: Its storage, controllable loads and DC lines.
        cap_rows: The rows of each capped delivery, whose bounds are in thermal MW.
    """

    def __init__(
        self,
        coupling: Coupling,
        request: DispatchRequest,
        caps: Caps,
        heating_values: HeatingValues,
        *,
        for_bid: bool = False,
    ) -> None:
        grid = coupling.grid
        self._settings = coupling.settings
        self._request = request
        self._heating_values = heating_values
        self._hours = request.periods[0].length / HOUR
        self._lost_load_per_mw = self._settings.value_of_lost_load_per_mwh * self._hours
        topologies = [each.topology(coupling) for each in request.conditions]
        self._loads_mw, sheddable_mw = grid.loads_by_node([each.loads_mw for each in request.conditions], topologies)
        caps = request.other_caps | caps
        capped = sorted({delivery for delivery, _ in caps.flows})

        self.milp = Milp(len(request.periods))
        self._units = self._add_units(coupling, capped, 1 if for_bid else len(request.periods) + 1)
        self._shedding = [
            Injection(int(node), self.milp.add_variables(upper=sheddable_mw[node], penalty=self._lost_load_per_mw))
            for node in np.flatnonzero(sheddable_mw.any(axis=1))
        ]
        self.flexible = FlexibleModel(self.milp, grid.flexible, request, grid.dc.nodes)
        outputs = [Injection(grid.dc.nodes[each.unit.bus], each.output) for each in self._units]
        injections = [*outputs, *self._shedding, *self.flexible.injections]
        self.network = NetworkModel(self.milp, topologies, grid.contingencies, self._loads_mw, injections)
        self._reserve_shortfall = self._require_reserve()
        self._gas_mw = {delivery: self._gas_behind(delivery) for delivery in capped}
        self.cap_rows = {delivery: self._cap_gas(delivery, caps) for delivery in capped}
        self._keep_stocks(coupling)

    def prefer(self, commitment: Sequence[States]) -> None:
        """Keep to a commitment, as far as the fuel allows."""
        dearest_per_mwh = max(each.full_load_cost_per_mwh for each in self._units if each.unit.max_mw > 0)
        for each in self._units:
            each.prefer(commitment, dearest_per_mwh)

    def draw_on(self, pool: Pool) -> None:
        """Require the pool's gas to be paid for from an account, into which each period's grants are paid.

        The account may be overdrawn, or in credit, by what all units burn in a short while, and must end even.
        """
        periods = self._request.periods
        spent = Expression()
        paid_in = np.zeros(len(periods))
        limit = np.zeros(len(periods))
        for delivery in sorted({delivery for delivery, _ in pool.grants}):
            prices = np.array([pool.prices_per_kg.get((delivery, each), 0.0) for each in periods])
            per_mw = prices * self._kg_per_mw(delivery)
            behind = [each.unit for each in self._units if each.unit.burns_gas_from(delivery)]
            spent += per_mw * self._gas_mw[delivery]
            granted = np.array([pool.grants.get((delivery, each), 0.0) for each in periods])
            paid_in += per_mw * granted * self._heating_values[delivery] / W_PER_MW
            limit += per_mw * sum(unit.gas_w(unit.max_mw) for unit in behind) / W_PER_MW * _POOLED_HOURS / self._hours
        balance = self.milp.add_variables(np.append(-np.minimum(limit[:-1], limit[1:]), 0.0), limit)
        self.milp.add_constraints(balance - balance.lagged() + spent, upper=paid_in)

    def solve(self, *, relaxed: bool) -> MilpSolution | None:
        if relaxed:
            return self.milp.solve_relaxation()
        fixed = {column: value for each in self._units for column, value in each.fixed_commitment(self._request)}
        return self.milp.solve(self._settings.commitment_gap, fixed)

    def decisions(self, solution: MilpSolution) -> list[PeriodDecision]:
        shed = np.zeros_like(self._loads_mw)
        for injection in self._shedding:
            shed[injection.node] = solution.value_of(injection.mw)
        # One more MW of load could itself be shed, so no price is above the value of lost load.
        prices = np.minimum(self.network.marginal_costs(solution), self._lost_load_per_mw) / self._hours
        states = zip(*(each.states(solution) for each in self._units), strict=True)
        shortfalls = solution.value_of(self._reserve_shortfall).tolist()
        reserve_gas_w = zip(*(each.reserve_gas_w(solution).tolist() for each in self._units), strict=True)
        flexible_mw = self.flexible.powers_mw(solution)
        return list(map(PeriodDecision, states, shed.T, prices.T, shortfalls, reserve_gas_w, flexible_mw))

    def gas_values(self, solution: MilpSolution) -> Flows:
        periods = self._request.periods
        return {
            (delivery, period): -float(dual) / self._kg_per_mw(delivery)
            for delivery, rows in self.cap_rows.items()
            for period, dual in zip(periods, solution.duals[rows], strict=True)
        }

    def gas_kg_per_s(self, solution: MilpSolution, delivery: str) -> Array:
        """Return the gas that a capped delivery needs in each period of a solution, which may be a relaxed one."""
        return solution.evaluate(self._gas_mw[delivery]) * W_PER_MW / self._heating_values[delivery]

    def tank_draw_mw(self, tank: Tank) -> Expression:
        """Return the heat that the units draw from a tank."""
        return total(each.tank_w() for each in self._fed_by(tank)) / W_PER_MW

    def _kg_per_mw(self, delivery: str) -> float:
        """Return the gas that a thermal MW takes in a period."""
        return W_PER_MW * self._request.periods[0].length.total_seconds() / self._heating_values[delivery]

    def _add_units(self, coupling: Coupling, capped_deliveries: Sequence[str], periods: int) -> list[UnitModel]:
        """Add the units. Forcing one down for lack of fuel costs as much as shedding that MW for so many periods."""
        forcing_penalty = self._lost_load_per_mw * periods
        models = []
        for index, unit in enumerate(coupling.units):
            may_lack_fuel = unit.gas.delivery_id in capped_deliveries if unit.gas else unit.tank is not None
            models.append(UnitModel(self.milp, unit, self._request, index, forcing_penalty if may_lack_fuel else None))
        return models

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
        return self.milp.add_constraints(
            self._gas_mw[delivery], upper=flows * self._heating_values[delivery] / W_PER_MW
        )

    def _keep_stocks(self, coupling: Coupling) -> None:
        """Tie the stock of each tank and each storage to what is drawn from it."""
        kept_per_mwh = _KEPT_STOCK_SHARE_OF_LOST_LOAD * self._settings.value_of_lost_load_per_mwh
        stocks = iter(self._request.stocks)
        for tank in coupling.tanks:
            self._keep_tank(tank, next(stocks), kept_per_mwh)
        for storage in coupling.grid.flexible.storage:
            add_inventory(
                self.milp,
                storage.inventory,
                next(stocks),
                self._request.periods,
                mwh_per_measure=1.0,
                draw_mw=self.flexible.draws_mw[storage.inventory.name],
                reserve_mw=Expression(),
                shortfall_penalty_per_mwh=kept_per_mwh * storage.efficiency,
            )

    def _keep_tank(self, tank: Tank, opening: Stock, kept_per_mwh: float) -> None:
        """Add a tank, whose fuel is valued by what the least efficient of its units makes of it."""
        models = self._fed_by(tank)
        efficiencies = (each.unit.max_mw * W_PER_MW / each.unit.fuel_w(each.unit.max_mw) for each in models)
        add_inventory(
            self.milp,
            tank.inventory,
            opening,
            self._request.periods,
            mwh_per_measure=tank.heat_mwh,
            draw_mw=self.tank_draw_mw(tank),
            reserve_mw=total(each.tank_reserve_w() for each in models) / W_PER_MW,
            shortfall_penalty_per_mwh=kept_per_mwh * min(efficiencies, default=0.0),
        )

    def _fed_by(self, tank: Tank) -> list[UnitModel]:
        return [each for each in self._units if each.unit.draws_on(tank.name)]
