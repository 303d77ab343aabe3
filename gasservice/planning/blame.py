"""Finding the limit behind a cut: the marginal cost of restoring it, split among the limits by their shadow prices."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gasservice.network import Outage, Series
from gasservice.network.components import ComponentKind
from gasservice.network.times import HOUR_S
from gasservice.nlp import StageFactors
from gasservice.physics.limits import HIGH, LOW, Limit
from gasservice.planning.solution import Solution
from gasservice.planning.transcription import Transcription
from gasservice.planning.translation import start_of

_PROBE_KG_PER_S = 1e-3  # small enough that the limited quantities respond linearly
_DEAR = 0.1  # of the least price of a cut, which is still ten times that of line pack


class Blame:
    def __init__(self, program: Transcription, solution: Solution) -> None:
        self._program, self._solution = program, solution

    def for_cut(self, point: int, start: float, end: float) -> Limit | None:
        """The limit that most stands in the way of this point's cuts in this span, if there are any."""
        solution, mesh, table = self._solution, self._program.problem.mesh, self._program.problem.limits
        nothing = Series.constant(0.0, solution.elements.edges[0], solution.elements.edges[-1])
        restored = np.zeros(len(solution.states))
        for claim, cut in solution.cuts.items():
            if claim.point == point:
                restored += claim.sign * solution.elements.project(nothing.spliced(cut.over(start, end)))
        if not restored.any():
            return None
        inflow = np.zeros_like(solution.states)
        inflow[:, mesh.point_nodes[point]] = (
            mesh.points[point].inward * _PROBE_KG_PER_S * restored / np.abs(restored).max()
        )
        units = self._program.units
        try:
            change = self._factors.solve(inflow.ravel() / units.flow_kg_per_s).reshape(inflow.shape) * units.unknowns
            costs = solution.shadow_prices * (
                table.quantities(solution.states + change) - table.quantities(solution.states)
            )
        except RuntimeError:  # as where a closed valve leaves the response without bound: the dearest limit, then
            costs = np.abs(solution.shadow_prices) * table.tolerances
        limits = self._program.problem.timed_limits
        totals: dict[Limit, float] = {}
        for side, binding in ((LOW, solution.shadow_prices < 0), (HIGH, solution.shadow_prices > 0)):
            by_node = np.where(binding & np.isfinite(solution.bounds[:, side]), costs, -np.inf)
            for quantity in np.flatnonzero(np.isfinite(by_node).any(axis=0)).tolist():
                limit = limits.limit(solution.elements.times[by_node[:, quantity].argmax()], side, quantity)
                totals[limit] = totals.get(limit, 0.0) + costs[np.isfinite(by_node[:, quantity]), quantity].sum()
        cause = max(totals, key=totals.__getitem__, default=None)
        return replace(cause, outage_id=self._outage_behind(start, end)) if cause and not cause.outage_id else cause

    def _outage_behind(self, start: float, end: float) -> str | None:
        """Of the outages that are dear enough to force a cut, the one that overlaps this span most or is nearest."""
        dear = [outage for outage in self._program.problem.forecast.outages if self._is_dear(outage)]
        return max(dear, key=lambda one: min(one.span_s[1], end) - max(one.span_s[0], start)).id if dear else None

    def _is_dear(self, outage: Outage) -> bool:
        """Whether the plan would pay more for what this outage withholds than compression could ever be worth."""
        program, mesh, times = self._program, self._program.problem.mesh, self._solution.elements.times
        prices = self._solution.law_prices[(times >= outage.span_s[0]) & (times <= outage.span_s[1])] * HOUR_S
        network, (kind, name) = mesh.network, (outage.component_kind, outage.component_id)
        links = [index for index, link in enumerate(network.links) if outage.is_at(link.kind, link.id)]
        if kind is ComponentKind.COMPRESSOR:  # pressure across it
            worth = prices[:, mesh.unknowns.link_flow.start + links[0]]
        elif kind is ComponentKind.VALVE:  # gas across it
            worth = prices[:, mesh.inlets[links[0]]] - prices[:, mesh.outlets[links[0]]]
        elif kind is ComponentKind.PIPE:  # room under its limit
            nodes = next(nodes for pipe, nodes in zip(network.pipes, mesh.pipe_nodes, strict=True) if pipe.id == name)
            during = (times >= outage.span_s[0]) & (times <= outage.span_s[1])
            worth = np.maximum(self._solution.shadow_prices[during][:, nodes], 0) * program.units.pressure_pa
        else:  # gas there
            junction = next((r.junction for r in network.receipts if outage.is_at(r.kind, r.id)), name)
            worth = prices[:, mesh.node_of[junction]]
        return bool(np.abs(worth).max(initial=0) > _DEAR * program.units.cut_price)

    @cached_property
    def _factors(self) -> StageFactors:
        program, count = self._program, self._solution.states.size
        jacobian = program.program.jacobian(start_of(program, self._solution).x)
        return StageFactors(jacobian[:count, :count], program.elements.count)
