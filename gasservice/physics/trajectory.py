"""The result of a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.symbolic import for_each
from gasservice.physics.mesh import Mesh
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import Run, runs_after
from gasservice.physics.state import State


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The result of a simulation, with a row for each time that the integrator computed or that is reported.

    Attributes:
        mesh: The network, cut into segments.
        schedule: The inputs that were followed, with their ramps.
        times: The time of each row, in POSIX seconds.
        vectors: The unknowns at each time in SI units, as `Mesh.unknowns` lays them out.
        weights_s: Each row's weight in the integrator's quadrature, so that `weights_s @ values` integrates over time.
        reported: The indices of the rows to report, which are at the schedule's times and at least every 15 minutes.
        friction_corrections: The factors on pipes' friction that were used, by pipe id.
        runs: For each switched compressor, by its id, whether it was running at the start, and since when.
    """

    mesh: Mesh
    schedule: SeriesSet
    times: Array
    vectors: Array
    weights_s: Array
    reported: Indices
    friction_corrections: Mapping[str, float] = field(default_factory=dict)
    runs: Mapping[str, Run] = field(default_factory=dict)

    @property
    def initial_state(self) -> State:
        """The gas at the start."""
        return State(self.mesh, instant(self.times[0]), self.vectors[0].copy(), self.friction_corrections, self.runs)

    @property
    def final_state(self) -> State:
        """The gas at the end."""
        runs = runs_after(self.mesh.network, self.schedule, self.runs)
        return State(self.mesh, instant(self.times[-1]), self.vectors[-1].copy(), self.friction_corrections, runs)

    def since(self, time_s: float) -> "Trajectory":
        """Return the part of the trajectory from one time on.

        Args:
            time_s: One of the reported times, in POSIX seconds.
        """
        first = max(int(self.times.searchsorted(time_s, "right")) - 1, 0)
        start = instant(self.times[first])
        runs = self.runs
        if start > self.schedule.start:
            runs = runs_after(self.mesh.network, self.schedule.over(self.schedule.start, start), runs)
        return replace(
            self,
            schedule=self.schedule.over(start, self.schedule.end),
            runs=runs,
            times=self.times[first:],
            vectors=self.vectors[first:],
            weights_s=np.r_[0, self.weights_s[first + 1 :]],
            reported=self.reported[self.reported >= first] - first,
        )

    @property
    def pressures(self) -> SeriesSet:
        """Every junction's pressure in Pa, at the reported times."""
        times = self.times[self.reported]
        vectors = self.vectors[self.reported]
        series = {
            SeriesKey(SeriesKind.JUNCTION, junction): Series(times, vectors[:, node])
            for junction, node in self.mesh.node_of.items()
        }
        return SeriesSet(self.schedule.start, self.schedule.end, series)

    @cached_property
    def power_w(self) -> Array:
        """The compressors' power, with a row for each time and a column for each compressor."""
        return for_each(rnf_of(self.mesh).power, self.vectors)

    @cached_property
    def line_pack_kg(self) -> Array:
        """The gas in all the pipes, at each time."""
        return for_each(rnf_of(self.mesh).line_pack, self.vectors)[:, 0]

    @property
    def compression_energy_j(self) -> float:
        """The energy that all the compressors use, from start to end."""
        return max(0.0, float(np.sum(self.weights_s @ self.power_w)))

    @property
    def fuel_kg(self) -> float:
        """The gas that all the compressors burn, from start to end."""
        return max(0.0, float(np.sum(self.weights_s @ for_each(rnf_of(self.mesh).fuel, self.vectors))))

    @property
    def slack_supply_kg(self) -> float:
        """The gas that all the slack junctions supply from start to end, less any that they take back."""
        return float(np.sum(self.weights_s @ self.vectors[:, self.mesh.unknowns.supply]))
