"""How much measurements improve the service's predictions, in closed loop against a stand-in for the real network.

    python benchmarks/tracking.py [--json] [--case FOLDER] [--meters] [--seed N]

The plant has a finer mesh than the model, and friction and loads that the model is not told. Each hour the service's
own cycle plans, and the plant follows that plan for an hour. The error is that of the plan's pressures an hour ahead.
"""

import argparse
import asyncio
import json
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Network, Series, SeriesKey, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.network.readings import Quantity, Reading, Sensor
from gasservice.operations.cycles.outcomes import CycleStart, PublishedPlan, Trigger
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.simulation import advance_state_in_detail
from gasservice.physics import State, Trajectory, simulate
from gasservice.planning import Plan, PlanningSettings, plan, verify

P = ParamSpec("P")
T = TypeVar("T")

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
PLANT_SEGMENT_M = 2500.0
FRICTION_ERROR, LOAD_ERROR = 0.15, 0.05
NOISE_PA, METER_NOISE, READING_EVERY_S = 5e3, 0.01, 300.0


class Plant:
    """Each pipe's friction is off by up to 15%, and each delivery takes 5% more or less than it is granted."""

    def __init__(self, first: Plan, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._model = first.initial_state.mesh.network
        errors = self._rng.uniform(-FRICTION_ERROR, FRICTION_ERROR, len(self._model.pipes))
        pipes = [
            replace(p, friction_factor=p.friction_factor * (1 + e))
            for p, e in zip(self._model.pipes, errors, strict=True)
        ]
        self._network = replace(self._model, pipes=tuple(pipes))
        self._shares = {SeriesKey.of(one): 1 + LOAD_ERROR * self._rng.choice([-1, 1]) for one in self._model.deliveries}
        free = [junction.id for junction in self._model.junctions if junction not in self._model.slacks]
        self._gauged = self._rng.choice(free, len(self._model.junctions) // 3, replace=False).tolist()
        settled = simulate(self._network, self._taken(first.schedule), periodic=True, segment_length_m=PLANT_SEGMENT_M)
        self.state: State = settled.initial_state
        self._run = settled

    def follow(self, schedule: SeriesSet) -> Trajectory:
        self._run = simulate(self._network, self._taken(schedule), initial=self.state)
        self.state = self._run.final_state
        return self._run

    def readings(self, *, meters: bool) -> list[Reading]:
        """Return noisy readings of the last hour that the plant followed, or before the first, of the present."""
        run = self._run
        columns = {}
        times = np.arange(self.state.time.timestamp(), run.times[0] - 1, -READING_EVERY_S)
        for name in self._gauged:
            true = np.interp(times, run.times, run.vectors[:, run.mesh.node_of[name]])
            columns[Sensor(Quantity.PRESSURE, ComponentKind.JUNCTION, name)] = true, np.full(len(times), NOISE_PA)
        for key in self._shares if meters else ():
            true = run.schedule.series[key].at(times)
            columns[Sensor(Quantity.FLOW, ComponentKind.DELIVERY, key.id)] = true, METER_NOISE * true + 1e-3
        return [
            Reading(sensor, *row)
            for sensor, (true, noise) in columns.items()
            for row in np.column_stack([times, self._rng.normal(true, noise), noise]).tolist()
        ]

    def _taken(self, schedule: SeriesSet) -> SeriesSet:
        series = {key: Series(one.times, one.values * self._shares.get(key, 1)) for key, one in schedule.series.items()}
        return replace(schedule, series=series)


class Stopwatch:
    """Runs the cycle's work in this process, and times each piece."""

    def __init__(self) -> None:
        self._seconds: dict[object, list[float]] = {}

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        began = time.process_time()
        result = work(*args, **kwargs)
        self._seconds.setdefault(work, []).append(time.process_time() - began)
        return result

    def median_s(self, work: object) -> float:
        return statistics.median(self._seconds[work])


@dataclass(frozen=True)
class Result:
    error_pa: float
    worst_violation_pa: float
    late_violation_pa: float  # after the first day
    failed_cycles: int
    sensors_set_aside: int  # in any cycle, though all are sound
    advance_s: float
    plan_s: float


async def closed_loop(network: Network, forecast: SeriesSet, options: argparse.Namespace, measured: bool) -> Result:
    first = plan(network, forecast.over(forecast.start, forecast.start + DAY))
    watch = Stopwatch()
    replanner = Replanner(network, PlanningSettings(), DAY, watch, first.initial_state)
    plant = Plant(first, options.seed)
    snapshot = Snapshot(Forecasts.first(forecast, forecast.start))
    errors = []
    violations = []
    failures = 0
    aside = set()
    for hour in range(options.hours):
        now = forecast.start + hour * HOUR
        if measured:
            snapshot = replace(
                snapshot, readings=snapshot.readings.with_readings(plant.readings(meters=options.meters))
            )
        cycle = CycleStart(revision=hour + 1, forecast_revision=1, trigger=Trigger.SCHEDULE, time=now)
        outcome, kept = await replanner.run_cycle(cycle, snapshot)
        snapshot = snapshot.with_kept_state(kept)
        if isinstance(outcome, PublishedPlan):
            snapshot = replace(snapshot, in_force=outcome)
        else:
            failures += 1
        aside |= set(kept.estimate.set_aside if kept.estimate else ())
        in_force = snapshot.in_force.plan
        followed = in_force.schedule if options.follow_ratios else in_force.schedule_with_set_points
        run = plant.follow(followed.over(now, now + HOUR))
        predicted = [
            np.interp(run.times[-1], in_force.prediction.times, p) for p in in_force.prediction.junction_pressure_pa.T
        ]
        errors.append(np.array(predicted) - list(plant.state.pressures_pa.values()))
        violations.append(verify(run).worst_violation_pa)
    error = float(np.sqrt(np.mean(np.square(errors))))
    times = watch.median_s(advance_state_in_detail), watch.median_s(plan)
    return Result(error, max(violations), max(violations[24:], default=0.0), failures, len(aside), *times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--case", type=Path, help="a folder with network.m and normal.csv (default: pipe24)")
    parser.add_argument("--meters", action="store_true", help="meter every delivery too, with 1%% of noise")
    parser.add_argument("--follow-ratios", action="store_true", help="the real stations ignore their set points")
    parser.add_argument("--hours", type=int, default=72)
    parser.add_argument("--seed", type=int, default=0, help="of the plant's errors, its sensors and their noise")
    options = parser.parse_args()
    network = read_network(options.case / "network.m" if options.case else examples.NETWORK)
    forecast = read_series(options.case / "normal.csv" if options.case else examples.NORMAL, network)
    measured, blind = (asyncio.run(closed_loop(network, forecast, options, one)) for one in (True, False))
    figures = {
        "error_with_pa": measured.error_pa,
        "error_without_pa": blind.error_pa,
        "error_ratio": measured.error_pa / blind.error_pa,
        "worst_violation_with_pa": measured.worst_violation_pa,
        "worst_violation_without_pa": blind.worst_violation_pa,
        "worst_violation_after_a_day_with_pa": measured.late_violation_pa,
        "worst_violation_after_a_day_without_pa": blind.late_violation_pa,
        "failed_cycles": measured.failed_cycles + blind.failed_cycles,
        "sensors_set_aside": measured.sensors_set_aside,
        "estimation_over_replan": (measured.advance_s - blind.advance_s) / (blind.advance_s + blind.plan_s),
    }
    lines = (
        f"{name:40}{value:10,.{0 if name.endswith('_pa') or isinstance(value, int) else 2}f}"
        for name, value in figures.items()
    )
    print(json.dumps(figures, indent=2) if options.json else "\n".join(lines))


if __name__ == "__main__":
    main()
