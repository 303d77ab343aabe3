"""How loads, and the output that units have available, change with time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np

from powerlink.grid.units import Array, UnitId
from powerlink.periods import DAY, Period

# No grid carries this many times its own loads. A larger factor is a load in MW or in percent, with no unit.
MAX_FACTOR = 10.0

# Rounding makes the same hour of another day give the same value, so that its dispatch is reused.
_DIGITS = 6
_DAY_S = DAY.total_seconds()


@dataclass(frozen=True, eq=False)
class Profile:
    """A piecewise-linear quantity over at least a day. Outside its span the nearest day repeats, as in a gas forecast.

    Attributes:
        edges: The times between its segments, in seconds since 1970 by the clocks of `zone`.
        start_values: Each segment's value at its start.
        end_values: Each segment's value at its end.
        zone: The zone whose local time it follows.
    """

    edges: Array
    start_values: Array
    end_values: Array
    zone: tzinfo = UTC

    @classmethod
    def daily(cls, values: Sequence[float], zone: tzinfo) -> "Profile":
        """Return a profile of equally long steps from midnight to midnight."""
        steps = np.array(values, dtype=float)
        return cls(np.linspace(0, _DAY_S, len(steps) + 1), steps, steps, zone)

    @property
    def peak(self) -> float:
        return float(max(self.start_values.max(), self.end_values.max()))

    def mean_over(self, period: Period) -> float:
        start = period.start.astimezone(self.zone).replace(tzinfo=UTC).timestamp()
        length = period.length.total_seconds()
        return round((self._integral_to(start + length) - self._integral_to(start)) / length, _DIGITS)

    def _integral_to(self, time: float) -> float:
        """Return the integral from the first edge to any time, with the nearest day repeated outside the span."""
        start = float(self.edges[0])
        end = float(self.edges[-1])
        if time > end:
            days = math.ceil((time - end) / _DAY_S)
            return self._integral_inside(time - days * _DAY_S) + days * (
                self._integral_inside(end) - self._integral_inside(end - _DAY_S)
            )
        if time < start:
            days = math.ceil((start - time) / _DAY_S)
            return self._integral_inside(time + days * _DAY_S) - days * self._integral_inside(start + _DAY_S)
        return self._integral_inside(time)

    def _integral_inside(self, time: float) -> float:
        segment = min(max(int(self.edges.searchsorted(time, side="right")) - 1, 0), len(self.start_values) - 1)
        elapsed = time - self.edges[segment]
        first = self.start_values[segment]
        slope = (self.end_values[segment] - first) / (self.edges[segment + 1] - self.edges[segment])
        return float(self._integrals[segment] + elapsed * (first + slope * elapsed / 2))

    @cached_property
    def _integrals(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(np.diff(self.edges) * (self.start_values + self.end_values) / 2)])


@dataclass(frozen=True)
class Profiles:
    """All the profiles of a grid: of its loads, and of the output that its units have available."""

    load_factor: Profile  # on every load that has no profile of its own
    loads_mw: Mapping[int, Profile]  # by position in the load table
    available_mw: Mapping[UnitId, Profile]

    def loads_over(self, period: Period, nominal_mw: Array) -> Array:
        loads = nominal_mw * self.load_factor.mean_over(period)
        for position, profile in self.loads_mw.items():
            loads[position] = profile.mean_over(period)
        return loads
