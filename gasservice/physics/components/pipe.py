"""Pipes: the only components that hold gas."""

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from gasservice.network import Pipe
from gasservice.network.units import GRAVITY_M_PER_S2
from gasservice.numerics.arrays import Indices
from gasservice.numerics.symbolic import rows
from gasservice.physics.components.model import ComponentModel, Conditions, InputValue
from gasservice.physics.components.valve import openness, throttling
from gasservice.physics.dae import Dae, smooth_abs
from gasservice.physics.indexing import Entries, Input, Unknown
from gasservice.physics.limits import LimitKind, PlacedLimit
from gasservice.physics.restrictions import RUN_DOWN_S, Downtime, Footprint, LimitChange, Restriction, Throttle

# |q| is rounded off below this mass flux, a few mm/s of gas, so that friction has derivatives at zero flow.
CREEPING_FLUX_KG_PER_M2_S = 0.1
_COUPLING_POWER = 4  # of a block valve's position: its two sides share their gas only once it holds back little


class PipeModel(ComponentModel[Pipe]):
    """A pipe is a chain of segments, with a flow in each and a pressure at each node between them.

    A segment runs from node i to node j. It has length L, diameter D, area A, friction factor λ, rise h and flow q.

    The first and the last segment each have a block valve in their middle, which is open but for an outage.
    """

    quantities = (Unknown.PRESSURE, Unknown.PIPE_FLOW, Input.FRICTION, Input.OPENING)

    @property
    def components(self) -> Sequence[Pipe]:
        return self.mesh.network.pipes

    def entries(self) -> Iterator[Entries]:
        for pipe, segments in zip(self.components, self.mesh.segment_counts, strict=True):
            yield Entries(Unknown.PRESSURE, pipe, segments - 1)
            yield Entries(Unknown.PIPE_FLOW, pipe, segments)
            yield Entries(Input.FRICTION, pipe, 1)
            yield Entries(Input.OPENING, pipe, 1)

    def add_equations(self, dae: Dae) -> None:
        positions = self._positions(dae)
        self._add_mass(dae, positions)
        self._add_momentum(dae, positions)

    def _add_mass(self, dae: Dae, positions: ca.SX) -> None:
        """Equation (25): each end of a segment holds half of its gas, (A·L/4)·(ρi + ρj), and q flows from i to j.

        Across a shut valve, each end holds its half at its own density, or the two pressures would move each other.
        """
        mesh = self.mesh
        half = (dae.density(mesh.tails) + dae.density(mesh.heads)) * (mesh.area_m2 * mesh.length_m / 4)
        apart = (1 - positions**_COUPLING_POWER) * (dae.density(mesh.tails) - dae.density(mesh.heads))
        surplus = apart * (mesh.area_m2 * mesh.length_m / 4)
        dae.add_mass(mesh.tails, half + surplus)
        dae.add_mass(mesh.heads, half - surplus)
        flow = dae.value(Unknown.PIPE_FLOW, self.components)
        dae.add_inflow(mesh.heads, flow)
        dae.add_inflow(mesh.tails, -flow)

    def _add_momentum(self, dae: Dae, positions: ca.SX) -> None:
        """Equation (26), with gravity: (L/A)·dq/dt = pi − pj − λ·L·q·|q| / (D·A²·(ρi + ρj)) − g·h·(ρi + ρj)/2."""
        mesh = self.mesh
        flow = dae.value(Unknown.PIPE_FLOW, self.components)
        density_sum = dae.density(mesh.tails) + dae.density(mesh.heads)
        pipe_of_segment = np.repeat(np.arange(len(self.components)), mesh.segment_counts)
        correction = rows(dae.value(Input.FRICTION, self.components), pipe_of_segment)
        per_metre = mesh.per_segment([pipe.friction_factor / pipe.diameter_m for pipe in self.components])
        resistance = correction * (per_metre * mesh.length_m / mesh.area_m2**2)
        friction = flow * smooth_abs(flow, CREEPING_FLUX_KG_PER_M2_S * mesh.area_m2) / density_sum * resistance
        weight = density_sum * (GRAVITY_M_PER_S2 * mesh.rise_m / 2)
        driving = dae.pressure(mesh.tails) - dae.pressure(mesh.heads) - friction - weight
        dae.set_equation(
            Unknown.PIPE_FLOW,
            self.components,
            rate=openness(positions) * driving - throttling(positions, flow),
            stored=openness(positions) * flow * (mesh.length_m / mesh.area_m2),
        )

    def other_inputs(self, component: Pipe, conditions: Conditions) -> Iterator[InputValue]:
        yield Input.FRICTION, conditions.friction_corrections.get(component.id, 1.0)
        yield Input.OPENING, 1.0

    def limits(self, component: Pipe) -> Iterator[PlacedLimit]:
        nodes = self._nodes_of(component)
        yield PlacedLimit.of(LimitKind.MIN_PRESSURE, component, component.min_pressure_pa, nodes)
        yield PlacedLimit.of(LimitKind.MAX_PRESSURE, component, component.max_pressure_pa, nodes)
        flows = self.places(Unknown.PIPE_FLOW, component)
        yield PlacedLimit.of(LimitKind.MIN_FLOW, component, component.min_flow_kg_per_s, flows)
        yield PlacedLimit.of(LimitKind.MAX_FLOW, component, component.max_flow_kg_per_s, flows)

    def under_outage(self, component: Pipe, downtime: Downtime) -> Iterator[Restriction]:
        """Lower the pipe's maximum pressure from one end of it to the other, or with no such limit, shut it in."""
        outage = downtime.outage
        nodes = self._nodes_of(component)
        if outage.max_pressure_pa is None:
            yield from self._shut_in(component, downtime)
            return
        lost_pa = min(max(component.max_pressure_pa - outage.max_pressure_pa, 0), outage.max_pressure_pa)
        yield Footprint(downtime, component, upper_limits=nodes, withheld=lost_pa)
        lowered = PlacedLimit.of(LimitKind.MAX_PRESSURE, component, outage.max_pressure_pa, nodes, outage.id)
        yield LimitChange(lowered, downtime.start, downtime.end)

    def _shut_in(self, pipe: Pipe, downtime: Downtime) -> Iterator[Restriction]:
        """Nothing can move the gas that is shut in, so the limits inside the pipe are waived."""
        ends = self._nodes_of(pipe)[[0, -1]]
        yield Footprint(downtime, pipe, dict(zip(ends.tolist(), (1.0, -1.0), strict=True)), ramp_s=RUN_DOWN_S)
        yield Throttle(self.mesh.index.place(Input.OPENING, pipe.ref), (0.0, 0.5, 1.0), downtime)
        for limit, places in self.limits(pipe):
            yield LimitChange.waiver(PlacedLimit(limit, np.setdiff1d(places, ends)), downtime)

    def _positions(self, dae: Dae) -> ca.SX:
        """Return the position of each segment's block valve, which is 1 where it has none."""
        positions = ca.SX.ones(len(self.mesh.tails))
        openings = dae.value(Input.OPENING, self.components)
        for number, segments in enumerate(self.mesh.pipe_segments):
            positions[segments.start] = positions[segments.stop - 1] = openings[number]
        return positions

    def _nodes_of(self, pipe: Pipe) -> Indices:
        return self.mesh.index.pipe_nodes(pipe)
