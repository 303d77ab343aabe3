"""A station's operating envelope: what its machines' maps allow, as volume flows at each head.

Machines in parallel share one head. A machine that has too little flow for that head, as it would surge or turn too
slowly, recycles what it lacks. So at each head a station has a *least flow*, which it compresses whatever it passes,
and a *capacity*, beyond which it would choke, turn too fast or overload its drivers.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from gasservice.network.stations import Compressor, MapPoint
from gasservice.numerics.arrays import Array

MAX_MAP_POINTS = 2000  # of one station: ten machines with fourteen points on each of fourteen speed lines
_PLACES = np.linspace(0, 1, 17)  # along a speed line, from surge to choke
_STEPS = np.linspace(0, 1, 9)[1:]  # from one speed line to the next
_HEADS = 401  # at which an envelope is searched. They are closer than the tolerance of a point outside it
_UNLIMITED_DENSITY = 1e4  # kg/m³, far above any gas's
_HEAD, _FLOW, _WORK = range(3)


def speed_lines(points: Sequence[MapPoint]) -> dict[str, list[list[MapPoint]]]:
    """Return each machine's speed lines from the slowest, each from surge to choke."""
    lines: dict[str, dict[float, list[MapPoint]]] = defaultdict(lambda: defaultdict(list))
    for point in sorted(points, key=lambda point: (point.speed_rpm, point.flow_m3_per_s)):
        lines[point.unit][point.speed_rpm].append(point)
    return {unit: list(own.values()) for unit, own in lines.items()}


def with_map(unit: Compressor, points: Sequence[MapPoint], *, keep_efficiency: bool = False) -> Compressor:
    """Return a station with a map. Unless it keeps its efficiency, it takes the mean of any that the points give."""
    given = [] if keep_efficiency else [point.efficiency for point in points if point.efficiency]
    efficiency = round(float(np.mean(given)), 3) if given else unit.efficiency
    return replace(unit, map_points=tuple(points), efficiency=efficiency)


def map_faults(points: Sequence[MapPoint]) -> Iterator[str]:
    """Yield what keeps some points from being the maps of a station's machines."""
    if len(points) > MAX_MAP_POINTS:
        yield f"its map has more than the limit of {MAX_MAP_POINTS:,} points."
        return
    for unit, lines in speed_lines(points).items():
        for line in lines:
            where = f"in the map of its unit {unit}, at {line[0].speed_rpm:g} rpm,"
            if len(line) < 2:
                yield f"{where} there is only one point. Give at least those of surge and of choke."
            elif len({point.flow_m3_per_s for point in line}) < len(line):
                yield f"{where} two points have the same flow. Keep one, or give each machine's name under unit."
            elif line[-1].head_j_per_kg >= line[0].head_j_per_kg:
                yield f"{where} the head must be lower at the greatest flow than at the least. Check the columns."
        for slower, faster in pairwise(lines):
            if faster[0].head_j_per_kg <= slower[0].head_j_per_kg:
                yield f"in the map of its unit {unit}, the head at surge must rise from {slower[0].speed_rpm:g} rpm on."


@dataclass(frozen=True, eq=False)
class _Machine:
    """One machine's map, as paths along which the head rises from the least that it gives to the greatest.

    A path follows the slowest line from choke to one place, keeps to that place as the speed rises, and follows the
    fastest line from there to surge. So the first path is the map's left edge, and the last is its right edge.

    Attributes:
        paths: The head, the flow, and the work on the gas that the driver can do, by [path, value, step].
    """

    paths: Array

    @classmethod
    def of(cls, lines: Sequence[Sequence[MapPoint]], efficiency: float) -> "_Machine":
        given = np.array([_resampled(line, efficiency) for line in lines])  # by [speed, value, place]
        given[:, _HEAD] **= 0.5  # by the fan laws, this and the flow are in proportion to the speed
        between = [slow + step * (fast - slow) for slow, fast in pairwise(given) for step in _STEPS]
        grid = np.array([given[0], *between])
        grid[:, _HEAD] **= 2
        paths = np.array(
            [
                np.hstack([grid[0, :, :place:-1], grid[:, :, place].T, grid[-1, :, :place][:, ::-1]])
                for place in range(len(_PLACES))
            ]
        )
        paths[:, _HEAD] = np.maximum.accumulate(paths[:, _HEAD], axis=1)  # a line may have a hump next to surge
        return cls(paths)

    @property
    def head_range(self) -> tuple[float, float]:
        return float(self.paths[0, _HEAD, 0]), float(self.paths[-1, _HEAD, -1])

    def gives(self, heads: Array) -> Array:
        """Return 1 at each head that the machine can give, and otherwise 0."""
        least, greatest = self.head_range
        return ((heads >= least) & (heads <= greatest)).astype(float)

    def across(self, heads: Array, value: int) -> Array:
        """Return a value from the map's left edge to its right at each head, by [path, head]."""
        return np.array([np.interp(heads, path[_HEAD], path[value]) for path in self.paths])

    def greatest_densities(self, heads: Array) -> Array:
        """Return the greatest density at suction that the driver allows, by [path, head]."""
        densities: Array = self.across(heads, _WORK) / self.across(heads, _FLOW) / self.across(heads, _HEAD)
        return np.minimum(densities, _UNLIMITED_DENSITY)

    def capacity(self, heads: Array, density: float) -> Array:
        """Return the greatest flow at each head, which is zero where the machine cannot run."""
        flows = self.across(heads, _FLOW)
        spare = 1 - density / self.greatest_densities(heads)  # a share of the driver's power
        falls = spare[:-1] - spare[1:]
        reach = np.divide(spare[:-1], falls, out=np.ones_like(falls), where=(spare[:-1] >= 0) & (spare[1:] < 0))
        reached = np.where(spare[:-1] >= 0, flows[:-1] + reach * np.diff(flows, axis=0), 0)
        capacity: Array = np.maximum(reached.max(axis=0), np.where(spare[-1] >= 0, flows[-1], 0)) * self.gives(heads)
        return capacity


