"""Outages, compiled once into what they leave of the inputs and the limits, in absolute time.

The planner, the simulator and the verifier only read the result. What an outage does to a component is in that
component's file under `components`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from gasservice.network import Junction, Outage, Series, SeriesKey
from gasservice.numerics.arrays import Array
from gasservice.physics.components import models_of
from gasservice.physics.components.model import Span
from gasservice.physics.limits import HIGH
from gasservice.physics.mesh import Mesh
from gasservice.physics.restrictions import (
    UNLIMITED_KG_PER_S,
    Downtime,
    Footprint,
    InputCeiling,
    LimitChange,
    RatioCeiling,
    Restriction,
    SupplyCeiling,
    Throttle,
)
from gasservice.physics.state import State


class Availability:
    """What a set of outages leaves of a network. Where they overlap, the tightest applies.

    Attributes:
        mesh: The mesh to whose vectors all places refer.
        limit_changes: The limits that are lowered or waived for a time.
        footprints: Where and when each outage acts.
    """

    def __init__(self, mesh: Mesh, restrictions: Iterable[Restriction]) -> None:
        self.mesh = mesh
        self.limit_changes: list[LimitChange] = []
        self.footprints: list[Footprint] = []
        self._input_ceilings: dict[SeriesKey, list[InputCeiling | RatioCeiling]] = defaultdict(list)
        self._supply_ceilings: list[SupplyCeiling] = []
        self._throttles: dict[int, list[Throttle]] = defaultdict(list)
        for restriction in restrictions:
            match restriction:
                case InputCeiling() | RatioCeiling():
                    self._input_ceilings[restriction.key].append(restriction)
                case SupplyCeiling():
                    self._supply_ceilings.append(restriction)
                case Throttle():
                    self._throttles[restriction.place].append(restriction)
                case LimitChange():
                    self.limit_changes.append(restriction)
                case Footprint():
                    self.footprints.append(restriction)

    def __bool__(self) -> bool:
        """Tell whether there is any outage."""
        return bool(self.footprints)

    def restricted(self, key: SeriesKey, series: Series, initial: float | None = None) -> Series:
        """Return an input as the outages leave it. `initial` is its real value at the series' start, if known."""
        for ceiling in self._input_ceilings.get(key, ()):
            series = ceiling.apply(series, initial)
        return series

    def throttled(self, place: int, usual: Series | float, start: float, end: float) -> Series | float:
        """Return an input that is not scheduled, over a span, as the outages leave it."""
        for throttle in self._throttles.get(place, ()):
            series = usual if isinstance(usual, Series) else Series.constant(usual, start, end)
            usual = series.minimum(throttle.ceiling)
        return usual

    def present_value(self, key: SeriesKey, series: Series, allowed: Span) -> float:
        """Return the real value of an input at its series' start: of those that a state allows, the one asked for."""
        return allowed.nearest(float(self.restricted(key, series).values[0]))

    def input_range(
        self, key: SeriesKey, times: Array, since: float, initial: float | None = None
    ) -> tuple[Array, Array]:
        """Return the least and the greatest value that the outages allow an input, or infinities where they allow any.

        Args:
            key: The input.
            times: Times within a span.
            since: That span's start.
            initial: The input's real value then, if known.
        """
        low = np.full(len(times), -np.inf)
        high = np.full(len(times), np.inf)
        for ceiling in self._input_ceilings.get(key, ()):
            least, greatest = ceiling.range_at(times, since, initial)
            low = np.maximum(low, least)
            high = np.minimum(high, greatest)
        return low, high

    def overdue_waivers(self, state: State, ratio_tolerance: float) -> list[LimitChange]:
        """Return the waivers of the run-downs that this state has still to make, as after an outage declared late."""
        time = state.time.timestamp()
        overdue = (one for one, ratio in self._ratio_ceilings(state) if one.is_overdue(time, ratio, ratio_tolerance))
        return [waiver for ceiling in overdue for waiver in ceiling.waivers(time)]

    def run_down_ends(self, state: State) -> list[float]:
        """Return when each run-down that began before this state will end."""
        time = state.time.timestamp()
        return [one.run_down_end(time, ratio) for one, ratio in self._ratio_ceilings(state) if one.start < time]

    def _ratio_ceilings(self, state: State) -> Iterator[tuple[RatioCeiling, float]]:
        """Yield each ceiling on a ratio, with that ratio's value in this state."""
        if not self._input_ceilings:
            return
        for key, span in inputs_in(state).items():
            for ceiling in self._input_ceilings.get(key, ()):
                if isinstance(ceiling, RatioCeiling):
                    yield ceiling, span.nearest(ceiling.value)

    def supply_limit(self, slack: Junction, start: float, end: float) -> Series:
        """Return the most that a slack can supply over a span, in finite steps."""
        usual = self.mesh.supply_limits_kg_per_s[self.mesh.network.slacks.index(slack)]
        ceilings = [(one.value, one.start, one.end) for one in self._supply_ceilings if one.slack == slack.ref]
        return _lowered(min(usual, UNLIMITED_KG_PER_S), ceilings, start, end)

    def upper_limit(self, place: int, usual: float, start: float, end: float) -> Series:
        """Return the upper limit on one quantity over a span, in steps. Waivers are left out."""
        changes = (one for one in self.limit_changes if one.placed.side == HIGH and place in one.placed.places)
        return _lowered(usual, [(one.placed.limit.value, one.start, one.end) for one in changes], start, end)


def _lowered(usual: float, ceilings: Sequence[tuple[float, float, float]], start: float, end: float) -> Series:
    """Return a constant over a span, under ceilings that are each a value, a start and an end."""
    edges = np.unique(np.clip([start, end, *(time for _, *times in ceilings for time in times)], start, end))
    values = np.full(len(edges) - 1, usual)
    for value, first, last in ceilings:
        during = (edges[:-1] >= first) & (edges[:-1] < last)
        values[during] = np.minimum(values[during], value)
    return Series.stepped(edges, values)


def inputs_in(state: State) -> Mapping[SeriesKey, Span]:
    """Return the values that a state allows for the inputs that cannot jump."""
    return {key: span for model in models_of(state.mesh) for key, span in model.inputs_in(state).items()}


@lru_cache(maxsize=8)
def availability_of(mesh: Mesh, outages: tuple[Outage, ...], settled_by: float = -math.inf) -> Availability:
    """Compile outages, which must be valid for the mesh's network.

    Args:
        mesh: The network, cut into segments.
        outages: The outages as they were declared.
        settled_by: Outages that begin by this time count as having always been in force, with no run-down. That suits
            the start of a day that repeats for ever.
    """
    downtimes = []
    for outage in outages:
        start, end = outage.span_s
        downtimes.append(Downtime(outage, -math.inf if start <= settled_by else start, end))
    models = models_of(mesh) if outages else []
    return Availability(mesh, (restriction for model in models for restriction in model.restrictions(downtimes)))


def outages_during(mesh: Mesh, outages: Sequence[Outage], start: float, end: float) -> tuple[Outage, ...]:
    """Return those of the outages that act within a span, as one does whose compressor is still running up."""
    acting = {
        footprint.downtime.outage
        for footprint in availability_of(mesh, tuple(outages)).footprints
        if footprint.downtime.start < end and footprint.downtime.end + footprint.ramp_s > start
    }
    return tuple(outage for outage in outages if outage in acting)
