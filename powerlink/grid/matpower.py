"""MATPOWER cases of version 2. pandapower converts the network, and the costs are carried over here.

Its own reader fails on commas and on rows that share a line, and drops start-up costs and the cost at a piecewise
curve's first point.
"""

import io
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import scipy.io
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import F_BUS, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BUS_I
from pandapower.pypower.idx_cost import COST, MODEL, NCOST, POLYNOMIAL, PW_LINEAR, STARTUP
from pandapower.pypower.idx_gen import GEN_BUS

from gasservice.tables import InputError, read_text
from gasservice.tables.text import quoted, read_bytes
from powerlink.grid.units import Array

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 5}
_FIELD = rf"mpc\.({'|'.join(_LEAST_COLUMNS)})"
_ASSIGNMENT = re.compile(rf"\b{_FIELD}\s*=\s*(?:\[(?P<matrix>[^\]=]*)\]|(?P<scalar>[^\s;\[][^;\n]*))")
_CALCULATION = re.compile(rf"\b{_FIELD}\s*\([^=\n]*=")
_ROW = re.compile(r"(?:[^;\n.]|\.\.\.[^\n]*\n|\.)+")
# In kV. Many cases are in per unit alone, and any base then gives the same flows.
_ASSUMED_BASE_KV = 230.0


def read_m_case(path: Path) -> Any:
    text = re.sub(r"%.*", "", read_text(path))

    def place(offset: int) -> str:
        line = text.count("\n", 0, offset) + 1
        return f"{path}, line {line}"

    if code := _CALCULATION.search(text):
        message = f"the case changes mpc.{code[1]} by code, which is not run. Write it out with MATPOWER's savecase."
        raise InputError.at(place(code.start()), message)
    case = {}
    for found in _ASSIGNMENT.finditer(text):
        rows: list[list[float]] = []
        for row in _ROW.finditer(text, *found.span(str(found.lastgroup))):
            expected = len(rows[0]) if rows and found[1] != "gencost" else None  # cost rows may differ in length
            try:
                if numbers := _numbers(row[0], expected):
                    rows.append(numbers)
            except ValueError as error:
                raise InputError.at(place(row.start()), f"in mpc.{found[1]}, {error}") from None
        width = max(map(len, rows), default=0)
        case[found[1]] = np.array([row + [0.0] * (width - len(row)) for row in rows], ndmin=2)
    return _to_pandapower(str(path), case)


def read_mat_case(path: Path) -> Any:
    data = read_bytes(path)
    try:
        saved = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)["mpc"]
        case = {name: np.array(saved[name], dtype=float, ndmin=2) for name in _LEAST_COLUMNS if name in saved}
    except Exception as error:  # SciPy raises whatever a damaged file leads to
        message = "it holds no MATPOWER case named mpc. Save it with savecase, in a MAT-file of version 7 or older."
        raise InputError.at(str(path), message) from error
    return _to_pandapower(str(path), case)


def _numbers(row: str, expected: int | None) -> list[float]:
    numbers = []
    for word in re.sub(r"\.\.\..*|,", " ", row).replace("−", "-").split():
        try:
            numbers.append(float(word))
        except ValueError:
            raise ValueError(f"{quoted(word)} is not a number.") from None
    if numbers and expected not in (None, len(numbers)):
        raise ValueError(f"this row has {len(numbers)} numbers, and the first has {expected}.")
    return numbers


def _to_pandapower(file: str, case: Mapping[str, Array]) -> Any:
    """Return a case as a pandapower network. Buses keep their numbers, and units are named for rows of mpc.gen."""
    _check(file, case)
    bus = case["bus"]
    gen = case["gen"]
    branch = case["branch"]
    bus[bus[:, BASE_KV] <= 0, BASE_KV] = _ASSUMED_BASE_KV
    branch[branch[:, TAP] == 0, TAP] = 1
    names = np.array([f"mpc.gen row {row + 1}" for row in range(len(gen))], dtype=object)
    try:
        net = from_ppc({"baseMVA": case["baseMVA"][0, 0], "bus": bus, "gen": gen, "branch": branch, "gen_name": names})
    except Exception as error:  # pandapower raises whatever its tables do
        raise InputError.at(file, f"pandapower cannot convert the case: {error}") from error
    costs = dict(zip(names, case["gencost"], strict=False))  # any further rows are of reactive power
    for table in ("ext_grid", "gen", "sgen"):
        for index, name in net[table].name.items():
            if name in costs:
                _add_cost(net, table, index, costs[name], f"{file}, the cost of {name}")
    return net


def _check(file: str, case: Mapping[str, Array]) -> None:
    for name, columns in _LEAST_COLUMNS.items():
        if name not in case:
            raise InputError.at(file, f"it has no mpc.{name}. It must be a MATPOWER case of version 2, with costs.")
        if case[name].shape[1] < columns or np.isnan(case[name][:, :columns]).any():
            raise InputError.at(f"{file}, mpc.{name}", f"each row needs at least {columns} numbers.")
    if len(case["gencost"]) < len(case["gen"]):
        raise InputError.at(f"{file}, mpc.gencost", "it needs a row for each row of mpc.gen.")
    for name, column in (("gen", GEN_BUS), ("branch", F_BUS), ("branch", T_BUS)):
        for row in np.flatnonzero(~np.isin(case[name][:, column], case["bus"][:, BUS_I])):
            raise InputError.at(f"{file}, mpc.{name} row {row + 1}", f"there is no bus {case[name][row, column]:g}.")


def _add_cost(net: Any, table: str, index: int, row: Array, place: str) -> None:
    count = int(min(max(row[NCOST], 0), len(row))) * (2 if row[MODEL] == PW_LINEAR else 1)
    values = row[COST : COST + count]
    if len(values) < count or not np.isfinite(values).all():
        raise InputError.at(place, f"the row needs {count} finite numbers after its first {COST}.")
    net[table].loc[index, "startup_cost"] = row[STARTUP]
    points = values.reshape(-1, 2) if row[MODEL] == PW_LINEAR else np.empty((0, 2))
    if row[MODEL] == POLYNOMIAL and not values[:-3].any():
        quadratic, linear, constant = np.r_[0, 0, 0, values][-3:]
        pandapower.create_poly_cost(net, index, table, linear, cp0_eur=constant, cp2_eur_per_mw2=quadratic)
    elif len(points) > 1 and (np.diff(points[:, 0]) > 0).all():
        pieces = [
            [low, high, (high_cost - low_cost) / (high - low)]
            for (low, low_cost), (high, high_cost) in pairwise(points.tolist())
        ]
        pandapower.create_pwl_cost(net, index, table, pieces)
        net[table].loc[index, "fixed_cost_per_h"] = points[0, 1] - points[0, 0] * pieces[0][2]
    else:
        raise InputError.at(place, "give a polynomial of at most second degree, or points of rising output.")
