"""Simulating the kept state under the plan in force, and correcting it by readings. All of this runs in a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.tracking import Estimate, track
from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.display import Message
from gasservice.network.readings import Readings, Sensor
from gasservice.network.resolution import without_fine_detail
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import Outlook, OutlookRun
from gasservice.operations.state.kept_state import KeptState, OperatingRecord, QualityFlag
from gasservice.operations.state.schedule_in_force import (
    allocations_in_force,
    schedule_at_ratios,
    schedule_in_force,
    set_points_in_force,
    with_last_jumps_ramped,
)
from gasservice.physics import Mesh, NoSolutionError, State, Trajectory, simulate
from gasservice.planning import Plan, PlanningSettings, verify
from gasservice.planning.curtailment import Allocation
from gasservice.planning.plans import Prediction
from gasservice.planning.problem.experience import Experience
from gasservice.verification import Check


class Telemetry(NamedTuple):
    """The readings at hand, and how far they are trusted."""

    readings: Readings = Readings()
    settings: EstimationSettings = EstimationSettings()


@dataclass(frozen=True, eq=False)
class SimulatedInterval:
    """The details of one advance of the kept state, which a replay records and the store does not.

    Attributes:
        pressures: The junctions' pressures, in consecutive parts with a correction between each two.
        flows: Each point's flows. The granted flow is what the point was to take.
        set_aside: The sensors that were not trusted at the interval's end.
    """

    pressures: list[SeriesSet]
    flows: dict[SeriesKey, Allocation]
    set_aside: list[Sensor]


class _Followed(NamedTuple):
    """The result of following a schedule to its end."""

    state: State
    estimate: Estimate | None  # if there are readings
    trajectories: list[Trajectory]  # consecutive, from the first state's time


_NO_TELEMETRY = Telemetry()
_NO_EXPERIENCE = Experience()


def advance_state(
    kept: KeptState,
    plan: Plan | None,
    forecast: SeriesSet,
    settings: PlanningSettings,
    telemetry: Telemetry = _NO_TELEMETRY,
) -> KeptState:
    """Return the state at the forecast's end. Raises NoSolutionError if even the plan's own flows collapse it."""
    advanced, _ = advance_state_in_detail(kept, plan, forecast, settings, telemetry)
    return advanced


def advance_state_in_detail(
    kept: KeptState, plan: Plan | None, forecast: SeriesSet, settings: PlanningSettings, telemetry: Telemetry
) -> tuple[KeptState, SimulatedInterval]:
    """Return what `advance_state` does, and the details of the interval."""
    mesh = Mesh(kept.state.mesh.network, settings.segment_length_m)
    state = kept.state.on(mesh)  # the setting may have changed since it was stored
    complete = without_fine_detail(forecast).completed(mesh.network)
    flows_before = kept.flows
    if plan and not flows_before:
        flows_before = _point_flows(plan.schedule.over(forecast.start, forecast.end), mesh, position=0)
    flag = kept.quality_flag
    set_points = set_points_in_force(plan, forecast)
    schedule = schedule_at_ratios(state, plan, complete)
    ramped = with_last_jumps_ramped(schedule, flows_before)
    try:
        followed = _follow(state, kept.estimate, ramped, set_points, telemetry)
    except NoSolutionError as error:
        if plan is None:
            raise
        reason = Message("Under the newest requests ", error, " The plan's own flows were used instead.")
        flag = QualityFlag(forecast.end, reason)
        schedule = schedule_at_ratios(state, plan, complete, granted_only=True)
        ramped = with_last_jumps_ramped(schedule, flows_before)
        followed = _follow(state, kept.estimate, ramped, set_points, telemetry)
    latest = _operating_record(followed, complete, schedule, settings)
    advanced = KeptState(
        state=followed.state,
        line_pack_kg=followed.state.line_pack_kg,
        record=kept.record.followed_by(latest),
        latest=latest,
        quality_flag=flag,
        flows=_point_flows(ramped.over(forecast.start, forecast.end), mesh, position=-1),
        estimate=followed.estimate,
    ).having_learned(kept, plan)
    return advanced, _simulated_interval(followed, allocations_in_force(mesh, plan, complete, schedule))


def correct_state(kept: KeptState, plan: Plan | None, forecast: SeriesSet, telemetry: Telemetry) -> KeptState:
    """Return the state at its own time, corrected by readings that have come since. The forecast starts then."""
    time = kept.state.time
    schedule = schedule_at_ratios(kept.state, plan, without_fine_detail(forecast).completed(kept.state.mesh.network))
    set_points = set_points_in_force(plan, forecast)
    result = track(kept.state, kept.estimate, schedule, time, telemetry.readings, telemetry.settings, set_points)
    if result is None:
        return kept
    return replace(
        kept,
        state=result.state,
        line_pack_kg=result.state.line_pack_kg,
        latest=OperatingRecord(time, time),
        estimate=result.estimate,
    ).having_learned(kept, plan)


def simulate_outlook(
    plan: Plan,
    state: State,
    forecast: SeriesSet,
    settings: PlanningSettings,
    experience: Experience = _NO_EXPERIENCE,
) -> Outlook:
    """Return what a plan will do from this state, with these requests and any lasting overruns."""
    network = state.mesh.network
    schedule = schedule_in_force(state, plan, without_fine_detail(forecast).completed(network))
    try:
        trajectory = simulate(network, schedule.overlaid(experience.as_taken(schedule.series)), initial=state)
    except NoSolutionError as error:
        return Outlook(state.time, None, Message(f"From the state at {iso(state.time)}, ", error))
    verification = Check.of(trajectory, settings).verification(plan.expectation)
    if not verification.violations:
        return Outlook(state.time, verification)
    run = OutlookRun(state, trajectory.schedule, Prediction.of(trajectory), trajectory.compression_energy_j)
    return Outlook(state.time, verification, run=run)


def _follow(
    state: State,
    earlier: Estimate | None,
    schedule: SeriesSet,
    set_points: Mapping[SeriesKey, Series],
    telemetry: Telemetry,
) -> _Followed:
    """Follow a schedule with the state estimator, or with the simulator alone if there are no readings."""
    result = track(state, earlier, schedule, schedule.end, telemetry.readings, telemetry.settings, set_points)
    if result is None:
        trajectory = simulate(state.mesh.network, schedule.overlaid(set_points), initial=state)
        return _Followed(trajectory.final_state, None, [trajectory])
    start_s = state.time.timestamp()  # the estimator goes back further, to its checkpoint
    trajectories = [part.since(start_s) for part in result.trajectories if part.times[-1] > start_s]
    return _Followed(result.state, result.estimate, trajectories)


def _operating_record(
    followed: _Followed, forecast: SeriesSet, schedule: SeriesSet, settings: PlanningSettings
) -> OperatingRecord:
    deliveries = [SeriesKey.of(delivery) for delivery in followed.state.mesh.network.deliveries]
    parts = followed.trajectories
    desired_kg = sum(forecast.series[key].integral() for key in deliveries)
    scheduled_kg = sum(schedule.series[key].integral() for key in deliveries)
    metered_kg = sum(part.schedule.series[key].integral() for part in parts for key in deliveries)
    return OperatingRecord(
        start=forecast.start,
        end=forecast.end,
        compression_energy_j=sum(part.compression_energy_j for part in parts),
        delivered_kg=metered_kg if followed.estimate else scheduled_kg,
        curtailed_kg=max(0.0, round(desired_kg - scheduled_kg, 3)),  # to the gram, so that rounding is not a cut
        worst_violation_pa=max(verify(part, settings).worst_violation_pa for part in parts),
    )


def _simulated_interval(followed: _Followed, flows: dict[SeriesKey, Allocation]) -> SimulatedInterval:
    set_aside = followed.estimate.set_aside if followed.estimate else []
    return SimulatedInterval([part.pressures for part in followed.trajectories], flows, set_aside)


def _point_flows(schedule: SeriesSet, mesh: Mesh, position: int) -> dict[SeriesKey, float]:
    """Return each point's first flow in a schedule for the position 0, or its last for −1."""
    return {key: float(schedule.series[key].values[position]) for key in map(SeriesKey.of, mesh.points)}
