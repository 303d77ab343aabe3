"""How far plans' pressures have lately been from those that readings showed, and the margins that this calls for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasservice.network import Junction
from gasservice.network.times import HOUR_S
from gasservice.physics import State
from gasservice.planning.problem.experience import Sides, error_growth

_MEMORY_S = 12 * HOUR_S  # long enough to average over, and short enough to forget the time before friction was learned
_FIRST_ERROR_PA = 20e3  # assumed an hour ahead until there is history
_FIRST_WORTH_S = HOUR_S  # how much history that assumption counts as
_GREATEST_SURPRISE = 4.0  # standard deviations. A larger error is an event, such as a trip, and counts as only this
_LEAST_MARGIN_PA = 2e3  # a smaller one is lost in a plan's own errors
_GREATEST_MAGNIFICATION = 3.0


@dataclass(frozen=True, eq=False)
class PredictionErrors:
    """Exponentially weighted mean squares of the errors, each as it would be an hour ahead and at one of the limits.

    Attributes:
        mean_squares_pa2: The mean squares at each junction's minimum and maximum, by its id.
        history_s: The time that they cover, as far as it is remembered.
    """

    mean_squares_pa2: Mapping[str, Sides]
    history_s: float = _FIRST_WORTH_S

    @classmethod
    def before_any(cls, state: State) -> "PredictionErrors":
        """Return the errors that are assumed while there is no history."""
        return cls(dict.fromkeys(state.pressures_pa, (_FIRST_ERROR_PA**2, _FIRST_ERROR_PA**2)))

    def updated(
        self, state: State, errors_pa: Mapping[str, float], lead_s: float, elapsed_s: float
    ) -> "PredictionErrors":
        """Return the errors with those of a prediction of this state, which stands for the time since the last."""
        history_s = float(self.history_s * np.exp(-elapsed_s / _MEMORY_S) + elapsed_s)
        growth = float(error_growth(lead_s))
        pressures_pa = state.pressures_pa
        mean_squares = {}
        for junction in state.mesh.network.junctions:
            error_pa = errors_pa[junction.id] / growth
            squares = np.square([error_pa * _magnification(junction, pressures_pa[junction.id]), error_pa])
            before = np.array(self.mean_squares_pa2[junction.id])
            squares = np.minimum(squares, _GREATEST_SURPRISE**2 * np.maximum(before, _LEAST_MARGIN_PA**2))
            low, high = (before + (squares - before) * elapsed_s / history_s).tolist()
            mean_squares[junction.id] = low, high
        return PredictionErrors(mean_squares, history_s)

    def margins_pa(self, deviations: float) -> dict[str, Sides]:
        """Return this many standard deviations at each junction where that is worth keeping."""
        margins = {
            junction: (deviations * low**0.5, deviations * high**0.5)
            for junction, (low, high) in self.mean_squares_pa2.items()
        }
        return {junction: sides for junction, sides in margins.items() if max(sides) >= _LEAST_MARGIN_PA}


def _magnification(junction: Junction, pressure_pa: float) -> float:
    """Return how much larger an error would be if the junction were down at its minimum.

    An error in the flows is one in the square of the pressure, and so the greater in the pressure as that is lower.
    """
    return max(pressure_pa / max(junction.min_pressure_pa, pressure_pa / _GREATEST_MAGNIFICATION), 1.0)
