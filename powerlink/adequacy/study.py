"""Negotiating and dispatching day after day, ahead of the gas services, and adding up each day."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from gasservice.errors import InputError
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.adequacy.pipeline import StudiedPipeline
from powerlink.adequacy.rationing import Rationing
from powerlink.dispatch.ac_check import AcCheck
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.results import Dispatch, stock_at
from powerlink.errors import ServiceError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.coordinator import Coordinator
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.outputs.totals import DispatchAmounts
from powerlink.periods import DAY, HOUR, Period, iso
from powerlink.service.scenarios import CollapseError, ScenarioChain
from powerlink.service.services import GasServices, heating_values_of
from powerlink.state.folder import read_state, resumed


@dataclass(frozen=True)
class StudySettings:
    """The choices of a study.

    Attributes:
        duration: How far it looks ahead.
        every: The time between negotiations. There is one at each midnight too, and one in each horizon.
        later_period: The length of the periods after the first 24 hours, unless the coupling's own are longer.
        state_dir: The folder of a run, whose states and stocks it starts from, or None for the coupling's own.
    """

    duration: timedelta
    every: timedelta
    later_period: timedelta
    state_dir: Path | None


@dataclass
class StudyDay:
    """One calendar day of a study, or the part of it that the study covers.

    Attributes:
        span: Its span, in the coupling's time zone.
        amounts: Its energy, cost and gas.
        peak_unserved_mw: The most load that is shed at once.
        reserve_short_mwh: The spinning reserve that is missing, over time.
        stocks: What each tank holds at its end, by the tank's name.
        doubts: Why its figures may not hold, as when a pipeline's plan is not verified.
    """

    span: Period
    amounts: DispatchAmounts = field(default_factory=DispatchAmounts)
    peak_unserved_mw: float = 0.0
    reserve_short_mwh: float = 0.0
    stocks: dict[str, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


class AdequacyStudy:
    """A study from the pipelines' present states. It changes nothing in their services.

    Args:
        coupling: The grid.
        services: Its pipelines' services.
        settings: Its choices.

    Attributes:
        span: The span that is studied.
        days: The days that are done.
        dispatch: The periods of those days, as they were run.
        failure: Why the study ended early, or "".
    """

    def __init__(self, coupling: Coupling, services: GasServices, settings: StudySettings) -> None:
        self.coupling = coupling.with_settings(ac_check="off", commitment_interval=None)
        self._links = services.links
        self._starts = [link.client.gas_state() for link in self._links]
        start = max(each.state.time.ToDatetime(UTC) for each in self._starts)
        self.span = Period(start, start + settings.duration)
        self._horizon = min(services.horizon, DAY)
        self._every = min(settings.every, self._horizon)
        self._later_period = max(settings.later_period, coupling.settings.period)
        self._dispatcher = Dispatcher(self.coupling, heating_values_of(self._links, {}))
        self._last = _stored(settings.state_dir, coupling, start) if settings.state_dir else None
        last = self._last.dispatch if self._last else ()
        self._rationing = Rationing(self._dispatcher, self.span, self._later_period, last)
        self.days: list[StudyDay] = []
        self.dispatch: Dispatch = ()
        self.failure = ""

    @property
    def is_adequate(self) -> bool | None:
        """Whether all load is served, or None if that is not known, as a day is in doubt or was not reached."""
        if any(day.amounts.unserved_mwh for day in self.days):
            return False
        return None if self.failure or any(day.doubts for day in self.days) else True

    def ration(self) -> Iterator[datetime]:
        """Find out what the later days need from the tanks, and yield each time that this has reached."""
        return self._rationing.survey(self._pipelines(), self._horizon)

    def run(self) -> Iterator[StudyDay]:
        """Yield each day as it is done. The study ends early if a pipeline has no plan for what is drawn."""
        pipelines = self._pipelines()
        for day in map(StudyDay, self._day_spans()):
            now = day.span.start
            try:
                while now < day.span.end:
                    now = self._step(pipelines, day, now)
            except CollapseError as error:
                self.failure = f"From {iso(now)} a pipeline has no plan for what the grid would draw: {error}"
                return
            self.days.append(day)
            yield day

    def _day_spans(self) -> Iterator[Period]:
        zone = self.coupling.files.file.time_zone or UTC
        start = self.span.start
        while start < self.span.end:
            midnight = datetime.combine(start.astimezone(zone).date() + DAY, time(), zone).astimezone(UTC)
            yield Period(start, min(midnight, self.span.end))
            start = midnight

    def _pipelines(self) -> dict[str, StudiedPipeline]:
        pipelines = {}
        for link, start in zip(self._links, self._starts, strict=True):
            chain = ScenarioChain(link.client, start)
            if chain.time < self.span.start:  # each service's state is as old as its last cycle
                answer = chain.evaluate(pb.EvaluateScenarioRequest(view=pb.PLAN_VIEW_SUMMARY), self.span.start)
                try:
                    chain.follow(answer, self.span.start)
                except CollapseError as error:
                    raise ServiceError(
                        f"Pipeline {link.pipeline.name} has no plan from its present state: {error}"
                    ) from None
            pipelines[link.pipeline.name] = StudiedPipeline(
                chain, link.pipeline, self.coupling.settings.period, takes_bids=link.client.takes_bids
            )
        return pipelines

    def _step(self, pipelines: dict[str, StudiedPipeline], day: StudyDay, now: datetime) -> datetime:
        """Negotiate, run the settlement until the next negotiation, add that to the day, and return its end."""
        until = min(now + self._every, day.span.end)
        horizon = min(self._horizon, max(self.span.end, until) - now)
        coupling = self._rationing.keeping(self.coupling, now + horizon)
        if now >= self.span.start + DAY:
            coupling = coupling.with_settings(period=self._later_period)
        self._dispatcher = Dispatcher(coupling, self._dispatcher.heating_values, self._dispatcher)
        for pipeline in pipelines.values():
            pipeline.until = until
        coordinator = Coordinator(self._dispatcher, AcCheck(coupling), pipelines)
        settlement = self._last = coordinator.negotiate(self._last, now, horizon)
        until = min(until, settlement.until if settlement.ending is Ending.NO_DISPATCH else settlement.periods[-1].end)
        for pipeline in pipelines.values():
            pipeline.advance(until)
        self._add(day, settlement, Period(now, until))
        return until

    def _add(self, day: StudyDay, settlement: Settlement, span: Period) -> None:
        run = tuple(each for each in settlement.dispatch if each.period.overlap(span))
        self.dispatch = (*(each for each in self.dispatch if each.period < run[0].period), *run)
        day.amounts += DispatchAmounts.of(settlement, span)
        day.peak_unserved_mw = max(day.peak_unserved_mw, *(each.unserved_mw for each in run))
        day.reserve_short_mwh += sum(each.reserve_shortfall_mw * (each.period.overlap(span) / HOUR) for each in run)
        stocks = {tank.name: stock_at(run, tank.inventory, span.end) for tank in self.coupling.tanks}
        day.stocks = {name: stock.amount for name, stock in stocks.items() if stock}
        day.doubts += (doubt for doubt in _doubts(settlement) if doubt not in day.doubts)


def _doubts(settlement: Settlement) -> Iterator[str]:
    if settlement.ending is Ending.NO_DISPATCH:
        yield settlement.alarm
        return
    for name, part in settlement.pipelines.items():
        pipeline = f"Pipeline {name}" if name else "The pipeline"
        if part.plan is None or part.ending not in (Ending.GRANTED, Ending.ROUND_LIMIT):
            yield f"{pipeline} did not grant this gas. {part.message}"
        elif part.plan.verdict != pb.VERDICT_VERIFIED:
            yield f"{pipeline} has a plan that is {pb.Verdict.Name(part.plan.verdict).removeprefix('VERDICT_')}."
        elif part.plan.provisional:
            yield f"{pipeline} has only a provisional plan, which may cut more than it must."


def _stored(state_dir: Path, coupling: Coupling, now: datetime) -> Settlement:
    if (record := read_state(state_dir)) is None:
        raise InputError.at(
            str(state_dir), "no run has kept its state here. Give the folder of powerlink run --state-dir."
        )
    return resumed(state_dir, record, coupling, max(now, record.periods[0].start))
