"""Requests for gas, split into tranches by the order in which they are cut."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from gasservice.network import Delivery, Receipt, Series, SeriesKey, SeriesKind, SeriesSet, Storage, Transfer
from gasservice.physics.availability import Availability


class PriorityClass(IntEnum):
    """What is cut in a shortage, from first to last. Only after all of these does a limit give way."""

    INTERRUPTIBLE = 0
    COMMITTED = 1
    FIRM = 2


class TrancheKey(NamedTuple):
    """Identifies a tranche from one plan to the next."""

    point: int  # its place in `Mesh.points`
    priority: PriorityClass
    sign: int = 1  # −1 for the part of a transfer that flows into the network


@dataclass(frozen=True, eq=False)
class Tranche:
    """The part of one point's request that is in one priority class.

    Attributes:
        key: The point and the class.
        amount: The tranche's flow, in kg/s, which is never negative.
        request: The whole request, of which `amount` is part.
        weight: The weight c(t) of a cut.
    """

    key: TrancheKey
    amount: Series
    request: Series
    weight: Series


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


def request_key(key: SeriesKey) -> SeriesKey:
    """Return the series that the planner serves at a point. For a delivery, that is what its owner has accepted."""
    return SeriesKey(SeriesKind.ACCEPTED, key.id) if key.kind is SeriesKind.DELIVERY else key


def tranches_of(availability: Availability, forecast: SeriesSet, commitments: Commitments) -> Iterator[Tranche]:
    """Yield the tranches of a complete forecast. A storage has none, as the planner decides its flow."""
    span = (forecast.start.timestamp(), forecast.end.timestamp())
    unweighted = Series.constant(1.0, *span)
    for index, point in enumerate(availability.mesh.points):
        key = SeriesKey.of(point)
        request = forecast.series[request_key(key)]
        weight = forecast.series[SeriesKey(SeriesKind.WEIGHT, point.id)] if isinstance(point, Delivery) else unweighted
        is_interruptible = isinstance(point, Delivery | Transfer) and not point.firm
        own = TrancheKey(index, PriorityClass.INTERRUPTIBLE if is_interruptible else PriorityClass.FIRM)
        if isinstance(point, Transfer):
            yield Tranche(own, request.positive_part(), request, weight)
            yield Tranche(own._replace(sign=-1), (-request).positive_part(), request, weight)
        elif isinstance(point, Receipt) and point.dispatchable:
            least = availability.restricted(key, Series.constant(max(point.min_flow_kg_per_s, 0.0), *span))
            yield Tranche(own, least, least, weight)
        elif is_interruptible and key in commitments.grants:
            committed = Series.constant(0.0, *span).spliced(commitments.grants[key].minimum(request))
            yield Tranche(TrancheKey(index, PriorityClass.COMMITTED), committed, request, weight)
            yield Tranche(own, request - committed, request, weight)
        elif not isinstance(point, Storage):
            yield Tranche(own, request, request, weight)
