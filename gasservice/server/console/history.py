"""What the console knows at one revision, and the part of it that a caller may see."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from gasservice.estimation.health import SensorHealth
from gasservice.network.readings import Sensor
from gasservice.operations.cycles.outcomes import FailedCycle, PublishedPlan
from gasservice.operations.cycles.plan_parts import PlanSummary
from gasservice.operations.journal import Journal
from gasservice.operations.pacing import Account
from gasservice.operations.persistence import PrunedError, StoreError
from gasservice.planning import Curtailment, Plan
from gasservice.reports.grants import VisibleGrants
from gasservice.server.access.callers import Caller

_RECENT_CYCLES = 10


@dataclass(frozen=True, eq=False)
class CycleHistory:
    """The plan in force and the recent cycles. It is sent to another process, so it holds only what is shown."""

    in_force: PublishedPlan | None = None
    replaced: PublishedPlan | None = None  # the plan before the one in force, if it is recent
    recent: Sequence[PlanSummary | FailedCycle] = ()  # newest first
    sensors: Mapping[Sensor, SensorHealth] = field(default_factory=dict)

    @classmethod
    async def read(cls, journal: Journal, account: Account) -> "CycleHistory":
        """Read the history. It is empty on a standby, and only shorter if the store does not answer."""
        if not journal.is_writer:
            return cls()
        snapshot = journal.snapshot
        recent: list[PlanSummary | FailedCycle] = []
        replaced = None
        with suppress(StoreError, PrunedError):
            for revision in range(snapshot.revision, 0, -1)[:_RECENT_CYCLES]:
                outcome = await journal.history.outcome(revision, account)
                recent.append(outcome if isinstance(outcome, FailedCycle) else outcome.summary)
        plans = [one for one in recent if isinstance(one, PlanSummary)]  # the first is the one in force
        with suppress(StoreError, PrunedError):
            if plans[1:]:
                replaced = (await journal.history.whole_plan(plans[1].cycle.revision, account)).without_warm_start()
        estimate = snapshot.kept and snapshot.kept.estimate
        in_force = snapshot.in_force and snapshot.in_force.without_warm_start()
        return cls(in_force, replaced, recent, estimate.sensors if estimate else {})

    @property
    def failure(self) -> FailedCycle | None:
        """The newest cycle, if it failed."""
        return self.recent[0] if self.recent and isinstance(self.recent[0], FailedCycle) else None


def cuts_for(caller: Caller, cuts: Sequence[Curtailment]) -> list[Curtailment]:
    """Return the cuts that a caller may see."""
    return [cut for cut in cuts if caller.sees_cut(cut)]


def grants_for(caller: Caller, plan: Plan) -> VisibleGrants:
    """Return the allocations, cuts and prices of a plan that a caller may see."""
    cuts = cuts_for(caller, plan.curtailments)
    whole = VisibleGrants.of(plan)
    prices = {key: caller.price_as_shown(price) for key, price in whole.prices.items() if caller.sees_point(key)}
    return replace(
        whole,
        allocations={key: flows for key, flows in plan.allocations.items() if caller.sees_point(key)},
        prices={key: price for key, price in prices.items() if price},
        cuts=cuts,
        withheld=frozenset(cut.cause for cut in cuts if cut.cause and not caller.sees_limit(cut.cause)),
    )
