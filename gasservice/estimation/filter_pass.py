"""One pass of the Kalman filter along a simulation, which estimates that simulation's error from the gauges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gasservice.estimation.error_model import ErrorDynamics, ErrorModel
from gasservice.estimation.gauges import Gauge, find_stuck
from gasservice.estimation.health import (
    GOOD_STEPS_TO_RETURN,
    OUTLIER_GATE,
    SensorHealth,
    SensorStatus,
    count_good_steps,
    is_set_aside,
    without_bad_data,
)
from gasservice.estimation.kalman import GaussianEstimate, Mask, Observations
from gasservice.estimation.meters import median
from gasservice.estimation.settings import EstimationSettings
from gasservice.network.readings import Sensor
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array
from gasservice.physics import State

_MAX_SENSOR_MISFIT = 25.0  # that one sensor adds in one step, or its bad data would drown the rest
_SIMULTANEOUS_OUTLIERS = 2  # sensors fail one at a time, so this many suggest that the network has moved
_JUMPS_TRIED = 3  # of the likeliest jumps in a load
_WIDESPREAD_SHARE = 0.25  # of the sensors, whose disagreement puts the whole state in question
_BOUND_DEVIATION = 1e-4  # of the pseudo-measurement that holds a friction correction at its bound
_MIN_PRESSURE_SHARE = 0.5  # of the simulated pressure, that a correction leaves

Simulated: TypeAlias = Callable[[int, Array], Array]  # gives the unknown at a place, at some POSIX times


class FilterPass:
    """The filter's state as it runs along one simulation.

    Attributes:
        error_estimate: The estimate of the simulation's error, in the variables of the `ErrorModel`.
        sensors: The health of each sensor.
        misfit: The readings' χ² so far, less what noise alone would bring.
    """

    def __init__(
        self,
        model: ErrorModel,
        error_estimate: GaussianEstimate,
        sensors: Mapping[Sensor, SensorHealth],
        gauges: Sequence[Gauge],
    ) -> None:
        self._model = model
        self._gauges = gauges
        self.error_estimate = error_estimate
        self.sensors = dict(sensors)
        self.misfit = 0.0

    def step(self, dynamics: ErrorDynamics, start_s: float, end_s: float, simulated: Simulated) -> None:
        """Predict the error at the end of a span, and update it by the span's readings."""
        before = self.error_estimate.mean
        self.error_estimate = self._model.predict(self.error_estimate, dynamics, end_s - start_s)
        error_changes = self.error_estimate.mean - before
        expected_changes = {}
        for gauge in self._gauges:
            first, last = simulated(gauge.unknown, np.array([start_s, end_s]))
            expected_changes[gauge.sensor] = last - first + error_changes[gauge.unknown]
        self.observe(dynamics, start_s, end_s, simulated, expected_changes)

    def observe(
        self,
        dynamics: ErrorDynamics,
        start_s: float,
        end_s: float,
        simulated: Simulated,
        expected_changes: Mapping[Sensor, float],
    ) -> None:
        """Update the error by a span's readings, as of its end. Each gauge's readings count as one observation."""
        in_span = [replace(gauge, samples=gauge.samples.within(start_s, end_s)) for gauge in self._gauges]
        if gauges := [gauge for gauge in in_span if len(gauge.samples.times)]:
            errors = [median(gauge.samples.values - simulated(gauge.unknown, gauge.samples.times)) for gauge in gauges]
            observations = Observations(
                rows=np.array([gauge.unknown for gauge in gauges]),
                values=np.array(errors),
                deviations=np.array([gauge.deviation for gauge in gauges]),
            )
            self._update(dynamics, gauges, observations, expected_changes)
        self.error_estimate = self._model.truncate(self.error_estimate)

    def correct(self, state: State, settings: EstimationSettings) -> tuple[State, GaussianEstimate]:
        """Return the simulation's last state corrected, and the estimate of what is then left of its error."""
        model = self._model
        pipes = state.mesh.network.pipes
        log_friction = np.log([state.friction_corrections.get(pipe.id, 1.0) for pipe in pipes])
        bound = np.log(settings.max_friction_correction)
        error = self._mean_within_friction_bound(log_friction, bound)

        vector = state.vector + error[model.unknowns]
        pressure = state.mesh.unknowns.pressure
        vector[pressure] = np.maximum(vector[pressure], _MIN_PRESSURE_SHARE * state.vector[pressure])
        factors = np.exp(np.clip(log_friction + error[model.friction], -bound, bound)).tolist()
        corrections = {pipe.id: factor for pipe, factor in zip(pipes, factors, strict=True) if factor != 1}

        remaining = np.zeros(model.size)
        for parameters in (model.loads, model.set_points):  # a state has no place for these
            remaining[parameters] = error[parameters]
        corrected = replace(state, vector=vector, friction_corrections=corrections)
        return corrected, GaussianEstimate(remaining, self.error_estimate.covariance_root)

    def _mean_within_friction_bound(self, log_friction: Array, bound: float) -> Array:
        """Return the likeliest error among those that keep each pipe's log friction factor within ±`bound`."""
        friction = self._model.friction
        estimated = self.error_estimate.mean[friction]
        allowed = np.clip(log_friction + estimated, -bound, bound) - log_friction
        beyond = np.flatnonzero(np.abs(allowed - estimated) > _BOUND_DEVIATION)
        at_bound = Observations(friction.start + beyond, allowed[beyond], np.full(len(beyond), _BOUND_DEVIATION))
        return self.error_estimate.updated(at_bound).mean

    def _update(
        self,
        dynamics: ErrorDynamics,
        gauges: Sequence[Gauge],
        observations: Observations,
        expected_changes: Mapping[Sensor, float],
    ) -> None:
        """Decide which gauges to trust, update the error by those, and record each one's health."""
        earlier = [self.sensors.get(gauge.sensor) for gauge in gauges]
        is_stuck, drifts = find_stuck(gauges, earlier, expected_changes)
        was_used = np.array([not is_set_aside(health) for health in earlier])
        trusted = without_bad_data(self.error_estimate, observations, was_used & ~is_stuck)
        normalised_residuals = self.error_estimate.normalised_residuals(observations, trusted)
        good_steps = count_good_steps(earlier, normalised_residuals)
        trusted |= (good_steps >= GOOD_STEPS_TO_RETURN) & ~is_stuck

        rejected_residuals = normalised_residuals[~trusted & ~is_stuck]
        self.misfit += self.error_estimate.chi_square(observations.only(trusted)) - np.count_nonzero(trusted)
        self.misfit += np.minimum(rejected_residuals**2, _MAX_SENSOR_MISFIT).sum()
        if np.count_nonzero(rejected_residuals > OUTLIER_GATE) >= _SIMULTANEOUS_OUTLIERS:
            trusted = self._inflate_covariance(dynamics, observations, ~is_stuck, trusted)
        self.error_estimate = self.error_estimate.updated(observations.only(trusted))

        residuals = observations.values - self.error_estimate.mean[observations.rows]
        for index, gauge in enumerate(gauges):
            fault = SensorStatus.STUCK if is_stuck[index] else SensorStatus.BAD_DATA
            self.sensors[gauge.sensor] = SensorHealth(
                status=SensorStatus.USED if trusted[index] else fault,
                time=instant(gauge.samples.times[-1]),
                value=float(gauge.samples.values[-1]),
                residual=float(residuals[index]),
                good_steps=0 if trusted[index] else int(good_steps[index]),
                drift=float(drifts[index]),
            )

    def _inflate_covariance(
        self, dynamics: ErrorDynamics, observations: Observations, candidates: Mask, trusted: Mask
    ) -> Mask:
        """Inflate the covariance if an unreported event would explain several outliers, and return whom to trust.

        The event is a jump in one load or, if the disagreement is widespread, an error in the whole state.
        """
        estimate = self.error_estimate
        agreeing = np.count_nonzero(without_bad_data(estimate, observations, candidates))
        jumps = self._model.load_jumps(dynamics)
        likeliest = np.argsort(-estimate.chi_square_reductions(observations.only(candidates), jumps))[:_JUMPS_TRIED]
        events = [jumps[:, [column]] for column in likeliest]
        if agreeing < (1 - _WIDESPREAD_SHARE) * np.count_nonzero(candidates):
            events.append(self._model.unknown_past(dynamics))
        for inflated in map(estimate.inflated, events):
            passing = without_bad_data(inflated, observations, candidates)
            if np.count_nonzero(passing) >= agreeing + _SIMULTANEOUS_OUTLIERS:
                self.error_estimate = inflated
                return passing
        return trusted
