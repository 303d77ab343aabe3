"""The limits through time, as outages change them, and how far gas states are past them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasservice.network import Compressor, Outage, SeriesKey
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics import State, Trajectory
from gasservice.physics.availability import Availability, availability_of
from gasservice.physics.components.compressor_map import PACKING_S
from gasservice.physics.indexing import SWITCHED_OUTPUTS, Output
from gasservice.physics.limits import AVERAGING_WINDOW_S, HIGH, LOW, Limit
from gasservice.physics.restrictions import FLOW_RAMP_S, RUN_DOWN_S, LimitChange
from gasservice.physics.runs import switched_compressors
from gasservice.verification.limit_table import LimitTable, limit_table_of
from gasservice.verification.machines import choke_places, judge_by_maps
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
        return self._values(times, self._lowered)

    def _values(self, times: Array, lowered: Sequence[LimitChange]) -> Array:
        values = np.broadcast_to(self.table.values, (len(times), *self.table.values.shape))
        if not self.availability.limit_changes:
            return values
        values = values.copy()
        for change in self._waived:
            values[_extent(change, times)] = change.placed.limit.value
        for change in lowered:
            extent = _extent(change, times)
            values[extent] = np.minimum(values[extent], change.placed.limit.value)
        return values

    def change_times(self, since: float) -> Array:
        """Return the times at which a limit, or the range of an input, may step or turn in a span from `since`."""
        times = [time for change in (*self._waived, *self._lowered) for time in (change.start, change.end)]
        for footprint in self.availability.footprints:
            downtime = footprint.downtime
            times += [downtime.start, max(downtime.start, since) + footprint.ramp_s, downtime.end]
        if self.initial is not None:
            times += self.availability.run_down_ends(self.initial)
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
        return self.table.excess(self.table.quantities(vectors), self.values(times))

    def excess_along(self, trajectory: Trajectory) -> Array:
        """Return the excesses at each time of a simulation, with flows and power taken as their moving means.

        Under a limit that an outage lowers, each mean is taken within that limit's own span. A span that is too short
        for one binds nothing.
        """
        times = trajectory.times
        exact = self.table.quantities(trajectory.vectors)
        for station in self.table.mesh.network.stations:
            if station.has_check_valve:  # it shuts once the pressures show more than the station's own ratio
                ratios = exact[:, self.table.mesh.index.place(Output.RATIO, station.ref)]
                np.minimum(ratios, trajectory.schedule.series[SeriesKey.of(station)].at(times), out=ratios)
        judge_by_maps(self.table.mesh, exact, self.table.is_running(exact))
        quantities = exact.copy() if self._lowered else exact
        averaged = np.setdiff1d(self.ever_limited, self.table.continuous)
        quantities[:, averaged] = _moving_mean(times, exact[:, averaged], times[0], times[-1])
        binding = []
        for change in sorted(self._lowered, key=lambda change: -change.placed.limit.value):  # so the tightest is last
            places = change.placed.places
            first = max(change.start, times[0])
            last = min(change.end, times[-1])
            if change.placed.side == HIGH and np.isin(places, averaged).any():
                if last - first < min(AVERAGING_WINDOW_S, times[-1] - times[0]):
                    continue
                during = (times >= first) & (times <= last)
                quantities[np.ix_(during, places)] = _moving_mean(times, exact[:, places], first, last)[during]
            binding.append(change)
        excess = self.table.excess(quantities, self._values(times, binding))
        self._allow_for_starts_and_stops(times, exact, excess)
        return excess

    def _allow_for_starts_and_stops(self, times: Array, quantities: Array, excess: Array) -> None:
        """Clear the excess over the limits that a unit must pass as it runs up or down, within a run-down of a stop.

        Those are each least ratio, and a switched unit's least flow and envelope. It may be in choke for longer.
        """
        mesh = self.table.mesh
        is_running = self.table.is_running(quantities)
        ratios = mesh.index.blocks(Output.RATIO, Output.COMPRESSION)
        ramps = {place: times[~is_running[:, place]] for place in ratios.tolist()}
        for unit in switched_compressors(mesh.network):
            stops = ramps[mesh.index.place(Output.RATIO, unit.ref)]
            stops = np.r_[self._last_stood_s(unit), stops]
            ramps |= {
                place: stops for output in SWITCHED_OUTPUTS for place in mesh.index.places(output, [unit]).tolist()
            }
        in_choke = set(choke_places(mesh).tolist())
        for place, stops in ramps.items():
            is_ratio = place in ratios
            reach_s = RUN_DOWN_S + (0 if is_ratio else AVERAGING_WINDOW_S / 2)
            since = times - reach_s - (PACKING_S if place in in_choke else 0)
            is_near = np.searchsorted(stops, since) < np.searchsorted(stops, times + reach_s, "right")
            sides = LOW if is_ratio else slice(None)
            excess[is_near, sides, place] = np.minimum(excess[is_near, sides, place], 0)

    def _last_stood_s(self, unit: Compressor) -> float:
        """Return when a switched unit last stood, which is at the start if it is under its least ratio then."""
        if (state := self.initial) is None:
            return -np.inf
        ratio = state.ratios[state.mesh.network.stations.index(unit)]
        if max(ratio, 1 / ratio) < unit.least_running_ratio - self.table.settings.ratio_tolerance:
            return state.time.timestamp()
        run = state.runs.get(unit.id)
        return run.since.timestamp() if run and run.since else -np.inf

    @cached_property
    def _waived(self) -> list[LimitChange]:
        waived = [change for change in self.availability.limit_changes if np.isinf(change.placed.limit.value)]
        if self.initial is not None:
            waived += self.availability.overdue_waivers(self.initial, self.table.settings.ratio_tolerance)
        return waived

    @cached_property
    def _lowered(self) -> list[LimitChange]:
        changes = self.availability.limit_changes
        return [self._as_in_force(change) for change in changes if np.isfinite(change.placed.limit.value)]

    def _as_in_force(self, change: LimitChange) -> LimitChange:
        """Return a change with the time from which it binds.

        An upper limit that falls sooner after the initial state than anything could respond counts as fallen already.
        So if the state is past it, that is a recovery to make, and not a failure.
        """
        if self.initial is None:
            return replace(change, start=change.start + change.onset_s)
        since = self.initial.time.timestamp()
        start = max(change.start, since) + change.onset_s
        is_imminent = change.placed.side == HIGH and start < since + FLOW_RAMP_S
        return replace(change, start=since if is_imminent else start)


def _extent(change: LimitChange, times: Array) -> tuple[Indices, int, Indices]:
    """Return the index, into an array of limits at these times, of all that a change applies to."""
    during = np.flatnonzero((times >= change.start) & (times <= change.end))
    return during[:, None], change.placed.side, change.placed.places


def _moving_mean(times: Array, values: Array, first: float, last: float) -> Array:
    """Return the means of values that are linear between their rows, over a window about each time.

    Where need be, the window is moved to stay between the times `first` and `last`.
    """
    since = times - times[0]
    width = min(AVERAGING_WINDOW_S, last - first)
    gaps = np.diff(since)[:, None]
    areas = np.cumsum(np.vstack([np.zeros_like(values[:1]), (values[:-1] + values[1:]) / 2 * gaps]), axis=0)

    def area_until(ends: Array) -> Array:
        row = np.clip(np.searchsorted(since, ends, "right") - 1, 0, len(gaps) - 1)
        part = (ends - since[row])[:, None]
        area: Array = areas[row] + part * (values[row] + (values[row + 1] - values[row]) * part / gaps[row] / 2)
        return area

    starts = np.clip(since - width / 2, first - times[0], last - times[0] - width)
    return (area_until(starts + width) - area_until(starts)) / width
