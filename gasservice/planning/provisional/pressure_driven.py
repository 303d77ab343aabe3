"""A simulation in which points and stations give way at bounds on their pressures, and the cuts that this makes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.series_set import SetPoint, value_range
from gasservice.numerics.arrays import Array
from gasservice.physics import State, Trajectory
from gasservice.physics.components.point import THROTTLING_BAND_PA
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.simulator import run_schedule
from gasservice.planning.attempt import after_cuts
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass, TrancheKey

# Interruptible gas stops this far above firm gas, so that it is the first to go.
_PRIORITY_STEP_PA = 100e3
_SURGE_PA = 400e3  # an opened supply stops this far short, as a large flow overshoots when it meets its ceiling
_SIMULATION_TOLERANCE_PA = 2e3  # well within the room that the bounds leave. The verifier simulates it again


@dataclass(frozen=True, eq=False)
class PressureDrivenRun:
    """One such simulation.

    Attributes:
        problem: The problem.
        operation: The stations' set points, and the other series that a plan decides.
        withheld: Cuts that are made whatever the pressure.
        times: The times between which the bounds are straight.
        bounds: The least and the greatest pressure to aim for, in Pa, indexed [time, side, node].
        start: The state to start from, or for a periodic problem, from which its day is repeated.
        progress: Called as the simulation goes on. It may raise to stop it.
        opened: The dispatchable receipts that give only what the pipes take, by their places in `Mesh.points`.
    """

    problem: PlanningProblem
    operation: Mapping[SeriesKey, Series]
    withheld: Mapping[TrancheKey, Series]
    times: Array
    bounds: Array
    start: State
    progress: Callable[[str], None]
    opened: frozenset[int] = frozenset()

    @cached_property
    def requested(self) -> dict[SeriesKey, Series]:
        """Every input and set point before any cut. No station or slack pushes a pressure past its bound."""
        mesh = self.problem.mesh
        inputs = self.problem.schedule | dict(self.operation)
        for slack in mesh.network.slacks:
            inputs[SeriesKey.of(slack)] = inputs[SeriesKey.of(slack)].minimum(self._bound(HIGH, mesh.node_of[slack.id]))
        for station in mesh.network.stations:
            discharge, suction = SetPoint.DISCHARGE.key(station), SetPoint.SUCTION.key(station)
            if discharge in inputs:  # otherwise it is the suction that the station holds
                inputs[discharge] = inputs[discharge].minimum(self._bound(HIGH, mesh.node_of[station.to_junction]))
                if suction in inputs:
                    inputs[suction] = self._bound(LOW, mesh.node_of[station.from_junction])
        return inputs

    @cached_property
    def trajectory(self) -> Trajectory:
        """The simulation. Raises NoSolutionError if what may not be cut is more than the pipes can carry."""
        problem = self.problem
        asked = problem.experience.as_taken(after_cuts(problem.mesh, self.requested, self.withheld))
        schedule = replace(problem.given_forecast, series=asked)
        bounds = {problem.mesh.points[point].ref: bounds for point, bounds in self._point_bounds.items()}
        return run_schedule(schedule, self.start, problem.periodic, _SIMULATION_TOLERANCE_PA, self.progress, bounds)

    @cached_property
    def cut_shares(self) -> dict[TrancheKey, Array]:
        """The share of each cuttable tranche that was not served, at each of the simulation's times."""
        return self.cut_shares_at(self.trajectory.times)

    def flows_at(self, times: Array) -> dict[int, Array]:
        """Return the flow of each pressure-driven point, by its place in `Mesh.points`, from interpolated pressures."""
        mesh = self.problem.mesh
        asked = after_cuts(mesh, self.requested, self.withheld)
        flows = {}
        for point, (floor, ceiling) in self._point_bounds.items():
            flow = asked[SeriesKey.of(mesh.points[point])].at(times)
            pressure = np.interp(times, self.trajectory.times, self.trajectory.vectors[:, mesh.point_nodes[point]])
            room = np.where(
                flow * mesh.points[point].inward > 0, ceiling.at(times) - pressure, pressure - floor.at(times)
            )
            flows[point] = flow * np.clip(room / THROTTLING_BAND_PA, 0, 1)
        return flows

    def cut_shares_at(self, times: Array) -> dict[TrancheKey, Array]:
        """Return `cut_shares` at any times. They cannot be interpolated, as a share jumps where a request does."""
        left = self.flows_at(times)  # of each point's flow, once the dearer tranches have had theirs
        shares = {}
        for tranche in sorted(self.problem.cuttable, key=lambda one: (-one.key.priority, -one.key.layer)):
            point, _, sign, _ = tranche.key
            amount = tranche.amount.at(times)
            taken = np.clip(sign * left[point], 0, amount)
            left[point] = left[point] - sign * taken
            shares[tranche.key] = np.divide(amount - taken, amount, out=np.zeros_like(amount), where=amount > 0)
        return shares

    @cached_property
    def _point_bounds(self) -> dict[int, tuple[Series, Series]]:
        """The floor and the ceiling of each point that may be cut or is opened, by its place in `Mesh.points`."""
        nodes = self.problem.mesh.point_nodes
        keys = [tranche.key for tranche in self.problem.cuttable]
        interruptible = {key.point for key in keys if key.priority is PriorityClass.INTERRUPTIBLE}
        overrunning = (key.point for key in keys if key.priority is PriorityClass.OVERRUN)
        points = self.problem.mesh.points
        interruptible |= {point for point in overrunning if not getattr(points[point], "firm", True)}
        bounds = {}
        for point in dict.fromkeys([*(key.point for key in keys), *sorted(self.opened)]):
            step = _SURGE_PA if point in self.opened else _PRIORITY_STEP_PA if point in interruptible else 0.0
            bounds[point] = self._bound(LOW, nodes[point], step), self._bound(HIGH, nodes[point], -step)
        return bounds

    def _bound(self, side: int, node: int, offset_pa: float = 0.0) -> Series:
        return Series(self.times, (self.bounds[:, side, node] + offset_pa).clip(*value_range(SeriesKind.JUNCTION)))
