"""What all links share. A link joins two junctions and holds no gas, so its law is algebraic."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, TypeVar

import casadi as ca

from gasservice.network.components import Edge
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.components.model import ComponentModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import ModelQuantity, Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit

CREEPING_LINK_FLOW_KG_PER_S = 0.01  # |f| is rounded off below this, so that laws have derivatives at zero flow

E = TypeVar("E", bound=Edge)


class LinkModel(ComponentModel[E]):
    """A link carries a flow f from its inlet to its outlet. Each kind gives the `law` that ties f to the pressures."""

    quantities: ClassVar[tuple[ModelQuantity, ...]] = (Unknown.LINK_FLOW,)

    @abstractmethod
    def law(self, dae: Dae) -> ca.SX:
        """Return, for each link, an expression in Pa that must be zero."""

    def add_equations(self, dae: Dae) -> None:
        dae.add_inflow(self.outlets, self.flow(dae))
        dae.add_inflow(self.inlets, -self.flow(dae))
        dae.set_equation(Unknown.LINK_FLOW, self.components, self.law(dae))

    def limits(self, component: E) -> Iterator[PlacedLimit]:
        flow = self.places(Unknown.LINK_FLOW, component)
        yield PlacedLimit.of(LimitKind.MIN_FLOW, component, component.min_flow_kg_per_s, flow)
        yield PlacedLimit.of(LimitKind.MAX_FLOW, component, component.max_flow_kg_per_s, flow)

    @property
    def inlets(self) -> Indices:
        """The node at which each link starts."""
        return self.nodes(link.from_junction for link in self.components)

    @property
    def outlets(self) -> Indices:
        """The node at which each link ends."""
        return self.nodes(link.to_junction for link in self.components)

    @property
    def loop_resistances(self) -> Array:
        """Each link's pressure drop per kg/s, which is zero unless it is in a loop that has no pipe."""
        return self.mesh.link_resistances[self.mesh.index.positions(Unknown.LINK_FLOW, self.components)]

    def flow(self, dae: Dae) -> ca.SX:
        """Return each link's flow, in kg/s."""
        return dae.value(Unknown.LINK_FLOW, self.components)

    def outlet_pressure(self, dae: Dae) -> ca.SX:
        """Return the pressure that each link's law must deliver: its outlet's, plus any loss to a loop resistance."""
        return dae.pressure(self.outlets) + self.flow(dae) * self.loop_resistances

    def pressure_drop(self, dae: Dae) -> ca.SX:
        """Return the pressure that each link's law must take away."""
        return dae.pressure(self.inlets) - self.outlet_pressure(dae)
