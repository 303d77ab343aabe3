"""Survival time: how long the limits hold in a scenario if compressors keep to the base plan and no more is cut."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np

from gasservice.network import SeriesKind, SeriesSet
from gasservice.network.resolution import without_fine_detail
from gasservice.numerics.arrays import Array
from gasservice.numerics.bisection import Bracket
from gasservice.physics import NoSolutionError, State, Trajectory, simulate
from gasservice.planning.problem.tranches import request_key
from gasservice.screening.results import Survival
from gasservice.screening.scenarios import BaseCase, Scenario
from gasservice.verification.limits_in_force import LimitsInForce

MAX_SIMULATED = timedelta(days=7)  # of a lasting scenario that neither settles nor breaks a limit
_SETTLED = 0.05  # of the pressure tolerance: a day whose two ends differ by less will repeat for ever
_COLLAPSE_TOLERANCE_S = 2.0  # how finely the time of a collapse is found


def survival_under(base_case: BaseCase, scenario: Scenario) -> Survival:
    """Return a scenario's survival time. A lasting one is followed as its day repeats, any other to the plan's end."""
    schedule = _schedule_without_action(base_case, scenario)
    state = base_case.plan.initial_state
    limits = LimitsInForce.of(state, schedule.outages, base_case.settings)
    allowed = _allowed_excess(LimitsInForce.of(state, base_case.forecast.outages, base_case.settings), state)
    span = schedule.end - schedule.start
    until_onset_s = max(scenario.onset_s - schedule.start.timestamp(), 0)
    for repeat in range(max(1, MAX_SIMULATED // span) if scenario.lasting else 1):
        outcome = _simulate_until_violation(state, schedule, limits, allowed)
        if isinstance(outcome, Survival):
            seconds = repeat * span.total_seconds() + outcome.seconds - until_onset_s
            return Survival(round(max(seconds, 0.0), 1), outcome.limit)
        drift_pa = np.abs(outcome.vector - state.vector)[state.mesh.unknowns.pressure].max()
        if drift_pa < _SETTLED * base_case.settings.pressure_tolerance_pa:
            break
        state = replace(outcome, time=schedule.start)
    return Survival()


def _schedule_without_action(base_case: BaseCase, scenario: Scenario) -> SeriesSet:
    """Return the base plan's schedule under the scenario's outages, with each change in a request taken in full."""
    base = base_case.plan
    forecast = scenario.forecast(base_case)
    before = without_fine_detail(base_case.forecast).completed(base_case.network).series
    after = without_fine_detail(forecast).completed(base_case.network).series
    changed = {key for key, one in forecast.series.items() if one is not base_case.forecast.series.get(key)}
    series = dict(base.schedule.series)
    for key in (key for key in base.schedule.series if changed & {key, request_key(key)}):
        series[key] = after[key]
        if key in base.allocations:
            taken = base.allocations[key].granted + after[request_key(key)] - before[request_key(key)]
            series[key] = taken if key.kind is SeriesKind.TRANSFER else abs(taken.positive_part())
    return replace(base.schedule, series=series | base.set_points, outages=forecast.outages)


def _allowed_excess(limits: LimitsInForce, state: State) -> Array:
    """Return how far past each limit counts as a violation, in tolerances, indexed [side, quantity].

    A limit that the state already breaks counts only once it gets worse.
    """
    present = limits.excess(np.array([state.time.timestamp()]), state.vector[None])[0]
    return np.where(present > 1, present + 1, 1.0)


def _simulate_until_violation(
    state: State, schedule: SeriesSet, limits: LimitsInForce, allowed: Array
) -> State | Survival:
    """Return the first violation, or the state at the schedule's end if there is none.

    A simulation in which a pressure collapses leaves no trajectory. The span is then bisected, to find a violation
    before the collapse, or else the time of the collapse.
    """
    span_s = (schedule.end - schedule.start).total_seconds()
    bracket = Bracket(feasible=0.0, infeasible=span_s)
    trial_s = span_s
    while bracket.width >= _COLLAPSE_TOLERANCE_S:
        shortened = schedule.over(schedule.start, schedule.start + timedelta(seconds=trial_s))
        try:
            trajectory = simulate(state.mesh.network, shortened, initial=state)
        except NoSolutionError:  # the simulator has no time limit, so this is a collapse
            bracket = bracket.narrowed(trial_s, is_feasible=False)
        else:
            if violation := _first_violation(trajectory, limits, allowed):
                return violation
            if trial_s == span_s:
                return trajectory.final_state
            bracket = bracket.narrowed(trial_s, is_feasible=True)
        trial_s = math.floor(bracket.midpoint)
    return Survival(bracket.infeasible, "a pressure collapses")


def _first_violation(trajectory: Trajectory, limits: LimitsInForce, allowed: Array) -> Survival | None:
    """Return the time from the trajectory's start to its first violation, interpolated between steps, or None."""
    times = trajectory.times
    beyond = limits.excess_along(trajectory) - allowed
    worst = beyond.max(axis=(1, 2))
    if not (worst > 0).any():
        return None
    row = int(np.argmax(worst > 0))
    side, quantity = np.unravel_index(beyond[row].argmax(), allowed.shape)
    time = times[row]
    if row > 0 and np.isfinite(before := beyond[row - 1, side, quantity]):
        after = beyond[row, side, quantity]
        time -= after / (after - before) * (times[row] - times[row - 1])
    return Survival(float(time - times[0]), str(replace(limits.limit(times[row], side, quantity), outage_id=None)))
