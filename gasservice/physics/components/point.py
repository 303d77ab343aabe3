"""What all points share. A point lets a given flow into or out of the network at one junction."""

from collections.abc import Iterator
from typing import ClassVar, TypeVar

import casadi as ca
import numpy as np

from gasservice.network.components import Point
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.components.model import ComponentModel, Conditions, InputValue
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, ModelQuantity
from gasservice.physics.restrictions import UNLIMITED_PA

P = TypeVar("P", bound=Point)

THROTTLING_BAND_PA = 20e3  # within this of its bound, a point's flow falls in a straight line to none


class PointModel(ComponentModel[P]):
    """A point's flow is an input, and enters its junction's mass balance, which is equation (28).

    A point that is given pressure bounds is pressure-driven: it takes no gas below its floor, and gives none above its
    ceiling.
    """

    quantities: ClassVar[tuple[ModelQuantity, ...]] = (Input.POINT_FLOW, Input.PRESSURE_FLOOR, Input.PRESSURE_CEILING)

    def add_equations(self, dae: Dae) -> None:
        dae.add_inflow(self._nodes, self.flow(dae) * self._inward)

    def flow(self, dae: Dae) -> ca.SX:
        """Return each point's flow, in kg/s."""
        given = dae.value(Input.POINT_FLOW, self.components)
        if not dae.has_overrides:
            return given
        pressure = dae.pressure(self._nodes)
        above_floor = pressure - dae.value(Input.PRESSURE_FLOOR, self.components)
        below_ceiling = dae.value(Input.PRESSURE_CEILING, self.components) - pressure
        room = ca.if_else(given * self._inward > 0, below_ceiling, above_floor)
        return given * dae.greatest(dae.least(room, ca.SX(THROTTLING_BAND_PA)), ca.SX(0)) / THROTTLING_BAND_PA

    def other_inputs(self, component: P, conditions: Conditions) -> Iterator[InputValue]:
        floor, ceiling = conditions.pressure_bounds.get(component.ref, (-UNLIMITED_PA, UNLIMITED_PA))
        yield Input.PRESSURE_FLOOR, floor
        yield Input.PRESSURE_CEILING, ceiling

    @property
    def _nodes(self) -> Indices:
        return self.nodes(point.junction for point in self.components)

    @property
    def _inward(self) -> Array:
        return np.array([point.inward for point in self.components])
