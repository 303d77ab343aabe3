"""What the sections about pipes and stations show: one simulated run, whether of a plan or of a given schedule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gasservice.network import Network, SeriesKey, SeriesSet
from gasservice.network.components import Component
from gasservice.network.stations import Station
from gasservice.numerics.arrays import Array
from gasservice.pages import Curve, CurveStyle
from gasservice.physics import State, Trajectory
from gasservice.planning import Plan, Verification
from gasservice.planning.plans import Prediction
from gasservice.reports.limits import RunLimits
from gasservice.reports.wording import GasUnits
from gasservice.verification import Tolerances
from gasservice.verification.limits_in_force import LimitsInForce

_MAX_SPANS = 500  # about the width of a chart in pixels


@dataclass(frozen=True, eq=False)
class SimulatedRun:
    """A schedule, what the gas does under it in simulation, and how that stands against the limits."""

    initial_state: State
    schedule: SeriesSet
    prediction: Prediction
    verification: Verification
    compression_energy_j: float

    @classmethod
    def of_plan(cls, plan: Plan) -> "SimulatedRun":
        """Return the simulation that verified a plan."""
        schedule = plan.schedule_with_set_points
        return cls(plan.initial_state, schedule, plan.prediction, plan.verification, plan.compression_energy_j)

    @classmethod
    def of_simulation(cls, trajectory: Trajectory, verification: Verification) -> "SimulatedRun":
        """Return the run of a simulation that has been checked."""
        prediction = Prediction.of(trajectory)
        energy_j = trajectory.compression_energy_j
        return cls(trajectory.initial_state, trajectory.schedule, prediction, verification, energy_j)

    @property
    def network(self) -> Network:
        return self.initial_state.mesh.network

    @property
    def units(self) -> GasUnits:
        return GasUnits(self.network.gas)

    @property
    def times(self) -> Array:
        return self.prediction.times

    def input(self, component: Component) -> Array:
        """Return a point's flow or a valve's position at each of the run's times."""
        return self.schedule.series[SeriesKey.of(component)].at(self.times)

    def pressure_pa(self, junction_id: str) -> Array:
        """Return a junction's pressure at each of the run's times."""
        ids = [junction.id for junction in self.network.junctions]
        return self.prediction.junction_pressure_pa[:, ids.index(junction_id)]

    def ratio(self, station: Station) -> Array:
        """Return the ratio that a station works at, at each of the run's times.

        Set points may hold it below its schedule's. Behind a shut check valve, the pressures show more than it does.
        """
        shown = self.pressure_pa(station.to_junction) / self.pressure_pa(station.from_junction)
        return np.minimum(shown, self.input(station))

    @cached_property
    def limits(self) -> RunLimits:
        """The limits in force under the schedule's outages."""
        return RunLimits(LimitsInForce.of(self.initial_state, self.schedule.outages, Tolerances()), self.schedule)

    @cached_property
    def pressure_limits_pa(self) -> Array:
        """The limits in force on junctions' pressures, by [minimum or maximum, time, junction]."""
        return self.limits.pressures_pa(self.network.junctions, self.times)

    @cached_property
    def margins_pa(self) -> Array:
        """The margins, by [to the minimum or to the maximum, time, junction]. They are negative past a limit."""
        low, high = self.pressure_limits_pa
        pressures = self.prediction.junction_pressure_pa
        return np.array([pressures - low, high - pressures])

    @cached_property
    def is_monitored(self) -> NDArray[np.bool_]:
        """True for each junction whose margin matters. A slack often sits on its limit, so it counts only past it."""
        free = np.array([junction.slack_pressure_pa is None for junction in self.network.junctions])
        broken = self.margins_pa.min(axis=(0, 1)) < -self.verification.pressure_tolerance_pa
        return free | broken if free.any() else ~free

    @cached_property
    def drawn_rows(self) -> NDArray[np.intp]:
        """The indices of the times that charts show. A long run keeps the first and the tightest of each short span."""
        rows = np.arange(len(self.times))
        if len(rows) <= 3 * _MAX_SPANS:
            return rows
        least = self.margins_pa[:, :, self.is_monitored].min(axis=2)
        kept = [(span[0], *span[least[:, span].argmin(axis=1)]) for span in np.array_split(rows, _MAX_SPANS)]
        return np.unique(np.append(kept, rows[-1]))

    def curve(
        self, name: str, values: Array, style: CurveStyle = CurveStyle.LINE, *, colour_of: str | None = None
    ) -> Curve:
        """Return a curve of values that are given at each of the run's times."""
        return Curve(name, self.times[self.drawn_rows], values[self.drawn_rows], style, colour_of=colour_of)
