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
    """Straight pieces that cover at least a day. Outside their span the nearest day repeats, as in a gas forecast."""

    edges: Array  # in seconds since 1970, by the clocks of `zone`
    firsts: Array  # each piece's value at its start
    lasts: Array
    zone: tzinfo = UTC

    @classmethod
    def daily(cls, values: Sequence[float], zone: tzinfo) -> "Profile":
        """Equal steps from midnight to midnight."""
        steps = np.array(values, dtype=float)
        return cls(np.linspace(0, _DAY_S, len(steps) + 1), steps, steps, zone)

    @property
    def peak(self) -> float:
        return float(max(self.firsts.max(), self.lasts.max()))

    def mean_over(self, period: Period) -> float:
        start = period.start.astimezone(self.zone).replace(tzinfo=UTC).timestamp()
        length = period.length.total_seconds()
        return round((self._integral_to(start + length) - self._integral_to(start)) / length, _DIGITS)

    def _integral_to(self, time: float) -> float:
        start, end = float(self.edges[0]), float(self.edges[-1])
        if time > end:
            days = math.ceil((time - end) / _DAY_S)
            return self._within(time - days * _DAY_S) + days * (self._within(end) - self._within(end - _DAY_S))
        if time < start:
            days = math.ceil((start - time) / _DAY_S)
            return self._within(time + days * _DAY_S) - days * self._within(start + _DAY_S)
        return self._within(time)

    def _within(self, time: float) -> float:
        piece = min(max(int(self.edges.searchsorted(time, side="right")) - 1, 0), len(self.firsts) - 1)
        elapsed, first = time - self.edges[piece], self.firsts[piece]
        slope = (self.lasts[piece] - first) / (self.edges[piece + 1] - self.edges[piece])
        return float(self._integrals[piece] + elapsed * (first + slope * elapsed / 2))

    @cached_property
    def _integrals(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(np.diff(self.edges) * (self.firsts + self.lasts) / 2)])


@dataclass(frozen=True)
class Profiles:
    load_factor: Profile  # on every load that has no profile of its own
    loads_mw: Mapping[int, Profile]  # by position in the load table
    available_mw: Mapping[UnitId, Profile]

    def loads_over(self, period: Period, nominal_mw: Array) -> Array:
        loads = nominal_mw * self.load_factor.mean_over(period)
        for position, profile in self.loads_mw.items():
            loads[position] = profile.mean_over(period)
        return loads
