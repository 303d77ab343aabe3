"""Committing and dispatching all periods at once, as one mixed-integer program on the DC model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from powerlink.dispatch.caps import Caps, Flows
from powerlink.dispatch.milp import ABSENT, Program, Solution, Term
from powerlink.dispatch.request import Task
from powerlink.dispatch.results import Operation
from powerlink.dispatch.unit_model import UnitModel
from powerlink.errors import DispatchError
from powerlink.grid.dc_model import Indices
from powerlink.grid.units import NEGLIGIBLE_MW, Array
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR, iso

# Reserve is given up before load is shed, and only after every dearer unit has been started.
_RESERVE_SHARE_OF_LOST_LOAD = 0.1
_W_PER_MW = 1e6


class HorizonMethod:
    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._coupling, self._heating_value = coupling, heating_value_j_per_kg
        # Few branches ever bind. A limit joins the program once a solution has broken it, and then stays.
        self._watched: set[int] = set()

    def solve(self, task: Task, caps: Caps) -> list[Operation]:
        """A held commitment is given up if it leaves the grid short, or a unit would have to be forced."""
        gap = self._coupling.settings.commitment_gap
        problem, solution = self._within_limits(task, caps, lambda each: each.program.solved(gap, each.held()))
        if task.held and (not solution or solution.penalty):
            return self.solve(replace(task, held=()), caps)
        if not solution:
            raise DispatchError(self._why_not(task, caps))
        return problem.operations(solution)

    def gas_values(self, task: Task, caps: Caps) -> Flows:
        """What one more kg would save at each cap. Commitment is relaxed, so that it counts the units spared too."""
        problem, solution = self._within_limits(task, caps, lambda each: each.program.relaxed())
        return problem.gas_values(solution) if solution else {}

    def _within_limits(
        self, task: Task, caps: Caps, solve: Callable[["_Problem"], Solution | None]
    ) -> tuple["_Problem", Solution | None]:
        problem = _Problem(self._coupling, task, caps, self._heating_value)
        broken = sorted(self._watched)
        while True:
            problem.limit_branches(broken)
            solution = solve(problem)
            if not solution or not (broken := sorted(problem.overloaded(solution) - self._watched)):
                return problem, solution
            self._watched.update(broken)

    def _why_not(self, task: Task, caps: Caps) -> str:
        """Load can always be shed, so there is power that has nowhere to go. The first period with any is named."""
        for count in range(1, len(task.conditions) + 1):
            start = replace(task, conditions=task.conditions[:count])
            if not self._within_limits(start, caps, lambda each: each.program.relaxed())[1]:
                break
        last = task.conditions[count - 1]
        return (
            f"No dispatch for the period from {iso(last.period.start)}: the units that must run, or cannot come down "
            f"in time, make more than its load of {sum(last.loads_mw):,.0f} MW or than the branches carry. Check the "
            "profiles, minimum outputs, ramps and ratings."
        )


class _Problem:
    """Least cost, with lost load and missing reserve at their prices, subject to the laws that `__init__` lists."""

    def __init__(self, coupling: Coupling, task: Task, caps: Caps, heating_value_j_per_kg: float) -> None:
        self.program, self._coupling, self._task, self._dc = Program(), coupling, task, coupling.grid.dc
        self._count, self._hours = len(task.periods), task.periods[0].length / HOUR
        self._lost_load = coupling.settings.value_of_lost_load_per_mwh * self._hours
        self._heating_value = heating_value_j_per_kg
        self._loads_mw, sheddable_mw = coupling.grid.by_node([each.loads_mw for each in task.conditions])
        capped = {delivery for delivery, _ in caps.flows}
        forcing = self._lost_load * (self._count + 1)  # dearer than shedding that MW all through the horizon
        self._units = [
            UnitModel(
                self.program, unit, task, number, forcing if unit.gas and unit.gas.delivery_id in capped else None
            )
            for number, unit in enumerate(coupling.units)
        ]
        self._shed = {
            int(node): self.program.variables(self._count, upper=sheddable_mw[node], penalty=self._lost_load)
            for node in np.flatnonzero(sheddable_mw.any(axis=1))
        }
        self._sources = [(self._dc.nodes[each.unit.bus], each.output) for each in self._units] + [*self._shed.items()]
        self._priced: list[tuple[Array, Indices]] = []  # rows whose bounds move with each node's load, and how much

        self._balance_each_island()
        self._shortfall = self._hold_reserve()
        self._caps = {delivery: self._cap_gas(delivery, caps) for delivery in sorted(capped)}

    def _balance_each_island(self) -> None:
        for island in np.unique(self._dc.islands):
            members = (self._dc.islands == island).astype(float)
            demand = members @ (self._loads_mw - self._dc.fixed_mw[:, None])
            self._priced.append((members, self.program.require(self._injected(members), demand, demand)))

    def limit_branches(self, branches: Sequence[int]) -> None:
        """|flow| ≤ rating, where flow = Σ shift factor·injection."""
        of_loads = self._dc.flows_mw(-self._loads_mw)
        for branch in branches:
            factors, rating = self._dc.shift_factors(branch), self._dc.ratings_mw[branch]
            rows = self.program.require(self._injected(factors), -rating - of_loads[branch], rating - of_loads[branch])
            self._priced.append((factors, rows))

    def _hold_reserve(self) -> Indices:
        """The spare capacity of running units ≥ the reserve. Output that is merely curtailed does not count."""
        settings = self._coupling.settings
        needed = settings.reserve_mw + settings.reserve_share_of_load * self._loads_mw.sum(axis=0)
        shortfall = self.program.variables(self._count, penalty=_RESERVE_SHARE_OF_LOST_LOAD * self._lost_load)
        if needed.any():
            offers = [(1.0, each.offer_reserve()) for each in self._units if each.unit.holds_reserve]
            self.program.require([(1, shortfall), *offers], lower=needed)
        return shortfall

    def _cap_gas(self, delivery: str, caps: Caps) -> Indices:
        """The gas of all the units behind a delivery ≤ its cap, both in thermal MW."""
        behind = (each for each in self._units if each.unit.gas and each.unit.gas.delivery_id == delivery)
        burned = [(factor / _W_PER_MW, variables) for each in behind for factor, variables in each.gas_w()]
        flows = np.array([caps.flows.get((delivery, period), np.inf) for period in self._task.periods])
        return self.program.require(burned or self._nothing(), upper=flows * self._heating_value / _W_PER_MW)

    def _injected(self, factors: Array) -> list[Term]:
        return [(factors[node], variables) for node, variables in self._sources if factors[node]] or self._nothing()

    def _nothing(self) -> list[Term]:
        return [(0, np.full(self._count, ABSENT))]

    def held(self) -> dict[int, float]:
        return {variable: value for each in self._units for variable, value in each.held(self._task)}

    def overloaded(self, solution: Solution) -> set[int]:
        injections = -self._loads_mw
        for node, variables in self._sources:
            injections[node] += solution.values[variables]
        excess = abs(self._dc.flows_mw(injections)).max(axis=1) - self._dc.ratings_mw
        return set(np.flatnonzero(excess > NEGLIGIBLE_MW).tolist())

    def operations(self, solution: Solution) -> list[Operation]:
        shed = np.zeros_like(self._loads_mw)
        for node, variables in self._shed.items():
            shed[node] = solution.values[variables]
        prices = np.sum([np.outer(factors, solution.duals[rows]) for factors, rows in self._priced], axis=0)
        prices = np.minimum(prices, self._lost_load) / self._hours  # one more MW could itself be shed
        states = zip(*(each.states(solution) for each in self._units), strict=True)
        return list(map(Operation, states, shed.T, prices.T, solution.values[self._shortfall].tolist()))

    def gas_values(self, solution: Solution) -> Flows:
        per_kg = self._heating_value / _W_PER_MW / self._task.periods[0].length.total_seconds()
        return {
            (delivery, period): -float(dual) * per_kg
            for delivery, rows in self._caps.items()
            for period, dual in zip(self._task.periods, solution.duals[rows], strict=True)
        }
