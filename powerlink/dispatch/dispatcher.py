"""Dispatching the grid under gas caps, by the method that the coupling file chooses."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from cachetools import LRUCache

from powerlink.dispatch.accounting import account_for
from powerlink.dispatch.bidding import Bidder
from powerlink.dispatch.caps import Caps, Flows, HeatingValues, Pool, flows_at
from powerlink.dispatch.commitment_model import RESERVE_SHARE_OF_LOST_LOAD
from powerlink.dispatch.horizon import HorizonMethod
from powerlink.dispatch.opf import OpfMethod
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, PeriodDecision, gas_burned
from powerlink.grid.flow_limits import FlowLimit
from powerlink.inputs.coupling import Coupling
from powerlink.periods import HOUR

# More than the rounds of one negotiation, and those of the days that are compared with it.
_CACHED_DISPATCHES = 32
# The value of gas is taken at a cut of this share everywhere. The very last kg is often worth nothing. At a deep cut,
# the peak hours are worth so much more than the others that those are cut to nothing, and shed load.
_TRIAL_CUT = 0.2


class Dispatcher:
    """The grid's dispatch under gas caps. It keeps recent results, and solves only for a new request or new caps.

    Args:
        coupling: The grid.
        heating_values: The gas's, at each delivery.
        earlier: A dispatcher of the same grid under other forecasts, whose limits on flows are likely to bind again.
    """

    def __init__(self, coupling: Coupling, heating_values: HeatingValues, earlier: "Dispatcher | None" = None) -> None:
        self.coupling = coupling
        self.heating_values = heating_values
        # A bid tries caps that no plan would set, so it needs many more limits than a dispatch does.
        self._dispatch_limits: set[FlowLimit] = earlier._dispatch_limits if earlier else set()
        self._bid_limits: set[FlowLimit] = earlier._bid_limits if earlier else set()
        self.horizon_method = HorizonMethod(coupling, heating_values, self._dispatch_limits)
        per_period = coupling.settings.method == "opf"
        self._method = OpfMethod(coupling, heating_values) if per_period else self.horizon_method
        self._dispatches: LRUCache[object, Dispatch] = LRUCache(_CACHED_DISPATCHES)
        self._gas_values: LRUCache[object, Flows] = LRUCache(_CACHED_DISPATCHES)

    def bidder(self, deliveries: Iterable[str]) -> Bidder:
        """Return the maker of bids for one pipeline's deliveries."""
        return Bidder(self.coupling, self.heating_values, deliveries, self._bid_limits)

    def dispatch(self, request: DispatchRequest, caps: Caps) -> Dispatch:
        """Return the least-cost dispatch, or raise DispatchError. A failure is never cached."""
        key = replace(request, other_caps=request.other_caps | caps)
        if key not in self._dispatches:
            self._dispatches[key] = self.accounted(request, self._method.solve(request, caps))
        return self._dispatches[key]

    def pooled(self, request: DispatchRequest, pool: Pool) -> Dispatch | None:
        """Return the least-cost dispatch if the grants could be traded, or None if the method links no periods."""
        if self._method is not self.horizon_method:
            return None
        uncapped = Caps(dict.fromkeys(pool.grants, math.inf))
        return self.accounted(request, self.horizon_method.solve(request, uncapped, pool))

    def accounted(self, request: DispatchRequest, decisions: Sequence[PeriodDecision]) -> Dispatch:
        return tuple(account_for(self.coupling, request, decisions, self.heating_values))

    def whole_cost(self, dispatch: Dispatch) -> float:
        """Return a dispatch's cost, with lost load, missing reserve and the least output of each forced unit."""
        least_mw = {unit.id: unit.min_mw for unit in self.coupling.units}
        cost = 0.0
        for each in dispatch:
            lost_mw = each.unserved_mw + RESERVE_SHARE_OF_LOST_LOAD * each.reserve_shortfall_mw
            lost_mw += sum(least_mw[unit] for unit in each.forced_units)
            per_h = each.cost_per_h + lost_mw * self.coupling.settings.value_of_lost_load_per_mwh
            cost += each.startup_cost + per_h * (each.period.length / HOUR)
        return cost

    def least_gas(self, dispatch: Dispatch) -> Flows:
        """Return the gas that keeps the units which a dispatch runs on gas at their minimum outputs."""
        least = dict.fromkeys(gas_burned(dispatch), 0.0)
        for each in dispatch:
            for unit, state in zip(self.coupling.units, each.states, strict=True):
                if unit.gas and state.on and not state.on_backup:
                    delivery = unit.gas.delivery_id
                    least[delivery, each.period] += unit.gas_w(unit.min_mw) / self.heating_values[delivery]
        return least

    def gas_values(self, request: DispatchRequest, deliveries: Collection[str]) -> Flows:
        """Return the cost of replacing a kg of gas at some deliveries, wherever it is burned with no caps on them."""
        key = request, frozenset(deliveries)
        if key not in self._gas_values:
            flows = flows_at(gas_burned(self.dispatch(request, Caps())), deliveries)
            burned = {where: flow for where, flow in flows.items() if flow > 0}
            # The units' past is left out, or the trial cut could force one down.
            unconstrained = replace(request, previous_states=None, current_states=None, fixed_commitment=())
            values = self.horizon_method.gas_values(unconstrained, Caps().tightened(burned, _TRIAL_CUT))
            self._gas_values[key] = {where: value for where, value in values.items() if where in burned}
        return self._gas_values[key]
