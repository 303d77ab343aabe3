"""How a cycle ends: in a published plan, or in a failure that leaves the plan in force."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias

from gasservice.planning import Plan, Verdict, Verification


class Trigger(StrEnum):
    STARTUP = "STARTUP"
    SCHEDULE = "SCHEDULE"
    FORECAST = "FORECAST"
    REQUEST = "REQUEST"
    OUTAGE = "OUTAGE"
    DEPARTURE = "DEPARTURE"


class FailureReason(StrEnum):
    NO_PLAN = "NO_PLAN"
    WORSE_THAN_PLAN_IN_FORCE = "WORSE_THAN_PLAN_IN_FORCE"
    DEADLINE = "DEADLINE"
    CRASH = "CRASH"


@dataclass(frozen=True)
class Outlook:
    """The plan in force, simulated again from `time`. If that could not be finished, `message` says why."""

    time: datetime
    verification: Verification | None
    message: str = ""

    @property
    def verdict(self) -> Verdict:
        return self.verification.verdict if self.verification else Verdict.FAILED


@dataclass(frozen=True, kw_only=True)
class CycleStart:
    """What a cycle was started with. Its outcome answers every forecast revision up to this one."""

    revision: int
    forecast_revision: int
    trigger: Trigger
    time: datetime


@dataclass(frozen=True, eq=False)
class PublishedPlan:
    cycle: CycleStart
    plan: Plan
    extrapolation_start: datetime | None


@dataclass(frozen=True)
class FailedCycle:
    cycle: CycleStart
    reason: FailureReason
    message: str
    plan_revision: int  # of the plan that stays in force, or 0
    outlook: Outlook | None


Outcome: TypeAlias = PublishedPlan | FailedCycle
