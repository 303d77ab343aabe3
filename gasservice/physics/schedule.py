"""Turning series into what a network can follow: continuous inputs that begin where its state is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasservice.network import Outage, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics.laws import HALF_OPEN_VALVE_PA_S_PER_KG, VALVE_LEAK
from gasservice.physics.mesh import Mesh
from gasservice.physics.outages import obeying, supply_limits
from gasservice.physics.state import State

FLOW_RAMP_S = 60.0  # about the time that a large valve takes to travel
PRESSURE_RAMP_S = 600.0  # a jump in a ratio or a slack pressure would need an impulse of flow
_NO_DROP_PA = 10.0
_ROUNDING = 1e-7  # a relative difference this small is noise from a file or a solver, and needs no ramp


def followable(mesh: Mesh, series: SeriesSet, initial: State | None = None, *, periodic: bool = False) -> SeriesSet:
    """One series for each input, as outages leave it, with every jump made a short ramp.

    All but the flows leave from `initial`.
    """
    complete = series.completed(mesh.network).series
    ramped = {key: _obeying_ramped(series.outages, key, complete[key], periodic) for key in mesh.input_keys}
    if initial is not None:
        present = np.r_[initial.ratios, initial.vector[mesh.slack_nodes], _valve_positions(initial)]
        for key, value in zip(mesh.input_keys[mesh.inputs.ratio.start :], present, strict=True):
            ramped[key] = _leaving_from(value, ramped[key], _ramp_s(key))
    return SeriesSet(series.start, series.end, ramped, outages=series.outages)


def _obeying_ramped(outages: Sequence[Outage], key: SeriesKey, series: Series, periodic: bool) -> Series:
    if key.kind is SeriesKind.COMPRESSOR:  # its outages bring their own ramps, which start from a level with no jump
        series = series.ramped(PRESSURE_RAMP_S, periodic=periodic)
    return obeying(outages, key, series).ramped(_ramp_s(key), periodic=periodic)


def _ramp_s(key: SeriesKey) -> float:
    sets_pressure = key.kind in (SeriesKind.COMPRESSOR, SeriesKind.REGULATOR, SeriesKind.JUNCTION)
    return PRESSURE_RAMP_S if sets_pressure else FLOW_RAMP_S


def _leaving_from(value: float, series: Series, ramp_s: float) -> Series:
    gap = value - series.values[0]
    if np.isnan(gap):
        return series
    if abs(gap) <= _ROUNDING * value:
        return Series(series.times, np.r_[value, series.values[1:]])
    led = series + Series([series.start, series.start + ramp_s], [gap, 0.0])
    return Series(led.times, np.clip(led.values, min(value, series.values.min()), max(value, series.values.max())))


def _valve_positions(state: State) -> Array:
    """What each valve's law says of its position, or NaN where it holds back no pressure and so may be anywhere."""
    mesh, valves = state.mesh, state.mesh.links.valves
    flow = state.vector[mesh.unknowns.link_flow][valves]
    drop = state.vector[mesh.inlets[valves]] - state.vector[mesh.outlets[valves]] - flow * mesh.link_resistances[valves]
    held_back = np.where(np.abs(drop) > _NO_DROP_PA, drop, np.nan)
    odds = np.sqrt(np.maximum(HALF_OPEN_VALVE_PA_S_PER_KG * flow / held_back - VALVE_LEAK, 0))
    positions: Array = np.round(odds / (1 + odds), 2)
    return positions


def friction_inputs(mesh: Mesh, corrections: Mapping[str, float]) -> Array:
    return np.array([corrections.get(pipe.id, 1.0) for pipe in mesh.network.pipes])


@dataclass(frozen=True, eq=False)
class InputTable:
    """Input vectors, one to a row, that are linear between `times`."""

    times: Array
    values: Array

    @classmethod
    def of(cls, mesh: Mesh, schedule: SeriesSet, friction_corrections: Mapping[str, float] = {}) -> "InputTable":
        """A followable schedule at each of its times."""
        series = [schedule.series[key] for key in mesh.input_keys]
        series += [limit.ramped(FLOW_RAMP_S) for limit in supply_limits(mesh, schedule)]
        times = np.unique(np.concatenate([one.times for one in series]))
        friction = np.tile(friction_inputs(mesh, friction_corrections), (len(times), 1))
        return cls(times, np.column_stack([*(np.interp(times, one.times, one.values) for one in series), friction]))

    def at(self, time_s: float) -> Array:
        row = int(self.times[1:-1].searchsorted(time_s))
        share = (time_s - self.times[row]) / (self.times[row + 1] - self.times[row])
        values: Array = self.values[row] + share * (self.values[row + 1] - self.values[row])
        return values

    def mean(self) -> Array:
        mean: Array = np.trapezoid(self.values, self.times, axis=0) / (self.times[-1] - self.times[0])
        return mean
