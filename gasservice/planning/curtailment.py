"""Curtailment: the spans in which less is granted than desired, and the limit behind each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gasservice.network import Delivery, Series, SeriesKey
from gasservice.network.components import ComponentKind
from gasservice.network.series import Array
from gasservice.network.times import instant
from gasservice.physics.system import System
from gasservice.planning.limits import HIGH, LOW, Limit
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.solution import Solution

_PROBE_KG_PER_S = 1e-3  # small enough that the limited quantities respond linearly


@dataclass(frozen=True, kw_only=True)
class Curtailment:
    """One unbroken span at one delivery or receipt. It has no cause if its owner accepted less without being cut."""

    component_kind: ComponentKind
    component_id: str
    start: datetime
    end: datetime
    desired_kg: float
    granted_kg: float
    cause: Limit | None = None

    @property
    def curtailed_kg(self) -> float:
        return self.desired_kg - self.granted_kg


def curtailments_of(
    problem: PlanningProblem, solution: Solution, granted: Mapping[SeriesKey, Series], earlier: Sequence[Curtailment]
) -> tuple[Curtailment, ...]:
    """In order of time. A span that this solution did not cut was settled before, and keeps its `earlier` cause."""
    blame = _Blame(problem, solution) if solution.cuts else None
    found = []
    for index, point in enumerate(problem.mesh.points):
        desired, given = problem.forecast.series[SeriesKey.of(point)], granted[SeriesKey.of(point)]
        for start, end in spans_above(desired - given, problem.settings.cut_tolerance_kg_per_s):
            span = Curtailment(
                component_kind=point.kind,
                component_id=point.id,
                start=instant(start),
                end=instant(end),
                desired_kg=desired.over(start, end).integral(),
                granted_kg=given.over(start, end).integral(),
            )
            cause = blame.for_cut(index, start, end) if blame else None
            found.append(replace(span, cause=cause or _inherited_cause(span, earlier)))
    return tuple(sorted(found, key=lambda span: span.start))


def spans_above(gap: Series, tolerance: float) -> Iterator[tuple[float, float]]:
    """The unbroken spans in which a gap is positive, and somewhere reaches the tolerance."""
    lasting = np.diff(gap.times) > 0
    starts, ends = gap.times[:-1][lasting], gap.times[1:][lasting]
    peaks = np.maximum(gap.values[:-1], gap.values[1:])[lasting]
    changes = np.flatnonzero(np.diff(np.r_[False, peaks > tolerance * 1e-3, False]))
    for first, last in changes.reshape(-1, 2):
        if peaks[first:last].max() >= tolerance * (1 - 1e-9):
            yield float(starts[first]), float(ends[last - 1])


def _inherited_cause(span: Curtailment, earlier: Sequence[Curtailment]) -> Limit | None:
    place = span.component_kind, span.component_id
    same = [other for other in earlier if (other.component_kind, other.component_id) == place and other.cause]
    nearest = max(same, key=lambda other: min(other.end, span.end) - max(other.start, span.start), default=None)
    return nearest.cause if nearest else None


class _Blame:
    """Splits the marginal cost of restoring a cut among the limits: each one's shadow price times its response."""

    def __init__(self, problem: PlanningProblem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        mesh, system = problem.mesh, System(problem.mesh)
        inputs = np.zeros((len(solution.states), len(mesh.input_keys)))  # of these, only the ratios enter the Jacobian
        inputs[:, mesh.inputs.ratio] = solution.states[:, mesh.outlets] / solution.states[:, mesh.inlets]
        storage, response = zip(*map(system.jacobians, solution.states, inputs), strict=True)
        derivative = sp.kron(solution.elements.derivative(), sp.eye(mesh.size))
        jacobian = sp.csc_matrix(derivative @ sp.block_diag(storage) - sp.block_diag(response))
        jacobian.eliminate_zeros()
        self._factors = splu(jacobian)

    def for_cut(self, point: int, start: float, end: float) -> Limit | None:
        """The limit that most stands in the way of this point's cuts in this span, if there are any."""
        solution, mesh, table = self._solution, self._problem.mesh, self._problem.limits
        nothing = Series.constant(0.0, solution.elements.edges[0], solution.elements.edges[-1])
        cut = sum((series for (index, _), series in solution.cuts.items() if index == point), nothing)
        restored = solution.elements.project(nothing.spliced(cut.over(start, end)))
        if restored.max() <= 0:
            return None
        inflow: Array = np.zeros_like(solution.states)
        inward = -1 if isinstance(mesh.points[point], Delivery) else 1
        inflow[:, mesh.point_nodes[point]] = inward * _PROBE_KG_PER_S * restored / restored.max()
        moved = solution.states + self._factors.solve(inflow.ravel()).reshape(inflow.shape)
        costs = solution.shadow_prices * (table.quantities(moved) - table.quantities(solution.states))
        totals: dict[Limit, float] = {}
        for side, binding in ((LOW, solution.shadow_prices < 0), (HIGH, solution.shadow_prices > 0)):
            for limit, cost in zip(table.limits[side], (costs * binding).sum(axis=0), strict=True):
                totals[limit] = totals.get(limit, 0.0) + cost
        return max((limit for limit in totals if np.isfinite(limit.value)), key=totals.__getitem__)
