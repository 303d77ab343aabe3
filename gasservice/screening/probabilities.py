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
    """Arrays are indexed [delivery, hour]. Members with no plan count in none of them."""

    deliveries: Sequence[str]
    edges: Array
    cuts: Array  # how many members are cut
    members: int
    unanswered: int

    @classmethod
    def of(
        cls, findings: Iterable[ScenarioResult], deliveries: Sequence[str], edges: Array
    ) -> "CutProbabilities | None":
        """None if no member has a plan."""
        rows = {delivery: row for row, delivery in enumerate(deliveries)}
        cuts, members, unanswered = np.zeros((len(deliveries), len(edges) - 1)), 0, 0
        for cost in (finding.cost for finding in findings if finding.is_member):
            members, unanswered = members + (cost is not None), unanswered + (cost is None)
            for delivery, hours in cost.cut_hours.items() if cost else ():
                cuts[rows[delivery], hours] += 1
        return cls(deliveries, edges, cuts, members, unanswered) if members else None

    @property
    def probability(self) -> Array:
        return self.cuts / self.members

    @property
    def standard_error(self) -> Array:
        return np.sqrt(self.probability * (1 - self.probability) / self.members)

    @property
    def interval(self) -> tuple[Array, Array]:
        """Clopper and Pearson's. Unlike the standard error, it does not vanish where no member is cut, or all are."""
        cut, spared, tail = self.cuts, self.members - self.cuts, (1 - CONFIDENCE) / 2
        low = np.where(cut > 0, betaincinv(np.maximum(cut, 1), spared + 1, tail), 0.0)
        high = np.where(spared > 0, betaincinv(cut + 1, np.maximum(spared, 1), 1 - tail), 1.0)
        return low, high
