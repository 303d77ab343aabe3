"""What all points share. A point lets a given flow into or out of the network at one junction."""

from typing import ClassVar, TypeVar

import numpy as np

from gasservice.network.components import Point
from gasservice.physics.components.model import ComponentModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, ModelQuantity

P = TypeVar("P", bound=Point)


class PointModel(ComponentModel[P]):
    """A point's flow is an input, and enters its junction's mass balance, which is equation (28)."""

    quantities: ClassVar[tuple[ModelQuantity, ...]] = (Input.POINT_FLOW,)

    def add_equations(self, dae: Dae) -> None:
        inward = np.array([point.inward for point in self.components])
        nodes = self.nodes(point.junction for point in self.components)
        dae.add_inflow(nodes, dae.value(Input.POINT_FLOW, self.components) * inward)
