"""Moving a point onto the dynamics, by changing its states alone."""

from typing import NamedTuple

import numpy as np

from gasservice.nlp.problem import FEASIBILITY_TOLERANCE, Nlp
from gasservice.nlp.sqp.scaled_nlp import EvaluatedPoint, ScaledNlp
from gasservice.nlp.sqp.stage_lu import StageFactors
from gasservice.numerics.arrays import Array

_MOST_STEPS = 12
_MOST_FACTORISATIONS = 4
_CONTRACTION = 0.5  # factors serve for as long as each step is at most this share of the last
_GOOD_ENOUGH_AFTER = 3


class Projection(NamedTuple):
    """A point, how far it still is from the dynamics in tolerances, and factors of their Jacobian that suit it."""

    point: EvaluatedPoint
    error: float
    factors: StageFactors


def projected(
    problem: ScaledNlp, x: Array, factors: StageFactors | None, good_enough: float, last_error: float = np.inf
) -> Projection | None:
    """Return x on the dynamics, by Newton's method, or None if that does not bring it within `good_enough` tolerances.

    The given factors are used again for as long as their chord steps contract, which across a switch they do not.
    """
    states = problem.states
    structure = problem.nlp.structure
    x = problem.with_controls_clipped(x)
    factorisations = 0
    for count in range(_MOST_STEPS):
        positive = x[states][structure.positive]
        if not np.all(positive > 0):
            return None
        point = problem.evaluate(x)
        change = -factors.solve(point.residual) if factors else np.full(problem.state_count, np.nan)
        error = problem.state_norm(change)
        is_slow = not error <= _CONTRACTION * last_error  # NaN is slow too
        if factors and (
            error < FEASIBILITY_TOLERANCE / 5 or (error < good_enough and (is_slow or count >= _GOOD_ENOUGH_AFTER))
        ):
            return Projection(point, error, factors)
        if is_slow:
            factorisations += 1
            if factorisations > _MOST_FACTORISATIONS:
                return None
            try:
                factors = _factors_at(problem.nlp, x)
                change = -factors.solve(point.residual)
            except RuntimeError:
                return None
            error = problem.state_norm(change)
        last_error = error
        x = x.copy()
        x[states] += change / max(
            1.0, 2 * np.max(np.abs(change[structure.positive]) / positive)
        )  # so they stay positive
    return None


def with_states_solved(nlp: Nlp, x: Array) -> Array:
    """Return x with the states that its controls lead to, or as it is if they are not found."""
    with np.errstate(all="ignore"):
        projection = projected(ScaledNlp(nlp), x, None, FEASIBILITY_TOLERANCE)
    return projection.point.x if projection else x


def newton_step_size(nlp: Nlp, x: Array) -> float:
    """Return the greatest change that the Newton step at x makes to a positive state, in that state's own units.

    It tells how far x is from satisfying the dynamics, and is infinite where they do not determine the states.
    """
    try:
        change = _factors_at(nlp, x).solve(nlp.program.constraints(x)[: nlp.structure.state_count])
    except RuntimeError:
        return np.inf
    return float(np.abs(change[nlp.structure.positive]).max())


def _factors_at(nlp: Nlp, x: Array) -> StageFactors:
    return StageFactors(nlp.program.jacobian(x), nlp.structure.stages, nlp.structure.state_count)
