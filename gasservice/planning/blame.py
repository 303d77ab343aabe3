"""Finding the limit behind a cut: the marginal cost of restoring it, split among the limits by their shadow prices."""

from functools import cached_property

import numpy as np

from gasservice.network import Series
from gasservice.planning.limits import HIGH, LOW, Limit
from gasservice.planning.solution import Solution
from gasservice.planning.solvers.stages import StageFactors
from gasservice.planning.transcription import Transcription
from gasservice.planning.translation import start_of

_PROBE_KG_PER_S = 1e-3  # small enough that the limited quantities respond linearly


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
        totals: dict[Limit, float] = {}
        for side, binding in ((LOW, solution.shadow_prices < 0), (HIGH, solution.shadow_prices > 0)):
            by_quantity = (costs * binding).sum(axis=0)
            for quantity in np.flatnonzero(binding.any(axis=0) & np.isfinite(table.values[side])):
                limit = table.limits[side][quantity]
                totals[limit] = totals.get(limit, 0.0) + by_quantity[quantity]
        return max(totals, key=totals.__getitem__, default=None)

    @cached_property
    def _factors(self) -> StageFactors:
        program, count = self._program, self._solution.states.size
        jacobian = program.program.jacobian(start_of(program, self._solution).x)
        return StageFactors(jacobian[:count, :count], program.elements.count)
