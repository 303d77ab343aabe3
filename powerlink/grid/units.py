"""A generating unit: what it costs, what it burns and how fast it can move."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from powerlink.grid.elements import ElementId

Array = NDArray[np.float64]

W_PER_MW = 1e6
# Solvers stop just short of a bound. Less than this is zero.
NEGLIGIBLE_MW = 1e-3
# A quadratic cost is cut into straight segments that stay this close to it, as a share of the cost at full output.
_COST_ERROR = 1e-3
# More segments than this slow the commitment for no gain that a meter would show.
_MAX_SEGMENTS = 10


@dataclass(frozen=True)
class OutputCurve:
    """A quantity against output, linear between its points."""

    outputs_mw: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, output_mw: float) -> float:
        return float(np.interp(output_mw, self.outputs_mw, self.values))


@dataclass(frozen=True)
class CostFunction:
    """The cost of an hour's running: the curve `linear`, plus `quadratic` times the square of the output."""

    linear: OutputCurve
    quadratic: float = 0.0

    def per_h(self, output_mw: float) -> float:
        return self.linear.at(output_mw) + self.quadratic * output_mw**2

    def breakpoints_mw(self, least_mw: float, most_mw: float, others_mw: Iterable[float] = ()) -> Array:
        """Return the outputs, from least to most and with some others, between which the cost is taken as straight.

        Over a segment of width w, the chord of c·p² is at most c·w²/4 above it.
        """
        allowed = _COST_ERROR * abs(self.per_h(most_mw))
        needed = (most_mw - least_mw) * math.sqrt(self.quadratic / (4 * allowed)) if allowed else 1
        even = np.linspace(least_mw, most_mw, min(max(math.ceil(needed), 1), _MAX_SEGMENTS) + 1)
        breakpoints = np.unique(np.clip([*even, *self.linear.outputs_mw, *others_mw], least_mw, most_mw))
        distinct: Array = breakpoints[np.diff(breakpoints, prepend=-np.inf) > NEGLIGIBLE_MW]
        return distinct


class UnitPrices(NamedTuple):
    """What one unit pays in one period, on top of its own cost function.

    Attributes:
        fuel_per_mwh: The price of its usual fuel, for each MWh of heat.
        backup_per_mwh: The same of its backup fuel.
        output_per_mwh: The price of each MWh that it makes.
    """

    fuel_per_mwh: float = 0.0
    backup_per_mwh: float = 0.0
    output_per_mwh: float = 0.0


@dataclass(frozen=True)
class BackupFuel:
    """The costs of the fuel that a dual-fuel unit burns in place of gas: for each MWh, and for each switch."""

    extra_cost_per_mwh: float
    switch_cost: float


@dataclass(frozen=True)
class GasSupply:
    """The delivery that feeds a gas-fired unit, the unit's fuel curve, and its backup fuel if it has one."""

    delivery_id: str
    fuel_w: OutputCurve  # thermal, by higher heating value. It rises with output
    backup: BackupFuel | None = None


@dataclass(frozen=True)
class TankSupply:
    """The tank that holds a unit's backup fuel, or its only fuel if it burns no gas, and the unit's fuel curve."""

    name: str
    fuel_w: OutputCurve


@dataclass(frozen=True)
class InitialUnitState:
    """How a unit runs as the first dispatch begins. `duration` is how long it has been on or off, if that is known."""

    output_mw: float
    on_backup: bool
    duration: timedelta | None


@dataclass(frozen=True, eq=False)
class GeneratingUnit:
    """A gen, sgen or ext_grid of the grid, with what the coupling file adds to it.

    Attributes:
        id: Its table and index.
        name: Its name in the grid, or "".
        bus: The index of its bus.
        min_mw: Its least output while it runs.
        max_mw: Its greatest output.
        cost: Its cost of running.
        must_run: Whether it has to be on whenever it can be.
        holds_reserve: Whether its spare capacity counts as spinning reserve. Curtailed wind or sun does not.
        ramp_mw_per_h: How fast its output may rise or fall.
        startup_cost: The cost of each start.
        min_up: How long it stays on after a start.
        min_down: How long it stays off after a stop.
        gas: Its supply of gas, or None if it burns none.
        tank: The tank that it draws on, or None.
        initial: Its state before the first dispatch, or None if it begins as suits it best.
    """

    id: ElementId
    name: str
    bus: int
    min_mw: float
    max_mw: float
    cost: CostFunction
    must_run: bool = False
    holds_reserve: bool = True
    ramp_mw_per_h: float = math.inf
    startup_cost: float = 0.0
    min_up: timedelta = timedelta(0)
    min_down: timedelta = timedelta(0)
    gas: GasSupply | None = None
    tank: TankSupply | None = None
    initial: InitialUnitState | None = None

    @property
    def backup(self) -> BackupFuel | None:
        return self.gas.backup if self.gas else None

    def fuel_w(self, output_mw: float) -> float:
        """Return the thermal power of the fuel that it burns at an output, or 0 if it has no fuel curve."""
        supply = self.gas or self.tank
        return supply.fuel_w.at(output_mw) if supply else 0.0

    def cost_per_h(self, output_mw: float, prices: UnitPrices, *, on_backup: bool = False) -> float:
        """Return the cost of an hour's running at an output, with its fuel."""
        fuel_price = prices.backup_per_mwh if on_backup else prices.fuel_per_mwh
        extra_per_mwh = self.backup.extra_cost_per_mwh if self.backup and on_backup else 0.0
        cost = self.cost.per_h(output_mw) + (extra_per_mwh + prices.output_per_mwh) * output_mw
        return cost + fuel_price * self.fuel_w(output_mw) / W_PER_MW if fuel_price else cost

    def gas_w(self, output_mw: float) -> float:
        """Return the thermal power of the gas that it burns at an output, while it runs on gas."""
        return self.gas.fuel_w.at(output_mw) if self.gas else 0.0

    def burns_gas_from(self, delivery_id: str) -> bool:
        return self.gas is not None and self.gas.delivery_id == delivery_id

    def draws_on(self, tank_name: str) -> bool:
        return self.tank is not None and self.tank.name == tank_name

    @cached_property
    def switchable(self) -> bool:
        """True if being off differs from running at no output, so that there is a commitment to decide."""
        if self.min_mw < 0:
            return False
        burns_when_idle = self.backup is not None or self.fuel_w(0) > 0
        costs_when_idle = self.cost.per_h(0) > 0 or self.startup_cost > 0
        return bool(self.min_mw > 0 or burns_when_idle or costs_when_idle or self.min_up or self.min_down)

    @cached_property
    def breakpoints_mw(self) -> Array:
        """The outputs, from least to most, between which cost and fuel are taken as straight."""
        supply = self.gas or self.tank
        return self.cost.breakpoints_mw(self.min_mw, self.max_mw, supply.fuel_w.outputs_mw if supply else ())
