"""Bad-data detection: which sensors to trust, and when one that was set aside may return."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from gasservice.estimation.kalman import GaussianEstimate, Mask, Observations
from gasservice.numerics.arrays import Array

OUTLIER_GATE = 4.0  # standard deviations, which noise passes once in 16,000 readings
_RETURN_GATE = 2.5  # standard deviations, within which a step counts as good
GOOD_STEPS_TO_RETURN = 4  # in a row, for a sensor that was set aside


class SensorStatus(StrEnum):
    """Whether a sensor's readings are used, or why they are set aside."""

    USED = "used"
    BAD_DATA = "bad data"  # it disagrees with the model and the other sensors, or no component could give it
    STUCK = "stuck"  # it has not changed while what it measures has


@dataclass(frozen=True, kw_only=True)
class SensorHealth:
    """What the filter knows of a sensor, as of its newest reading.

    Attributes:
        status: Whether that reading was used.
        time: The time of the reading.
        value: The reading, in SI.
        residual: The reading less the estimate or, for a meter, less the schedule.
        good_steps: The filter's steps in a row in which it has agreed, while it is set aside.
        drift: How far the model has moved since the sensor's value last changed.
    """

    status: SensorStatus
    time: datetime
    value: float
    residual: float
    good_steps: int = 0
    drift: float = 0.0


def is_set_aside(health: SensorHealth | None) -> bool:
    """Return whether a sensor is distrusted. One that has not been heard from before is not."""
    return health is not None and health.status is not SensorStatus.USED


def without_bad_data(estimate: GaussianEstimate, observations: Observations, candidates: Mask) -> Mask:
    """Return the candidates that pass the largest normalised residual test, which drops the worst until all pass."""
    trusted = candidates.copy()
    while trusted.any():
        residuals = np.where(trusted, estimate.normalised_residuals(observations, trusted), 0)
        if residuals.max() <= OUTLIER_GATE:
            break
        trusted[residuals.argmax()] = False
    return trusted


def count_good_steps(earlier: Sequence[SensorHealth | None], normalised_residuals: Array) -> NDArray[np.intp]:
    """Return each sensor's count of good steps in a row, this step included."""
    before = np.array([health.good_steps if health else 0 for health in earlier], np.intp)
    return np.where(normalised_residuals < _RETURN_GATE, before + 1, 0)
