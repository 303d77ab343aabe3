"""Cutting in the right order: interruptible gas, then committed gas, then firm gas.

One program prices all cuts at once, each rank above the one before. Mostly its solution cuts nothing or only
interruptible gas, and then it is exact, as nothing dearer was used. No finite price can keep ranks in order in every
network, though. So when a dearer rank is used, the ranks are settled one at a time, dearest first.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasservice.nlp import Failure, Iterate, Nlp
from gasservice.numerics.arrays import Array
from gasservice.planning.claims import Rank
from gasservice.planning.transcription import Prices, Transcription
from gasservice.planning.translation import task_of
from gasservice.planning.units import LINEAR_CUT_KG_PER_S
from gasservice.verification.limit_table import OUTWARD

_RANK_MARKUP = 2.0  # over the dearest kilogram of an interruptible cut, for each rank above it
_PROTECTED = (Rank.FIRM, Rank.COMMITTED)
# Tolerances by which limits are eased once a rank is settled, or they would leave the next rank a single point.
_SETTLED_HEADROOM = 0.05
_NEGLIGIBLE_PRICE = 1e-4  # keeps what is not being settled from wandering without bound


@dataclass(frozen=True)
class Ordering:
    program: Transcription
    solver: Callable[[Nlp, Iterate, bool], Iterate | Failure]
    bounds: Array
    progress: Callable[[str], None]
    rationed: bool = False

    def settle(self, start: Iterate, *, warm: bool) -> Iterate | Failure:
        program, bounds = self.program, self.bounds
        allowed, together = cut_range(program), replace(blended_prices(program), rationed=self.rationed)
        best = self.solver(task_of(program, bounds, allowed, together), start, warm)
        if isinstance(best, Failure) or not any(self._cuts(best, rank).any() for rank in _PROTECTED):
            return best
        blended = best
        for rank in _PROTECTED:
            if self._cuts(best, rank).any():
                self.progress(f"Finding the least {rank.name.lower()} gas that must be cut")
                prices = replace(prices_of(program, rank), rationed=self.rationed)
                scale = prices.linear[rank] / together.linear[rank]
                start = Iterate(best.x, scale * blended.bound_multipliers, scale * blended.constraint_multipliers)
                least = self.solver(task_of(program, bounds, allowed, prices), start, True)
                best = least if isinstance(least, Iterate) else best
                bounds = admitting(program, best, bounds, _SETTLED_HEADROOM)
            allowed[:, program.cut_ranks == rank] = self._cuts(best, rank)
        final = self.solver(task_of(program, bounds, allowed, together), replace(blended, x=best.x), True)
        # Only the first program priced every cut, so its multipliers are the ones that explain them.
        return replace(blended, x=(final if isinstance(final, Iterate) else best).x)

    def _cuts(self, iterate: Iterate, rank: Rank) -> Array:
        """Those of one rank, and zero where they are within the tolerance."""
        program = self.program
        cuts = program.variables.split(iterate.x)["cuts"][program.cut_ranks == rank]
        return np.where(cuts * program.units.flow_kg_per_s < program.problem.settings.cut_tolerance_kg_per_s, 0, cuts)


def cut_range(program: Transcription) -> Array:
    """[low or high, cut]"""
    return np.outer([0, 1], program.greatest_cuts)


def admitting(program: Transcription, iterate: Iterate, bounds: Array, headroom: float) -> Array:
    """Bounds moved out wherever that leaves this point less room, in tolerances."""
    table, states = program.problem.limits, program.variables.split(iterate.x)["states"] * program.units.unknowns
    reached = OUTWARD * table.quantities(states)[:, None, :] + headroom * table.tolerances
    admitting: Array = OUTWARD * np.maximum(OUTWARD * bounds, reached)
    return admitting


def _dearest(program: Transcription, rank: Rank) -> float:
    """What weights and depth can make of a kilogram's price in this rank, as a multiple of the least."""
    return max(
        (
            float(weights.max() * (1 + 2 * shape.greatest.max(initial=0) / LINEAR_CUT_KG_PER_S))
            for shape, weights in zip(program.shapes, program.weights, strict=True)
            if shape.claim.key.rank is rank
        ),
        default=1.0,
    )


def blended_prices(program: Transcription) -> Prices:
    markup = _RANK_MARKUP * _dearest(program, Rank.INTERRUPTIBLE)
    return _prices(program, [1.0, *(markup * rank for rank in list(Rank)[1:])], operation=1.0)


def prices_of(program: Transcription, rank: Rank) -> Prices:
    """Prices at which one rank alone matters. The rest keep their proportions, so that the plan stays where it was."""
    others = _NEGLIGIBLE_PRICE / max(_dearest(program, other) for other in Rank if other is not rank)
    multiples = [1.0 if other is rank else others for other in Rank]
    return _prices(program, multiples, operation=1.0 if rank is Rank.LIMIT else others)


def _prices(program: Transcription, multiples: Sequence[float], operation: float) -> Prices:
    linear = tuple(program.units.cut_price * multiple for multiple in multiples)
    per_kg_per_s = program.units.flow_kg_per_s / LINEAR_CUT_KG_PER_S
    return Prices(linear, tuple(price * per_kg_per_s for price in linear), operation)
