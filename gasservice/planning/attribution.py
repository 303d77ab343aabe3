"""Finding the cause of a cut: the marginal cost of restoring it, split among the limits by their multipliers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gasservice.network import Series
from gasservice.network.times import HOUR_S
from gasservice.nlp import StageFactors
from gasservice.numerics.arrays import Array
from gasservice.physics.limits import HIGH, LOW, Limit
from gasservice.physics.restrictions import Footprint
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.objective import cut_weight
from gasservice.planning.solving.packing import pack
from gasservice.planning.solving.solution import Solution

_PROBE_KG_PER_S = 1e-3  # small enough that the limited quantities respond linearly
_COSTLY_OUTAGE = 0.1  # of the least cost of a cut, which is still ten times that of line pack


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
        cause = max(totals, key=totals.__getitem__, default=None)
        if cause is None or cause.outage_id:
            return cause
        return replace(cause, outage_id=self._outage_behind(start, end))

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

    def _outage_behind(self, start: float, end: float) -> str | None:
        """Of the outages that cost enough to force a cut, name the one that overlaps this span most or is nearest."""
        costly = [one.downtime for one in self._program.problem.availability.footprints if self._is_costly(one)]
        nearest = max(costly, key=lambda downtime: min(downtime.end, end) - max(downtime.start, start), default=None)
        return nearest.outage.id if nearest else None

    def _is_costly(self, footprint: Footprint) -> bool:
        """Tell whether the plan would pay more for what an outage withholds than compression could ever be worth."""
        solution = self._solution
        scaling = self._program.scaling
        times = solution.grid.times
        during = (times >= footprint.downtime.start) & (times <= footprint.downtime.end)
        signs = np.array(list(footprint.equations.values()))
        in_equations = HOUR_S * solution.dynamics_multipliers[during][:, list(footprint.equations)] @ signs
        at_limits = solution.limit_multipliers[during][:, footprint.upper_limits] * scaling.pressure_pa
        worth = max(np.abs(in_equations).max(initial=0), at_limits.max(initial=0))
        return bool(worth > cut_weight(scaling, _COSTLY_OUTAGE).linear)

    @cached_property
    def _dynamics_factors(self) -> StageFactors:
        """The factors of the dynamics' Jacobian in the states, at the solution."""
        program = self._program
        count = self._solution.states.size
        jacobian = program.program.jacobian(pack(program, self._solution).x)
        return StageFactors(jacobian[:count, :count], program.grid.count)
