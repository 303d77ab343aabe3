"""A case's units and their costs, as pandapower's ext_grids, gens and sgens.

Coupling files name a unit by table and index. Those follow from the order of the rows and the types of the buses, and
not from what is on, so that a change of status renames no unit.
"""

from itertools import pairwise

import numpy as np
import pandapower

from gasservice.tables import InputError
from powerlink.grid.elements import CASE_NAME, STAND_IN, Net
from powerlink.grid.matpower.case import ISOLATED, PQ, PV, REFERENCE, MatpowerCase, Matrix
from powerlink.grid.tables import prices_fall
from powerlink.grid.units import Array

_PIECEWISE, _POLYNOMIAL = 1, 2  # the models of cost
_COST_HEADER = 4  # the columns of model, start-up cost, shut-down cost and count


def add_units(net: Net, case: MatpowerCase, roles: Matrix) -> None:
    """Add the first unit at a reference bus as an ext_grid, the first at a PV bus as a gen, and the rest as sgens."""
    gen = case.gen.join(case.bus[["BUS_TYPE", "VA"]], on="GEN_BUS").join(roles, on="GEN_BUS").fillna({"vm_pu": 1.0})
    gen = gen[gen.BUS_TYPE != ISOLATED]
    first = ~gen.GEN_BUS.duplicated()
    ext_grids = gen[first & (gen.BUS_TYPE == REFERENCE)]
    gens = gen[first & (gen.BUS_TYPE == PV)]
    sgens = gen[~first | (gen.BUS_TYPE == PQ)]

    rows = [
        pandapower.create_ext_grid(net, unit.GEN_BUS, vm_pu=unit.vm_pu, va_degree=unit.VA)
        for unit in ext_grids.itertuples()
    ]
    _describe(net, "ext_grid", rows, ext_grids, case)
    rows = pandapower.create_gens(
        net, gens.GEN_BUS.to_numpy(), gens.PG.to_numpy(), vm_pu=gens.vm_pu.to_numpy(), slack=gens.reference.to_numpy()
    )
    _describe(net, "gen", rows, gens, case)
    rows = pandapower.create_sgens(net, sgens.GEN_BUS.to_numpy(), sgens.PG.to_numpy(), q_mvar=sgens.QG.to_numpy())
    _describe(net, "sgen", rows, sgens, case)

    # An sgen holds no voltage, so a bus that has only sgens on needs a gen to do that for them.
    holding = sgens[sgens.ON & ((sgens.BUS_TYPE != PQ) | sgens.reference)].drop_duplicates("GEN_BUS")
    holders = gen[first & gen.ON & (gen.BUS_TYPE != PQ)]
    net.gen[STAND_IN] = False
    for unit in holding[~holding.GEN_BUS.isin(holders.GEN_BUS)].itertuples():
        pandapower.create_gen(net, unit.GEN_BUS, 0.0, vm_pu=unit.vm_pu, slack=unit.reference, **{STAND_IN: True})


def _describe(net: Net, table: str, rows: Matrix, units: Matrix, case: MatpowerCase) -> None:
    """Give the rows of a table the names, statuses, limits and costs of some units."""
    if units.empty:
        return
    net[table].loc[rows, "name"] = [f"mpc.gen row {row}" for row in units.index]
    net[table].loc[rows, CASE_NAME] = units.NAME.to_numpy()
    net[table].loc[rows, "in_service"] = units.ON.to_numpy()
    net[table].loc[rows, "controllable"] = True
    limits = units[["PMIN", "PMAX", "QMIN", "QMAX"]].to_numpy()
    net[table].loc[rows, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = limits
    for index, unit in zip(rows, units.itertuples(), strict=True):
        if unit.ON:
            place = f"{case.file}, the cost of mpc.gen row {unit.Index}"
            _add_cost(net, table, index, case.gencost[unit.Index - 1], place)


def _add_cost(net: Net, table: str, index: int, row: Array, place: str) -> None:
    if len(row) < _COST_HEADER or not np.isfinite(row[:_COST_HEADER]).all():
        raise InputError.at(place, "the row needs a model, costs of start-up and shut-down, and a count.")
    model, startup_cost, _, count = row[:_COST_HEADER]
    if model not in (_PIECEWISE, _POLYNOMIAL) or count < 0 or count % 1:
        raise InputError.at(place, "its model must be 1 (points) or 2 (a polynomial), and its count a whole number.")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    values = row[_COST_HEADER : _COST_HEADER + needed]
    if len(values) < needed or not np.isfinite(values).all():
        raise InputError.at(place, f"the row needs {needed} finite numbers after its first {_COST_HEADER}.")
    net[table].loc[index, "startup_cost"] = startup_cost
    if model == _PIECEWISE:
        _add_piecewise_cost(net, table, index, values.reshape(-1, 2), place)
        return
    quadratic, linear, constant = np.r_[0, 0, 0, values][-3:]
    if values[:-3].any() or quadratic < 0:
        raise InputError.at(place, "give a polynomial of at most second degree, whose square term is not negative.")
    pandapower.create_poly_cost(net, index, table, linear, cp0_eur=constant, cp2_eur_per_mw2=quadratic, check=False)


def _add_piecewise_cost(net: Net, table: str, index: int, points: Array, place: str) -> None:
    if len(points) < 2 or (np.diff(points[:, 0]) <= 0).any():
        raise InputError.at(place, "give at least two points, of rising output.")
    prices = np.diff(points[:, 1]) / np.diff(points[:, 0])
    if prices_fall(prices):
        raise InputError.at(place, "the curve must be convex: its slope may not fall from one piece to the next.")
    pieces = [[*ends, price] for ends, price in zip(pairwise(points[:, 0].tolist()), prices.tolist(), strict=True)]
    pandapower.create_pwl_cost(net, index, table, pieces, check=False)
    # pandapower's curve has prices alone, and starts from no cost at no output.
    net[table].loc[index, "fixed_cost_per_h"] = points[0, 1] - points[0, 0] * prices[0]
