"""A unit's running on one fuel, in a unit-commitment program: whether it does, and its output in each cost segment."""

from collections.abc import Sequence

import numpy as np

from powerlink.dispatch.linear import Expression, total
from powerlink.dispatch.milp import Milp
from powerlink.grid.units import Array, GeneratingUnit, UnitPrices

# Slopes that differ by less than this share are equal but for rounding.
_SLOPE_ROUNDING = 1e-9


class FuelMode:
    """The variables of one fuel, with each segment ≤ its width·u, which it adds to `milp` as it is made.

    Args:
        milp: The program to add to.
        unit: The unit.
        prices: Its prices in each period.
        hours: The length of a period.
        in_service: 1 in each period in which the unit is in service, and otherwise 0.
        on_backup: Whether this is its backup fuel.

    Attributes:
        on: 1 while the unit runs on this fuel.
        segments: The MW in each cost segment above its minimum.
        fuel_slopes: The fuel for each further MW in each segment, in W.
    """

    def __init__(
        self,
        milp: Milp,
        unit: GeneratingUnit,
        prices: Sequence[UnitPrices],
        hours: float,
        in_service: Array,
        *,
        on_backup: bool,
    ) -> None:
        self._milp = milp
        self._unit = unit
        self._widths = np.diff(unit.breakpoints_mw)
        self._fills_in_order = False
        self.fuel_slopes: Array = np.diff([unit.fuel_w(mw) for mw in unit.breakpoints_mw]) / self._widths
        costs_at = {
            each: [unit.cost_per_h(mw, each, on_backup=on_backup) for mw in unit.breakpoints_mw] for each in set(prices)
        }
        costs = hours * np.array([costs_at[each] for each in prices]).T  # by breakpoint and period
        least = 0.0 if unit.switchable else in_service
        self.on = milp.add_variables(least, in_service, cost=costs[0], binary=unit.switchable)
        cost_slopes = np.diff(costs, axis=0) / self._widths[:, None]
        self.segments = []
        for width, slopes in zip(self._widths.tolist(), cost_slopes, strict=True):
            self.segments.append(milp.add_variables(upper=width, cost=slopes))
            if unit.switchable:
                milp.add_constraints(self.segments[-1] - width * self.on, upper=0)
        is_fuel_priced = any(each.backup_per_mwh if on_backup else each.fuel_per_mwh for each in costs_at)
        if is_fuel_priced and _fall(cost_slopes):  # the unit's own cost is convex
            self._fill_in_order()

    def burned_w(self) -> Expression:
        """Return the fuel that it burns."""
        if _fall(self.fuel_slopes):
            self._fill_in_order()
        above_least = total(slope * each for slope, each in zip(self.fuel_slopes.tolist(), self.segments, strict=True))
        return self._unit.fuel_w(float(self._unit.breakpoints_mw[0])) * self.on + above_least

    def _fill_in_order(self) -> None:
        """Let a segment be used only once the one below is full.

        Where the heat rate improves with output, fuel would otherwise be saved by skipping the less efficient segments.
        """
        if self._fills_in_order:
            return
        self._fills_in_order = True
        widths = self._widths.tolist()
        for index in range(1, len(widths)):
            reached = self._milp.add_variables(upper=1, binary=True)
            self._milp.add_constraints(self.segments[index - 1] - widths[index - 1] * reached, lower=0)
            self._milp.add_constraints(self.segments[index] - widths[index] * reached, upper=0)


def _fall(slopes: Array) -> bool:
    """Return whether a slope is less than that of the segment before."""
    return bool((np.diff(slopes, axis=0) < -_SLOPE_ROUNDING * abs(slopes[1:])).any())
