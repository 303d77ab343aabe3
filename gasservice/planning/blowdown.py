"""Outages that open pipes to a slack whose pressure is no more than their minimum.

Once the compressor between them is bypassed, those pipes empty back into the slack within about an hour. The moving
gas then takes them a few kPa below it, and afterwards they carry next to nothing. Hourly elements cannot follow that,
and the limits as they stand leave no plan at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Compressor, Outage, SeriesKey, SeriesSet
from gasservice.network.components import ComponentKind
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.limits import LOW
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.planning.elements import Elements
from gasservice.verification.limit_table import LimitTable

_FALLING_ELEMENTS, _RISING_ELEMENTS = 9, 4  # each as long as a run-down, from the outage's start and from its end
_SWINGING_ROOM, _RESTING_ROOM = 0.8, 0.4  # tolerances, in those short elements and between them


class _Blowdown(NamedTuple):
    start: float
    end: float
    nodes: Indices  # whose minimum pressure the slack meets by less than a tolerance


@dataclass(frozen=True, eq=False)
class Blowdowns:
    table: LimitTable
    forecast: SeriesSet  # complete

    def __bool__(self) -> bool:
        return bool(self._each)

    def edges(self) -> Iterator[float]:
        for start, end, _ in self._each:
            falling = (start + RUN_DOWN_S * (step + 1) for step in range(_FALLING_ELEMENTS))
            yield from (time for time in falling if time < end)
            yield from (end + RUN_DOWN_S * (step + 1) for step in range(_RISING_ELEMENTS))

    def room(self, elements: Elements) -> Array:
        """[element, quantity]: how far below its minimum a pressure may be planned, in tolerances."""
        room = np.zeros((elements.count, len(self.table.tolerances)))
        each = np.where(elements.lengths <= RUN_DOWN_S + 1, _SWINGING_ROOM, _RESTING_ROOM)
        for start, end, nodes in self._each:
            during = (elements.middles > start) & (elements.middles < end + _RISING_ELEMENTS * RUN_DOWN_S)
            room[np.ix_(during, nodes)] = each[during, None]
        return room

    def during(self, elements: Elements) -> NDArray[np.bool_]:
        during: NDArray[np.bool_] = self.room(elements).sum(axis=1) > 0
        return during

    @cached_property
    def _each(self) -> list[_Blowdown]:
        bypasses = (
            outage
            for outage in self.forecast.outages
            if outage.component_kind is ComponentKind.COMPRESSOR
            and outage.ratio_ceiling == 1
            and outage.span_s[1] > self.forecast.start.timestamp()
        )
        return [
            _Blowdown(max(outage.start, self.forecast.start).timestamp(), outage.span_s[1], nodes)
            for outage in bypasses
            if len(nodes := self._squeezed(outage))
        ]

    def _squeezed(self, outage: Outage) -> Indices:
        table, mesh, network = self.table, self.table.mesh, self.table.mesh.network
        unit = next(unit for unit in network.compressors if unit.id == outage.component_id)
        passive = (edge for edge in (*network.pipes, *network.links) if not isinstance(edge, Compressor))
        parts = [{junction.id for junction in part} for part in connected_parts(network.junctions, passive)]
        suction, discharge = (next(p for p in parts if end in p) for end in (unit.from_junction, unit.to_junction))
        slacks = [self.forecast.series[SeriesKey.of(s)].values.max() for s in network.slacks if s.id in suction]
        pipes = zip(network.pipes, mesh.pipe_nodes, strict=True)
        nodes = np.unique([node for pipe, own in pipes if pipe.from_junction in discharge for node in own]).astype(int)
        is_squeezed = table.values[LOW, nodes] + table.tolerances[nodes] > max(slacks, default=np.inf)
        squeezed: Indices = nodes[is_squeezed]
        return squeezed
