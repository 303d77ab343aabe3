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
    """A node is a live bus, or several that closed switches join. Injections are of units and loads alone."""

    nodes: Mapping[int, int]  # by bus. A dead bus has none
    islands: Indices  # of each node
    fixed_mw: Array  # injected at each node by all else: shunts, wards, storage, DC lines and phase shifters
    ratings_mw: Array  # of each branch
    _shifted_mw: Array  # each branch's flow at equal angles
    _free: Indices  # every node but one in each island, whose angle is zero
    _flow_per_angle: Any
    _susceptances: Any  # factorised

    @classmethod
    def of(cls, net: Net) -> "DcModel":
        bare = without_dc_lines(net)
        bare.load.loc[net.load.index, "in_service"] = False
        bare.sgen["in_service"] = False
        case = to_ppc(bare, init="flat", mode="pf", calculate_voltage_angles=True)
        bus, branch, base_mva = case["bus"].real, case["branch"].real, case["baseMVA"]
        susceptances, flow_per_angle, bus_shift, branch_shift, incidence = makeBdc(bus, branch)
        _, islands = connected_components(abs(incidence.T) @ abs(incidence))
        free = np.setdiff1d(np.arange(len(bus)), np.unique(islands, return_index=True)[1])
        lookup = bare._pd2ppc_lookups["bus"]  # pandapower offers no public map from buses to nodes
        live = (int(each) for each in net.bus.index[net.bus.in_service])
        ratings = branch[:, RATE_A]
        return cls(
            nodes={each: int(lookup[each]) for each in live if 0 <= lookup[each] < len(bus)},
            islands=islands,
            fixed_mw=-bus[:, PD] - bus[:, GS] - bus_shift * base_mva,
            ratings_mw=np.where(ratings > 0, ratings, np.inf),
            _shifted_mw=branch_shift * base_mva,
            _free=free,
            _flow_per_angle=flow_per_angle.tocsc()[:, free].tocsr(),
            _susceptances=splu(susceptances.tocsr()[free][:, free].tocsc()),
        )

    def flows_mw(self, injections_mw: Array) -> Array:
        """By branch and period, from injections by node and period."""
        angles = self._susceptances.solve((injections_mw + self.fixed_mw[:, None])[self._free])
        flows: Array = self._flow_per_angle @ angles + self._shifted_mw[:, None]
        return flows

    def shift_factors(self, branch: int) -> Array:
        """The share of a MW at each node that flows through the branch: one row of the PTDF matrix."""
        factors = np.zeros(len(self.islands))
        factors[self._free] = self._susceptances.solve(self._flow_per_angle[branch].toarray().ravel(), trans="T")
        return factors


def without_dc_lines(net: Net) -> Net:
    """A copy in which each DC line is a load at one end, and a negative load at the other."""
    net = copy.deepcopy(net)
    for line in net.dcline[net.dcline.in_service].itertuples():
        sender, receiver = (line.from_bus, line.to_bus) if line.p_mw >= 0 else (line.to_bus, line.from_bus)
        arrives_mw = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
        pandapower.create_loads(net, [sender, receiver], p_mw=[abs(line.p_mw), -arrives_mw], controllable=False)
    net.dcline = net.dcline.iloc[:0]
    return net
