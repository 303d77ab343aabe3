"""The result of each scenario, and the order of results from worst to best."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from gasservice.planning import Verdict


@dataclass(frozen=True, kw_only=True)
class ScenarioCost:
    """What the best plan for a scenario still gives up."""

    verdict: Verdict
    curtailed_kg: float
    firm_curtailed_kg: float
    worst_violation_pa: float
    cut_hours: dict[str, list[int]] = field(default_factory=dict)  # by delivery, counted from the start
    provisional: bool = False  # the plan was made by simulation alone, so less may have to be cut


@dataclass(frozen=True)
class Survival:
    """How long the limits hold in a scenario if nobody acts.

    Attributes:
        seconds: The time from the scenario's onset until a limit breaks. It is infinite if none does.
        limit: The first limit to break, in words.
    """

    seconds: float = math.inf
    limit: str = ""


class ScenarioStatus(StrEnum):
    """How the evaluation of a scenario ended."""

    PLANNED = "planned"
    UNVERIFIED = "unverified"  # simulation contradicts the plan, so its figures are only a guide
    FAILED = "failed"  # the solver found no plan
    CRASHED = "crashed"
    TIMED_OUT = "timed out"


@dataclass(frozen=True, kw_only=True)
class ScenarioResult:
    """What the evaluation of one scenario found.

    Attributes:
        scenario: The scenario's name.
        status: How the evaluation ended.
        cost: What its best plan gives up, or None if there is no plan.
        survival: Its survival time, or None if that could not be found.
        message: Why the cost or the survival time is missing, or that the cost is of a provisional plan.
        is_member: True for a member of the ensemble.
        seconds: How long the evaluation took.
    """

    scenario: str
    status: ScenarioStatus
    cost: ScenarioCost | None = None
    survival: Survival | None = None
    message: str = ""
    is_member: bool = False
    seconds: float = 0.0

    @property
    def is_complete(self) -> bool:
        """True if both the cost and the survival time were found."""
        return self.cost is not None and self.survival is not None

    @property
    def sort_key(self) -> tuple[float, float, float, float, float]:
        """A key that sorts the worst result first.

        Scenarios with no plan come first, as any of them may be the worst of all. The rest go by their unavoidable
        violation, then by the firm gas cut, then by all the gas cut, and last by the shortest survival time.
        """
        survival_s = self.survival.seconds if self.survival else 0.0
        if (cost := self.cost) is None:
            return 0, 0, 0, 0, survival_s
        unavoidable_pa = cost.worst_violation_pa if cost.verdict is Verdict.LEAST_VIOLATION else 0
        return 1, -unavoidable_pa, -cost.firm_curtailed_kg, -cost.curtailed_kg, survival_s
