"""The gas state that the service keeps, and how it moves on under the plan in force."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.tracking import Estimate, track
from gasservice.estimation.windows import FilterCheckpoint
from gasservice.network import Delivery, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.components import Point
from gasservice.network.readings import Readings, Sensor
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import Outlook
from gasservice.physics import Mesh, NoSolutionError, State, Trajectory, simulate
from gasservice.physics.schedule import FLOW_RAMP_S
from gasservice.planning import Plan, PlanningSettings, verify
from gasservice.planning.curtailment import Allocation, spans_above
from gasservice.planning.problem.tranches import request_key
from gasservice.verification import Check


@dataclass(frozen=True)
class OperatingRecord:
    """What the kept state went through over a span."""

    start: datetime
    end: datetime
    compression_energy_j: float = 0.0
    delivered_kg: float = 0.0
    curtailed_kg: float = 0.0
    worst_violation_pa: float = 0.0

    def followed_by(self, later: "OperatingRecord") -> "OperatingRecord":
        return OperatingRecord(
            self.start,
            later.end,
            self.compression_energy_j + later.compression_energy_j,
            self.delivered_kg + later.delivered_kg,
            self.curtailed_kg + later.curtailed_kg,
            max(self.worst_violation_pa, later.worst_violation_pa),
        )


@dataclass(frozen=True)
class QualityFlag:
    """Why the kept state may be far from the real one, since `time`."""

    time: datetime
    reason: str


@dataclass(frozen=True, eq=False)
class KeptState:
    state: State
    line_pack_kg: float
    record: OperatingRecord  # since the first state
    latest: OperatingRecord  # of the advance that led here
    quality_flag: QualityFlag | None = None
    flows: dict[SeriesKey, float] = field(default_factory=dict)  # at each point, as the schedule left them
    estimate: Estimate | None = None  # if readings have had a part in the state

    @property
    def needs_readings_after(self) -> datetime:
        return (self.estimate.checkpoint if self.estimate else FilterCheckpoint(self.state)).needs_readings_after

    def departure_pa(self, plan: Plan) -> float:
        """How far the worst junction's pressure is from what the plan predicts."""
        prediction, time_s = plan.prediction, self.state.time.timestamp()
        columns = zip(plan.initial_state.mesh.node_of, prediction.junction_pressure_pa.T, strict=True)
        kept = self.state.pressures_pa
        gaps = [
            abs(kept[name] - np.interp(time_s, prediction.times, column)) for name, column in columns if name in kept
        ]
        return float(max(gaps, default=0.0))


class Telemetry(NamedTuple):
    readings: Readings = Readings()
    settings: EstimationSettings = EstimationSettings()


@dataclass(frozen=True, eq=False)
class SimulatedInterval:
    """One advance in detail, which is not stored. A point's granted flow is here what it was to take."""

    pressures: list[SeriesSet]  # one part after another, with a correction between each two
    flows: dict[SeriesKey, Allocation]
    set_aside: list[Sensor]  # at its end


_NO_TELEMETRY = Telemetry()


def first_state(
    state: State, earlier: OperatingRecord | None = None, quality_flag: QualityFlag | None = None
) -> KeptState:
    """A state that no simulation led to. The `earlier` record of one that it replaces carries on."""
    nothing = OperatingRecord(state.time, state.time)
    return KeptState(
        state, state.line_pack_kg, earlier.followed_by(nothing) if earlier else nothing, nothing, quality_flag
    )


def advance_state(
    kept: KeptState,
    plan: Plan | None,
    forecast: SeriesSet,
    settings: PlanningSettings,
    telemetry: Telemetry = _NO_TELEMETRY,
) -> KeptState:
    """The state at the end of the forecast's span. Raises NoSolutionError if even the plan's own flows collapse it."""
    return advance_state_in_detail(kept, plan, forecast, settings, telemetry)[0]


def advance_state_in_detail(
    kept: KeptState, plan: Plan | None, forecast: SeriesSet, settings: PlanningSettings, telemetry: Telemetry
) -> tuple[KeptState, SimulatedInterval]:
    mesh, quality_flag = Mesh(kept.state.mesh.network, settings.segment_length_m), kept.quality_flag
    state = kept.state.on(mesh)  # the setting may have changed since it was stored
    complete = forecast.completed(mesh.network)
    schedule, span = _schedule_in_force(state, plan, complete), (forecast.start, forecast.end)
    flows = kept.flows or (_first_flows(plan.schedule.over(*span), mesh) if plan else {})
    try:
        last, estimate, trajectories = _tracked(state, kept.estimate, _eased(schedule, flows), telemetry)
    except NoSolutionError as error:
        if plan is None:
            raise
        quality_flag = QualityFlag(
            forecast.end, f"Under the newest requests {error} The plan's own flows were used instead."
        )
        schedule = _schedule_in_force(state, plan, complete, granted_only=True)
        last, estimate, trajectories = _tracked(state, kept.estimate, _eased(schedule, flows), telemetry)
    deliveries = [SeriesKey.of(delivery) for delivery in mesh.network.deliveries]
    scheduled, desired = (sum(one.series[key].integral() for key in deliveries) for one in (schedule, complete))
    metered = sum(leg.schedule.series[key].integral() for leg in trajectories for key in deliveries)
    step = OperatingRecord(
        forecast.start,
        forecast.end,
        compression_energy_j=sum(leg.compression_energy_j for leg in trajectories),
        delivered_kg=metered if estimate else scheduled,
        curtailed_kg=max(0.0, round(desired - scheduled, 3)),
        worst_violation_pa=max(verify(leg, settings).worst_violation_pa for leg in trajectories),
    )
    left = _eased(schedule, flows).over(*span).series
    flows = {key: float(left[key].values[-1]) for key in map(SeriesKey.of, mesh.points)}
    interval = SimulatedInterval(
        [leg.pressures for leg in trajectories],
        _flows_taken(mesh, plan, complete, schedule),
        estimate.set_aside if estimate else [],
    )
    return KeptState(
        last, last.line_pack_kg, kept.record.followed_by(step), step, quality_flag, flows, estimate
    ), interval


