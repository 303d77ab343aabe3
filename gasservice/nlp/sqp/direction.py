"""The direction of one SQP step: which controls move, how its model is damped, and which form of QP gives it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.sqp.chain_layout import CONTROL_TOLERANCE
from gasservice.nlp.sqp.linearisation import NlpLinearisation
from gasservice.nlp.sqp.scaled_nlp import EvaluatedPoint, ScaledNlp
from gasservice.nlp.sqp.staged_subproblem import StagedSubproblem
from gasservice.nlp.sqp.subproblem import SqpStep, Subproblem
from gasservice.numerics.arrays import Array, Mask

LIGHT_REGULARISATION = 0.01  # against a Hessian that is scaled to a diagonal of ones

_PRICING_THRESHOLD = 0.5  # a resting control moves once its reduced gradient is below this share of its linear weight
# With more controls than these in use, the staged QP is the quicker.
_MOST_DENSE_CONTROLS = 1000
_MOST_DENSE_OF_HIGHER_TIERS = 300

_DAMPING = 0.05  # of a tolerance's price, for each unit of regularisation
_FAR = 10.0  # tolerances. A point that is so far past a bound shows that steps outrun their linearisation


class Direction(NamedTuple):
    """A step, with the subproblem that gave it and the controls that were in that."""

    step: SqpStep
    subproblem: Subproblem | StagedSubproblem
    moving: Mask


def direction_at(
    linearisation: NlpLinearisation, multipliers: Array, regularisation: float, tolerance: float, deadline: Deadline
) -> Direction:
    """Return a step in the controls that pricing chooses: by the dense QP if they are few, or else by the staged one.

    While those controls cannot hold the bounds, one tier after another joins them.

    Args:
        linearisation: The problem's first derivatives.
        multipliers: Those of the path constraints, from the last step.
        regularisation: How much the Hessian is regularised.
        tolerance: How near to its least the staged QP's objective must come.
        deadline: When to give up.
    """
    problem, point = linearisation.problem, linearisation.point
    nlp = problem.nlp
    tiers = nlp.structure.tiers
    estimate = linearisation.with_multipliers(multipliers)
    hessian = nlp.program.hessian(point.x, nlp.objective, estimate.constraint_multipliers)
    gradient = problem.reduced_gradient(estimate)
    damping = max(regularisation, LIGHT_REGULARISATION if point.excess.max() > _FAR else 0)

    moving = _priced_controls(problem, point, gradient)
    is_small = moving.sum() <= _MOST_DENSE_CONTROLS and (moving & (tiers > 0)).sum() <= _MOST_DENSE_OF_HIGHER_TIERS
    if problem.gives_way(multipliers):
        moving = problem.is_free & (tiers <= tiers[moving].max(initial=0))
    elif is_small:
        damped = _damped(hessian, problem, point, damping * multipliers.max())
        dense = Subproblem(linearisation, damped, multipliers, gradient, np.flatnonzero(moving), regularisation)
        if step := dense.solve(deadline):
            return Direction(step, dense, moving)
        moving = _with_next_tier(problem, moving)

    while True:
        dearest = nlp.objective.linear[problem.controls][moving].max(initial=0)
        damped = _damped(hessian, problem, point, damping * max(multipliers.max(), CONTROL_TOLERANCE * dearest))
        staged = StagedSubproblem(linearisation, damped, multipliers, gradient, np.flatnonzero(moving), regularisation)
        step = staged.solve(deadline, tolerance)
        if not problem.gives_way(step.path_multipliers) or np.array_equal(moving, problem.is_free):
            return Direction(step, staged, moving)
        moving = _with_next_tier(problem, moving)


def _with_next_tier(problem: ScaledNlp, moving: Mask) -> Mask:
    """Add the rest of the lowest tier that does not yet move whole."""
    tiers = problem.nlp.structure.tiers
    more: Mask = moving | (problem.is_free & (tiers == min(tiers[problem.is_free & ~moving], default=0)))
    return more


def _priced_controls(problem: ScaledNlp, point: EvaluatedPoint, reduced_gradient: Array) -> Mask:
    """Mark the controls that move in a step, by partial pricing.

    They are those of tier 0, those off their lower bounds, and those that are nearly worth raising. With any one
    of them come all lower tiers. So does its own if that is the first above 0, and is not the last.
    """
    tiers = problem.nlp.structure.tiers
    is_in_use = point.x[problem.controls] > problem.control_low
    is_promising = reduced_gradient < _PRICING_THRESHOLD * problem.nlp.objective.linear[problem.controls]
    chosen = problem.is_free & ((tiers == 0) | is_in_use | is_promising)
    highest = tiers[chosen].max(initial=0)
    first = min(tiers[problem.is_free & (tiers > 0)], default=0)
    last_whole_tier = highest if highest == first < tiers.max(initial=0) else highest - 1
    moving: Mask = chosen | (problem.is_free & (tiers <= last_whole_tier))
    return moving


def _damped(hessian: sp.csr_matrix, problem: ScaledNlp, point: EvaluatedPoint, price: float) -> sp.csr_matrix:
    """Return the Hessian with a cost on moving each state that is not `positive` by much of its room to its bounds.

    Those states follow steeply from the others, as a flow does from the square root of a pressure drop. Where the
    objective hardly cares, as in how twin compressors share a flow, a step would take them right to a bound, and its
    projection far past it.
    """
    if not price:
        return hessian
    room = np.maximum(-point.excess.reshape(2, -1)[:, problem.states].max(axis=0), 0)
    curvatures = _DAMPING * price / (room + _FAR) / problem.tolerances[problem.states] ** 2
    places = np.flatnonzero(~problem.nlp.structure.positive & (curvatures > 0))
    return hessian + sp.csr_matrix((curvatures[places], (places, places)), hessian.shape)
