"""Regulators: stations that lower the pressure, at no cost."""

from collections.abc import Sequence

from gasservice.network import Regulator
from gasservice.physics.components.station import StationModel


class RegulatorModel(StationModel[Regulator]):
    """A regulator holds a ratio of at most 1."""

    working_direction = -1.0

    @property
    def components(self) -> Sequence[Regulator]:
        return self.mesh.network.regulators
