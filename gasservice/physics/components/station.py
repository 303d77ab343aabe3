"""What compressors and regulators share: they hold a ratio between their outlet and inlet pressures."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, TypeVar

import casadi as ca

from gasservice.network import SeriesKey
from gasservice.network.components import Station
from gasservice.physics.components.link import LinkModel
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, ModelQuantity, Output, Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit

if TYPE_CHECKING:
    from gasservice.physics.state import State

S = TypeVar("S", bound=Station)


class StationModel(LinkModel[S]):
    """A station holds α·p_in = p_out for the ratio α that it is given, which is equation (27).

    Attributes:
        working_direction: 1 for a kind that raises the pressure of the gas that passes, and −1 for one that lowers it.
    """

    quantities: ClassVar[tuple[ModelQuantity, ...]] = (Unknown.LINK_FLOW, Input.RATIO, Output.RATIO, Output.DIRECTION)
    working_direction: ClassVar[float]

    def law(self, dae: Dae) -> ca.SX:
        return dae.value(Input.RATIO, self.components) * dae.pressure(self.inlets) - self.outlet_pressure(dae)

    def ratio(self, dae: Dae) -> ca.SX:
        """Return the ratio that each station's pressures show."""
        return self.outlet_pressure(dae) / dae.pressure(self.inlets)

    def add_equations(self, dae: Dae) -> None:
        super().add_equations(dae)
        ratio = self.ratio(dae)
        dae.set_output(Output.RATIO, self.components, ratio)
        dae.set_output(Output.DIRECTION, self.components, self.flow(dae) * (ratio - 1) * self.working_direction)

    def limits(self, component: S) -> Iterator[PlacedLimit]:
        yield from super().limits(component)
        inlet = self.nodes([component.from_junction])
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_inlet_pressure_pa, inlet)
        yield PlacedLimit.of(LimitKind.MAX_PRESSURE, component, component.max_inlet_pressure_pa, inlet)
        outlet = self.nodes([component.to_junction])
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_outlet_pressure_pa, outlet)
        yield PlacedLimit.of(LimitKind.MAX_PRESSURE, component, component.max_outlet_pressure_pa, outlet)
        least, greatest = component.ratio_range
        yield PlacedLimit.of(LimitKind.MIN_RATIO, component, least, self.places(Output.RATIO, component))
        yield PlacedLimit.of(LimitKind.MAX_RATIO, component, greatest, self.places(Output.RATIO, component))
        can_work_backwards = component.min_flow_kg_per_s < 0 and component.ratio_range != (1, 1)
        least_work = 0.0 if can_work_backwards else -math.inf
        yield PlacedLimit.of(LimitKind.DIRECTION, component, least_work, self.places(Output.DIRECTION, component))

    def inputs_in(self, state: "State") -> Mapping[SeriesKey, float]:
        ratios = state.ratios[self.mesh.index.positions(Output.RATIO, self.components)]
        return dict(zip(map(SeriesKey.of, self.components), ratios.tolist(), strict=True))
