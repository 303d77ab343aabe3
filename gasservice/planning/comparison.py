"""How a solution's simulation differs from it, near the limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.numerics.arrays import Array, Indices
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.bounds import NEAR_MISS, limits_on
from gasservice.planning.solving.solution import Solution
from gasservice.verification import Expectation
from gasservice.verification.limit_table import OUTWARD

_BACK_OFF_KEPT = 0.9  # from one plan to the next


@dataclass(frozen=True, eq=False)
class Comparison:
    """A solution beside its simulation. Arrays are excesses in tolerances, indexed [time or element, side, quantity].

    Attributes:
        problem: The problem that was solved.
        solution: Its solution.
        times: The times of the simulation.
        simulated: The simulation's excesses at those times.
    """

    problem: PlanningProblem
    solution: Solution
    times: Array
    simulated: Array

    @cached_property
    def planned(self) -> Array:
        """The solution's own excesses, at its collocation points."""
        excess = self.problem.limits.excess(self.solution.grid.times, self.solution.states)
        if self.problem.inherited:
            excess[0][:, self.problem.limits.table.continuous] = -np.inf  # the first point is not held to these
        return excess

    @cached_property
    def planned_extremes(self) -> Array:
        """The solution's greatest excess in each element."""
        return self._most_of_points(self.planned)

    @cached_property
    def expectation(self) -> Expectation:
        """What the solution foresees of its own simulation."""
        grid = self.solution.grid
        recovery_end_s = self.problem.recovery_end_s
        allowed = self.problem.recovery_allowance(grid.times) + NEAR_MISS
        if not (self.solution.breaks_limits and np.any(self.planned > allowed)):
            return Expectation(inside_from_s=recovery_end_s)
        last_outside = grid.owners[(self.planned > NEAR_MISS).any(axis=(1, 2))].max()
        return Expectation(float(self.planned.max()), max(recovery_end_s, grid.edges[last_outside + 1]))

    @property
    def overshoot(self) -> Array:
        """At each collocation point, how much further out than the plan the simulation went near a limit.

        It is at least most of the back-off that the plan had there. Errors vary with each forecast, and a back-off that
        is forgotten once it has done its work costs a repair in every other cycle.
        """
        simulated = self._most_of_steps(self.simulated)
        planned = self.planned_extremes
        is_near = (simulated > -1) & (planned <= NEAR_MISS)
        # A flow that only comes near may be a load's own, on its way to zero, and no plan could back off from that.
        flows = self.problem.limits.table.flows
        is_near[:, :, flows] &= simulated[:, :, flows] > NEAR_MISS
        overshoot = np.subtract(simulated, planned, out=np.zeros_like(planned), where=is_near)
        remembered: Array = np.maximum(overshoot, _BACK_OFF_KEPT * self._back_off)[self.solution.grid.owners]
        return remembered

    @cached_property
    def gaps(self) -> Array:
        """In each element, how much further out the simulation is than the plan should be, or 0 if that is little."""
        gaps = self._most_of_steps(self._beyond_allowance)
        return np.where(gaps > NEAR_MISS, gaps, 0)

    @cached_property
    def errors(self) -> Array:
        """For each element, the most by which the simulation is further out than the plan, at a limit that it fails."""
        simulated = self._most_of_steps(self.simulated)
        errors = np.subtract(simulated, self.planned_extremes, out=np.zeros_like(simulated), where=self.gaps > 1)
        worst: Array = errors.max(axis=(1, 2))
        return worst

    def worst_time(self, element: int) -> float:
        """Return the time within an element at which the simulation is furthest out."""
        inside = self._step_owners == element
        return float(self.times[inside][self._beyond_allowance[inside].max(axis=(1, 2)).argmax()])

    @property
    def _back_off(self) -> Array:
        """How far inside each limit the solution's bound was, at most, in each element."""
        bounds = self.solution.bounds
        limits = limits_on(self.problem, self.solution.grid)
        distance = np.subtract(limits, bounds, out=np.zeros_like(limits), where=np.isfinite(bounds))
        return self._most_of_points(distance * OUTWARD / self.problem.limits.table.tolerances)

    @cached_property
    def _beyond_allowance(self) -> Array:
        """The simulation's excesses, less what a recovery allows, and less any violation that the plan foresaw."""
        problem = self.problem
        recovery = problem.recovery_allowance(self.times)
        slight = 0.0 if problem.backflows else NEAR_MISS  # a backflow's own allowance has already used that up
        allowed = np.where(recovery[0] > 1, recovery, np.minimum(recovery, slight))
        foreseen = self._most_of_points(self.planned - problem.recovery_allowance(self.solution.grid.times))
        foreseen = np.where((foreseen > NEAR_MISS) & self.solution.breaks_limits, foreseen, 0)
        beyond: Array = self.simulated - allowed - foreseen[self._step_owners]
        return beyond

    @cached_property
    def _step_owners(self) -> Indices:
        """The element of each of the simulation's times. An edge counts with the element that it ends."""
        return self.solution.grid.containing(np.nextafter(self.times, 0))

    def _most_of_points(self, values: Array) -> Array:
        """Return, for each element, the greatest of the values at its collocation points."""
        greatest: Array = self.solution.grid.by_element(values).max(axis=1)
        return greatest

    def _most_of_steps(self, values: Array) -> Array:
        """Return, for each element, the greatest of the values at the simulation's times within it."""
        greatest = np.full((self.solution.grid.count, *values.shape[1:]), -np.inf)
        elements, firsts = np.unique(self._step_owners, return_index=True)
        for element, part in zip(elements, np.split(values, firsts[1:]), strict=True):
            greatest[element] = part.max(axis=0)
        return greatest
