"""Valves: links that are open, shut, or on their way from one to the other."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from gasservice.network import SeriesKey, Valve
from gasservice.physics.components.link import LinkModel
from gasservice.physics.components.model import Span
from gasservice.physics.dae import Dae, Switches
from gasservice.physics.indexing import Input, Unknown
from gasservice.physics.restrictions import Downtime, Footprint, InputCeiling, Restriction

if TYPE_CHECKING:
    from gasservice.physics.state import State

HALF_OPEN_VALVE_PA_S_PER_KG = 1e4  # it passes 100 kg/s for 1 MPa
VALVE_LEAK = 1e-6  # of that, or 0.1 g/s for 1 MPa, which gives a pressure to a junction that valves have shut in
_BLOCK_VALVE_LEAK = 1e-8  # so little that even a short pipe which is shut in keeps its pressure from day to day
SWITCH_PA_S_PER_KG = HALF_OPEN_VALVE_PA_S_PER_KG  # it only scales a switch's conditions on flow and on pressure alike
_FORWARD_BIAS = 1e-5  # so a flow of 0.1 g/s weighs as much as 100 kPa
_NO_DROP_PA = 10.0  # a valve that holds back less than this may be in any position


def shut_law(dae: Dae, flow: ca.SX, pressure_drop: ca.SX) -> ca.SX:
    """Return the expression in Pa that is zero across anything that is shut. It leaks as a shut valve does.

    A switch that is rounded off never quite shuts, so it leaks in proportion, or there might be no gas for it to pass.
    """
    leak = VALVE_LEAK * dae.u[-1] if dae.switches is Switches.ROUNDED else VALVE_LEAK
    return SWITCH_PA_S_PER_KG * flow - leak * pressure_drop


def unless_shut(dae: Dae, shut: ca.SX, law: ca.SX) -> ca.SX:
    """Return an expression that is zero where min(shut, law) is: the law holds, or it would need gas to flow back.

    Among overrides, Newton's method would cycle on min(shut, law) at a junction that holds no gas. So there the choice
    weighs flow heavily, and keeps to the law for as long as even a leak flows forwards.
    """
    if dae.switches is Switches.ROUNDED:  # the bias comes in as the rounding goes
        return dae.least(shut / ca.fmin(_FORWARD_BIAS * dae.u[-1], 1), law)
    return dae.least(shut / _FORWARD_BIAS if dae.has_overrides else shut, law)


def openness(position: ca.SX) -> ca.SX:
    """Return the share of a law that is left to it behind block valves: all if they are open, and a leak if shut."""
    return _BLOCK_VALVE_LEAK + (1 - _BLOCK_VALVE_LEAK) * position**2


def throttling(position: ca.SX, flow: ca.SX) -> ca.SX:
    """Return the term in Pa by which a valve at this position resists a flow."""
    return (1 - position) ** 2 * HALF_OPEN_VALVE_PA_S_PER_KG * flow


class ValveModel(LinkModel[Valve]):
    """A valve at the position v, from 0 to 1, obeys (v² + leak)·Δp = (1 − v)²·K·f. K is its resistance half open."""

    quantities = (Unknown.LINK_FLOW, Input.VALVE_POSITION)

    @property
    def components(self) -> Sequence[Valve]:
        return self.mesh.network.valves

    def law(self, dae: Dae) -> ca.SX:
        position = dae.value(Input.VALVE_POSITION, self.components)
        return (position**2 + VALVE_LEAK) * self.pressure_drop(dae) - throttling(position, self.flow(dae))

    def inputs_in(self, state: "State") -> Mapping[SeriesKey, Span]:
        """Solve each valve's law for its position."""
        flow = state.vector[self.mesh.index.places(Unknown.LINK_FLOW, self.components)]
        drop = state.vector[self.inlets] - state.vector[self.outlets] - flow * self.loop_resistances
        held_back = np.where(np.abs(drop) > _NO_DROP_PA, drop, np.nan)
        odds = np.sqrt(np.maximum(HALF_OPEN_VALVE_PA_S_PER_KG * flow / held_back - VALVE_LEAK, 0))
        positions = np.round(odds / (1 + odds), 2)
        spans = (Span(0.0, 1.0) if np.isnan(position) else Span(position, position) for position in positions.tolist())
        return dict(zip(map(SeriesKey.of, self.components), spans, strict=True))

    def under_outage(self, component: Valve, downtime: Downtime) -> Iterator[Restriction]:
        """Shut the valve, which withholds the gas that would have crossed it."""
        inlet, outlet = self.nodes([component.from_junction, component.to_junction]).tolist()
        yield Footprint(downtime, component, {inlet: 1.0, outlet: -1.0})
        yield InputCeiling(SeriesKey.of(component), 0.0, downtime.start, downtime.end)
