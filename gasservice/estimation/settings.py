"""How far the estimator trusts the sensors, and how far the model."""

from dataclasses import dataclass

import numpy as np

from gasservice.errors import Problem, raise_errors
from gasservice.network.readings import Quantity, Samples
from gasservice.numerics.arrays import Array

_LEAST_FLOW_ACCURACY_KG_PER_S = 0.05  # a share of a flow of nothing would be no error at all
_RANGES = {
    "pressure_accuracy_pa": (1.0, 1e6),
    "flow_accuracy_share": (1e-4, 1.0),
    "ratio_accuracy": (1e-5, 1.0),
    "load_uncertainty_share": (1e-3, 1.0),
    "friction_uncertainty_share": (0.0, 1.0),
    "max_friction_correction": (1.0, 10.0),
    "departure_pa": (1.0, 1e8),
    "margin_deviations": (0.0, 10.0),
}


@dataclass(frozen=True, kw_only=True)
class EstimationSettings:
    """The settings of the state estimator. Accuracies and uncertainties are standard deviations.

    Attributes:
        pressure_accuracy_pa: The accuracy of a pressure reading that states none, in Pa.
        flow_accuracy_share: The accuracy of a flow reading that states none, as a share of the reading. It is taken
            to be at least 0.05 kg/s.
        ratio_accuracy: The accuracy of a reading of a station's ratio that states none.
        load_uncertainty_share: How far a flow that is not metered may be from its schedule, as a share of it.
        friction_uncertainty_share: How far a pipe's friction may be from the network's figure, as a share of it.
            With 0, no friction is learned.
        max_friction_correction: The factor, either way, within which learned friction stays of the network's figure.
        departure_pa: The difference between a junction's estimated and planned pressure that starts a cycle, in Pa.
        margin_deviations: The learned margin, in standard deviations of a plan's recent errors. With 0 there is none.

    Raises:
        InputError: A setting is outside its range.
    """

    pressure_accuracy_pa: float = 10e3
    flow_accuracy_share: float = 0.01
    ratio_accuracy: float = 0.002
    load_uncertainty_share: float = 0.05
    friction_uncertainty_share: float = 0.1
    max_friction_correction: float = 1.5
    departure_pa: float = 50e3
    margin_deviations: float = 2.2

    def __post_init__(self) -> None:
        raise_errors(
            Problem(name, f"it is {getattr(self, name):g}, and must be from {low:g} to {high:g}.")
            for name, (low, high) in _RANGES.items()
            if not low <= getattr(self, name) <= high
        )

    def accuracies(self, quantity: Quantity, samples: Samples) -> Array:
        """Return the accuracy of each of a sensor's readings: its own, or else the default of these settings.

        Args:
            quantity: What the sensor measures.
            samples: Its readings, with NaN for each accuracy that was not given.

        Returns:
            One standard deviation for each reading, in the quantity's SI unit.
        """
        default: Array | float = self.pressure_accuracy_pa if quantity is Quantity.PRESSURE else self.ratio_accuracy
        if quantity is Quantity.FLOW:
            default = np.maximum(self.flow_accuracy_share * np.abs(samples.values), _LEAST_FLOW_ACCURACY_KG_PER_S)
        return np.where(np.isnan(samples.accuracies), default, samples.accuracies)
