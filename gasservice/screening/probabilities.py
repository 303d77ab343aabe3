"""Each delivery's probability of a cut in each hour, from the members of an ensemble."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from gasservice.numerics.arrays import Array
from gasservice.screening.results import ScenarioResult

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class CutProbabilities:
    """How often the members of an ensemble cut each delivery. Arrays of results are indexed [delivery, hour].

    Attributes:
        deliveries: The deliveries' ids.
        edges: The times that bound the hours, in POSIX seconds.
        cuts: The number of members in which the delivery is cut in that hour.
        members: The number of members that have a plan.
        unanswered: The number of members that have none, and are left out of every figure.
    """

    deliveries: Sequence[str]
    edges: Array
    cuts: Array
    members: int
    unanswered: int

    @classmethod
    def of(
        cls, results: Iterable[ScenarioResult], deliveries: Sequence[str], edges: Array
    ) -> "CutProbabilities | None":
        """Count the cuts among the results that are members of the ensemble. Return None if none of them has a plan."""
        rows = {delivery: row for row, delivery in enumerate(deliveries)}
        cuts = np.zeros((len(deliveries), len(edges) - 1))
        members = 0
        unanswered = 0
        for cost in (result.cost for result in results if result.is_member):
            if cost is None:
                unanswered += 1
                continue
            members += 1
            for delivery, hours in cost.cut_hours.items():
                cuts[rows[delivery], hours] += 1
        return cls(deliveries, edges, cuts, members, unanswered) if members else None

    @property
    def probability(self) -> Array:
        """The share of the members that are cut."""
        return self.cuts / self.members

    @property
    def standard_error(self) -> Array:
        """The binomial standard error of `probability`."""
        return np.sqrt(self.probability * (1 - self.probability) / self.members)

    @property
    def interval(self) -> tuple[Array, Array]:
        """The Clopper–Pearson interval. Unlike the standard error, it does not vanish at a probability of 0 or 1."""
        cut = self.cuts
        spared = self.members - self.cuts
        tail = (1 - CONFIDENCE) / 2
        low = np.where(cut > 0, betaincinv(np.maximum(cut, 1), spared + 1, tail), 0.0)
        high = np.where(spared > 0, betaincinv(cut + 1, np.maximum(spared, 1), 1 - tail), 1.0)
        return low, high
