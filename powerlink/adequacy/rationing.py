"""How much of each tank's fuel the later days of a study need, so that the earlier ones do not burn it for economy.

A first, rough pass finds that out. It dispatches the whole span at once, in long periods and with fractions of units,
asks the pipelines for that gas day by day, and dispatches again under their cuts.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from gasservice.v1 import gas_service_pb2 as pb
from powerlink.adequacy.pipeline import StudiedPipeline
from powerlink.dispatch.caps import Caps, Flows
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import Dispatch
from powerlink.grid.inventories import Tank
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.grants import PeriodGrants
from powerlink.periods import HOUR, Period, periods_covering
from powerlink.service.demands import Demands
from powerlink.service.scenarios import CollapseError


class Rationing:
    """The rough pass over a span, in periods of one length, from the stocks that the dispatch `last` leaves."""

    def __init__(self, dispatcher: Dispatcher, span: Period, period: timedelta, last: Dispatch) -> None:
        self._dispatcher = dispatcher
        self._coupling = coupling = dispatcher.coupling
        self._span = span
        periods = periods_covering(span, period)
        stocks = DispatchRequest.over(coupling, periods[:1], {}, now=span.start, last=last).stocks
        self._request = replace(DispatchRequest.over(coupling, periods, {}, now=span.start), stocks=stocks)
        self._caps = {(delivery, each): math.inf for delivery in coupling.deliveries for each in periods}
        self._draws_per_h: Mapping[str, Mapping[Period, float]] = {}

    def survey(self, pipelines: Mapping[str, StudiedPipeline], horizon: timedelta) -> Iterator[datetime]:
        """Make the pass, and yield each time that it reaches. It ends early where a pipeline has no plan."""
        desired = self._dispatch()
        now = self._span.start
        while desired and now < self._span.end:
            until = min(now + horizon, self._span.end)
            try:
                self._ask(pipelines, desired, Period(now, until))
            except CollapseError:
                break
            yield (now := until)
        self._dispatch()

    def keeping(self, coupling: Coupling, time: datetime) -> Coupling:
        """Return a coupling whose tanks are to keep, at the horizon's end, what is needed from a time on."""
        tanks = (
            replace(each, inventory=replace(each.inventory, final=self._needed(each, time))) for each in coupling.tanks
        )
        return replace(coupling, tanks=tuple(tanks))

    def _ask(self, pipelines: Mapping[str, StudiedPipeline], desired: Flows, span: Period) -> None:
        """Ask for a span's gas, and cap what is cut."""
        periods = [period for period in self._request.periods if period.overlap(span)]
        for pipeline in self._coupling.pipelines:
            operator = pipelines[pipeline.name]
            operator.until = span.end
            plan = operator.exchange(Demands(periods, desired).at(pipeline.deliveries))
            operator.advance(span.end)
            if isinstance(plan, pb.Plan):
                cuts = PeriodGrants.of(plan, periods, pipeline.deliveries).cuts(desired)
                self._caps |= {key: min(flow, self._caps[key]) for key, flow in cuts.items()}

    def _dispatch(self) -> Flows:
        """Dispatch under the caps so far, note what is drawn from the tanks, and return the gas that is needed."""
        model, solution = self._dispatcher.horizon_method.solved(self._request, Caps(self._caps), relaxed=True)
        if solution is None:
            return {}
        periods = self._request.periods
        draws = {
            tank.name: solution.evaluate(model.tank_draw_mw(tank)) / tank.heat_mwh for tank in self._coupling.tanks
        }
        # A tank that feeds no unit has no draw, in no period.
        self._draws_per_h = {name: dict(zip(periods, each.tolist(), strict=False)) for name, each in draws.items()}
        return {
            (delivery, period): max(flow, 0.0)
            for delivery in self._coupling.deliveries
            for period, flow in zip(periods, model.gas_kg_per_s(solution, delivery).tolist(), strict=True)
        }

    def _needed(self, tank: Tank, time: datetime) -> float:
        """Return the least stock at a time from which the later draws can be met, and the final stock kept."""
        inventory = tank.inventory
        needed = inventory.final
        for period, draw_per_h in reversed(list(self._draws_per_h.get(tank.name, {}).items())):
            span = period.left_at(time)
            needed = max(needed - inventory.refilled(span.start, span.end), 0.0) + draw_per_h * (span.length / HOUR)
        return min(needed, inventory.capacity)
