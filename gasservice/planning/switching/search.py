"""Deciding when switched compressors run: relax, round, and solve again.

In the relaxed problem each may have any ratio from 1 up, so its cost is a bound on that of any stints. Its solution is
rounded, and the problem is solved with those stints. If that gives way where the relaxed one did not, as by cutting
more gas, other roundings are tried.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError
from gasservice.physics.components.compressor_map import PACKING_S
from gasservice.physics.runs import switched_compressors
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.switching import Switching
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.solving.bounds import bounds_on
from gasservice.planning.solving.coarse_mesh import coarse_solution
from gasservice.planning.solving.context import SolveContext
from gasservice.planning.solving.margins import solve_within_margins
from gasservice.planning.solving.outlay import outlay
from gasservice.planning.solving.solution import Solution, WarmStart
from gasservice.planning.switching.proposals import KEEN, Proposer

_log = logging.getLogger(__name__)

_KEENEST = 1e4  # a unit then runs from a hundredth of its least lift
_WORTH_CHANGING = 0.02  # of the cost: what a change to the last plan's next hours has to save
# Two solutions give way alike if they differ by less than this share, or by less than these amounts.
_ALIKE = 0.02
_SLIVER_KG = 100.0
_SLIVER_TOLERANCES = 0.5
_SLIVER_OF_TARGET = 2e-3


class Decided(NamedTuple):
    """A problem with its stints, a solution to start from, and the relaxed solution if there was need of one."""

    problem: PlanningProblem
    guess: Solution | None
    relaxed: Solution | None = None


def with_stints(problem: PlanningProblem, warm_start: WarmStart | None, context: SolveContext) -> Decided:
    """Decide the stints of a problem's switched compressors.

    Raises:
        NoSolutionError: The solvers fail on the relaxed problem, or with every rounding of it.
    """
    guess = warm_start.optimum if warm_start else None
    if not switched_compressors(problem.mesh.network):
        return Decided(problem, guess)
    context.begin("Deciding which compressors run")
    start = (warm_start.relaxed or guess) if warm_start else coarse_solution(problem, initial_grid(problem), context)
    relaxed = _Trial.of(problem, start, context)
    search = _Search(relaxed, context)
    if problem.earlier_ratios:
        held = search.proposer.rounded(relaxed.solution, 1.0, problem.earlier_ratios)
        search.consider(held, guess or relaxed.solution)
    search.consider(search.proposer.rounded(relaxed.solution, 1.0), relaxed.solution)
    for switching, start in search.remedies():
        search.consider(switching, start)
    if (best := search.best) is None:
        raise NoSolutionError("the solver found no plan in which compressors keep to their rules of running.")
    cost = outlay(problem, best.solution) - outlay(problem, relaxed.solution)
    if best.start_costs or cost.money is not None:
        cost = replace(cost, money=(cost.money or cost.energy_j * problem.tariff.money_per_j) + best.start_costs)
    decided = replace(problem, switching=replace(best.problem.switching, cost=cost))
    return Decided(decided, best.solution, relaxed.solution)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A problem with some choice of stints, and its solution."""

    problem: PlanningProblem
    solution: Solution

    @classmethod
    def of(cls, problem: PlanningProblem, guess: Solution | None, context: SolveContext) -> "_Trial":
        grid = initial_grid(problem)
        program = Transcription(FORMULATION, problem, grid)
        trial = cls(problem, solve_within_margins(program, bounds_on(problem, grid), guess, context))
        _log.debug("A trial costs %.4g J, and gives way by %s", trial.cost_j, trial.given_way.round(1))
        return trial

    @cached_property
    def start_costs(self) -> float:
        problem = self.problem
        units = switched_compressors(problem.mesh.network)
        return sum(unit.start_cost * problem.switching.starts(unit, problem.start_s, problem.end_s) for unit in units)

    @property
    def cost_j(self) -> float:
        return self.solution.objective_j + self.start_costs / self.problem.tariff.money_per_j

    @cached_property
    def given_way(self) -> Array:
        """How far it gives way in each thing, from the dearest: limits, gas by class, and then the line pack.

        Each is counted in slivers, which are too little to matter.
        """
        problem, solution = self.problem, self.solution
        table = problem.limits.table
        excess = table.excess(table.quantities(solution.states), bounds_on(problem, solution.grid)).max()
        cuts_kg = np.zeros(len(PriorityClass))
        for key, cut in solution.cuts.items():
            cuts_kg[key.priority] += cut.integral()
        dear_kg, cheap_kg = np.split(cuts_kg[::-1] / _SLIVER_KG, [PriorityClass.FIRM - PriorityClass.INTERRUPTIBLE])
        margins = problem.margins
        lost_pa = margins.wanted_pa(solution.grid.times) - margins.room_pa(solution.grid.times, solution.states)
        lost = lost_pa.max(initial=0) / problem.settings.pressure_tolerance_pa
        missed = solution.missed_kg / _SLIVER_OF_TARGET / problem.line_pack_of(solution.states[-1])
        return np.hstack([max(excess, 0) / _SLIVER_TOLERANCES, dear_kg, lost, cheap_kg, missed])

    def gives_way_more_than(self, other: "_Trial") -> bool | None:
        """Tell whether it does so in the dearest thing in which the two differ, or return None if they do in none."""
        differences = self.given_way - other.given_way
        differing = differences[np.abs(differences) > 1 + _ALIKE * other.given_way]
        return bool(differing[0] > 0) if len(differing) else None


