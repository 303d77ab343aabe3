"""Correcting one simulation by the sensors that observe its unknowns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gasservice.estimation import health
from gasservice.estimation.error_model import ErrorDynamics, ErrorModel
from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.estimation.kalman import GaussianEstimate, Mask, Observations
from gasservice.estimation.meters import median
from gasservice.estimation.settings import EstimationSettings
from gasservice.network.components import ComponentKind
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh, State

# What the mesh itself may be off by, which no number of readings averages away.
_MODEL_ERROR = {Quantity.PRESSURE: 2e3, Quantity.FLOW: 1.0}
_INDEPENDENT_READINGS = 4  # in one step, at most: a sensor's errors are not white
_MOST_MISFIT = 25.0  # that one sensor adds in one step, or a wild one would drown the rest
_JUMPS_TRIED = 3
_MANY = 0.25  # of the sensors
_EXACT = 1e-4  # the deviation with which a friction correction is held at its bound
_LEAST_PRESSURE_SHARE = 0.5  # of the simulated one, that a correction leaves


def unknown_of(mesh: Mesh, sensor: Sensor) -> int:
    """The place among the unknowns of what a sensor observes. A pipe's flow is that at its first junction."""
    network, (quantity, kind, name) = mesh.network, sensor
    if quantity is Quantity.PRESSURE:
        return mesh.node_of[name]
    if kind is ComponentKind.PIPE:
        return int(mesh.unknowns.pipe_flow.start + mesh.pipe_segments[[p.id for p in network.pipes].index(name)].start)
    if kind is ComponentKind.RECEIPT:
        kind, name = ComponentKind.JUNCTION, next(r.junction for r in network.receipts if r.id == name)
    owners = [(one.kind, one.id) for one in (*network.links, *network.slacks)]
    return int(mesh.unknowns.link_flow.start + owners.index((kind, name)))


@dataclass(frozen=True, eq=False)
class Gauge:
    """A sensor that observes an unknown, with every accuracy filled in."""

    sensor: Sensor
    unknown: int
    samples: Samples


