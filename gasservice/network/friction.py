"""A pipe's friction factor, where only its roughness is known."""

import math

from gasservice.network.display import Message, SiAmount

SMOOTH_FRICTION_FACTOR = 0.008  # by Prandtl, at the Reynolds number of ten million that a transmission line has


def friction_factor(diameter_m: float, roughness_m: float) -> float:
    """Return Darcy's λ for fully rough flow, by Nikuradse: 1/√λ = 2·log10(D/k) + 1.138, for diameter D and roughness k.

    Raises ValueError unless 0 < k < D.
    """
    if not 0 < roughness_m < diameter_m < math.inf:
        roughness = SiAmount(roughness_m, "m", "g")
        diameter = SiAmount(diameter_m, "m", "g")
        raise ValueError(
            Message("its roughness of ", roughness, " must be above zero, and below its diameter of ", diameter, ".")
        )
    return (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2