def _flows_taken(mesh: Mesh, plan: Plan | None, complete: SeriesSet, taken: SeriesSet) -> dict[SeriesKey, Allocation]:
    flows = {}
    for key in map(SeriesKey.of, mesh.points):
        desired, accepted = complete.series[key], complete.series[request_key(key)]
        if plan and key in plan.decided:
            desired = accepted = plan.allocations[key].desired.over(desired.start, desired.end)
        flows[key] = Allocation(desired, accepted, taken.series[key])
    return flows


def correct_state(kept: KeptState, plan: Plan | None, forecast: SeriesSet, telemetry: Telemetry) -> KeptState:
    """The state at its own time, by the readings that have come since. The forecast is of the moments after it."""
    schedule = _schedule_in_force(kept.state, plan, forecast.completed(kept.state.mesh.network))
    if tracked := track(kept.state, kept.estimate, schedule, kept.state.time, *telemetry):
        nothing = OperatingRecord(kept.state.time, kept.state.time)
        state, estimate = tracked.state, tracked.estimate
        return replace(kept, state=state, line_pack_kg=state.line_pack_kg, latest=nothing, estimate=estimate)
    return kept


def _tracked(
    state: State, earlier: Estimate | None, schedule: SeriesSet, telemetry: Telemetry
) -> tuple[State, Estimate | None, list[Trajectory]]:
    """The state at the schedule's end, its estimate if there are readings, and the simulations that led there."""
    if tracked := track(state, earlier, schedule, schedule.end, *telemetry):
        start_s = state.time.timestamp()
        return (
            tracked.state,
            tracked.estimate,
            [leg.since(start_s) for leg in tracked.trajectories if leg.times[-1] > start_s],
        )
    trajectory = _follow(state, schedule)
    return trajectory.final_state, None, [trajectory]


def _first_flows(schedule: SeriesSet, mesh: Mesh) -> dict[SeriesKey, float]:
    return {key: float(schedule.series[key].values[0]) for key in map(SeriesKey.of, mesh.points)}


def _eased(schedule: SeriesSet, flows: Mapping[SeriesKey, float]) -> SeriesSet:
    """The schedule with each jump in its last minute, or from the `flows` before it, made the start of a ramp.

    A cycle comes a second after an update. A jump that recent would leave the mesh ringing, by as much as a tolerance.
    """
    start, end = schedule.start.timestamp(), schedule.end.timestamp()
    eased = dict(schedule.series)
    for key in flows.keys() & eased.keys():
        series = eased[key]
        gaps = dict(zip(series.jumps, series.before(series.jumps) - series.at(series.jumps), strict=True))
        for time, gap in {start: flows[key] - series.values[0], **gaps}.items():
            if gap and time > end - FLOW_RAMP_S:
                eased[key] += Series([start - 1, time, time, time + FLOW_RAMP_S], [0, 0, gap, 0])
        if key.kind in (SeriesKind.DELIVERY, SeriesKind.RECEIPT):
            eased[key] = Series(eased[key].times, np.maximum(eased[key].values, 0))
    return replace(schedule, series=eased)


def simulate_outlook(plan: Plan, state: State, forecast: SeriesSet, settings: PlanningSettings) -> Outlook:
    """What the plan will do from this state, with these requests."""
    try:
        trajectory = _follow(state, _schedule_in_force(state, plan, forecast.completed(state.mesh.network)))
    except NoSolutionError as error:
        return Outlook(state.time, None, f"From the state at {iso(state.time)}, {error}")
    return Outlook(state.time, Check.of(trajectory, settings).verification(plan.expectation))


def _follow(state: State, schedule: SeriesSet) -> Trajectory:
    return simulate(state.mesh.network, schedule, initial=state)


def _schedule_in_force(
    state: State, plan: Plan | None, complete: SeriesSet, *, granted_only: bool = False
) -> SeriesSet:
    """What the plan decided, the newest of the other inputs, and the flows taken. With no plan, ratios hold."""
    mesh, span = state.mesh, (complete.start.timestamp(), complete.end.timestamp())
    series = {key: complete.series[request_key(key)] for key in mesh.input_keys}
    for key, ratio in zip(mesh.input_keys[mesh.inputs.ratio], state.ratios, strict=True):
        series[key] = plan.schedule.series[key].over(*span) if plan else Series.constant(ratio, *span)
    if plan is None:
        return replace(complete, series=series)
    for point in mesh.points:
        if (key := SeriesKey.of(point)) in plan.allocations:
            flows = plan.allocations[key]
            series[key] = flows.granted.over(*span) if granted_only else _taken(point, series[key], flows, plan)
    for key in series.keys() & set(plan.decided):
        series[key] = plan.schedule.series[key].over(*span)
    return replace(complete, series=series)


def _taken(point: Point, request: Series, flows: Allocation, plan: Plan) -> Series:
    """An interruptible delivery takes no more than its grant. Any other point is held to it only where it was cut."""
    granted = flows.granted.over(request.start, request.end)
    if isinstance(point, Delivery) and not point.firm:
        return request.minimum(granted)
    cut = abs(flows.accepted.over(request.start, request.end) - granted)
    for start, end in spans_above(cut, plan.cut_tolerance_kg_per_s):
        size = abs(granted.over(start, end))
        request = request.spliced(-size.minimum(-size.minimum(request)))
    return request
