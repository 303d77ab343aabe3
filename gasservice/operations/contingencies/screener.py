"""Screening the single failures from the live state, on a schedule. Only the newest result is kept, and in memory."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import structlog

from gasservice.network.components import ComponentRef
from gasservice.operations.contingencies.evaluation import evaluate_contingency
from gasservice.operations.cycles.failures import explain_failure
from gasservice.operations.cycles.replanner import Replanner
from gasservice.operations.scheduler import CycleScheduler
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.timing.timetable import Timetable
from gasservice.planning.memory import Memory
from gasservice.screening.costs import cost_of
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus
from gasservice.screening.scenarios import BaseCase, single_contingencies

_log = structlog.get_logger()

_TICK_S = 0.5  # how often the service's clock is read, as it may be stepped or set
_SUMMARIES = {ScenarioStatus.CRASHED: "The solver crashed.", ScenarioStatus.TIMED_OUT: "The solver ran out of time."}


@dataclass(frozen=True, eq=False)
class Screening:
    """The results of one screening of all single contingencies, and the cost of the plan with none."""

    time: datetime  # of the state that it starts from, and of each failure
    end: datetime
    forecast_revision: int
    base: ScenarioCost
    results: tuple[ScenarioResult, ...]  # worst first
    failed_components: Mapping[str, ComponentRef]  # by the scenario's name
    outage_duration: timedelta | None = None  # how long each failure lasts, if not to the end


class Screener:
    """The service's scheduled screening. With no timetable it does nothing.

    Its `replanner` has a worker of its own, so that no cycle or query waits for it.
    """

    def __init__(
        self,
        scheduler: CycleScheduler,
        replanner: Replanner,
        timetable: Timetable | None,
        outage_duration: timedelta | None,
    ) -> None:
        self._scheduler = scheduler
        self._replanner = replanner
        self._timetable = timetable
        self._outage_duration = outage_duration
        self.latest: Screening | None = None

    @property
    def is_scheduled(self) -> bool:
        """True if the settings ask for screening."""
        return self._timetable is not None

    async def run(self) -> None:
        """Screen once there is a plan, and then when due. Times that fall due meanwhile are folded into one."""
        journal = self._scheduler.journal
        last: datetime | None = None
        while self._timetable is not None:
            await asyncio.sleep(_TICK_S)
            now = self._scheduler.now()
            snapshot = journal.snapshot
            if not journal.is_writer:
                self.latest = None
                last = None
            elif snapshot.in_force and not (last and last <= now < self._timetable.after(last)):
                last = now
                try:
                    self.latest = await self._screen(now, snapshot) or self.latest
                except Exception as error:  # the last result stays, and shows its age
                    _log.warning("screening failed", reason=explain_failure(error).message)

    async def _screen(self, now: datetime, snapshot: Snapshot) -> Screening | None:
        replanner = self._replanner
        kept = await replanner.catch_up(now, snapshot)
        if kept is None or kept.state.time != now:
            _log.warning("screening failed", reason="There is no current state to start from.")
            return None
        forecast = replanner.forecast_from(snapshot.forecasts, now)
        base = await replanner.plan(forecast, kept.state, replanner.horizon, Memory.of(snapshot.plan_before(now)))
        base_case = BaseCase(forecast.over(base.start, base.end), replanner.settings, base)
        end = now + self._outage_duration if self._outage_duration else None
        failures = single_contingencies(replanner.network, now, end, lasting=False)
        results = [
            _without_error_text(await evaluate_contingency(replanner.runner, base_case, failure))
            for failure in failures
        ]
        results.sort(key=lambda result: (result.sort_key, result.scenario))
        _log.info("screened", scenarios=len(results), worst=[result.scenario for result in results[:3]])
        cost = await replanner.runner.run(cost_of, base)
        failed = {failure.name: ComponentRef.of(outage) for failure in failures for outage in failure.outages}
        return Screening(
            now, base.end, snapshot.forecasts.revision, cost, tuple(results), failed, self._outage_duration
        )


def _without_error_text(result: ScenarioResult) -> ScenarioResult:
    """Return a result that is fit for clients. The text of any exception goes to the log."""
    if result.is_complete:
        return result
    _log.warning("scenario not screened", scenario=result.scenario, reason=result.message)
    summary = _SUMMARIES.get(result.status, "There is no plan.")
    return replace(result, message=f"{summary} The service's log has the details.")
