"""An upper bound on the gas that a network can deliver steadily, by a maximum flow and its minimum cut."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from gasservice.network.components import Component, Pipe, Point, Receipt, Storage, Valve
from gasservice.network.network import Network
from gasservice.network.series_set import SeriesKey
from gasservice.network.topology import allowed_pressures
from gasservice.network.units import GRAVITY_M_PER_S2

_STEPS = 10**8  # SciPy takes whole numbers below 2³¹, so the demand is counted in this many parts
# The graph's nodes are one source, one sink, and then the junctions.
_SOURCE = 0
_SINK = 1
_FIRST_JUNCTION = 2


class _Arc(NamedTuple):
    tail: int
    head: int
    capacity_kg_per_s: float
    component: Component


@dataclass(frozen=True)
class Capacity:
    """How much of a demand the network can deliver at best.

    Attributes:
        demand_kg_per_s: The sum of the loads.
        deliverable_kg_per_s: An upper bound on the part of the demand that can be served.
        bottleneck: The components of the minimum cut, with the largest capacity first.
        cut_off: The loads that no gas can reach at all.
    """

    demand_kg_per_s: float
    deliverable_kg_per_s: float
    bottleneck: tuple[Component, ...] = ()
    cut_off: tuple[Point, ...] = ()


def capacity(network: Network, values: Mapping[SeriesKey, float]) -> Capacity:
    """Return the bound for these flows and valve positions. Each pipe is given the whole drop that its limits allow."""
    node = {junction.id: index for index, junction in enumerate(network.junctions, start=_FIRST_JUNCTION)}
    all_arcs = (*_edge_arcs(network, node, values), *_point_arcs(network, node, values))
    arcs = [arc for arc in all_arcs if arc.capacity_kg_per_s > 0]
    loads = [arc for arc in arcs if arc.head == _SINK]
    demand = sum(arc.capacity_kg_per_s for arc in loads)
    if not 0 < demand < math.inf:
        return Capacity(0.0, 0.0)
    graph = _integer_graph(arcs, demand, _FIRST_JUNCTION + len(node))
    max_flow = maximum_flow(graph, _SOURCE, _SINK)
    upstream = _reachable_from_source(graph - max_flow.flow)
    min_cut = [arc for arc in arcs if arc.tail in upstream and arc.head not in upstream and arc.head != _SINK]
    supplied = _reachable_from_source(graph)
    return Capacity(
        demand_kg_per_s=demand,
        deliverable_kg_per_s=min(demand, demand * max_flow.flow_value / _STEPS),
        bottleneck=tuple(arc.component for arc in sorted(min_cut, key=lambda arc: -arc.capacity_kg_per_s)),
        cut_off=tuple(arc.component for arc in loads if arc.tail not in supplied and isinstance(arc.component, Point)),
    )


def _integer_graph(arcs: Sequence[_Arc], demand_kg_per_s: float, node_count: int) -> csr_array:
    """Return the capacities between nodes in whole steps. They are capped at twice the demand, which never binds."""
    steps: dict[tuple[int, int], int] = defaultdict(int, {(_SOURCE, _SINK): 0})
    for arc in arcs:
        added = math.ceil(min(arc.capacity_kg_per_s / demand_kg_per_s, 2) * _STEPS)
        steps[arc.tail, arc.head] = min(steps[arc.tail, arc.head] + added, 2 * _STEPS)
    capacities = np.array(list(steps.values()), np.int32)
    tails_and_heads = np.array(list(steps), np.int32).T
    return csr_array((capacities, tails_and_heads), shape=(node_count, node_count))


def _reachable_from_source(graph: csr_array) -> set[int]:
    return set(breadth_first_order(graph > 0, _SOURCE, return_predecessors=False).tolist())


def _edge_arcs(network: Network, node: Mapping[str, int], values: Mapping[SeriesKey, float]) -> Iterator[_Arc]:
    allowed = allowed_pressures(network.junctions, (*network.pipes, *network.links, *network.points))
    height = {junction.id: junction.elevation_m for junction in network.junctions}
    for edge in (*network.pipes, *network.links):
        if isinstance(edge, Valve) and values[SeriesKey.of(edge)] == 0:
            continue
        forward = edge.from_junction, edge.to_junction, edge.max_flow_kg_per_s
        backward = edge.to_junction, edge.from_junction, -edge.min_flow_kg_per_s
        for tail, head, max_flow in (forward, backward):
            if isinstance(edge, Pipe):
                fall_m = height[tail] - height[head]
                _, max_inlet_pa = allowed[tail]
                min_outlet_pa, _ = allowed[head]
                max_flow = min(max_flow, _weymouth_flow(edge, max_inlet_pa, min_outlet_pa, fall_m, network))
            yield _Arc(node[tail], node[head], max_flow, edge)


def _weymouth_flow(pipe: Pipe, inlet_pa: float, outlet_pa: float, fall_m: float, network: Network) -> float:
    """Return the steady flow q = A·√(D·(p1² − p2²)/(λ·L))/a, with the weight of a falling pipe's gas added to p1.

    A, D, L and λ are the pipe's area, diameter, length and friction factor, p1 and p2 its inlet and outlet pressures,
    and a the speed of sound, at whichever end it is less.
    """
    gas = network.gas
    slope = gas.compressibility_slope_per_pa
    compressibility = 1 + min(slope * (p - gas.reference_pressure_pa) for p in (inlet_pa, outlet_pa)) if slope else 1.0
    if compressibility <= 0:
        return math.inf
    speed = gas.sound_speed_m_per_s * math.sqrt(compressibility)
    inlet = inlet_pa * math.exp(min(GRAVITY_M_PER_S2 * max(fall_m, 0.0) / speed / speed, 10.0))
    drop = max(inlet - outlet_pa, 0.0) * (inlet + outlet_pa)
    area = math.pi * pipe.diameter_m * pipe.diameter_m / 4
    flow = area * math.sqrt(pipe.diameter_m * drop / pipe.friction_factor / pipe.length_m) / speed
    return math.inf if math.isnan(flow) else flow


def _point_arcs(network: Network, node: Mapping[str, int], values: Mapping[SeriesKey, float]) -> Iterator[_Arc]:
    with_receipts = {receipt.junction for receipt in network.receipts}
    for slack in network.slacks:
        if slack.id not in with_receipts:
            yield _Arc(_SOURCE, node[slack.id], math.inf, slack)
    for point in network.points:
        flow = values.get(SeriesKey.of(point))  # there is none for a receipt at a slack
        if isinstance(point, Storage):
            inward = point.max_withdrawal_kg_per_s
        elif isinstance(point, Receipt) and (flow is None or point.dispatchable):
            inward = point.max_flow_kg_per_s
        else:
            inward = point.inward * (flow or 0.0)
        yield _Arc(_SOURCE, node[point.junction], inward, point)
        yield _Arc(node[point.junction], _SINK, -inward, point)
