"""Deliveries: points where customers take gas."""

from collections.abc import Iterator, Sequence

from gasservice.network import Delivery, SeriesKey, SeriesKind
from gasservice.physics.components.point import PointModel
from gasservice.physics.limits import LimitKind, PlacedLimit
from gasservice.physics.restrictions import Downtime, Footprint, InputCeiling, Restriction


class DeliveryModel(PointModel[Delivery]):
    """A delivery takes its flow, and may need a least pressure at its junction."""

    @property
    def components(self) -> Sequence[Delivery]:
        return self.mesh.network.deliveries

    def limits(self, component: Delivery) -> Iterator[PlacedLimit]:
        node = self.nodes([component.junction])
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_pressure_pa, node)

    def under_outage(self, component: Delivery, downtime: Downtime) -> Iterator[Restriction]:
        """Cap the flow at the outage's limit, or stop it if there is none."""
        key = SeriesKey.of(component)
        yield Footprint(downtime, component, {self.mesh.node_of[component.junction]: -1.0}, requested=key)
        for capped in (key, SeriesKey(SeriesKind.ACCEPTED, component.id)):
            yield InputCeiling(capped, downtime.outage.flow_ceiling, downtime.start, downtime.end)
