"""Loading a pandapower network, and what it says about its units."""

import inspect
import math
from pathlib import Path
from typing import Any

import pandapower
from pandapower.networks import power_system_test_cases

from gasservice.tables import InputError, did_you_mean, read_text
from powerlink.fuel import UnitId

Grid = Any  # pandapower's network is a dictionary of untyped tables


def load_grid(name: str, folder: Path, place: str) -> Grid:
    """One of pandapower's test systems by name, or a pandapower JSON file relative to `folder`."""
    built_in = _test_systems()
    if name in built_in:
        grid = built_in[name]()
    elif name.lower().endswith(".json"):
        grid = _read_json(folder / name)
    else:
        hint = did_you_mean(name, built_in) or " Give a name such as case118, or a file that ends in .json."
        raise InputError.at(place, f'pandapower has no test system "{name}".{hint}')
    if grid.poly_cost.empty and grid.pwl_cost.empty:
        raise InputError.at(place, "the grid has no costs to dispatch by. Add them with pandapower's create_poly_cost.")
    if not grid.ext_grid.in_service.any() and not (grid.gen.slack & grid.gen.in_service).any():
        raise InputError.at(place, "the grid has no reference bus. Add an ext_grid, or make a gen the slack.")
    return grid


def output_range_mw(grid: Grid, unit: UnitId, place: str) -> tuple[float, float]:
    """The least and the most that a running unit produces."""
    table = grid[unit.table]
    if unit.row not in table.index:
        known = f"Its indices run from {table.index.min()} to {table.index.max()}." if len(table) else "It is empty."
        raise InputError.at(place, f"the grid's {unit.table} table has no index {unit.row}. {known}")
    row = table.loc[unit.row]
    if not row.in_service:
        raise InputError.at(place, f"{unit} is out of service. Put it in service, or leave it out of this file.")
    if unit.table != "ext_grid" and row.get("controllable", unit.table == "gen") not in (True, 1):
        raise InputError.at(place, f"{unit} cannot follow a cap. Set its controllable to True in the grid.")
    least, most = (_number(row.get(column)) for column in ("min_p_mw", "max_p_mw"))
    if not (0 <= least <= most and 0 < most < math.inf):
        raise InputError.at(
            place, f"{unit} needs 0 <= min_p_mw <= max_p_mw and max_p_mw > 0 in the grid, but has {least} and {most}."
        )
    return least, most


def fixed_loads(grid: Grid) -> Any:
    """The loads that follow the load profile: those that the optimal power flow does not control."""
    loads = grid.load[grid.load.in_service]
    return loads[~loads.controllable.eq(True)] if "controllable" in loads else loads


def nominal_load_mw(grid: Grid) -> float:
    loads = fixed_loads(grid)
    return float((loads.p_mw * loads.scaling).sum())


def _test_systems() -> dict[str, Any]:
    functions = inspect.getmembers(power_system_test_cases, inspect.isfunction)
    return {name: make for name, make in functions if name.startswith(("case", "GB", "iceland"))}


def _read_json(path: Path) -> Grid:
    text = read_text(path)
    remedy = "Save it with pandapower's to_json."
    try:
        grid = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever its decoders do
        raise InputError.at(str(path), f"this is not a pandapower network ({error}). {remedy}") from error
    if not isinstance(grid, pandapower.pandapowerNet) or not hasattr(grid.bus, "in_service"):
        raise InputError.at(str(path), f"this is not a pandapower network. {remedy}")
    return grid


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)
