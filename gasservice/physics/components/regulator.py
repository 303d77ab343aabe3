"""Regulators: stations that lower the pressure, at no cost."""

from collections.abc import Sequence

import casadi as ca

from gasservice.network import Regulator
from gasservice.physics.components.station import StationModel
from gasservice.physics.components.valve import shut_law
from gasservice.physics.dae import Dae


class RegulatorModel(StationModel[Regulator]):
    """A regulator holds a ratio of at most 1, and its set points can shut it."""

    working_direction = -1.0

    @property
    def components(self) -> Sequence[Regulator]:
        return self.mesh.network.regulators

    def idle(self, dae: Dae) -> ca.SX:
        return shut_law(self.flow(dae), self.pressure_drop(dae))
