"""The variables and constraints of storage, controllable loads and DC lines, in a unit-commitment program."""

from collections.abc import Mapping

import numpy as np

from powerlink.dispatch.linear import Expression, Numbers, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.dispatch.network_model import Injection
from powerlink.dispatch.request import DispatchRequest
from powerlink.grid.elements import ElementId
from powerlink.grid.flexible import ControllableLoad, DcLine, EnergyStorage, FlexibleElement, FlexibleElements
from powerlink.grid.units import NEGLIGIBLE_MW, Array
from powerlink.periods import HOUR

# For a MW in a period. With no losses and no cost, storage would otherwise cycle for nothing.
_WEAR_COST = 1e-4


class _TwoWayPower:
    """Power that may flow either way, as a variable for each, since the two have different losses.

    Flowing both ways at once wastes energy, which pays where a price is negative. That is rare, so the binary variable
    that forbids it is added only once a solution does it.
    """

    def __init__(self, milp: Milp, element: FlexibleElement, in_service: Array) -> None:
        self._milp = milp
        self._most_mw = max(element.max_mw, 0), max(-element.min_mw, 0)
        self.forward = milp.add_variables(max(element.min_mw, 0) * in_service, self._most_mw[0] * in_service)
        self.backward = milp.add_variables(
            max(-element.max_mw, 0) * in_service, self._most_mw[1] * in_service, cost=_WEAR_COST
        )
        self._is_one_way = False

    def value_in(self, solution: MilpSolution) -> Array:
        return solution.value_of(self.forward) - solution.value_of(self.backward)

    def forbid_both_ways(self, solution: MilpSolution) -> bool:
        """Allow only one way at a time, if a solution uses both. Return whether that changes the program."""
        both_mw = np.minimum(solution.value_of(self.forward), solution.value_of(self.backward))
        if self._is_one_way or both_mw.max() <= NEGLIGIBLE_MW:
            return False
        is_forward = self._milp.add_variables(upper=1, binary=True)
        self._milp.add_constraints(self.forward - self._most_mw[0] * is_forward, upper=0)
        self._milp.add_constraints(self.backward + self._most_mw[1] * is_forward, upper=self._most_mw[1])
        self._is_one_way = True
        return True


class FlexibleModel:
    """The flexible elements' part of a program, which it adds to `milp` as it is made.

    Attributes:
        injections: What they inject, at the given `nodes` of their buses.
        draws_mw: How fast each storage's energy falls, by the name of its inventory.
    """

    def __init__(
        self, milp: Milp, flexible: FlexibleElements, request: DispatchRequest, nodes: Mapping[int, int]
    ) -> None:
        self._milp = milp
        self._conditions = request.conditions
        self._hours = request.periods[0].length / HOUR
        self._nodes = nodes
        self._optional: dict[ElementId, tuple[Array, Variables]] = {}
        self._two_way: dict[ElementId, _TwoWayPower] = {}
        self.injections: list[Injection] = []
        self.draws_mw: dict[str, Expression] = {}
        for index, load in enumerate(flexible.loads):
            self._add_load(load, index)
        for storage in flexible.storage:
            self._add_storage(storage)
        for line in flexible.dc_lines:
            self._add_dc_line(line)

    def forbid_waste(self, solution: MilpSolution) -> bool:
        """Forbid any flow both ways at once that a solution has. Return whether that changes the program."""
        changes = [each.forbid_both_ways(solution) for each in self._two_way.values()]
        return any(changes)

    def powers_mw(self, solution: MilpSolution) -> list[dict[ElementId, float]]:
        """Return each element's power in each period of a solution."""
        powers = {each: least + solution.value_of(more) for each, (least, more) in self._optional.items()}
        powers |= {each: power.value_in(solution) for each, power in self._two_way.items()}
        return [{each: float(mw[period]) for each, mw in powers.items()} for period in range(len(self._conditions))]

    def _add_load(self, load: ControllableLoad, index: int) -> None:
        least_mw = np.array([each.loads_mw[load.position] for each in self._conditions])
        more = self._milp.add_variables(upper=np.array([each.optional_mw[index] for each in self._conditions]))
        self._optional[load.id] = least_mw, more
        self.injections.append(Injection(self._nodes[load.buses[0]], more, -1.0))
        self._add_cost(load, more, above_mw=0.0)

    def _add_storage(self, storage: EnergyStorage) -> None:
        power = self._add_two_way_power(storage)
        node = self._nodes[storage.buses[0]]
        self.injections += [Injection(node, power.forward, -1.0), Injection(node, power.backward)]
        self.draws_mw[storage.inventory.name] = power.backward / storage.efficiency - storage.efficiency * power.forward

    def _add_dc_line(self, line: DcLine) -> None:
        power = self._add_two_way_power(line)
        first, second = (self._nodes[bus] for bus in line.buses)
        arrives = 1 - line.loss_share
        loss_mw = line.loss_mw * self._in_service(line)
        self.injections += [
            Injection(first, power.forward, -1.0),
            Injection(second, power.forward, arrives),
            Injection(second, power.backward, -1.0),
            Injection(first, power.backward, arrives),
            Injection(second, self._milp.add_variables(loss_mw, loss_mw), -1.0),
        ]

    def _add_two_way_power(self, element: FlexibleElement) -> _TwoWayPower:
        in_service = self._in_service(element)
        power = self._two_way[element.id] = _TwoWayPower(self._milp, element, in_service)
        self._add_cost(element, power.forward - power.backward, above_mw=element.min_mw * in_service)
        return power

    def _add_cost(self, element: FlexibleElement, power: Expression, above_mw: Numbers) -> None:
        """Require power = `above_mw` + the segments of the element's cost. That is convex, so they fill in order."""
        breakpoints = element.cost.breakpoints_mw(element.min_mw, element.max_mw)
        rises = self._hours * np.diff([element.cost.per_h(mw) for mw in breakpoints])
        segments = [
            self._milp.add_variables(upper=width, cost=rise / width)
            for width, rise in zip(np.diff(breakpoints).tolist(), rises.tolist(), strict=True)
        ]
        if segments:
            self._milp.add_constraints(power - total(segments), above_mw, above_mw)

    def _in_service(self, element: FlexibleElement) -> Array:
        return np.array([0.0 if element.id in each.out else 1.0 for each in self._conditions])
