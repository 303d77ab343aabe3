"""Regulators: stations that lower the pressure, at no cost."""

from collections.abc import Iterator, Sequence

import casadi as ca

from gasservice.network import Regulator
from gasservice.physics.components.model import Conditions, InputValue
from gasservice.physics.components.station import StationModel
from gasservice.physics.components.valve import openness, throttling
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, Unknown
from gasservice.physics.limits import AVERAGING_WINDOW_S, LimitKind, PlacedLimit
from gasservice.physics.restrictions import (
    RUN_DOWN_S,
    UNLIMITED_KG_PER_S,
    Downtime,
    Footprint,
    LimitChange,
    Restriction,
    Throttle,
)

_EASING_KG_PER_S = (0.0, 10.0, 100.0, 1000.0, UNLIMITED_KG_PER_S)  # over a flow's limit, as that is lifted


class RegulatorModel(StationModel[Regulator]):
    """A regulator holds a ratio of at most 1, and its set points can shut it. So can a block valve, in an outage."""

    quantities = (*StationModel.quantities, Input.OPENING)
    working_direction = -1.0

    @property
    def components(self) -> Sequence[Regulator]:
        return self.mesh.network.regulators

    def law(self, dae: Dae) -> ca.SX:
        position = dae.value(Input.OPENING, self.components)
        return openness(position) * super().law(dae) + throttling(position, self.flow(dae))

    def other_inputs(self, component: Regulator, conditions: Conditions) -> Iterator[InputValue]:
        yield from super().other_inputs(component, conditions)
        yield Input.OPENING, 1.0

    def under_outage(self, component: Regulator, downtime: Downtime) -> Iterator[Restriction]:
        """Shut the regulator, or cap its flow. It keeps to a cap by itself, so that limit only tells the planner."""
        outage, start, end = downtime
        ceiling = outage.flow_ceiling
        index = self.mesh.index
        inlet, outlet = self.nodes([component.from_junction, component.to_junction]).tolist()
        lost = max(min(component.max_flow_kg_per_s, UNLIMITED_KG_PER_S) - ceiling, 0)
        yield Footprint(downtime, component, {inlet: 1.0, outlet: -1.0}, withheld=lost, ramp_s=RUN_DOWN_S)
        if ceiling:
            levels = tuple(min(ceiling + extra, UNLIMITED_KG_PER_S) for extra in _EASING_KG_PER_S)
            yield Throttle(index.place(Input.FLOW_SET_POINT, component.ref), levels, downtime)
            flow = self.places(Unknown.LINK_FLOW, component)
            lowered = PlacedLimit.of(LimitKind.MAX_FLOW, component, ceiling, flow, outage.id)
            yield LimitChange(lowered, start, end, onset_s=AVERAGING_WINDOW_S)
        else:
            yield Throttle(index.place(Input.OPENING, component.ref), (0.0, 0.5, 1.0), downtime)
        for placed in self._running_limits(component):
            if not ceiling or (placed.limit.kind is LimitKind.MIN_FLOW and placed.limit.value > ceiling):
                yield LimitChange.waiver(placed, downtime)
