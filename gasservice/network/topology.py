"""Which junctions are joined, and the pressures that they allow."""

import math
from collections.abc import Iterable, Iterator, Sequence

from scipy.cluster.hierarchy import DisjointSet

from gasservice.network.components import Component, Delivery, Edge, Junction, Pipe, ShortPipe, Station, Valve


def connected_parts(junctions: Sequence[Junction], edges: Iterable[Edge]) -> list[list[Junction]]:
    """The sets of junctions that these edges join, in the order given. An edge with an unknown end joins nothing."""
    joined = DisjointSet(junction.id for junction in junctions)
    for edge in edges:
        if edge.from_junction in joined and edge.to_junction in joined:
            joined.merge(edge.from_junction, edge.to_junction)
    parts: dict[str, list[Junction]] = {}
    for junction in junctions:
        parts.setdefault(joined[junction.id], []).append(junction)
    return list(parts.values())


def at_one_pressure(junctions: Sequence[Junction], edges: Iterable[Edge]) -> list[list[Junction]]:
    """The sets of junctions that short pipes and open valves join."""
    rigid = (edge for edge in edges if isinstance(edge, ShortPipe) or (isinstance(edge, Valve) and edge.open))
    return connected_parts(junctions, rigid)


def end_limits(components: Iterable[Component]) -> Iterator[tuple[Component, str, float, float]]:
    """Each component that limits the pressure at a junction: with that junction, the least and the greatest."""
    for part in components:
        if isinstance(part, Pipe):
            for end in (part.from_junction, part.to_junction):
                yield part, end, part.min_pressure_pa, part.max_pressure_pa
        elif isinstance(part, Station):
            yield part, part.from_junction, part.min_inlet_pressure_pa, part.max_inlet_pressure_pa
            yield part, part.to_junction, part.min_outlet_pressure_pa, part.max_outlet_pressure_pa
        elif isinstance(part, Delivery):
            yield part, part.junction, part.min_pressure_pa, math.inf


def allowed_pressures(junctions: Iterable[Junction], others: Iterable[Component]) -> dict[str, tuple[float, float]]:
    """The least and the greatest pressure at each junction, by its own limits and those of what meets it."""
    allowed = {junction.id: (junction.min_pressure_pa, junction.max_pressure_pa) for junction in junctions}
    for _, junction, low, high in end_limits(others):
        if junction in allowed:
            allowed[junction] = overlap([allowed[junction], (low, high)])
    return allowed


def overlap(ranges: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """The range inside all of these. If there is none, its low end is above its high end."""
    lows, highs = zip(*ranges, strict=True)
    return max(lows), min(highs)
