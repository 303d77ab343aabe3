"""What the console's sections show that can change between two cycles."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from gasservice.estimation.health import SensorHealth
from gasservice.network import Gas, Outage
from gasservice.network.readings import Readings, Sensor
from gasservice.network.times import MINUTE_S
from gasservice.operations.contingencies.screener import Screening
from gasservice.operations.cycles.outcomes import Outlook
from gasservice.operations.inputs.outage_registry import is_over
from gasservice.operations.scheduler import CycleScheduler
from gasservice.planning import Verdict

# Under a stream of readings, the estimate and the outlook change far more often than sections can be drawn.
_ESTIMATE_STEP_S = 5 * MINUTE_S
_OUTLOOK_STEP_S = MINUTE_S
_VIOLATION_STEP_PA = 10e3


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """How things stand around the plan in force. It is sent to another process with the `CycleHistory`.

    Attributes:
        gas: The network's gas.
        file_warnings: What was assumed in reading the files that the service started with.
        outages: Those that are in force or to come.
        broken_outlook: The newest simulation of the plan in force, if it is not verified and is not the plan's own.
        screening: The newest screening.
        sensors: How each sensor stands in the estimate.
        reading_time: The time of the newest reading that the estimate has used.
        readings: The recent readings.
    """

    gas: Gas
    file_warnings: Sequence[str] = ()
    outages: tuple[Outage, ...] = ()
    broken_outlook: Outlook | None = None
    screening: Screening | None = None
    sensors: Mapping[Sensor, SensorHealth] = field(default_factory=dict)
    reading_time: datetime | None = None
    readings: Readings = field(default_factory=Readings)

    @classmethod
    def of(cls, scheduler: CycleScheduler, screening: Screening | None, file_warnings: Sequence[str]) -> "Scene":
        """Return the scene as it is now. On a standby it is empty."""
        gas = scheduler.replanner.network.gas
        if not scheduler.journal.is_writer:
            return cls(gas=gas)
        snapshot = scheduler.journal.snapshot
        now = scheduler.now()
        outlook = scheduler.lookout.outlook
        estimate = snapshot.kept and snapshot.kept.estimate
        return cls(
            gas=gas,
            file_warnings=file_warnings,
            outages=tuple(outage for outage in snapshot.forecasts.outages if not is_over(outage, now)),
            broken_outlook=outlook if outlook and outlook.verdict is not Verdict.VERIFIED else None,
            screening=screening,
            sensors=estimate.sensors if estimate else {},
            reading_time=estimate.reading_time if estimate else None,
            readings=snapshot.readings,
        )

    @property
    def key(self) -> Hashable:
        """A value that changes when the sections are worth drawing again."""
        estimate = self.reading_time and self.reading_time.timestamp() // _ESTIMATE_STEP_S
        findings = None
        if (outlook := self.broken_outlook) and (checked := outlook.verification):
            limits = frozenset(violation.limit for violation in checked.violations)
            findings = (
                outlook.time.timestamp() // _OUTLOOK_STEP_S,
                checked.worst_violation_pa // _VIOLATION_STEP_PA,
                limits,
            )
        return self.outages, self.screening, estimate, self.broken_outlook is None, findings
