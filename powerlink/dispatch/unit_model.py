"""One unit over the horizon: its variables, and the laws that bind them.

In the formulas, for period t: p is output, u is 1 while the unit runs, v is 1 as it starts and w as it stops.
"""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from powerlink.dispatch.milp import Program, Solution, Term, earlier
from powerlink.dispatch.request import Task
from powerlink.dispatch.results import UnitState
from powerlink.grid.dc_model import Indices
from powerlink.grid.units import Array, BackupFuel, Unit
from powerlink.periods import HOUR

# Spinning reserve is what a running unit can add in this time.
_RESERVE_RESPONSE = timedelta(minutes=10)
# Slopes that differ by less than this share are equal but for rounding.
_SLOPE_ROUNDING = 1e-9


class _Firing(NamedTuple):
    """Running on one fuel. Output is the minimum, plus how far each straight piece above it is filled."""

    on: Indices
    pieces: list[Indices]


class UnitModel:
    """Adds itself to `program`. `number` is the unit's place in the task's tuples.

    Gas is a physical limit, so the unit's own limits on coming down give way to a cap that cannot otherwise be met.
    `forcing_penalty` is the price of that for each MW, or None if the unit has no cap.
    """

    def __init__(self, program: Program, unit: Unit, task: Task, number: int, forcing_penalty: float | None) -> None:
        self.unit, self._program, self._periods, self._number = unit, program, task.periods, number
        self._count, self._hours = len(self._periods), self._periods[0].length / HOUR
        self._before = task.before[number] if task.before else None
        self._forcing_penalty = forcing_penalty
        self._available_mw = np.array([each.available_mw[number] for each in task.conditions])
        self.output = program.variables(self._count, min(unit.min_mw, 0), self._available_mw)
        self._backup = unit.gas.backup if unit.gas else None
        self._firings = [self._firing(0.0), *([self._firing(self._backup.extra_cost_per_mwh)] if self._backup else [])]
        self._output_is_the_sum_of_its_pieces()
        self._starts: list[Term] = []
        self._stops: list[Term] = []
        if unit.switchable:
            self._count_starts_and_stops()
            self._keep_minimum_times(task.under_way[number] if task.under_way else None)
        if self._backup:
            self._count_changes_of_fuel(self._backup)
        if unit.ramp_mw_per_h * self._hours < unit.max_mw - min(unit.min_mw, 0):
            self._limit_ramps()
        self._reserve: Indices | None = None

    def offer_reserve(self) -> Indices:
        """r ≤ max·u − p, and no more than the unit can ramp in time."""
        in_time_mw = min(self.unit.ramp_mw_per_h * (_RESERVE_RESPONSE / HOUR), self.unit.max_mw - self.unit.min_mw)
        self._reserve = self._program.variables(self._count, upper=in_time_mw)
        self._program.require([(1, self._reserve), (1, self.output), *self._running(-self._available_mw)], upper=0)
        if self.unit.switchable and in_time_mw < self.unit.max_mw - self.unit.min_mw:
            self._program.require([(1, self._reserve), *self._running(-in_time_mw)], upper=0)
        return self._reserve

    def gas_w(self) -> list[Term]:
        """What it burns, and what its reserve would: reserve with no gas behind it is none."""
        corners, firing = self.unit.corners_mw, self._firings[0]
        fuels = np.array([self.unit.gas_w(corner) for corner in corners])
        slopes = np.diff(fuels) / np.diff(corners)
        if (np.diff(slopes) < -_SLOPE_ROUNDING * slopes[1:]).any():
            self._fill_in_order(firing)
        terms: list[Term] = [(fuels[0], firing.on), *zip(slopes, firing.pieces, strict=True)]
        if self._reserve is not None and not self._backup:
            terms.append((slopes.max(initial=0), self._reserve))
        return terms

    def held(self, task: Task) -> Iterator[tuple[int, float]]:
        """The values of its variables that keep the task's commitment. The choice of fuel stays open."""
        for period, states in enumerate(task.held if self.unit.switchable else ()):
            yield int(self._on[period]), float(states[self._number].on)

    def states(self, solution: Solution) -> list[UnitState]:
        running = [solution.values[firing.on] > 0.5 for firing in self._firings]
        outputs = np.clip(solution.values[self.output], self.unit.min_mw, self._available_mw)
        return [
            UnitState(any(on), float(output) if any(on) else 0.0, on_backup=any(on[1:]))
            for output, *on in zip(outputs, *running, strict=True)
        ]

    def _firing(self, extra_cost_per_mwh: float) -> _Firing:
        """Each piece ≤ its width·u. Prices do not fall from one to the next, so they are filled in order."""
        program, corners, switchable = self._program, self.unit.corners_mw, self.unit.switchable
        costs = self._hours * np.array([self.unit.cost.per_h(mw) + extra_cost_per_mwh * mw for mw in corners])
        on = program.variables(self._count, float(not switchable), 1, cost=costs[0], whole=switchable)
        pieces = []
        for width, rise in zip(np.diff(corners), np.diff(costs), strict=True):
            pieces.append(program.variables(self._count, upper=width, cost=rise / width))
            if switchable:
                program.require([(1, pieces[-1]), (-width, on)], upper=0)
        return _Firing(on, pieces)

    def _fill_in_order(self, firing: _Firing) -> None:
        """Where the heat rate improves with output, a cap would otherwise be met by skipping the thirstier pieces."""
        widths = np.diff(self.unit.corners_mw)
        for piece in range(1, len(widths)):
            reached = self._program.variables(self._count, upper=1, whole=True)
            self._program.require([(1, firing.pieces[piece - 1]), (-widths[piece - 1], reached)], lower=0)
            self._program.require([(1, firing.pieces[piece]), (-widths[piece], reached)], upper=0)

    def _output_is_the_sum_of_its_pieces(self) -> None:
        pieces = [(1.0, piece) for firing in self._firings for piece in firing.pieces]
        self._program.require([(-1, self.output), *self._running(self.unit.min_mw), *pieces], 0, 0)

    def _count_starts_and_stops(self) -> None:
        """u[t] − u[t−1] = v[t] − w[t]"""
        program, self._on = self._program, self._firings[0].on
        if self._backup:
            self._on = program.variables(self._count, upper=1, whole=True)
            program.require([(-1, self._on), *self._running(1)], 0, 0)
        most = self._from_second(1.0, first=float(self._before is not None))
        starts = program.variables(self._count, upper=most, cost=self.unit.startup_cost)
        stops = program.variables(self._count, upper=most)
        self._starts, self._stops = [(1, starts)], [(1, stops)]
        lower, upper = (float(self._before.on),) * 2 if self._before else (0.0, 1.0)
        change = [(1.0, self._on), (-1.0, earlier(self._on)), (-1.0, starts), (1.0, stops)]
        program.require(change, self._from_second(0, lower), self._from_second(0, upper))

    def _keep_minimum_times(self, under_way: UnitState | None) -> None:
        """The starts within the minimum up time ≤ u[t], and the stops within the minimum down time ≤ 1 − u[t]."""
        unit, before = self.unit, self._before
        stay_on, stay_off = np.zeros(self._count), np.zeros(self._count)
        if before and before.since:
            until = before.since + (unit.min_up if before.on else unit.min_down)
            (stay_on if before.on else stay_off)[:] = [period.start < until for period in self._periods]
        if under_way and under_way.on:
            stay_on[0] = 1
        elif under_way and before and before.on and unit.min_down:
            stay_off[0] = 1
        can_run = self._available_mw >= unit.min_mw
        needed = [(1.0, self._on), *self._forcing(unit.max_mw)]
        starts, stops = self._within(self._starts, unit.min_up, -1), self._within(self._stops, unit.min_down, 1)
        self._program.require([*needed, *starts], lower=stay_on * np.cumprod(can_run))
        self._program.require([(1, self._on), *stops], upper=1 - stay_off)
        if unit.must_run:
            self._program.require(needed, lower=can_run * (1 - stay_off))

    def _count_changes_of_fuel(self, backup: BackupFuel) -> None:
        """A fuel that comes on with no start is a change. A unit may start on either."""
        changes = self._program.variables(self._count, cost=backup.switch_cost)
        for firing, is_backup in zip(self._firings, (False, True), strict=True):
            was_on = self._before is None or (self._before.on and self._before.on_backup == is_backup)
            terms = [(1.0, changes), *self._starts, (-1.0, firing.on), (1.0, earlier(firing.on))]
            self._program.require(terms, lower=self._from_second(0, -float(was_on)))

    def _limit_ramps(self) -> None:
        """p[t] − p[t−1] ≤ ramp·u[t] + (first − ramp)·v[t], and likewise downwards.

        `first` is the most in the period of a start, and in the one before a stop: a ramp, or else the minimum output.
        """
        ramp = self.unit.ramp_mw_per_h * self._hours
        beyond = max(self.unit.min_mw - ramp, 0)
        rise: list[Term] = [(1, self.output), (-1, earlier(self.output))]
        was_mw = self._before.output_mw if self._before else None
        up = [*rise, *self._running(-ramp), *_scaled(self._starts, -beyond)]
        self._program.require(up, upper=self._from_second(0, np.inf if was_mw is None else was_mw))
        down = [*rise, *self._running(ramp), *_scaled(self._starts, -ramp), *_scaled(self._stops, ramp + beyond)]
        lower = self._from_second(0, -np.inf if was_mw is None else was_mw)
        lower[np.diff(self._available_mw, prepend=max(was_mw or 0, self._available_mw[0])) < 0] = -np.inf  # an outage
        self._program.require([*down, *self._forcing(1.0)], lower=lower)

    def _forcing(self, megawatts: float) -> list[Term]:
        """Slack in MW, for rows in which 1 stands for so many `megawatts`."""
        if self._forcing_penalty is None:
            return []
        return [(1 / megawatts, self._program.variables(self._count, penalty=self._forcing_penalty))]

    def _running(self, factor: float | Array) -> list[Term]:
        return [(factor, firing.on) for firing in self._firings]

    def _within(self, events: list[Term], span: timedelta, factor: float) -> list[Term]:
        periods = min(max(math.ceil(span / self._periods[0].length), 1), self._count)
        return [(factor, earlier(variables, back)) for _, variables in events for back in range(periods)]

    def _from_second(self, value: float, first: float) -> Array:
        return np.concatenate([[first], np.full(self._count - 1, float(value))])


def _scaled(terms: list[Term], by: float) -> list[Term]:
    return [(factor * by, variables) for factor, variables in terms]
