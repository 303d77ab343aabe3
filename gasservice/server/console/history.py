"""The plans and cycles that the console shows at one revision."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from gasservice.network.components import ComponentRef
from gasservice.operations.cycles.outcomes import FailedCycle, PublishedPlan, Trigger
from gasservice.operations.cycles.plan_parts import PlanSummary
from gasservice.operations.journal import Journal
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import PrunedError, StoreError

_RECENT_CYCLES = 10
_SEARCHED_CYCLES = 100  # for the last change: over a day of the default schedule


@dataclass(frozen=True, eq=False)
class LastChange:
    """The newest plan that was not routine, the one before it, and how many routine plans have followed."""

    old: PublishedPlan
    new: PublishedPlan
    routine_count: int


@dataclass(frozen=True, eq=False)
class CycleHistory:
    """The plan in force and the recent cycles. It is sent to another process, so it holds only what is shown."""

    in_force: PublishedPlan | None = None
    replaced: PublishedPlan | None = None  # the plan before the one in force
    last_change: LastChange | None = None
    recent: Sequence[PlanSummary | FailedCycle] = ()  # newest first

    @classmethod
    async def read(cls, journal: Journal, account: Account) -> "CycleHistory":
        """Read the history. It is empty on a standby, and only shorter if the store does not answer."""
        if not journal.is_writer:
            return cls()
        snapshot = journal.snapshot
        outcomes = await _outcomes(journal, snapshot.revision, account)
        plans = [one for one in outcomes if isinstance(one, PlanSummary)]  # the first is the one in force
        count = _routine_count(plans)
        indices = {1} if count is None else {1, count, count + 1}
        whole: dict[int, PublishedPlan] = {}
        for index in indices.intersection(range(len(plans))):
            with suppress(StoreError, PrunedError):
                whole[index] = (
                    await journal.history.whole_plan(plans[index].cycle.revision, account)
                ).without_warm_start()
        change = None
        if count is not None and count in whole and count + 1 in whole:
            change = LastChange(whole[count + 1], whole[count], count)
        in_force = snapshot.in_force and snapshot.in_force.without_warm_start()
        return cls(in_force, whole.get(1), change, outcomes[:_RECENT_CYCLES])

    @property
    def failure(self) -> FailedCycle | None:
        """The newest cycle, if it failed."""
        return self.recent[0] if self.recent and isinstance(self.recent[0], FailedCycle) else None


async def _outcomes(journal: Journal, newest: int, account: Account) -> list[PlanSummary | FailedCycle]:
    """Return the recent outcomes, newest first, and as many more as it takes to reach the last change."""
    outcomes: list[PlanSummary | FailedCycle] = []
    with suppress(StoreError, PrunedError):
        for revision in range(newest, 0, -1)[:_SEARCHED_CYCLES]:
            outcome = await journal.history.outcome(revision, account)
            outcomes.append(outcome if isinstance(outcome, FailedCycle) else outcome.summary)
            if len(outcomes) >= _RECENT_CYCLES:
                plans = [one for one in outcomes if isinstance(one, PlanSummary)]
                if _routine_count(plans) is not None:
                    break
    return outcomes


def _routine_count(plans: Sequence[PlanSummary]) -> int | None:
    """Return how many of the newest plans are routine, or None if all are."""
    return next((index for index in range(len(plans) - 1) if not _is_routine(plans[index + 1], plans[index])), None)


def _is_routine(old: PlanSummary, new: PlanSummary) -> bool:
    """Return whether a plan answers no news, has the verdict of the one before it, and cuts nobody whom that spared."""
    has_news = new.cycle.forecast_revision > old.cycle.forecast_revision or new.cycle.trigger is Trigger.DEPARTURE
    is_as_good = (new.verification.verdict, new.provisional) == (old.verification.verdict, old.provisional)
    newly_cut = set(map(ComponentRef.of, new.curtailments)) - set(map(ComponentRef.of, old.curtailments))
    return is_as_good and not (has_news or newly_cut)
