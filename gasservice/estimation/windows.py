"""Filtering one window of time: simulate it with the meters that are trusted, and correct the result by the gauges."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Final, Literal, TypeAlias

import numpy as np

from gasservice.estimation.error_model import ErrorDynamics, ErrorModel
from gasservice.estimation.filter_pass import FilterPass
from gasservice.estimation.gauges import Gauge, observed_unknown
from gasservice.estimation.health import OUTLIER_GATE, SensorHealth, SensorStatus, is_set_aside
from gasservice.estimation.impossible import ImpossibleReadings
from gasservice.estimation.kalman import GaussianEstimate
from gasservice.estimation.meters import Meter, Overrun, measured_input, with_meters
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.network.series_set import SetPoint
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, NoSolutionError, State, Trajectory, simulate
from gasservice.physics.schedule import InputTable, ramped_schedule

FILTER_STEP_S = 900.0  # the simulator reports at every multiple of it
_INITIAL_READINGS_AGE = timedelta(minutes=5)  # readings this recent count as being of the filter's first state
_IDLE_SHARE = 0.2  # of the mean flow. It is added to each, or a point that is to take nothing would have no uncertainty
_SUSPECT_DEVIATIONS = 3.0  # of an unmetered input, within which a meter is too near the schedule to do harm
_MAX_METER_TRIALS = 3  # in one window, as each costs a simulation
_SIGNIFICANT_MISFIT = OUTLIER_GATE**2  # what one outlier adds
_NO_SAMPLES = Samples(np.zeros(0), np.zeros(0), np.zeros(0))

# What can be set aside: a meter, or the set points, without which the stations follow their planned ratios.
_Subject: TypeAlias = Sensor | Literal["set points"]
_SET_POINTS: Final = "set points"


@dataclass(frozen=True, eq=False)
class FilterCheckpoint:
    """All that the filter knows at one time. With no `error_estimate`, it has yet to start."""

    state: State
    error_estimate: GaussianEstimate | None = None
    sensors: Mapping[Sensor, SensorHealth] = field(default_factory=dict)

    @property
    def needs_readings_after(self) -> datetime:
        """The time up to which readings have been taken in, or are too old to start from."""
        return self.state.time - _INITIAL_READINGS_AGE if self.error_estimate is None else self.state.time


@dataclass(frozen=True, eq=False)
class FilteredWindow:
    """The filter at a window's end, the window's simulation before its correction, and how badly the gauges fit it."""

    end: FilterCheckpoint
    trajectory: Trajectory
    misfit: float


class WindowFilter:
    """The filter for the windows of one schedule, with one set of readings.

    Args:
        mesh: The mesh that is simulated.
        schedule: Every input over all the windows, with stations at their planned ratios.
        set_points: The set points that are laid over it, each for whole windows.
        samples: Each sensor's readings.
        earlier: Each sensor's health from before those readings.
        settings: How far the sensors and the model are trusted.
    """

    def __init__(
        self,
        mesh: Mesh,
        schedule: SeriesSet,
        set_points: Mapping[SeriesKey, Series],
        samples: Mapping[Sensor, Samples],
        earlier: Mapping[Sensor, SensorHealth],
        settings: EstimationSettings,
    ) -> None:
        self._mesh = mesh
        self._settings = settings
        self._model = ErrorModel(mesh, settings.friction_uncertainty_share)
        self._scheduled = schedule.series
        self._set_points = set_points
        self._ramped = ramped_schedule(mesh, schedule)  # whole, as a window's edge could cut a step's ramp in two
        self._meters: dict[Sensor, Meter] = {}
        self._gauges: list[Gauge] = []
        self._impossible = ImpossibleReadings(mesh.network, samples)
        for sensor in sorted(samples.keys() | earlier.keys()):
            own = self._impossible.without(sensor, samples.get(sensor, _NO_SAMPLES))
            own = own._replace(accuracies=settings.accuracies(sensor.quantity, own))
            if key := measured_input(mesh, sensor):
                before = self._impossible.unless_one(sensor, earlier.get(sensor))
                self._meters[sensor] = Meter.of(sensor, key, own, schedule.series[key], before)
            elif len(own.times):
                self._gauges.append(Gauge(sensor, observed_unknown(mesh, sensor), own))

    def initialise(self, checkpoint: FilterCheckpoint) -> FilterCheckpoint:
        """Return a checkpoint with an error estimate. One that had none gets the prior and the latest readings."""
        if checkpoint.error_estimate is not None:
            return checkpoint
        state = checkpoint.state
        start_s = checkpoint.needs_readings_after.timestamp()
        end_s = state.time.timestamp()
        # The prior takes no station to have been holding its set points, as the past is not known.
        inputs = InputTable.of(self._mesh, self._ramped, state.friction_corrections).values[0]
        dynamics = self._linearise(state.vector, inputs, end_s, used_meters=())
        filter_pass = FilterPass(self._model, self._model.prior(dynamics), {}, self._gauges)
        filter_pass.observe(dynamics, start_s, end_s, lambda unknown, _: state.vector[[unknown]], expected_changes={})
        return self._checkpoint(filter_pass, state, self._health(start_s, end_s, set_aside=()))

    def run(self, start: FilterCheckpoint, end_s: float, distrusted: Collection[Sensor]) -> FilteredWindow:
        """Filter a window, and choose what to trust in it. Raises NoSolutionError if the pressure collapses.

        Stations are trusted to hold their set points, and a meter far from the schedule to be right, unless the gauges
        fit much better otherwise. A meter that is `distrusted`, or was set aside in the window before, stays so until
        they fit as well with it.
        """
        start_s = start.state.time.timestamp()
        suspects = self._suspect_meters(start_s, end_s)
        set_aside = {meter for meter in suspects if meter in distrusted or is_set_aside(start.sensors.get(meter))}
        subjects: list[_Subject] = [*sorted(suspects, key=lambda meter: meter not in set_aside)[:_MAX_METER_TRIALS]]
        if self._set_points_held(start_s, end_s, set_aside):
            subjects.insert(min(len(set_aside), len(subjects)), _SET_POINTS)
        doubted: set[_Subject] = {*set_aside}
        best = self._try_without(doubted, start, end_s)
        for subject in subjects:
            is_trusted = subject not in doubted
            if best and is_trusted and best.misfit < _SIGNIFICANT_MISFIT:
                break
            alternative = doubted ^ {subject}
            trial = self._try_without(alternative, start, end_s)
            needed_gain = _SIGNIFICANT_MISFIT if is_trusted else 0.0
            if trial and (best is None or trial.misfit + needed_gain <= best.misfit):
                best = trial
                doubted = alternative
        return best or self._run_without(suspects, start, end_s)

    def overruns(self, latest: FilterCheckpoint) -> Iterator[Overrun]:
        """Yield the overruns that the trusted meters show."""
        for sensor, meter in self._meters.items():
            if not is_set_aside(latest.sensors.get(sensor)) and (found := meter.overrun(self._scheduled[meter.key])):
                yield found

    def recent_offsets(self, latest: FilterCheckpoint) -> dict[SeriesKey, float]:
        """Return the offset from its schedule that each delivery with a trusted meter has lately had."""
        now_s = latest.state.time.timestamp()
        trusted = (meter for sensor, meter in self._meters.items() if not is_set_aside(latest.sensors.get(sensor)))
        offsets = {meter.key: meter.recent_offset(now_s) for meter in trusted}
        return {key: offset for key, offset in offsets.items() if offset is not None}

    def _try_without(
        self, set_aside: Collection[_Subject], start: FilterCheckpoint, end_s: float
    ) -> FilteredWindow | None:
        """Return None where `_run_without` finds that the pressure collapses."""
        try:
            return self._run_without(set_aside, start, end_s)
        except NoSolutionError:  # the simulator has no time limit, so this is a collapse
            return None

    def _run_without(self, set_aside: Collection[_Subject], start: FilterCheckpoint, end_s: float) -> FilteredWindow:
        """Simulate a window with the meters and set points that are not set aside, and pass the filter along it."""
        assert start.error_estimate is not None
        start_s = start.state.time.timestamp()
        used_meters = [meter for sensor, meter in self._meters.items() if sensor not in set_aside]
        schedule = with_meters(self._ramped.over(start.state.time, instant(end_s)), used_meters)
        set_points = self._set_points_held(start_s, end_s, set_aside)
        trajectory = simulate(self._mesh.network, schedule.overlaid(set_points), initial=start.state)
        inputs = InputTable.of(self._mesh, trajectory.schedule, trajectory.friction_corrections)

        def simulated(unknown: int, times: Array) -> Array:
            return np.interp(times, trajectory.times, trajectory.vectors[:, unknown])

        filter_pass = FilterPass(self._model, start.error_estimate, start.sensors, self._gauges)
        inner_edges = np.arange((start_s // FILTER_STEP_S + 1) * FILTER_STEP_S, end_s, FILTER_STEP_S)
        for first_s, last_s in pairwise([start_s, *inner_edges, end_s]):
            vector = trajectory.vectors[np.abs(trajectory.times - last_s).argmin()]
            dynamics = self._linearise(vector, inputs.at(last_s), last_s, used_meters)
            filter_pass.step(dynamics, first_s, last_s, simulated)
        end = self._checkpoint(filter_pass, trajectory.final_state, self._health(start_s, end_s, set_aside))
        return FilteredWindow(end, trajectory, filter_pass.misfit)

    def _set_points_held(
        self, start_s: float, end_s: float, set_aside: Collection[_Subject]
    ) -> dict[SeriesKey, Series]:
        """Return the set points that stations hold in a window.

        A station whose ratio is metered holds none. The reading is true whatever its controller was told, or obeyed.
        """
        if _SET_POINTS in set_aside:
            return {}
        used_meters = [meter for sensor, meter in self._meters.items() if sensor not in set_aside]
        metered = {meter.key for meter in used_meters if meter.covers(np.array([start_s, end_s])).any()}
        return {
            key: self._set_points[key].over(start_s, end_s)
            for station in self._mesh.network.stations
            if SeriesKey.of(station) not in metered
            for key in (SeriesKey.of(station), *(held.key(station) for held in SetPoint))
            if key in self._set_points and self._set_points[key].start <= start_s < self._set_points[key].end
        }

    def _checkpoint(
        self, filter_pass: FilterPass, state: State, health: dict[Sensor, SensorHealth]
    ) -> FilterCheckpoint:
        corrected, error_estimate = filter_pass.correct(state, self._settings)
        return FilterCheckpoint(corrected, error_estimate, filter_pass.sensors | health)

    def _linearise(self, vector: Array, inputs: Array, time_s: float, used_meters: Collection[Meter]) -> ErrorDynamics:
        """Return the error dynamics at one time. A metered flow is as uncertain as its meter."""
        deviations = self._load_deviations(inputs[self._mesh.inputs.point_flow])
        point_keys = list(map(SeriesKey.of, self._mesh.points))
        for meter in used_meters:
            if meter.sensor.quantity is Quantity.FLOW and meter.covers(np.array([time_s])).any():
                deviations[point_keys.index(meter.key)] = meter.accuracy
        return self._model.linearise(vector, inputs, deviations)

    def _load_deviations(self, flows: Array) -> Array:
        """Return the standard deviation that each point's flow has without a meter."""
        sizes = np.abs(flows)
        idle_size = _IDLE_SHARE * sizes.sum() / max(len(sizes), 1)
        deviations: Array = self._settings.load_uncertainty_share * (sizes + idle_size)
        return deviations

    def _suspect_meters(self, start_s: float, end_s: float) -> list[Sensor]:
        """Return the meters that are far from the schedule in a span, furthest first."""
        point_keys = list(map(SeriesKey.of, self._mesh.points))
        flows = np.array([self._scheduled[key].before(end_s) for key in point_keys])
        load_deviations = dict(zip(point_keys, self._load_deviations(flows).tolist(), strict=True))
        distances = {}
        for sensor, meter in self._meters.items():
            deviation = load_deviations.get(meter.key) or meter.accuracy or 1
            distances[sensor] = np.abs(meter.offset_over(start_s, end_s).values).max() / deviation
        suspects = [sensor for sensor, distance in distances.items() if distance > _SUSPECT_DEVIATIONS]
        return sorted(suspects, key=lambda sensor: -distances[sensor])

    def _health(self, start_s: float, end_s: float, set_aside: Collection[_Subject]) -> dict[Sensor, SensorHealth]:
        """Return the health of each meter with a reading in a span, and of any sensor whose last is impossible."""
        found = {}
        for sensor, meter in self._meters.items():
            if health := meter.health_within(start_s, end_s):
                found[sensor] = replace(health, status=SensorStatus.BAD_DATA) if sensor in set_aside else health
        return found | self._impossible.health_within(start_s, end_s)
