"""What happened in a replay: its cycles, and what the gas did between them."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gasservice.network import Network, Series, SeriesKey, SeriesSet
from gasservice.network.display import joined
from gasservice.operations.cycles.outcomes import FailureReason, Outcome, PublishedPlan, Trigger
from gasservice.operations.state.kept_state import KeptState, OperatingRecord
from gasservice.operations.state.simulation import SimulatedInterval
from gasservice.physics import State
from gasservice.planning import Alarm, Curtailment, Mode, PlanningSettings, Verdict
from gasservice.planning.curtailment import cuts_at, inherited_cause

NO_LIMIT = "accepted by its owner, or asked for after the plan in force was made"


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """One cycle of a replay. Its figures are those of its plan, over the whole horizon, and None if it has no plan.

    Attributes:
        revision: The cycle's number, from 1.
        time: The time on the replay's clock at which it ran.
        trigger: What started it.
        forecast_revision: The revision of the forecasts and outages that it planned for.
        seconds: How long it took on the wall clock.
        verdict: Its plan's verdict, or FAILED if it published no plan.
        failure: Why it published no plan, or None if it did.
        mode: MLS if its plan cuts gas, and otherwise ETC.
        line_pack_kg: The gas in the pipes when its plan starts.
        compression_energy_j: The energy that its plan's compressors use.
        curtailed_kg: The gas that its plan cuts.
        least_margin_pa: The least distance from a pressure to its limit, which is negative past the limit.
        alarms: Its plan's alarms.
        provisional: Whether its plan was made by simulation alone, and so may cut more gas than it must.
    """

    revision: int
    time: datetime
    trigger: Trigger
    forecast_revision: int
    seconds: float
    verdict: Verdict = Verdict.FAILED
    failure: str | None = None
    mode: Mode | None = None
    line_pack_kg: float | None = None
    compression_energy_j: float | None = None
    curtailed_kg: float | None = None
    least_margin_pa: float | None = None
    alarms: tuple[Alarm, ...] = ()
    provisional: bool = False

    @classmethod
    def of(cls, outcome: Outcome, seconds: float) -> "Cycle":
        """Return the summary of a cycle's outcome.

        Args:
            outcome: The plan that the cycle published, or its failure.
            seconds: How long the cycle took on the wall clock.
        """
        cycle = cls(
            revision=outcome.cycle.revision,
            time=outcome.cycle.time,
            trigger=outcome.cycle.trigger,
            forecast_revision=outcome.cycle.forecast_revision,
            seconds=seconds,
        )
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
            provisional=plan.provisional,
        )

    @property
    def message(self) -> str:
        """Why the cycle failed, or else its alarms and whether its plan is provisional. It is empty if all is well."""
        notes = ["The plan is provisional."] if self.provisional else []
        return self.failure or joined([*(alarm.message for alarm in self.alarms), *notes])

    @property
    def verified(self) -> bool:
        """True if the cycle published a plan whose verdict is VERIFIED."""
        return self.verdict is Verdict.VERIFIED


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay:
    """A replay's cycles, and what happened under each plan while it was in force. Check `verified` before use.

    Attributes:
        start: When the first cycle ran.
        end: When the replay's clock stopped.
        cycles: Every cycle, in order.
        curtailments: The cuts that took place, in order of their start.
        pressures: Each junction's pressure through the replay, in Pa.
        final_state: The state of the gas at the end.
        record: The totals of compression energy and of gas delivered and cut, and the worst pressure violation.
        simulated_s: The time that was simulated. It is less than the span if the state was lost on the way.
        pressure_tolerance_pa: How far a pressure may pass its limit and still count as holding it.
        set_aside_s: How long each sensor that was ever set aside as faulty stayed so, by name, the longest first.
        warnings: Notes for the summary that `write_replay` writes, such as those from reading the files.
    """

    start: datetime
    end: datetime
    cycles: tuple[Cycle, ...]
    curtailments: tuple[Curtailment, ...]
    pressures: SeriesSet
    final_state: State
    record: OperatingRecord
    simulated_s: float
    pressure_tolerance_pa: float
    set_aside_s: dict[str, float]
    warnings: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The worst of the cycles' verdicts, or FAILED if the state was lost or verified plans broke a limit."""
        worst = max((cycle.verdict for cycle in self.cycles), key=list(Verdict).index)
        is_fully_simulated = self.simulated_s >= (self.end - self.start).total_seconds()
        held = self.record.worst_violation_pa <= self.pressure_tolerance_pa
        return Verdict.FAILED if not is_fully_simulated or (worst is Verdict.VERIFIED and not held) else worst

    @property
    def verified(self) -> bool:
        """True if every cycle's plan was verified, and the pressures then held their limits."""
        return self.verdict is Verdict.VERIFIED

    @property
    def curtailed_kg(self) -> float:
        """All the gas that was cut."""
        return sum((span.curtailed_kg for span in self.curtailments), 0.0)

    @property
    def curtailed_kg_by_cause(self) -> dict[str, float]:
        """The gas that was cut, by the description of the limit that caused it, the largest first."""
        masses: dict[str, float] = {}
        for cut in self.curtailments:
            cause = str(cut.cause or NO_LIMIT)
            masses[cause] = masses.get(cause, 0.0) + cut.curtailed_kg
        return dict(sorted(masses.items(), key=lambda item: -item[1]))