class FilterPass:
    """The filter's run along one simulation. `misfit` is the readings' χ², less what noise alone would bring."""

    def __init__(
        self,
        model: ErrorModel,
        error_estimate: GaussianEstimate,
        records: Mapping[Sensor, SensorHealth],
        gauges: list[Gauge],
    ) -> None:
        self._model, self._gauges = model, gauges
        self.error_estimate, self.records = error_estimate, dict(records)
        self.misfit = 0.0

    def step(
        self, moment: ErrorDynamics, start_s: float, end_s: float, simulated: Callable[[int, Array], Array]
    ) -> None:
        """`simulated` gives an unknown at some times."""
        before, self.error_estimate = (
            self.error_estimate.mean,
            self._model.step(self.error_estimate, moment, end_s - start_s),
        )
        ends = np.array([start_s, end_s])
        change = self.error_estimate.mean - before
        moves = {g.sensor: np.diff(simulated(g.unknown, ends))[0] + change[g.unknown] for g in self._gauges}
        self.observe(moment, start_s, end_s, simulated, moves)

    def observe(
        self,
        moment: ErrorDynamics,
        start_s: float,
        end_s: float,
        simulated: Callable[[int, Array], Array],
        moves: Mapping[Sensor, float] = {},
    ) -> None:
        """Take in a span's readings, as of its end. `moves` are what the model expected each gauge to change by."""
        gauges = [replace(gauge, samples=gauge.samples.within(start_s, end_s)) for gauge in self._gauges]
        if gauges := [gauge for gauge in gauges if len(gauge.samples.times)]:
            seen = Observations(
                np.array([gauge.unknown for gauge in gauges]),
                np.array([median(g.samples.values - simulated(g.unknown, g.samples.times)) for g in gauges]),
                np.array([_deviation(gauge) for gauge in gauges]),
            )
            self._take_in(moment, gauges, seen, moves)
        self.error_estimate = self._model.reduced(self.error_estimate)

    def _take_in(
        self, moment: ErrorDynamics, gauges: list[Gauge], seen: Observations, moves: Mapping[Sensor, float]
    ) -> None:
        records = [self.records.get(gauge.sensor) for gauge in gauges]
        drifts, stuck = _stuck(gauges, records, moves)
        was_used = np.array([record is None or record.status is SensorStatus.USED for record in records]) & ~stuck
        trusted = health.screened(self.error_estimate, seen, was_used)
        scores = self.error_estimate.scores(seen, trusted)
        steps = health.good_steps(records, scores)
        trusted |= health.may_return(steps) & ~stuck
        self.misfit += self.error_estimate.misfit(seen.only(trusted)) - trusted.sum()
        self.misfit += np.minimum(scores[~trusted & ~stuck] ** 2, _MOST_MISFIT).sum()
        if np.sum(~trusted & ~stuck & (scores > health.OUTLIER_GATE)) >= 2:
            trusted = self._rethink(moment, seen, ~stuck, trusted)
        self.error_estimate = self.error_estimate.given(seen.only(trusted))
        for index, (gauge, residual) in enumerate(
            zip(gauges, seen.values - self.error_estimate.mean[seen.rows], strict=True)
        ):
            self.records[gauge.sensor] = SensorHealth(
                status=SensorStatus.USED
                if trusted[index]
                else SensorStatus.STUCK
                if stuck[index]
                else SensorStatus.BAD_DATA,
                time=instant(gauge.samples.times[-1]),
                value=float(gauge.samples.values[-1]),
                residual=float(residual),
                good_steps=0 if trusted[index] else int(steps[index]),
                drift=float(drifts[index]),
            )

    def _rethink(self, moment: ErrorDynamics, seen: Observations, candidates: Mask, trusted: Mask) -> Mask:
        """Sensors fail one at a time, so when several disagree with the model, it may be the network that has moved.

        The belief is widened if one load's jump explains two of them, or else if they are many.
        """
        agreeing, jumps = health.screened(self.error_estimate, seen, candidates).sum(), self._model.jumps(moment)
        likeliest = np.argsort(-self.error_estimate.explanations(seen.only(candidates), jumps))[:_JUMPS_TRIED]
        errors = [jumps[:, [column]] for column in likeliest]
        if agreeing < (1 - _MANY) * candidates.sum():
            errors.append(self._model.upset(moment))
        for wider in map(self.error_estimate.widened, errors):
            if (more := health.screened(wider, seen, candidates)).sum() >= agreeing + 2:
                self.error_estimate = wider
                return more
        return trusted

    def applied_to(self, state: State, settings: EstimationSettings) -> tuple[State, GaussianEstimate]:
        """The simulation's last state corrected, and the belief about what is then left of its error."""
        model, error_estimate, pipes = self._model, self.error_estimate, state.mesh.network.pipes
        known = np.log([state.friction_corrections.get(pipe.id, 1.0) for pipe in pipes])
        bound = np.log(settings.max_friction_correction)
        allowed = np.clip(known + error_estimate.mean[model.friction], -bound, bound) - known
        rows = np.flatnonzero(np.abs(allowed - error_estimate.mean[model.friction]) > _EXACT)
        mean = error_estimate.given(
            Observations(model.friction.start + rows, allowed[rows], np.full(len(rows), _EXACT))
        ).mean
        vector, pressure = state.vector + mean[model.unknowns], state.mesh.unknowns.pressure
        vector[pressure] = np.maximum(vector[pressure], _LEAST_PRESSURE_SHARE * state.vector[pressure])
        factors = np.exp(np.clip(known + mean[model.friction], -bound, bound)).tolist()
        corrections = {pipe.id: factor for pipe, factor in zip(pipes, factors, strict=True) if factor != 1}
        left = np.r_[np.zeros(model.loads.start), mean[model.loads]]
        return replace(state, vector=vector, friction_corrections=corrections), GaussianEstimate(
            left, error_estimate.root
        )


def _deviation(gauge: Gauge) -> float:
    count = min(len(gauge.samples.times), _INDEPENDENT_READINGS)
    return float(np.hypot(median(gauge.samples.accuracies) / np.sqrt(count), _MODEL_ERROR[gauge.sensor.quantity]))


def _stuck(
    gauges: list[Gauge], records: list[SensorHealth | None], moves: Mapping[Sensor, float]
) -> tuple[Array, Mask]:
    """How far the model has moved under each reading that has not, and which are stuck for that.

    The filter would follow a stuck sensor for hours, and put the difference down to the loads. When most readings
    stand still, though, it is the network that does.
    """
    is_flat, drifts, stuck = np.zeros(len(gauges), bool), np.zeros(len(gauges)), np.zeros(len(gauges), bool)
    for index, (gauge, record) in enumerate(zip(gauges, records, strict=True)):
        if record and np.all(gauge.samples.values == record.value):
            is_flat[index], drifts[index] = True, record.drift + moves.get(gauge.sensor, 0.0)
            has_left = abs(drifts[index]) > health.OUTLIER_GATE * max(gauge.samples.accuracies[-1], _deviation(gauge))
            stuck[index] = has_left or record.status is SensorStatus.STUCK
    return (drifts, stuck) if is_flat.mean() <= 0.5 else (np.zeros_like(drifts), np.zeros_like(stuck))
