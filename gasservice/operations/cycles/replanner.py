"""One replanning cycle: advance the state, plan from it, and decide whether the new plan replaces the old."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import structlog

from gasservice import planning
from gasservice.estimation.settings import EstimationSettings
from gasservice.network import Network, SeriesSet
from gasservice.network.display import Message
from gasservice.network.times import iso
from gasservice.operations.cycles.acceptance import is_worse, recovery_time_to_match, rejection, still_holds
from gasservice.operations.cycles.failures import Failure, explain_failure, failed_cycle
from gasservice.operations.cycles.outcomes import (
    CycleStart,
    FailedCycle,
    FailureReason,
    Outcome,
    Outlook,
    PublishedPlan,
)
from gasservice.operations.inputs.forecasts import Forecasts
from gasservice.operations.snapshot import Snapshot
from gasservice.operations.state.deviations import Deviations
from gasservice.operations.state.kept_state import KeptState, QualityFlag, first_state
from gasservice.operations.state.simulation import (
    SimulatedInterval,
    Telemetry,
    advance_state_in_detail,
    correct_state,
    simulate_outlook,
)
from gasservice.operations.worker import Runner
from gasservice.physics import NoSolutionError, State
from gasservice.planning import Alarm, AlarmKind, Plan, PlanningSettings, Verdict, Verification
from gasservice.planning.memory import Memory
from gasservice.planning.planner import provisional_plan
from gasservice.planning.request import LOOK_AHEAD

_log = structlog.get_logger()

MAX_CATCH_UP = timedelta(days=7)  # by then a network has forgotten where it started
_PERIOD = timedelta(days=1)  # of the periodic optimum
_QUALITY_ALARM_LIFE = timedelta(days=1)  # for which plans carry the alarm of a quality flag
_INSTANT = timedelta(minutes=1)  # the span of a forecast that is needed only at its start


@dataclass(frozen=True, eq=False)
class CycleInputs:
    """What a cycle plans from: its snapshot, the state at its time, and what else the planner is given."""

    cycle: CycleStart
    snapshot: Snapshot
    kept: KeptState
    forecast: SeriesSet
    memory: Memory
    alarms: tuple[Alarm, ...] = ()  # of what does not follow its plan

    def published(self, plan: Plan) -> PublishedPlan:
        """Return the outcome in which a plan from these inputs takes effect."""
        alarms = [*plan.alarms, *self.alarms]
        if (flag := self.kept.quality_flag) and abs(self.cycle.time - flag.time) < _QUALITY_ALARM_LIFE:
            alarms.append(Alarm(AlarmKind.STATE_UNCERTAIN, flag.reason))
        return PublishedPlan.of(self.cycle, replace(plan, alarms=tuple(alarms)), self.snapshot.forecasts)

    def after(self, interim: PublishedPlan) -> "CycleInputs":
        """Return the inputs once an interim plan is in force. The cycle's own outcome takes the next revision."""
        revision = interim.cycle.revision
        snapshot = replace(self.snapshot, in_force=interim, outlook=None, revision=revision)
        return replace(self, cycle=replace(self.cycle, revision=revision + 1), snapshot=snapshot)


