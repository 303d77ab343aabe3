"""What a pandapower network's tables say about its units."""

import math
from typing import Any

import numpy as np

from gasservice.tables import InputError
from powerlink.grid.elements import CASE_NAME, UNIT_TABLES, ElementId, Net
from powerlink.grid.units import NEGLIGIBLE_MW, Array, CostFunction, GeneratingUnit, OutputCurve

# In MW. An ext_grid with no limits may trade this much either way, which is more than any one grid's load.
_UNLIMITED_MW = 1e6
# Prices that were worked out from rounded costs may fall by this share from one piece to the next.
_PRICE_ROUNDING = 1e-4


def is_controllable(net: Net, unit: ElementId) -> bool:
    """Return whether pandapower's optimal power flow would dispatch a unit."""
    row = net[unit.table].loc[unit.row]
    return unit.table == "ext_grid" or bool(number_in(row, "controllable", unit.table == "gen"))


def has_cost(net: Net, unit: ElementId) -> bool:
    return bool(len(_rows_of(net.poly_cost, unit)) or len(_rows_of(net.pwl_cost, unit)))


def rated_mw(net: Net, element: ElementId) -> float:
    """Return the MW that a factor of 1 stands for in the profile of a unit or of a load."""
    row = net[element.table].loc[element.row]
    set_point_mw = number_in(row, "p_mw") * number_in(row, "scaling", 1.0)
    return number_in(row, "max_p_mw", set_point_mw) if is_controllable(net, element) else set_point_mw


def read_unit(net: Net, unit: ElementId, source: str, peak_mw: float | None = None) -> GeneratingUnit:
    """Return a unit as the grid describes it. One with a profile, which peaks at `peak_mw`, can be curtailed."""
    row = net[unit.table].loc[unit.row]
    place = f"{source}, {unit}"
    controllable = is_controllable(net, unit)
    if controllable:
        if unit.table == "ext_grid":
            least = number_in(row, "min_p_mw", -_UNLIMITED_MW)
            most = number_in(row, "max_p_mw", _UNLIMITED_MW)
        else:
            least = number_in(row, "min_p_mw", 0.0)
            most = number_in(row, "max_p_mw", math.nan if peak_mw is None else peak_mw)
        least, most = np.clip((least, most), -_UNLIMITED_MW, _UNLIMITED_MW).tolist()
    elif peak_mw is not None:
        least = 0.0
        most = peak_mw
    else:
        least = most = number_in(row, "p_mw") * number_in(row, "scaling", 1.0)
    if not least <= most:
        needs = f"min_p_mw <= max_p_mw, but has {least:g} and {most:g}" if controllable else "a number for p_mw"
        raise InputError.at(place, f"it needs {needs}.")
    names = [row[column] for column in (CASE_NAME, "name") if isinstance(row.get(column), str) and row[column]]
    return GeneratingUnit(
        id=unit,
        name=", ".join(reversed(names)),
        bus=int(row.bus),
        min_mw=least,
        max_mw=most,
        cost=read_cost(net, unit, (least, most), place),
        must_run=not controllable,
        holds_reserve=controllable and peak_mw is None,
        startup_cost=max(0.0, number_in(row, "startup_cost", 0.0)),
    )


def prices_fall(prices: Array) -> bool:
    """Return whether a piecewise cost with these prices is not convex."""
    return bool((np.diff(prices) < -_PRICE_ROUNDING * abs(prices[1:])).any())


def read_cost(net: Net, unit: ElementId, ends_mw: tuple[float, float], place: str) -> CostFunction:
    """Return the cost of an element's power between two ends. Raise InputError, at `place`, if it is not convex."""
    fixed = number_in(net[unit.table].loc[unit.row], "fixed_cost_per_h", 0.0)
    for pieces in _rows_of(net.pwl_cost, unit).points:
        try:
            return CostFunction(_piecewise(np.array(pieces, dtype=float, ndmin=2), ends_mw, fixed))
        except (ValueError, TypeError) as error:
            message = "its pwl_cost must be [from, to, price] pieces that join, at prices that do not fall."
            raise InputError.at(place, message) from error
    constant = 0.0
    linear = 0.0
    quadratic = 0.0
    for _, row in _rows_of(net.poly_cost, unit).iterrows():
        constant, linear, quadratic = (
            number_in(row, key, 0.0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
        )
    if unit.table not in UNIT_TABLES:  # pandapower's optimiser reverses this sign for what draws power
        quadratic = abs(quadratic)
    if quadratic < 0 or not math.isfinite(constant + linear + quadratic):
        raise InputError.at(place, "its poly_cost must be finite, and cp2_eur_per_mw2 may not be negative.")
    return CostFunction(OutputCurve(ends_mw, tuple(fixed + constant + linear * end for end in ends_mw)), quadratic)


def _piecewise(pieces: Any, ends_mw: tuple[float, float], fixed: float) -> OutputCurve:
    """Return the curve of a pwl_cost. As in pandapower, the first price holds from zero, and the last past its end."""
    lows, highs, prices = pieces.T
    joined = (highs > lows).all() and np.allclose(lows[1:], highs[:-1], atol=NEGLIGIBLE_MW)
    if not (joined and np.isfinite(pieces).all()) or prices_fall(prices):
        raise ValueError
    outputs = np.r_[min(lows[0], ends_mw[0]), lows[1:], max(highs[-1], ends_mw[1])]
    costs = fixed + outputs[0] * prices[0] + np.r_[0, np.cumsum(np.diff(outputs) * prices)]
    return OutputCurve(tuple(outputs.tolist()), tuple(costs.tolist()))


def _rows_of(costs: Any, unit: ElementId) -> Any:
    of_active_power = costs.power_type != "q" if "power_type" in costs else True
    return costs[(costs.et == unit.table) & (costs.element == unit.row) & of_active_power]


def number_in(row: Any, column: str, default: float = math.nan) -> float:
    """Return a column's number, or `default` for a missing column or a cell with no number."""
    try:
        value = float(row.get(column))
    except (TypeError, ValueError):
        return default
    return default if math.isnan(value) else value
