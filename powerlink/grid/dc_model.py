"""The lossless linear model of a network: branch flows as a function of the power injected at its nodes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cachetools import LRUCache
from numpy.typing import NDArray
from pandapower.pypower.idx_brch import ANGMAX, ANGMIN, BR_STATUS, BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BUS_I, bus_cols
from pandapower.pypower.makeBdc import makeBdc
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from powerlink.grid.elements import ElementId
from powerlink.grid.units import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# More than the different sets of outages in one horizon.
_CACHED_TOPOLOGIES = 32


class FixedInjection(NamedTuple):
    """The power that storage, or one end of a DC line, injects at a bus while it is not dispatched."""

    element: ElementId
    bus: int
    injected_mw: float


class _Factorisation(NamedTuple):
    """The matrices of a DC power flow. Each island has one reference node, whose angle is zero."""

    islands: Indices
    non_reference: Indices
    shifted_mw: Array  # each branch's flow at equal angles
    shifted_injections_mw: Array  # what those flows bring to each node
    flow_per_angle: Any
    susceptances: Any  # the LU factors of the reduced susceptance matrix


@dataclass(frozen=True, eq=False)
class DcModel:
    """The DC power flow of a grid, which both methods dispatch on. A node is a bus, or several that are joined.

    Attributes:
        base_mva: The base of the per-unit values.
        branches: The branches between nodes, in MATPOWER's columns. A limit that is not given is infinite.
        branch_elements: The element that each branch stands for.
        emergency_ratings_mw: The rating of each branch after another is lost.
        nodes: The node of each live bus.
        supplies: The nodes of the reference buses. An island that has none is dead.
        fixed_mw: The power that shunts, wards, motors, storage, DC lines and the like inject at each node.
        set_points: The parts of that power which are of storage and DC lines.

    Raises:
        ValueError: The flows are not defined.
    """

    base_mva: float
    branches: Array
    branch_elements: tuple[ElementId, ...]
    emergency_ratings_mw: Array
    nodes: Mapping[int, int]
    supplies: frozenset[int]
    fixed_mw: Array
    set_points: tuple[FixedInjection, ...]
    _matrices: _Factorisation = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_matrices", _factorised(self.branches, self.node_count, self.base_mva))

    @property
    def node_count(self) -> int:
        return len(self.fixed_mw)

    @property
    def islands(self) -> Indices:
        """The island of each node."""
        return self._matrices.islands

    @cached_property
    def is_live(self) -> Mask:
        """Whether a reference bus reaches each node."""
        return np.isin(self.islands, self.islands[list(self.supplies)])

    @cached_property
    def is_closed(self) -> Mask:
        """Whether each branch is in service."""
        return np.asarray(self.branches[:, BR_STATUS] != 0)

    @property
    def ratings_mw(self) -> Array:
        """The rating of each branch, which is infinite if it has none."""
        return self.branches[:, RATE_A]

    @cached_property
    def flow_limits_mw(self) -> tuple[Array, Array]:
        """The least and greatest flows that ratings and angle limits allow, where flow = (angle − shift)/(x·ratio)."""
        branch = self.branches
        mw_per_radian = self.base_mva / (branch[:, [BR_X]] * branch[:, [TAP]])
        least, most = np.sort(mw_per_radian * np.radians(branch[:, [ANGMIN, ANGMAX]] - branch[:, [SHIFT]])).T
        return (
            np.where(self.is_closed, np.maximum(least, -self.ratings_mw), -np.inf),
            np.where(self.is_closed, np.minimum(most, self.ratings_mw), np.inf),
        )

    @property
    def references(self) -> Indices:
        """The node of each island that angles are counted from."""
        return np.setdiff1d(np.arange(self.node_count), self._matrices.non_reference)

    def without(self, elements: Collection[ElementId]) -> "DcModel":
        """Return the model with these branches open, and without the power of these DC lines and this storage.

        Nodes and branches keep their numbers. What no reference bus then reaches is dead, as is a DC line that ends
        there. Other elements are passed over, and the same outages give the very same model.
        """
        key = self._removable.intersection(elements)
        if not key:
            return self
        if key not in self._topologies:
            self._topologies[key] = self._without(key)
        return self._topologies[key]

    def flows_mw(self, injections_mw: Array) -> Array:
        """Return the flows by branch and period, from the injections of units and loads by node and period."""
        matrices = self._matrices
        all_mw = injections_mw + (self.fixed_mw + matrices.shifted_injections_mw)[:, None]
        return self.added_flows_mw(all_mw) + matrices.shifted_mw[:, None]

    def added_flows_mw(self, injections_mw: Array) -> Array:
        """Return the flows that each column of injections adds. Each island's reference takes up their sum."""
        matrices = self._matrices
        flows: Array = matrices.flow_per_angle @ matrices.susceptances.solve(injections_mw[matrices.non_reference])
        return flows

    def shift_factors(self, branch: int) -> Array:
        """Return the share of a MW at each node that flows through a branch: one row of the PTDF matrix."""
        matrices = self._matrices
        factors = np.zeros(self.node_count)
        factors[matrices.non_reference] = matrices.susceptances.solve(
            matrices.flow_per_angle[branch].toarray().ravel(), trans="T"
        )
        return factors

    @cached_property
    def _removable(self) -> frozenset[ElementId]:
        return frozenset([*self.branch_elements, *(each.element for each in self.set_points)])

    @cached_property
    def _topologies(self) -> LRUCache[frozenset[ElementId], "DcModel"]:
        return LRUCache(_CACHED_TOPOLOGIES)

    def _without(self, elements: frozenset[ElementId]) -> "DcModel":
        branches = self.branches.copy()
        branches[[each in elements for each in self.branch_elements], BR_STATUS] = 0
        islands = islands_of(branches, self.node_count)
        is_live = np.isin(islands, islands[list(self.supplies)])
        branches[~is_live[branches[:, F_BUS].astype(int)], BR_STATUS] = 0
        nodes = {bus: node for bus, node in self.nodes.items() if is_live[node]}
        stopped = elements.union(each.element for each in self.set_points if each.bus not in nodes)
        fixed_mw = self.fixed_mw.copy()
        for each in self.set_points:
            if each.element in stopped:
                fixed_mw[self.nodes[each.bus]] -= each.injected_mw
        set_points = tuple(each for each in self.set_points if each.element not in stopped)
        return replace(self, branches=branches, nodes=nodes, fixed_mw=fixed_mw * is_live, set_points=set_points)


