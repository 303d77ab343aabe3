"""One replanning cycle: advance the state, plan from it, and decide whether the new plan replaces the old."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import structlog

from gasservice import planning
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Network, SeriesSet
from gasservice.network.display import Message
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import (
    CycleStart,
    FailedCycle,
    FailureReason,
    Outcome,
    Outlook,
    PublishedPlan,
)
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.kept_state import (
    KeptState,
    QualityFlag,
    SimulatedInterval,
    Telemetry,
    advance_state_in_detail,
    correct_state,
    first_state,
    simulate_outlook,
)
from gasservice.operations.worker import DeadlineError, Runner
from gasservice.physics import NoSolutionError, State
from gasservice.planning import Alarm, AlarmKind, Plan, PlanningSettings, Verdict, Verification

_log = structlog.get_logger()

_DAY, _MOMENT = timedelta(days=1), timedelta(minutes=1)
MAX_CATCH_UP = timedelta(days=7)  # by then a network has forgotten where it started
_HASTE, _SHORTEST_RECOVERY_S = 0.9, 300.0
_SAME_VIOLATION = 0.01  # relative: two simulations of one trajectory differ by less


@dataclass(frozen=True)
class Replanner:
    network: Network
    settings: PlanningSettings
    horizon: timedelta
    runner: Runner
    initial: State | None = None  # taken as the first state, whatever its own time
    planner: Callable[..., Plan] = planning.plan
    estimation: EstimationSettings = field(default_factory=EstimationSettings)
    on_advance: Callable[[SimulatedInterval], None] | None = None

    async def run_cycle(self, cycle: CycleStart, snapshot: Snapshot) -> tuple[Outcome, KeptState | None]:
        """The outcome, and the state at the cycle's time if it could be had."""
        kept, previous = snapshot.kept, snapshot.plan_before(cycle.time)
        try:
            forecast = snapshot.forecasts.over(cycle.time, cycle.time + max(self.horizon, _DAY))
            kept, periodic = await self._state_at(cycle.time, snapshot, forecast)
            plan = await self.plan(forecast, kept.state, self.horizon, previous or periodic)
        except Exception as error:  # whatever goes wrong, clients are waiting for an outcome
            return _failure(cycle, snapshot, *explain_failure(error), await self._outlook(cycle, snapshot, kept)), kept
        outlook = None if plan.verified else await self._outlook(cycle, snapshot, kept)
        if outlook and outlook.verification and plan.verdict is Verdict.RECOVERING:
            plan = await self._hastened(plan, outlook.verification, forecast, previous)
        if plan.verdict is Verdict.FAILED:
            message = Message("Simulation contradicts the new plan: the ", plan.verification.violations[0], ".")
            return _failure(cycle, snapshot, FailureReason.NO_PLAN, message, outlook), kept
        if outlook and outlook.verification and _is_worse(plan.verification, outlook.verification):
            message = Message("The new plan is worse than the one in force: the ", plan.verification.violations[0], ".")
            return _failure(cycle, snapshot, FailureReason.WORSE_THAN_PLAN_IN_FORCE, message, outlook), kept
        if kept.quality_flag and abs(cycle.time - kept.quality_flag.time) < _DAY:
            plan = replace(plan, alarms=(*plan.alarms, Alarm(AlarmKind.STATE_UNCERTAIN, kept.quality_flag.reason)))
        return PublishedPlan(cycle, plan, snapshot.forecasts.extrapolation_start(plan.start, plan.end)), kept

    async def catch_up(self, now: datetime, snapshot: Snapshot) -> KeptState | None:
        """The state at a later time, or else the one that there is, which the next cycle then deals with."""
        if snapshot.kept is None or _break_in(snapshot.kept, now):
            return snapshot.kept
        try:
            return await self._advanced(snapshot.kept, now, snapshot)
        except Exception as error:
            _log.warning("state not advanced", reason=explain_failure(error)[1])
            return snapshot.kept

    def departure_pa(self, snapshot: Snapshot) -> float | None:
        """How far readings have put the kept state from the plan in force, if there are both."""
        kept, plan = snapshot.kept, self._followable(snapshot)
        if kept is None or kept.estimate is None or plan is None or not plan.start <= kept.state.time <= plan.end:
            return None
        return kept.departure_pa(plan)

    async def _state_at(self, now: datetime, snapshot: Snapshot, forecast: SeriesSet) -> tuple[KeptState, Plan | None]:
        """The kept state, advanced. Failing that, the periodic optimum's, with the periodic plan."""
        kept = snapshot.kept
        if kept is None and self.initial is not None:
            first = await self.runner.run(first_state, replace(self.initial, time=now))
            return await self._corrected(first, None, snapshot), None
        reason = _break_in(kept, now) if kept else "The network was edited." if snapshot.in_force else None
        if kept is not None and not reason:
            try:
                return await self._advanced(kept, now, snapshot), None
            except NoSolutionError as error:
                reason = f"Under the plan in force {error}"
        periodic = await self.plan(forecast, None, _DAY, None)
        quality_flag = (
            QualityFlag(now, f"{reason} The state starts again from the periodic optimum.") if reason else None
        )
        record, learned = (kept.record, kept.state.friction_corrections) if kept else (None, {})
        state = replace(periodic.initial_state, friction_corrections=learned)
        return await self._corrected(
            await self.runner.run(first_state, state, record, quality_flag), periodic, snapshot
        ), periodic

    async def _advanced(self, kept: KeptState, now: datetime, snapshot: Snapshot) -> KeptState:
        plan, telemetry = self._followable(snapshot), Telemetry(snapshot.readings, self.estimation)
        if kept.state.time == now:
            return await self._corrected(kept, plan, snapshot)
        forecast = snapshot.forecasts.over(kept.state.time, now)
        kept, interval = await self.runner.run(advance_state_in_detail, kept, plan, forecast, self.settings, telemetry)
        if self.on_advance:
            self.on_advance(interval)
        return kept

    async def _corrected(self, kept: KeptState, plan: Plan | None, snapshot: Snapshot) -> KeptState:
        if not snapshot.readings:
            return kept
        forecast = snapshot.forecasts.over(kept.state.time, kept.state.time + _MOMENT)
        return await self.runner.run(correct_state, kept, plan, forecast, Telemetry(snapshot.readings, self.estimation))

    async def plan(self, forecast: SeriesSet, state: State | None, horizon: timedelta, previous: Plan | None) -> Plan:
        return await self.runner.run(
            self.planner,
            self.network,
            forecast,
            initial=state,
            horizon=horizon,
            settings=self.settings,
            previous=previous,
        )

    async def _hastened(self, plan: Plan, old: Verification, forecast: SeriesSet, previous: Plan | None) -> Plan:
        """A plan takes all its recovery time. If the old one would do better, it is made again, to keep up with that.

        Its limits return in a straight line, so its violation over time is in proportion to the time that it is given.
        """
        new, start = plan.verification, plan.start.timestamp()
        if not _is_worse(new, old):
            return plan
        excess = max(new.worst_excess - 1, _SAME_VIOLATION)
        matching_s = 2 * new.worst_excess * old.lasting_excess_s / excess**2
        seconds = max(_HASTE * min(matching_s, plan.expectation.inside_from_s - start), _SHORTEST_RECOVERY_S)
        hasty = replace(self, settings=replace(self.settings, recovery_time=timedelta(seconds=seconds)))
        try:
            again = await hasty.plan(forecast, plan.initial_state, self.horizon, previous)
        except Exception as error:
            _log.warning("recovery not hastened", reason=explain_failure(error)[1])
            return plan
        return again if again.verdict is Verdict.RECOVERING else plan

    async def _outlook(self, cycle: CycleStart, snapshot: Snapshot, kept: KeptState | None) -> Outlook | None:
        if snapshot.in_force is None:
            return None
        plan = self._followable(snapshot)
        if plan is None or kept is None or kept.state.time != cycle.time:
            return Outlook(cycle.time, None, "There is no current state from which to simulate the plan.")
        try:
            forecast = snapshot.forecasts.over(cycle.time, cycle.time + self.horizon)
            return await self.runner.run(simulate_outlook, plan, kept.state, forecast, self.settings)
        except Exception as error:
            return Outlook(cycle.time, None, explain_failure(error)[1])

    def _followable(self, snapshot: Snapshot) -> Plan | None:
        """The plan in force, unless it was made for other pipes and compressors."""
        plan = snapshot.in_force.plan if snapshot.in_force else None
        return plan if plan and plan.initial_state.mesh.network.fingerprint == self.network.fingerprint else None


