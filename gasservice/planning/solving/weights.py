"""The weights with which the priority classes and the limits enter one solve's objective."""

import numpy as np

from gasservice.planning.collocation.terms import Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.objective import cheapest_cut_weight
from gasservice.planning.problem.tranches import PriorityClass

# Multiples of the highest marginal cost of a cut in the classes below. Weights that were all far apart would span more
# than a solver can tell apart, so only the class that is being settled is.
_SETTLING_MARKUP = 300.0
_MARKUP = 2.0
# A violation of one tolerance frees about a hundredth of the solver's unit of flow. So at this multiple of the dearest
# cut, a limit that cuts can hold is passed by a negligible share of a tolerance.
_VIOLATION_MARKUP = 5.0
# Once dearer gas is cut, a plan that holds matters more than the last of the energy. Each sharp turn of a control sets
# off waves that the elements cannot follow, so this is a hundred times the usual smoothing.
_SETTLED_SMOOTHING = 10.0


def weights_for(program: Transcription, settling: PriorityClass) -> Weights:
    """Return weights that put one class far above those below it. Those above it are settled, and cost nothing."""
    multiples = dict.fromkeys(PriorityClass, 0.0)
    dearest = 1.0
    for priority in PriorityClass:
        depth = _highest_marginal_cost(program, priority)
        if priority <= settling and depth:
            markup = _SETTLING_MARKUP if priority is settling else _MARKUP
            multiples[priority] = markup * dearest if any(multiples.values()) else 1.0
            dearest = multiples[priority] * depth
    if settling is not PriorityClass.FIRM:  # the limits at which the dearer cuts were settled are worth more than this
        dearest *= _SETTLING_MARKUP
    cheapest = cheapest_cut_weight(program.scaling)
    return Weights(
        cuts={priority: cheapest * multiple for priority, multiple in multiples.items()},
        violation=_VIOLATION_MARKUP * cheapest * dearest * program.hours.max(),
        smoothing=0.0 if settling is PriorityClass.FIRM else _SETTLED_SMOOTHING,
    )


def _highest_marginal_cost(program: Transcription, priority: PriorityClass) -> float:
    """Return the most that its weight and its depth can make a cut's last kilogram cost, as a multiple of the least.

    It is zero for a class that has nothing to cut.
    """
    costs = [
        float(np.max(cost.first + cost.slope * basis.greatest.max()))
        for basis, cost in zip(program.cut_bases, program.marginal_costs, strict=True)
        if basis.tranche.key.priority is priority and basis.greatest.size
    ]
    if costs and priority is PriorityClass.INTERRUPTIBLE:
        return max(costs) + float(program.bid_basis.steepest.max(initial=0)) / program.least_weights[priority]
    return max(costs, default=0.0)
