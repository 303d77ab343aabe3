"""How a cycle ends: in a published plan, or in a failure that leaves the plan in force."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias

from gasservice.errors import listed
from gasservice.network import SeriesSet
from gasservice.network.display import Message
from gasservice.network.times import iso
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.physics import State
from gasservice.planning import Plan, Verdict, Verification
from gasservice.planning.plans import Prediction


class Trigger(StrEnum):
    """The cause that started a cycle."""

    STARTUP = "STARTUP"
    SCHEDULE = "SCHEDULE"
    FORECAST = "FORECAST"
    REQUEST = "REQUEST"
    OUTAGE = "OUTAGE"
    DEPARTURE = "DEPARTURE"  # readings have put the kept state far from the plan, or where the plan no longer holds


class FailureReason(StrEnum):
    """The reason that a cycle published no plan, or that a query has no answer."""

    NO_PLAN = "NO_PLAN"
    WORSE_THAN_PLAN_IN_FORCE = "WORSE_THAN_PLAN_IN_FORCE"
    DEADLINE = "DEADLINE"  # time ran out, which says nothing of whether a plan exists
    CRASH = "CRASH"


@dataclass(frozen=True, eq=False)
class OutlookRun:
    """The simulation behind an outlook that breaks limits, for the console's map. It is not stored."""

    initial_state: State
    schedule: SeriesSet
    prediction: Prediction
    energy_j: float


@dataclass(frozen=True)
class Outlook:
    """The plan in force, simulated again from `time`. If that could not be finished, `message` says why."""

    time: datetime
    verification: Verification | None
    message: str = ""
    forecast_revision: int = 0  # of the forecasts and outages that it was simulated with
    run: OutlookRun | None = field(default=None, compare=False, repr=False)

    @property
    def verdict(self) -> Verdict:
        """The verdict of the new simulation, which is FAILED if that could not be finished."""
        return self.verification.verdict if self.verification else Verdict.FAILED

    @property
    def finding(self) -> str:
        """A sentence for a controller on what the plan will now do."""
        if self.verification is None:
            return Message("It cannot be shown to hold its limits. ", self.message)
        if not self.verification.violations:
            return "In simulation it still holds every limit."
        return Message("Under it, the ", self.verification.violations[0], ".")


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
    is_interim: bool = False  # the plan bridges a slow optimiser, and its cycle goes on to another outcome

    @classmethod
    def of(cls, cycle: CycleStart, plan: Plan, forecasts: Forecasts) -> "PublishedPlan":
        """Return the outcome of a plan from these forecasts, with a warning if any of them runs out within it."""
        ends = forecasts.running_out(plan.start, plan.end)
        if not ends:
            return cls(cycle, plan, None)
        first = min(ends.values())
        names = listed(sorted(ends, key=lambda key: (ends[key], key)))
        warning = f"From {iso(first)} on, forecasts have run out, and a day of each is repeated: {names}."
        return cls(cycle, replace(plan, warnings=(*plan.warnings, warning)), first)

    def without_warm_start(self) -> "PublishedPlan":
        """Return the outcome without the solver's solution, which is large, and of use only to the next cycle."""
        return replace(self, plan=replace(self.plan, solution=None))


@dataclass(frozen=True)
class FailedCycle:
    """The outcome of a cycle that leaves the plan in force as it was."""

    cycle: CycleStart
    reason: FailureReason
    message: str
    plan_revision: int  # of the plan that stays in force, or 0
    outlook: Outlook | None


Outcome: TypeAlias = PublishedPlan | FailedCycle
