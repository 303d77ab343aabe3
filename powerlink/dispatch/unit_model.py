"""The unit-commitment variables and constraints of one generating unit.

In the formulas, for period t: p is output, r is reserve, u is 1 while the unit runs, v is 1 as it starts and w is 1 as
it stops. A term from before the first period is a constant, and so moves into that period's bounds.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from powerlink.dispatch.fuel_mode import FuelMode
from powerlink.dispatch.linear import Expression, Variables, total
from powerlink.dispatch.milp import Milp, MilpSolution
from powerlink.dispatch.request import DispatchRequest
from powerlink.dispatch.results import States, UnitState
from powerlink.grid.dc_model import Mask
from powerlink.grid.units import NEGLIGIBLE_MW, Array, BackupFuel, GeneratingUnit
from powerlink.periods import HOUR

# Spinning reserve is what a running unit can add in this time.
_RESERVE_RESPONSE = timedelta(minutes=10)
# For a MW in a period. Reserve is otherwise free, and gas would be nominated for more of it than is needed.
_GAS_RESERVE_COST = 1e-4


class UnitModel:
    """One unit's part of a unit-commitment program, which it adds to `milp` as it is made.

    Fuel is a physical limit, so the unit's own limits on coming down give way to a cap, or to an empty tank.

    Args:
        milp: The program to add to.
        unit: The unit.
        request: The periods to dispatch, and the units' states before them.
        index: The unit's position in the request's tuples.
        forcing_penalty: The penalty for each MW by which lack of fuel forces it down, or None if it cannot lack any.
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
        self._current = request.current_states[index] if request.current_states else None
        self._available_mw = np.array([each.available_mw[index] for each in request.conditions])
        self._in_service = np.array([_indicator(unit.id not in each.out) for each in request.conditions])
        self._prices = [each.prices[index] for each in request.conditions]
        self._backup = unit.backup

        self.output = milp.add_variables(min(unit.min_mw, 0) * self._in_service, self._available_mw)
        self._modes = [
            FuelMode(milp, unit, self._prices, self._hours, self._in_service, on_backup=on_backup)
            for on_backup in ((False, True) if self._backup else (False,))
        ]
        self._running = total(mode.on for mode in self._modes)
        self._starts = Expression()
        self._stops = Expression()
        self._reserve_on_gas: Variables | None = None
        self._reserve_on_tank: Variables | None = None

        self._define_output()
        if unit.switchable:
            self._on = self._add_commitment()
            starts, stops = self._add_starts_and_stops()
            self._starts = starts
            self._stops = stops
            self._keep_minimum_times(starts, stops)
        if self._backup:
            self._add_fuel_switches(self._backup)
        if unit.ramp_mw_per_h * self._hours < unit.max_mw - min(unit.min_mw, 0):
            self._limit_ramps()

    @property
    def full_load_cost_per_mwh(self) -> float:
        """Its cost at full output, in its dearest period."""
        return max(self.unit.cost_per_h(self.unit.max_mw, each) for each in set(self._prices)) / self.unit.max_mw

    def add_reserve(self) -> Expression:
        """Add and return its spinning reserve: r ≤ available·u − p, and no more than it can ramp in time.

        Reserve with no fuel behind it is none. So it counts against gas or a tank, unless backup fuel has no limit.
        """
        unit = self.unit
        range_mw = unit.max_mw - unit.min_mw
        reachable_mw = min(unit.ramp_mw_per_h * (_RESERVE_RESPONSE / HOUR), range_mw)
        if unit.gas and (unit.tank or not unit.backup):
            self._reserve_on_gas = self._milp.add_variables(upper=reachable_mw, cost=_GAS_RESERVE_COST)
        if unit.tank:
            self._reserve_on_tank = self._milp.add_variables(upper=reachable_mw)
        parts = [each for each in (self._reserve_on_gas, self._reserve_on_tank) if each]
        reserve = total(parts or [self._milp.add_variables(upper=reachable_mw)])
        self._milp.add_constraints(reserve + self.output - self._available_mw * self._running, upper=0)
        if unit.switchable and reachable_mw < range_mw:
            self._milp.add_constraints(reserve - reachable_mw * self._running, upper=0)
        return reserve

    def gas_w(self) -> Expression:
        """Return the gas that it burns plus what its reserve would burn."""
        return self._modes[0].burned_w() + self._reserve_w_per_mw * (self._reserve_on_gas or Expression())

    def tank_w(self) -> Expression:
        """Return the fuel that it burns from its tank."""
        return self._modes[-1].burned_w()

    def tank_reserve_w(self) -> Expression:
        """Return the fuel that its reserve would burn from its tank."""
        return self._reserve_w_per_mw * (self._reserve_on_tank or Expression())

    def reserve_gas_w(self, solution: MilpSolution) -> Array:
        """Return the gas that its reserve would burn in each period of a solution."""
        reserve_mw = solution.value_of(self._reserve_on_gas) if self._reserve_on_gas else np.zeros(len(self._periods))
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
    def _reserve_w_per_mw(self) -> float:
        """The fuel behind a MW of its reserve."""
        return float(self._modes[0].fuel_slopes.max(initial=0))

    def fixed_commitment(self, request: DispatchRequest) -> Iterator[tuple[int, float]]:
        """Yield the (column, value) pairs that keep the request's commitment. The choice of fuel stays open."""
        if self.unit.switchable:
            for period, states in enumerate(request.fixed_commitment):
                yield int(self._on.columns[period]), _indicator(states[self._index].on) * self._in_service[period]

    def states(self, solution: MilpSolution) -> list[UnitState]:
        """Return its state in each period of a solution."""
        on_by_mode = [solution.value_of(mode.on) > 0.5 for mode in self._modes]
        outputs = np.clip(solution.value_of(self.output), self.unit.min_mw, self._available_mw)
        return [
            UnitState(any(on), float(output) if any(on) else 0.0, on_backup=any(on[1:]))
            for output, *on in zip(outputs, *on_by_mode, strict=True)
        ]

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

    def _keep_minimum_times(self, starts: Variables, stops: Variables) -> None:
        """Require the starts within the minimum up time ≤ u[t], and the stops within the down time ≤ 1 − u[t]."""
        unit = self.unit
        stay_on, stay_off = self._carried_over_commitment()
        can_run = (self._available_mw >= unit.min_mw) & (self._in_service > 0)
        on_or_forced = self._on + self._forcing_slack_mw() / unit.max_mw if self._may_lack_fuel else self._on
        must_be_on = stay_on & np.logical_and.accumulate(can_run)
        has_started = np.zeros(len(self._periods), dtype=bool)  # in the period that is being run, so its start counts
        has_started[0] = must_be_on[0] and self._previous is not None and not self._previous.on
        lower = np.where(must_be_on & ~has_started, 1.0, 0)
        self._milp.add_constraints(on_or_forced - self._within(starts, unit.min_up), lower=lower)
        if has_started.any():
            self._milp.add_constraints(on_or_forced, lower=np.where(has_started, 1.0, 0))
        upper = np.where(stay_off, 0, 1.0)
        if self._has_stopped:  # its stop counts in the first period, so there it is kept off by a row of its own
            self._milp.add_constraints(self._on, upper=upper)
            upper = np.ones_like(upper)
        self._milp.add_constraints(self._on + self._within(stops, unit.min_down), upper=upper)
        if unit.must_run:
            is_resting = np.convolve(~can_run, np.ones(self._periods_in(unit.min_down)))[: len(can_run)] > 0
            self._milp.add_constraints(on_or_forced, lower=np.where(is_resting | stay_off, 0, 1.0))

    def _carried_over_commitment(self) -> tuple[Mask, Mask]:
        """Return the periods in which the past keeps the unit on, and those in which it keeps it off."""
        previous = self._previous
        stay_on = np.zeros(len(self._periods), dtype=bool)
        stay_off = np.zeros(len(self._periods), dtype=bool)
        if previous and previous.since:
            if previous.on:
                stay_on[:] = [period.start < previous.since + self.unit.min_up for period in self._periods]
            else:
                stay_off[:] = [period.start < previous.since + self.unit.min_down for period in self._periods]
        if self._current and self._current.on:
            stay_on[0] = True
        elif self._has_stopped:
            stay_on[:] = False
            stay_off[: self._periods_in(self.unit.min_down)] = True
        return stay_on, stay_off

    @property
    def _has_stopped(self) -> bool:
        """Whether it has stopped or tripped in the period that is being run, and must now rest."""
        previous, current = self._previous, self._current
        return bool(
            self.unit.switchable and self.unit.min_down and previous and previous.on and current and not current.on
        )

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
        upper[self._in_service == 0] = np.inf  # what draws power stops doing so at once, too
        self._milp.add_constraints(rise - ramp * self._running - excess * self._starts, upper=upper)

        lower = self._per_period(first=-np.inf if previous_mw is None else previous_mw, rest=0.0)
        is_derated = np.diff(self._available_mw, prepend=max(previous_mw or 0, self._available_mw[0])) < 0
        is_derated[0] |= self._has_stopped
        lower[is_derated] = -np.inf  # an outage takes output away faster than any ramp
        allowed_fall = ramp * (self._running - self._starts) + (ramp + excess) * self._stops
        if self._may_lack_fuel:
            allowed_fall += self._forcing_slack_mw()
        self._milp.add_constraints(rise + allowed_fall, lower=lower)

    @property
    def _may_lack_fuel(self) -> bool:
        return self._forcing_penalty is not None

    def _forcing_slack_mw(self) -> Variables:
        """Add and return the slack by which lack of fuel may force the unit down."""
        return self._milp.add_variables(penalty=self._forcing_penalty or 0.0)

    def _within(self, events: Variables, span: timedelta) -> Expression:
        """Return the sum of the events in each period and in those before it within a span."""
        return total(events.lagged(lag) for lag in range(self._periods_in(span)))

    def _periods_in(self, span: timedelta) -> int:
        return min(max(math.ceil(span / self._periods[0].length), 1), len(self._periods))

    def _per_period(self, *, first: float, rest: float) -> Array:
        return np.concatenate([[first], np.full(len(self._periods) - 1, rest)])


def _indicator(is_on: bool) -> float:
    """Return the value of a binary variable."""
    return 1.0 if is_on else 0.0
