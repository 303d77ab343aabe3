"""Backflow through a bypassed compressor, into a slack whose pressure is no more than the pipes' minimum.

Those pipes empty back into the slack within about an hour. The moving gas then takes them a few kPa below it, and
afterwards they carry next to nothing. Hourly elements cannot follow that, and the limits as they stand leave no plan.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasservice.network import Compressor, SeriesKey, SeriesSet
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array, Indices, Mask
from gasservice.physics.limits import LOW
from gasservice.physics.restrictions import RUN_DOWN_S, Footprint
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.verification.limit_table import LimitTable

# Counts of short elements, each as long as a run-down.
_FALLING_ELEMENTS = 9  # from the bypass's start
_RISING_ELEMENTS = 4  # from its end
# How far below its minimum a pressure may be planned, in tolerances.
_SWINGING_ALLOWANCE = 0.8  # in those short elements
_RESTING_ALLOWANCE = 0.4  # between them


class _Backflow(NamedTuple):
    start: float
    end: float
    nodes: Indices  # those whose minimum pressure the slack meets by less than a tolerance


@dataclass(frozen=True, eq=False)
class Backflows:
    """All the backflows within a complete forecast's span."""

    table: LimitTable
    forecast: SeriesSet
    footprints: Sequence[Footprint]

    def __bool__(self) -> bool:
        return bool(self._backflows)

    def edges(self) -> Iterator[float]:
        """Yield the edges of the short elements that follow each backflow's start and end."""
        for start, end, _ in self._backflows:
            falling = (start + RUN_DOWN_S * (step + 1) for step in range(_FALLING_ELEMENTS))
            yield from (time for time in falling if time < end)
            yield from (end + RUN_DOWN_S * (step + 1) for step in range(_RISING_ELEMENTS))

    def allowance(self, grid: TimeGrid) -> Array:
        """Return how far below its minimum a pressure may be planned, in tolerances, indexed [element, quantity]."""
        allowance = np.zeros((grid.count, len(self.table.tolerances)))
        by_element = np.where(grid.lengths <= RUN_DOWN_S + 1, _SWINGING_ALLOWANCE, _RESTING_ALLOWANCE)
        for start, end, nodes in self._backflows:
            during = (grid.middles > start) & (grid.middles < end + _RISING_ELEMENTS * RUN_DOWN_S)
            allowance[np.ix_(during, nodes)] = by_element[during, None]
        return allowance

    def during(self, grid: TimeGrid) -> Mask:
        """Tell for each element whether it lies in a backflow."""
        during: Mask = self.allowance(grid).sum(axis=1) > 0
        return during

    @cached_property
    def _backflows(self) -> list[_Backflow]:
        first = self.forecast.start.timestamp()
        backflows = []
        for footprint in self.footprints:
            _, start, end = footprint.downtime
            if footprint.is_bypass and isinstance(footprint.component, Compressor) and end > first:
                backflows.append(_Backflow(max(start, first), end, self._nodes_at_risk(footprint.component)))
        return [backflow for backflow in backflows if len(backflow.nodes)]

    def _nodes_at_risk(self, unit: Compressor) -> Indices:
        """Return the nodes downstream of a unit that slacks upstream cannot hold a tolerance above their minimum."""
        mesh = self.table.mesh
        network = mesh.network
        passive = (edge for edge in (*network.pipes, *network.links) if not isinstance(edge, Compressor))
        parts = [{junction.id for junction in part} for part in connected_parts(network.junctions, passive)]
        suction = next(part for part in parts if unit.from_junction in part)
        discharge = next(part for part in parts if unit.to_junction in part)
        slack_pressures = [
            self.forecast.series[SeriesKey.of(s)].values.max() for s in network.slacks if s.id in suction
        ]
        pipes = zip(network.pipes, mesh.pipe_nodes, strict=True)
        nodes = np.unique([node for pipe, own in pipes if pipe.from_junction in discharge for node in own]).astype(int)
        needed = self.table.values[LOW, nodes] + self.table.tolerances[nodes]
        at_risk: Indices = nodes[needed > max(slack_pressures, default=np.inf)]
        return at_risk
