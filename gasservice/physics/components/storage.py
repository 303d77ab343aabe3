"""Storages: points that draw on an inventory."""

from collections.abc import Iterator, Sequence

from gasservice.network import Storage
from gasservice.physics.components.point import PointModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit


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
