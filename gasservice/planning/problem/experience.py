"""What readings have shown of the real pipeline, which a plan has to allow for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.times import DAY_S, HOUR_S
from gasservice.numerics.arrays import Array

Sides: TypeAlias = tuple[float, float]  # at a junction's minimum, and at its maximum

_ERROR_AT_START_S = 900.0  # a plan's first state is as far off as a prediction drifts in this time
_LONGEST_LEAD_S = 2 * HOUR_S  # by then later plans have corrected for what has gone wrong
# The times in which each part of a delivery's take fades to 1/e of itself.
_WANDER_FADES_IN_S = 2 * HOUR_S
_HABIT_FADES_IN_S = 2 * DAY_S
_EXCESS_FADES_IN_S = 12 * HOUR_S


def error_growth(lead_s: Array | float) -> Array:
    """Return the error of a prediction this far ahead, as a multiple of its error an hour ahead.

    It grows as a random walk does, with the square root of the time.
    """
    growth: Array = np.sqrt((np.minimum(lead_s, _LONGEST_LEAD_S) + _ERROR_AT_START_S) / (HOUR_S + _ERROR_AT_START_S))
    return growth


class Take(NamedTuple):
    """What a delivery has lately taken beyond its grant. A negative share is short of it."""

    share: float  # of its grant, as far as loads ordinarily wander
    usual_share: float  # the same, over the last day or so
    excess_kg_per_s: float  # what it takes beyond that, whatever it is granted

    def factor(self, leads_s: Array) -> Array:
        """Return what its grant is expected to be multiplied by, this long after now.

        A passing lull is not counted on. Gas that is not there when it ends costs far more than gas to spare.
        """
        wander = max(self.share - self.usual_share, 0.0) * np.exp(-leads_s / _WANDER_FADES_IN_S)
        factor: Array = 1 + wander + self.usual_share * np.exp(-leads_s / _HABIT_FADES_IN_S)
        return factor


@dataclass(frozen=True, eq=False)
class Experience:
    """By default there is none, as with no telemetry.

    Attributes:
        margins_pa: The learned margins of each junction that has any, an hour ahead, by its id.
        takes: How each metered delivery departs from its grant.
        overrunning: Those of these deliveries that keep taking more than their meters' errors could explain.
    """

    margins_pa: Mapping[str, Sides] = field(default_factory=dict)
    takes: Mapping[SeriesKey, Take] = field(default_factory=dict)
    overrunning: frozenset[SeriesKey] = frozenset()

    def as_taken(self, inputs: Mapping[SeriesKey, Series]) -> dict[SeriesKey, Series]:
        """Return inputs that start now, with what each delivery is expected to take in place of its grant."""
        taken = dict(inputs)
        for key, take in self.takes.items():
            grant = inputs[key]
            times = np.r_[grant.start, HOUR_S * np.arange(grant.start // HOUR_S + 1, grant.end / HOUR_S), grant.end]
            leads_s = times - grant.start
            excess = Series(times, take.excess_kg_per_s * np.exp(-leads_s / _EXCESS_FADES_IN_S))
            taken[key] = grant * Series(times, take.factor(leads_s)) + excess
        return taken
