"""Finding the cause of a cut: the marginal cost of restoring it, split among the limits by their multipliers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gasservice.network import Series
from gasservice.nlp import StageFactors
from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.limits import HIGH, LOW, Limit
from gasservice.physics.restrictions import Footprint
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.solving.packing import pack
from gasservice.planning.solving.solution import Solution

_PROBE_KG_PER_S = 1e-3  # small enough that the limited quantities respond linearly
_LEAST_SHARE = 0.02  # of the cost of a cut: an outage that costs less is not what forced it


class Attribution:
    """The causes of one solution's cuts."""

    def __init__(self, program: Transcription, solution: Solution) -> None:
        self._program = program
        self._solution = solution

    def cause(self, point: int, start: float, end: float) -> Limit | None:
        """Return the limit that most stands in the way of a point's cuts in a span, or None if it has no cuts there."""
        restored = self._cut_within(point, start, end)
        if not restored.any():
            return None
        totals = self._by_limit(self._cost_of_restoring(point, restored))
        # At a point that is cut off from all supply, no limit has a price, and its own pressure is what would give way.
        mesh = self._solution.mesh
        side = HIGH if mesh.points[point].inward * restored.sum() > 0 else LOW
        own = self._program.problem.limits.limit((start + end) / 2, side, mesh.point_nodes[point])
        cause = max(totals, key=totals.__getitem__, default=own)
        if cause.outage_id:
            return cause
        return replace(cause, outage_id=self._outage_behind(point, restored, start, end))

    def _cut_within(self, point: int, start: float, end: float) -> Array:
        """Return a point's cut at the collocation points, counting only what lies in this span."""
        grid = self._solution.grid
        nothing = Series.constant(0.0, grid.edges[0], grid.edges[-1])
        total = np.zeros(len(grid.times))
        for tranche, cut in self._solution.cuts.items():
            if tranche.point == point:
                total += tranche.sign * grid.project(nothing.spliced(cut.over(start, end)))
        return total

    def _cost_of_restoring(self, point: int, restored: Array) -> Array:
        """Return what the limits charge for a little more gas at a point, in this shape, indexed [time, quantity]."""
        solution = self._solution
        mesh = solution.mesh
        table = self._program.problem.limits.table
        scaling = self._program.scaling
        inflow = np.zeros_like(solution.states)
        inflow[:, mesh.point_nodes[point]] = (
            mesh.points[point].inward * _PROBE_KG_PER_S * restored / np.abs(restored).max()
        )
        try:
            response = self._dynamics_factors.solve(inflow.ravel() / scaling.flow_kg_per_s)
        except RuntimeError:  # as where a shut valve leaves the response without bound: then the largest multiplier
            return np.abs(solution.limit_multipliers) * table.tolerances
        probed = solution.states + response.reshape(inflow.shape) * scaling.unknowns
        return solution.limit_multipliers * (table.quantities(probed) - table.quantities(solution.states))

    def _by_limit(self, costs: Array) -> dict[Limit, float]:
        """Total these costs for each limit that binds."""
        solution = self._solution
        totals: dict[Limit, float] = {}
        for side, presses in ((LOW, solution.limit_multipliers < 0), (HIGH, solution.limit_multipliers > 0)):
            binds = presses & np.isfinite(solution.bounds[:, side]) & np.isfinite(costs)
            for quantity in np.flatnonzero(binds.any(axis=0)).tolist():
                times = solution.grid.times[binds[:, quantity]]
                own = costs[binds[:, quantity], quantity]
                limit = self._program.problem.limits.limit(times[own.argmax()], side, quantity)
                totals[limit] = totals.get(limit, 0.0) + own.sum()
        return totals

    def _outage_behind(self, point: int, restored: Array, start: float, end: float) -> str | None:
        """Of the outages that cost enough to explain a cut, name the one that costs most in its span, or is nearest."""
        solution = self._solution
        cut_cost = np.abs(solution.grid.weights * restored) @ np.abs(self._prices[:, solution.mesh.point_nodes[point]])
        within = (solution.grid.times >= start) & (solution.grid.times <= end)
        ranks = {}
        for footprint in self._program.problem.availability.footprints:
            outage, first, last = footprint.downtime
            costs = self._cost_of_outage(footprint)
            if costs.sum() > _LEAST_SHARE * cut_cost:
                ranks[outage.id] = costs[within].sum(), min(last, end) - max(first, start)
        return max(ranks, key=ranks.__getitem__, default=None)

    def _cost_of_outage(self, footprint: Footprint) -> Array:
        """Return what an outage withholds times its price, at each collocation point."""
        solution = self._solution
        grid = solution.grid
        places = list(footprint.equations)
        withheld = np.full(len(grid.times), footprint.withheld)
        if footprint.requested:
            ceiling = footprint.downtime.outage.flow_ceiling
            requested = self._program.problem.requests.series[footprint.requested]
            withheld = np.maximum(grid.project(requested) - ceiling, 0)
        if places and max(places) < solution.mesh.unknowns.pressure.stop:  # more gas than is cut would be of no use
            withheld = np.minimum(withheld, sum(cut.values.max() for cut in solution.cuts.values()))
        gain = self._prices[:, places] @ np.array(list(footprint.equations.values()))
        price = grid.weights * (np.maximum(gain, 0) if footprint.requested else np.abs(gain))
        price += np.maximum(solution.limit_multipliers[:, footprint.upper_limits], 0).sum(axis=1)
        return np.where(self._is_tightest(footprint), price * withheld, 0)

    def _is_tightest(self, footprint: Footprint) -> Mask:
        """Mark the collocation points at which an outage is in force, and no other withholds more of the same."""
        times = self._solution.grid.times
        is_tightest = (times >= footprint.downtime.start) & (times <= footprint.downtime.end)
        for other in self._program.problem.availability.footprints:
            if other.withheld > footprint.withheld and other.acts_like(footprint):
                is_tightest &= (times < other.downtime.start) | (times > other.downtime.end)
        return is_tightest

    @cached_property
    def _prices(self) -> Array:
        """What one SI unit more in each equation is worth each second, as a kilogram at a node, by [time, equation]."""
        return self._solution.dynamics_multipliers / self._program.scaling.equations

    @cached_property
    def _dynamics_factors(self) -> StageFactors:
        """The factors of the dynamics' Jacobian in the states, at the solution."""
        program = self._program
        count = self._solution.states.size
        jacobian = program.program.jacobian(pack(program, self._solution).x)
        return StageFactors(jacobian, program.grid.count, count)
