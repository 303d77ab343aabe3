"""Unit commitment and dispatch of all periods at once, with the limits of branches added as they bind."""

from dataclasses import replace

from powerlink.dispatch.caps import Caps, Flows, Pool
from powerlink.dispatch.commitment_model import CommitmentModel
from powerlink.dispatch.imbalance import OutputRange, explain_imbalance
from powerlink.dispatch.milp import MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision
from powerlink.errors import DispatchError
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling import Coupling
from powerlink.periods import iso


class HorizonMethod:
    """The dispatch method that links periods by ramps, start-up costs and minimum up and down times."""

    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._coupling = coupling
        self._heating_value = heating_value_j_per_kg
        # Few branches ever bind. A limit joins the program once a solution has broken it, and then stays.
        self._monitored_branches: set[int] = set()

    def solve(self, request: DispatchRequest, caps: Caps, pool: Pool | None = None) -> list[PeriodDecision]:
        """Return each period's decision. A fixed commitment is dropped if it leaves a shortfall or forces a unit."""
        model, solution = self._solve_with_branch_limits(request, caps, relaxed=False, pool=pool)
        if request.fixed_commitment and (not solution or solution.penalty):
            return self.solve(replace(request, fixed_commitment=()), caps, pool)
        if not solution:
            raise DispatchError(self._explain_infeasibility(request, caps))
        return model.decisions(solution)

    def gas_values(self, request: DispatchRequest, caps: Caps) -> Flows:
        """Return each cap's shadow price per kg. Commitment is relaxed, so that it counts the starts saved too."""
        model, solution = self._solve_with_branch_limits(request, caps, relaxed=True)
        return model.gas_values(solution) if solution else {}

    def _solve_with_branch_limits(
        self, request: DispatchRequest, caps: Caps, *, relaxed: bool, pool: Pool | None = None
    ) -> tuple[CommitmentModel, MilpSolution | None]:
        """Solve, add the limits of overloaded branches as lazy constraints, and repeat until there are none."""
        model = CommitmentModel(self._coupling, request, caps, self._heating_value)
        if pool:
            model.draw_on(pool)
        new_branches = sorted(self._monitored_branches)
        while True:
            model.limit_branches(new_branches)
            solution = model.solve(relaxed=relaxed)
            new_branches = sorted(model.overloaded_branches(solution) - self._monitored_branches) if solution else []
            if not new_branches:
                return model, solution
            self._monitored_branches.update(new_branches)

    def _explain_infeasibility(self, request: DispatchRequest, caps: Caps) -> str:
        """Return a message that names the first infeasible period, and as far as is known the cause."""
        for count in range(1, len(request.conditions) + 1):
            first_periods = replace(request, conditions=request.conditions[:count])
            _, solution = self._solve_with_branch_limits(first_periods, caps, relaxed=True)
            if not solution:
                break
        last = request.conditions[count - 1]
        ranges = [
            OutputRange(unit.min_mw if _stays_on(unit, available) else 0.0, available)
            for unit, available in zip(self._coupling.units, last.available_mw, strict=True)
        ]
        cause = explain_imbalance(self._coupling, last.loads_mw, ranges) or (
            f"at its load of {sum(last.loads_mw):,.0f} MW, the units cannot come up or down in time, or have too "
            "little gas for what cannot be shed. Check the profiles, ramps, minimum outputs and minimum times."
        )
        return f"No dispatch for the period from {iso(last.period.start)}: {cause}"


def _stays_on(unit: GeneratingUnit, available_mw: float) -> bool:
    return (unit.must_run or not unit.switchable) and available_mw >= unit.min_mw
