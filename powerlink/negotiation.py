"""Dispatch, ask, cap and dispatch again, until the pipeline grants all that the grid will burn."""

from collections.abc import Sequence
from dataclasses import replace

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.caps import Caps, Grants
from powerlink.coupling import Coupling
from powerlink.dispatch import Dispatcher, gas_of
from powerlink.errors import UnreachableError
from powerlink.link import Link
from powerlink.periods import Period, periods_covering
from powerlink.settlement import Ending, Settlement


class Negotiator:
    """Keeps nothing between calls. A settlement is passed in, and serves as the draft of the next."""

    def __init__(self, coupling: Coupling, dispatcher: Dispatcher, link: Link) -> None:
        self._coupling = coupling
        self._dispatcher = dispatcher
        self._link = link

    def negotiate(self, last: Settlement | None) -> Settlement:
        """Start from a dispatch with no gas limits. The caps of `last` serve only if no plan answers."""
        now = self._link.now()
        periods = periods_covering(Period(now, now + self._link.horizon), self._coupling.period)
        dispatch = self._dispatcher.dispatch(periods, Caps())
        draft = Settlement(
            time=now,
            until=Period.around(now, self._coupling.interval).end,
            ending=Ending.GRANTED,
            rounds=0,
            dispatch=dispatch,
            desired_kg_per_s=gas_of(dispatch),
            caps=Caps(),
            plan=last.plan if last else None,
        )
        return self._bargain(draft, last.caps.carried(last.periods, periods) if last else Caps())

    def react(self, last: Settlement, plan: pb.Plan) -> Settlement | None:
        """Carry on from the last caps if `plan` cuts accepted gas. Otherwise there is nothing to do."""
        now = self._link.now()
        periods = [period for period in last.periods if period.end > now]
        cuts = Grants.of(plan, periods).cuts(last.accepted_kg_per_s)
        if not cuts:
            return None
        draft = replace(last, time=now, ending=Ending.GRANTED, rounds=0, plan=plan, reaction=True, message="")
        draft = self._redispatched(draft, periods, last.caps.tightened(cuts, self._coupling.cap_margin))
        return self._bargain(draft, draft.caps)

    def _bargain(self, draft: Settlement, last_caps: Caps) -> Settlement:
        while True:
            accepted = draft.accepted_kg_per_s if draft.caps.flows else None
            try:
                answer = self._link.exchange(draft.periods, draft.desired_kg_per_s, accepted)
                if isinstance(answer, pb.FailedCycle) and answer.plan_revision:
                    draft = replace(draft, plan=self._link.plan_in_force())  # its grants still bind
            except UnreachableError as error:
                return self._held(draft, last_caps, Ending.UNREACHABLE, str(error))
            draft = replace(draft, rounds=draft.rounds + 1)
            if isinstance(answer, pb.FailedCycle):
                why = f"The gas service made no plan: {answer.message}"
                return self._announced(self._held(draft, last_caps, Ending.CYCLE_FAILED, why))
            draft = replace(draft, plan=answer)
            cuts = Grants.of(answer, draft.periods).cuts(draft.accepted_kg_per_s)
            if not cuts:
                return draft
            if draft.rounds >= self._coupling.max_rounds:
                why = f"Gas was still cut in round {draft.rounds}, so every delivery is capped at its last grant."
                return self._announced(replace(self._within_grants(draft), ending=Ending.ROUND_LIMIT, message=why))
            last_caps = draft.caps.tightened(cuts, self._coupling.cap_margin)
            draft = self._redispatched(draft, draft.periods, last_caps)

    def _held(self, draft: Settlement, last_caps: Caps, ending: Ending, why: str) -> Settlement:
        draft = self._within_grants(self._redispatched(draft, draft.periods, last_caps))
        return replace(draft, ending=ending, message=f"{why.rstrip('.')}. The last caps hold.")

    def _within_grants(self, draft: Settlement) -> Settlement:
        """Burn no more than the newest plan grants, so that no further answer is needed.

        Every delivery is capped, cut or not, as redispatch would otherwise raise the demand at another.
        """
        if draft.plan is None:
            return draft
        grants = Grants.of(draft.plan, draft.periods)
        cuts = grants.cuts(draft.accepted_kg_per_s)
        if not cuts:
            return draft
        # A shortfall within the plan's tolerance is no cut, and must not switch off a unit at its minimum.
        asked = draft.accepted_kg_per_s
        whole = {key: max(flow, asked[key]) for key, flow in grants.least.items() if key not in cuts}
        caps = draft.caps.tightened(whole).tightened(cuts, self._coupling.cap_margin)
        return self._redispatched(draft, draft.periods, caps)

    def _redispatched(self, draft: Settlement, periods: Sequence[Period], caps: Caps) -> Settlement:
        dispatch = self._dispatcher.dispatch(periods, caps)
        unlimited = gas_of(self._dispatcher.dispatch(periods, Caps()))
        # Redispatch can raise the demand at another delivery, and accepted gas may not exceed desired gas.
        desired = {key: max(flow, unlimited[key]) for key, flow in gas_of(dispatch).items()}
        return replace(draft, dispatch=dispatch, desired_kg_per_s=desired, caps=caps)

    def _announced(self, settlement: Settlement) -> Settlement:
        """Tell the service what will be drawn, so that its state follows the real draw."""
        try:
            self._link.send(settlement.periods, settlement.desired_kg_per_s, settlement.accepted_kg_per_s)
        except UnreachableError as error:
            return replace(settlement, ending=Ending.UNREACHABLE, message=f"{settlement.message} {error}")
        return settlement
