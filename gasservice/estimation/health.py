"""Which sensors to believe."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from gasservice.estimation.kalman import GaussianEstimate, Mask, Observations

# In standard deviations.
OUTLIER_GATE = 4.0  # noise passes this once in 16,000 readings
_RETURN_GATE = 2.5
_STEPS_TO_RETURN = 4  # in a row within that gate


class SensorStatus(StrEnum):
    USED = "used"
    BAD_DATA = "bad data"  # it disagrees with the model and the other sensors
    STUCK = "stuck"  # it has not changed while what it measures has


@dataclass(frozen=True, kw_only=True)
class SensorHealth:
    """A sensor as of its newest reading. `residual` is that less the estimate, or for a meter, less the schedule."""

    status: SensorStatus
    time: datetime
    value: float
    residual: float
    good_steps: int = 0  # since it was set aside
    drift: float = 0.0  # how far the model has moved since the value last changed


def screened(error_estimate: GaussianEstimate, seen: Observations, candidates: Mask) -> Mask:
    """The candidates that are left once the worst is set aside, again and again, until all pass the gate."""
    trusted = candidates.copy()
    while trusted.any():
        scores = np.where(trusted, error_estimate.scores(seen, trusted), 0)
        if scores.max() <= OUTLIER_GATE:
            break
        trusted[scores.argmax()] = False
    return trusted


def good_steps(records: Sequence[SensorHealth | None], scores: NDArray[np.float64]) -> NDArray[np.intp]:
    before = np.array([record.good_steps if record else 0 for record in records], np.intp)
    return np.where(scores < _RETURN_GATE, before + 1, 0)


def may_return(steps: NDArray[np.intp]) -> Mask:
    return steps >= _STEPS_TO_RETURN
