"""The weights with which the priority classes and the limits enter one solve's objective."""

from collections.abc import Mapping

from gasservice.planning.collocation.terms import Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.objective import LINEAR_CUT_KG_PER_S, cut_weight
from gasservice.planning.problem.tranches import PriorityClass

_CLASS_MARKUP = 2.0  # over the highest marginal cost of an interruptible cut, for each class above it
_NEGLIGIBLE = 1e-4  # keeps what is not being minimised from wandering without bound


def blended_weights(program: Transcription, dearest: PriorityClass = PriorityClass.FIRM) -> Weights:
    """Return weights for all the classes at once, each above the one before. Those above `dearest` cost nothing."""
    markup = _CLASS_MARKUP * _highest_marginal_cost(program, PriorityClass.INTERRUPTIBLE)
    multiples = {PriorityClass.INTERRUPTIBLE: 1.0, PriorityClass.COMMITTED: markup, PriorityClass.FIRM: 2 * markup}
    return _weights(
        program, {one: multiple if one <= dearest else 0.0 for one, multiple in multiples.items()}, operation=1.0
    )


def weights_for_class(program: Transcription, priority: PriorityClass) -> Weights:
    """Return weights at which one class alone matters. The rest keep their proportions, so the plan stays put."""
    others = [other for other in PriorityClass if other is not priority]
    negligible = _NEGLIGIBLE / max(_highest_marginal_cost(program, other) for other in others)
    return _weights(program, {**dict.fromkeys(others, negligible), priority: 1.0}, operation=negligible)


def _weights(program: Transcription, multiples: Mapping[PriorityClass, float], operation: float) -> Weights:
    """A violation of one tolerance costs as much as an hour of the dearest cut at the solver's unit of flow.

    It frees about a hundredth of that gas, so a limit that cuts can hold is passed by a small share of a tolerance.
    """
    cuts = {priority: cut_weight(program.scaling, multiple) for priority, multiple in multiples.items()}
    dearest = max(cuts[priority].linear * _highest_marginal_cost(program, priority) for priority in PriorityClass)
    return Weights(cuts, operation, violation=dearest)


def _highest_marginal_cost(program: Transcription, priority: PriorityClass) -> float:
    """Return the most that its weight and its depth can make a cut's last kilogram cost, as a multiple of the least."""
    return max(
        (
            float(weights.max() * (1 + 2 * basis.greatest.max(initial=0) / LINEAR_CUT_KG_PER_S))
            for basis, weights in zip(program.cut_bases, program.tranche_weights, strict=True)
            if basis.tranche.key.priority is priority
        ),
        default=1.0,
    )
