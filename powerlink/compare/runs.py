"""The three runs of a comparison, in lockstep on one stepped service, so that all know the same forecasts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import median

from gasservice.client import Connection
from gasservice.errors import raise_errors
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.compare.baselines import SteadyCapsBaseline, UncoordinatedBaseline
from powerlink.dispatch.ac_check import AcCheck, AcViolation
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.results import Dispatch
from powerlink.errors import DispatchError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.coordinator import Coordinator
from powerlink.negotiation.loop import DEFAULT_PATIENCE
from powerlink.negotiation.negotiator import GasOperator
from powerlink.negotiation.settlement import Ending, Settlement
from powerlink.outputs.files import summary_of
from powerlink.outputs.totals import Totals
from powerlink.periods import HOUR, iso
from powerlink.service.client import ServiceClient
from powerlink.service.compatibility import compatibility_problems
from powerlink.service.scenarios import CollapseError

_TITLES = {"uncoordinated": "Uncoordinated", "steady_caps": "Steady caps", "coordinated": "Coordinated"}


@dataclass
class StrategyRun:
    """What has happened so far under one strategy. Gas figures come from simulation, and not from plans."""

    key: str
    title: str
    line_pack_kg: list[float]  # at the start, and at the end of each record
    totals: Totals = field(default_factory=Totals)
    dispatch: Dispatch = ()  # each period as it was last dispatched
    ac_violations: tuple[AcViolation, ...] = ()
    rounds: list[int] = field(default_factory=list)
    records: list[pb.OperatingRecord] = field(default_factory=list)
    unplanned: int = 0  # negotiations in which the pipeline made no plan
    failure: str = ""  # why it ended early

    def add(self, settlement: Settlement, record: pb.OperatingRecord, line_pack_kg: float) -> None:
        """Add one interval: its settlement, the pipeline's record of it, and the line pack at its end."""
        realised = tuple(each for each in settlement.dispatch if each.period.start < settlement.until)
        self.totals = self.totals.after(settlement)
        self.dispatch = (*(each for each in self.dispatch if each.period < realised[0].period), *realised)
        self.ac_violations += settlement.ac_violations
        self.rounds.append(settlement.rounds)
        self.unplanned += settlement.ending is Ending.CYCLE_FAILED
        self.records.append(record)
        self.line_pack_kg.append(line_pack_kg)

    def summary(self) -> dict[str, float | str | None]:
        records = self.records
        return {
            **summary_of(self.totals),
            "hours": sum(each.end_time.seconds - each.start_time.seconds for each in records) / HOUR.total_seconds(),
            "median_rounds": median(self.rounds or [0]),
            "delivered_kg": sum(each.delivered_kg for each in records),
            "curtailed_kg": sum(each.curtailed_kg for each in records),
            "compression_energy_j": sum(each.compression_energy_j for each in records),
            "worst_violation_pa": max((each.worst_violation_pa for each in records), default=0.0),
            "final_line_pack_kg": self.line_pack_kg[-1],
            "failure": self.failure or None,
        }


@dataclass(frozen=True)
class _Baseline:
    """A baseline's run, with the pipeline and the coordinator that carry it on."""

    run: StrategyRun
    pipeline: UncoordinatedBaseline
    coordinator: Coordinator

    def advance(self, now: datetime, horizon: timedelta) -> None:
        """Negotiate and run one interval, or record why the pipeline cannot."""
        settlement = self.coordinator.negotiate(self.run.totals.newest, now, horizon)
        if settlement.alarm:
            self.run.failure = settlement.alarm
            return
        try:
            record = self.pipeline.run(settlement)
        except CollapseError as error:
            self.run.failure = f"At {iso(settlement.time)} the pipeline had no way to carry these flows: {error}"
        else:
            self.run.add(settlement, record, self.pipeline.line_pack_kg)


class ThreeWayComparison:
    """The same span run uncoordinated, under steady-state caps and coordinated. `runs` are in that order.

    The service must be new, on a stepped clock, and plan only when it is asked.
    """

    def __init__(self, coupling: Coupling, connection: Connection) -> None:
        self._stub = connection.stub
        (pipeline,) = coupling.pipelines
        self._client = client = ServiceClient(connection, pipeline, DEFAULT_PATIENCE).open()
        self.warnings = raise_errors(compatibility_problems(coupling, pipeline, client.network, has_token=False))
        start = client.gas_state()
        self.start = client.now()
        self.runs = tuple(StrategyRun(key, title, [start.state.line_pack_kg]) for key, title in _TITLES.items())
        if coupling.settings.ac_check == "horizon":  # only what is run is compared
            coupling = coupling.with_settings(ac_check="interval")
        self._interval = coupling.interval
        self.heating_value_j_per_kg = client.network.gas.higher_heating_value_j_per_kg
        # These two are shared, as the runs have the same dispatch until the first cut.
        dispatcher = Dispatcher(coupling, dict.fromkeys(coupling.deliveries, self.heating_value_j_per_kg))
        ac_check = AcCheck(coupling)

        def coordinator(operator: GasOperator) -> Coordinator:
            return Coordinator(dispatcher, ac_check, {pipeline.name: operator})

        baselines = UncoordinatedBaseline(client, pipeline, start), SteadyCapsBaseline(client, pipeline, start)
        self._baselines = [
            _Baseline(run, each, coordinator(each)) for run, each in zip(self.runs, baselines, strict=False)
        ]
        self._coordinator = coordinator(client)

    def cycles_in(self, span: timedelta) -> int:
        return math.ceil(span / self._interval)

    def run(self, span: timedelta, on_settled: Callable[[Settlement], None]) -> Iterator[datetime]:
        """Yield the time whenever all three runs have finished an interval. The coordinated one negotiates first."""
        coordinated = self.runs[-1]
        now, horizon = self.start, self._client.horizon
        for _ in range(self.cycles_in(span)):
            settlement = self._coordinator.negotiate(coordinated.totals.newest, now, horizon)
            if settlement.alarm:  # the runs could no longer keep in step
                raise DispatchError(settlement.alarm)
            on_settled(settlement)
            for baseline in self._baselines:
                if not baseline.run.failure:
                    baseline.advance(now, horizon)
            request = pb.AdvanceTimeRequest()
            request.time.FromDatetime(settlement.until)
            record = self._stub.AdvanceTime(request).record
            coordinated.add(settlement, record, self._client.read_state().state.line_pack_kg)
            yield (now := settlement.until)
