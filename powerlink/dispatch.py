"""Dispatching the grid over a horizon, under gas caps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from powerlink.caps import Caps, Flows
from powerlink.coupling import Coupling
from powerlink.errors import DispatchError
from powerlink.fuel import GasUnit, UnitId, share_cap
from powerlink.opf import OptimalPowerFlow, PowerFlow
from powerlink.periods import Period, iso

# Enough for several rounds over a day of five-minute periods, and bounded for a process that runs for months.
_CACHED_POWER_FLOWS = 2048


@dataclass(frozen=True)
class PeriodDispatch:
    """How the grid runs in one period. Costs are in the currency of the grid's cost tables."""

    period: Period
    load_mw: float
    unserved_mw: float
    cost_per_h: float  # of generation, without the value of unserved load
    outputs_mw: Mapping[UnitId, float]  # every unit, by (table, index)
    gas_kg_per_s: Mapping[str, float]  # by delivery id


Dispatch = tuple[PeriodDispatch, ...]


def gas_of(dispatch: Dispatch) -> Flows:
    return {(delivery, each.period): flow for each in dispatch for delivery, flow in each.gas_kg_per_s.items()}


class Dispatcher:
    """Dispatches each period by itself, and solves again only when a period's load or limits have changed."""

    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._profile = coupling.load_profile
        self._heating_value = heating_value_j_per_kg
        self._units: dict[str, list[GasUnit]] = {}
        for unit in coupling.units:
            self._units.setdefault(unit.delivery_id, []).append(unit)
        opf = OptimalPowerFlow(coupling.grid, coupling.value_of_lost_load_per_mwh)

        @lru_cache(_CACHED_POWER_FLOWS)
        def solve(load_factor: float, limits_mw: tuple[tuple[UnitId, float], ...]) -> PowerFlow:
            return opf.solve(load_factor, dict(limits_mw))

        self._solve = solve

    def dispatch(self, periods: Sequence[Period], caps: Caps) -> Dispatch:
        """Raises DispatchError if any period has no dispatch."""
        return tuple(self._dispatch_period(period, caps) for period in periods)

    def _dispatch_period(self, period: Period, caps: Caps) -> PeriodDispatch:
        load_factor = self._profile.mean_over(period)
        capped = {
            delivery: caps.flows[delivery, period] for delivery in self._units if (delivery, period) in caps.flows
        }
        try:
            flow = self._solve(load_factor, ())
            if any(self._gas(flow, delivery) > cap for delivery, cap in capped.items()):
                limits_mw: dict[UnitId, float] = {}
                for delivery, cap in capped.items():
                    limits_mw |= share_cap(self._units[delivery], flow.outputs_mw, cap * self._heating_value)
                flow = self._solve(load_factor, tuple(limits_mw.items()))
        except DispatchError as error:
            raise DispatchError(f"No dispatch for the period from {iso(period.start)}: {error}") from error
        gas = {delivery: self._gas(flow, delivery) for delivery in self._units}
        return PeriodDispatch(period, flow.load_mw, flow.unserved_mw, flow.cost_per_h, dict(flow.outputs_mw), gas)

    def _gas(self, flow: PowerFlow, delivery: str) -> float:
        return sum(unit.fuel_w(flow.outputs_mw[unit.id]) for unit in self._units[delivery]) / self._heating_value
