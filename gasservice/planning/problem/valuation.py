"""What interruptible gas is worth in money: by its owner's bid, by its price, or by default."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gasservice.network import Bid, Delivery, Series, SeriesKey, SeriesKind, Transfer
from gasservice.network.bids import bid_at, laid_over, periods_within
from gasservice.network.components import Point
from gasservice.planning.problem.tranches import PriorityClass, Tranche
from gasservice.planning.settings import AllocationRule, Mode

if TYPE_CHECKING:
    from gasservice.planning.problem.definition import PlanningProblem

_RANGE = 1e4  # from the least value to the highest. As with weights, a solver can still tell that many apart


@dataclass(frozen=True, eq=False)
class Valuation:
    """The part that money has in one problem."""

    problem: "PlanningProblem"

    @property
    def is_market(self) -> bool:
        """Whether every owner's values count."""
        return self.problem.settings.allocation == AllocationRule.MARKET

    @property
    def decides(self) -> bool:
        """Whether interruptible gas is cut by its value, as it is in a market and in a bidder's turn."""
        return self.is_market or bool(self.problem.turn.bidder)

    def counts(self, point: Point) -> bool:
        """Tell whether a point's own value has a say in its cuts."""
        return self.is_market or (isinstance(point, Delivery) and point.id in self.problem.turn.bidder)

    @cached_property
    def bids(self) -> list[Bid]:
        """The bids that have a say, with the periods that they have in the problem's span."""
        problem = self.problem
        if problem.settings.mode is Mode.ETC:
            return []
        heard = (bid for bid in problem.forecast.bids if self.is_market or problem.turn.bidder & {*bid.delivery_ids})
        ordered = sorted(heard, key=lambda bid: bid.delivery_ids)  # so that the order of arrival changes no plan
        return [Bid(bid.delivery_ids, tuple(periods_within(bid, problem.start_s, problem.end_s))) for bid in ordered]

    def is_bid_for(self, tranche: Tranche) -> bool:
        """Tell whether a bid moves a tranche. Its planes count mean flows, which its owner can use only if steady."""
        point = self.problem.mesh.points[tranche.key.point]
        is_covered = isinstance(point, Delivery) and bid_at(self.bids, point.id) is not None
        return is_covered and tranche.key.priority is PriorityClass.INTERRUPTIBLE

    def price(self, point: Point) -> Series:
        """Return the price that a point's owner names, or the default wherever it names none."""
        problem = self.problem
        if isinstance(point, Delivery):
            named = problem.forecast.series[SeriesKey(SeriesKind.PRICE, point.id)]
        else:
            own = point.price_per_kg if isinstance(point, Transfer) else 0.0
            named = Series.constant(own, problem.start_s, problem.end_s)
        return Series(named.times, np.where(named.values > 0, named.values, problem.settings.default_price_per_kg))

    def cost_of_cut(self, point: Point) -> Series:
        """Return what a kilogram cut costs by itself. Where a bid's planes add their cost, it is the least."""
        price = self.price(point)
        bid = bid_at(self.bids, point.id) if isinstance(point, Delivery) else None
        if bid:
            price = laid_over(price, bid.periods, [0.0] * len(bid.periods))
        return Series(price.times, np.maximum(price.values, self.least_per_kg))

    @cached_property
    def highest_bid_per_kg(self) -> float:
        """The highest value in any plane of the bids that have a say."""
        planes = (plane for bid in self.bids for period in bid.periods for plane in period.planes)
        return max((max(plane.values_per_kg) for plane in planes), default=0.0)

    @cached_property
    def least_per_kg(self) -> float:
        """The least that any cut costs, so that no bid can buy energy with one."""
        network = self.problem.mesh.network
        points: tuple[Delivery | Transfer, ...] = (*network.deliveries, *network.transfers)
        prices = [float(self.price(one).values.max()) for one in points if not one.firm and self.counts(one)]
        return max(self.highest_bid_per_kg, *prices, 0.0) / _RANGE
