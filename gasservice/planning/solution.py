"""What a solver returns: the collocated states and the controls, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasservice.network import Series
from gasservice.network.times import DAY_S
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.planning.claims import ClaimKey
from gasservice.planning.elements import Elements


@dataclass(frozen=True, eq=False)
class Solution:
    mesh: Mesh
    elements: Elements
    states: Array  # [node, unknown]
    controls: Mapping[int, Series]  # by input
    cuts: Mapping[ClaimKey, Series]  # for each claim that is cut
    bounds: Array  # [node, side, quantity]: the limits as they were imposed
    shadow_prices: Array  # [node, quantity]: the cost of a unit rise in each limited quantity, from its limits
    law_prices: Array  # [node, equation]: the solver's own multipliers, per second
    end_prices: Array  # the same, of the conditions at the end
    objective_j: float  # everything at its price, in joules of compression
    breaks_limits: bool = False
    overshoot: Array | None = None  # [node, side, quantity]: how much further out simulation went, in tolerances

    def within(self, times: Array) -> Array:
        """Times past the end, moved back by whole days: tomorrow is expected to look like today."""
        end = self.elements.edges[-1]
        moved: Array = times - np.maximum(np.ceil((times - end) / DAY_S), 0) * DAY_S
        return moved

    def resample(self, per_node: Array, elements: Elements) -> Array:
        """Values at this solution's nodes, interpolated to those of other elements."""
        middles = elements.middles[elements.owners]
        times = self.within(elements.times + np.sign(middles - elements.times) * 1e-3)  # each in its own element
        position = np.interp(times, self.elements.times, np.arange(len(per_node)))
        before = np.minimum(position.astype(int), len(per_node) - 2)
        share = (position - before).reshape(-1, *[1] * (per_node.ndim - 1))
        resampled: Array = (1 - share) * per_node[before] + share * per_node[before + 1]
        return resampled
