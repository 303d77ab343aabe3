"""Unit commitment and dispatch of all periods at once, with the limits on flows added as they bind."""

from bisect import bisect_left
from dataclasses import replace

from powerlink.dispatch.caps import Caps, Flows, HeatingValues, Pool
from powerlink.dispatch.commitment_model import CommitmentModel
from powerlink.dispatch.conditions import PeriodConditions
from powerlink.dispatch.imbalance import NO_OUTPUT, OutputRange, explain_imbalance
from powerlink.dispatch.milp import MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision
from powerlink.errors import InfeasiblePeriodError
from powerlink.grid.flow_limits import FlowLimit
from powerlink.grid.units import GeneratingUnit
from powerlink.inputs.coupling import Coupling


class HorizonMethod:
    """The dispatch method that links periods by ramps, start-up costs, minimum up and down times, and stocks.

    Few limits on flows ever bind. One joins the set `monitored` once a solution has broken it, and then stays.
    """

    def __init__(self, coupling: Coupling, heating_values: HeatingValues, monitored: set[FlowLimit]) -> None:
        self._coupling = coupling
        self._heating_values = heating_values
        self._monitored = monitored

    def solve(self, request: DispatchRequest, caps: Caps, pool: Pool | None = None) -> list[PeriodDecision]:
        """Return each period's decision. A fixed commitment is dropped if it leaves a shortfall or forces a unit."""
        model, solution = self.solved(request, caps, relaxed=False, pool=pool)
        if request.fixed_commitment and (not solution or solution.penalty):
            return self.solve(replace(request, fixed_commitment=()), caps, pool)
        if not solution:
            raise self._first_infeasible_period(request, caps)
        return model.decisions(solution)

    def gas_values(self, request: DispatchRequest, caps: Caps) -> Flows:
        """Return each cap's shadow price per kg. Commitment is relaxed, so that it counts the starts saved too."""
        model, solution = self.solved(request, caps, relaxed=True)
        return model.gas_values(solution) if solution else {}

    def solved(
        self, request: DispatchRequest, caps: Caps, *, relaxed: bool, pool: Pool | None = None
    ) -> tuple[CommitmentModel, MilpSolution | None]:
        """Solve, add what the solution breaks as lazy constraints, and repeat until it breaks nothing."""
        model = CommitmentModel(self._coupling, request, caps, self._heating_values)
        if pool:
            model.draw_on(pool)
        model.network.limit_flows(self._monitored)
        while solution := model.solve(relaxed=relaxed):
            broken = model.network.broken_limits(solution) - self._monitored
            was_wasteful = not relaxed and model.flexible.forbid_waste(solution)
            if not broken and not was_wasteful:
                break
            model.network.limit_flows(broken)
            self._monitored |= broken
        return model, solution

    def _first_infeasible_period(self, request: DispatchRequest, caps: Caps) -> InfeasiblePeriodError:
        """Return an error that names that period, which bisection finds, and as far as is known the cause."""

        def fails_by(index: int) -> bool:
            first_periods = replace(request, conditions=request.conditions[: index + 1])
            return self.solved(first_periods, caps, relaxed=False)[1] is None

        conditions = request.conditions[bisect_left(range(len(request.conditions) - 1), True, key=fails_by)]
        units = zip(self._coupling.units, conditions.available_mw, strict=True)
        ranges = [_widest_range(unit, available_mw, conditions) for unit, available_mw in units]
        cause = explain_imbalance(self._coupling, conditions, ranges) or (
            f"at its load of {sum(conditions.loads_mw):,.0f} MW, the units cannot come up or down in time, or have too "
            "little fuel for what cannot be shed. Check the profiles, ramps, minimum outputs and minimum times."
        )
        return InfeasiblePeriodError(conditions.period.start, cause)


def _widest_range(unit: GeneratingUnit, available_mw: float, conditions: PeriodConditions) -> OutputRange:
    if unit.id in conditions.out:
        return NO_OUTPUT
    stays_on = (unit.must_run or not unit.switchable) and available_mw >= unit.min_mw
    return OutputRange(unit.min_mw if stays_on else 0.0, available_mw)
