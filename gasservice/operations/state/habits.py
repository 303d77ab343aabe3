"""How much more or less than its grant each metered delivery usually takes, and what plans should expect of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gasservice.network import SeriesKey
from gasservice.network.times import DAY_S, HOUR_S
from gasservice.planning.problem.experience import Take

_MEMORY_S = DAY_S
_FIRST_WORTH_S = 3 * HOUR_S  # how much history the assumption counts as that a delivery takes just its grant
# Loads wander by up to this share. One that takes far less can take it all again at any time, so that is not counted
# on. What one takes beyond it has nothing to do with its grant.
_ORDINARY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Habits:
    """Exponentially weighted means of the ordinary part of each delivery's offset from its grant.

    Attributes:
        usual_shares: Each mean, as a share of the grant.
        history_s: The time that they cover, as far as it is remembered.
    """

    usual_shares: Mapping[SeriesKey, float] = field(default_factory=dict)
    history_s: float = _FIRST_WORTH_S

    def updated(self, takes: Mapping[SeriesKey, Take], elapsed_s: float) -> "Habits":
        """Return the habits with these takes, which stand for the time since the last. Others are forgotten."""
        history_s = float(self.history_s * np.exp(-elapsed_s / _MEMORY_S) + elapsed_s)
        weight = elapsed_s / history_s
        means = {key: take.usual_share + weight * (take.share - take.usual_share) for key, take in takes.items()}
        return Habits(means, history_s)

    def takes(self, offsets: Mapping[SeriesKey, float], grants: Mapping[SeriesKey, float]) -> dict[SeriesKey, Take]:
        """Return each delivery's take, from its latest offset and its grant then, both in kg/s."""
        takes = {}
        for key, offset in offsets.items():
            grant = grants.get(key, 0.0)
            ordinary = float(np.clip(offset, -_ORDINARY_SHARE * grant, _ORDINARY_SHARE * grant))
            usual = self.usual_shares.get(key, 0.0)
            takes[key] = Take(ordinary / grant if grant > 0 else usual, usual, max(offset - ordinary, 0.0))
        return takes
