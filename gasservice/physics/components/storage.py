"""Storages: points that draw on an inventory."""

from collections.abc import Iterator, Sequence

from gasservice.network import SeriesKey, Storage
from gasservice.physics.components.point import PointModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit
from gasservice.physics.restrictions import Downtime, Footprint, InputCeiling, Restriction


class StorageModel(PointModel[Storage]):
    """A storage's inventory falls by what is withdrawn: d/dt inventory = −flow."""

    quantities = (*PointModel.quantities, Unknown.INVENTORY)

    @property
    def components(self) -> Sequence[Storage]:
        return self.mesh.network.storages

    def add_equations(self, dae: Dae) -> None:
        super().add_equations(dae)
        withdrawal = self.flow(dae)
        inventory = dae.value(Unknown.INVENTORY, self.components)
        dae.set_equation(Unknown.INVENTORY, self.components, rate=-withdrawal, stored=inventory)

    def limits(self, component: Storage) -> Iterator[PlacedLimit]:
        inventory = self.places(Unknown.INVENTORY, component)
        yield PlacedLimit.of(LimitKind.MIN_INVENTORY, component, component.min_inventory_kg, inventory)
        yield PlacedLimit.of(LimitKind.MAX_INVENTORY, component, component.max_inventory_kg, inventory)

    def under_outage(self, component: Storage, downtime: Downtime) -> Iterator[Restriction]:
        """Cap withdrawal and injection alike at the outage's limit, or stop both if there is none."""
        ceiling = downtime.outage.flow_ceiling
        lost = max(component.max_withdrawal_kg_per_s, component.max_injection_kg_per_s, ceiling) - ceiling
        yield Footprint(downtime, component, {self.mesh.node_of[component.junction]: 1.0}, withheld=lost)
        yield InputCeiling(SeriesKey.of(component), ceiling, downtime.start, downtime.end, is_two_way=True)
