"""Slacks: junctions that hold a given pressure, and supply whatever that takes, up to a limit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from gasservice.network import Junction, Outage, Receipt, Series, SeriesKey
from gasservice.network.components import ComponentRef
from gasservice.physics.components.link import CREEPING_LINK_FLOW_KG_PER_S
from gasservice.physics.components.model import ComponentModel, Conditions, InputValue, Span
from gasservice.physics.components.valve import shut_law, unless_shut
from gasservice.physics.dae import Dae
from gasservice.physics.indexing import Input, Unknown
from gasservice.physics.limits import AVERAGING_WINDOW_S, LimitKind, PlacedLimit
from gasservice.physics.restrictions import (
    FLOW_RAMP_S,
    UNLIMITED_KG_PER_S,
    Downtime,
    Footprint,
    LimitChange,
    Restriction,
    SupplyCeiling,
)

if TYPE_CHECKING:
    from gasservice.physics.state import State

# A slack takes back what leaks past shut stations, and so keeps its pressure. One that is lost does so only if it has
# no pipe, as nothing else would then give its junction a pressure.
_SEEPAGE_KG_PER_S = 5e-4


class SlackModel(ComponentModel[Junction]):
    """A slack holds its pressure, which is equation (29), or else gives its supply limit at a lower pressure.

    A check valve keeps gas from flowing back into it, and its pressure then rises. With K only a scale:

        min(K·(supply + backflow),  max(p − its pressure,  K·(supply − limit))) = 0

    The receipts at a slack have no flows of their own. They only set its limits.
    """

    quantities = (Unknown.SUPPLY, Input.SLACK_PRESSURE, Input.BACKFLOW, Input.SUPPLY_LIMIT)

    @property
    def components(self) -> Sequence[Junction]:
        return self.mesh.network.slacks

    def add_equations(self, dae: Dae) -> None:
        """With a supply limit of zero the slack is lost: no gas passes either way, but for a leak like a valve's."""
        nodes = self.nodes(slack.id for slack in self.components)
        supply = dae.value(Unknown.SUPPLY, self.components)
        limit = dae.value(Input.SUPPLY_LIMIT, self.components)
        below_set_point = dae.value(Input.SLACK_PRESSURE, self.components) - dae.pressure(nodes)
        presence = ca.fmin(limit / CREEPING_LINK_FLOW_KG_PER_S, 1)
        at_limit = shut_law(dae, supply - limit, below_set_point)
        if dae.has_overrides:
            held = -unless_shut(dae, -at_limit, below_set_point)
        else:
            held = (1 - presence) * at_limit - presence * below_set_point
        when_lost = np.where(np.isin(nodes, np.r_[self.mesh.tails, self.mesh.heads]), 0.0, _SEEPAGE_KG_PER_S)
        backflow = (
            presence * (dae.value(Input.BACKFLOW, self.components) + _SEEPAGE_KG_PER_S) + (1 - presence) * when_lost
        )
        dae.add_inflow(nodes, supply)
        law = unless_shut(dae, shut_law(dae, supply + backflow, below_set_point), held)
        dae.set_equation(Unknown.SUPPLY, self.components, law)

    def inputs_in(self, state: "State") -> Mapping[SeriesKey, Span]:
        """Behind a check valve that is shut, a slack's own pressure may be anything up to its junction's."""
        spans = {}
        for slack in self.components:
            pressure = float(state.vector[self.mesh.node_of[slack.id]])
            supply = state.vector[self.mesh.index.place(Unknown.SUPPLY, slack.ref)]
            is_shut = self.has_check_valve(slack) and supply < CREEPING_LINK_FLOW_KG_PER_S
            spans[SeriesKey.of(slack)] = Span(0.0 if is_shut else pressure, pressure)
        return spans

    def has_check_valve(self, slack: Junction) -> bool:
        """Tell whether a slack cannot take gas. It can if it has no receipt, or their least flow is negative."""
        return self._least_supply(slack) >= 0

    def _least_supply(self, slack: Junction) -> float:
        receipts = self._receipts(slack)
        return sum(receipt.min_flow_kg_per_s for receipt in receipts) if receipts else -math.inf

    def other_inputs(self, component: Junction, conditions: Conditions) -> Iterator[InputValue]:
        yield Input.BACKFLOW, 0.0 if self.has_check_valve(component) else UNLIMITED_KG_PER_S
        limit = conditions.availability.supply_limit(component, *conditions.span_s)
        if conditions.initial:  # a supply that has just been lost closes as a valve does
            supply = conditions.initial.vector[self.mesh.index.place(Unknown.SUPPLY, component.ref)]
            if (overdrawn := supply - limit.values[0]) > CREEPING_LINK_FLOW_KG_PER_S:
                limit += Series([limit.start, limit.start + FLOW_RAMP_S], [overdrawn, 0.0])
        yield Input.SUPPLY_LIMIT, limit

    def supply_limit(self, slack: Junction, outages: Sequence[Outage] = ()) -> float:
        """Return the sum of a slack's receipts' maximums under these outages. With no receipt, it has no maximum."""

        def allowed(component: ComponentRef) -> float:
            own = (outage for outage in outages if ComponentRef.of(outage) == component)
            return min((outage.max_flow_kg_per_s or 0.0 for outage in own), default=math.inf)

        maximums = [min(receipt.max_flow_kg_per_s, allowed(receipt.ref)) for receipt in self._receipts(slack)]
        return min(allowed(slack.ref), sum(maximums) if maximums else math.inf)

    def limits(self, component: Junction) -> Iterator[PlacedLimit]:
        """Only a slack whose pressure the planner adjusts can be held to its receipts' least flow."""
        receipts = self._receipts(component)
        owner = receipts[0] if len(receipts) == 1 else component
        least = self._least_supply(component)
        if not component.slack_adjustable:
            least = 0.0 if self.has_check_valve(component) else -math.inf
        supply = self.places(Unknown.SUPPLY, component)
        yield PlacedLimit.of(LimitKind.MIN_SUPPLY, owner, least, supply)
        yield PlacedLimit.of(LimitKind.MAX_SUPPLY, owner, self.supply_limit(component), supply)

    def restrictions(self, downtimes: Sequence[Downtime]) -> Iterator[Restriction]:
        """Combine the outages of each slack and of its receipts, into one supply limit at each time."""
        for slack in self.components:
            members = {member.ref: member for member in (slack, *self._receipts(slack))}
            own = [downtime for downtime in downtimes if ComponentRef.of(downtime.outage) in members]
            for downtime in own:
                left = min(self.supply_limit(slack, [downtime.outage]), UNLIMITED_KG_PER_S)
                lost = min(self.supply_limit(slack), UNLIMITED_KG_PER_S) - left
                member = members[ComponentRef.of(downtime.outage)]
                yield Footprint(downtime, member, {self.mesh.node_of[slack.id]: 1.0}, withheld=lost)
            edges = sorted({time for downtime in own for time in (downtime.start, downtime.end)})
            for start, end in pairwise(edges):
                if in_force := [downtime.outage for downtime in own if downtime.start <= start < downtime.end]:
                    value = min(self.supply_limit(slack, in_force), UNLIMITED_KG_PER_S)
                    yield from self._limited_to(slack, value, start, end)

    def _limited_to(self, slack: Junction, value: float, start: float, end: float) -> Iterator[Restriction]:
        """A slack gives way by itself, so its changed limits only tell the planner. They give a sag time to form."""
        yield SupplyCeiling(slack.ref, value, start, end)
        minimum, maximum = self.limits(slack)
        if value < minimum.limit.value:
            lowered = PlacedLimit(replace(minimum.limit, value=value), minimum.places)
            yield LimitChange(lowered, start - AVERAGING_WINDOW_S, end + AVERAGING_WINDOW_S)
        if 0 < value < min(maximum.limit.value, UNLIMITED_KG_PER_S):
            lowered = PlacedLimit(replace(maximum.limit, value=value), maximum.places)
            yield LimitChange(lowered, start, end - AVERAGING_WINDOW_S, onset_s=AVERAGING_WINDOW_S)

    def _receipts(self, slack: Junction) -> list[Receipt]:
        return [receipt for receipt in self.mesh.network.receipts if receipt.junction == slack.id]
