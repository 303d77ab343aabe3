"""What is dispatched besides generating units: storage, controllable loads and DC lines.

Their power has pandapower's sign. It is positive while storage charges, a load draws, or a DC line sends from its
first bus.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from powerlink.grid.elements import ElementId
from powerlink.grid.inventories import Inventory
from powerlink.grid.units import CostFunction


@dataclass(frozen=True)
class FlexibleElement:
    """An element whose power is chosen between two limits, at a cost. `buses` are those that it needs to be live."""

    id: ElementId
    buses: tuple[int, ...]
    min_mw: float
    max_mw: float
    cost: CostFunction


@dataclass(frozen=True)
class ControllableLoad(FlexibleElement):
    """A load whose least power counts as any other load's. `position` is its place in the load table."""

    position: int


@dataclass(frozen=True)
class EnergyStorage(FlexibleElement):
    """Storage whose `inventory` is in MWh. Its losses are shared evenly between charging and discharging."""

    inventory: Inventory
    round_trip_efficiency: float | None

    @property
    def efficiency(self) -> float:
        """The share of the energy that is left after going in, and again after coming out."""
        return math.sqrt(self.round_trip_efficiency or 1.0)

    def draw_mw(self, power_mw: float) -> float:
        """Return how fast its stored energy falls at some power."""
        return -power_mw * self.efficiency if power_mw > 0 else -power_mw / self.efficiency


@dataclass(frozen=True)
class DcLine(FlexibleElement):
    """A DC line that loses `loss_share` of what it sends either way, and `loss_mw` at its second bus."""

    loss_share: float
    loss_mw: float


@dataclass(frozen=True)
class FlexibleElements:
    """All the flexible elements that a grid's dispatch decides."""

    loads: tuple[ControllableLoad, ...] = ()
    storage: tuple[EnergyStorage, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()

    def __iter__(self) -> Iterator[FlexibleElement]:
        return iter((*self.loads, *self.storage, *self.dc_lines))
