"""The limits through time, as outages change them, and how far gas states are past them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.network import Outage
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics import State, Trajectory
from gasservice.physics.availability import Availability, availability_of
from gasservice.physics.limits import AVERAGING_WINDOW_S, Limit
from gasservice.physics.restrictions import LimitChange
from gasservice.verification.limit_table import OUTWARD, LimitTable, limit_table_of
from gasservice.verification.tolerances import Tolerances


@dataclass(frozen=True, eq=False)
class LimitsInForce:
    """A network's limits under its outages. Arrays are indexed [time, side, quantity], and times are POSIX seconds.

    An excess is how far a quantity is past a limit, counted in tolerances. It is negative inside the limit.

    Attributes:
        table: The network's own limits.
        availability: What the outages change.
        initial: The state at the start, if one is given. It tells which compressors have still to run down.
    """

    table: LimitTable
    availability: Availability
    initial: State | None

    @classmethod
    def of(cls, initial: State, outages: tuple[Outage, ...], tolerances: Tolerances) -> "LimitsInForce":
        """Gather the limits under these outages, from this state on."""
        return cls(limit_table_of(initial.mesh, tolerances), availability_of(initial.mesh, outages), initial)

    @cached_property
    def ever_limited(self) -> Indices:
        """The places of the quantities that have a finite limit at any time."""
        is_limited = np.logical_or(*np.isfinite(self.table.values))
        for change in self._lowered:
            is_limited[change.placed.places] = True
        return np.flatnonzero(is_limited)

    def values(self, times: Array) -> Array:
        """Return the limits at these times. One outage's waiver never lifts a limit that another has set."""
        values = np.broadcast_to(self.table.values, (len(times), *self.table.values.shape))
        if not self.availability.limit_changes:
            return values
        values = values.copy()
        for change in self._waived:
            values[_extent(change, times)] = change.placed.limit.value
        for change in self._lowered:
            extent = _extent(change, times)
            values[extent] = np.minimum(values[extent], change.placed.limit.value)
        return values

    def change_times(self, since: float) -> Array:
        """Return the times at which a limit, or the range of an input, may step or turn in a span from `since`."""
        times = [time for change in (*self._waived, *self._lowered) for time in (change.start, change.end)]
        for footprint in self.availability.footprints:
            downtime = footprint.downtime
            times += [downtime.start, max(downtime.start, since) + footprint.ramp_s, downtime.end]
        return np.unique([time for time in times if np.isfinite(time)])

    def limit(self, time: float, side: int, quantity: int) -> Limit:
        """Return the limit on one side of one quantity at one time: the network's own, or a lower one of an outage."""
        lowered = [
            change.placed.limit
            for change in self._lowered
            if change.placed.side == side and change.start <= time <= change.end and quantity in change.placed.places
        ]
        return min([self.table.limits[side, quantity], *lowered], key=lambda limit: limit.value)

    def excess(self, times: Array, vectors: Array) -> Array:
        """Return the excesses of rows of unknowns, each at its own time."""
        return self._excess_of(times, self.table.quantities(vectors))

    def excess_along(self, trajectory: Trajectory) -> Array:
        """Return the excesses at each time of a simulation, with flows and power taken as their moving means."""
        quantities = self.table.quantities(trajectory.vectors)
        averaged = np.setdiff1d(self.ever_limited, self.table.continuous)
        quantities[:, averaged] = _moving_mean(trajectory.times, quantities[:, averaged])
        return self._excess_of(trajectory.times, quantities)

    def _excess_of(self, times: Array, quantities: Array) -> Array:
        excess: Array = (quantities[:, None, :] - self.values(times)) * (OUTWARD / self.table.tolerances)
        return excess

    @cached_property
    def _waived(self) -> list[LimitChange]:
        waived = [change for change in self.availability.limit_changes if np.isinf(change.placed.limit.value)]
        if self.initial is not None:
            waived += self.availability.overdue_waivers(self.initial, self.table.settings.ratio_tolerance)
        return waived

    @cached_property
    def _lowered(self) -> list[LimitChange]:
        return [change for change in self.availability.limit_changes if np.isfinite(change.placed.limit.value)]


def _extent(change: LimitChange, times: Array) -> tuple[Indices, int, Indices]:
    """Return the index, into an array of limits at these times, of all that a change applies to."""
    during = np.flatnonzero((times >= change.start) & (times <= change.end))
    return during[:, None], change.placed.side, change.placed.places


def _moving_mean(times: Array, values: Array) -> Array:
    """Return the means of values that are linear between their rows, over a window about each time.

    Near either end of the span, the window is moved to stay inside it.
    """
    since = times - times[0]
    width = min(AVERAGING_WINDOW_S, since[-1])
    gaps = np.diff(since)[:, None]
    areas = np.cumsum(np.vstack([np.zeros_like(values[:1]), (values[:-1] + values[1:]) / 2 * gaps]), axis=0)

    def area_until(ends: Array) -> Array:
        row = np.clip(np.searchsorted(since, ends, "right") - 1, 0, len(gaps) - 1)
        part = (ends - since[row])[:, None]
        area: Array = areas[row] + part * (values[row] + (values[row + 1] - values[row]) * part / gaps[row] / 2)
        return area

    starts = np.clip(since - width / 2, 0, since[-1] - width)
    return (area_until(starts + width) - area_until(starts)) / width
