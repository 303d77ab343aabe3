"""Turning a pandapower network into its DC model, by way of pandapower's own matrices."""

import copy
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandapower
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import ANGMAX, ANGMIN, BR_X, RATE_A, SHIFT, TAP
from pandapower.pypower.idx_bus import GS, PD

from gasservice.errors import InputError
from powerlink.grid.dc_model import DcModel, FixedInjection
from powerlink.grid.elements import (
    ANGLE_LIMITS,
    EMERGENCY_RATING_MVA,
    PASSIVE_TABLES,
    RATED_TABLES,
    ElementId,
    Net,
    unmodelled_tables,
)
from powerlink.grid.units import Array


def dc_model_of(net: Net, reference_buses: Collection[int], source: str) -> DcModel:
    """Return the model of a network. Raise InputError, at `source`, if its flows are not defined."""
    bare = _without_loads_and_sgens(net)
    case = to_ppc(bare, init="flat", mode="pf", calculate_voltage_angles=True)
    bus = case["bus"].real
    elements = _branch_elements(bare, case)
    branch = _branches(bare, case, elements, source)
    lookup = bare._pd2ppc_lookups["bus"]  # pandapower offers no public map from buses to nodes
    live = (int(each) for each in net.bus.index[net.bus.in_service])
    nodes = {each: int(lookup[each]) for each in live if 0 <= lookup[each] < len(bus)}
    fixed_mw = -bus[:, PD] - bus[:, GS]
    for unknown in (each for each, node in nodes.items() if not np.isfinite(fixed_mw[node])):
        raise InputError.at(f"{source}, bus:{unknown}", "an element there lacks a number that its power depends on.")
    try:
        return DcModel(
            base_mva=case["baseMVA"],
            branches=branch,
            branch_elements=elements,
            emergency_ratings_mw=_emergency_ratings_mw(net, elements, branch[:, RATE_A]),
            nodes=nodes,
            supplies=frozenset(nodes[each] for each in reference_buses),
            fixed_mw=fixed_mw,
            set_points=tuple(each for each in _set_points(net) if each.bus in nodes),
        )
    except ValueError as error:
        raise InputError.at(source, str(error)) from error


def _without_loads_and_sgens(net: Net) -> Net:
    """Return a copy of a grid with only the branches and fixed injections. A DC line is a load at each end."""
    bare = copy.deepcopy(net)
    for table in ("load", "sgen", "dcline", "storage", *PASSIVE_TABLES, *unmodelled_tables(net)):
        bare[table] = bare[table].iloc[:0]
    for each in _set_points(net):
        pandapower.create_load(bare, each.bus, p_mw=-each.injected_mw)
    return bare


def _set_points(net: Net) -> Iterator[FixedInjection]:
    """Yield what storage, and each end of a DC line, inject while they keep to their p_mw."""
    for storage in net.storage[net.storage.in_service].itertuples():
        yield FixedInjection(
            ElementId("storage", int(storage.Index)), int(storage.bus), -storage.p_mw * storage.scaling
        )
    for line in net.dcline[net.dcline.in_service].itertuples():
        element = ElementId("dcline", int(line.Index))
        sender, receiver = (line.from_bus, line.to_bus) if line.p_mw >= 0 else (line.to_bus, line.from_bus)
        yield FixedInjection(element, int(sender), -abs(line.p_mw))
        yield FixedInjection(element, int(receiver), abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw)


def _branch_elements(net: Net, case: Mapping[str, Any]) -> tuple[ElementId, ...]:
    """Return the element that each closed branch stands for. A trafo3w is three branches."""
    closed = case["internal"]["branch_is"]
    elements = {}
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        rows = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
        for position, row in enumerate(np.resize(rows, end - start).tolist(), start):
            elements[position] = ElementId(table, row)
    return tuple(elements[position] for position in np.flatnonzero(closed).tolist())


def _branches(net: Net, case: Mapping[str, Any], elements: tuple[ElementId, ...], source: str) -> Array:
    """Return the branches of a converted network, with the angle limits that pandapower does not know of."""
    branch: Array = case["branch"].real[:, : ANGMAX + 1].copy()
    least, most = (_by_branch(net, elements, column) for column in ANGLE_LIMITS)
    branch[:, ANGMIN] = np.where(np.isnan(least), -np.inf, least)
    branch[:, ANGMAX] = np.where(np.isnan(most), np.inf, most)
    branch[:, RATE_A] = np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)
    for index in np.flatnonzero((branch[:, BR_X] == 0) | ~np.isfinite(branch[:, [BR_X, TAP, SHIFT]]).all(axis=1)):
        message = (
            "pandapower cannot solve this grid. Give this branch a reactance, or put a bus-bus switch in its place."
        )
        raise InputError.at(f"{source}, {elements[index]}", message)
    return branch


def _emergency_ratings_mw(net: Net, elements: tuple[ElementId, ...], ratings_mw: Array) -> Array:
    """Return each branch's rating after a contingency, which is its normal one unless the grid gives another."""
    normal_percent = _by_branch(net, elements, "max_loading_percent")
    emergency_percent = _by_branch(net, elements, "max_loading_percent_nminus1")
    is_scaled = (normal_percent > 0) & (emergency_percent > 0)
    factors = np.divide(emergency_percent, normal_percent, np.ones(len(elements)), where=is_scaled)
    given_mw = _by_branch(net, elements, EMERGENCY_RATING_MVA)
    return np.where(given_mw > 0, given_mw, ratings_mw * factors)


def _by_branch(net: Net, elements: tuple[ElementId, ...], column: str) -> Array:
    """Return a column of the rated tables for each branch, with NaN where it has no number."""
    values = {table: net[table][column].astype(float).to_dict() for table in RATED_TABLES if column in net[table]}
    return np.array([values.get(table, {}).get(row, np.nan) for table, row in elements], dtype=float)
