"""A quantity over time: linear between its points, with jumps where it is held in steps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gasservice.network.times import DAY_S
from gasservice.numerics.arrays import Array


@dataclass(frozen=True, eq=False, init=False)
class Series:
    """Values against POSIX seconds, linear between points. An inner time that stands twice is a jump."""

    times: Array
    values: Array

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        t, v = np.array(times, dtype=float), np.array(values, dtype=float)
        if t.ndim != 1 or t.shape != v.shape or len(t) < 2:
            raise ValueError("a series needs at least two times, and one value for each")
        if not ((t[1:] >= t[:-1]).all() and (t[2:] > t[:-2]).all() and t[0] < t[1] and t[-2] < t[-1]):
            raise ValueError("a series' times must increase, except that an inner time may stand twice")
        object.__setattr__(self, "times", t)
        object.__setattr__(self, "values", v)

    @classmethod
    def stepped(cls, edges: ArrayLike, values: ArrayLike) -> "Series":
        """Each value holds from its edge to the next, so there is one more edge than values."""
        return cls(np.repeat(np.asarray(edges, float), 2)[1:-1], np.repeat(np.asarray(values, float), 2))

    @classmethod
    def constant(cls, value: float, start: float, end: float) -> "Series":
        return cls([start, end], [value, value])

    @classmethod
    def joined(cls, pieces: Sequence["Series"]) -> "Series":
        """Pieces that follow one another, as one series. Where they meet at one value there is no jump."""
        times, values = [pieces[0].times], [pieces[0].values]
        for piece in pieces[1:]:
            skip = int(piece.values[0] == values[-1][-1])
            times.append(np.concatenate([times[-1][-1:], piece.times[1:]])[skip:])
            values.append(piece.values[skip:])
        return cls(np.concatenate(times), np.concatenate(values))

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def jumps(self) -> Array:
        """The times that stand twice. A stepped series has one at each edge, even between equal values."""
        jumps: Array = self.times[1:][self.times[1:] == self.times[:-1]]
        return jumps

    def at(self, times: ArrayLike) -> Array:
        """The value from each time on. Outside the span, the nearest value."""
        return self._sample(times, "right")

    def before(self, times: ArrayLike) -> Array:
        """The value just before each time. It differs from `at` only at a jump."""
        return self._sample(times, "left")

    def _sample(self, times: ArrayLike, side: Literal["left", "right"]) -> Array:
        t = np.minimum(np.maximum(times, self.times[0]), self.times[-1])
        i = self.times[1:-1].searchsorted(t, side)
        share = (t - self.times[i]) / (self.times[i + 1] - self.times[i])
        first, last = self.values[i], self.values[i + 1]
        values: Array = np.where(share == 1, last, first + share * (last - first))
        return values

    def integral(self) -> float:
        return float(np.trapezoid(self.values, self.times))

    def is_held(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Whether each span lies within one flat step, as opposed to a line that happens to be level."""
        i, jumps_at = (
            self.times[1:-1].searchsorted(starts, "right"),
            np.append(self.times[1:] == self.times[:-1], False),
        )
        flat = (self.times[i + 1] >= np.asarray(ends)) & (self.values[i] == self.values[i + 1])
        held: NDArray[np.bool_] = flat & (jumps_at[i - 1] | jumps_at[i + 1])
        return held

    def over(self, start: float, end: float) -> "Series":
        """The series on another span. Outside its own, its nearest day repeats, or its nearest value if shorter."""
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
        around = slice(self.times.searchsorted(start, "right") - 1, self.times.searchsorted(end) + 1)
        times, values = self.times[around].copy(), self.values[around].copy()
        values[0], values[-1] = np.interp(start, times[:2], values[:2]), np.interp(end, times[-2:], values[-2:])
        times[0], times[-1] = start, end
        return Series(times, values)

    def _repeats(self, day_start: float, start: float, end: float) -> list["Series"]:
        if self.end - self.start < DAY_S:
            return [Series.constant(float(self.at(start)), start, end)]
        day = self._part(day_start, day_start + DAY_S)
        days = range(math.floor((start - day_start) / DAY_S), math.ceil((end - day_start) / DAY_S))
        copies = [Series(day.times + k * DAY_S, day.values) for k in days]
        return [c._part(max(start, c.start), min(end, c.end)) for c in copies if c.start < end and c.end > start]

    def spliced(self, update: "Series") -> "Series":
        """This series with `update` in place of it over the update's span. A gap is filled as in `over`."""
        earlier = [self.over(self.start, update.start)] if self.start < update.start else []
        later = [self.over(update.end, self.end)] if update.end < self.end else []
        return Series.joined([*earlier, update, *later])

    def ramped(self, ramp_s: float, *, periodic: bool = False) -> "Series":
        """The series with each jump spread evenly about its time, which keeps the integral.

        A ramp is shortened where other points are near. If `periodic`, the end jumps to the start.
        """
        times, values = self.times, self.values
        if periodic and values[0] != values[-1]:
            span = self.end - self.start
            thrice = Series.joined([Series(times + k * span, values) for k in (-1, 0, 1)])
            return thrice.ramped(ramp_s)._part(self.start, self.end)
        left = np.flatnonzero(times[1:] == times[:-1])
        if not len(left):
            return self
        room = np.minimum(times[left] - times[left - 1], times[left + 2] - times[left])
        half = np.where(values[left] == values[left + 1], 0.0, np.minimum(ramp_s / 2, room / 4))
        ramp_times = times.copy()
        ramp_times[left] -= half
        ramp_times[left + 1] += half
        # The centre is a point too. With unequal slopes on the two sides, its height keeps the integral exact.
        centres, heights = times[left], (values[left] + values[left + 1]) / 2
        ramp_values = np.where(ramp_times == times, values, self.at(ramp_times))
        all_times, first = np.unique(np.r_[ramp_times, centres], return_index=True)
        return Series(all_times, np.r_[ramp_values, heights][first])

    def __add__(self, other: "Series") -> "Series":
        return self._combined(other, np.add)

    def __sub__(self, other: "Series") -> "Series":
        return self._combined(other, np.subtract)

    def __mul__(self, other: "Series") -> "Series":
        """Exact at the points of both, and linear between them."""
        return self._combined(other, np.multiply)

    def __neg__(self) -> "Series":
        return Series(self.times, -self.values)

    def __abs__(self) -> "Series":
        return -self.minimum(-self)

    def positive_part(self) -> "Series":
        return -(-self).minimum(Series.constant(0.0, self.start, self.end))

    def minimum(self, other: "Series") -> "Series":
        """The lesser of the two at every time. Where they cross, it is bent at the whole seconds on either side."""
        if other is self:
            return self
        crossings = (self - other).crossings()
        return self._combined(other, np.minimum, np.r_[np.floor(crossings), np.ceil(crossings)])

    def crossings(self) -> Array:
        """The times between points at which the sign changes."""
        i = np.flatnonzero((self.values[:-1] * self.values[1:] < 0) & (np.diff(self.times) > 0))
        share = self.values[i] / (self.values[i] - self.values[i + 1])
        times: Array = self.times[i] + share * (self.times[i + 1] - self.times[i])
        return times

    def _combined(self, other: "Series", operation: Callable[[Array, Array], Array], extra: ArrayLike = ()) -> "Series":
        """Apply an operation at the points of both series, over the span of this one."""
        times = np.concatenate([self.times, other.times, np.asarray(extra, float)])
        grid = np.unique(times[(times >= self.start) & (times <= self.end)])
        if not len(jump_times := np.concatenate([self.jumps, other.jumps])):
            return Series(grid, operation(self.at(grid), other.at(grid)))
        jumps = np.isin(grid, jump_times) & (grid > self.start) & (grid < self.end)
        arriving, leaving = operation(self.before(grid), other.before(grid)), operation(self.at(grid), other.at(grid))
        leaving[-1] = arriving[-1]
        keep = np.column_stack([jumps, np.ones_like(jumps)])
        return Series(np.column_stack([grid, grid])[keep], np.column_stack([arriving, leaving])[keep])
