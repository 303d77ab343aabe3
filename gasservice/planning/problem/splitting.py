"""Splitting each point's request into tranches.

From the bottom up, a request is firm or committed gas, reserved gas, interruptible gas, and gas above the contract
quantity. Each is the flow between two *levels*. A bid may add gas above the request. A delivery that keeps taking more
than it is granted has all its interruptible gas in the top class.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from gasservice.network import Delivery, Receipt, Series, SeriesKey, SeriesKind, Storage, Transfer
from gasservice.network.bids import bid_at, laid_over
from gasservice.network.components import Point
from gasservice.network.series import greater
from gasservice.planning.problem.cut_costs import Layer, by_entitlement, by_price, by_weight, evenly
from gasservice.planning.problem.tranches import PriorityClass, Tranche, TrancheKey, request_key
from gasservice.planning.settings import AllocationRule

if TYPE_CHECKING:
    from gasservice.planning.problem.definition import PlanningProblem

_NO_FLOW_KG_PER_S = 1e-9  # what rounding leaves between two levels that are the same


def request_of(problem: "PlanningProblem", key: SeriesKey) -> Series:
    """Return an input before any cut. For a delivery that is what it desires, as far as its owner has accepted that.

    A bid may have won more than that, which stays for as long as it is committed, or is its owner's share.
    """
    series = problem.forecast.series
    accepted = series[request_key(key)]
    turn = problem.turn
    if key.kind is not SeriesKind.DELIVERY or not (key.id in turn.waiting or bid_at(problem.forecast.bids, key.id)):
        return accepted
    request = series[key] if key.id in turn.waiting else series[key].minimum(accepted)
    for won in (problem.commitments.grants.get(key), None if key.id in turn.bidder else turn.shares.get(key)):
        if won:
            request = greater(request, request.spliced(won).minimum(accepted))
    return request


def tranches_of(problem: "PlanningProblem") -> Iterator[Tranche]:
    """Yield every point's tranches, cheapest first. A storage has none, as the planner decides its flow."""
    for index, point in enumerate(problem.mesh.points):
        key = SeriesKey.of(point)
        request = problem.schedule[key]
        if isinstance(point, Transfer):
            yield from _Request(problem, index, request.positive_part()).tranches()
            yield from _Request(problem, index, (-request).positive_part(), sign=-1).tranches()
        elif isinstance(point, Receipt) and point.dispatchable:
            least = Series.constant(max(point.min_flow_kg_per_s, 0.0), problem.start_s, problem.end_s)
            yield from _Request(problem, index, problem.availability.restricted(key, least)).tranches()
        elif not isinstance(point, Storage):
            yield from _Request(problem, index, request).tranches()


def additions_of(problem: "PlanningProblem") -> Iterator[Tranche]:
    """Yield the gas that bids may add above their requests, within the contract quantities, as cuts that raise."""
    for index, point in enumerate(problem.mesh.points):
        if isinstance(point, Delivery) and not point.firm and bid_at(problem.valuation.bids, point.id):
            key = SeriesKey.of(point)
            if key not in problem.experience.overrunning:
                yield from _Request(problem, index, problem.schedule[key]).addition()


