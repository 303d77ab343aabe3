"""What each bus of a case is in a power flow. That follows from the units and the branches that are on."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from powerlink.grid.matpower.case import PQ, PV, REFERENCE, MatpowerCase, Matrix


def ties(case: MatpowerCase) -> Matrix:
    """Return the closed branches that have no reactance, and so make one node of their buses."""
    return case.branch[case.branch.ON & (case.branch.BR_X == 0)]


def bus_roles(case: MatpowerCase) -> Matrix:
    """Return each bus's `base_kv` and `island`, whether it is a `reference`, and the `vm_pu` that it holds, or NaN."""
    nodes = _components(case, ties(case))
    islands = _components(case, case.branch[case.branch.ON])
    references = _references(case, islands)
    roles = {
        # Only the per-unit values count, and pandapower takes one base for the buses that it joins.
        "base_kv": case.bus.BASE_KV.groupby(nodes).transform("first"),
        "island": islands,
        "reference": case.bus.index.isin(references),
        "vm_pu": _held_voltages(case, nodes, references),
    }
    return pd.DataFrame(roles)


def _components(case: MatpowerCase, branches: Matrix) -> Any:
    """Return a label for each bus, which is the same for those that the branches connect."""
    numbers = case.bus.index
    ends = numbers.get_indexer(branches.F_BUS), numbers.get_indexer(branches.T_BUS)
    graph = sp.coo_matrix((np.ones(len(branches)), ends), shape=(len(numbers), len(numbers)))
    return pd.Series(connected_components(graph, directed=False)[1], numbers)


def _references(case: MatpowerCase, islands: Any) -> list[int]:
    """Return the reference buses that have a unit on. Where none has, the first PV bus that does takes over.

    MATPOWER has that rule for the whole case. Here it holds for each island that was given a reference bus.
    """
    types = case.bus.BUS_TYPE
    generating = types[types.index.isin(case.gen.GEN_BUS[case.gen.ON])]
    references = []
    for island in islands[types == REFERENCE].unique():
        references += _best_references(generating[islands[generating.index] == island])
    return references or _best_references(generating)


def _best_references(types: Any) -> list[int]:
    best = types.index[types == REFERENCE], types.index[types == PV][:1], types.index[:1]
    return next((list(buses) for buses in best if len(buses)), [])


def _held_voltages(case: MatpowerCase, nodes: Any, references: list[int]) -> Any:
    """Return the voltage of each bus that a unit or a DC line holds. Of several at a node, the last one sets it."""
    gen = case.gen[case.gen.ON]
    gen = gen[gen.GEN_BUS.map(case.bus.BUS_TYPE).ne(PQ) | gen.GEN_BUS.isin(references)]
    dcline = case.dcline[case.dcline.ON]
    buses = np.r_[gen.GEN_BUS, dcline.F_BUS, dcline.T_BUS]
    set_points = np.r_[gen.VG, dcline.VF, dcline.VT]
    # A case that was made for optimal power flows alone may have no set points.
    fallback = case.bus.VM.where(case.bus.VM > 0, 1.0)
    set_points = np.where(set_points > 0, set_points, fallback[buses])
    by_node = dict(zip(nodes[buses], set_points, strict=True))
    return nodes.map(by_node).where(nodes.index.isin(buses))
