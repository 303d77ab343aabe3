"""A quantity over time: linear between its points, with jumps where it is held in steps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gasservice.network.times import DAY_S
from gasservice.numerics.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Series:
    """One quantity over time, which is linear between its points. An inner time that stands twice is a jump.

    Series can be added, subtracted, multiplied and negated. A result has the span of the left operand.

    Args:
        times: At least two times, in POSIX seconds and in increasing order.
        values: The value at each time, in SI units.

    Attributes:
        times: The times, as an array.
        values: The values, as an array.

    Raises:
        ValueError: The times are too few, out of order, or not as many as the values.
    """

    times: Array
    values: Array

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times = np.array(times, dtype=float)
        values = np.array(values, dtype=float)
        if times.ndim != 1 or times.shape != values.shape or len(times) < 2:
            raise ValueError("a series needs at least two times, and one value for each")
        if not (times[1:] > times[:-1]).all() and not _has_only_jumps(times):
            raise ValueError("a series' times must increase, except that an inner time may stand twice")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    @classmethod
    def stepped(cls, edges: ArrayLike, values: ArrayLike) -> "Series":
        """Return a series that holds each value from one edge to the next.

        Args:
            edges: The times at which steps begin and end, in POSIX seconds. There is one more edge than values.
            values: The value of each step.
        """
        return cls(np.repeat(np.asarray(edges, float), 2)[1:-1], np.repeat(np.asarray(values, float), 2))

    @classmethod
    def constant(cls, value: float, start: float, end: float) -> "Series":
        """Return a series that has one value throughout a span.

        Args:
            value: The value.
            start: The span's start, in POSIX seconds.
            end: The span's end, in POSIX seconds.
        """
        return cls([start, end], [value, value])

    @classmethod
    def joined(cls, pieces: Sequence["Series"]) -> "Series":
        """Return consecutive series as one, with a jump wherever two of them meet at different values.

        Args:
            pieces: The series, each of which starts where the one before it ends.
        """
        times = [pieces[0].times]
        values = [pieces[0].values]
        for piece in pieces[1:]:
            is_continuous = piece.values[0] == values[-1][-1]
            first = 1 if is_continuous else 0
            times.append(np.concatenate([times[-1][-1:], piece.times[1:]])[first:])
            values.append(piece.values[first:])
        return cls(np.concatenate(times), np.concatenate(values))

    @property
    def start(self) -> float:
        """The first time, in POSIX seconds."""
        return float(self.times[0])

    @property
    def end(self) -> float:
        """The last time, in POSIX seconds."""
        return float(self.times[-1])

    @property
    def jumps(self) -> Array:
        """The times that stand twice. A stepped series has one at each edge, even between equal values."""
        jumps: Array = self.times[1:][self.times[1:] == self.times[:-1]]
        return jumps

    def at(self, times: ArrayLike) -> Array:
        """Return the value at each time: at a jump the value after it, and outside the span the nearest value.

        Args:
            times: One time or an array of them, in POSIX seconds.
        """
        values: Array = np.interp(np.asarray(times), self.times, self.values)
        return values

    def before(self, times: ArrayLike) -> Array:
        """Return the value just before each time, which differs from `at` only at a jump.

        Args:
            times: One time or an array of them, in POSIX seconds.
        """
        following = self.times[:-1].searchsorted(times)
        return np.where(self.times[following] == times, self.values[following], self.at(times))

    def integral(self) -> float:
        """Return the integral over the whole span, such as the kilograms of a flow in kg/s."""
        return float(np.trapezoid(self.values, self.times))

    def is_held(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each span lies within one flat step, as opposed to a line that happens to be level.

        Args:
            starts: Each span's start, in POSIX seconds.
            ends: Each span's end, in POSIX seconds.
        """
        left = self.times[1:-1].searchsorted(starts, "right")
        right = left + 1
        begins_jump = np.append(self.times[1:] == self.times[:-1], False)
        is_flat = (self.times[right] >= np.asarray(ends)) & (self.values[left] == self.values[right])
        held: NDArray[np.bool_] = is_flat & (begins_jump[left - 1] | begins_jump[right])
        return held

    def over(self, start: float, end: float) -> "Series":
        """Return the series cut or extended to another span.

        Beyond its own span, its nearest day repeats. A series shorter than a day holds its nearest value instead.

        Args:
            start: The span's start, in POSIX seconds.
            end: The span's end, in POSIX seconds.
        """
        if start == self.times[0] and end == self.times[-1]:
            return self
        pieces = []
        if start < self.start:
            pieces += self._repeats(self.start, start, min(end, self.start))
        if start < self.end and end > self.start:
            pieces.append(self._part(max(start, self.start), min(end, self.end)))
        if end > self.end:
            pieces += self._repeats(self.end - DAY_S, max(start, self.end), end)
        return Series.joined(pieces) if len(pieces) > 1 else pieces[0]

    def _part(self, start: float, end: float) -> "Series":
        """Return the series cut to a span that lies within its own."""
        around = slice(self.times.searchsorted(start, "right") - 1, self.times.searchsorted(end) + 1)
        times = self.times[around].copy()
        values = self.values[around].copy()
        start_value = np.interp(start, times[:2], values[:2])
        end_value = np.interp(end, times[-2:], values[-2:])
        times[0], values[0] = start, start_value
        times[-1], values[-1] = end, end_value
        return Series(times, values)

    def _repeats(self, day_start: float, start: float, end: float) -> list["Series"]:
        """Return the pieces that fill a span outside the series' own, by repeating its day from `day_start`."""
        if self.end - self.start < DAY_S:
            return [Series.constant(float(self.at(start)), start, end)]
        day = self._part(day_start, day_start + DAY_S)
        days = range(math.floor((start - day_start) / DAY_S), math.ceil((end - day_start) / DAY_S))
        copies = [Series(day.times + offset * DAY_S, day.values) for offset in days]
        overlapping = [copy for copy in copies if copy.start < end and copy.end > start]
        return [copy._part(max(start, copy.start), min(end, copy.end)) for copy in overlapping]

    def spliced(self, update: "Series") -> "Series":
        """Return this series with a newer one in its place, over the newer one's span.

        Args:
            update: The newer series. Any gap between the two is filled as `over` extends this one.
        """
        earlier = [self.over(self.start, update.start)] if self.start < update.start else []
        later = [self.over(update.end, self.end)] if update.end < self.end else []
        return Series.joined([*earlier, update, *later])

    def ramped(self, ramp_s: float, *, periodic: bool = False) -> "Series":
        """Return the series with each jump turned into a ramp that is centred on it, which keeps the integral.

        Args:
            ramp_s: The length of a ramp. A ramp is shortened where other points are near.
            periodic: Whether the series repeats, so that its end jumps to its start.
        """
        times = self.times
        values = self.values
        if periodic and values[0] != values[-1]:
            span = self.end - self.start
            thrice = Series.joined([Series(times + offset * span, values) for offset in (-1, 0, 1)])
            return thrice.ramped(ramp_s)._part(self.start, self.end)
        left = np.flatnonzero(times[1:] == times[:-1])
        if not len(left):
            return self
        nearest_s = np.minimum(times[left] - times[left - 1], times[left + 2] - times[left])
        half_ramp_s = np.where(values[left] == values[left + 1], 0.0, np.minimum(ramp_s / 2, nearest_s / 4))
        ramp_times = times.copy()
        ramp_times[left] -= half_ramp_s
        ramp_times[left + 1] += half_ramp_s
        # The centre is a point too. With unequal slopes on the two sides, its height keeps the integral exact.
        centres = times[left]
        heights = (values[left] + values[left + 1]) / 2
        ramp_values = np.where(ramp_times == times, values, self.at(ramp_times))
        all_times, first = np.unique(np.r_[ramp_times, centres], return_index=True)
        return Series(all_times, np.r_[ramp_values, heights][first])

    def __add__(self, other: "Series") -> "Series":
        return self._combined(other, np.add)

    def __sub__(self, other: "Series") -> "Series":
        return self._combined(other, np.subtract)

    def __mul__(self, other: "Series") -> "Series":
        """Return the product, which is exact at the points of both series and linear between them."""
        return self._combined(other, np.multiply)

    def __neg__(self) -> "Series":
        return Series(self.times, -self.values)

    def __abs__(self) -> "Series":
        return -self.minimum(-self)

    def positive_part(self) -> "Series":
        """Return the series with zero in place of whatever is negative."""
        return -(-self).minimum(Series.constant(0.0, self.start, self.end))

    def minimum(self, other: "Series") -> "Series":
        """Return the lesser of two series at every time, over the span of this one.

        Where they cross, the result has a point at the whole second on either side.

        Args:
            other: The other series.
        """
        if other is self:
            return self
        crossings = (self - other).crossings()
        return self._combined(other, np.minimum, np.concatenate([np.floor(crossings), np.ceil(crossings)]))

    def crossings(self) -> Array:
        """Return the times between points at which the sign changes, in POSIX seconds."""
        left = np.flatnonzero((self.values[:-1] * self.values[1:] < 0) & (np.diff(self.times) > 0))
        fraction = self.values[left] / (self.values[left] - self.values[left + 1])
        times: Array = self.times[left] + fraction * (self.times[left + 1] - self.times[left])
        return times

    def _combined(self, other: "Series", operation: Callable[[Array, Array], Array], extra: ArrayLike = ()) -> "Series":
        """Apply an operation at the points of both series and at any `extra` times, over the span of this one."""
        times = np.concatenate([self.times, other.times, np.asarray(extra, float)])
        grid = np.unique(times[(times >= self.start) & (times <= self.end)])
        if not len(jump_times := np.concatenate([self.jumps, other.jumps])):
            return Series(grid, operation(self.at(grid), other.at(grid)))
        is_jump = np.isin(grid, jump_times) & (grid > self.start) & (grid < self.end)
        arriving = operation(self.before(grid), other.before(grid))
        leaving = operation(self.at(grid), other.at(grid))
        leaving[-1] = arriving[-1]
        keep = np.column_stack([is_jump, np.ones_like(is_jump)])
        return Series(np.column_stack([grid, grid])[keep], np.column_stack([arriving, leaving])[keep])


def greater(one: Series, other: Series) -> Series:
    """Return the greater of two series at every time, over the span of the first."""
    return one if other is one else -(-one).minimum(-other)


def _has_only_jumps(times: Array) -> bool:
    """Tell whether times are in order, with none thrice and neither end twice."""
    ends_stand_once = times[0] < times[1] and times[-2] < times[-1]
    return bool(ends_stand_once and (times[1:] >= times[:-1]).all() and (times[2:] > times[:-2]).all())
