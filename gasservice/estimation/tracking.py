"""Following a schedule, as the meters amend it and the other sensors correct it.

The filter is settled only up to an anchor, an hour or more in the past. From there on it is run afresh each time, so
a reading that comes late or out of order counts just as if it had come on time.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.estimation.meters import Overrun
from gasservice.estimation.settings import EstimationSettings
from gasservice.estimation.windows import STEP_S, FilterCheckpoint, WindowFilter
from gasservice.network import Series, SeriesSet
from gasservice.network.readings import Readings, Sensor
from gasservice.network.times import HOUR_S
from gasservice.physics import Mesh, State, Trajectory

LATENESS = timedelta(hours=1)  # once tracking has run this long, a reading that is no later is always used
_SILENCE = timedelta(days=1)  # after which a sensor is forgotten
_OVERRUN_LIFE = timedelta(hours=1.25)  # longer than from one hourly reading to the next
_LEG_S = HOUR_S  # the settled filter is linear about one simulation for no longer than this


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """What the readings say at one time, and all that is needed to go on from there."""

    sensors: Mapping[Sensor, SensorHealth]
    overruns: tuple[Overrun, ...]
    checkpoint: FilterCheckpoint
    schedule: SeriesSet | None  # as it was in force from the anchor on, if any time has passed since
    layout: str  # of the belief's variables

    @property
    def reading_time(self) -> datetime | None:
        """Of the newest reading that was used."""
        return max((one.time for one in self.sensors.values() if one.status is SensorStatus.USED), default=None)

    @property
    def set_aside(self) -> list[Sensor]:
        return [sensor for sensor, record in self.sensors.items() if record.status is not SensorStatus.USED]


@dataclass(frozen=True, eq=False)
class TrackingResult:
    state: State
    estimate: Estimate
    trajectories: list[Trajectory]  # the simulations from the old anchor on, each as it was before its correction


def track(
    state: State,
    earlier: Estimate | None,
    schedule: SeriesSet,
    now: datetime,
    readings: Readings,
    settings: EstimationSettings,
) -> TrackingResult | None:
    """The state `now`, by a schedule of every input from the given state's time. `earlier` came with that state.

    The result is None if no sensor has been heard from for a day. Raises NoSolutionError if the pressure collapses
    whether or not the meters are believed.
    """
    checkpoint, doubted = FilterCheckpoint(state), earlier.set_aside if earlier else []
    if earlier and earlier.layout == _layout(state.mesh):
        checkpoint = replace(earlier.checkpoint, sensors=_recent(earlier.checkpoint.sensors, now))
        schedule = _joined(earlier.schedule, schedule) if earlier.schedule else schedule
    samples = readings.samples(checkpoint.needs_readings_after.timestamp(), now.timestamp())
    if not (samples or checkpoint.sensors):
        return None
    follower = WindowFilter(state.mesh, schedule, samples, checkpoint.sensors, settings)
    settled_s = (now - LATENESS).timestamp() // STEP_S * STEP_S
    latest, trajectories = follower.started(checkpoint), list[Trajectory]()
    for end_s in _leg_ends(checkpoint.state.time.timestamp(), settled_s, now.timestamp()):
        leg = follower.leg(latest, end_s, doubted)
        latest, trajectories = leg.end, [*trajectories, leg.trajectory]
        checkpoint = latest if end_s == settled_s else checkpoint
    estimate = Estimate(
        sensors=dict(sorted(latest.sensors.items())),
        overruns=tuple(one for one in follower.overruns(latest) if one.time > now - _OVERRUN_LIFE),
        checkpoint=checkpoint,
        schedule=schedule.over(checkpoint.state.time, now) if trajectories else None,
        layout=_layout(state.mesh),
    )
    return TrackingResult(latest.state, estimate, trajectories)


def _layout(mesh: Mesh) -> str:
    network = mesh.network
    components = (*network.junctions, *network.pipes, *network.links, *network.slacks, *mesh.points)
    return hashlib.sha256(repr([mesh.segment_counts, *map(str, components)]).encode()).hexdigest()[:16]


def _recent(records: Mapping[Sensor, SensorHealth], now: datetime) -> dict[Sensor, SensorHealth]:
    return {sensor: record for sensor, record in records.items() if record.time > now - _SILENCE}


def _joined(first: SeriesSet, second: SeriesSet) -> SeriesSet:
    span = second.start.timestamp(), second.end.timestamp()
    series = {key: Series.joined([first.series[key], one.over(*span)]) for key, one in second.series.items()}
    return replace(second, start=first.start, series=series)


def _leg_ends(start_s: float, settled_s: float, end_s: float) -> list[float]:
    settled = np.arange(settled_s, start_s, -_LEG_S)[::-1].tolist()
    return [*settled, end_s] if end_s > start_s else []