def _resampled(line: Sequence[MapPoint], efficiency: float) -> Array:
    """Return the head, the flow, and the work on the gas that the driver can do, at the places along a speed line."""
    flows = np.array([point.flow_m3_per_s for point in line])
    heads = np.array([point.head_j_per_kg for point in line])
    work_w = [point.max_power_w * (point.efficiency or efficiency) for point in line]
    work_w = np.minimum(work_w, _UNLIMITED_DENSITY * flows.max() * heads.max()).tolist()
    even = flows[0] + _PLACES * (flows[-1] - flows[0])
    return np.array([np.interp(even, flows, heads), even, np.interp(even, flows, work_w)])


@dataclass(frozen=True, eq=False)
class Envelope:
    """What a station's machines can do, in any combination. Heads are in J/kg, and flows in m³/s at suction."""

    machines: tuple[_Machine, ...]

    @cached_property
    def heads(self) -> Array:
        """Heads from the least that any machine gives to the greatest."""
        ranges = np.array([machine.head_range for machine in self.machines])
        return np.union1d(np.linspace(ranges.min(), ranges.max(), _HEADS), ranges)

    @cached_property
    def greatest_flow(self) -> float:
        """The greatest flow at any head, if the drivers were no limit."""
        return float(self.capacity(self.heads, 0.0).max())

    def capacity(self, heads: Array, density: float) -> Array:
        """Return the greatest flow at each head, for a density at suction. It is zero where no machine can run."""
        capacity: Array = np.sum([machine.capacity(heads, density) for machine in self.machines], axis=0)
        return capacity

    def least_flow(self, heads: Array) -> Array:
        """Return the flow below which the station recycles at each head: that of the machine which needs the least."""
        flows = np.array([machine.across(heads, _FLOW)[0] for machine in self.machines])
        able = np.array([machine.gives(heads) for machine in self.machines], bool)
        least: Array = np.where(able | ~able.any(axis=0), flows, np.inf).min(axis=0)
        return least

    def outside(self, flows: Array, heads: Array, densities: Array) -> Array:
        """Return how far each operating point is from the nearest in the envelope, which is negative within it.

        The distance is the greater of those in head and in flow, each as a share of the station's greatest.
        """
        distances = np.empty(len(flows))
        rounded = np.ceil(densities * 4) / 4  # so that a day's points share a few searches
        for density in np.unique(rounded).tolist():
            rows = rounded == density
            capacity = self.capacity(self.heads, density)
            in_head = np.abs(heads[rows, None] - self.heads) / self.heads[-1]
            in_flow = (flows[rows, None] - capacity) / self.greatest_flow
            is_allowed = (in_flow <= 0) & (capacity > 0)
            to_inside = np.where(capacity > 0, np.maximum(in_head, in_flow), 1.0).min(axis=1)
            to_ends = np.minimum(heads[rows] - self.heads[0], self.heads[-1] - heads[rows]) / self.heads[-1]
            to_outside = np.minimum(np.maximum(in_head, np.where(capacity > 0, -in_flow, 0)).min(axis=1), to_ends)
            is_inside = is_allowed[np.arange(rows.sum()), in_head.argmin(axis=1)] & (to_ends >= 0)
            distances[rows] = np.where(is_inside, -to_outside, to_inside)
        return distances

    def together(self) -> tuple[Array, Array, Array]:
        """Return the heads that the largest machine shares with all that can join it, and what they do there together.

        That is their flow, and the greatest density that all their drivers allow, from left to right by [path, head].
        """
        by_size = sorted(self.machines, key=lambda machine: -machine.paths[:, _FLOW].max())
        least, greatest = by_size[0].head_range
        shortest = (greatest - least) / 2  # a machine that would take away more of the heads than this stays out
        running = []
        for machine in by_size:
            low, high = max(least, machine.head_range[0]), min(greatest, machine.head_range[1])
            if high - low >= shortest:
                least, greatest = low, high
                running.append(machine)
        heads = np.linspace(least, greatest, _HEADS)
        flows = np.sum([machine.across(heads, _FLOW) for machine in running], axis=0)
        return heads, flows, np.min([machine.greatest_densities(heads) for machine in running], axis=0)


def envelope_of(unit: Compressor) -> Envelope:
    """Return the envelope of a station that has a map."""
    return _envelope(unit.map_points, unit.efficiency)


@lru_cache(maxsize=256)
def _envelope(points: tuple[MapPoint, ...], efficiency: float) -> Envelope:
    return Envelope(tuple(_Machine.of(lines, efficiency) for lines in speed_lines(points).values()))
