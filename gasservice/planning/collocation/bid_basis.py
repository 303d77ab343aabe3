"""Bids on a time grid: each period's loss, and the planes that bound it from below.

A *loss* is how far an owner's cost is above the least that it could have in that period. Only interruptible gas moves
it, so a bid has no say in which committed or firm gas is cut.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gasservice.network import Bid, SeriesKey, SeriesKind
from gasservice.numerics.arrays import Array, Indices
from gasservice.planning.collocation.cut_basis import CutBasis
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass

_NO_LOSS_KG_PER_S = 1e-6  # a plane that rises above the least cost by less than this much of its gas is left out


@dataclass(frozen=True, eq=False)
class BidBasis:
    """The planes of all bids, as  loss[period]·greatest[period] ≥ on_cuts·cuts + offsets.

    Cuts are in kg/s, a loss is a share of the greatest, and the rest is in money per second.

    Attributes:
        greatest: Each period's loss with all of its interruptible gas cut.
        seconds: Each period's length.
        periods: The period of each plane.
        on_cuts: The matrix from all the cut variables to the rise in each plane.
        offsets: Each plane's height with no cut and no addition.
        steepest: Each plane's highest value of a kilogram.
    """

    greatest: Array
    seconds: Array
    periods: Indices
    on_cuts: sp.csr_matrix
    offsets: Array
    steepest: Array

    @classmethod
    def of(cls, problem: PlanningProblem, bases: Sequence[CutBasis]) -> "BidBasis":
        """Build the planes of the bids that have a say in a problem, given the bases of all its cuts."""
        parts = [_one_bid(problem, bid, bases) for bid in problem.valuation.bids if bid.periods]
        firsts = np.cumsum([0, *(len(part.greatest) for part in parts)])[:-1]
        count = sum(len(basis.greatest) for basis in bases)
        return cls(
            greatest=np.concatenate([[], *(part.greatest for part in parts)]),
            seconds=np.concatenate([[], *(part.seconds for part in parts)]),
            periods=np.concatenate(
                [np.zeros(0, np.intp), *(part.periods + first for part, first in zip(parts, firsts, strict=True))]
            ),
            on_cuts=sp.vstack([sp.csr_matrix((0, count)), *(part.on_cuts for part in parts)], "csr"),
            offsets=np.concatenate([[], *(part.offsets for part in parts)]),
            steepest=np.concatenate([[], *(part.steepest for part in parts)]),
        )

    def losses(self, cuts_kg_per_s: Array) -> Array:
        """Return each period's loss at these values of the cut variables."""
        losses = np.zeros(len(self.greatest))
        np.maximum.at(losses, self.periods, (self.on_cuts @ cuts_kg_per_s + self.offsets) / self.greatest[self.periods])
        return losses


def _one_bid(problem: PlanningProblem, bid: Bid, bases: Sequence[CutBasis]) -> BidBasis:
    """Return one bid's planes, without those that no flows can lift above the least cost."""
    spans = np.array([(period.start.timestamp(), period.end.timestamp()) for period in bid.periods])
    periods = np.repeat(np.arange(len(spans)), [len(period.planes) for period in bid.periods])
    values = np.array([plane.values_per_kg for period in bid.periods for plane in period.planes])
    heights = np.array([plane.constant_per_s for period in bid.periods for plane in period.planes], float)
    whole = np.concatenate([[], *(basis.greatest for basis in bases)])
    on_cuts = sp.csr_matrix((len(periods), len(whole)))
    for column, delivery_id in enumerate(bid.delivery_ids):
        heights -= values[:, column] * _mean_requests(problem, delivery_id, spans)[periods]
        means = sp.hstack([sp.csr_matrix((len(spans), 0)), *_mean_cuts(problem, delivery_id, spans, bases)], "csr")
        on_cuts += sp.diags(values[:, column]) @ means[periods]

    least = np.full(len(spans), -np.inf)
    np.maximum.at(least, periods, heights + on_cuts.minimum(0) @ whole)
    offsets = heights - least[periods]
    highest = offsets + on_cuts.maximum(0) @ whole
    steepest = values.max(axis=1)
    is_kept = highest > _NO_LOSS_KG_PER_S * steepest
    used, renumbered = np.unique(periods[is_kept], return_inverse=True)
    greatest = np.zeros(len(used))
    np.maximum.at(greatest, renumbered, highest[is_kept])
    seconds = spans[used, 1] - spans[used, 0]
    return BidBasis(greatest, seconds, renumbered, on_cuts[is_kept], offsets[is_kept], steepest[is_kept])


def _mean_requests(problem: PlanningProblem, delivery_id: str, spans: Array) -> Array:
    """Return a delivery's mean request in each span, without any gas above its contract quantity."""
    key = SeriesKey(SeriesKind.DELIVERY, delivery_id)
    request = problem.schedule[key]
    for tranche in problem.tranches:
        if (
            tranche.key.priority is PriorityClass.OVERRUN
            and SeriesKey.of(problem.mesh.points[tranche.key.point]) == key
        ):
            request -= tranche.amount
    return np.array([request.over(start, end).integral() / (end - start) for start, end in spans])


def _mean_cuts(
    problem: PlanningProblem, delivery_id: str, spans: Array, bases: Sequence[CutBasis]
) -> Iterator[sp.csr_matrix]:
    """Yield, for each basis, the matrix from its variables to what they take from a delivery's flow in each span."""
    for basis in bases:
        key = basis.tranche.key
        is_own = SeriesKey.of(problem.mesh.points[key.point]) == (SeriesKind.DELIVERY, delivery_id)
        if is_own and key.priority is PriorityClass.INTERRUPTIBLE:
            yield key.sign * basis.means(spans)
        else:
            yield sp.csr_matrix((len(spans), len(basis.greatest)))
