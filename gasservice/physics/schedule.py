"""Turning series into what a network can follow: continuous inputs that begin where its state is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasservice.network import Series, SeriesSet
from gasservice.network.components import ComponentRef
from gasservice.network.series_set import SET_POINT_KINDS, SetPoint
from gasservice.numerics.arrays import Array
from gasservice.physics.availability import availability_of, inputs_in
from gasservice.physics.components import models_of
from gasservice.physics.components.model import Conditions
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
    """Return each input and any set points, as the schedule's outages leave them, with every jump made a short ramp.

    Args:
        mesh: The network, cut into segments.
        schedule: The series that are given. The rest take their defaults.
        initial: The state from whose ratios, slack pressures and valve positions the inputs leave.
        periodic: Whether the schedule's end is followed by its start.
    """
    complete = schedule.completed(mesh.network).series
    availability = availability_of(mesh, schedule.outages)
    allowed = inputs_in(initial) if initial else {}
    ramped = {}
    for quantity in SCHEDULED_INPUTS:
        ramp_s = PRESSURE_RAMP_S if quantity in _SETS_PRESSURE else FLOW_RAMP_S
        for key in mesh.input_keys[mesh.index.block(quantity)]:
            series = complete[key]
            if quantity in _SETS_PRESSURE:  # outages bring their own ramps, which must start from a level with no jump
                series = series.ramped(ramp_s, periodic=periodic)
            present = availability.present_value(key, series, allowed[key]) if key in allowed else None
            series = availability.restricted(key, series, present).ramped(ramp_s, periodic=periodic)
            ramped[key] = series if present is None else _leaving_from(present, series, ramp_s)
    for key, series in complete.items():
        if set_point := SET_POINT_KINDS.get(key.kind):  # the ratio leaves from the state, so these need not
            ramped[key] = series.ramped(
                FLOW_RAMP_S if set_point is SetPoint.FLOW else PRESSURE_RAMP_S, periodic=periodic
            )
    return SeriesSet(schedule.start, schedule.end, ramped, outages=schedule.outages)


def _leaving_from(value: float, series: Series, ramp_s: float) -> Series:
    """Return the series with its start moved to `value`, and that difference faded out over a ramp."""
    gap = value - series.values[0]
    if abs(gap) <= _ROUNDING * value:
        return Series(series.times, np.r_[value, series.values[1:]])
    led = series + Series([series.start, series.start + ramp_s], [gap, 0.0])
    return Series(led.times, np.clip(led.values, min(value, series.values.min()), max(value, series.values.max())))


def other_inputs(mesh: Mesh, conditions: Conditions) -> dict[int, Series | float]:
    """Return each input outside `SCHEDULED_INPUTS`, by its place, as the outages leave it."""
    usual = {
        mesh.index.place(quantity, component.ref): value
        for model in models_of(mesh)
        for component in model.components
        for quantity, value in model.other_inputs(component, conditions)
    }
    return {place: conditions.availability.throttled(place, one, *conditions.span_s) for place, one in usual.items()}


@dataclass(frozen=True, eq=False)
class InputTable:
    """Vectors of inputs, one to a row of `values`, that are linear between `times`."""

    times: Array
    values: Array

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        schedule: SeriesSet,
        friction_corrections: Mapping[str, float] = {},
        pressure_bounds: Mapping[ComponentRef, tuple[Series, Series]] = {},
        initial: State | None = None,
    ) -> "InputTable":
        """Sample a ramped schedule at every time at which any of its series bends. `Conditions` explains the rest."""
        conditions = Conditions(
            schedule, availability_of(mesh, schedule.outages), friction_corrections, pressure_bounds, initial
        )
        inputs = dict(enumerate(schedule.series[key] for key in mesh.input_keys)) | other_inputs(mesh, conditions)
        series = {place: one.ramped(FLOW_RAMP_S) for place, one in inputs.items() if isinstance(one, Series)}
        times = np.unique(np.concatenate([one.times for one in series.values()]))
        values = np.empty((len(times), mesh.input_count))
        for place, one in (inputs | series).items():
            values[:, place] = np.interp(times, one.times, one.values) if isinstance(one, Series) else one
        return cls(times, values)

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
