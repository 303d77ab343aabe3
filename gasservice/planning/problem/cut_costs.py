"""What a cut costs under each way of sharing a shortage."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gasservice.network import Delivery, Series, SeriesKind
from gasservice.network.series_set import value_range
from gasservice.planning.problem.tranches import CutCost

# The paper's cut², and 1 kg/s times the cut. Without that, a small cut always saves more energy than it costs.
_MLS_DOUBLING_KG_PER_S = 0.5
# Equal prices would leave a split undecided. So a price rises by this share from the first kg cut to the last.
PRICE_SPREAD = 0.01
# The layers' edges, in contract quantities. Each doubles the last, so a cost that is straight in each follows 1/flow.
_LAYER_EDGES = 2.0 ** np.arange(-5, 3)
_LEAST_ENTITLEMENT_KG_PER_S = 0.01


class Layer(NamedTuple):
    """A flow that may be cut, and what that costs."""

    amount: Series
    cost: CutCost


def by_weight(amount: Series, weight: Series, forgone: Series) -> Layer:
    """Return the paper's cost (18), which shares a shortage by equal weighted cuts from the desired flows."""
    return Layer(amount, CutCost(weight, forgone, _MLS_DOUBLING_KG_PER_S))


def by_price(amount: Series, price: Series, forgone: Series) -> Layer:
    """Return a cost that is all but the same for every kilogram. Equal prices share a cut by their desired flows."""
    first = Series(price.times, price.values * (1 - PRICE_SPREAD / 2))
    return Layer(amount, CutCost(first, forgone, float((amount + forgone).values.max()) / PRICE_SPREAD))


def evenly(amount: Series, weight: float) -> Layer:
    """Return a cost that only doubles over the whole flow, and so leaves the dearer classes' weights within reach."""
    return Layer(amount, CutCost(_level(weight, amount), _level(0.0, amount), float(amount.values.max())))


def by_entitlement(delivery: Delivery, floor: Series, top: Series) -> Iterator[Layer]:
    """Yield the layers of the flow between two levels, from the top down.

    A kilogram costs Q/g at the grant g, for the contract quantity Q. That is proportional fairness: deliveries behind
    one limit share its capacity in proportion to their Q. What is asked for has no part in it.
    """
    quantity = delivery.contract_quantity_kg_per_s
    entitlement = max(
        quantity if np.isfinite(quantity) else delivery.nominal_flow_kg_per_s, _LEAST_ENTITLEMENT_KG_PER_S
    )
    _, greatest = value_range(SeriesKind.DELIVERY)
    edges = [0.0, *(entitlement * _LAYER_EDGES), greatest + entitlement * _LAYER_EDGES[-1]]
    weights = 1 / np.r_[_LAYER_EDGES, 2 * _LAYER_EDGES[-1]]
    for (low, high), weight in reversed(list(zip(pairwise(edges), weights.tolist(), strict=True))):
        reached = top.minimum(_level(high, top))
        is_in_reach = low < top.values.max() and high > floor.values.min()
        below = (floor - _level(low, top)).positive_part() + _level(low, top)
        amount = (reached - below).positive_part() if is_in_reach else _level(0.0, top)
        forgone = (_level(high, top) - reached).minimum(_level(high - low, top))
        yield Layer(amount, CutCost(_level(weight, top), forgone, high - low))


def _level(value: float, like: Series) -> Series:
    return Series.constant(value, like.start, like.end)
