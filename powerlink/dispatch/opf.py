"""Dispatching each period by itself with pandapower's DC optimal power flow, and shedding load as the last resort."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache

from powerlink.dispatch.caps import Caps, HeatingValues
from powerlink.dispatch.conditions import PeriodConditions
from powerlink.dispatch.imbalance import NO_OUTPUT, OutputRange, explain_imbalance
from powerlink.dispatch.opf_problem import OpfProblem
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import PeriodDecision
from powerlink.errors import DispatchError, InfeasiblePeriodError
from powerlink.grid.units import GeneratingUnit, OutputCurve
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR, Period

# Enough for several rounds over a day of five-minute periods, and bounded for a process that runs for months.
_CACHED_POWER_FLOWS = 2048
# Periods with the same conditions share a power flow, so this stands for them all.
_ANY_PERIOD = Period.around(datetime.fromtimestamp(0, UTC), HOUR)


class OpfMethod:
    """The dispatch method that takes each period by itself."""

    def __init__(self, coupling: Coupling, heating_values: HeatingValues) -> None:
        self._coupling = coupling
        self._units = coupling.units
        self._heating_values = heating_values
        self._power_flow = lru_cache(_CACHED_POWER_FLOWS)(self._optimal_power_flow)

    def solve(self, request: DispatchRequest, caps: Caps) -> list[PeriodDecision]:
        return [self._solve_period(conditions, request.other_caps | caps) for conditions in request.conditions]

    def _solve_period(self, conditions: PeriodConditions, caps: Caps) -> PeriodDecision:
        limits_mw = dict(zip(self._units, conditions.available_mw, strict=True))
        caps_w = {
            name: flow * self._heating_values[name]
            for (name, when), flow in caps.flows.items()
            if when == conditions.period
        }
        units_behind = {name: [unit for unit in self._units if unit.burns_gas_from(name)] for name in caps_w}
        timeless = conditions._replace(period=_ANY_PERIOD)
        try:
            uncapped = self._power_flow(timeless)
            wanted_w = {
                unit: unit.gas_w(state.output_mw) if state.on else 0.0
                for unit, state in zip(self._units, uncapped.states, strict=True)
            }
            if all(sum(wanted_w[unit] for unit in units_behind[name]) <= cap for name, cap in caps_w.items()):
                return uncapped
            for name, cap in caps_w.items():
                shares = share_cap(units_behind[name], wanted_w, cap)
                limits_mw |= {unit: min(share, limits_mw[unit]) for unit, share in shares.items()}
            return self._power_flow(timeless._replace(available_mw=tuple(limits_mw.values())))
        except DispatchError as error:
            raise InfeasiblePeriodError(conditions.period.start, str(error)) from error

    def _optimal_power_flow(self, conditions: PeriodConditions) -> PeriodDecision:
        ranges = [
            OutputRange(unit.min_mw, limit) if limit >= unit.min_mw and unit.id not in conditions.out else NO_OUTPUT
            for unit, limit in zip(self._units, conditions.available_mw, strict=True)
        ]
        if decision := OpfProblem(self._coupling, conditions, ranges).solve():
            return decision
        load_mw = sum(conditions.loads_mw)
        raise DispatchError(
            explain_imbalance(self._coupling, conditions, ranges)
            or f'the optimal power flow did not converge at a load of {load_mw:,.0f} MW. Use method = "horizon".'
        )


def share_cap(
    units: Sequence[GeneratingUnit], wanted_w: Mapping[GeneratingUnit, float], cap_w: float
) -> dict[GeneratingUnit, float]:
    """Return the MW that each unit behind one delivery may make, so that together they burn at most `cap_w`. 0 is off.

    pandapower has no constraint over several units, so the cap is shared beforehand, most efficient unit first. Each
    running unit gets its minimum, then what it would burn with no cap (which reflects prices and congestion), and
    then up to its maximum.
    """
    full_w = {unit: unit.gas_w(unit.max_mw) for unit in units}
    shares_w: dict[GeneratingUnit, float] = {}
    for unit in sorted(units, key=lambda unit: (round(full_w[unit] / unit.max_mw), -unit.max_mw)):
        needed = sum(wanted_w[running] for running in shares_w) < cap_w
        if needed and sum(shares_w.values()) + unit.gas_w(unit.min_mw) <= cap_w:
            shares_w[unit] = unit.gas_w(unit.min_mw)
    for targets_w in (wanted_w, full_w):
        for unit in shares_w:
            shares_w[unit] += max(0.0, min(targets_w[unit] - shares_w[unit], cap_w - sum(shares_w.values())))
    return {unit: _output_mw(unit, shares_w[unit]) if unit in shares_w else 0.0 for unit in units}


def _output_mw(unit: GeneratingUnit, gas_w: float) -> float:
    """Return the output at which a unit burns this much gas, by the inverse of its fuel curve."""
    assert unit.gas is not None
    return max(unit.min_mw, OutputCurve(unit.gas.fuel_w.values, unit.gas.fuel_w.outputs_mw).at(gas_w))
