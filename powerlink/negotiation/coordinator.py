"""One dispatch for the whole grid, out of its negotiations with each of its pipelines in turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce
from operator import or_

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.keeping import kept_decisions
from powerlink.dispatch.request import DispatchRequest
from powerlink.errors import DispatchError, InfeasiblePeriodError
from powerlink.negotiation.compressor_loads import planned_loads, with_planned_loads
from powerlink.negotiation.negotiator import GasOperator, Negotiator
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.periods import Period, periods_covering

_Parts = dict[str, Settlement]  # by the name of the pipeline, with the one that was settled last at the end


class Coordinator:
    """The grid's side of all its negotiations. It has no state: the settlement in force is passed in to each call.

    Each pipeline is negotiated with under the others' newest caps, which is the Gauss-Seidel method.

    Args:
        dispatcher: The grid's dispatcher.
        ac_check: Its AC check.
        operators: The gas side of each pipeline, by its name.
    """

    def __init__(self, dispatcher: Dispatcher, ac_check: AcCheck, operators: Mapping[str, GasOperator]) -> None:
        self._dispatcher = dispatcher
        self._coupling = dispatcher.coupling
        self._settings = dispatcher.coupling.settings
        self._ac_check = ac_check
        self._pipelines = {each.name: each for each in self._coupling.pipelines}
        self._negotiators = {
            name: Negotiator(dispatcher, each, operators[name]) for name, each in self._pipelines.items()
        }

    def negotiate(
        self, last: Settlement | None, now: datetime, horizon: timedelta, *, recommit: bool = False
    ) -> Settlement:
        """Negotiate afresh with every pipeline. With `recommit`, no commitment is kept from the last negotiation.

        Raises:
            DispatchError: The present period has no dispatch, and there is no last one to keep.
        """
        interval = None if recommit else self._settings.commitment_interval
        hold = bool(last and interval and Period.around(now, interval) == Period.around(last.time, interval))
        earlier = last.pipelines if last else {}

        def settle(periods: Sequence[Period]) -> Settlement:
            request = self._request(periods, now, last, earlier, hold_commitment=hold)
            parts = dict(earlier)
            for name, negotiator in self._negotiators.items():
                part = negotiator.negotiate(self._under_others(request, parts, name), now, parts.pop(name, None))
                request = self._with_part(request, parts, name, part)
            return self._reconciled(request, parts)

        periods = periods_covering(Period(now, now + horizon), self._settings.period)
        return self._as_far_as_feasible(settle, periods, now, last, alarm="")

    def react(self, last: Settlement, now: datetime, name: str, plan: pb.Plan) -> Settlement | None:
        """Negotiate on if a pipeline's new plan cuts accepted gas, or else return None."""
        ahead = tuple(each for each in last.dispatch if each.period.end > now)
        if last.ending is Ending.NO_DISPATCH or not self._negotiators[name].falls_short(plan, ahead):
            return None

        def settle(periods: Sequence[Period]) -> Settlement:
            parts = {each: _from(part, periods, now) for each, part in last.pipelines.items()}
            parts[name] = replace(parts[name], plan=plan)
            request = self._request(periods, now, last, parts, hold_commitment=False)
            part = self._negotiators[name].react(self._under_others(request, parts, name), now, parts.pop(name), plan)
            return self._reconciled(self._with_part(request, parts, name, part), parts)

        settlement = self._as_far_as_feasible(settle, [each.period for each in ahead], now, last, last.alarm)
        return replace(settlement, reaction=True)

    def _request(
        self,
        periods: Sequence[Period],
        now: datetime,
        last: Settlement | None,
        parts: Mapping[str, Settlement],
        *,
        hold_commitment: bool,
    ) -> DispatchRequest:
        loads = (planned_loads(part.plan, self._pipelines[name].compressors, periods) for name, part in parts.items())
        return DispatchRequest.over(
            self._coupling,
            periods,
            {key: mw for each in loads for key, mw in each.items()},
            now=now,
            last=last.dispatch if last else (),
            hold_commitment=hold_commitment,
        )

    def _under_others(self, request: DispatchRequest, parts: _Parts, name: str) -> DispatchRequest:
        others = (part for each, part in parts.items() if each != name)
        caps = (part.caps.rolled_forward(part.periods, request.periods) for part in others)
        return replace(request, other_caps=reduce(or_, caps, Caps()))

    def _with_part(self, request: DispatchRequest, parts: _Parts, name: str, part: Settlement) -> DispatchRequest:
        """Put a pipeline's new settlement at the end of `parts`, and return the request with its compressors' loads."""
        parts.pop(name, None)
        parts[name] = part
        return with_planned_loads(request, self._coupling, part.plan, self._pipelines[name].compressors)

    def _reconciled(self, request: DispatchRequest, parts: _Parts) -> Settlement:
        """Return one settlement, whose dispatch every pipeline's plan can feed.

        One pipeline's caps raise the demand on another. That one is then asked once more, and after that is capped.
        """
        asked: set[str] = set()
        capped: set[str] = set()
        while True:
            *earlier, newest = parts
            dispatch = parts[newest].dispatch
            open_names = (name for name in earlier if name not in capped)
            short = (name for name in open_names if self._negotiators[name].falls_short(parts[name].plan, dispatch))
            if (name := next(short, None)) is None:
                break
            old = parts[name]
            under_others = self._under_others(request, parts, name)
            if name in asked or old.ending is not Ending.GRANTED:
                part = self._negotiators[name].within_grants(under_others, old, dispatch)
                capped.add(name)
            else:
                part = self._negotiators[name].negotiate(under_others, old.time, old)
                part = replace(part, rounds=old.rounds + part.rounds)
                asked.add(name)
            request = self._with_part(request, parts, name, part)
        told = {name: each.told(parts[name], dispatch) for name, each in self._negotiators.items()}
        told |= {name: self._negotiators[name].announce(told[name]) for name in capped}
        whole = _combined(told)
        if len(parts) > 1:  # each part's is under the others' caps
            whole = replace(
                whole, unlimited=self._dispatcher.dispatch(request, Caps()) if whole.caps.flows else dispatch
            )
        return whole

    def _as_far_as_feasible(
        self,
        settle: Callable[[Sequence[Period]], Settlement],
        periods: Sequence[Period],
        now: datetime,
        last: Settlement | None,
        alarm: str,
    ) -> Settlement:
        """Settle the periods before the first that has no dispatch. If there are none, keep the last dispatch."""
        while True:
            try:
                settlement = settle(periods)
                break
            except DispatchError as error:
                alarm = str(error)
                infeasible_from = error.start if isinstance(error, InfeasiblePeriodError) else periods[0].start
                periods = [each for each in periods if each.start < infeasible_from]
                if not periods:
                    if last is None:
                        raise
                    settlement = self._kept(last, now)
                    break
        until = min(settlement.until, settlement.periods[-1].end) if alarm else settlement.until
        return self._with_ac_check(replace(settlement, alarm=alarm, until=until))

    def _kept(self, last: Settlement, now: datetime) -> Settlement:
        """Return the last dispatch as a settlement for the present period, and tell the pipelines of it."""
        present = Period.around(now, self._settings.period)
        periods = periods_covering(Period(now, max(present.end, last.periods[-1].end)), self._settings.period)
        request = self._request(periods, now, last, last.pipelines, hold_commitment=False)
        dispatch = self._dispatcher.accounted(request, list(kept_decisions(self._coupling, request, last.dispatch)))
        until = min(present.end, Period.around(now, self._coupling.interval).end)
        parts = {}
        for name, negotiator in self._negotiators.items():
            old = last.pipelines.get(name)
            caps = old.caps.rolled_forward(old.periods, periods) if old else Caps()
            part = Settlement(
                now, until, Ending.NO_DISPATCH, 0, dispatch, dispatch, None, caps, old.plan if old else None
            )
            parts[name] = negotiator.announce(part)
        whole = _combined(parts)
        return replace(whole, ending=Ending.NO_DISPATCH, message=f"The last dispatch is kept. {whole.message}".strip())

    def _with_ac_check(self, settlement: Settlement) -> Settlement:
        checked_until = {
            "horizon": settlement.periods[-1].end,
            "interval": settlement.until,
            "off": settlement.periods[0].start,
        }
        checked = (each for each in settlement.dispatch if each.period.start < checked_until[self._settings.ac_check])
        violations = tuple(found for each in checked for found in self._ac_check.violations(each))
        return replace(settlement, ac_violations=violations)


def _from(part: Settlement, periods: Sequence[Period], now: datetime) -> Settlement:
    """Return an earlier settlement as it stands now, for some of its periods, and with no rounds of its own."""
    dispatch, unlimited = (
        tuple(each for each in one if each.period in periods) for one in (part.dispatch, part.unlimited)
    )
    return replace(part, time=now, rounds=0, dispatch=dispatch, unlimited=unlimited)


def _combined(parts: _Parts) -> Settlement:
    """Return the settlements of one dispatch with several pipelines as one, which is no better than the worst."""
    worst = max(
        parts.values(), key=lambda each: (list(Ending).index(each.ending), each.verdict != "VERIFIED", each.mode)
    )
    weights = {key: weight for part in parts.values() for key, weight in (part.weights or {}).items()}
    return replace(
        worst,
        rounds=sum(part.rounds for part in parts.values()),
        weights=weights or None,
        caps=reduce(or_, (part.caps for part in parts.values())),
        message=" ".join(
            f"{name}: {part.message}" if name else part.message for name, part in parts.items() if part.message
        ),
        bid=worst.bid if len(parts) == 1 else None,
        pipelines=parts,
    )
