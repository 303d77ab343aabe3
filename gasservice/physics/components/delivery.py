"""Deliveries: points where customers take gas."""

from collections.abc import Iterator, Sequence

from gasservice.network import Delivery
from gasservice.physics.components.point import PointModel
from gasservice.physics.limits import LimitKind, PlacedLimit


class DeliveryModel(PointModel[Delivery]):
    """A delivery takes its flow, and may need a least pressure at its junction."""

    @property
    def components(self) -> Sequence[Delivery]:
        return self.mesh.network.deliveries

    def limits(self, component: Delivery) -> Iterator[PlacedLimit]:
        node = self.nodes([component.junction])
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_pressure_pa, node)