def _break_in(kept: KeptState, now: datetime) -> str | None:
    """Why the state cannot be advanced to this time, if it cannot."""
    if now < kept.state.time:
        return f"The clock went back from {iso(kept.state.time)} to {iso(now)}."
    if now - kept.state.time > MAX_CATCH_UP:
        return f"No cycle has run since {iso(kept.state.time)}."
    return None


def explain_failure(error: Exception) -> tuple[FailureReason, str]:
    """What clients may be told of an error in the worker."""
    if isinstance(error, DeadlineError):
        return FailureReason.DEADLINE, f"The solver was stopped: {error}."
    if isinstance(error, NoSolutionError):
        return FailureReason.NO_PLAN, f"There is no new plan: {error}"
    _log.error("solver crashed", exc_info=error)
    return FailureReason.CRASH, "The solver crashed. The service's log has the details."


def _failure(
    cycle: CycleStart, snapshot: Snapshot, reason: FailureReason, message: str, outlook: Outlook | None
) -> FailedCycle:
    return FailedCycle(cycle, reason, message, snapshot.in_force.cycle.revision if snapshot.in_force else 0, outlook)


def _is_worse(new: Verification, old: Verification) -> bool:
    """By the worst violation, and where those are within a tolerance of each other, by the violation over time."""
    if not math.isclose(new.worst_excess, old.worst_excess, abs_tol=1.0):
        return new.worst_excess > old.worst_excess
    return new.lasting_excess_s > old.lasting_excess_s * (1 + _SAME_VIOLATION)
