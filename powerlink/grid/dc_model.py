"""The lossless linear model of a network: branch flows as a function of the power injected at its nodes."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower
from numpy.typing import NDArray
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import ANGMAX, ANGMIN, BR_X, RATE_A, SHIFT, TAP
from pandapower.pypower.idx_bus import GS, PD
from pandapower.pypower.makeBdc import makeBdc
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gasservice.errors import InputError
from powerlink.grid.elements import ANGLE_LIMITS, PASSIVE_TABLES, Net, unmodelled_tables
from powerlink.grid.units import NEGLIGIBLE_MW, Array

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class DcModel:
    """The DC power flow of a grid, which both methods dispatch on. A node is a live bus, or several that are joined.

    Attributes:
        base_mva: The base of the per-unit values.
        branches: The closed branches between nodes, in MATPOWER's columns. A limit that is not given is infinite.
        nodes: The node of each live bus.
        islands: The island of each node.
        fixed_mw: The power that shunts, wards, motors, storage, DC lines and the like inject at each node.
        min_flows_mw: The least flow of each branch that its rating and its angle limits allow.
        max_flows_mw: The greatest such flow.
    """

    base_mva: float
    branches: Array
    nodes: Mapping[int, int]
    islands: Indices
    fixed_mw: Array
    min_flows_mw: Array
    max_flows_mw: Array
    _shifted_mw: Array  # each branch's flow at equal angles
    _shifted_injections_mw: Array  # what those flows bring to each node
    _non_reference: Indices  # every node but each island's reference, whose angle is zero
    _flow_per_angle: Any
    _susceptances: Any  # the LU factors of the reduced susceptance matrix

    @property
    def node_count(self) -> int:
        return len(self.islands)

    @property
    def ratings_mw(self) -> Array:
        """The rating of each branch, which is infinite if it has none."""
        return self.branches[:, RATE_A]

    @property
    def references(self) -> Indices:
        """The node of each island that angles are counted from."""
        return np.setdiff1d(np.arange(self.node_count), self._non_reference)

    @classmethod
    def of(cls, net: Net, source: str) -> "DcModel":
        """Return the model of a network. Raise InputError, at `source`, if its flows are not defined."""
        bare = _without_loads_and_sgens(net)
        case = to_ppc(bare, init="flat", mode="pf", calculate_voltage_angles=True)
        bus = case["bus"].real
        branch = _branches(bare, case, source)
        base_mva = case["baseMVA"]
        lookup = bare._pd2ppc_lookups["bus"]  # pandapower offers no public map from buses to nodes
        live = (int(each) for each in net.bus.index[net.bus.in_service])
        nodes = {each: int(lookup[each]) for each in live if 0 <= lookup[each] < len(bus)}
        fixed_mw = -bus[:, PD] - bus[:, GS]
        for unknown in (each for each, node in nodes.items() if not np.isfinite(fixed_mw[node])):
            raise InputError.at(
                f"{source}, bus:{unknown}", "an element there lacks a number that its power depends on."
            )
        susceptances, flow_per_angle, bus_shift, branch_shift, incidence = makeBdc(bus, branch)
        _, islands = connected_components(abs(incidence.T) @ abs(incidence))
        non_reference = np.setdiff1d(np.arange(len(bus)), np.unique(islands, return_index=True)[1])
        return cls(
            base_mva,
            branch,
            nodes,
            islands,
            fixed_mw,
            *_flow_limits_mw(branch, base_mva),
            _shifted_mw=branch_shift * base_mva,
            _shifted_injections_mw=-bus_shift * base_mva,
            _non_reference=non_reference,
            _flow_per_angle=flow_per_angle.tocsc()[:, non_reference].tocsr(),
            _susceptances=_factorised(susceptances.tocsr()[non_reference][:, non_reference].tocsc(), source),
        )

    def flows_mw(self, injections_mw: Array) -> Array:
        """Return the flows by branch and period, from the injections of units and loads by node and period."""
        all_mw = injections_mw + (self.fixed_mw + self._shifted_injections_mw)[:, None]
        angles = self._susceptances.solve(all_mw[self._non_reference])
        flows: Array = self._flow_per_angle @ angles + self._shifted_mw[:, None]
        return flows

    def overloaded_branches(self, injections_mw: Array) -> set[int]:
        """Return the branches that pass a limit in some period, under the injections that `flows_mw` takes."""
        flows = self.flows_mw(injections_mw)
        excess = np.maximum(flows.max(axis=1) - self.max_flows_mw, self.min_flows_mw - flows.min(axis=1))
        return set(np.flatnonzero(excess > NEGLIGIBLE_MW).tolist())

    def shift_factors(self, branch: int) -> Array:
        """Return the share of a MW at each node that flows through a branch: one row of the PTDF matrix."""
        factors = np.zeros(self.node_count)
        factors[self._non_reference] = self._susceptances.solve(
            self._flow_per_angle[branch].toarray().ravel(), trans="T"
        )
        return factors


def _without_loads_and_sgens(net: Net) -> Net:
    """Return a copy of a grid with only the branches and fixed injections. A DC line is a load at each end."""
    bare = copy.deepcopy(net)
    for table in ("load", "sgen", "dcline", *PASSIVE_TABLES, *unmodelled_tables(net)):
        bare[table] = bare[table].iloc[:0]
    for line in net.dcline[net.dcline.in_service].itertuples():
        sender, receiver = (line.from_bus, line.to_bus) if line.p_mw >= 0 else (line.to_bus, line.from_bus)
        arrives_mw = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
        pandapower.create_loads(bare, [sender, receiver], p_mw=[abs(line.p_mw), -arrives_mw])
    return bare


def _branches(net: Net, case: Mapping[str, Any], source: str) -> Array:
    """Return the branches of a converted network, with the angle limits that pandapower does not know of."""
    closed = case["internal"]["branch_is"]
    angle_limits = np.full((len(closed), 2), np.nan)
    names = np.empty(len(closed), dtype=object)
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        rows = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
        names[start:end] = np.resize([f"{table}:{row}" for row in rows], end - start)  # a trafo3w is three branches
        if table in ("line", "trafo"):
            angle_limits[start:end] = net[table].reindex(columns=ANGLE_LIMITS).to_numpy(float)
    branch: Array = case["branch"].real[:, : ANGMAX + 1].copy()
    branch[:, [ANGMIN, ANGMAX]] = np.where(np.isnan(angle_limits), [-np.inf, np.inf], angle_limits)[closed]
    branch[:, RATE_A] = np.where(branch[:, RATE_A] > 0, branch[:, RATE_A], np.inf)
    for name in names[closed][(branch[:, BR_X] == 0) | ~np.isfinite(branch[:, [BR_X, TAP, SHIFT]]).all(axis=1)]:
        message = (
            "pandapower cannot solve this grid. Give this branch a reactance, or put a bus-bus switch in its place."
        )
        raise InputError.at(f"{source}, {name}", message)
    return branch


def _flow_limits_mw(branch: Array, base_mva: float) -> tuple[Array, Array]:
    """Return the least and greatest flows, where flow = (angle difference − shift) / (reactance·ratio)."""
    mw_per_radian = base_mva / (branch[:, [BR_X]] * branch[:, [TAP]])
    least, most = np.sort(mw_per_radian * np.radians(branch[:, [ANGMIN, ANGMAX]] - branch[:, [SHIFT]])).T
    return np.maximum(least, -branch[:, RATE_A]), np.minimum(most, branch[:, RATE_A])


def _factorised(susceptances: Any, source: str) -> Any:
    try:
        return splu(susceptances)
    except RuntimeError as error:
        message = "its flows are not defined, as reactances cancel round a loop. Check those that are negative."
        raise InputError.at(source, message) from error