def islands_of(branches: Array, node_count: int) -> Indices:
    """Return the island of each node, as the closed ones among some branches join them."""
    ends = branches[branches[:, BR_STATUS] != 0][:, [F_BUS, T_BUS]].astype(int)
    graph = sp.coo_matrix((np.ones(len(ends)), tuple(ends.T)), (node_count, node_count))
    islands: Indices = connected_components(graph, directed=False)[1]
    return islands


def _factorised(branches: Array, node_count: int, base_mva: float) -> _Factorisation:
    bus = np.zeros((node_count, bus_cols))
    bus[:, BUS_I] = np.arange(node_count)
    susceptances, flow_per_angle, bus_shift, branch_shift, _ = makeBdc(bus, branches)
    islands = islands_of(branches, node_count)
    non_reference = np.setdiff1d(np.arange(node_count), np.unique(islands, return_index=True)[1])
    try:
        factors = splu(susceptances.tocsr()[non_reference][:, non_reference].tocsc())
    except RuntimeError as error:
        message = "its flows are not defined, as reactances cancel round a loop. Check those that are negative."
        raise ValueError(message) from error
    return _Factorisation(
        islands=islands,
        non_reference=non_reference,
        shifted_mw=branch_shift * base_mva,
        shifted_injections_mw=-bus_shift * base_mva,
        flow_per_angle=flow_per_angle.tocsc()[:, non_reference].tocsr(),
        susceptances=factors,
    )
