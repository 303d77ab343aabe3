"""The matrices of a case, from an M-file or a MAT-file, checked and with their columns named."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from gasservice.tables import InputError, read_text
from gasservice.tables.text import read_bytes
from powerlink.grid.matpower.m_file import read_fields, read_names
from powerlink.grid.units import Array

Matrix = Any  # a DataFrame, indexed by its rows' numbers from 1

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4  # the types of bus

# The names are those of MATPOWER's idx_bus, idx_gen, idx_brch and idx_dcline.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_OPTIONAL_COLUMNS = ("ANGMIN", "ANGMAX")
_MAY_BE_INFINITE = "MAX|MIN|RATE|MBASE"
_REQUIRED_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
_FIELDS = (*_REQUIRED_FIELDS, "dcline")
# In kV. Many cases are in per unit alone, and any base then gives the same flows.
_ASSUMED_BASE_KV = 230.0


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    """A checked case. Each matrix with a status has a further column ON, which is false at an isolated bus too.

    Attributes:
        file: The file's name, for messages.
        base_mva: The base of its per-unit values.
        bus: Its buses, indexed by their numbers. Each has a BASE_KV.
        gen: Its units, each with a NAME if mpc.gen_name has one for every unit.
        branch: Its branches. The TAP of a line is 1.
        dcline: Its DC lines.
        gencost: Its costs, with NaN past the end of a short row.
        fields: The names of all its fields, read or not.
    """

    file: str
    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    dcline: Matrix
    gencost: Array
    fields: Collection[str]


def read_m_case(path: Path) -> MatpowerCase:
    file = str(path)
    text = read_text(path)
    return _checked(file, *read_fields(file, text, _FIELDS), read_names(file, text, "gen_name"))


def read_mat_case(path: Path) -> MatpowerCase:
    data = read_bytes(path)
    try:
        saved = scipy.io.loadmat(io.BytesIO(data), simplify_cells=True)["mpc"]
        matrices = {name: np.array(saved[name], dtype=float, ndmin=2) for name in _FIELDS if name in saved}
        fields = {name for name, value in saved.items() if np.size(value)}
        names = [str(np.ravel(row)[0]).strip() for row in np.atleast_1d(saved.get("gen_name", [])) if np.size(row)]
    except Exception as error:  # SciPy raises whatever a damaged file leads to
        message = "it holds no MATPOWER case named mpc. Save it with savecase, in a MAT-file of version 7 or older."
        raise InputError.at(str(path), message) from error
    return _checked(str(path), matrices, fields, names)


def refuse_rows(place: str, faulty: Any, message: str) -> None:
    """Raise InputError at the first row of the matrix at `place` that a column of booleans marks."""
    for row in faulty.index[faulty]:
        raise InputError.at(f"{place} row {row}", message)


def _checked(file: str, matrices: Mapping[str, Array], fields: Collection[str], names: Sequence[str]) -> MatpowerCase:
    for name in _REQUIRED_FIELDS:
        if name not in matrices:
            raise InputError.at(file, f"it has no mpc.{name}. It must be a MATPOWER case of version 2, with costs.")
    if matrices["baseMVA"].size != 1 or not 0 < matrices["baseMVA"].item() < np.inf:
        raise InputError.at(f"{file}, mpc.baseMVA", "it must be one number above 0, such as 100.")
    bus, gen, branch, dcline = (_named(file, name, matrices.get(name, np.empty(0))) for name in _COLUMNS)
    bus = _by_number(f"{file}, mpc.bus", bus)
    gen["ON"] = (gen.GEN_STATUS > 0) & _connected(f"{file}, mpc.gen", gen[["GEN_BUS"]], bus)
    branch["ON"] = (branch.BR_STATUS != 0) & _connected(f"{file}, mpc.branch", branch[["F_BUS", "T_BUS"]], bus)
    dcline["ON"] = (dcline.BR_STATUS > 0) & _connected(f"{file}, mpc.dcline", dcline[["F_BUS", "T_BUS"]], bus)
    gen["NAME"] = names if len(names) == len(gen) else ""
    branch["TAP"] = branch.TAP.replace(0.0, 1.0)

    if not gen.ON.any():
        raise InputError.at(f"{file}, mpc.gen", "no unit is in service. Set the status of one to 1.")
    if len(matrices["gencost"]) < len(gen):
        raise InputError.at(f"{file}, mpc.gencost", "it needs a row for each row of mpc.gen.")
    refuse_rows(f"{file}, mpc.gen", gen.ON & (gen.PMIN > gen.PMAX), "its Pmin is above its Pmax.")
    refuse_rows(f"{file}, mpc.branch", branch.ON & (branch.TAP < 0), "its ratio is negative. Give 0 for a line.")
    refuse_rows(f"{file}, mpc.branch", branch.ON & (branch.RATE_A < 0), "its rateA is negative. Give 0 for no limit.")
    refuse_rows(f"{file}, mpc.branch", branch.ON & (branch.ANGMIN > branch.ANGMAX), "its angmin is above its angmax.")
    refuse_rows(f"{file}, mpc.dcline", dcline.ON & (dcline.PMIN > dcline.PMAX), "its Pmin is above its Pmax.")
    refuse_rows(f"{file}, mpc.dcline", dcline.ON & (dcline.LOSS1 >= 1), "its loss1 is a share, and must be below 1.")
    return MatpowerCase(file, matrices["baseMVA"].item(), bus, gen, branch, dcline, matrices["gencost"], fields)


def _named(file: str, name: str, values: Array) -> Matrix:
    """Return a matrix with its columns named, and without those that follow them, such as a solver's results."""
    place = f"{file}, mpc.{name}"
    columns = _COLUMNS[name].split()
    required = [column for column in columns if column not in _OPTIONAL_COLUMNS]
    values = values[:, : len(columns)] if values.size else np.empty((0, len(columns)))
    if values.shape[1] < len(required):
        raise InputError.at(place, f"each row needs at least {len(required)} numbers.")
    matrix = pd.DataFrame(values, index=range(1, len(values) + 1), columns=columns[: values.shape[1]])
    matrix = matrix.reindex(columns=columns)
    if name == "branch":
        matrix = matrix.fillna({"ANGMIN": -np.inf, "ANGMAX": np.inf})
    unusable = matrix.isna() | (np.isinf(matrix) & ~matrix.columns.str.contains(_MAY_BE_INFINITE))
    for number, column in enumerate(columns, start=1):
        refuse_rows(place, unusable[column], f"column {number}, {column}, needs a finite number.")
    for column in matrix.columns.intersection(["BUS_I", "GEN_BUS", "F_BUS", "T_BUS"]):
        refuse_rows(place, (matrix[column] % 1 != 0) | (matrix[column] < 0), "a bus number must be a positive integer.")
        matrix[column] = matrix[column].astype(np.int64)
    return matrix


def _by_number(place: str, bus: Matrix) -> Matrix:
    refuse_rows(place, bus.BUS_I.duplicated(), "an earlier row has the same bus number.")
    refuse_rows(place, ~bus.BUS_TYPE.isin([PQ, PV, REFERENCE, ISOLATED]), "its type must be 1, 2, 3 or 4.")
    bus["BASE_KV"] = bus.BASE_KV.where(bus.BASE_KV > 0, _ASSUMED_BASE_KV)
    return bus.set_index("BUS_I")


def _connected(place: str, ends: Matrix, bus: Matrix) -> Any:
    """Return whether each row is clear of isolated buses. Raise InputError if one names a bus that is not there."""
    for column in ends:
        for row, number in ends[column][~ends[column].isin(bus.index)].items():
            raise InputError.at(f"{place} row {row}", f"there is no bus {number}.")
    return ~ends.isin(list(bus.index[bus.BUS_TYPE == ISOLATED])).any(axis=1)
