"""All that the service knows at one moment."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from gasservice.network.readings import Readings
from gasservice.operations.cycles.outcomes import Outlook, PublishedPlan
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.state.kept_state import KeptState
from gasservice.planning import Plan


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the service knows. It is replaced whole, and only after the change is stored."""

    forecasts: Forecasts
    kept: KeptState | None = None
    in_force: PublishedPlan | None = None
    outlook: Outlook | None = None  # of the plan in force, if a cycle has failed since
    revision: int = 0  # of the newest outcome
    readings: Readings = field(default_factory=Readings)  # the readings that the kept state may yet need

    def with_kept_state(self, kept: KeptState | None) -> "Snapshot":
        """Return the snapshot with a new kept state, and without the readings which that state will not need again."""
        readings = self.readings.after(kept.needs_readings_after.timestamp()) if kept else self.readings
        return replace(self, kept=kept, readings=readings)

    def plan_before(self, time: datetime) -> Plan | None:
        """Return the plan in force, unless it starts after this time.

        That happens when the clock has gone back. Carrying on from such a plan would commit the whole horizon's gas.
        """
        return self.in_force.plan if self.in_force and self.in_force.plan.start <= time else None

    def outlook_end(self, now: datetime, horizon: timedelta) -> datetime:
        """Return the time until which the plan in force has to hold.

        That is its own end, as what repeats after it was never verified. But once a cycle has failed or the plan has
        run out, it may have to serve for a whole horizon.
        """
        if self.in_force is None or self.in_force.cycle.revision < self.revision:
            return now + horizon
        end = self.in_force.plan.end
        return end if now < end <= now + horizon else now + horizon
