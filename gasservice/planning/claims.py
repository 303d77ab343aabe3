"""Requests for gas, ranked by the order in which they are cut, and the ways in which each may be cut."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.network import Delivery, Receipt, Series, SeriesKey, SeriesKind, SeriesSet, Storage, Transfer
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.availability import availability_of
from gasservice.planning.elements import Elements, Pieces


class Rank(IntEnum):
    """What gives way in a shortage, first to last."""

    INTERRUPTIBLE = 0
    COMMITTED = 1
    FIRM = 2
    LIMIT = 3


class ClaimKey(NamedTuple):
    point: int  # its place in Mesh.points
    rank: Rank
    sign: int = 1  # −1 for the part of a transfer that flows into the network


@dataclass(frozen=True, eq=False)
class Claim:
    """All or part of what one point requests."""

    key: ClaimKey
    amount: Series
    request: Series  # the whole of which `amount` is part
    weight: Series


def request_key(key: SeriesKey) -> SeriesKey:
    """The series that the planner serves at a point: for a delivery, what its owner has accepted."""
    return SeriesKey(SeriesKind.ACCEPTED, key.id) if key.kind is SeriesKind.DELIVERY else key


def claims_of(mesh: Mesh, forecast: SeriesSet, commitments: Mapping[SeriesKey, Series]) -> Iterator[Claim]:
    """The claims of a complete forecast. Each commitment is a grant, from the forecast's start until it lapses."""
    start, end = forecast.start.timestamp(), forecast.end.timestamp()
    even = Series.constant(1.0, start, end)
    for index, point in enumerate(mesh.points):
        key = SeriesKey.of(point)
        request = forecast.series[request_key(key)]
        weight = (
            forecast.series.get(SeriesKey(SeriesKind.WEIGHT, point.id), even) if isinstance(point, Delivery) else even
        )
        rank = Rank.INTERRUPTIBLE if isinstance(point, Delivery | Transfer) and not point.firm else Rank.FIRM
        if isinstance(point, Transfer):
            yield Claim(ClaimKey(index, rank), request.positive_part(), request, weight)
            yield Claim(ClaimKey(index, rank, -1), (-request).positive_part(), request, weight)
        elif isinstance(point, Receipt) and point.dispatchable:
            least = availability_of(mesh, forecast.outages).restricted(
                key, Series.constant(point.min_flow_kg_per_s, start, end)
            )
            yield Claim(ClaimKey(index, rank), least, least, weight)
        elif rank is Rank.INTERRUPTIBLE and key in commitments:
            committed = Series.constant(0.0, start, end).spliced(commitments[key].minimum(request))
            yield Claim(ClaimKey(index, Rank.COMMITTED), committed, request, weight)
            yield Claim(ClaimKey(index, rank), request - committed, request, weight)
        elif not isinstance(point, Storage):
            yield Claim(ClaimKey(index, rank), request, request, weight)


@dataclass(frozen=True, eq=False)
class CutShape:
    """The cuts that one claim can take, as a linear function of unknowns in kg/s.

    A cut is a share of the claim, and the share is a control. So a grant stays between zero and the request, however
    finely that varies. Where the request is held in steps the share is too, as a dispatcher can use only the least
    flow of a period.
    """

    claim: Claim
    pieces: Pieces
    sampled: sp.csr_matrix  # from the unknowns to the cut at the ends of the pieces
    greatest: Array  # each unknown's value when the claim is cut whole
    times: Array  # about when each unknown acts

    @classmethod
    def of(cls, claim: Claim, elements: Elements, tolerance_kg_per_s: float, *, may_jump: bool = False) -> "CutShape":
        """If it `may_jump`, it may at every edge, and otherwise only where the claim does."""
        held = claim.request.is_held(elements.edges[:-1], elements.edges[1:])
        broken = held | np.roll(held, 1) | np.isin(elements.edges[:-1], claim.amount.jumps) | may_jump
        knots = elements.knots(broken=broken, held=held & (elements.control_degree == 1))
        pieces = elements.pieces(claim.amount, for_controls=True)
        columns, per_share = knots.numbers[pieces.owners], pieces.control_basis * pieces.sample(claim.amount)[:, None]
        is_one = columns[:, 0] == columns[:, -1]  # as in a held element, whose ends are one unknown
        per_share[is_one, 0] += per_share[is_one, -1]
        per_share[is_one, -1] = 0
        greatest = np.zeros(knots.count)
        np.maximum.at(greatest, columns, np.abs(per_share))
        used = greatest > tolerance_kg_per_s
        rows, within = np.nonzero(used[columns] * per_share)
        own = columns[rows, within]
        entries = per_share[rows, within] / greatest[own], (rows, np.cumsum(used)[own] - 1)
        sampled = sp.csr_matrix(entries, (len(columns), used.sum()))
        return cls(claim, pieces, sampled, greatest[used], knots.times[used])

    @property
    def at_nodes(self) -> sp.csr_matrix:
        return self.pieces.projection @ self.sampled

    def cut(self, unknowns: Array) -> Series:
        return self.pieces.series(np.clip(self.sampled @ unknowns, 0, self.pieces.sample(self.claim.amount)))
