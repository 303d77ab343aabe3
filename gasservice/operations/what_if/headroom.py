"""The most extra gas that a delivery can take over a window with nobody cut for it, found by trying plans."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeAlias

from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.numerics.bisection import Bracket
from gasservice.physics import NoSolutionError
from gasservice.planning import Curtailment, Limit, Plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.screening.costs import require_optimum

MAX_EXTRA_KG_PER_S = 10_000.0  # several times what the largest pipeline carries
_MIN_EXTRA_KG_PER_S = 0.5  # below this, a share of the answer would be lost in a plan's tolerance for cuts
_BRACKET_RATIO = 1.02  # at which the search ends, between a flow that is refused and one that is granted
_BACK_OFF = 0.99  # at the very edge, the same request made in other words could be cut by a few kilograms
_EXPANSION_FACTOR = 4.0  # between trials, until the answer is bracketed
_SAME_CUT = 1e-3  # two plans for one shortage differ by this share of a point's cut

PlanFor: TypeAlias = Callable[[SeriesSet], Awaitable[Plan]]


@dataclass(frozen=True)
class HeadroomWindow:
    """The delivery and the span of time that a query for headroom is about."""

    delivery_id: str
    start: datetime
    end: datetime


@dataclass(frozen=True, eq=False)
class Headroom:
    """The extra flow that a delivery can have, a verified plan that grants it, and the limit in the way of more."""

    extra_kg_per_s: float
    plan: Plan
    limit: Limit | None = None


async def find_headroom(window: HeadroomWindow, forecast: SeriesSet, plan_for: PlanFor) -> Headroom:
    """Return a delivery's headroom on top of a forecast. `plan_for` makes the plan for each trial forecast.

    Raises:
        OutOfTimeError: A trial ran out of time, or has only a provisional plan. Its flow is then neither granted nor
            refused, so there is no answer.
        NoSolutionError: There is no verified plan even with nothing extra.
    """
    base = require_optimum(await plan_for(forecast))
    if not base.verified:
        raise NoSolutionError(f"even with no extra gas, the verdict is {base.verdict}.")
    search = _HeadroomSearch(window, _with_bids_settled(forecast, base), plan_for, base)
    if not _is_cut(window, base):
        await search.run()
    return search.best


def _with_bids_settled(forecast: SeriesSet, base: Plan) -> SeriesSet:
    """Return a forecast in which bidders ask for just what they were granted, so that no trial moves their gas."""
    if not forecast.bids:
        return forecast
    complete = forecast.completed(base.initial_state.mesh.network).series
    series = dict(forecast.series)
    for name in (name for bid in forecast.bids for name in bid.delivery_ids):
        desired, accepted = (SeriesKey(kind, name) for kind in (SeriesKind.DELIVERY, SeriesKind.ACCEPTED))
        series[desired] = complete[desired].spliced(base.allocations[desired].desired)
        series[accepted] = complete[accepted].spliced(base.allocations[desired].granted)
    return replace(forecast, series=series, bids=())


class _HeadroomSearch:
    """A search whose trials each update `best`: with their flow if it is granted, and otherwise with their limit."""

    def __init__(self, window: HeadroomWindow, forecast: SeriesSet, plan_for: PlanFor, base: Plan) -> None:
        self._window = window
        self._forecast = forecast
        self._plan_for = plan_for
        self._base = base
        self._network = base.initial_state.mesh.network
        self._complete = forecast.completed(self._network)
        own_causes = (cut.cause for cut in base.curtailments if _overlaps(window, cut))
        self.best = Headroom(0.0, base, next(filter(None, own_causes), None))

    async def run(self) -> None:
        bracket = await self._find_bracket()
        if bracket is None:
            return
        while bracket.ratio > _BRACKET_RATIO:
            trial = bracket.geometric_midpoint
            bracket = bracket.narrowed(trial, is_feasible=await self._try_extra(trial))
        await self._try_extra(_BACK_OFF * bracket.feasible)

    async def _find_bracket(self) -> Bracket | None:
        """Step up or down from a share of the network's load. Return None if a bound of the search comes first."""
        deliveries = (flow for key, flow in self._complete.series.items() if key.kind is SeriesKind.DELIVERY)
        load_kg_per_s = sum(flow.integral() / (flow.end - flow.start) for flow in deliveries)
        last = _within_bounds(load_kg_per_s / _EXPANSION_FACTOR)
        is_rising = await self._try_extra(last)
        factor = _EXPANSION_FACTOR if is_rising else 1 / _EXPANSION_FACTOR
        while (trial := _within_bounds(last * factor)) != last:
            is_granted = await self._try_extra(trial)
            if is_granted != is_rising:
                return Bracket(feasible=min(last, trial), infeasible=max(last, trial))
            last = trial
        return None

    async def _try_extra(self, extra_kg_per_s: float) -> bool:
        """Return whether a verified plan grants this much more, and cuts nobody further."""
        try:
            plan = require_optimum(await self._plan_for(self._forecast_with(extra_kg_per_s)))
        except OutOfTimeError:
            raise
        except NoSolutionError:
            return False
        harmed = await asyncio.to_thread(self._harmed_by, plan)  # with many points, too long for the event loop
        if plan.verified and not harmed and not _is_cut(self._window, plan):
            self.best = replace(self.best, extra_kg_per_s=extra_kg_per_s, plan=plan)
            return True
        cuts = [cut for cut in plan.curtailments if ComponentRef.of(cut) in harmed]
        causes = [cut.cause for cut in sorted(cuts, key=lambda cut: -cut.curtailed_kg)]
        causes += [violation.limit for violation in plan.verification.violations]
        self.best = replace(self.best, limit=next(filter(None, causes), self.best.limit))
        return False

    def _harmed_by(self, plan: Plan) -> set[ComponentRef]:
        return {point.ref for point in self._network.points if _is_cut_more(SeriesKey.of(point), self._base, plan)}

    def _forecast_with(self, extra_kg_per_s: float) -> SeriesSet:
        """Return the forecast with more desired throughout the window, and as much more accepted if less had been."""
        span = self._window.start.timestamp(), self._window.end.timestamp()
        series = dict(self._forecast.series)
        for kind in (SeriesKind.DELIVERY, SeriesKind.ACCEPTED):
            key = SeriesKey(kind, self._window.delivery_id)
            if kind is SeriesKind.DELIVERY or key in series:
                flow = self._complete.series[key]
                series[key] = flow.spliced(flow.over(*span) + Series.constant(extra_kg_per_s, *span))
        return replace(self._forecast, series=series)


