"""Which junctions are joined, and the pressures that they allow."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from gasservice.network.components import Component, Delivery, Edge, Junction, Pipe, ShortPipe, Valve
from gasservice.network.stations import Station


class EndLimit(NamedTuple):
    """The range of pressure that one component allows at one of its junctions."""

    component: Component
    junction: str
    min_pressure_pa: float
    max_pressure_pa: float


def connected_parts(junctions: Sequence[Junction], edges: Iterable[Edge]) -> list[list[Junction]]:
    """Return the sets of junctions that these edges join, in the order given. Edges with unknown ends join none."""
    joined = DisjointSet(junction.id for junction in junctions)
    for edge in edges:
        if edge.from_junction in joined and edge.to_junction in joined:
            joined.merge(edge.from_junction, edge.to_junction)
    parts: dict[str, list[Junction]] = {}
    for junction in junctions:
        parts.setdefault(joined[junction.id], []).append(junction)
    return list(parts.values())


def at_one_pressure(junctions: Sequence[Junction], edges: Iterable[Edge]) -> list[list[Junction]]:
    """Return the sets of junctions that short pipes and open valves hold at one pressure."""
    rigid = (edge for edge in edges if isinstance(edge, ShortPipe) or (isinstance(edge, Valve) and edge.open))
    return connected_parts(junctions, rigid)


def end_limits(components: Iterable[Component]) -> Iterator[EndLimit]:
    """Yield the limits that pipes, stations and deliveries set on the pressures at their junctions."""
    for part in components:
        if isinstance(part, Pipe):
            for end in (part.from_junction, part.to_junction):
                yield EndLimit(part, end, part.min_pressure_pa, part.max_pressure_pa)
        elif isinstance(part, Station):
            yield EndLimit(part, part.from_junction, part.min_inlet_pressure_pa, part.max_inlet_pressure_pa)
            yield EndLimit(part, part.to_junction, part.min_outlet_pressure_pa, part.max_outlet_pressure_pa)
        elif isinstance(part, Delivery):
            yield EndLimit(part, part.junction, part.min_pressure_pa, math.inf)


def allowed_pressures(junctions: Iterable[Junction], others: Iterable[Component]) -> dict[str, tuple[float, float]]:
    """Return each junction's least and greatest pressure by id, under its own limits and those of what meets it.

    Stations are taken to be running, as only then do their limits bind.
    """
    allowed = {junction.id: (junction.min_pressure_pa, junction.max_pressure_pa) for junction in junctions}
    for limit in end_limits(others):
        if limit.junction in allowed:
            allowed[limit.junction] = overlap([allowed[limit.junction], (limit.min_pressure_pa, limit.max_pressure_pa)])
    return allowed


def overlap(ranges: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """Return the range that lies inside all of these. If there is none, its low end is above its high end."""
    lows, highs = zip(*ranges, strict=True)
    return max(lows), min(highs)
