"""The limits on a grid's flows, as it stands and after any one contingency, each as a linear row of its injections."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS

from powerlink.grid.dc_model import DcModel, islands_of
from powerlink.grid.elements import ElementId
from powerlink.grid.units import NEGLIGIBLE_MW, Array

# Branches times contingencies. So many outage factors take 200 MB.
MAX_OUTAGE_FACTORS = 25_000_000

_CACHED_TOPOLOGIES = 16
# A share of a transfer below this is rounding. If no more goes round a branch, it is the only path between its ends.
_LEAST_SHARE = 1e-7


class FlowLimit(NamedTuple):
    """The limit on one branch. With a branch `lost`, it is the emergency rating that holds after that contingency."""

    branch: int
    lost: tuple[ElementId, ...] = ()


class LimitRow(NamedTuple):
    """A limit as  least ≤ Σ factor·injection ≤ most,  with a factor for each node and bounds for each period."""

    factors: Array
    least_mw: Array
    most_mw: Array


class _Loss(NamedTuple):
    """The branches that a contingency opens, and its line outage distribution factors, indexed [branch, opened].

    Each flow rises by those factors times the flows that the opened branches carried.
    """

    opened: list[int]
    factors: Array


class FlowLimits:
    """The limits of one topology.

    Attributes:
        splitting: The contingencies that would split the grid. No flow is limited for those, as no dispatch would help.
    """

    def __init__(self, dc: DcModel, contingencies: Sequence[ElementId]) -> None:
        self._dc = dc
        closed = defaultdict(list)
        for branch in np.flatnonzero(dc.is_closed).tolist():
            closed[dc.branch_elements[branch]].append(branch)
        self._losses: dict[ElementId, _Loss] = {}
        self.splitting: tuple[ElementId, ...] = ()
        for element in (each for each in contingencies if each in closed):
            if loss := self._loss_of(closed[element]):
                self._losses[element] = loss
            elif self._parts_buses(closed[element]):
                self.splitting += (element,)

    def broken(self, injections_mw: Array) -> set[FlowLimit]:
        """Return the limits that injections by node and period break, with only each branch's worst contingency."""
        flows = self._dc.flows_mw(injections_mw)
        least, most = self._dc.flow_limits_mw
        excess = np.maximum(flows.max(axis=1) - most, least - flows.min(axis=1))
        worst_excess = np.full(len(flows), NEGLIGIBLE_MW)
        worst_loss: dict[int, ElementId] = {}
        for element, (opened, factors) in self._losses.items():
            after = abs(flows + factors @ flows[opened]).max(axis=1) - self._dc.emergency_ratings_mw
            worst_loss |= dict.fromkeys(np.flatnonzero(after > worst_excess).tolist(), element)
            worst_excess = np.maximum(worst_excess, after)
        limits = {FlowLimit(branch) for branch in np.flatnonzero(excess > NEGLIGIBLE_MW).tolist()}
        return limits | {FlowLimit(branch, (element,)) for branch, element in worst_loss.items()}

    def row(self, limit: FlowLimit, flows_mw: Array) -> LimitRow:
        """Return a limit on the injections that come on top of some flows, which are by branch and period."""
        dc = self._dc
        branch = limit.branch
        factors = dc.shift_factors(branch)
        if not limit.lost:
            least, most = dc.flow_limits_mw
            return LimitRow(factors, least[branch] - flows_mw[branch], most[branch] - flows_mw[branch])
        loss = self._losses.get(limit.lost[0])
        if loss is None:  # it is out already, or would split this topology
            unbounded = np.full(flows_mw.shape[1], np.inf)
            return LimitRow(0 * factors, -unbounded, unbounded)
        factors = factors + loss.factors[branch] @ np.array([dc.shift_factors(each) for each in loss.opened])
        after_mw = flows_mw[branch] + loss.factors[branch] @ flows_mw[loss.opened]
        rating_mw = dc.emergency_ratings_mw[branch]
        return LimitRow(factors, -rating_mw - after_mw, rating_mw - after_mw)

    def _loss_of(self, branches: list[int]) -> _Loss | None:
        """Return what opening an element's branches does to the flows, or None if that cuts a node off.

        Opening is the same as a transfer between each branch's ends, so large that the branch carries just that.
        """
        dc = self._dc
        opened = branches[:-1] or branches  # a trafo3w's last winding then carries nothing, and holds its star point
        transfers = np.zeros((dc.node_count, len(opened)))
        for column, (first, second) in enumerate(dc.branches[opened][:, [F_BUS, T_BUS]].astype(int)):
            transfers[first, column] += 1
            transfers[second, column] -= 1
        shares = dc.added_flows_mw(transfers)
        other_paths = np.eye(len(opened)) - shares[opened]
        if np.linalg.norm(other_paths, -2) < _LEAST_SHARE:
            return None
        factors = shares @ np.linalg.inv(other_paths)
        factors[opened] = -np.eye(len(opened))
        return _Loss(opened, factors)

    def _parts_buses(self, opened: list[int]) -> bool:
        """Return whether opening some branches parts real buses, and not just the end of a line with an open switch."""
        dc = self._dc
        branches = dc.branches.copy()
        branches[opened, BR_STATUS] = 0
        nodes = list(dc.nodes.values())
        return len(set(islands_of(branches, dc.node_count)[nodes])) > len(set(dc.islands[nodes]))


@lru_cache(_CACHED_TOPOLOGIES)
def limits_of(dc: DcModel, contingencies: tuple[ElementId, ...]) -> FlowLimits:
    """Return a topology's limits, which are worked out once for all the dispatches that share it."""
    return FlowLimits(dc, contingencies)
