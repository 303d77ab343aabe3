"""The most extra gas that a delivery can take over a window with nobody cut for it, found by trying plans."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from datetime import datetime

from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.physics import NoSolutionError
from gasservice.planning import Curtailment, Limit, Plan

MOST_KG_PER_S = 10_000.0  # several times what the largest pipeline carries
_LEAST_KG_PER_S = 0.5  # below this, a share of the answer would be lost in a plan's tolerance for cuts
_PRECISION = 1.02  # between a flow that is granted and one that is not
_MARGIN = 0.99  # at the very edge, the same request made in other words could be cut by a few kilograms
_STRIDE = 4.0
_SAME_CUT = 1e-3  # two plans for one shortage differ by this share of a point's cut


@dataclass(frozen=True)
class HeadroomWindow:
    delivery_id: str
    start: datetime
    end: datetime

    def raised(self, forecast: SeriesSet, complete: SeriesSet, extra_kg_per_s: float) -> SeriesSet:
        """With so much more desired throughout, and as much more accepted if less has been."""
        span, series = (self.start.timestamp(), self.end.timestamp()), dict(forecast.series)
        for key in (SeriesKey(kind, self.delivery_id) for kind in (SeriesKind.DELIVERY, SeriesKind.ACCEPTED)):
            if key.kind is SeriesKind.DELIVERY or key in series:
                flow = complete.series[key]
                series[key] = flow.spliced(flow.over(*span) + Series.constant(extra_kg_per_s, *span))
        return replace(forecast, series=series)


@dataclass(frozen=True, eq=False)
class Headroom:
    extra_kg_per_s: float
    plan: Plan  # verified, and with that gas granted
    limit: Limit | None = None  # that stands in the way of more


async def headroom(
    window: HeadroomWindow, forecast: SeriesSet, planned: Callable[[SeriesSet], Awaitable[Plan]]
) -> Headroom:
    """Raises NoSolutionError if there is no verified plan even with nothing extra."""
    base = await planned(forecast)
    if not base.verified:
        raise NoSolutionError(f"even with no extra gas, the verdict is {base.verdict}.")
    search = _Search(window, forecast, planned, base)
    if not _is_cut(window, base):
        await search.run()
    return search.best


class _Search:
    def __init__(
        self, window: HeadroomWindow, forecast: SeriesSet, planned: Callable[[SeriesSet], Awaitable[Plan]], base: Plan
    ) -> None:
        self._window, self._forecast, self._planned, self._base = window, forecast, planned, base
        self._complete = forecast.completed(base.initial_state.mesh.network)
        own = (span.cause for span in base.curtailments if _overlaps(window, span))
        self.best = Headroom(0.0, base, next(filter(None, own), None))

    async def run(self) -> None:
        """Strides up or down from a quarter of the network's load until the answer is bracketed, then halves."""
        deliveries = (one for key, one in self._complete.series.items() if key.kind is SeriesKind.DELIVERY)
        load = sum(flow.integral() / (flow.end - flow.start) for flow in deliveries)
        granted, refused, extra = 0.0, 0.0, min(max(load / _STRIDE, _LEAST_KG_PER_S), MOST_KG_PER_S)
        while True:
            granted, refused = (extra, refused) if await self._is_granted(extra) else (granted, extra)
            if granted == MOST_KG_PER_S or refused == _LEAST_KG_PER_S:
                return
            if not refused:
                extra = min(granted * _STRIDE, MOST_KG_PER_S)
            elif not granted:
                extra = max(refused / _STRIDE, _LEAST_KG_PER_S)
            elif refused > _PRECISION * granted:
                extra = (granted * refused) ** 0.5
            else:
                await self._is_granted(_MARGIN * granted)
                return

    async def _is_granted(self, extra: float) -> bool:
        """If so, it becomes the answer. If not, what stood in its way does."""
        try:
            plan = await self._planned(self._window.raised(self._forecast, self._complete, extra))
        except NoSolutionError:
            return False
        losers = {str(key) for key in plan.allocations if _loses(key, self._base, plan)}
        if plan.verified and not losers and not _is_cut(self._window, plan):
            self.best = replace(self.best, extra_kg_per_s=extra, plan=plan)
            return True
        spans = [span for span in plan.curtailments if f"{span.component_kind}:{span.component_id}" in losers]
        causes = [span.cause for span in sorted(spans, key=lambda span: -span.curtailed_kg)]
        causes += [violation.limit for violation in plan.verification.violations]
        self.best = replace(self.best, limit=next(filter(None, causes), self.best.limit))
        return False


def _cut(plan: Plan, key: SeriesKey) -> Series:
    """Of what was accepted. What an owner has already given up is no loss to it."""
    return abs(plan.allocations[key].accepted - plan.allocations[key].granted)


def _loses(key: SeriesKey, base: Plan, plan: Plan) -> bool:
    """Whether a point is cut more at any time. A cut that only moves to another hour is a loss too."""
    before = _cut(base, key)
    more = (_cut(plan, key) - before).positive_part()
    return more.values.max() >= plan.cut_tolerance_kg_per_s and more.integral() > _SAME_CUT * before.integral()


def _is_cut(window: HeadroomWindow, plan: Plan) -> bool:
    cut = _cut(plan, SeriesKey(SeriesKind.DELIVERY, window.delivery_id))
    return bool(cut.over(window.start.timestamp(), window.end.timestamp()).values.max() >= plan.cut_tolerance_kg_per_s)


def _overlaps(window: HeadroomWindow, span: Curtailment) -> bool:
    is_own = (span.component_kind, span.component_id) == (ComponentKind.DELIVERY, window.delivery_id)
    return is_own and span.start < window.end and span.end > window.start