class _Search:
    """The roundings that have been tried, and the best of them."""

    def __init__(self, relaxed: _Trial, context: SolveContext) -> None:
        self.proposer = Proposer(relaxed.problem)
        self.best: _Trial | None = None
        self._relaxed = relaxed
        self._context = context
        self._tried: list[Switching] = []

    def consider(self, switching: Switching, guess: Solution) -> None:
        """Solve with these stints, and keep them if they are better than the best by enough to be worth a change."""
        if switching in self._tried:
            return
        self._tried.append(switching)
        if trial := self._trial(switching, guess):
            is_worse = trial.gives_way_more_than(self.best) if self.best else False
            if self.best and is_worse is None:
                is_worse = trial.cost_j > self.best.cost_j - _WORTH_CHANGING * abs(self.best.cost_j)
            self.best = self.best if is_worse else trial

    def remedies(self) -> Iterator[tuple[Switching, Solution]]:
        """Yield other stints with a guess for each, for as long as the best gives way more than the relaxed solution.

        First, units that stand may again have any ratio, and those that then take one run: after the last plan's
        notice period, or else at once. Next, every unit that had a lift to speak of runs throughout, and may take its
        time to pack. Last, none runs that need not, for where it is running that does the harm.
        """
        relaxed = self._relaxed.solution
        if self._needs_remedy and (best := self.best):
            partly = self._trial(replace(best.problem.switching, decided_until_s=-np.inf), best.solution)
            if partly:
                yield self.proposer.rounded(partly.solution, KEEN, best.problem.earlier_ratios), partly.solution
            if partly and self._needs_remedy:
                yield self.proposer.rounded(partly.solution, KEEN), partly.solution
        for keenness in (KEEN, _KEENEST):
            if self._needs_remedy:
                yield (steady := self.proposer.rounded(relaxed, keenness, throughout=True)), relaxed
                if self._needs_remedy and self._could_pack(steady):
                    yield replace(steady, may_pack=True), relaxed
        if self._needs_remedy:
            yield self.proposer.rounded(relaxed, 0.0), relaxed

    def _could_pack(self, switching: Switching) -> bool:
        problem = self._relaxed.problem
        mapped = (unit for unit in problem.mesh.network.compressors if unit.map_points)
        return any(switching.starts(unit, problem.start_s - PACKING_S, problem.end_s) for unit in mapped)

    @property
    def _needs_remedy(self) -> bool:
        return self.best is None or bool(self.best.gives_way_more_than(self._relaxed))

    def _trial(self, switching: Switching, guess: Solution) -> _Trial | None:
        self._context.begin("Trying a choice of compressors")
        try:
            return _Trial.of(replace(self._relaxed.problem, switching=switching), guess, self._context)
        except NoSolutionError as error:
            _log.info("With one choice of compressors, %s", error)
            return None
