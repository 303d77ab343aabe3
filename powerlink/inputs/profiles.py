"""How loads, prices and the output that units have available change with time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from powerlink.grid.elements import ElementId
from powerlink.grid.units import Array
from powerlink.periods import DAY, HOUR, Period, iso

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


class ProfileKind(StrEnum):
    """What a profile gives."""

    LOAD = "load"  # in MW, or as a factor if it is of all the loads that have no profile of their own
    AVAILABLE = "available"  # the most that a unit can produce, in MW
    GAS_PRICE = "gas_price"  # per MWh of heat, at a delivery, on a pipeline or everywhere
    TANK_PRICE = "tank_price"  # per MWh of heat
    OUTPUT_PRICE = "output_price"  # per MWh that a unit makes


class ProfileKey(NamedTuple):
    """A profile's kind, and what it is of: an element, a name, or "" for all."""

    kind: ProfileKind
    subject: ElementId | str = ""


LOAD_FACTOR = ProfileKey(ProfileKind.LOAD)


class ProfileUpdate(NamedTuple):
    """A newer forecast, which holds within its span alone."""

    span: Period
    profile: Profile


@dataclass(frozen=True)
class Profiles:
    """All the profiles of a grid: those of its files, and the updates on top of them, with the newest last."""

    columns: Mapping[ProfileKey, Profile]
    updates: Mapping[ProfileKey, Sequence[ProfileUpdate]] = field(default_factory=dict)

    def __contains__(self, key: ProfileKey) -> bool:
        return key in self.columns or key in self.updates

    def of_kind(self, kind: ProfileKind) -> set[ProfileKey]:
        return {key for key in (*self.columns, *self.updates) if key.kind is kind}

    def expiry_warnings(self, now: datetime) -> list[str]:
        """Return a warning if a forecast has run out, or is over a day off. One of a single day is meant to repeat."""
        for key, profile in self.columns.items():
            span = Period(*(datetime.fromtimestamp(edge, UTC) for edge in profile.edges[[0, -1]]))
            is_updated = any(each.span.start <= now < each.span.end for each in self.updates.get(key, ()))
            if span.length > DAY + HOUR and not is_updated and not span.start - DAY <= now <= span.end:
                return [f"A forecast covers only {iso(span.start)} to {iso(span.end)}, so its nearest day repeats."]
        return []

    def peak(self, key: ProfileKey, otherwise: float) -> float:
        """Return a profile's greatest value. Without a column, `otherwise` stands for it outside the updates."""
        own = self.columns[key].peak if key in self.columns else otherwise
        return max([own, *(each.profile.peak for each in self.updates.get(key, ()))])

    def mean(self, key: ProfileKey, period: Period, otherwise: Callable[[Period], float]) -> float:
        """Return a profile's mean over a period. Without a column, `otherwise` gives it outside the updates."""
        own = self.columns[key].mean_over if key in self.columns else otherwise
        updates = [each for each in reversed(self.updates.get(key, ())) if each.span.overlap(period)]
        if not updates:
            return own(period)
        edges = {period.start, period.end}.union(*((each.span.start, each.span.end) for each in updates))
        mean = 0.0
        for piece in (Period(*ends) for ends in pairwise(sorted(edges))):
            if piece.overlap(period):
                newest = next((each.profile.mean_over for each in updates if each.span.overlap(piece)), own)
                mean += newest(piece) * (piece.length / period.length)
        return round(mean, _DIGITS)
