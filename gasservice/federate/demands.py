"""The demands that other federates publish: checking them, and stating them to the service."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from gasservice.client import step_series
from gasservice.errors import InputError
from gasservice.federate.timeline import StepTimeline
from gasservice.messages.networks import gas_from
from gasservice.network.units import FLOW_UNITS, find_unit, offered
from gasservice.v1 import gas_service_pb2 as pb

_INVALID_BELOW = -1e48  # HELICS gives -1e49 for a value that is missing or is no number
_ROUNDING_KG_PER_S = 1e-6  # a dispatch's solver may give a plant that is off a flow so far below zero
_LOOK_AHEAD = timedelta(days=1)  # a plan that is short of gas is solved this far past its horizon
_LONGEST_UPDATE = timedelta(days=31)  # the contract's limit


@dataclass(frozen=True)
class PublishedDemand:
    """What a delivery wants in each step from `first_step` on. The last flow holds from then on."""

    first_step: int
    flows_kg_per_s: tuple[float, ...]

    def flow_in(self, number: int) -> float:
        """Return the flow that is wanted in a step."""
        return self.flows_kg_per_s[min(number - self.first_step, len(self.flows_kg_per_s) - 1)]

    def series_from(self, number: int, timeline: StepTimeline) -> pb.Series:
        """Return the flows from the start of a step, for as long as they can bear on the plan that is made then."""
        span = min(timeline.horizon + _LOOK_AHEAD, _LONGEST_UPDATE)
        steps_left = self.first_step + len(self.flows_kg_per_s) - number
        numbers = range(number, number + max(1, min(steps_left, span // timeline.step)))
        edges = [*map(timeline.service_time, numbers), timeline.service_time(number) + span]
        return step_series(edges, map(self.flow_in, numbers))


def kg_per_s_in_unit(place: str, unit_name: str, gas: pb.Gas) -> float:
    """Return the mass flow in one of a publication's units, or raise InputError. With no unit, it is in kg/s."""
    try:
        unit = find_unit(unit_name or "kg/s", FLOW_UNITS)
    except ValueError as error:
        raise InputError.at(place, str(error)) from None
    if unit is None:
        raise InputError.at(place, f'it is published in "{unit_name}". The unit must be {offered(FLOW_UNITS)}.')
    return unit.to_si(1.0, gas_from(gas))


def checked_flows(place: str, values: Sequence[float], kg_per_s_each: float) -> tuple[float, ...]:
    """Return published values in kg/s, or raise InputError if they are not all flows."""
    if not values:
        raise InputError.at(place, "it is an empty vector. Publish at least the flow of the present step.")
    for index, value in enumerate(values):
        if not math.isfinite(value) or value * kg_per_s_each < -_ROUNDING_KG_PER_S:
            subject = "it" if len(values) == 1 else f"entry {index}"
            invalid = math.isfinite(value) and value < _INVALID_BELOW
            meaning = ", which is how HELICS marks a value that is missing or is no number" if invalid else ""
            raise InputError.at(place, f"{subject} is {value:g}{meaning}. A demand must be a finite flow of 0 or more.")
    return tuple(max(0.0, value * kg_per_s_each) for value in values)
