"""What happened in a replay: its cycles, and what the gas did between them."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gasservice.network import Network, Series, SeriesKey, SeriesSet
from gasservice.network.display import joined
from gasservice.operations.kept_state import KeptState, OperatingRecord, Passage
from gasservice.operations.outcomes import Outcome, PublishedPlan, Trigger
from gasservice.physics import State
from gasservice.planning import Alarm, Curtailment, Mode, PlanningSettings, Verdict
from gasservice.planning.curtailment import cuts_at, inherited_cause

NO_LIMIT = "accepted by its owner, or asked for after the plan in force was made"


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """One cycle. Its figures are its plan's, over the whole horizon. One that published no plan has a `failure`."""

    revision: int
    time: datetime
    trigger: Trigger
    forecast_revision: int
    seconds: float
    verdict: Verdict = Verdict.FAILED
    failure: str | None = None
    mode: Mode | None = None
    line_pack_kg: float | None = None  # at its start
    compression_energy_j: float | None = None
    curtailed_kg: float | None = None
    least_margin_pa: float | None = None
    alarms: tuple[Alarm, ...] = ()

    @classmethod
    def of(cls, outcome: Outcome, seconds: float) -> "Cycle":
        cycle = cls(**vars(outcome.cycle), seconds=seconds)
        if not isinstance(outcome, PublishedPlan):
            return replace(cycle, failure=outcome.message)
        plan = outcome.plan
        return replace(
            cycle,
            verdict=plan.verdict,
            mode=plan.mode,
            line_pack_kg=float(plan.prediction.line_pack_kg[0]),
            compression_energy_j=plan.compression_energy_j,
            curtailed_kg=plan.curtailed_kg,
            least_margin_pa=plan.verification.least_margin_pa,
            alarms=plan.alarms,
        )

    @property
    def message(self) -> str:
        return self.failure or joined(alarm.message for alarm in self.alarms)

    @property
    def verified(self) -> bool:
        return self.verdict is Verdict.VERIFIED


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """The cycles, and what happened under each plan while it was in force. Check `verified` before use."""

    start: datetime
    end: datetime
    cycles: tuple[Cycle, ...]
    curtailments: tuple[Curtailment, ...]
    pressures: SeriesSet
    final_state: State
    record: OperatingRecord
    simulated_s: float  # less than the span if the state was lost on the way
    pressure_tolerance_pa: float
    set_aside_s: dict[str, float]  # by the name of each sensor that ever was, the longest first
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The worst of the cycles'. Verified plans fail too, if what then happened contradicts them."""
        worst = max((cycle.verdict for cycle in self.cycles), key=list(Verdict).index)
        is_whole = self.simulated_s >= (self.end - self.start).total_seconds()
        held = self.record.worst_violation_pa <= self.pressure_tolerance_pa
        return Verdict.FAILED if not is_whole or (worst is Verdict.VERIFIED and not held) else worst

    @property
    def verified(self) -> bool:
        return self.verdict is Verdict.VERIFIED

    @property
    def curtailed_kg(self) -> float:
        return sum((span.curtailed_kg for span in self.curtailments), 0.0)

    @property
    def curtailed_kg_by_cause(self) -> dict[str, float]:
        """The largest first."""
        masses: dict[str, float] = {}
        for cut in self.curtailments:
            cause = str(cut.cause or NO_LIMIT)
            masses[cause] = masses.get(cause, 0.0) + cut.curtailed_kg
        return dict(sorted(masses.items(), key=lambda item: -item[1]))


class ReplayRecorder:
    """Listens to a pipeline. It keeps no plan, so that a year of cycles fits in memory."""

    def __init__(self, network: Network, settings: PlanningSettings) -> None:
        points = (*network.scheduled_receipts, *network.deliveries, *network.transfers, *network.storages)
        self._points = {SeriesKey.of(point): point for point in points}
        self._settings = settings
        self.cycles: list[Cycle] = []
        self._planned_cuts: tuple[Curtailment, ...] = ()  # of the plan in force
        self._plan_end: datetime | None = None
        self._cuts: dict[SeriesKey, list[Curtailment]] = {}
        self._pressures: list[SeriesSet] = []
        self._set_aside_s: Counter[str] = Counter()

    def add_cycle(self, outcome: Outcome, seconds: float) -> None:
        self.cycles.append(Cycle.of(outcome, seconds))
        if isinstance(outcome, PublishedPlan):
            self._planned_cuts, self._plan_end = outcome.plan.curtailments, outcome.plan.end

    def add_passage(self, passage: Passage) -> None:
        self._pressures += passage.pressures
        for sensor in passage.set_aside:
            self._set_aside_s[sensor.name] += round(
                (passage.pressures[-1].end - passage.pressures[0].start).total_seconds()
            )
        for key, flows in passage.flows.items():
            for cut in cuts_at(self._points[key], flows, self._settings.cut_tolerance_kg_per_s):
                _append_or_extend(self._cuts.setdefault(key, []), self._explained(cut))

    def finished(self, start: datetime, end: datetime, kept: KeptState) -> Replay:
        cuts = (cut for spans in self._cuts.values() for cut in spans)
        return Replay(
            start=start,
            end=end,
            cycles=tuple(self.cycles),
            curtailments=tuple(sorted(cuts, key=lambda cut: cut.start)),
            pressures=_joined(self._pressures) if self._pressures else SeriesSet(start, end, {}),
            final_state=kept.state,
            record=kept.record,
            simulated_s=sum((part.end - part.start).total_seconds() for part in self._pressures),
            pressure_tolerance_pa=self._settings.pressure_tolerance_pa,
            set_aside_s=dict(self._set_aside_s.most_common()),
        )

    def _explained(self, cut: Curtailment) -> Curtailment:
        """Past a plan's end its last day repeats, and so do the causes of its cuts."""
        planned = self._planned_cuts
        if self._plan_end and cut.end <= self._plan_end:
            planned = tuple(other for other in planned if other.start < cut.end and cut.start < other.end)
        return replace(cut, cause=inherited_cause(cut, planned))


def _append_or_extend(cuts: list[Curtailment], cut: Curtailment) -> None:
    """A cut that carries on through a cycle, for the same limit, is one cut."""
    if cuts and (cuts[-1].end, cuts[-1].cause) == (cut.start, cut.cause):
        last = cuts.pop()
        desired, granted = last.desired_kg + cut.desired_kg, last.granted_kg + cut.granted_kg
        cut = replace(cut, start=last.start, desired_kg=desired, granted_kg=granted)
    cuts.append(cut)


def _joined(parts: list[SeriesSet]) -> SeriesSet:
    """Where the state was replaced between two parts, the time that they share has the later one's values."""
    series = {}
    for key in parts[0].series:
        times = np.concatenate([part.series[key].times for part in parts])
        values = np.concatenate([part.series[key].values for part in parts])
        last = np.append(times[1:] > times[:-1], True)
        series[key] = Series(times[last], values[last])
    return SeriesSet(parts[0].start, parts[-1].end, series)
