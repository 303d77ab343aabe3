"""Turning series into what a network can follow: continuous inputs that begin where its state is."""

from dataclasses import dataclass

import numpy as np

from gasservice.network import Series, SeriesKind, SeriesSet
from gasservice.network.series import Array
from gasservice.physics.mesh import Mesh
from gasservice.physics.state import State

FLOW_RAMP_S = 60.0  # about the time that a large valve takes to travel
PRESSURE_RAMP_S = 600.0  # a jump in a ratio or a slack pressure would need an impulse of flow
_ROUNDING = 1e-7  # a relative difference this small is noise from a file or a solver, and needs no ramp


def followable(mesh: Mesh, series: SeriesSet, initial: State | None = None, *, periodic: bool = False) -> SeriesSet:
    """One series for each input, with every jump made a short ramp. Ratios and slack pressures leave from `initial`."""
    complete = series.completed(mesh.network).series
    ramped = {}
    for key in mesh.input_keys:
        is_flow = key.kind in (SeriesKind.DELIVERY, SeriesKind.RECEIPT)
        ramped[key] = complete[key].ramped(FLOW_RAMP_S if is_flow else PRESSURE_RAMP_S, periodic=periodic)
    if initial is not None:
        present = np.r_[initial.ratios, initial.vector[mesh.slack_nodes]]
        for key, value in zip(mesh.input_keys[mesh.inputs.ratio.start :], present, strict=True):
            ramped[key] = _leaving_from(value, ramped[key])
    return SeriesSet(series.start, series.end, ramped)


def _leaving_from(value: float, series: Series) -> Series:
    gap = value - series.values[0]
    if abs(gap) <= _ROUNDING * value:
        return Series(series.times, np.r_[value, series.values[1:]])
    return series + Series([series.start, series.start + PRESSURE_RAMP_S], [gap, 0.0])


@dataclass(frozen=True, eq=False)
class InputTable:
    """Input vectors, one to a row, that are linear between `times`."""

    times: Array
    values: Array

    @classmethod
    def of(cls, mesh: Mesh, schedule: SeriesSet, every_s: float) -> "InputTable":
        """A followable schedule at each of its times, and at each whole multiple of `every_s`."""
        start, end = schedule.start.timestamp(), schedule.end.timestamp()
        series = [schedule.series[key] for key in mesh.input_keys]
        regular = np.arange(np.ceil(start / every_s), np.ceil(end / every_s)) * every_s
        times = np.unique(np.concatenate([regular, *(one.times for one in series)], dtype=float))
        return cls(times, np.column_stack([one.at(times) for one in series]))

    def mean(self) -> Array:
        mean: Array = np.trapezoid(self.values, self.times, axis=0) / (self.times[-1] - self.times[0])
        return mean
