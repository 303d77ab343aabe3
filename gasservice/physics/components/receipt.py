"""Receipts: points where a scheduled flow enters. Those at a slack belong to `slack.py`."""

from collections.abc import Iterator, Sequence

from gasservice.network import Receipt, SeriesKey
from gasservice.physics.components.point import PointModel
from gasservice.physics.restrictions import Downtime, Footprint, InputCeiling, Restriction


class ReceiptModel(PointModel[Receipt]):
    """A receipt gives its flow, whatever the pressure at its junction."""

    @property
    def components(self) -> Sequence[Receipt]:
        return self.mesh.network.scheduled_receipts

    def under_outage(self, component: Receipt, downtime: Downtime) -> Iterator[Restriction]:
        """Cap the flow at the outage's limit, or stop it if there is none."""
        ceiling = downtime.outage.flow_ceiling
        yield Footprint(
            downtime,
            component,
            {self.mesh.node_of[component.junction]: 1.0},
            withheld=max(component.max_flow_kg_per_s - ceiling, 0),
            requested=None if component.dispatchable else SeriesKey.of(component),
        )
        yield InputCeiling(SeriesKey.of(component), ceiling, downtime.start, downtime.end)
