"""Screening the single failures from the live state, on a schedule. Only the newest result is kept, and in memory."""

import asyncio
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import structlog

from gasservice.operations.contingencies.evaluation import evaluate_contingency
from gasservice.operations.cycles.replanner import Replanner, explain_failure
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.timing.timetable import Timetable
from gasservice.screening.costs import cost_of
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus
from gasservice.screening.scenarios import BaseCase, single_contingencies

_log = structlog.get_logger()

_TICK_S = 0.5  # how often the service's clock is read, as it may be stepped or set
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Screening:
    time: datetime  # of the state that it starts from, and of each failure
    end: datetime
    forecast_revision: int
    base: ScenarioCost
    findings: tuple[ScenarioResult, ...]  # worst first


class Screener:
    """`replanner` has a worker of its own, so no cycle or question waits. With no timetable it does nothing."""

    def __init__(
        self,
        scheduler: CycleScheduler,
        replanner: Replanner,
        timetable: Timetable | None,
        outage_duration: timedelta | None,
    ) -> None:
        self._scheduler, self._replanner = scheduler, replanner
        self._timetable, self._outage_duration = timetable, outage_duration
        self.latest: Screening | None = None

    @property
    def is_scheduled(self) -> bool:
        return self._timetable is not None

    async def run(self) -> None:
        """Screen once there is a plan, and then when due. Times that fall due meanwhile are folded into one."""
        journal, last = self._scheduler.journal, None
        while self._timetable is not None:
            await asyncio.sleep(_TICK_S)
            now, snapshot = self._scheduler.now(), journal.snapshot
            if not journal.is_writer:
                self.latest = last = None
            elif snapshot.in_force and not (last and last <= now < self._timetable.after(last)):
                last = now
                try:
                    self.latest = await self._screened(now, snapshot) or self.latest
                except Exception as error:  # the last result stays, and shows its age
                    _log.warning("screening failed", reason=explain_failure(error)[1])

    async def _screened(self, now: datetime, snapshot: Snapshot) -> Screening | None:
        replanner, kept = self._replanner, await self._replanner.catch_up(now, snapshot)
        if kept is None or kept.state.time != now:
            _log.warning("screening failed", reason="There is no current state to start from.")
            return None
        forecast = snapshot.forecasts.over(now, now + max(replanner.horizon, _DAY))
        base = await replanner.plan(forecast, kept.state, replanner.horizon, snapshot.plan_before(now))
        baseline = BaseCase(forecast.over(base.start, base.end), replanner.settings, base)
        end = now + self._outage_duration if self._outage_duration else None
        failures = single_contingencies(replanner.network, now, end, lasting=False)
        findings = [
            _fit_to_send(await evaluate_contingency(replanner.runner, baseline, failure)) for failure in failures
        ]
        findings.sort(key=lambda finding: (finding.sort_key, finding.scenario))
        _log.info("screened", scenarios=len(findings), worst=[finding.scenario for finding in findings[:3]])
        cost = await replanner.runner.run(cost_of, base)
        return Screening(now, base.end, snapshot.forecasts.revision, cost, tuple(findings))


def _fit_to_send(finding: ScenarioResult) -> ScenarioResult:
    """The text of an exception is for the log."""
    if finding.is_complete:
        return finding
    _log.warning("scenario not screened", scenario=finding.scenario, reason=finding.message)
    said = {ScenarioStatus.CRASHED: "The solver crashed.", ScenarioStatus.TIMED_OUT: "The solver ran out of time."}
    return replace(
        finding, message=f"{said.get(finding.status, 'There is no plan.')} The service's log has the details."
    )
