"""Estimating the state along a schedule, as the meters amend it and the gauges correct it.

The filter is final only up to a checkpoint, an hour or more in the past. From there on it is run afresh each time, so
a reading that comes late or out of order counts just as if it had come on time.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from gasservice.estimation.health import SensorHealth, is_set_aside
from gasservice.estimation.meters import Overrun, measured_input
from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.windows import FILTER_STEP_S, FilterCheckpoint, WindowFilter
from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.readings import Quantity, Readings, Sensor
from gasservice.network.times import HOUR_S
from gasservice.physics import Mesh, State, Trajectory

MAX_READING_DELAY = timedelta(hours=1)  # once the filter has run this long, a reading that is no later is always used
_SENSOR_TIMEOUT = timedelta(days=1)  # without a reading, after which a sensor is forgotten
_OVERRUN_LIFE = timedelta(hours=1.25)  # longer than from one hourly reading to the next
_MAX_WINDOW_S = HOUR_S  # up to the checkpoint, the filter is linear about one simulation for no longer than this


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """What the readings say at one time, and all that the estimator needs to go on from there.

    Attributes:
        sensors: The health of each sensor that has been heard from lately.
        overruns: The deliveries that take more than they may.
        offsets_kg_per_s: What each metered delivery has lately taken beyond its schedule, or if negative, short of it.
        checkpoint: The filter at the time up to which it is final.
        schedule: The schedule that was in force from the checkpoint on, if any time has passed since.
        set_points: The set points that were laid over that schedule, each over the span in which it was.
        layout: A hash of the filter's variables and their order. On another layout the filter starts anew.
    """

    sensors: Mapping[Sensor, SensorHealth]
    overruns: tuple[Overrun, ...]
    offsets_kg_per_s: Mapping[SeriesKey, float]
    checkpoint: FilterCheckpoint
    schedule: SeriesSet | None
    set_points: Mapping[SeriesKey, Series]
    layout: str

    @property
    def reading_time(self) -> datetime | None:
        """The time of the newest reading that was used."""
        return max((health.time for health in self.sensors.values() if not is_set_aside(health)), default=None)

    @property
    def has_pressure_gauges(self) -> bool:
        """Whether any pressure that is trusted corrects the state. That of a slack is only an input."""
        mesh = self.checkpoint.state.mesh
        return any(
            sensor.quantity is Quantity.PRESSURE and not is_set_aside(health) and not measured_input(mesh, sensor)
            for sensor, health in self.sensors.items()
        )

    @property
    def set_aside(self) -> list[Sensor]:
        """The sensors that are not trusted."""
        return [sensor for sensor, health in self.sensors.items() if is_set_aside(health)]


@dataclass(frozen=True, eq=False)
class TrackingResult:
    """The corrected state, its estimate, and the simulations from the old checkpoint on, each before its correction."""

    state: State
    estimate: Estimate
    trajectories: list[Trajectory]


def track(
    state: State,
    earlier: Estimate | None,
    schedule: SeriesSet,
    now: datetime,
    readings: Readings,
    settings: EstimationSettings,
    set_points: Mapping[SeriesKey, Series] = {},
) -> TrackingResult | None:
    """Return the estimated state at the time `now`, or None if no sensor has been heard from for a day.

    `schedule` gives every input from the time of `state` on, with stations at their planned ratios, and `set_points`
    are laid over it for the same span. `earlier` is the estimate that came with that state.
    Raises NoSolutionError if the pressure collapses whether or not the meters are trusted.
    """
    checkpoint = FilterCheckpoint(state)
    layout = _layout(state.mesh)
    if earlier and earlier.layout == layout:
        checkpoint = replace(earlier.checkpoint, sensors=_without_silent(earlier.checkpoint.sensors, now))
        schedule = _joined(earlier.schedule, schedule) if earlier.schedule else schedule
        set_points = _continued(earlier.set_points, set_points)
    samples = readings.samples(checkpoint.needs_readings_after.timestamp(), now.timestamp())
    if not (samples or checkpoint.sensors):
        return None
    window_filter = WindowFilter(state.mesh, schedule, set_points, samples, checkpoint.sensors, settings)
    next_checkpoint_s = (now - MAX_READING_DELAY).timestamp() // FILTER_STEP_S * FILTER_STEP_S
    latest = window_filter.initialise(checkpoint)
    trajectories = []
    for end_s in _window_ends(checkpoint.state.time.timestamp(), next_checkpoint_s, now.timestamp(), set_points):
        window = window_filter.run(latest, end_s, distrusted=earlier.set_aside if earlier else [])
        latest = window.end
        trajectories.append(window.trajectory)
        if end_s == next_checkpoint_s:
            checkpoint = latest
    estimate = Estimate(
        sensors=dict(sorted(latest.sensors.items())),
        overruns=tuple(overrun for overrun in window_filter.overruns(latest) if overrun.time > now - _OVERRUN_LIFE),
        offsets_kg_per_s=window_filter.recent_offsets(latest),
        checkpoint=checkpoint,
        schedule=schedule.over(checkpoint.state.time, now) if trajectories else None,
        set_points=_within(set_points, checkpoint.state.time.timestamp(), now.timestamp()),
        layout=layout,
    )
    return TrackingResult(latest.state, estimate, trajectories)


def _layout(mesh: Mesh) -> str:
    network = mesh.network
    components = (*network.junctions, *network.pipes, *network.links, *network.slacks, *mesh.points, *network.stations)
    return hashlib.sha256(repr([mesh.segment_counts, *map(str, components)]).encode()).hexdigest()[:16]


def _without_silent(sensors: Mapping[Sensor, SensorHealth], now: datetime) -> dict[Sensor, SensorHealth]:
    return {sensor: health for sensor, health in sensors.items() if health.time > now - _SENSOR_TIMEOUT}


def _joined(first: SeriesSet, second: SeriesSet) -> SeriesSet:
    """Return one schedule from two that follow one another."""
    span = second.start.timestamp(), second.end.timestamp()
    series = {key: Series.joined([first.series[key], later.over(*span)]) for key, later in second.series.items()}
    return replace(second, start=first.start, series=series)


def _continued(earlier: Mapping[SeriesKey, Series], later: Mapping[SeriesKey, Series]) -> dict[SeriesKey, Series]:
    """Return the set points of two spans, joined where they meet. Of two that do not meet, the later is kept."""
    meeting = [key for key in later if key in earlier and earlier[key].end == later[key].start]
    return {**earlier, **later, **{key: Series.joined([earlier[key], later[key]]) for key in meeting}}


def _within(set_points: Mapping[SeriesKey, Series], start_s: float, end_s: float) -> dict[SeriesKey, Series]:
    """Return the part of each set point that lies within a span."""
    spans = {key: (max(start_s, series.start), min(end_s, series.end)) for key, series in set_points.items()}
    return {key: set_points[key].over(first_s, last_s) for key, (first_s, last_s) in spans.items() if first_s < last_s}


def _window_ends(
    start_s: float, checkpoint_s: float, end_s: float, set_points: Mapping[SeriesKey, Series]
) -> list[float]:
    """Return the ends of the windows: several up to the next checkpoint, and one from there to the end.

    A window also ends where a station's set points begin or end, as one simulation has it under one kind of control.
    """
    up_to_checkpoint = np.arange(checkpoint_s, start_s, -_MAX_WINDOW_S).tolist()
    handovers = [time_s for series in set_points.values() for time_s in (series.start, series.end)]
    return sorted({time_s for time_s in (*up_to_checkpoint, *handovers, end_s) if start_s < time_s <= end_s})
