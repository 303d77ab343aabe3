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
from gasservice.physics.state import State


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Every point that the integrator computed and every reported time, one to a row of `vectors`."""

    mesh: Mesh
    schedule: SeriesSet  # what was followed, with its ramps
    times: Array
    vectors: Array
    weights_s: Array  # of the integrator's quadrature
    reported: Indices  # the rows at the schedule's times, and at least every 15 minutes
    friction_corrections: Mapping[str, float] = field(default_factory=dict)

    @property
    def initial_state(self) -> State:
        return State(self.mesh, instant(self.times[0]), self.vectors[0].copy(), self.friction_corrections)

    @property
    def final_state(self) -> State:
        return State(self.mesh, instant(self.times[-1]), self.vectors[-1].copy(), self.friction_corrections)

    def since(self, time_s: float) -> "Trajectory":
        """The part from one of its reported times on."""
        first = max(int(self.times.searchsorted(time_s, "right")) - 1, 0)
        return replace(
            self,
            schedule=self.schedule.over(instant(self.times[first]), self.schedule.end),
            times=self.times[first:],
            vectors=self.vectors[first:],
            weights_s=np.r_[0, self.weights_s[first + 1 :]],
            reported=self.reported[self.reported >= first] - first,
        )

    @property
    def pressures(self) -> SeriesSet:
        """Every junction's pressure in Pa, at the reported times."""
        times, vectors = self.times[self.reported], self.vectors[self.reported]
        series = {
            SeriesKey(SeriesKind.JUNCTION, junction): Series(times, vectors[:, node])
            for junction, node in self.mesh.node_of.items()
        }
        return SeriesSet(self.schedule.start, self.schedule.end, series)

    @cached_property
    def power_w(self) -> Array:
        """At each time, for each compressor."""
        return for_each(rnf_of(self.mesh).power, self.vectors)

    @cached_property
    def line_pack_kg(self) -> Array:
        """At each time."""
        return for_each(rnf_of(self.mesh).line_pack, self.vectors)[:, 0]

    @property
    def compression_energy_j(self) -> float:
        return max(0.0, float(np.sum(self.weights_s @ self.power_w)))

    @property
    def fuel_kg(self) -> float:
        """Burned by the compressors."""
        return max(0.0, float(np.sum(self.weights_s @ for_each(rnf_of(self.mesh).fuel, self.vectors))))

    @property
    def slack_supply_kg(self) -> float:
        return float(np.sum(self.weights_s @ self.vectors[:, self.mesh.unknowns.supply]))
