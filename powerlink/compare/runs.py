"""The three days, run in lockstep against one stepped service, so that at each time all know the same forecasts."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from statistics import median

from gasservice.client import Connection
from gasservice.errors import raise_errors
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.compare.baselines import CollapseError, SteadyCaps, Unasked
from powerlink.dispatch.ac_check import AcCheck, AcViolation
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.results import Dispatch
from powerlink.errors import ServiceError
from powerlink.inputs.coupling import Coupling
from powerlink.negotiation.loop import DEFAULT_PATIENCE
from powerlink.negotiation.negotiator import Negotiator
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.files import summary_of
from powerlink.outputs.totals import Totals
from powerlink.periods import HOUR, iso
from powerlink.service.client import Link
from powerlink.service.compatibility import misfits

_TITLES = {"uncoordinated": "Uncoordinated", "steady_caps": "Steady caps", "coordinated": "Coordinated"}
# In seconds, between looks for the service's first plan.
_POLL_INTERVAL = 0.1


@dataclass
class Day:
    """What happened, so far. Gas figures come from simulation, and not from what plans or the grid expected."""

    key: str
    title: str
    line_pack_kg: list[float]  # at the start, and at the end of each record
    totals: Totals = field(default_factory=Totals)
    dispatch: Dispatch = ()  # each period as it was last dispatched
    ac_violations: tuple[AcViolation, ...] = ()
    rounds: list[int] = field(default_factory=list)
    records: list[pb.OperatingRecord] = field(default_factory=list)
    failure: str = ""  # why it ended early

    def add(self, settlement: Settlement, record: pb.OperatingRecord, line_pack_kg: float) -> None:
        run = tuple(each for each in settlement.dispatch if each.period.start < settlement.until)
        self.totals = self.totals.after(settlement)
        self.dispatch = (*(each for each in self.dispatch if each.period < run[0].period), *run)
        self.ac_violations += settlement.ac_violations
        self.rounds.append(settlement.rounds)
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


class Comparison:
    """The service must be new, on a stepped clock, and plan only when it is asked."""

    def __init__(self, coupling: Coupling, connection: Connection) -> None:
        self._stub = connection.stub
        self._link = link = Link(connection, coupling, DEFAULT_PATIENCE)
        self.warnings = raise_errors(misfits(coupling, link.network, has_token=False))
        start = self._first_state()
        self.start = link.now()
        self.days = tuple(Day(key, title, [start.state.line_pack_kg]) for key, title in _TITLES.items())
        if coupling.settings.ac_check == "horizon":  # only what is run is compared
            coupling = coupling.with_settings(ac_check="interval")
        # Shared, as the days have the same dispatch until the first cut.
        tools = Dispatcher(coupling, link.network.gas.higher_heating_value_j_per_kg), AcCheck(coupling)
        self._interval = coupling.interval
        others = [each for each in link.network.deliveries if each.id not in coupling.deliveries]
        self._stand_ins = Unasked(connection, start), SteadyCaps(connection, start, others)
        self._negotiators = (
            Negotiator(coupling.with_settings(weights="equal"), *tools, self._stand_ins[0]),  # nothing is cut there
            Negotiator(coupling, *tools, self._stand_ins[1]),
            Negotiator(coupling, *tools, link),
        )

    def cycles_in(self, span: timedelta) -> int:
        return math.ceil(span / self._interval)

    def run(self, span: timedelta) -> Iterator[Settlement]:
        """Yields each coordinated settlement once all three days have run it out, with the clock at its end."""
        *others, coordinated = self.days
        for _ in range(self.cycles_in(span)):
            for day, stand_in, negotiator in zip(others, self._stand_ins, self._negotiators, strict=False):
                if not day.failure:
                    _step(day, stand_in, negotiator)
            settlement = self._negotiators[-1].negotiate(coordinated.totals.newest)
            request = pb.AdvanceTimeRequest()
            request.time.FromDatetime(settlement.until)
            record = self._stub.AdvanceTime(request).record
            coordinated.add(settlement, record, self._link.read_state().state.line_pack_kg)
            yield settlement

    def _first_state(self) -> pb.GetStateResponse:
        while not (state := self._stub.GetState(pb.GetStateRequest(include_state_json=True))).latest_revision:
            time.sleep(_POLL_INTERVAL)
        if not state.state_json:
            raise ServiceError("The gas service found no first state for this network and forecast.")
        return state


def _step(day: Day, stand_in: Unasked, negotiator: Negotiator) -> None:
    settlement = negotiator.negotiate(day.totals.newest)
    try:
        day.add(settlement, stand_in.run(settlement), stand_in.line_pack_kg)
    except CollapseError as error:
        day.failure = f"At {iso(settlement.time)} the pipeline had no way to carry these flows: {error}"
