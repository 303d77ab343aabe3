"""How a cycle ends: in a published plan, or in a failure that leaves the plan in force."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias

from gasservice.planning import Plan, Verdict, Verification


class Trigger(StrEnum):
    """The cause that started a cycle."""

    STARTUP = "STARTUP"
    SCHEDULE = "SCHEDULE"
    FORECAST = "FORECAST"
    REQUEST = "REQUEST"
    OUTAGE = "OUTAGE"
    DEPARTURE = "DEPARTURE"  # readings have put the kept state far from what the plan predicts


class FailureReason(StrEnum):
    """The reason that a cycle published no plan, or that a query has no answer."""

    NO_PLAN = "NO_PLAN"
    WORSE_THAN_PLAN_IN_FORCE = "WORSE_THAN_PLAN_IN_FORCE"
    DEADLINE = "DEADLINE"  # time ran out, which says nothing of whether a plan exists
    CRASH = "CRASH"


@dataclass(frozen=True)
class Outlook:
    """The plan in force, simulated again from `time`. If that could not be finished, `message` says why."""

    time: datetime
    verification: Verification | None
    message: str = ""

    @property
    def verdict(self) -> Verdict:
        """The verdict of the new simulation, which is FAILED if that could not be finished."""
        return self.verification.verdict if self.verification else Verdict.FAILED


@dataclass(frozen=True, kw_only=True)
class CycleStart:
    """The inputs that a cycle started with. Its outcome answers every forecast revision up to this one."""

    revision: int
    forecast_revision: int
    trigger: Trigger
    time: datetime


@dataclass(frozen=True, eq=False)
class PublishedPlan:
    """The outcome of a cycle whose plan takes effect."""

    cycle: CycleStart
    plan: Plan
    extrapolation_start: datetime | None  # when a forecast first runs out and is repeated, if within the horizon


@dataclass(frozen=True)
class FailedCycle:
    """The outcome of a cycle that leaves the plan in force as it was."""

    cycle: CycleStart
    reason: FailureReason
    message: str
    plan_revision: int  # of the plan that stays in force, or 0
    outlook: Outlook | None


Outcome: TypeAlias = PublishedPlan | FailedCycle
