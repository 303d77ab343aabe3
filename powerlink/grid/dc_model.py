"""The lossless linear model of a network: branch flows as a function of the power injected at its nodes."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower
from numpy.typing import NDArray
from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import RATE_A
from pandapower.pypower.idx_bus import GS, PD
from pandapower.pypower.makeBdc import makeBdc
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from powerlink.grid.files import Net
from powerlink.grid.units import Array

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class DcModel:
    """The DC power flow of a grid. A node is a live bus, or several that closed switches join.

    Attributes:
        nodes: The node of each live bus.
        islands: The island of each node.
        fixed_mw: The power that shunts, wards, storage, DC lines and phase shifters inject at each node.
        ratings_mw: The rating of each branch, which is infinite if it has none.
    """

    nodes: Mapping[int, int]
    islands: Indices
    fixed_mw: Array
    ratings_mw: Array
    _shifted_mw: Array  # each branch's flow at equal angles
    _non_reference: Indices  # every node but each island's reference, whose angle is zero
    _flow_per_angle: Any
    _susceptances: Any  # the LU factors of the reduced susceptance matrix

    @property
    def node_count(self) -> int:
        return len(self.islands)

    @classmethod
    def of(cls, net: Net) -> "DcModel":
        bare = without_dc_lines(net)
        bare.load.loc[net.load.index, "in_service"] = False
        bare.sgen["in_service"] = False
        case = to_ppc(bare, init="flat", mode="pf", calculate_voltage_angles=True)
        bus = case["bus"].real
        branch = case["branch"].real
        base_mva = case["baseMVA"]
        susceptances, flow_per_angle, bus_shift, branch_shift, incidence = makeBdc(bus, branch)
        _, islands = connected_components(abs(incidence.T) @ abs(incidence))
        non_reference = np.setdiff1d(np.arange(len(bus)), np.unique(islands, return_index=True)[1])
        lookup = bare._pd2ppc_lookups["bus"]  # pandapower offers no public map from buses to nodes
        live = (int(each) for each in net.bus.index[net.bus.in_service])
        ratings = branch[:, RATE_A]
        return cls(
            nodes={each: int(lookup[each]) for each in live if 0 <= lookup[each] < len(bus)},
            islands=islands,
            fixed_mw=-bus[:, PD] - bus[:, GS] - bus_shift * base_mva,
            ratings_mw=np.where(ratings > 0, ratings, np.inf),
            _shifted_mw=branch_shift * base_mva,
            _non_reference=non_reference,
            _flow_per_angle=flow_per_angle.tocsc()[:, non_reference].tocsr(),
            _susceptances=splu(susceptances.tocsr()[non_reference][:, non_reference].tocsc()),
        )

    def flows_mw(self, injections_mw: Array) -> Array:
        """Return the flows by branch and period, from the injections of units and loads by node and period."""
        angles = self._susceptances.solve((injections_mw + self.fixed_mw[:, None])[self._non_reference])
        flows: Array = self._flow_per_angle @ angles + self._shifted_mw[:, None]
        return flows

    def shift_factors(self, branch: int) -> Array:
        """Return the share of a MW at each node that flows through a branch: one row of the PTDF matrix."""
        factors = np.zeros(self.node_count)
        factors[self._non_reference] = self._susceptances.solve(
            self._flow_per_angle[branch].toarray().ravel(), trans="T"
        )
        return factors


def without_dc_lines(net: Net) -> Net:
    """Return a copy of a grid in which each DC line is a load at one end, and a negative load at the other."""
    net = copy.deepcopy(net)
    for line in net.dcline[net.dcline.in_service].itertuples():
        sender, receiver = (line.from_bus, line.to_bus) if line.p_mw >= 0 else (line.to_bus, line.from_bus)
        arrives_mw = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
        pandapower.create_loads(net, [sender, receiver], p_mw=[abs(line.p_mw), -arrives_mw], controllable=False)
    net.dcline = net.dcline.iloc[:0]
    return net
