"""How long the limits hold in a scenario if nobody acts: compressors keep to the base plan, and nobody more is cut."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from gasservice.network import SeriesKind, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.physics import NoSolutionError, State, Trajectory, simulate
from gasservice.planning.claims import request_key
from gasservice.planning.limits import LimitTable, limits_of
from gasservice.planning.timed_limits import TimedLimits
from gasservice.screening.results import Survival
from gasservice.screening.scenarios import BaseCase, Scenario

LONGEST_WATCH = timedelta(days=7)  # of a lasting scenario that neither settles nor breaks a limit
_SETTLED = 0.05  # of the pressure tolerance, between the ends of one repeat
_FINEST_SEARCH = timedelta(seconds=2)


def survival_under(baseline: BaseCase, scenario: Scenario) -> Survival:
    """A lasting scenario is followed as its day repeats, and any other to the base plan's end."""
    schedule, state = _unattended(baseline, scenario), baseline.plan.initial_state
    table, span = limits_of(state.mesh, baseline.settings), schedule.end - schedule.start
    start_s, allowed = schedule.start.timestamp(), _allowed_excess(table, baseline.forecast, state)
    for repeat in range(max(1, LONGEST_WATCH // span) if scenario.lasting else 1):
        outcome = _followed(state, schedule, table, allowed)
        if isinstance(outcome, Survival):
            seconds = repeat * span.total_seconds() + outcome.seconds - max(scenario.onset_s - start_s, 0)
            return Survival(round(max(seconds, 0.0), 1), outcome.limit)
        drift_pa = np.abs(outcome.vector - state.vector)[table.pressure].max()
        if drift_pa < _SETTLED * baseline.settings.pressure_tolerance_pa:
            break
        state = replace(outcome, time=schedule.start)
    return Survival()


def _unattended(baseline: BaseCase, scenario: Scenario) -> SeriesSet:
    """The base plan's schedule under the scenario's outages, with each change in a request taken in full."""
    base, forecast = baseline.plan, scenario.forecast(baseline)
    before, after = (one.completed(baseline.network).series for one in (baseline.forecast, forecast))
    changed = {key for key, one in forecast.series.items() if one is not baseline.forecast.series.get(key)}
    series = dict(base.schedule.series)
    for key in (key for key in base.schedule.series if changed & {key, request_key(key)}):
        series[key] = after[key]
        if key in base.allocations:
            taken = base.allocations[key].granted + after[request_key(key)] - before[request_key(key)]
            series[key] = taken if key.kind is SeriesKind.TRANSFER else abs(taken.positive_part())
    return replace(base.schedule, series=series, outages=forecast.outages)


def _allowed_excess(table: LimitTable, forecast: SeriesSet, state: State) -> Array:
    """[side, quantity], in tolerances. A limit that the state already breaks counts once it gets worse."""
    present = TimedLimits(table, forecast).excess(np.array([state.time.timestamp()]), state.vector[None])[0]
    return np.where(present > 1, present + 1, 1.0)


def _followed(state: State, schedule: SeriesSet, table: LimitTable, allowed: Array) -> State | Survival:
    """The state at the schedule's end, or the first break. A collapse leaves no trajectory, so less is tried then."""
    holds_until, collapses_by, end = schedule.start, schedule.end, schedule.end
    while collapses_by - holds_until >= _FINEST_SEARCH:
        try:
            trajectory = simulate(state.mesh.network, schedule.over(schedule.start, end), initial=state)
        except NoSolutionError:
            collapses_by = end
        else:
            if (broken := _first_break(trajectory, table, allowed)) or end == schedule.end:
                return broken or trajectory.final_state
            holds_until = end
        end = holds_until + timedelta(seconds=(collapses_by - holds_until).total_seconds() // 2)
    return Survival((collapses_by - schedule.start).total_seconds(), "a pressure collapses")


def _first_break(trajectory: Trajectory, table: LimitTable, allowed: Array) -> Survival | None:
    limits, times = TimedLimits(table, trajectory.schedule), trajectory.times
    beyond = limits.excess_along(trajectory) - allowed
    worst = beyond.max(axis=(1, 2))
    if not (worst > 0).any():
        return None
    row = int(np.argmax(worst > 0))
    side, quantity = np.unravel_index(beyond[row].argmax(), allowed.shape)
    before, after = beyond[[max(row - 1, 0), row], side, quantity]
    share = before / (before - after) if row and np.isfinite(before) else 1.0
    time = times[row] - (1 - share) * (times[row] - times[max(row - 1, 0)])
    return Survival(float(time - times[0]), str(replace(limits.limit(times[row], side, quantity), outage_id=None)))
