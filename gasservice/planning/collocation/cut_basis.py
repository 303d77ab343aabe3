"""The cuts that a tranche can take on a time grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gasservice.network import Series
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array
from gasservice.planning.collocation.time_grid import LinearPieces, TimeGrid
from gasservice.planning.problem.tranches import Tranche


@dataclass(frozen=True, eq=False)
class CutBasis:
    """One tranche's cut, as a linear function of variables in kg/s.

    A cut is a share of the tranche, and the share is a control. So a grant stays between zero and the request, however
    finely that varies. Where the request is held in steps the share is too, as a dispatcher can use only the least
    flow of a period.

    Attributes:
        tranche: What is cut.
        pieces: The intervals on which the cut is straight.
        sampled: The matrix from the variables to the cut at the ends of the pieces.
        greatest: Each variable's value when the tranche is cut whole.
        times: About when each variable acts.
    """

    tranche: Tranche
    pieces: LinearPieces
    sampled: sp.csr_matrix
    greatest: Array
    times: Array

    @classmethod
    def of(
        cls,
        tranche: Tranche,
        grid: TimeGrid,
        tolerance_kg_per_s: float,
        *,
        may_jump: bool = False,
        by_the_hour: bool = False,
    ) -> "CutBasis":
        """Build a tranche's basis.

        Args:
            tranche: What is cut.
            grid: The elements.
            tolerance_kg_per_s: A variable that could cut no more than this is left out.
            may_jump: Whether the cut may jump at every edge, and not only where the tranche does.
            by_the_hour: Whether the cut changes within a step only on the hour, however finely repairs split it.
        """
        is_step = tranche.request.is_held(grid.edges[:-1], grid.edges[1:])
        jumps = is_step | np.roll(is_step, 1)
        if by_the_hour:
            is_same_hour = np.r_[False, np.diff(grid.middles // HOUR_S) == 0]
            jumps &= ~(is_step & np.roll(is_step, 1) & is_same_hour)
        jumps |= np.isin(grid.edges[:-1], tranche.amount.jumps) | may_jump
        knots = grid.knots(jumps=jumps, constant=is_step & (grid.control_degree == 1))
        pieces = grid.pieces(tranche.amount, for_controls=True)

        # Both are indexed [end of a piece, knot of its element].
        variables = knots.numbers[pieces.owners]
        cut_per_share = pieces.control_basis * pieces.sample(tranche.amount)[:, None]
        has_one_variable = variables[:, 0] == variables[:, -1]  # as in a constant element
        cut_per_share[has_one_variable, 0] += cut_per_share[has_one_variable, -1]
        cut_per_share[has_one_variable, -1] = 0

        greatest = np.zeros(knots.count)
        np.maximum.at(greatest, variables, np.abs(cut_per_share))
        is_used = greatest > tolerance_kg_per_s
        rows, knot = np.nonzero(is_used[variables] & (cut_per_share != 0))
        variable = variables[rows, knot]
        columns = np.cumsum(is_used)[variable] - 1
        entries = cut_per_share[rows, knot] / greatest[variable]
        sampled = sp.csr_matrix((entries, (rows, columns)), (len(variables), is_used.sum()))
        return cls(tranche, pieces, sampled, greatest[is_used], knots.times[is_used])

    @cached_property
    def collocated(self) -> sp.csr_matrix:
        """The matrix from the variables to the cut at the collocation points."""
        return self.pieces.projection @ self.sampled

    def means(self, spans: Array) -> sp.csr_matrix:
        """Return the matrix from the variables to the mean cut in each span. They are in order, and cut no piece."""
        starts, ends = self.pieces.times.reshape(-1, 2).T
        owners = np.maximum(spans[:, 0].searchsorted((starts + ends) / 2) - 1, 0)
        is_within = (starts >= spans[owners, 0]) & (ends <= spans[owners, 1])
        shares = is_within * (ends - starts) / (spans[owners, 1] - spans[owners, 0]) / 2
        samples = np.arange(len(self.pieces.times))
        averaging = sp.csr_matrix((shares.repeat(2), (owners.repeat(2), samples)), (len(spans), len(samples)))
        averaging.eliminate_zeros()
        return averaging @ self.sampled

    def cut(self, variables: Array) -> Series:
        """Return the cut that these values of the variables make."""
        return self.pieces.series(np.clip(self.sampled @ variables, 0, self.pieces.sample(self.tranche.amount)))
