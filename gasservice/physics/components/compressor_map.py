"""A station's map in the smooth form that the equations need: the flow that it recycles, and the sides of its envelope.

The sides are straight, and lie inside the map. They are for the optimiser, and the verifier uses the map itself.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from gasservice.network import Compressor
from gasservice.network.envelopes import Envelope, envelope_of
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.dae import smooth_abs

# A station that starts into a long pipe may be in choke until it has packed that, for up to this long.
PACKING_S = 3600.0
_CLEARANCE = 0.005  # between a side and the map's edge, as a share of the greatest head or flow
_ROUNDING = 0.01  # of the kinks in the flow that is compressed, in the same shares
_BENDS = np.linspace(0, 1, 12) ** 2  # of the least flow, as shares of the range of heads. It turns most at low ones
_DENSEST_KG_PER_M3 = 100.0  # gas at about 120 bar. A driver that allows more is no limit
_SHUT_KG_PER_S = 0.2  # with less flow than this a station is taken to be stopped behind its check valve


class _Side(NamedTuple):
    """The half-plane `by_flow`·flow + `by_head`·head ≤ `bound`, scaled so that a distance from it is a share."""

    by_flow: float
    by_head: float
    bound: float


@dataclass(frozen=True, eq=False)
class SmoothMap:
    """One station's map. Heads are in J/kg, flows in m³/s at suction, and densities in kg/m³."""

    envelope: Envelope

    @property
    def side_count(self) -> int:
        """The number of expressions that `beyond_sides` returns."""
        return len(self._sides) + (self._driver is not None)

    @property
    def low_sides(self) -> Indices:
        """The positions among those of the sides that call for more head: the least head, and the choke line."""
        return np.flatnonzero([side.by_head < 0 for side in self._sides])

    def recycled_kg_per_s(self, flow_kg_per_s: ca.SX, head: ca.SX, density: ca.SX) -> ca.SX:
        """Return the gas that goes round again, so that the machines have their least flow."""
        is_open = flow_kg_per_s**2 / (flow_kg_per_s**2 + _SHUT_KG_PER_S**2)
        lacking = self._least_flow(head) - flow_kg_per_s / density
        return is_open * density * _positive_part(lacking, _ROUNDING * self.envelope.greatest_flow)

    def beyond_sides(self, flow_kg_per_s: ca.SX, head: ca.SX, density: ca.SX) -> ca.SX:
        """Return how far an operating point is beyond each side, of which the last may be the drivers' power."""
        flow = flow_kg_per_s / density
        beyond = [side.by_flow * flow + side.by_head * head - side.bound for side in self._sides]
        if self._driver is not None:
            constant, by_flow, by_head, typical = self._driver.tolist()
            compressed = flow + self.recycled_kg_per_s(flow_kg_per_s, head, density) / density
            allowed_w = constant + by_flow * compressed + by_head * head
            beyond.append((density * compressed * head - allowed_w) / typical + _CLEARANCE)
        return ca.vertcat(*beyond)

    def least_head(self, flows: Array) -> Array:
        """Return the least head at which the sides allow each flow."""
        below = (side for side in self._sides if side.by_head < 0)
        least: Array = np.max([(side.bound - side.by_flow * flows) / side.by_head for side in below], axis=0)
        return least

    def _least_flow(self, head: ca.SX) -> ca.SX:
        """Return the least flow, as straight pieces with rounded kinks. Beyond the map's heads it is level."""
        heads = self.envelope.heads
        narrowest = heads[self.envelope.least_flow(heads).argmin()]
        bends = np.unique(np.r_[heads[0] + _BENDS * np.ptp(heads), narrowest].round()).clip(heads[0], heads[-1])
        flows = self.envelope.least_flow(bends)
        turns = np.diff(np.r_[0, np.diff(flows) / np.diff(bends), 0])
        rounding = _ROUNDING * heads[-1] / 2
        return flows[0] + sum(
            turn * _positive_part(head - bend, rounding) for turn, bend in zip(turns, bends, strict=True)
        )

    @cached_property
    def _sides(self) -> list[_Side]:
        """The least and the greatest head, two chords of the choke line, and two of the fastest speed line."""
        heads, flows, _ = self.envelope.together()
        units = np.array([self.envelope.greatest_flow, self.envelope.heads[-1]])
        edge = np.column_stack([flows[-1], heads]) / units
        widest = int(edge[:, 0].argmax())
        halfway = widest + int(np.abs(edge[widest:, 0] - edge[[widest, -1], 0].mean()).argmin())
        stretches = [(np.array([0.0, -1.0]), edge[:1]), (np.array([0.0, 1.0]), edge[-1:])]
        for first, last in pairwise(sorted({0, widest // 2, widest, halfway, len(edge) - 1})):
            along_flow, along_head = edge[last] - edge[first]
            normal = np.array([along_head, -along_flow])
            stretches.append((normal / np.abs(normal).sum(), edge[first : last + 1]))
        return [_Side._make([*(normal / units), (points @ normal).min() - _CLEARANCE]) for normal, points in stretches]

    @cached_property
    def _driver(self) -> Array | None:
        """The work that the drivers can do on the gas, as a plane in flow and head, and then its typical value.

        It is the plane of least squares, moved until it is nowhere above the map's where that could be a limit.
        """
        heads, flows, densities = self.envelope.together()
        could_bind = (densities < _DENSEST_KG_PER_M3).ravel()
        if not could_bind.any():
            return None
        work_w = (np.minimum(densities, 10 * _DENSEST_KG_PER_M3) * flows * heads).ravel()
        terms = np.column_stack([np.ones(flows.size), flows.ravel(), np.broadcast_to(heads, flows.shape).ravel()])
        plane = np.linalg.lstsq(terms, work_w)[0]
        plane[0] -= (terms @ plane - work_w)[could_bind].max()
        return np.append(plane, work_w[could_bind].max())


def _positive_part(value: ca.SX, rounding: float) -> ca.SX:
    return (value + smooth_abs(value, rounding)) / 2


def smooth_map_of(unit: Compressor) -> SmoothMap:
    """Return the smooth form of a station's map, which stations with the same machines share."""
    return _smooth_map(envelope_of(unit))


@lru_cache(maxsize=256)
def _smooth_map(envelope: Envelope) -> SmoothMap:
    return SmoothMap(envelope)
