"""An upper bound on the gas that a network can deliver steadily, from a greatest flow through its limits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from gasservice.network.components import Component, Pipe, Point, Receipt, Storage, Valve
from gasservice.network.network import Network
from gasservice.network.series_set import SeriesKey
from gasservice.network.topology import allowed_pressures

_GRAVITY_M_PER_S2 = 9.80665
_STEPS = 10**8  # SciPy takes whole numbers below 2³¹, so the demand is counted in this many parts
_SUPPLY, _DEMAND = 0, 1  # the two nodes that come before the junctions


class _Arc(NamedTuple):
    tail: int
    head: int
    capacity_kg_per_s: float
    component: Component


@dataclass(frozen=True)
class Capacity:
    """`bottleneck` holds what limits the deliverable flow, and `cut_off` the loads that no gas can reach at all."""

    demand_kg_per_s: float
    deliverable_kg_per_s: float
    bottleneck: tuple[Component, ...] = ()
    cut_off: tuple[Point, ...] = ()


def capacity(network: Network, values: Mapping[SeriesKey, float]) -> Capacity:
    """For these flows and valve positions. Each pipe is given the whole drop that its limits allow."""
    node = {junction.id: index for index, junction in enumerate(network.junctions, start=2)}
    arcs = [arc for arc in (*_edge_arcs(network, node, values), *_point_arcs(network, node, values)) if arc[2] > 0]
    loads = [arc for arc in arcs if arc.head == _DEMAND]
    demand = sum(arc.capacity_kg_per_s for arc in loads)
    if not 0 < demand < math.inf:
        return Capacity(0.0, 0.0)
    steps: dict[tuple[int, int], int] = defaultdict(int, {(_SUPPLY, _DEMAND): 0})
    for tail, head, most, _ in arcs:
        steps[tail, head] = min(steps[tail, head] + math.ceil(min(most / demand, 2) * _STEPS), 2 * _STEPS)
    size = len(node) + 2
    graph = csr_array((np.array(list(steps.values()), np.int32), np.array(list(steps), np.int32).T), shape=(size, size))
    greatest = maximum_flow(graph, _SUPPLY, _DEMAND)
    upstream, fed = _reached(graph - greatest.flow), _reached(graph)
    cut = [arc for arc in arcs if arc.tail in upstream and arc.head not in upstream and arc.head != _DEMAND]
    return Capacity(
        demand,
        min(demand, demand * greatest.flow_value / _STEPS),
        tuple(arc.component for arc in sorted(cut, key=lambda arc: -arc.capacity_kg_per_s)),
        tuple(arc.component for arc in loads if arc.tail not in fed and isinstance(arc.component, Point)),
    )


def _reached(graph: csr_array) -> set[int]:
    return set(breadth_first_order(graph > 0, _SUPPLY, return_predecessors=False).tolist())


def _edge_arcs(network: Network, node: Mapping[str, int], values: Mapping[SeriesKey, float]) -> Iterator[_Arc]:
    allowed = allowed_pressures(network.junctions, (*network.pipes, *network.links, *network.points))
    height = {junction.id: junction.elevation_m for junction in network.junctions}
    for edge in (*network.pipes, *network.links):
        if isinstance(edge, Valve) and values[SeriesKey.of(edge)] == 0:
            continue
        ends = edge.from_junction, edge.to_junction
        for (tail, head), most in ((ends, edge.max_flow_kg_per_s), (ends[::-1], -edge.min_flow_kg_per_s)):
            if isinstance(edge, Pipe):
                fall_m = height[tail] - height[head]
                most = min(most, _pipe_flow(edge, allowed[tail][1], allowed[head][0], fall_m, network))
            yield _Arc(node[tail], node[head], most, edge)


def _pipe_flow(pipe: Pipe, inlet_pa: float, outlet_pa: float, fall_m: float, network: Network) -> float:
    """Steady flow, q = A·√(D·(p1² − p2²)/(λ·L))/a, with the whole weight of a falling pipe's gas added to p1."""
    speed = network.gas.sound_speed_m_per_s
    inlet = inlet_pa * math.exp(min(_GRAVITY_M_PER_S2 * max(fall_m, 0.0) / speed / speed, 10.0))
    drop = max(inlet - outlet_pa, 0.0) * (inlet + outlet_pa)
    area = math.pi * pipe.diameter_m * pipe.diameter_m / 4
    flow = area * math.sqrt(pipe.diameter_m * drop / pipe.friction_factor / pipe.length_m) / speed
    return math.inf if math.isnan(flow) else flow


def _point_arcs(network: Network, node: Mapping[str, int], values: Mapping[SeriesKey, float]) -> Iterator[_Arc]:
    with_receipts = {receipt.junction for receipt in network.receipts}
    for slack in network.slacks:
        if slack.id not in with_receipts:
            yield _Arc(_SUPPLY, node[slack.id], math.inf, slack)
    for point in network.points:
        flow = values.get(SeriesKey.of(point))  # there is none for a receipt at a slack
        if isinstance(point, Storage):
            inward = point.max_withdrawal_kg_per_s
        elif isinstance(point, Receipt) and (flow is None or point.dispatchable):
            inward = point.max_flow_kg_per_s
        else:
            inward = point.inward * (flow or 0.0)
        yield _Arc(_SUPPLY, node[point.junction], inward, point)
        yield _Arc(node[point.junction], _DEMAND, -inward, point)
