"""How a solution's simulation differs from it, near the limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.numerics.arrays import Array, Mask
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.lexicographic import GIVEN_WAY
from gasservice.planning.solving.solution import Solution
from gasservice.verification import Check, Expectation

NEAR_MISS = 0.5  # tolerances. Once a plan has failed, these excesses are mended too, or they would be the next failures
_BACK_OFF_KEPT = 0.9  # from one plan to the next


@dataclass(frozen=True, eq=False)
class Comparison:
    """A solution beside its simulation. Arrays are in tolerances, and are indexed [element, side, quantity].

    Attributes:
        problem: The problem that was solved.
        solution: Its solution.
        back_off: How far inside the limits it was asked to stay.
        check: Its simulation.
        is_final: Whether repairs can do no more. A back-off that cannot be held is then a violation that is foreseen.
    """

    problem: PlanningProblem
    solution: Solution
    back_off: Array
    check: Check
    is_final: bool = False

    @cached_property
    def gave_way(self) -> Mask:
        """Where the solution passes its own bounds."""
        table = self.problem.limits.table
        passed = table.excess(table.quantities(self.solution.states), self.solution.bounds)
        return self._most_of_points(passed) > GIVEN_WAY

    @cached_property
    def expectation(self) -> Expectation:
        """What the solution foresees of its own simulation."""
        recovery_end_s = self.problem.recovery_end_s
        recurring = np.where(self.gave_way & self.fails & self.is_final, self.back_off, 0)
        if not np.any(self.gave_way & (self._planned + recurring > NEAR_MISS)):
            return Expectation(inside_from_s=recovery_end_s)
        excess = self._most_of_points(self._excess) + recurring
        last_outside = np.flatnonzero((excess > NEAR_MISS).any(axis=(1, 2)))[-1]
        return Expectation(float(excess.max()), max(recovery_end_s, self.solution.grid.edges[last_outside + 1]))

    @cached_property
    def fails(self) -> Mask:
        """Where the simulation is past a limit by a tolerance more than was foreseen."""
        fails: Mask = self._simulated > np.where(self.gave_way, np.maximum(self._planned, 0), 0) + 1
        return fails

    @cached_property
    def errors(self) -> Array:
        """How much further out than the solution the simulation is."""
        is_known = np.isfinite(self._planned) & np.isfinite(self._simulated)
        # A flow that only comes near its limit may be a load's own, on its way to zero, with no room to back off.
        is_known &= ~self.problem.limits.table.follows_flows | (self._simulated > NEAR_MISS)
        errors: Array = np.subtract(self._simulated, self._planned, out=np.zeros(is_known.shape), where=is_known)
        return errors

    @property
    def overshoot(self) -> Array:
        """At each collocation point, the error near a limit.

        It is at least most of the back-off that the plan had there. Errors vary with each forecast, and a back-off that
        is forgotten once it has done its work costs a repair in every other cycle.
        """
        remembered = np.maximum(np.where(self._simulated > -1, self.errors, 0), _BACK_OFF_KEPT * self.back_off)
        at_points: Array = np.where(self.gave_way, 0, remembered)[self.solution.grid.owners]
        return at_points

    def worst_delay_s(self, element: int) -> float:
        """Return how long after an element's start the simulation is furthest out at the limits that fail in it."""
        start, end = self.solution.grid.edges[element : element + 2]
        times = self.check.trajectory.times
        inside = (times >= start) & (times <= end)
        return float(times[inside][self.check.excess[inside][:, self.fails[element]].max(axis=1).argmax()] - start)

    @cached_property
    def _excess(self) -> Array:
        """The solution's excesses at its collocation points."""
        excess = self.problem.limits.excess(self.solution.grid.times, self.solution.states)
        excess[self.problem.switching.waived(self.problem.mesh, self.solution.grid.times)] = -np.inf
        if self.problem.inherited and not self.solution.grid.is_finest[0]:
            excess[0][:, self.problem.limits.table.continuous] = -np.inf  # the first point is not held to these
        return excess

    @cached_property
    def _planned(self) -> Array:
        """The solution's greatest excess beyond what a recovery allows."""
        return self._most_of_points(self._excess - self._allowance(self.solution.grid.times))

    @cached_property
    def _simulated(self) -> Array:
        """The same for the simulation. An edge counts with the element that it ends."""
        times = self.check.trajectory.times
        elements, firsts = np.unique(self.solution.grid.containing(np.nextafter(times, 0)), return_index=True)
        allowance = self._allowance(times)
        greatest = np.full(self.back_off.shape, -np.inf)
        for element, part in zip(elements, map(slice, firsts, [*firsts[1:], None]), strict=True):
            greatest[element] = (self.check.excess[part] - allowance[part]).max(axis=0)
        return greatest

    def _allowance(self, times: Array) -> Array:
        """A state that starts within a tolerance of its limits has to stay there, so it has little to spare."""
        allowance = self.problem.recovery_allowance(times)
        sides, quantities = np.nonzero((allowance[0] > NEAR_MISS) & (allowance[0] <= 1))
        allowance[:, sides, quantities] = np.minimum(allowance[:, sides, quantities], NEAR_MISS)
        return allowance

    def _most_of_points(self, values: Array) -> Array:
        greatest: Array = self.solution.grid.by_element(values).max(axis=1)
        return greatest
