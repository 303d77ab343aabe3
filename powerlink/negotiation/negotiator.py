"""Dispatch, ask or bid, cap and dispatch again, until a pipeline grants all that the grid will burn."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Protocol

import numpy as np

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.bidding import GridBid
from powerlink.dispatch.caps import Caps, Flows, flows_at
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch, gas_burned, gas_needed
from powerlink.errors import UnreachableError, sentence
from powerlink.inputs.pipelines import Pipeline
from powerlink.negotiation.compressor_loads import with_planned_loads
from powerlink.negotiation.grants import PeriodGrants, pool_of
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.periods import Period
from powerlink.service.demands import Demands, weights_for

# Another bid is made if it promises to save this share of the cost. Its promise is an upper bound.
_WORTH_A_ROUND = 0.01


class GasOperator(Protocol):
    """The gas side of a negotiation: a running service, or a baseline that a comparison puts in its place."""

    @property
    def takes_bids(self) -> bool: ...

    @property
    def takes_weights(self) -> bool: ...

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        """Send demands, and return the outcome that answers them."""

    def send(self, demands: Demands) -> None:
        """Send demands that need no answer."""

    def plan_in_force(self) -> pb.Plan: ...


class Negotiator:
    """The grid's side of its negotiation with one pipeline. Other pipelines' caps come with each request.

    It has no state: the settlement with that pipeline which is in force is passed in to each call.
    """

    def __init__(self, dispatcher: Dispatcher, pipeline: Pipeline, operator: GasOperator) -> None:
        self._coupling = dispatcher.coupling
        self._settings = dispatcher.coupling.settings
        self._dispatcher = dispatcher
        self._pipeline = pipeline
        self._deliveries = list(pipeline.deliveries.values())
        self._bidder = dispatcher.bidder(self._deliveries)
        self._operator = operator

    def negotiate(self, request: DispatchRequest, now: datetime, last: Settlement | None) -> Settlement:
        """Negotiate afresh, from a dispatch with no caps. The caps of `last` hold if no plan answers."""
        draft = self._uncapped_draft(request, now, last.plan if last else None)
        return self._open(request, draft, last.caps.rolled_forward(last.periods, request.periods) if last else Caps())

    def react(self, request: DispatchRequest, now: datetime, last: Settlement, plan: pb.Plan) -> Settlement:
        """Negotiate on from the last caps, after a new plan has cut accepted gas.

        A grid that bids, and has no caps yet, bids afresh.
        """
        draft = self._uncapped_draft(request, now, plan)
        cuts = self._grants(plan, request.periods).cuts(gas_needed(last.dispatch))
        caps = last.caps.tightened(self._less_margin(cuts, last, plan))
        if self._bids and not last.caps.flows:
            return self._open(request, draft, caps)
        draft = self._redispatch(request, replace(draft, bid=last.bid if self._bids else None), caps)
        return self._iterate(request, draft, caps)

    def falls_short(self, plan: pb.Plan | None, dispatch: Dispatch) -> bool:
        """Return whether a plan grants less than a dispatch needs."""
        periods = [each.period for each in dispatch]
        return plan is not None and bool(self._grants(plan, periods).cuts(gas_needed(dispatch)))

    def within_grants(self, request: DispatchRequest, settled: Settlement, dispatch: Dispatch) -> Settlement:
        """Return a settlement capped at its plan's grants, which a dispatch under others' caps has passed."""
        assert settled.plan is not None
        draft = replace(settled, dispatch=dispatch)
        return self._cap_at_grants(request, draft, self._grants(settled.plan, request.periods))

    def told(self, settled: Settlement, dispatch: Dispatch) -> Settlement:
        """Return a settlement with another dispatch, of which the service is told if its gas differs."""
        old, new = (flows_at(gas_needed(each), self._deliveries) for each in (settled.dispatch, dispatch))
        settled = replace(settled, dispatch=dispatch, unlimited=settled.unlimited if settled.caps.flows else dispatch)
        return settled if old == new or settled.ending is Ending.UNREACHABLE else self.announce(settled)

    def announce(self, settlement: Settlement) -> Settlement:
        """Tell the service what will be drawn, so that its state follows the real draw."""
        demands = replace(settlement.demands, accepted=gas_needed(settlement.dispatch))
        try:
            self._operator.send(demands.at(self._pipeline.deliveries))
        except UnreachableError as error:
            return replace(settlement, ending=Ending.UNREACHABLE, message=f"{settlement.message} {error}".lstrip())
        return settlement

    @property
    def _bids(self) -> bool:
        return self._settings.bids and self._operator.takes_bids

    def _grants(self, plan: pb.Plan, periods: Sequence[Period]) -> PeriodGrants:
        return PeriodGrants.of(plan, periods, self._pipeline.deliveries)

    def _uncapped_draft(self, request: DispatchRequest, now: datetime, plan: pb.Plan | None) -> Settlement:
        """Return a draft settlement of the dispatch with no caps on this pipeline."""
        dispatch = self._dispatcher.dispatch(request, Caps())
        burned = flows_at(gas_burned(dispatch), self._deliveries)
        weights: Flows | None = None
        if self._bids:  # the bid says where its gas is worth most, so the weights only claim the grid's share
            weights = dict.fromkeys(burned, self._settings.max_weight)
        elif self._settings.weights == "value" and self._operator.takes_weights:
            values = self._dispatcher.gas_values(request, self._deliveries)
            weights = weights_for(burned, values, self._settings.max_weight)
        return Settlement(
            time=now,
            until=Period.around(now, self._coupling.interval).end,
            ending=Ending.GRANTED,
            rounds=0,
            dispatch=dispatch,
            unlimited=dispatch,
            weights=weights,
            caps=Caps(),
            plan=plan,
        )

    def _open(self, request: DispatchRequest, draft: Settlement, last_caps: Caps) -> Settlement:
        """Negotiate from a draft with no caps. `last_caps` hold if no plan answers, and are what a bid expects."""
        if not self._bids:
            return self._iterate(request, draft, last_caps)
        desired = gas_needed(draft.unlimited)
        bid = self._bidder.bid(request, desired, last_caps)
        draft = self._exchange(request, replace(draft, bid=bid), last_caps)
        if draft.ending is not Ending.GRANTED or draft.plan is None:
            return draft
        answered_request = request
        request = self._with_compressor_loads(draft.plan, request)
        grants = self._grants(draft.plan, draft.periods)
        if grants.cuts(desired):
            draft = self._bid_for_commitment(request, self._cap_at_grants(request, draft, grants))
        if draft.ending is not Ending.GRANTED:
            return draft
        if request is not answered_request:
            return self._iterate(request, self._redispatch(_holding(request, draft), draft, draft.caps), draft.caps)
        return self.announce(draft) if draft.caps.flows or grants.exceed(desired) else draft

    def _bid_for_commitment(self, request: DispatchRequest, draft: Settlement) -> Settlement:
        """Commit the units as if the grants could be traded at their prices, and bid again for just those units.

        A first bid knows nothing of whole units, so it may win flows that no unit can follow or run on.
        """
        cost = self._dispatcher.whole_cost
        has_rounds = draft.rounds < self._settings.max_rounds
        pool = pool_of(draft.plan, draft.periods, self._pipeline.deliveries) if draft.plan and has_rounds else None
        pooled = self._dispatcher.pooled(request, pool) if pool else None
        if draft.plan is None or pooled is None or not _saves(cost(draft.dispatch), cost(pooled)):
            return draft
        bid = self._bid_for(request, pooled, draft.plan.commitment_end_time.ToDatetime(UTC))
        second = self._exchange(request, replace(draft, bid=bid, caps=Caps()), draft.caps)
        if second.ending is not Ending.GRANTED or second.plan is None:
            return second
        grants = self._grants(second.plan, second.periods)
        second = replace(second, dispatch=pooled)
        second = self._cap_at_grants(_holding(request, second), second, grants)
        if _saves(cost(second.dispatch), cost(draft.dispatch)) and second.rounds < self._settings.max_rounds:
            # The prices did not hold for trades so large, so the first grants are asked for again.
            return self._iterate(request, replace(draft, rounds=second.rounds), draft.caps)
        return second

    def _bid_for(self, request: DispatchRequest, held: Dispatch, committed_until: datetime) -> GridBid:
        """Return the bid for a dispatch's commitment. It lets go of committed gas that the dispatch does not need."""
        needed = gas_needed(held)
        bid = dict(self._bidder.bid(request, needed, Caps(needed), held))
        for period in (period for period in bid if period.start < committed_until):
            flows = np.array([needed[name, period] for name in self._deliveries])
            bid[period] = bid[period]._replace(max_flows_kg_per_s=flows / (1 - self._settings.cap_margin))
        return bid

    def _iterate(self, request: DispatchRequest, draft: Settlement, last_caps: Caps) -> Settlement:
        """Send demands, cap what is cut and dispatch again, until nothing is cut or the rounds run out.

        `last_caps` hold if no plan answers.
        """
        while True:
            draft = self._exchange(request, draft, last_caps)
            if draft.ending is not Ending.GRANTED or draft.plan is None:
                return draft
            answered_request = request
            request = self._with_compressor_loads(draft.plan, request)
            grants = self._grants(draft.plan, draft.periods)
            cuts = grants.cuts(gas_needed(draft.dispatch))
            if not cuts and request is answered_request:
                return draft
            if draft.rounds >= self._settings.max_rounds:
                reason = f"Round {draft.rounds} did not settle it, so every delivery is capped at its last grant."
                draft = self._cap_at_grants(request, draft, grants)
                return self.announce(replace(draft, ending=Ending.ROUND_LIMIT, message=reason))
            last_caps = draft.caps.tightened(self._less_margin(cuts, draft, draft.plan))
            if not cuts:  # only the compressors' load has moved, which is no reason to commit other units
                request = _holding(request, draft)
            draft = self._redispatch(request, draft, last_caps)

    def _exchange(self, request: DispatchRequest, draft: Settlement, last_caps: Caps) -> Settlement:
        """Return the draft with the plan that answers its demands, or if none does, the settlement that ends it all."""
        try:
            answer = self._operator.exchange(draft.demands.at(self._pipeline.deliveries))
            if isinstance(answer, pb.FailedCycle) and answer.plan_revision:
                draft = replace(draft, plan=self._operator.plan_in_force())  # its grants still bind
        except UnreachableError as error:
            return self._hold_last_caps(request, draft, last_caps, Ending.UNREACHABLE, str(error))
        draft = replace(draft, rounds=draft.rounds + 1)
        if isinstance(answer, pb.FailedCycle):
            reason = f"The gas service made no plan: {answer.message}"
            return self.announce(self._hold_last_caps(request, draft, last_caps, Ending.CYCLE_FAILED, reason))
        return replace(draft, plan=answer)

    def _less_margin(self, grants: Flows, draft: Settlement, plan: pb.Plan | None) -> Flows:
        """Return grants less the margin, but never so as to leave a running unit under its minimum for that."""
        least = self._dispatcher.least_gas(draft.dispatch)
        tolerance = plan.cut_tolerance_kg_per_s if plan else 0.0
        return {
            key: max(flow * (1 - self._settings.cap_margin), least[key] if least[key] <= flow + tolerance else 0.0)
            for key, flow in grants.items()
        }

    def _with_compressor_loads(self, plan: pb.Plan, request: DispatchRequest) -> DispatchRequest:
        return with_planned_loads(request, self._coupling, plan, self._pipeline.compressors)

    def _hold_last_caps(
        self, request: DispatchRequest, draft: Settlement, last_caps: Caps, ending: Ending, reason: str
    ) -> Settlement:
        """Return the settlement when no plan answers: within the last caps, and the grants of the plan in force."""
        draft = self._redispatch(request, draft, last_caps)
        if draft.plan and (grants := self._grants(draft.plan, draft.periods)).cuts(gas_needed(draft.dispatch)):
            draft = self._cap_at_grants(request, draft, grants)
        caps = "The last caps hold." if draft.plan or last_caps.flows else "It has granted no gas, and sets no caps."
        return replace(draft, ending=ending, message=f"{sentence(reason)} {caps}")

    def _cap_at_grants(self, request: DispatchRequest, draft: Settlement, grants: PeriodGrants) -> Settlement:
        """Dispatch to burn no more than is granted, so that no further answer is needed.

        Every delivery is capped, cut or not, as redispatch would otherwise raise the demand at another.
        """
        asked = gas_needed(draft.dispatch)
        cuts = grants.cuts(asked)
        # A shortfall within the plan's tolerance is no cut, and must not switch off a unit at its minimum.
        on_a_limit = grants.least if draft.bid else cuts  # what a bid wins above the request is as tight as any cut
        caps = {**grants.least, **self._less_margin(on_a_limit, draft, draft.plan)}
        caps = {key: flow if key in cuts else max(flow, asked[key]) for key, flow in caps.items()}
        return self._redispatch(request, draft, draft.caps.tightened(caps))

    def _redispatch(self, request: DispatchRequest, draft: Settlement, caps: Caps) -> Settlement:
        dispatch = self._dispatcher.dispatch(request, caps)
        return replace(draft, dispatch=dispatch, caps=caps, unlimited=draft.unlimited if caps.flows else dispatch)


def _holding(request: DispatchRequest, draft: Settlement) -> DispatchRequest:
    """Return the request with a draft's commitment to be kept."""
    return replace(request, fixed_commitment=tuple(each.states for each in draft.dispatch))


def _saves(cost: float, lower_cost: float) -> bool:
    """Tell whether going from one cost to the other is worth a round."""
    return cost - lower_cost > _WORTH_A_ROUND * abs(lower_cost)
