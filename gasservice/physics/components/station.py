"""What compressors and regulators share: a ratio, set points that override it, and a check valve."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, TypeVar

import casadi as ca
import numpy as np

from gasservice.network import SeriesKey
from gasservice.network.series_set import SetPoint
from gasservice.network.stations import Station
from gasservice.physics.components.link import CREEPING_LINK_FLOW_KG_PER_S, LinkModel
from gasservice.physics.components.model import Conditions, InputValue, Span
from gasservice.physics.components.valve import SWITCH_PA_S_PER_KG, VALVE_LEAK, shut_law, unless_shut
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, ModelQuantity, Output, Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit
from gasservice.physics.restrictions import UNLIMITED_KG_PER_S, UNLIMITED_PA

if TYPE_CHECKING:
    from gasservice.physics.state import State

S = TypeVar("S", bound=Station)

# The input behind each set point, and a value at which it never acts.
SET_POINT_INPUTS = {
    SetPoint.DISCHARGE: (Input.DISCHARGE_SET_POINT, UNLIMITED_PA),
    SetPoint.SUCTION: (Input.SUCTION_SET_POINT, -UNLIMITED_PA),
    SetPoint.FLOW: (Input.FLOW_SET_POINT, UNLIMITED_KG_PER_S),
}
_CONTROLLER_DROOP_PA_S_PER_KG = 0.1  # too small to see, it settles the flow where a slack holds the same pressure
_DUTY_PA_S_PER_KG = 1e6  # so that a creeping flow counts as about as little work as a lift of one pressure tolerance


class StationModel(LinkModel[S]):
    """A station holds α·p_in = p_out for the ratio α that it is given, which is equation (27), unless it is overridden.

    A set point that would be passed holds it back, as far as a stop. A check valve then keeps gas from flowing back:

        min(K·(f + backflow),  max(p_out − α·p_in,  min(K·f, overrides))) = 0
        overrides = max(p_out − discharge set point,  suction set point − p_in,  K·(f − flow set point))

    K is only a scale. With no check valve, `backflow` is unlimited.

    Attributes:
        working_direction: 1 for a kind that raises the pressure of the gas that passes, and −1 for one that lowers it.
    """

    quantities: ClassVar[tuple[ModelQuantity, ...]] = (
        Unknown.LINK_FLOW,
        Input.RATIO,
        Input.BACKFLOW,
        *(quantity for quantity, _ in SET_POINT_INPUTS.values()),
        Output.RATIO,
        Output.DIRECTION,
        Output.DUTY,
        Output.SUCTION,
        Output.DISCHARGE,
        Output.THROUGHPUT,
    )
    working_direction: ClassVar[float]

    def law(self, dae: Dae) -> ca.SX:
        held = self.outlet_pressure(dae) - dae.value(Input.RATIO, self.components) * dae.pressure(self.inlets)
        if dae.has_overrides:
            stopped = shut_law(dae, self.flow(dae), self.pressure_drop(dae))
            held = dae.greatest(held, unless_shut(dae, stopped, self.overrides(dae)))
        least_flow = -dae.value(Input.BACKFLOW, self.components)
        return unless_shut(dae, shut_law(dae, self.flow(dae) - least_flow, self.pressure_drop(dae)), held)

    def overrides(self, dae: Dae) -> ca.SX:
        """Return, in Pa, how far each station is past the tightest of its set points."""
        discharge, suction, flow = (dae.value(quantity, self.components) for quantity, _ in SET_POINT_INPUTS.values())
        inlet_pressure = dae.pressure(self.inlets) - self.flow(dae) * self.loop_resistances  # so that twins share
        in_pressure = dae.greatest(self.outlet_pressure(dae) - discharge, suction - inlet_pressure)
        drooping = in_pressure + _CONTROLLER_DROOP_PA_S_PER_KG * self.flow(dae)
        past = dae.greatest(drooping, SWITCH_PA_S_PER_KG * (self.flow(dae) - flow))
        return past - VALVE_LEAK * self.pressure_drop(dae)  # which settles a pressure where loads fix the flow

    def ratio(self, dae: Dae) -> ca.SX:
        """Return the ratio that each station's pressures show."""
        return self.outlet_pressure(dae) / dae.pressure(self.inlets)

    def add_equations(self, dae: Dae) -> None:
        super().add_equations(dae)
        ratio = self.ratio(dae)
        dae.set_output(Output.RATIO, self.components, ratio)
        dae.set_output(Output.DIRECTION, self.components, self.flow(dae) * (ratio - 1) * self.working_direction)
        dae.set_output(Output.DUTY, self.components, self._duty(dae))
        dae.set_output(Output.SUCTION, self.components, dae.pressure(self.inlets))
        dae.set_output(Output.DISCHARGE, self.components, dae.pressure(self.outlets))
        dae.set_output(Output.THROUGHPUT, self.components, self.flow(dae))

    def _duty(self, dae: Dae) -> ca.SX:
        """Return the lesser of the change in pressure and the flow, in Pa. It is zero if either is, as when stopped."""
        lift = -self.pressure_drop(dae) * self.working_direction
        flow = _DUTY_PA_S_PER_KG * self.flow(dae)
        duties = [
            ca.fmin(
                ca.fabs(lift[k]) if one.ratio_range[0] < 1 < one.ratio_range[1] else lift[k],
                flow[k] if one.has_check_valve else ca.fabs(flow[k]),
            )
            for k, one in enumerate(self.components)
        ]
        return ca.vertcat(*duties)

    def other_inputs(self, component: S, conditions: Conditions) -> Iterator[InputValue]:
        yield Input.BACKFLOW, 0.0 if component.has_check_valve else UNLIMITED_KG_PER_S
        for set_point, (quantity, unused) in SET_POINT_INPUTS.items():
            yield quantity, conditions.schedule.series.get(set_point.key(component), unused)

    def limits(self, component: S) -> Iterator[PlacedLimit]:
        flow = self.places(Unknown.LINK_FLOW, component)
        yield PlacedLimit.of(LimitKind.MIN_FLOW, component, min(component.min_flow_kg_per_s, 0.0), flow)
        yield PlacedLimit.of(LimitKind.MAX_FLOW, component, component.max_flow_kg_per_s, flow)
        can_work_backwards = not component.has_check_valve and component.ratio_range != (1, 1)
        least_work = 0.0 if can_work_backwards else -math.inf
        yield PlacedLimit.of(LimitKind.DIRECTION, component, least_work, self.places(Output.DIRECTION, component))
        yield from self._running_limits(component)

    def _running_limits(self, station: S) -> Iterator[PlacedLimit]:
        """Yield the limits of `RUNNING_OUTPUTS`, leaving out any that a junction's own limit implies."""
        least, greatest = station.ratio_range
        yield PlacedLimit.of(LimitKind.MIN_RATIO, station, least, self.places(Output.RATIO, station))
        yield PlacedLimit.of(LimitKind.MAX_RATIO, station, greatest, self.places(Output.RATIO, station))
        if station.min_flow_kg_per_s > 0:
            throughput = self.places(Output.THROUGHPUT, station)
            yield PlacedLimit.of(LimitKind.MIN_FLOW, station, station.min_flow_kg_per_s, throughput)
        for output, junction_id, low, high in (
            (Output.SUCTION, station.from_junction, station.min_inlet_pressure_pa, station.max_inlet_pressure_pa),
            (Output.DISCHARGE, station.to_junction, station.min_outlet_pressure_pa, station.max_outlet_pressure_pa),
        ):
            junction = self.mesh.node_owners[self.mesh.node_of[junction_id]]
            if low > junction.min_pressure_pa:
                yield PlacedLimit.of(LimitKind.MIN_PRESSURE, station, low, self.places(output, station))
            if high < junction.max_pressure_pa:
                yield PlacedLimit.of(LimitKind.MAX_PRESSURE, station, high, self.places(output, station))

    def inputs_in(self, state: "State") -> Mapping[SeriesKey, Span]:
        """Behind a check valve that is shut, the ratio may be anything up to the one that the pressures show."""
        shown = state.ratios[self.mesh.index.positions(Output.RATIO, self.components)]
        flows = state.vector[self.mesh.index.places(Unknown.LINK_FLOW, self.components)]
        is_shut = (flows < CREEPING_LINK_FLOW_KG_PER_S) & [station.has_check_valve for station in self.components]
        spans = map(Span, np.where(is_shut, 0.0, shown).tolist(), shown.tolist())
        return dict(zip(map(SeriesKey.of, self.components), spans, strict=True))
