"""The room that a plan leaves between each junction's pressure and its limits.

It is the operator's margin and the learned one together. Neither is a limit, so the verifier knows nothing of them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gasservice.network import Junction, Series, SeriesKey, SeriesKind
from gasservice.network.series_set import operating_terms
from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics.limits import HIGH, LOW
from gasservice.planning.problem.experience import error_growth

if TYPE_CHECKING:
    from gasservice.planning.problem.definition import PlanningProblem

_TIME_TO_MAKE_ROOM_S = 2 * HOUR_S  # for a state that starts inside a margin
_GREATEST_SHARE = 0.4  # of the range between a junction's limits, on each side, so that some of it is left


@dataclass(frozen=True, kw_only=True)
class JunctionMargin:
    """The room that a plan aims to leave inside one junction's limits: the operator's and the learned together.

    Attributes:
        junction_id: The junction's id.
        operator_pa: The operator's margin on each side, at its greatest within the horizon.
        learned_at_minimum_pa: The margin above the minimum that recent errors call for, an hour ahead.
        learned_at_maximum_pa: The same below the maximum.
        given_up_pa: The most of that room which the plan does without at any time, or 0 if it keeps it.
    """

    junction_id: str
    operator_pa: float
    learned_at_minimum_pa: float
    learned_at_maximum_pa: float
    given_up_pa: float


@dataclass(frozen=True, eq=False)
class Margins:
    """The margins of one problem. Arrays are in Pa, and have a column for each of `junctions`."""

    problem: "PlanningProblem"

    @cached_property
    def junctions(self) -> list[Junction]:
        """The junctions that have a margin. A slack has none, unless the plan chooses its pressure."""
        problem = self.problem
        has_margin = {name for name, margin in self._operators.items() if margin.values.any()}
        has_margin |= problem.experience.margins_pa.keys()
        given = {slack.id for slack in problem.mesh.network.slacks if not self._is_chosen(slack)}
        return [junction for junction in problem.mesh.network.junctions if junction.id in has_margin - given]

    @cached_property
    def nodes(self) -> Indices:
        """The places of those junctions' pressures."""
        return self.problem.mesh.index.junction_nodes(junction.id for junction in self.junctions)

    def operators_pa(self, times: Array) -> Array:
        """Return the operator's margins, by [time, junction]. At a step, the greater side counts."""
        margins = np.zeros((len(times), len(self.junctions)))
        for column, junction in zip(margins.T, self.junctions, strict=True):
            if margin := self._operators.get(junction.id):
                column[:] = np.maximum(margin.before(times), margin.at(times))
        return margins

    def learned_pa(self, times: Array) -> Array:
        """Return the learned margins, by [time, side, junction]."""
        learned = [self.problem.experience.margins_pa.get(junction.id, (0.0, 0.0)) for junction in self.junctions]
        margins: Array = error_growth(times - self.problem.start_s)[:, None, None] * np.reshape(learned, (-1, 2)).T
        return margins

    def wanted_pa(self, times: Array, *, with_learned: bool = True) -> Array:
        """Return the room that is wanted, by [time, side, junction].

        From a state that has less, it grows along an S, as pressures are slow to begin to move. Past a limit, it does
        so only after the recovery.
        """
        problem = self.problem
        limits = problem.limits.values(times)[:, :, self.nodes]
        greatest = _GREATEST_SHARE * np.maximum(limits[:, HIGH] - limits[:, LOW], 0)
        learned = self.learned_pa(times) if with_learned else 0.0
        whole = np.minimum(self.operators_pa(times)[:, None, :] + learned, greatest[:, None, :])
        wanted: Array = np.where(np.isfinite(limits), whole, 0.0)
        if problem.inherited is None:
            return wanted
        at_start = self.room_pa(np.array([problem.start_s]), problem.inherited.state.vector[None])
        is_broken = at_start < -problem.settings.pressure_tolerance_pa
        from_s = np.where(is_broken, problem.recovery_end_s, problem.start_s)
        progress = np.clip((times[:, None, None] - from_s) / _TIME_TO_MAKE_ROOM_S, 0, 1)
        wanted -= (1 - 3 * progress**2 + 2 * progress**3) * np.maximum(wanted - np.maximum(at_start, 0), 0)
        return wanted

    def room_pa(self, times: Array, vectors: Array) -> Array:
        """Return how far rows of unknowns are inside the limits, by [time, side, junction]."""
        limits = self.problem.limits.values(times)[:, :, self.nodes]
        pressures = vectors[:, self.nodes]
        return np.stack([pressures - limits[:, LOW], limits[:, HIGH] - pressures], axis=1)

    @cached_property
    def _operators(self) -> dict[str, Series]:
        return operating_terms(self.problem.mesh.network, self.problem.given_forecast, SeriesKind.MARGIN)

    def _is_chosen(self, slack: Junction) -> bool:
        return slack.slack_adjustable and SeriesKey.of(slack) not in self.problem.given_forecast.series
