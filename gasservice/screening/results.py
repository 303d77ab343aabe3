"""What is found of each scenario, and the order from worst to best."""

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


@dataclass(frozen=True)
class Survival:
    """From a scenario's onset until a limit breaks if nobody acts. It is infinite if none does."""

    seconds: float = math.inf
    limit: str = ""


class ScenarioStatus(StrEnum):
    PLANNED = "planned"
    UNVERIFIED = "unverified"  # simulation contradicts the plan, so its figures are only a guide
    FAILED = "failed"  # the solver found no plan
    CRASHED = "crashed"
    TIMED_OUT = "timed out"


@dataclass(frozen=True, kw_only=True)
class ScenarioResult:
    """A figure that could not be had is None, and `message` says why."""

    scenario: str
    status: ScenarioStatus
    cost: ScenarioCost | None = None
    survival: Survival | None = None
    message: str = ""
    is_member: bool = False  # of the ensemble
    seconds: float = 0.0  # of work

    @property
    def is_whole(self) -> bool:
        return self.cost is not None and self.survival is not None

    @property
    def rank(self) -> tuple[float, float, float, float, float]:
        """The least is the worst. With no answer, a scenario may be the worst of all. The rest go in the order in
        which a plan gives way, last first, and then by how soon somebody must act."""
        survival_s = self.survival.seconds if self.survival else 0.0
        if (cost := self.cost) is None:
            return 0, 0, 0, 0, survival_s
        unavoidable_pa = cost.worst_violation_pa * (cost.verdict is Verdict.LEAST_VIOLATION)
        return 1, -unavoidable_pa, -cost.firm_curtailed_kg, -cost.curtailed_kg, survival_s
