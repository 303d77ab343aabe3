"""Tranches: the parts of a request for gas, each with its place in the order of giving way and its cost of a cut."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from gasservice.network import Series, SeriesKey, SeriesKind


class PriorityClass(IntEnum):
    """What is cut in a shortage, from first to last. Only after all of these does a limit give way."""

    OVERRUN = 0  # gas above a contract quantity, and the interruptible gas of a delivery that overruns its grant
    INTERRUPTIBLE = 1
    RESERVED = 2  # other shippers' shares while a bid moves its owner's gas, and firm gas beyond the horizon
    COMMITTED = 3
    FIRM = 4


PROMISED = (PriorityClass.FIRM, PriorityClass.COMMITTED)  # the classes whose cuts raise an alarm


class TrancheKey(NamedTuple):
    """Identifies a tranche from one plan to the next."""

    point: int  # its place in `Mesh.points`
    priority: PriorityClass
    sign: int = 1  # −1 if a cut raises the point's flow: where a transfer flows in, and for gas that a bid adds
    layer: int = 0  # within its class. The lowest is cut first


class CutCost(NamedTuple):
    """What the next kilogram cut costs within a class: `weight`·(1 + (`forgone` + cut) / `doubling_kg_per_s`).

    `forgone` is the flow that counts as cut already, such as what the owner has let go.
    """

    weight: Series
    forgone: Series
    doubling_kg_per_s: float


@dataclass(frozen=True, eq=False)
class Tranche:
    """A part of one point's request that is in one priority class.

    Attributes:
        key: The point and the class.
        amount: The tranche's flow, in kg/s, which is never negative.
        request: The whole request, of which `amount` is part.
        cost: The cost of a cut.
    """

    key: TrancheKey
    amount: Series
    request: Series
    cost: CutCost


@dataclass(frozen=True, eq=False)
class Commitments:
    """The gas that an earlier plan has promised.

    Attributes:
        grants: Each point's grant, from the new plan's start until the promise lapses.
        edges_s: The element edges on which any cuts were made. Such grants lie on a limit, and on coarser elements a
            sliver of them would seem not to fit.
    """

    grants: Mapping[SeriesKey, Series] = field(default_factory=dict)
    edges_s: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Turn:
    """One step of sharing a shortage where bids do not compete. `planning.turns` takes them in order.

    Attributes:
        bidder: The deliveries whose gas is moved to where it is worth most. With none, the shortage is being shared.
        waiting: The deliveries whose turn is to come. Until then they ask for all that they desire, as what their
            owners have accepted is what a turn made of their shares.
        shares: The flow that each point has been granted so far, which the bidder must leave to the others.
    """

    bidder: frozenset[str] = frozenset()
    waiting: frozenset[str] = frozenset()
    shares: Mapping[SeriesKey, Series] = field(default_factory=dict)


def request_key(key: SeriesKey) -> SeriesKey:
    """Return the series that bounds a point's flow. For a delivery, that is what its owner has accepted."""
    return SeriesKey(SeriesKind.ACCEPTED, key.id) if key.kind is SeriesKind.DELIVERY else key