@dataclass(frozen=True, eq=False)
class _Request:
    """One point's flow in one direction, which is never negative."""

    problem: "PlanningProblem"
    index: int
    flow: Series
    sign: int = 1

    def tranches(self) -> Iterator[Tranche]:
        """Yield the tranches that hold any gas, from the top down."""
        problem = self.problem
        contracted = self._within_contract(self.flow)
        promised = self._promised(contracted)
        reserved = self._reserved(promised, contracted)
        is_overrunning = self._key in problem.experience.overrunning
        if (is_overrunning or contracted is not self.flow) and isinstance(self._point, Delivery):
            floor = reserved if is_overrunning else greater(contracted, reserved)
            yield from self._numbered(PriorityClass.OVERRUN, *by_entitlement(self._point, floor, self.flow))
        if not self._is_firm and not is_overrunning:
            yield from self._numbered(PriorityClass.INTERRUPTIBLE, *self._interruptible(reserved, contracted))
        if reserved is not promised:
            yield from self._numbered(PriorityClass.RESERVED, evenly((reserved - promised).positive_part(), 1.0))
        if self._is_firm:
            yield from self._numbered(PriorityClass.FIRM, *self._shared(self._level(0.0), promised))
        elif self._key in problem.commitments.grants:
            yield from self._numbered(PriorityClass.COMMITTED, by_weight(promised, self._weight, self._level(0.0)))

    def addition(self) -> Iterator[Tranche]:
        """Yield the gas that a bid may add, if there is any."""
        usable = self._within_contract(self.problem.forecast.series[request_key(self._key)])
        amount = (usable - self.flow).positive_part() + self._bid_edges
        if amount.values.max() > _NO_FLOW_KG_PER_S:
            cost = evenly(amount, self.problem.valuation.least_per_kg).cost
            yield Tranche(TrancheKey(self.index, PriorityClass.INTERRUPTIBLE, -1), amount, amount, cost)

    def _promised(self, contracted: Series) -> Series:
        """Return the level of firm gas, or of committed gas. Nothing is promised beyond the horizon."""
        problem = self.problem
        if self._is_firm:
            if problem.horizon_end_s >= problem.end_s:
                return contracted
            return self._level(0.0).spliced(contracted.over(problem.start_s, problem.horizon_end_s))
        if isinstance(self._point, Delivery) and (granted := problem.commitments.grants.get(self._key)):
            accepted = problem.forecast.series[request_key(self._key)]
            return self._level(0.0).spliced(granted.minimum(accepted).minimum(contracted))
        return self._level(0.0)

    def _reserved(self, promised: Series, contracted: Series) -> Series:
        """Return the level of what no bid and no interruptible request may take."""
        reserved = contracted if self._is_firm else promised
        share = self.problem.turn.shares.get(self._key)
        if share is None or self.problem.valuation.counts(self._point) or (self._is_firm and contracted is self.flow):
            return reserved
        own_way = (share if self.sign > 0 else -share).positive_part()
        return greater(reserved, self.flow.spliced(own_way).minimum(self.flow))

    def _interruptible(self, floor: Series, top: Series) -> Iterator[Layer]:
        valuation = self.problem.valuation
        amount = (top - floor).positive_part()
        if valuation.counts(self._point):
            yield by_price(amount + self._bid_edges, valuation.cost_of_cut(self._point), self._let_go)
        elif valuation.decides:  # what the bidder leaves is free for the others
            yield evenly(amount, valuation.least_per_kg)
        else:
            yield from self._shared(floor, top)

    def _shared(self, floor: Series, top: Series) -> Iterator[Layer]:
        """Yield the flow between two levels, at the cost that shares a shortage where money has no say."""
        if isinstance(self._point, Delivery) and self.problem.settings.allocation == AllocationRule.ENTITLEMENT:
            yield from by_entitlement(self._point, floor, top)
        else:
            yield by_weight(top - floor, self._weight, self._let_go)

    def _numbered(self, priority: PriorityClass, *layers: Layer) -> Iterator[Tranche]:
        request = self.flow + self._bid_edges if self.problem.valuation.bids else self.flow
        for number, (amount, cost) in enumerate(layers):
            if amount.values.max() > _NO_FLOW_KG_PER_S:
                yield Tranche(TrancheKey(self.index, priority, self.sign, number), amount, request, cost)

    def _within_contract(self, flow: Series) -> Series:
        quantity = self._point.contract_quantity_kg_per_s if isinstance(self._point, Delivery) else math.inf
        return flow if flow.values.max() <= quantity else flow.minimum(self._level(quantity))

    @property
    def _let_go(self) -> Series:
        """The gas within a delivery's contract that is desired and not accepted. Cuts are measured from above it."""
        desired = self.problem.forecast.series[self._key]
        if not isinstance(self._point, Delivery) or desired is self.flow:
            return self._level(0.0)
        return (self._within_contract(desired) - self._within_contract(self.flow)).positive_part()

    @cached_property
    def _bid_edges(self) -> Series:
        """Zero, with a jump at both ends of each period of the point's bid, so that its cuts can step there."""
        bid = bid_at(self.problem.valuation.bids, self._point.id) if isinstance(self._point, Delivery) else None
        periods = bid.periods if bid else ()
        return laid_over(self._level(0.0), periods, [0.0] * len(periods))

    @property
    def _weight(self) -> Series:
        if isinstance(self._point, Delivery) and self.problem.settings.allocation != AllocationRule.ENTITLEMENT:
            return self.problem.forecast.series[SeriesKey(SeriesKind.WEIGHT, self._point.id)]
        return self._level(1.0)

    @property
    def _point(self) -> Point:
        return self.problem.mesh.points[self.index]

    @property
    def _key(self) -> SeriesKey:
        return SeriesKey.of(self._point)

    @property
    def _is_firm(self) -> bool:
        return self._point.firm if isinstance(self._point, Delivery | Transfer) else True

    def _level(self, value: float) -> Series:
        return Series.constant(value, self.problem.start_s, self.problem.end_s)
