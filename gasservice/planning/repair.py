"""Comparing a solution with its simulation, and mending it by tightening a limit or refining an element."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics.indexing import Output
from gasservice.physics.limits import HIGH, LOW
from gasservice.planning.elements import Elements
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.solution import Solution
from gasservice.verification import Expectation
from gasservice.verification.limit_table import OUTWARD

# All in tolerances.
_NEAR_MISS = 0.5  # once a plan has failed, these are mended with it, or they would be the next round's failures
_TOO_FAR_TO_TIGHTEN = 6.0  # an error this large is cheaper to remove than to leave room for
_FLOW_EASE = 0.1  # where nothing is drawn beyond a compressor, its flow rests exactly on its limit of zero
# In a blowdown there is next to no room above a minimum.
_BARELY_FAILING, _BARELY_PASSING = 0.95, 0.7  # a simulation's excess from which it is mended, and to which
_LEAST_BLOWDOWN_ROOM = 0.2
_MOST_BLOWDOWN_FLOW_GAP = 2.5  # there is not the gas to raise a flow by more

_ROOM_KEPT = 0.9  # from one plan to the next
_GRADED_START_S = np.array([90.0, 300.0, 900.0])  # edges for a start that breaks with the state, as a new demand may


@dataclass(frozen=True, eq=False)
class Comparison:
    """Excesses over limits in tolerances, indexed [time, node or element; side; quantity]."""

    problem: PlanningProblem
    solution: Solution
    times: Array
    simulated: Array

    @cached_property
    def planned(self) -> Array:
        excess = self.problem.timed_limits.excess(self.solution.elements.times, self.solution.states)
        if self.problem.inherits_state:
            excess[0][:, self.problem.limits.continuous] = -np.inf
        return excess

    @cached_property
    def expectation(self) -> Expectation:
        problem, elements, excess = self.problem, self.solution.elements, self.planned
        if not (self.solution.breaks_limits and np.any(excess > problem.relaxation(elements.times) + _NEAR_MISS)):
            return Expectation(inside_from_s=problem.recovery_end_s)
        last_outside = elements.owners[(excess > _NEAR_MISS).any(axis=(1, 2))].max()
        return Expectation(float(excess.max()), max(problem.recovery_end_s, elements.edges[last_outside + 1]))

    @property
    def overshoot(self) -> Array:
        """At each node, how much further out than the plan the simulation went, where that was near a limit.

        It is at least most of the room that the plan left there. Errors vary with each forecast, and room that is
        forgotten once it has done its work costs a repair in every other cycle.
        """
        simulated, planned = self._by_element(self.simulated), self.planned_extremes
        near = (simulated > -1) & (planned <= _NEAR_MISS)
        # A flow that only comes near may be a load's own, on its way to zero, and no plan could leave it more room.
        flow = self.problem.limits.flows
        near[:, :, flow] &= simulated[:, :, flow] > _NEAR_MISS
        overshoot: Array = np.subtract(simulated, planned, out=np.zeros_like(planned), where=near)
        limits = _limits_at_nodes(self.problem, self.solution.elements)
        room = np.subtract(
            limits, self.solution.bounds, out=np.zeros_like(limits), where=np.isfinite(self.solution.bounds)
        )
        room = self._over_nodes(room * OUTWARD / self.problem.limits.tolerances)
        remembered: Array = np.maximum(overshoot, _ROOM_KEPT * room)[self.solution.elements.owners]
        return remembered

    @cached_property
    def planned_extremes(self) -> Array:
        return self._over_nodes(self.planned)

    @cached_property
    def gaps(self) -> Array:
        """In each element, how much further out the simulation is than the plan should be, or 0 if that is little."""
        gaps = self._by_element(self._beyond_allowance)
        return np.where(gaps > _NEAR_MISS, gaps, 0)

    @cached_property
    def errors(self) -> Array:
        """For each element, the most by which the simulation is further out than the plan, where it fails."""
        simulated = self._by_element(self.simulated)
        errors = np.subtract(simulated, self.planned_extremes, out=np.zeros_like(simulated), where=self.gaps > 1)
        worst: Array = errors.max(axis=(1, 2))
        return worst

    def worst_time(self, element: int) -> float:
        inside = self._owners == element
        return float(self.times[inside][self._beyond_allowance[inside].max(axis=(1, 2)).argmax()])

    @cached_property
    def _beyond_allowance(self) -> Array:
        relaxation = self.problem.relaxation(self.times)
        slight = 0.0 if self.problem.blowdowns else _NEAR_MISS  # a blowdown's room has already used that up
        allowed = np.where(relaxation[0] > 1, relaxation, np.minimum(relaxation, slight))
        foreseen = self._over_nodes(self.planned - self.problem.relaxation(self.solution.elements.times))
        foreseen = np.where((foreseen > _NEAR_MISS) & self.solution.breaks_limits, foreseen, 0)
        beyond: Array = self.simulated - allowed - foreseen[self._owners]
        return beyond

    @cached_property
    def _owners(self) -> np.ndarray:
        return self.solution.elements.containing(np.nextafter(self.times, 0))

    def _over_nodes(self, values: Array) -> Array:
        greatest: Array = values.reshape(self.solution.elements.count, -1, *values.shape[1:]).max(axis=1)
        return greatest

    def _by_element(self, values: Array) -> Array:
        greatest = np.full((self.solution.elements.count, *values.shape[1:]), -np.inf)
        present, firsts = np.unique(self._owners, return_index=True)
        for element, part in zip(present, np.split(values, firsts[1:]), strict=True):
            greatest[element] = part.max(axis=0)
        return greatest


def first_bounds(problem: PlanningProblem, elements: Elements, guess: Solution | None = None) -> Array:
    """[node, side, quantity]: the limits as first imposed.

    They leave room wherever simulation overshot an earlier solution, as it will again. That saves a round of repair.
    A steady plan leaves none, as it makes no allowance for transients.
    """
    table, ease = problem.limits, problem.relaxation(elements.times)
    ease[:, :, table.flows] += _FLOW_EASE
    ease[:, :, table.mesh.index.block(Output.DIRECTION)] += _FLOW_EASE
    ease[:, HIGH, problem.mesh.unknowns.supply] -= _FLOW_EASE  # a slack gives way at the limit itself
    for node, supply in zip(problem.mesh.slack_nodes, problem.supply_limits, strict=True):
        ease[elements.sample(supply) > 0, :, node] = np.inf  # until it is lost, it is given or is bounded as a control
    ease[:, LOW] = np.maximum(ease[:, LOW], problem.blowdowns.room(elements)[elements.owners])
    if problem.inherits_state:
        ease[0][:, table.continuous] = np.inf  # the first node stands for the initial state
    bounds: Array = _limits_at_nodes(problem, elements) + OUTWARD * ease * table.tolerances
    if problem.steady or guess is None or guess.overshoot is None or guess.mesh != problem.mesh:
        return bounds
    overshoot = guess.resample(guess.overshoot, elements)
    return _narrowed(
        problem,
        elements,
        bounds,
        ease - np.where(overshoot > _NEAR_MISS, np.minimum(overshoot, _TOO_FAR_TO_TIGHTEN), 0),
    )


def loosened(problem: PlanningProblem, elements: Elements, bounds: Array) -> Array:
    """Without the tightening in a blowdown, which often cannot be held."""
    during = problem.blowdowns.during(elements)[elements.owners, None, None]
    return np.where(during, first_bounds(problem, elements), bounds) if problem.blowdowns else bounds


def mended(
    problem: PlanningProblem, comparisons: Sequence[Comparison], *, starved: bool = False
) -> tuple[Elements, Array]:
    """The elements and the bounds for another round, after the last of these comparisons has failed.

    A failing element is refined if its error is large, or if tightening has already been tried on it. Otherwise its
    limit moves to the plan's own extreme there, and in by the gap. In a `starved` network flows rest at their minimum
    for want of gas, so no tightening can raise them, and their elements are refined at once.
    """
    last, elements = comparisons[-1], comparisons[-1].solution.elements
    at_rest = np.zeros(last.gaps.shape, bool)
    too_far = last.gaps[:, LOW, problem.limits.flows] > _MOST_BLOWDOWN_FLOW_GAP
    at_rest[:, LOW, problem.limits.flows] = too_far if problem.blowdowns else starved
    ease = np.where(at_rest, np.inf, _tightened(problem, last))
    bounds = _narrowed(problem, elements, last.solution.bounds, ease[elements.owners])
    stubborn = np.zeros(elements.count, bool)
    if len(comparisons) > 1:
        before = comparisons[-2]
        stubborn = np.isin(elements.edges[:-1], before.solution.elements.edges[:-1][before.errors > 0])
    coarse = (last.errors > _TOO_FAR_TO_TIGHTEN) | ((last.errors > 0) & (stubborn | last.solution.breaks_limits))
    coarse |= (at_rest & (last.gaps > 1)).any(axis=(1, 2))
    if problem.settings.elements is not None:
        return elements, bounds
    # A transient begins at an element's start, where the inputs bend. The new edge puts its worst at a middle node.
    starts, halves = elements.edges[:-1][coarse], elements.lengths[coarse] / 2
    worst = np.array([last.worst_time(element) for element in np.flatnonzero(coarse).tolist()])
    ripples = problem.blowdowns.during(elements)[coarse]  # from end to end, so these are halved
    edges = starts + np.where(ripples, halves, np.minimum(2 * (worst - starts), halves))
    if coarse[0] and not problem.periodic and elements.lengths[0] > _GRADED_START_S[-1]:
        edges = np.r_[elements.edges[0] + _GRADED_START_S, edges[1:]]
    finer = elements.split(edges)
    if finer.count == elements.count:
        return elements, bounds
    parents = elements.containing(finer.edges[:-1])
    unchanged = np.repeat(finer.lengths == elements.lengths[parents], elements.degree + 1)
    kept = bounds.reshape(elements.count, -1, *bounds.shape[1:])[parents].reshape(-1, *bounds.shape[1:])
    keeps = np.broadcast_to(unchanged[:, None, None], kept.shape).copy()
    # A flow ripples as much in short elements as in long ones, so the little room that was left for that stays.
    is_slight = (last.errors <= _TOO_FAR_TO_TIGHTEN) & ~problem.blowdowns.during(elements)
    keeps[np.ix_(is_slight[parents][finer.owners], np.array([LOW]), problem.limits.flows)] = True
    return finer, np.where(keeps, kept, first_bounds(problem, finer))


def _tightened(problem: PlanningProblem, last: Comparison) -> Array:
    """[element, side, quantity]: the ease that would close each gap. In a blowdown, only enough of it to pass."""
    elements, gaps, extremes = last.solution.elements, last.gaps, last.planned_extremes
    ease = np.where(gaps > 0, extremes - gaps, np.inf)
    gentle = np.where(gaps > _BARELY_FAILING, extremes - gaps + _BARELY_PASSING, np.inf)[:, LOW]
    gentle = np.where(problem.blowdowns.room(elements) > 0, np.maximum(gentle, _LEAST_BLOWDOWN_ROOM), gentle)
    ease[:, LOW] = np.where(problem.blowdowns.during(elements)[:, None], gentle, ease[:, LOW])
    return ease


def _limits_at_nodes(problem: PlanningProblem, elements: Elements) -> Array:
    """A limit that an outage waives from an edge still holds at the last node before it. Otherwise a plan would use
    that node to run a compressor backwards ahead of time."""
    values = problem.timed_limits.values(elements.times)
    return np.where(np.isinf(values), problem.timed_limits.values(elements.middles)[elements.owners], values)


def _narrowed(problem: PlanningProblem, elements: Elements, bounds: Array, ease: Array) -> Array:
    """Bounds moved in to `ease` tolerances outside the limits, except where there are none or they would cross."""
    values, room = _limits_at_nodes(problem, elements), np.maximum(ease, -1e9) * problem.limits.tolerances
    narrow = OUTWARD * np.minimum(OUTWARD * bounds, OUTWARD * values + room)
    crossed = narrow[:, LOW] > narrow[:, HIGH]
    return np.where(crossed[:, None, :] | np.isinf(bounds), bounds, narrow)
