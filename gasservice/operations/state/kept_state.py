"""The gas state that the service keeps from cycle to cycle, with what is known of its past and its quality."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.tracking import Estimate
from gasservice.estimation.windows import FilterCheckpoint
from gasservice.network import SeriesKey, SeriesKind
from gasservice.operations.state.habits import Habits
from gasservice.operations.state.prediction_errors import PredictionErrors
from gasservice.physics import State
from gasservice.planning import Plan
from gasservice.planning.problem.experience import Experience


@dataclass(frozen=True)
class OperatingRecord:
    """The totals of what the kept state went through over a span."""

    start: datetime
    end: datetime
    compression_energy_j: float = 0.0
    delivered_kg: float = 0.0
    curtailed_kg: float = 0.0
    worst_violation_pa: float = 0.0

    def followed_by(self, later: "OperatingRecord") -> "OperatingRecord":
        """Return the record of this span and a later one together."""
        return OperatingRecord(
            start=self.start,
            end=later.end,
            compression_energy_j=self.compression_energy_j + later.compression_energy_j,
            delivered_kg=self.delivered_kg + later.delivered_kg,
            curtailed_kg=self.curtailed_kg + later.curtailed_kg,
            worst_violation_pa=max(self.worst_violation_pa, later.worst_violation_pa),
        )


@dataclass(frozen=True)
class QualityFlag:
    """A warning that the kept state may be far from the real one since `time`, and the reason."""

    time: datetime
    reason: str


@dataclass(frozen=True, eq=False)
class KeptState:
    """The service's best knowledge of the gas in the network.

    Attributes:
        state: The pressures and flows.
        line_pack_kg: The state's line pack, worked out in the worker so that the service's process never has to.
        record: The totals since the first state.
        latest: The totals of the one advance that led to this state.
        quality_flag: The newest reason to distrust the state, if there has been one.
        flows: The flow in kg/s at each point when the advance ended, from which the next one ramps.
        estimate: The state estimator's results and memory, if readings have had a part in the state.
        prediction_errors: How far plans have been from the estimate, while readings of pressure correct that.
        habits: What metered deliveries usually take beyond their grants.
    """

    state: State
    line_pack_kg: float
    record: OperatingRecord
    latest: OperatingRecord
    quality_flag: QualityFlag | None = None
    flows: dict[SeriesKey, float] = field(default_factory=dict)
    estimate: Estimate | None = None
    prediction_errors: PredictionErrors | None = None
    habits: Habits = field(default_factory=Habits)

    @property
    def needs_readings_after(self) -> datetime:
        """The time up to which readings can no longer affect this state or its successors."""
        checkpoint = self.estimate.checkpoint if self.estimate else FilterCheckpoint(self.state)
        return checkpoint.needs_readings_after

    def departures_pa(self, plan: Plan) -> dict[str, float]:
        """Return how far each junction's pressure is above what a plan predicts for it, by the junction's id."""
        time_s = self.state.time.timestamp()
        pressures_pa = self.state.pressures_pa
        junctions = plan.initial_state.mesh.network.junctions
        return {
            junction.id: pressures_pa[junction.id] - float(np.interp(time_s, plan.prediction.times, predicted))
            for junction, predicted in zip(junctions, plan.prediction.junction_pressure_pa.T, strict=True)
            if junction.id in pressures_pa
        }

    def departure_pa(self, plan: Plan) -> float:
        """Return the greatest of those differences, either way."""
        return max(map(abs, self.departures_pa(plan).values()), default=0.0)

    def having_learned(self, earlier: "KeptState", plan: Plan | None) -> "KeptState":
        """Return the state with what an earlier one had learned, and what has happened since under this plan."""
        if self.estimate is None:
            return self
        time = self.state.time
        elapsed_s = (time - earlier.state.time).total_seconds()
        habits = earlier.habits.updated(earlier.habits.takes(self.estimate.offsets_kg_per_s, self.flows), elapsed_s)
        errors = None
        if self.estimate.has_pressure_gauges:
            errors = earlier.prediction_errors or PredictionErrors.before_any(self.state)
            if plan and plan.start < time <= plan.end:
                lead_s = (time - plan.start).total_seconds()
                errors = errors.updated(self.state, self.departures_pa(plan), lead_s, elapsed_s)
        return replace(self, habits=habits, prediction_errors=errors)

    def experience(self, settings: EstimationSettings) -> Experience:
        """Return what a plan from this state has to allow for."""
        if self.estimate is None:
            return Experience()
        errors = self.prediction_errors
        lasting = (overrun for overrun in self.estimate.overruns if overrun.is_lasting)
        return Experience(
            margins_pa=errors.margins_pa(settings.margin_deviations) if errors else {},
            takes=self.habits.takes(self.estimate.offsets_kg_per_s, self.flows),
            overrunning=frozenset(SeriesKey(SeriesKind.DELIVERY, overrun.delivery_id) for overrun in lasting),
        )


def first_state(
    state: State, earlier: OperatingRecord | None = None, quality_flag: QualityFlag | None = None
) -> KeptState:
    """Return a kept state that no simulation led to. The `earlier` record of one that it replaces carries on."""
    empty = OperatingRecord(state.time, state.time)
    return KeptState(state, state.line_pack_kg, earlier.followed_by(empty) if earlier else empty, empty, quality_flag)
