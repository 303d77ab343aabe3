"""Junctions: the places where components meet."""

from collections.abc import Iterator, Sequence

from gasservice.network import Junction
from gasservice.physics.components.model import ComponentModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit


class JunctionModel(ComponentModel[Junction]):
    """A junction has one pressure. If it is a slack, `slack.py` describes its supply."""

    quantities = (Unknown.PRESSURE,)

    @property
    def components(self) -> Sequence[Junction]:
        return self.mesh.network.junctions

    def add_equations(self, dae: Dae) -> None:
        """Add nothing: a junction's equation is the mass balance of the components that meet there."""

    def limits(self, component: Junction) -> Iterator[PlacedLimit]:
        node = self.places(Unknown.PRESSURE, component)
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_pressure_pa, node)
        yield PlacedLimit.of(LimitKind.MAX_PRESSURE, component, component.max_pressure_pa, node)
