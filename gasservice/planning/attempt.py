"""A candidate for a plan, however it was found, with the verifier's check of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.physics import Mesh
from gasservice.physics.limits import Limit
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import TrancheKey
from gasservice.planning.solving.solution import WarmStart
from gasservice.verification import Check, Expectation, Verdict, Verification


@dataclass(frozen=True, eq=False, kw_only=True)
class Attempt:
    """A candidate for a plan.

    Attributes:
        problem: The problem that it answers.
        requested: Every input and set point, before the cuts.
        cuts: The cut of each tranche that has one.
        schedule: What is left after the cuts, with a ratio for each station.
        check: The simulation of that, under any set points, beside the limits.
        expectation: Any violation that was foreseen.
        cause: Gives the limit behind the cuts of the point at a place in `Mesh.points`, between two times.
        prices: The locational price at each delivery.
        warm_start: What the next solve can start from.
        provisional: Whether it was made by simulation alone.
    """

    problem: PlanningProblem
    requested: Mapping[SeriesKey, Series]
    cuts: Mapping[TrancheKey, Series]
    schedule: SeriesSet
    check: Check
    expectation: Expectation
    cause: Callable[[int, float, float], Limit | None]
    prices: Mapping[SeriesKey, Series] = field(default_factory=dict)
    warm_start: WarmStart | None = None
    provisional: bool = False

    def __str__(self) -> str:
        cut_kg = sum(cut.integral() for cut in self.cuts.values())
        return "; ".join(
            map(str, (self.verification.verdict, f"{cut_kg:,.0f} kg cut", *self.verification.violations[:2]))
        )

    @cached_property
    def verification(self) -> Verification:
        """The verdict, and the figures behind it."""
        return self.check.verification(self.expectation)

    @property
    def failed(self) -> bool:
        """Whether the simulation contradicts what was foreseen."""
        return self.verification.verdict is Verdict.FAILED

    def with_outages_named_by(self, priced: "Attempt") -> "Attempt":
        """Return the attempt with the outages that another one, which has prices, finds behind the same cuts."""

        def cause(point: int, start: float, end: float) -> Limit | None:
            own = self.cause(point, start, end)
            other = priced.cause(point, start, end)
            return replace(own, outage_id=own.outage_id or other.outage_id) if own and other else own or other

        return replace(self, cause=cause)

    @property
    def rank(self) -> int:
        """The place of its verdict among all verdicts, from the best."""
        return list(Verdict).index(self.verification.verdict)

    def improves_on(self, other: "Attempt") -> bool:
        """Tell whether this one has the better verdict, or with the same, is further inside by a whole tolerance."""
        lead = other.verification.worst_excess - self.verification.worst_excess
        return self.rank < other.rank or (self.rank == other.rank and lead > (0 if self.failed else 1))


def after_cuts(
    mesh: Mesh, requested: Mapping[SeriesKey, Series], cuts: Mapping[TrancheKey, Series]
) -> dict[SeriesKey, Series]:
    """Return the inputs with these cuts taken from the points' flows."""
    granted = dict(requested)
    for tranche, cut in cuts.items():
        key = SeriesKey.of(mesh.points[tranche.point])
        left = granted[key] - cut if tranche.sign > 0 else granted[key] + cut
        granted[key] = left if key.kind is SeriesKind.TRANSFER else Series(left.times, np.maximum(left.values, 0))
    return granted
