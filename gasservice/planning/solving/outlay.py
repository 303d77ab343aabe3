"""What a solution takes within the horizon, by which two solutions are compared in terms that people know."""

import numpy as np

from gasservice.numerics.symbolic import for_each
from gasservice.physics.rnf import rnf_of
from gasservice.planning.costs import ExtraCost
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.solving.solution import Solution


def outlay(problem: PlanningProblem, solution: Solution) -> ExtraCost:
    """Return a solution's energy, cuts and money, which is its extra cost over doing nothing. Starts are left out."""
    grid = solution.grid
    end_s = min(problem.end_s, problem.horizon_end_s)
    weights_s = np.where(grid.middles[grid.owners] < end_s, grid.weights, 0.0)
    cuts = (cut for key, cut in solution.cuts.items() if key not in {added.key for added in problem.additions})
    money = None
    if problem.tariff.is_given:
        inputs = problem.schedule | solution.decisions(problem)
        money = sum(problem.tariff.bill(grid.times, weights_s, solution.states, inputs))
    return ExtraCost(
        energy_j=float(np.sum(weights_s @ for_each(rnf_of(problem.mesh).power, solution.states))),
        curtailed_kg=sum((cut.over(problem.start_s, end_s).integral() for cut in cuts), 0.0),
        money=money,
    )
