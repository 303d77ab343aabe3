"""Dispatching the grid under gas caps, by the method that the coupling file chooses."""

import math
from dataclasses import replace

from cachetools import LRUCache

from powerlink.dispatch.accounting import account_for
from powerlink.dispatch.bidding import Bidder
from powerlink.dispatch.caps import Caps, Flows, Pool
from powerlink.dispatch.commitment_model import RESERVE_SHARE_OF_LOST_LOAD
from powerlink.dispatch.horizon import HorizonMethod
from powerlink.dispatch.opf import OpfMethod
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, gas_burned
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR

# More than the rounds of one negotiation, and those of the days that are compared with it.
_CACHED_DISPATCHES = 32
# The value of gas is taken at a cut of this share everywhere. The very last kg is often worth nothing. At a deep cut,
# the peak hours are worth so much more than the others that those are cut to nothing, and shed load.
_TRIAL_CUT = 0.2


class Dispatcher:
    """The grid's dispatch under gas caps. It keeps recent results, and solves only for a new request or new caps.

    Attributes:
        bidder: Makes the grid's bids.
    """

    def __init__(self, coupling: Coupling, heating_value_j_per_kg: float) -> None:
        self._coupling = coupling
        self._heating_value = heating_value_j_per_kg
        self._horizon = HorizonMethod(coupling, heating_value_j_per_kg)
        per_period = coupling.settings.method == "opf"
        self._method = OpfMethod(coupling, heating_value_j_per_kg) if per_period else self._horizon
        self.bidder = Bidder(coupling, heating_value_j_per_kg)
        self._dispatches: LRUCache[object, Dispatch] = LRUCache(_CACHED_DISPATCHES)
        self._gas_values: LRUCache[DispatchRequest, Flows] = LRUCache(_CACHED_DISPATCHES)

    def dispatch(self, request: DispatchRequest, caps: Caps) -> Dispatch:
        """Return the least-cost dispatch, or raise DispatchError. A failure is never cached."""
        key = request, frozenset(caps.flows.items())
        if key not in self._dispatches:
            decisions = self._method.solve(request, caps)
            self._dispatches[key] = tuple(account_for(self._coupling, request, decisions, self._heating_value))
        return self._dispatches[key]

    def pooled(self, request: DispatchRequest, pool: Pool) -> Dispatch | None:
        """Return the least-cost dispatch if the grants could be traded, or None if the method links no periods."""
        if self._method is not self._horizon:
            return None
        decisions = self._horizon.solve(request, Caps(dict.fromkeys(pool.grants, math.inf)), pool)
        return tuple(account_for(self._coupling, request, decisions, self._heating_value))

    def whole_cost(self, dispatch: Dispatch) -> float:
        """Return a dispatch's cost, with lost load, missing reserve and the least output of each forced unit."""
        least_mw = {unit.id: unit.min_mw for unit in self._coupling.units}
        cost = 0.0
        for each in dispatch:
            lost_mw = each.unserved_mw + RESERVE_SHARE_OF_LOST_LOAD * each.reserve_shortfall_mw
            lost_mw += sum(least_mw[unit] for unit in each.forced_units)
            per_h = each.cost_per_h + lost_mw * self._coupling.settings.value_of_lost_load_per_mwh
            cost += each.startup_cost + per_h * (each.period.length / HOUR)
        return cost

    def least_gas(self, dispatch: Dispatch) -> Flows:
        """Return the gas that keeps the units which a dispatch runs on gas at their minimum outputs."""
        least = dict.fromkeys(gas_burned(dispatch), 0.0)
        for each in dispatch:
            for unit, state in zip(self._coupling.units, each.states, strict=True):
                if unit.gas and state.on and not state.on_backup:
                    least[unit.gas.delivery_id, each.period] += unit.gas_w(unit.min_mw) / self._heating_value
        return least

    def gas_values(self, request: DispatchRequest) -> Flows:
        """Return the cost of replacing a kg of gas, wherever the dispatch with no caps burns any."""
        if request not in self._gas_values:
            burned = {key: flow for key, flow in gas_burned(self.dispatch(request, Caps())).items() if flow > 0}
            # The units' past is left out, or the trial cut could force one down.
            unconstrained = replace(request, previous_states=None, current_states=None, fixed_commitment=())
            values = self._horizon.gas_values(unconstrained, Caps().tightened(burned, _TRIAL_CUT))
            self._gas_values[request] = {key: value for key, value in values.items() if key in burned}
        return self._gas_values[request]