@dataclass(frozen=True)
class Replanner:
    """The work of a cycle. It keeps nothing from one cycle to the next, and does all its numerical work in `runner`.

    Attributes:
        network: The network that is planned.
        settings: The planner's settings.
        horizon: How far ahead each plan reaches.
        runner: Runs the planner and the simulator.
        initial: The first gas state, whatever its own time. Without one, the periodic optimum gives it.
        planner: Makes a plan, with the parameters of `gasservice.planning.plan`.
        estimation: How far readings are trusted.
        on_advance: Is called with the details of each interval through which the kept state advances.
        provisional_planner: Makes a plan by simulation alone, with the same parameters as `planner`.
    """

    network: Network
    settings: PlanningSettings
    horizon: timedelta
    runner: Runner
    initial: State | None = None
    planner: Callable[..., Plan] = planning.plan
    estimation: EstimationSettings = field(default_factory=EstimationSettings)
    on_advance: Callable[[SimulatedInterval], None] | None = None
    provisional_planner: Callable[..., Plan] = provisional_plan

    async def run_cycle(self, cycle: CycleStart, snapshot: Snapshot) -> tuple[Outcome, KeptState | None]:
        """Return a cycle's outcome, and the kept state: at the cycle's time if that could be had, or else the old."""
        inputs = await self.inputs(cycle, snapshot)
        if isinstance(inputs, Failure):
            return await self.fail_without_state(cycle, snapshot, inputs), snapshot.kept
        return await self.conclude(inputs, await self.optimise(inputs)), inputs.kept

    async def inputs(self, cycle: CycleStart, snapshot: Snapshot) -> CycleInputs | Failure:
        """Return what a cycle plans from, or why there is no state at its time."""
        try:
            forecast = self.forecast_from(snapshot.forecasts, cycle.time)
            kept, periodic = await self._state_at(cycle.time, snapshot, forecast)
        except Exception as error:  # whatever goes wrong, clients are waiting for an outcome
            return explain_failure(error)
        memory = self.memory(snapshot.plan_before(cycle.time) or periodic, kept)
        deviations = self.deviations(snapshot, kept, cycle.time)
        return CycleInputs(cycle, snapshot, kept, deviations.amended(forecast), memory, tuple(deviations.alarms()))

    def deviations(self, snapshot: Snapshot, kept: KeptState | None, now: datetime) -> Deviations:
        """Return how the stations and supplies stand against the plan in force."""
        return Deviations(self.network, snapshot, kept, now, self.estimation)

    def memory(self, plan: Plan | None, kept: KeptState) -> Memory:
        """Return what a plan from the kept state inherits: from the plan before it, and from the readings."""
        return replace(Memory.of(plan), experience=kept.experience(self.estimation))

    async def fail_without_state(self, cycle: CycleStart, snapshot: Snapshot, failure: Failure) -> FailedCycle:
        """Return the outcome of a cycle that has no inputs."""
        outlook = await self.outlook(cycle.time, snapshot, snapshot.kept, cycle.time + self.horizon)
        return failed_cycle(cycle, failure, snapshot.in_force, outlook)

    async def optimise(self, inputs: CycleInputs) -> Plan | Failure:
        """Return the planner's plan, or why it gave none."""
        try:
            return await self.plan(inputs.forecast, inputs.kept.state, self.horizon, inputs.memory)
        except Exception as error:
            return explain_failure(error)

    async def conclude(self, inputs: CycleInputs, result: Plan | Failure) -> Outcome:
        """Return the outcome of a cycle, from what its planner gave."""
        if isinstance(result, Failure):
            return await self._fall_back(inputs, result)
        plan = result
        outlook = None if plan.verified else await self._outlook_from(inputs)
        if outlook and outlook.verification and plan.verdict is Verdict.RECOVERING and not plan.provisional:
            plan = await self._match_recovery(plan, outlook.verification, inputs.forecast, inputs.memory)
        if rejected := rejection(plan, outlook):
            return failed_cycle(inputs.cycle, rejected, inputs.snapshot.in_force, outlook)
        return inputs.published(plan)

    async def provisional(self, inputs: CycleInputs) -> PublishedPlan | None:
        """Return a plan by simulation alone, if there is one that may replace the plan in force."""
        plan = await replace(self, planner=self.provisional_planner).optimise(inputs)
        outcome = plan if isinstance(plan, Failure) else await self.conclude(inputs, plan)
        if isinstance(outcome, PublishedPlan):
            return outcome
        _log.warning("no provisional plan", cause=outcome.message)
        return None

    async def outlook(self, now: datetime, snapshot: Snapshot, kept: KeptState | None, end: datetime) -> Outlook | None:
        """Return what the plan in force will do from a state at this time until `end`, or None if there is no plan."""
        if snapshot.in_force is None:
            return None
        revision = snapshot.forecasts.revision
        plan = self._plan_to_follow(snapshot)
        if plan is None or kept is None or kept.state.time != now:
            return Outlook(now, None, "There is no current state from which to simulate the plan.", revision)
        try:
            forecast = snapshot.forecasts.over(now, end)
            experience = kept.experience(self.estimation)
            outlook = await self.runner.run(simulate_outlook, plan, kept.state, forecast, self.settings, experience)
        except Exception as error:
            _log.error("plan in force not simulated", exc_info=error)
            return Outlook(now, None, "The simulation was cut short. The service's log has the details.", revision)
        return replace(outlook, forecast_revision=revision)

    def forecast_from(self, forecasts: Forecasts, start: datetime) -> SeriesSet:
        """Return the forecast that a plan from this time needs: over the horizon, and the look-ahead beyond it."""
        return forecasts.over(start, start + self.horizon + LOOK_AHEAD)

    async def plan(self, forecast: SeriesSet, state: State | None, horizon: timedelta, memory: Memory) -> Plan:
        """Return a plan from a state, or with none a periodic plan. Raises what `Runner.run` does."""
        return await self.runner.run(
            self.planner,
            self.network,
            forecast,
            initial=state,
            horizon=horizon,
            settings=self.settings,
            previous=memory,
        )

    async def catch_up(self, now: datetime, snapshot: Snapshot) -> KeptState | None:
        """Return the kept state advanced to a time. If that fails, return it as it is for the next cycle to mend."""
        if snapshot.kept is None or _gap_in_time(snapshot.kept, now):
            return snapshot.kept
        try:
            return await self._advance(snapshot.kept, now, snapshot)
        except Exception as error:
            _log.warning("state not advanced", reason=explain_failure(error).message)
            return snapshot.kept

    def departure_pa(self, snapshot: Snapshot) -> float | None:
        """Return how far readings have put the kept state from the plan in force, or None without either."""
        kept = snapshot.kept
        plan = self._plan_to_follow(snapshot)
        if kept is None or kept.estimate is None or plan is None or not plan.start <= kept.state.time <= plan.end:
            return None
        return kept.departure_pa(plan)

    async def _state_at(self, now: datetime, snapshot: Snapshot, forecast: SeriesSet) -> tuple[KeptState, Plan | None]:
        """Return the state to plan from, and the periodic plan if the state had to be taken from one."""
        kept = snapshot.kept
        if kept is None and self.initial is not None:
            first = await self.runner.run(first_state, replace(self.initial, time=now))
            return await self._correct(first, None, snapshot), None
        if kept is None:
            reason = "The network was edited." if snapshot.in_force else None
        elif not (reason := _gap_in_time(kept, now)):
            try:
                return await self._advance(kept, now, snapshot), None
            except NoSolutionError as error:  # only the simulator has run, and it has no time limit of its own
                reason = Message("Under the plan in force ", error)
        flag = QualityFlag(now, reason + " The state starts again from the periodic optimum.") if reason else None
        return await self._start_from_periodic_optimum(snapshot, forecast, flag)

    async def _start_from_periodic_optimum(
        self, snapshot: Snapshot, forecast: SeriesSet, flag: QualityFlag | None
    ) -> tuple[KeptState, Plan]:
        """Return a new kept state and its periodic plan. The old state's record and learned friction carry on."""
        old = snapshot.kept
        periodic = await self.plan(forecast, None, _PERIOD, Memory())
        state = replace(periodic.initial_state, friction_corrections=old.state.friction_corrections if old else {})
        first = await self.runner.run(first_state, state, old.record if old else None, flag)
        return await self._correct(first, periodic, snapshot), periodic

    async def _advance(self, kept: KeptState, now: datetime, snapshot: Snapshot) -> KeptState:
        plan = self._plan_to_follow(snapshot)
        if kept.state.time == now:
            return await self._correct(kept, plan, snapshot)
        forecast = snapshot.forecasts.over(kept.state.time, now)
        telemetry = Telemetry(snapshot.readings, self.estimation)
        kept, interval = await self.runner.run(advance_state_in_detail, kept, plan, forecast, self.settings, telemetry)
        if self.on_advance:
            self.on_advance(interval)
        return kept

    async def _correct(self, kept: KeptState, plan: Plan | None, snapshot: Snapshot) -> KeptState:
        if not snapshot.readings:
            return kept
        forecast = snapshot.forecasts.over(kept.state.time, kept.state.time + _INSTANT)
        return await self.runner.run(correct_state, kept, plan, forecast, Telemetry(snapshot.readings, self.estimation))

    async def _match_recovery(self, plan: Plan, old: Verification, forecast: SeriesSet, memory: Memory) -> Plan:
        """Return a recovering plan, made again with less time to recover if the plan in force would do better."""
        if not is_worse(plan.verification, old):
            return plan
        settings = replace(self.settings, recovery_time=recovery_time_to_match(plan, old))
        try:
            faster = await replace(self, settings=settings).plan(forecast, plan.initial_state, self.horizon, memory)
        except Exception as error:
            _log.warning("recovery not hastened", reason=explain_failure(error).message)
            return plan
        return faster if faster.verdict is Verdict.RECOVERING else plan

    async def _fall_back(self, inputs: CycleInputs, failure: Failure) -> Outcome:
        """Return a provisional plan if the solver was cut off and no plan holds, and otherwise the failed cycle.

        A planner that ran to its end has already tried for a provisional plan.
        """
        in_force = inputs.snapshot.in_force
        outlook = await self._outlook_from(inputs)
        holds = in_force and outlook and still_holds(in_force.plan, outlook) and inputs.cycle.time <= in_force.plan.end
        if failure.reason is not FailureReason.NO_PLAN and not holds and (published := await self.provisional(inputs)):
            return published
        return failed_cycle(inputs.cycle, failure, in_force, outlook)

    async def _outlook_from(self, inputs: CycleInputs) -> Outlook | None:
        """Return the outlook over the same horizon as the cycle's own plan, so that the two can be compared."""
        return await self.outlook(inputs.cycle.time, inputs.snapshot, inputs.kept, inputs.cycle.time + self.horizon)

    def _plan_to_follow(self, snapshot: Snapshot) -> Plan | None:
        """Return the plan in force, unless it was made for other pipes and compressors."""
        plan = snapshot.in_force.plan if snapshot.in_force else None
        return plan if plan and plan.initial_state.mesh.network.fingerprint == self.network.fingerprint else None


def _gap_in_time(kept: KeptState, now: datetime) -> str | None:
    """Return why the kept state cannot be advanced to this time, or None if it can."""
    if now < kept.state.time:
        return f"The clock went back from {iso(kept.state.time)} to {iso(now)}."
    if now - kept.state.time > MAX_CATCH_UP:
        return f"No cycle has run since {iso(kept.state.time)}."
    return None
