"""The limits over a span of time, as outages change them, and how far gas states are past them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasservice.network import Outage, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.numerics.arrays import Array
from gasservice.physics import Trajectory
from gasservice.physics.outages import RUN_DOWN_S, UNLIMITED_KG_PER_S, supply_limits
from gasservice.planning.limits import HIGH, LOW, OUTWARD, Limit, LimitKind, LimitTable

FLOW_WINDOW_S = 300.0


class _Change(NamedTuple):
    """From `start` to `end` inclusive, these quantities have this limit if it is lower, or none if it is infinite."""

    limit: Limit
    side: int
    quantities: list[int]
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class TimedLimits:
    """Arrays are indexed [time, side, quantity]."""

    table: LimitTable
    series: SeriesSet  # gives the span and the outages

    @property
    def changed_quantities(self) -> tuple[int, ...]:
        return tuple(sorted({each for one in self._changes if np.isfinite(one.limit.value) for each in one.quantities}))

    def values(self, times: Array) -> Array:
        values = np.broadcast_to(self.table.values, (len(times), *self.table.values.shape))
        values = values.copy() if self._changes else values
        for change in self._changes:
            during = np.flatnonzero((times >= change.start) & (times <= change.end))
            place, value = (during[:, None], change.side, change.quantities), change.limit.value
            values[place] = value if np.isinf(value) else np.minimum(values[place], value)
        return values

    def limit(self, time: float, side: int, quantity: int) -> Limit:
        changed = [
            c.limit for c in self._changes if c.side == side and quantity in c.quantities and c.start <= time <= c.end
        ]
        return min([self.table.limits[side][quantity], *changed], key=lambda limit: limit.value)

    def excess(self, times: Array, vectors: Array) -> Array:
        """How far each quantity is past each limit, counted in tolerances. Negative inside."""
        return self._past_limits(times, self.table.quantities(vectors))

    def excess_along(self, trajectory: Trajectory) -> Array:
        """The same at each time of a simulation, where whatever follows a flow is taken as its moving mean.

        The model answers a step in a load with an instant ripple in every flow, however far away, which no pipe does.
        """
        table = self.table
        quantities = table.quantities(trajectory.vectors)
        limited = np.union1d(np.flatnonzero(np.isfinite(table.values).any(axis=0)), self.changed_quantities)
        flowing = np.setdiff1d(limited, table.held).astype(int)
        quantities[:, flowing] = _moving_mean(trajectory.times, quantities[:, flowing])
        return self._past_limits(trajectory.times, quantities)

    def _past_limits(self, times: Array, quantities: Array) -> Array:
        excess: Array = (quantities[:, None, :] - self.values(times)) * (OUTWARD / self.table.tolerances)
        return excess

    @cached_property
    def _changes(self) -> list[_Change]:
        changes = [change for outage in self.series.outages for change in self._changes_by(outage)]
        first, last = self.series.start.timestamp(), self.series.end.timestamp()
        return [one for one in (*changes, *self._supply_changes()) if one.start <= last and one.end > first]

    def _changes_by(self, outage: Outage) -> Iterator[_Change]:
        table, network, (start, end) = self.table, self.table.mesh.network, outage.span_s

        def limit(kind: LimitKind, value: float) -> Limit:
            return Limit(kind, outage.component_kind, outage.component_id, value, outage.id)

        if outage.max_pressure_pa is not None:
            nodes = table.mesh.pipe_nodes[[pipe.id for pipe in network.pipes].index(outage.component_id)]
            yield _Change(limit(LimitKind.MAX_PRESSURE, outage.max_pressure_pa), HIGH, nodes.tolist(), start, end)
        if outage.component_kind is ComponentKind.COMPRESSOR:
            index = [unit.id for unit in network.compressors].index(outage.component_id)
            if outage.max_power_w:  # from when the moving mean has left the run-down behind
                power, settled = limit(LimitKind.MAX_POWER, outage.max_power_w), start + RUN_DOWN_S + FLOW_WINDOW_S / 2
                yield _Change(power, HIGH, [table.power.start + index], settled, end - FLOW_WINDOW_S / 2)
            yield from self._waivers(outage, index)
            if outage.ratio_ceiling < network.compressors[index].min_ratio:
                least = limit(LimitKind.MIN_RATIO, outage.ratio_ceiling)
                yield _Change(least, LOW, [table.ratio.start + index], start, end + RUN_DOWN_S)

    def _waivers(self, outage: Outage, index: int) -> Iterator[_Change]:
        """As a unit runs down, and while it is bypassed, gas passes it in whichever way the pressures drive it."""
        table, (start, end) = self.table, outage.span_s
        if np.isfinite(outage.ratio_ceiling):
            until = end if outage.ratio_ceiling == 1 else min(end, start + RUN_DOWN_S)
            flow = table.mesh.unknowns.link_flow.start
            for side, first in ((LOW, flow), (LOW, table.direction.start), (HIGH, table.power.start)):
                none = replace(table.limits[side][first + index], value=float(OUTWARD[side, 0] * np.inf))
                yield _Change(none, side, [first + index], start - FLOW_WINDOW_S / 2, until + RUN_DOWN_S)

    def _supply_changes(self) -> Iterator[_Change]:
        """A slack gives way by itself, so these only tell the planner. Their ends are left to the moving mean."""
        mesh = self.table.mesh
        if not self.series.outages:
            return
        for quantity, steps in enumerate(supply_limits(mesh, self.series), mesh.unknowns.supply.start):
            low, high = (side[quantity] for side in self.table.limits)
            for start, end, value in zip(steps.times[::2], steps.times[1::2], steps.values[::2].tolist(), strict=True):
                if value < low.value:
                    yield _Change(
                        replace(low, value=value), LOW, [quantity], start - FLOW_WINDOW_S, end + FLOW_WINDOW_S
                    )
                if 0 < value < min(high.value, UNLIMITED_KG_PER_S):
                    yield _Change(
                        replace(high, value=value),
                        HIGH,
                        [quantity],
                        start + FLOW_WINDOW_S,
                        end - FLOW_WINDOW_S * (end < steps.end),
                    )


def _moving_mean(times: Array, values: Array) -> Array:
    """Of values that are linear between their rows, over a window that is centred on each time where there is room."""
    since, width = times - times[0], min(FLOW_WINDOW_S, times[-1] - times[0])
    gaps = np.diff(since)[:, None]
    areas = np.cumsum(np.vstack([np.zeros_like(values[:1]), (values[:-1] + values[1:]) / 2 * gaps]), axis=0)

    def area_until(ends: Array) -> Array:
        row = np.clip(np.searchsorted(since, ends, "right") - 1, 0, len(gaps) - 1)
        part = (ends - since[row])[:, None]
        area: Array = areas[row] + part * (values[row] + (values[row + 1] - values[row]) * part / gaps[row] / 2)
        return area

    starts = np.clip(since - width / 2, 0, since[-1] - width)
    return (area_until(starts + width) - area_until(starts)) / width