def _within_bounds(extra_kg_per_s: float) -> float:
    return min(max(extra_kg_per_s, _MIN_EXTRA_KG_PER_S), MAX_EXTRA_KG_PER_S)


def _cut_flow(plan: Plan, key: SeriesKey) -> Series:
    """Return a point's accepted flow less its granted one. What its owner has already given up is no loss to it."""
    return abs(plan.allocations[key].accepted - plan.allocations[key].granted)


def _is_cut_more(key: SeriesKey, base: Plan, plan: Plan) -> bool:
    """Return whether a plan cuts a point more than the base plan at any time, as when a cut moves to another hour."""
    if key not in plan.allocations or plan.allocations[key].granted is plan.allocations[key].accepted:
        return False
    before = _cut_flow(base, key)
    more = (_cut_flow(plan, key) - before).positive_part()
    return more.values.max() >= plan.cut_tolerance_kg_per_s and more.integral() > _SAME_CUT * before.integral()


def _is_cut(window: HeadroomWindow, plan: Plan) -> bool:
    """Return whether a plan cuts the window's delivery within the window."""
    cut = _cut_flow(plan, SeriesKey(SeriesKind.DELIVERY, window.delivery_id))
    return bool(cut.over(window.start.timestamp(), window.end.timestamp()).values.max() >= plan.cut_tolerance_kg_per_s)


def _overlaps(window: HeadroomWindow, cut: Curtailment) -> bool:
    """Return whether a curtailment is of the window's delivery, and at least partly within the window."""
    is_own = ComponentRef.of(cut) == ComponentRef(ComponentKind.DELIVERY, window.delivery_id)
    return is_own and cut.start < window.end and cut.end > window.start
