"""The unit-commitment variables and constraints of one generating unit.

In the formulas, for period t: p is output, r is reserve, u is 1 while the unit runs, v is 1 as it starts and w is 1 as
it stops. A term from before the first period is a constant, and so moves into that period's bounds.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from powerlink.dispatch.linear import Expression, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import States, UnitState
from powerlink.grid.units import NEGLIGIBLE_MW, Array, BackupFuel, GeneratingUnit
from powerlink.periods import HOUR

_Mask = NDArray[np.bool_]

# Spinning reserve is what a running unit can add in this time.
_RESERVE_RESPONSE = timedelta(minutes=10)
# Slopes that differ by less than this share are equal but for rounding.
_SLOPE_ROUNDING = 1e-9
# For a MW in a period. Reserve is otherwise free, and gas would be nominated for more of it than is needed.
_GAS_RESERVE_COST = 1e-4


class _FuelMode(NamedTuple):
    """The variables of running on one fuel: whether it does, and the MW in each cost segment above its minimum."""

    on: Variables
    segments: list[Variables]


class UnitModel:
    """One unit's part of a unit-commitment program, which it adds to `milp` as it is made.

    Gas is a physical limit, so the unit's own limits on coming down give way to a cap that cannot otherwise be met.

    Args:
        milp: The program to add to.
        unit: The unit.
        request: The periods to dispatch, and the units' states before them.
        index: The unit's position in the request's tuples.
        forcing_penalty: The penalty for each MW by which a cap forces the unit down, or None if it has no cap.
    """

    def __init__(
        self, milp: Milp, unit: GeneratingUnit, request: DispatchRequest, index: int, forcing_penalty: float | None
    ) -> None:
        self.unit = unit
        self._milp = milp
        self._index = index
        self._forcing_penalty = forcing_penalty
        self._periods = request.periods
        self._hours = self._periods[0].length / HOUR
        self._previous = request.previous_states[index] if request.previous_states else None
        self._available_mw = np.array([each.available_mw[index] for each in request.conditions])
        self._backup = unit.gas.backup if unit.gas else None

        self.output = milp.add_variables(min(unit.min_mw, 0), self._available_mw)
        self._modes = [self._add_fuel_mode(0.0)]
        if self._backup:
            self._modes.append(self._add_fuel_mode(self._backup.extra_cost_per_mwh))
        self._running = total(mode.on for mode in self._modes)
        self._starts = Expression()
        self._stops = Expression()
        self._reserve: Variables | None = None

        self._define_output()
        if unit.switchable:
            self._on = self._add_commitment()
            starts, stops = self._add_starts_and_stops()
            self._starts = starts
            self._stops = stops
            self._keep_minimum_times(starts, stops, request.current_states[index] if request.current_states else None)
        if self._backup:
            self._add_fuel_switches(self._backup)
        if unit.ramp_mw_per_h * self._hours < unit.max_mw - min(unit.min_mw, 0):
            self._limit_ramps()

    def add_reserve(self) -> Variables:
        """Add and return its spinning reserve: r ≤ available·u − p, and no more than it can ramp in time."""
        range_mw = self.unit.max_mw - self.unit.min_mw
        reachable_mw = min(self.unit.ramp_mw_per_h * (_RESERVE_RESPONSE / HOUR), range_mw)
        self._reserve = self._milp.add_variables(
            upper=reachable_mw, cost=_GAS_RESERVE_COST if self._reserve_w_per_mw else 0.0
        )
        self._milp.add_constraints(self._reserve + self.output - self._available_mw * self._running, upper=0)
        if self.unit.switchable and reachable_mw < range_mw:
            self._milp.add_constraints(self._reserve - reachable_mw * self._running, upper=0)
        return self._reserve

    def gas_w(self) -> Expression:
        """Return the gas that it burns plus what its reserve would burn, as reserve with no gas behind it is none."""
        mode = self._modes[0]
        slopes = self._gas_slopes
        if (np.diff(slopes) < -_SLOPE_ROUNDING * slopes[1:]).any():
            self._fill_segments_in_order(mode)
        burned = self.unit.gas_w(float(self.unit.breakpoints_mw[0])) * mode.on
        burned += total(slope * segment for slope, segment in zip(slopes.tolist(), mode.segments, strict=True))
        if self._reserve is not None:
            burned += self._reserve_w_per_mw * self._reserve
        return burned

    def reserve_gas_w(self, solution: MilpSolution) -> Array:
        """Return the gas that its reserve would burn in each period of a solution."""
        reserve_mw = np.zeros(len(self._periods)) if self._reserve is None else solution.value_of(self._reserve)
        return self._reserve_w_per_mw * np.where(reserve_mw > NEGLIGIBLE_MW, reserve_mw, 0)

    def prefer(self, commitment: Sequence[States], replacement_per_mwh: float) -> None:
        """Keep it on where a commitment has it on. A gas unit is kept off too, and may stop for lack of gas.

        Such a stop costs another start, and its least output at the price of replacing it. A gas unit also stays within
        half a ramp of its output there, so that it can follow whatever the periods on both sides are granted.
        """
        if self.unit.gas and np.isfinite(reach := self.unit.ramp_mw_per_h * self._hours / 2):
            outputs = np.array([states[self._index].output_mw for states in commitment])
            short = self._milp.add_variables(cost=self._hours * replacement_per_mwh)
            self._milp.add_constraints(self.output + short, outputs - reach, outputs + reach)
        if not self.unit.switchable:
            return
        on = np.array([_indicator(states[self._index].on) for states in commitment])
        if self.unit.gas is None:
            self._milp.add_constraints(self._running, lower=on)
            return
        cost = self.unit.startup_cost + self.unit.min_mw * self._hours * replacement_per_mwh
        self._milp.add_constraints(self._running + self._milp.add_variables(cost=cost), on, on)

    @property
    def _gas_slopes(self) -> Array:
        """The gas for each further MW in each cost segment, in W."""
        outputs_mw = self.unit.breakpoints_mw
        slopes: Array = np.diff([self.unit.gas_w(output) for output in outputs_mw]) / np.diff(outputs_mw)
        return slopes

    @property
    def _reserve_w_per_mw(self) -> float:
        """The gas behind a MW of its reserve. A dual-fuel unit needs none."""
        return 0.0 if self._backup else float(self._gas_slopes.max(initial=0))

    def fixed_commitment(self, request: DispatchRequest) -> Iterator[tuple[int, float]]:
        """Yield the (column, value) pairs that keep the request's commitment. The choice of fuel stays open."""
        if self.unit.switchable:
            for period, states in enumerate(request.fixed_commitment):
                yield int(self._on.columns[period]), _indicator(states[self._index].on)

    def states(self, solution: MilpSolution) -> list[UnitState]:
        """Return its state in each period of a solution."""
        on_by_mode = [solution.value_of(mode.on) > 0.5 for mode in self._modes]
        outputs = np.clip(solution.value_of(self.output), self.unit.min_mw, self._available_mw)
        return [
            UnitState(any(on), float(output) if any(on) else 0.0, on_backup=any(on[1:]))
            for output, *on in zip(outputs, *on_by_mode, strict=True)
        ]

    def _add_fuel_mode(self, extra_cost_per_mwh: float) -> _FuelMode:
        """Add one fuel's variables, with each segment ≤ its width·u. The cost is convex, so they fill in order."""
        breakpoints = self.unit.breakpoints_mw
        switchable = self.unit.switchable
        costs = self._hours * np.array([self.unit.cost.per_h(mw) + extra_cost_per_mwh * mw for mw in breakpoints])
        on = self._milp.add_variables(0.0 if switchable else 1.0, 1.0, cost=costs[0], binary=switchable)
        segments = []
        for width, rise in zip(np.diff(breakpoints).tolist(), np.diff(costs).tolist(), strict=True):
            segment = self._milp.add_variables(upper=width, cost=rise / width)
            segments.append(segment)
            if switchable:
                self._milp.add_constraints(segment - width * on, upper=0)
        return _FuelMode(on, segments)

    def _fill_segments_in_order(self, mode: _FuelMode) -> None:
        """Let a segment be used only once the one below is full.

        Where the heat rate improves with output, a cap would otherwise be met by skipping the less efficient segments.
        """
        widths = np.diff(self.unit.breakpoints_mw).tolist()
        for index in range(1, len(widths)):
            reached = self._milp.add_variables(upper=1, binary=True)
            self._milp.add_constraints(mode.segments[index - 1] - widths[index - 1] * reached, lower=0)
            self._milp.add_constraints(mode.segments[index] - widths[index] * reached, upper=0)

    def _define_output(self) -> None:
        """Require p = minimum·u + the sum of the segments."""
        segments = total(segment for mode in self._modes for segment in mode.segments)
        self._milp.add_constraints(self.unit.min_mw * self._running + segments - self.output, 0, 0)

    def _add_commitment(self) -> Variables:
        """Return u. For a dual-fuel unit it is a new variable, which keeps the unit to one fuel at a time."""
        if not self._backup:
            return self._modes[0].on
        on = self._milp.add_variables(upper=1, binary=True)
        self._milp.add_constraints(self._running - on, 0, 0)
        return on

    def _add_starts_and_stops(self) -> tuple[Variables, Variables]:
        """Add and return v and w, with u[t] − u[t−1] = v[t] − w[t]. With no previous state, u[0] is free of both."""
        previous = self._previous
        most = self._per_period(first=1.0 if previous else 0.0, rest=1.0)
        starts = self._milp.add_variables(upper=most, cost=self.unit.startup_cost)
        stops = self._milp.add_variables(upper=most)
        self._milp.add_constraints(
            self._on - self._on.lagged() - starts + stops,
            lower=self._per_period(first=_indicator(previous.on) if previous else 0.0, rest=0.0),
            upper=self._per_period(first=_indicator(previous.on) if previous else 1.0, rest=0.0),
        )
        return starts, stops

    def _keep_minimum_times(self, starts: Variables, stops: Variables, current: UnitState | None) -> None:
        """Require the starts within the minimum up time ≤ u[t], and the stops within the down time ≤ 1 − u[t]."""
        unit = self.unit
        stay_on, stay_off = self._carried_over_commitment(current)
        can_run = self._available_mw >= unit.min_mw
        on_or_forced = self._on + self._forcing_slack_mw() / unit.max_mw if self._is_capped else self._on
        must_be_on = stay_on & np.logical_and.accumulate(can_run)
        has_started = np.zeros(len(self._periods), dtype=bool)  # in the period that is being run, so its start counts
        has_started[0] = must_be_on[0] and self._previous is not None and not self._previous.on
        lower = np.where(must_be_on & ~has_started, 1.0, 0)
        self._milp.add_constraints(on_or_forced - self._within(starts, unit.min_up), lower=lower)
        if has_started.any():
            self._milp.add_constraints(on_or_forced, lower=np.where(has_started, 1.0, 0))
        self._milp.add_constraints(self._on + self._within(stops, unit.min_down), upper=np.where(stay_off, 0, 1.0))
        if unit.must_run:
            self._milp.add_constraints(on_or_forced, lower=np.where(can_run & ~stay_off, 1.0, 0))

    def _carried_over_commitment(self, current: UnitState | None) -> tuple[_Mask, _Mask]:
        """Return the periods in which the past keeps the unit on, and those in which it keeps it off."""
        previous = self._previous
        stay_on = np.zeros(len(self._periods), dtype=bool)
        stay_off = np.zeros(len(self._periods), dtype=bool)
        if previous and previous.since:
            if previous.on:
                stay_on[:] = [period.start < previous.since + self.unit.min_up for period in self._periods]
            else:
                stay_off[:] = [period.start < previous.since + self.unit.min_down for period in self._periods]
        if current and current.on:
            stay_on[0] = True
        elif current and previous and previous.on and self.unit.min_down:
            stay_off[0] = True
        return stay_on, stay_off

    def _add_fuel_switches(self, backup: BackupFuel) -> None:
        """Charge for a switch whenever a fuel comes on with no start. A unit may start on either fuel."""
        previous = self._previous
        switches = self._milp.add_variables(cost=backup.switch_cost)
        for mode, is_backup in zip(self._modes, (False, True), strict=True):
            was_on = previous is None or (previous.on and previous.on_backup == is_backup)
            lower = self._per_period(first=-_indicator(was_on), rest=0.0)
            self._milp.add_constraints(switches + self._starts - mode.on + mode.on.lagged(), lower=lower)

    def _limit_ramps(self) -> None:
        """Require p[t] − p[t−1] ≤ ramp·u[t] + excess·v[t], and the same of a fall.

        `excess` is how far the minimum output is above one period's ramp, so that the unit can still start and stop.
        """
        ramp = self.unit.ramp_mw_per_h * self._hours
        excess = max(self.unit.min_mw - ramp, 0)
        previous_mw = self._previous.output_mw if self._previous else None
        rise = self.output - self.output.lagged()

        upper = self._per_period(first=np.inf if previous_mw is None else previous_mw, rest=0.0)
        self._milp.add_constraints(rise - ramp * self._running - excess * self._starts, upper=upper)

        lower = self._per_period(first=-np.inf if previous_mw is None else previous_mw, rest=0.0)
        is_derated = np.diff(self._available_mw, prepend=max(previous_mw or 0, self._available_mw[0])) < 0
        lower[is_derated] = -np.inf  # an outage takes output away faster than any ramp
        allowed_fall = ramp * (self._running - self._starts) + (ramp + excess) * self._stops
        if self._is_capped:
            allowed_fall += self._forcing_slack_mw()
        self._milp.add_constraints(rise + allowed_fall, lower=lower)

    @property
    def _is_capped(self) -> bool:
        return self._forcing_penalty is not None

    def _forcing_slack_mw(self) -> Variables:
        """Add and return the slack by which a gas cap may force the unit down."""
        return self._milp.add_variables(penalty=self._forcing_penalty or 0.0)

    def _within(self, events: Variables, span: timedelta) -> Expression:
        """Return the sum of the events in each period and in those before it within a span."""
        count = min(max(math.ceil(span / self._periods[0].length), 1), len(self._periods))
        return total(events.lagged(lag) for lag in range(count))

    def _per_period(self, *, first: float, rest: float) -> Array:
        return np.concatenate([[first], np.full(len(self._periods) - 1, rest)])


def _indicator(is_on: bool) -> float:
    """Return the value of a binary variable."""
    return 1.0 if is_on else 0.0
