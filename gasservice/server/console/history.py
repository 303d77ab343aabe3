"""What the console knows at one revision, and the part of it that a caller may see."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from gasservice.operations.journal import Journal
from gasservice.operations.lease import StoreError
from gasservice.operations.outcomes import FailedCycle, Outcome, Outlook, PublishedPlan
from gasservice.planning import Plan
from gasservice.reports.grants import Grants, key_of
from gasservice.server.access import Caller

_RECENT_CYCLES = 10  # the journal keeps more than these in memory


@dataclass(frozen=True, eq=False)
class History:
    """It never changes, so another thread may read it."""

    in_force: PublishedPlan | None = None
    outlook: Outlook | None = None
    recent: Sequence[Outcome] = ()  # newest first

    @classmethod
    async def read(cls, journal: Journal) -> "History":
        """A standby knows nothing that is current. A store that does not answer only shortens the history."""
        if not journal.is_writer:
            return cls()
        situation, recent = journal.situation, []
        with suppress(StoreError):
            for revision in range(situation.revision, 0, -1)[:_RECENT_CYCLES]:
                if outcome := await journal.outcome(revision):
                    recent.append(outcome)
        return cls(situation.in_force, situation.outlook, recent)

    @property
    def failure(self) -> FailedCycle | None:
        """The newest cycle, if it failed."""
        return self.recent[0] if self.recent and isinstance(self.recent[0], FailedCycle) else None

    @property
    def replaced(self) -> PublishedPlan | None:
        """The plan before the one in force, if it is recent."""
        plans = (one for one in self.recent if isinstance(one, PublishedPlan))
        return next((one for one in plans if self.in_force and one.cycle.revision < self.in_force.cycle.revision), None)


def grants_for(caller: Caller, plan: Plan) -> Grants:
    whole = Grants.of(plan)
    cuts = [cut for cut in whole.cuts if caller.sees_point(*key_of(cut))]
    return replace(
        whole,
        allocations={key: flows for key, flows in whole.allocations.items() if caller.sees_point(*key)},
        cuts=cuts,
        withheld=frozenset(cut.cause for cut in cuts if cut.cause and not caller.sees_limit(cut.cause)),
    )
