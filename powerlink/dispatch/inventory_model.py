"""The stock of a tank or of storage, from period to period of a unit-commitment program."""

import numpy as np

from powerlink.dispatch.linear import Expression
from powerlink.dispatch.milp import Milp
from powerlink.grid.inventories import Inventory, Stock
from powerlink.periods import HOUR, Period


def add_inventory(
    milp: Milp,
    inventory: Inventory,
    opening: Stock,
    periods: tuple[Period, ...],
    *,
    mwh_per_measure: float,
    draw_mw: Expression,
    reserve_mw: Expression,
    shortfall_penalty_per_mwh: float,
) -> None:
    """Require stock[t] = stock[t−1] − draw·hours + refills, within its limits, and ≥ what is to be kept at the end.

    A refill can be drawn on from the period after it arrives. The stock must also cover the draw of `reserve_mw`
    for the period. It is counted in MWh, so that the program's numbers do not depend on the inventory's measure.
    """
    spans = [period.left_at(opening.time) for period in periods]
    hours = np.array([span.length / HOUR for span in spans])
    least = inventory.least * mwh_per_measure
    stock = milp.add_variables(least, inventory.capacity * mwh_per_measure)
    refills = milp.add_variables(
        upper=np.array([inventory.refilled(each.start, each.end) for each in spans]) * mwh_per_measure
    )
    opening_mwh = np.zeros(len(periods))
    opening_mwh[0] = opening.amount * mwh_per_measure
    milp.add_constraints(stock - stock.lagged() + hours * draw_mw - refills, opening_mwh, opening_mwh)
    milp.add_constraints(stock - refills - hours * reserve_mw, lower=least)
    kept_mwh = np.zeros(len(periods))
    kept_mwh[-1] = inventory.final * mwh_per_measure
    shortfall = milp.add_variables(upper=kept_mwh, penalty=shortfall_penalty_per_mwh)
    milp.add_constraints(stock + shortfall, lower=kept_mwh)
