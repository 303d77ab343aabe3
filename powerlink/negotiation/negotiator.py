"""Dispatch, ask, cap and dispatch again, until the pipeline grants all that the grid will burn."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Protocol

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.caps import Caps, Grants
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import Task
from powerlink.dispatch.results import gas_of
from powerlink.errors import UnreachableError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.compressor_loads import loads_differ, planned_loads
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.periods import Period, periods_covering
from powerlink.service.demands import Demands, weights_for


class Pipeline(Protocol):
    """The other side of a negotiation."""

    @property
    def horizon(self) -> timedelta: ...

    def now(self) -> datetime: ...

    def exchange(self, demands: Demands) -> pb.Plan | pb.FailedCycle:
        """Send demands, and return the outcome that answers them."""

    def send(self, demands: Demands) -> None:
        """Send demands that need no answer."""

    def plan_in_force(self) -> pb.Plan: ...


class Negotiator:
    """Keeps nothing between calls. The settlement in force is passed in, and says where the units stand."""

    def __init__(self, coupling: Coupling, dispatcher: Dispatcher, ac_check: AcCheck, pipeline: Pipeline) -> None:
        self._coupling, self._settings = coupling, coupling.settings
        self._dispatcher, self._ac_check, self._pipeline = dispatcher, ac_check, pipeline

    def negotiate(self, last: Settlement | None) -> Settlement:
        """Start from a dispatch with no gas limits. The caps of `last` serve only if no plan answers."""
        now = self._pipeline.now()
        periods = periods_covering(Period(now, now + self._pipeline.horizon), self._settings.period)
        every = self._settings.commitment_interval
        hold = bool(last and every and Period.around(now, every) == Period.around(last.time, every))
        task, draft = self._opening(now, periods, last, last.plan if last else None, hold_commitment=hold)
        return self._checked(self._bargain(task, draft, last.caps.carried(last.periods, periods) if last else Caps()))

    def react(self, last: Settlement, plan: pb.Plan) -> Settlement | None:
        """Carry on from the last caps if `plan` cuts accepted gas. Otherwise there is nothing to do."""
        now = self._pipeline.now()
        periods = [period for period in last.periods if period.end > now]
        cuts = Grants.of(plan, periods).cuts(last.accepted_kg_per_s)
        if not cuts:
            return None
        task, draft = self._opening(now, periods, last, plan, hold_commitment=False)
        caps = last.caps.tightened(cuts, self._settings.cap_margin)
        draft = self._redispatched(task, replace(draft, reaction=True, until=last.until), caps)
        return self._checked(self._bargain(task, draft, caps))

    def _opening(
        self,
        now: datetime,
        periods: Sequence[Period],
        last: Settlement | None,
        plan: pb.Plan | None,
        *,
        hold_commitment: bool,
    ) -> tuple[Task, Settlement]:
        task = Task.over(self._coupling, periods, planned_loads(plan, self._coupling.compressors, periods))
        if last:
            task = task.following(last.dispatch, hold_commitment=hold_commitment)
        dispatch = self._dispatcher.dispatch(task, Caps())
        weights = None
        if self._settings.weights == "value":
            weights = weights_for(gas_of(dispatch), self._dispatcher.gas_values(task), self._settings.max_weight)
        return task, Settlement(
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

    def _bargain(self, task: Task, draft: Settlement, last_caps: Caps) -> Settlement:
        while True:
            try:
                answer = self._pipeline.exchange(draft.demands)
                if isinstance(answer, pb.FailedCycle) and answer.plan_revision:
                    draft = replace(draft, plan=self._pipeline.plan_in_force())  # its grants still bind
            except UnreachableError as error:
                return self._held(task, draft, last_caps, Ending.UNREACHABLE, str(error))
            draft = replace(draft, rounds=draft.rounds + 1)
            if isinstance(answer, pb.FailedCycle):
                why = f"The gas service made no plan: {answer.message}"
                return self._announced(self._held(task, draft, last_caps, Ending.CYCLE_FAILED, why))
            draft, asked_for = replace(draft, plan=answer), task
            task = self._with_compressors_of(answer, task)
            grants = Grants.of(answer, draft.periods)
            cuts = grants.cuts(draft.accepted_kg_per_s)
            if not cuts and task is asked_for:
                return draft
            if draft.rounds >= self._settings.max_rounds:
                why = f"Round {draft.rounds} did not settle it, so every delivery is capped at its last grant."
                draft = self._within_grants(task, draft, grants)
                return self._announced(replace(draft, ending=Ending.ROUND_LIMIT, message=why))
            last_caps = draft.caps.tightened(cuts, self._settings.cap_margin)
            if not cuts:  # only the compressors' load has moved, which is no reason to commit other units
                task = replace(task, held=tuple(each.states for each in draft.dispatch))
            draft = self._redispatched(task, draft, last_caps)

    def _with_compressors_of(self, plan: pb.Plan, task: Task) -> Task:
        """The same task, unless the plan moves an electric compressor's load noticeably."""
        planned = planned_loads(plan, self._coupling.compressors, task.periods)
        if not planned:
            return task
        moved = replace(task, conditions=Task.over(self._coupling, task.periods, planned).conditions)
        return moved if loads_differ(moved, task) else task

    def _held(self, task: Task, draft: Settlement, last_caps: Caps, ending: Ending, why: str) -> Settlement:
        draft = self._redispatched(task, draft, last_caps)
        if draft.plan and (grants := Grants.of(draft.plan, draft.periods)).cuts(draft.accepted_kg_per_s):
            draft = self._within_grants(task, draft, grants)
        return replace(draft, ending=ending, message=f"{why.rstrip('.')}. The last caps hold.")

    def _within_grants(self, task: Task, draft: Settlement, grants: Grants) -> Settlement:
        """Burn no more than is granted, so that no further answer is needed.

        Every delivery is capped, cut or not, as redispatch would otherwise raise the demand at another.
        """
        asked = draft.accepted_kg_per_s
        cuts = grants.cuts(asked)
        # A shortfall within the plan's tolerance is no cut, and must not switch off a unit at its minimum.
        whole = {key: max(flow, asked[key]) for key, flow in grants.least.items() if key not in cuts}
        return self._redispatched(task, draft, draft.caps.tightened(whole).tightened(cuts, self._settings.cap_margin))

    def _redispatched(self, task: Task, draft: Settlement, caps: Caps) -> Settlement:
        dispatch = self._dispatcher.dispatch(task, caps)
        return replace(draft, dispatch=dispatch, caps=caps, unlimited=draft.unlimited if caps.flows else dispatch)

    def _announced(self, settlement: Settlement) -> Settlement:
        """Tell the service what will be drawn, so that its state follows the real draw."""
        try:
            self._pipeline.send(settlement.demands)
        except UnreachableError as error:
            return replace(settlement, ending=Ending.UNREACHABLE, message=f"{settlement.message} {error}")
        return settlement

    def _checked(self, settlement: Settlement) -> Settlement:
        reach = {
            "horizon": settlement.periods[-1].end,
            "interval": settlement.until,
            "off": settlement.periods[0].start,
        }
        checked = (each for each in settlement.dispatch if each.period.start < reach[self._settings.ac_check])
        return replace(
            settlement, ac_violations=tuple(found for each in checked for found in self._ac_check.violations(each))
        )