class ReplayRecorder:
    """Gathers a `Replay` from the cycles as they run. It keeps no plan, so that a year of cycles fits in memory."""

    def __init__(self, network: Network, settings: PlanningSettings) -> None:
        points = (*network.scheduled_receipts, *network.deliveries, *network.transfers, *network.storages)
        self._points = {SeriesKey.of(point): point for point in points}
        self._settings = settings
        self.cycles: list[Cycle] = []
        self.has_timed_out = False
        self._planned_cuts: tuple[Curtailment, ...] = ()  # of the plan in force
        self._plan_end: datetime | None = None
        self._cuts: dict[SeriesKey, list[Curtailment]] = {}
        self._pressures: list[SeriesSet] = []
        self._set_aside_s: Counter[str] = Counter()

    def add_cycle(self, outcome: Outcome, seconds: float) -> None:
        """Record a cycle that has ended."""
        self.cycles.append(Cycle.of(outcome, seconds))
        if isinstance(outcome, PublishedPlan):
            self._planned_cuts = outcome.plan.curtailments
            self._plan_end = outcome.plan.end
        elif outcome.reason is FailureReason.DEADLINE:
            self.has_timed_out = True

    def add_interval(self, interval: SimulatedInterval) -> None:
        """Record the pressures and cuts of an interval that has been simulated under the plan in force."""
        self._pressures += interval.pressures
        for sensor in interval.set_aside:
            self._set_aside_s[sensor.name] += round(
                (interval.pressures[-1].end - interval.pressures[0].start).total_seconds()
            )
        for key, flows in interval.flows.items():
            for cut in cuts_at(self._points[key], flows, self._settings.cut_tolerance_kg_per_s):
                _append_or_extend(self._cuts.setdefault(key, []), self._with_cause(cut))

    def finished(self, start: datetime, end: datetime, kept: KeptState) -> Replay:
        """Return all that has been recorded, with the state at the end."""
        cuts = (cut for spans in self._cuts.values() for cut in spans)
        return Replay(
            start=start,
            end=end,
            cycles=tuple(self.cycles),
            curtailments=tuple(sorted(cuts, key=lambda cut: cut.start)),
            pressures=_concatenated(self._pressures) if self._pressures else SeriesSet(start, end, {}),
            final_state=kept.state,
            record=kept.record,
            simulated_s=sum((part.end - part.start).total_seconds() for part in self._pressures),
            pressure_tolerance_pa=self._settings.pressure_tolerance_pa,
            set_aside_s=dict(self._set_aside_s.most_common()),
        )

    def _with_cause(self, cut: Curtailment) -> Curtailment:
        """Return a cut with the cause that the plan in force gave it. Past the plan's end, any of its causes may do."""
        planned = self._planned_cuts
        if self._plan_end and cut.end <= self._plan_end:
            planned = tuple(other for other in planned if other.start < cut.end and cut.start < other.end)
        return replace(cut, cause=inherited_cause(cut, planned))


def _append_or_extend(cuts: list[Curtailment], cut: Curtailment) -> None:
    """Add a cut to a point's list. One that carries on from the last, for the same limit, is merged with it."""
    if cuts and (cuts[-1].end, cuts[-1].cause) == (cut.start, cut.cause):
        last = cuts.pop()
        desired = last.desired_kg + cut.desired_kg
        granted = last.granted_kg + cut.granted_kg
        cut = replace(cut, start=last.start, desired_kg=desired, granted_kg=granted)
    cuts.append(cut)


def _concatenated(parts: list[SeriesSet]) -> SeriesSet:
    """Join consecutive series. A time that two parts share takes the later part's value, as estimation may jump."""
    series = {}
    for key in parts[0].series:
        times = np.concatenate([part.series[key].times for part in parts])
        values = np.concatenate([part.series[key].values for part in parts])
        last = np.append(times[1:] > times[:-1], True)
        series[key] = Series(times[last], values[last])
    return SeriesSet(parts[0].start, parts[-1].end, series)
