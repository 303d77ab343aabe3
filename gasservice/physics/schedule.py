"""Turning series into what a network can follow: continuous inputs that begin where its state is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics.availability import availability_of
from gasservice.physics.components import models_of
from gasservice.physics.indexing import SCHEDULED_INPUTS, Input
from gasservice.physics.mesh import Mesh
from gasservice.physics.restrictions import FLOW_RAMP_S
from gasservice.physics.state import State

PRESSURE_RAMP_S = 600.0  # a jump in a ratio or a slack pressure would need an impulse of flow
_SETS_PRESSURE = (Input.RATIO, Input.SLACK_PRESSURE)
_ROUNDING = 1e-7  # a relative difference this small is noise from a file or a solver, and needs no ramp


def ramped_schedule(
    mesh: Mesh, schedule: SeriesSet, initial: State | None = None, *, periodic: bool = False
) -> SeriesSet:
    """Return one series for each input, as the schedule's outages leave it, with every jump made a short ramp.

    Args:
        mesh: The network, cut into segments.
        schedule: The series that are given. The rest take their defaults.
        initial: The state from whose ratios, slack pressures and valve positions the inputs leave.
        periodic: Whether the schedule's end is followed by its start.
    """
    complete = schedule.completed(mesh.network).series
    availability = availability_of(mesh, schedule.outages)
    present: dict[SeriesKey, float] = {}
    if initial is not None:
        for model in models_of(mesh):
            present.update(model.inputs_in(initial))
    ramped = {}
    for quantity in SCHEDULED_INPUTS:
        ramp_s = PRESSURE_RAMP_S if quantity in _SETS_PRESSURE else FLOW_RAMP_S
        for key in mesh.input_keys[mesh.index.block(quantity)]:
            series = complete[key]
            if quantity in _SETS_PRESSURE:  # outages bring their own ramps, which must start from a level with no jump
                series = series.ramped(ramp_s, periodic=periodic)
            series = availability.restricted(key, series, present.get(key)).ramped(ramp_s, periodic=periodic)
            ramped[key] = _leaving_from(present[key], series, ramp_s) if key in present else series
    return SeriesSet(schedule.start, schedule.end, ramped, outages=schedule.outages)


def _leaving_from(value: float, series: Series, ramp_s: float) -> Series:
    """Return the series with its start moved to `value`, and that difference faded out over a ramp."""
    gap = value - series.values[0]
    if np.isnan(gap):
        return series
    if abs(gap) <= _ROUNDING * value:
        return Series(series.times, np.r_[value, series.values[1:]])
    led = series + Series([series.start, series.start + ramp_s], [gap, 0.0])
    return Series(led.times, np.clip(led.values, min(value, series.values.min()), max(value, series.values.max())))


def unscheduled_inputs(
    mesh: Mesh, supply_limits: list[Series], friction_corrections: Mapping[str, float], start: float, end: float
) -> list[Series]:
    """Return the inputs that follow those of a schedule, in their order: the supply limits, and friction factors."""
    friction = [Series.constant(friction_corrections.get(pipe.id, 1.0), start, end) for pipe in mesh.network.pipes]
    by_quantity = {Input.SUPPLY_LIMIT: supply_limits, Input.FRICTION: friction}
    return [series for quantity in Input if quantity not in SCHEDULED_INPUTS for series in by_quantity[quantity]]


@dataclass(frozen=True, eq=False)
class InputTable:
    """Vectors of inputs, one to a row of `values`, that are linear between `times`."""

    times: Array
    values: Array

    @classmethod
    def of(cls, mesh: Mesh, schedule: SeriesSet, friction_corrections: Mapping[str, float] = {}) -> "InputTable":
        """Sample a ramped schedule at every time at which any of its series bends."""
        start, end = schedule.start.timestamp(), schedule.end.timestamp()
        steps = availability_of(mesh, schedule.outages).supply_limits(start, end)
        supply_limits = [limit.ramped(FLOW_RAMP_S) for limit in steps]
        series = [schedule.series[key] for key in mesh.input_keys]
        series += unscheduled_inputs(mesh, supply_limits, friction_corrections, start, end)
        times = np.unique(np.concatenate([one.times for one in series]))
        return cls(times, np.column_stack([np.interp(times, one.times, one.values) for one in series]))

    def at(self, time_s: float) -> Array:
        """Return the inputs at one time."""
        row = int(self.times[1:-1].searchsorted(time_s))
        share = (time_s - self.times[row]) / (self.times[row + 1] - self.times[row])
        values: Array = self.values[row] + share * (self.values[row + 1] - self.values[row])
        return values

    def mean(self) -> Array:
        """Return each input's mean over time."""
        mean: Array = np.trapezoid(self.values, self.times, axis=0) / (self.times[-1] - self.times[0])
        return mean
