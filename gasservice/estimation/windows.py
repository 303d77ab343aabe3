"""One leg of tracking: a simulation with the meters that are believed, and its correction."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from gasservice.estimation.correction import FilterPass, Gauge, unknown_of
from gasservice.estimation.error_model import ErrorDynamics, ErrorModel
from gasservice.estimation.health import OUTLIER_GATE, SensorHealth, SensorStatus
from gasservice.estimation.kalman import GaussianEstimate
from gasservice.estimation.meters import Meter, Overrun, input_key, metered
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import SeriesSet
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, NoSolutionError, State, Trajectory, simulate
from gasservice.physics.schedule import InputTable, ramped_schedule

STEP_S = 900.0  # of the filter. The simulator reports at every multiple of it
_SNAPSHOT = timedelta(minutes=5)  # readings this recent are taken to be of the state that tracking starts from
_IDLE_SHARE = 0.2  # of the mean flow. It is added to each, or a point that is to take nothing would be beyond doubt
_SUSPECT = 3.0  # deviations of an unmetered input, within which a meter is too near the schedule to do harm
_TRIALS = 3  # of meters in one leg, as each costs a simulation


@dataclass(frozen=True, eq=False)
class FilterCheckpoint:
    """The filter at one time. With no belief, it has yet to start."""

    state: State
    error_estimate: GaussianEstimate | None = None
    sensors: Mapping[Sensor, SensorHealth] = field(default_factory=dict)

    @property
    def needs_readings_after(self) -> datetime:
        return self.state.time - _SNAPSHOT * (self.error_estimate is None)


@dataclass(frozen=True, eq=False)
class FilterWindow:
    end: FilterCheckpoint
    trajectory: Trajectory
    misfit: float


class WindowFilter:
    """Follows one schedule, with one set of readings. `records` are the sensors' from before those."""

    def __init__(
        self,
        mesh: Mesh,
        schedule: SeriesSet,
        samples: Mapping[Sensor, Samples],
        records: Mapping[Sensor, SensorHealth],
        settings: EstimationSettings,
    ) -> None:
        self._mesh, self._settings, self._model = mesh, settings, ErrorModel(mesh, settings.friction_uncertainty_share)
        self._scheduled = schedule.series
        self._schedule = ramped_schedule(mesh, schedule)  # before it is cut into legs, which would cut its steps in two
        self._meters: dict[Sensor, Meter] = {}
        self._gauges: list[Gauge] = []
        for sensor in sorted(samples.keys() | records.keys()):
            own = samples.get(sensor) or Samples(*np.zeros((3, 0)))
            own = own._replace(accuracies=settings.accuracies(sensor.quantity, own))
            if key := input_key(mesh, sensor):
                self._meters[sensor] = Meter.of(sensor, key, own, schedule.series[key], records.get(sensor))
            elif len(own.times):
                self._gauges.append(Gauge(sensor, unknown_of(mesh, sensor), own))

    def started(self, checkpoint: FilterCheckpoint) -> FilterCheckpoint:
        """With a belief. A new one takes in the readings of the last few minutes."""
        if checkpoint.error_estimate is not None:
            return checkpoint
        state, span = checkpoint.state, (checkpoint.needs_readings_after.timestamp(), checkpoint.state.time.timestamp())
        inputs = InputTable.of(self._mesh, self._schedule, state.friction_corrections).values[0]
        moment = self._moment(state.vector, inputs, span[1], ())
        correction = FilterPass(self._model, self._model.first_belief(moment), {}, self._gauges)
        correction.observe(moment, *span, lambda unknown, times: state.vector[[unknown]])
        return FilterCheckpoint(
            *correction.applied_to(state, self._settings), correction.records | self._records(*span, ())
        )

    def leg(self, start: FilterCheckpoint, end_s: float, doubted: Collection[Sensor]) -> FilterWindow:
        """A meter far from the schedule is believed, unless the other sensors fit much better without it.

        One that is `doubted`, or was set aside in the leg before, stays so until they fit as well with it.
        """
        suspects = self._suspects(start.state.time.timestamp(), end_s)
        aside = {one for one in suspects if one in doubted or _is_set_aside(start.sensors.get(one))}
        best = self._attempt(start, end_s, aside)
        for sensor in sorted(suspects, key=lambda one: one not in aside)[:_TRIALS]:
            if best and sensor not in aside and best.misfit < OUTLIER_GATE**2:
                break
            other, margin = self._attempt(start, end_s, aside ^ {sensor}), 0 if sensor in aside else OUTLIER_GATE**2
            if other and (best is None or other.misfit + margin <= best.misfit):
                best, aside = other, aside ^ {sensor}
        return best or self._run(start, end_s, set(suspects))

    def overruns(self, latest: FilterCheckpoint) -> Iterator[Overrun]:
        for sensor, meter in self._meters.items():
            if not _is_set_aside(latest.sensors.get(sensor)) and (found := meter.overrun(self._scheduled[meter.key])):
                yield found

    def _attempt(self, start: FilterCheckpoint, end_s: float, aside: Collection[Sensor]) -> FilterWindow | None:
        try:
            return self._run(start, end_s, aside)
        except NoSolutionError:
            return None

    def _run(self, start: FilterCheckpoint, end_s: float, aside: Collection[Sensor]) -> FilterWindow:
        assert start.error_estimate is not None
        mesh, start_s, used = self._mesh, start.state.time.timestamp(), self._meters.keys() - set(aside)
        schedule = metered(self._schedule.over(start.state.time, instant(end_s)), self._meters, used)
        run = simulate(mesh.network, schedule, initial=start.state)
        inputs = InputTable.of(mesh, run.schedule, run.friction_corrections)
        correction = FilterPass(self._model, start.error_estimate, start.sensors, self._gauges)
        edges = [start_s, *np.arange((start_s // STEP_S + 1) * STEP_S, end_s, STEP_S), end_s]
        for first_s, last_s in pairwise(edges):
            row = np.abs(run.times - last_s).argmin()
            moment = self._moment(run.vectors[row], inputs.at(last_s), last_s, used)
            correction.step(moment, first_s, last_s, lambda k, times: np.interp(times, run.times, run.vectors[:, k]))
        records = correction.records | self._records(start_s, end_s, aside)
        return FilterWindow(
            FilterCheckpoint(*correction.applied_to(run.final_state, self._settings), records), run, correction.misfit
        )

    def _moment(self, vector: Array, inputs: Array, time_s: float, used: Collection[Sensor]) -> ErrorDynamics:
        deviations = self._load_deviations(inputs[self._mesh.inputs.point_flow])
        for meter in (self._meters[sensor] for sensor in used if sensor.quantity is Quantity.FLOW):
            if meter.covers(np.array([time_s])).any():
                deviations[self._mesh.input_keys.index(meter.key)] = meter.accuracy
        return self._model.at(vector, inputs, deviations)

    def _load_deviations(self, flows: Array) -> Array:
        """Of each point's flow, where no meter tells."""
        sizes = np.abs(flows)
        deviations: Array = self._settings.load_uncertainty_share * (
            sizes + _IDLE_SHARE * sizes.sum() / max(len(sizes), 1)
        )
        return deviations

    def _suspects(self, start_s: float, end_s: float) -> list[Sensor]:
        """The meters that are far from the schedule, furthest first."""
        keys = self._mesh.input_keys[self._mesh.inputs.point_flow]
        flows = np.array([self._scheduled[key].before(end_s) for key in keys])
        deviations = dict(zip(keys, self._load_deviations(flows).tolist(), strict=True))
        distances = {
            sensor: np.abs(meter.gap_over(start_s, end_s).values).max()
            / (deviations.get(meter.key) or meter.accuracy or 1)
            for sensor, meter in self._meters.items()
        }
        return sorted((one for one in distances if distances[one] > _SUSPECT), key=lambda one: -distances[one])

    def _records(self, start_s: float, end_s: float, aside: Collection[Sensor]) -> dict[Sensor, SensorHealth]:
        records = {sensor: meter.record(start_s, end_s) for sensor, meter in self._meters.items()}
        return {
            sensor: replace(record, status=SensorStatus.BAD_DATA) if sensor in aside else record
            for sensor, record in records.items()
            if record
        }


def _is_set_aside(record: SensorHealth | None) -> bool:
    return record is not None and record.status is not SensorStatus.USED
