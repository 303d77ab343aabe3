"""A generating unit: what it costs, what it burns and how fast it can move."""

import math
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Solvers stop just short of a bound. Less than this is zero.
NEGLIGIBLE_MW = 1e-3
# A quadratic cost is cut into straight pieces that stay this close to it, as a share of the cost at full output.
_COST_ERROR = 1e-3
# More pieces than this slow the commitment for no gain that a meter would show.
_MOST_PIECES = 10


class UnitId(NamedTuple):
    """A row of a pandapower table. An index alone is not enough, as gen, sgen and ext_grid each count from 0."""

    table: str
    row: int

    def __str__(self) -> str:
        return f"{self.table}:{self.row}"


@dataclass(frozen=True)
class Curve:
    """A quantity against output, linear between its points."""

    outputs_mw: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, output_mw: float) -> float:
        return float(np.interp(output_mw, self.outputs_mw, self.values))


@dataclass(frozen=True)
class Cost:
    """Of an hour's running: `linear` plus `quadratic` times the square of the output."""

    linear: Curve
    quadratic: float = 0.0

    def per_h(self, output_mw: float) -> float:
        return self.linear.at(output_mw) + self.quadratic * output_mw**2


@dataclass(frozen=True)
class BackupFuel:
    """What a dual-fuel unit burns in place of gas."""

    extra_cost_per_mwh: float
    switch_cost: float


@dataclass(frozen=True)
class GasSupply:
    delivery_id: str
    fuel_w: Curve  # thermal, by higher heating value. It rises with output
    backup: BackupFuel | None = None


@dataclass(frozen=True, eq=False)
class Unit:
    id: UnitId
    name: str
    bus: int
    min_mw: float  # while it runs
    max_mw: float
    cost: Cost
    must_run: bool = False
    holds_reserve: bool = True
    ramp_mw_per_h: float = math.inf
    startup_cost: float = 0.0
    min_up: timedelta = timedelta(0)
    min_down: timedelta = timedelta(0)
    gas: GasSupply | None = None

    def gas_w(self, output_mw: float) -> float:
        """While it runs on gas."""
        return self.gas.fuel_w.at(output_mw) if self.gas else 0.0

    @cached_property
    def switchable(self) -> bool:
        """Whether being off differs from running at no output, so that there is a commitment to decide."""
        if self.min_mw < 0:
            return False
        burns_when_idle = self.gas is not None and (self.gas.backup is not None or self.gas_w(0) > 0)
        costs_when_idle = self.cost.per_h(0) > 0 or self.startup_cost > 0
        return bool(self.min_mw > 0 or burns_when_idle or costs_when_idle or self.min_up or self.min_down)

    @cached_property
    def corners_mw(self) -> Array:
        """The outputs, from least to most, between which cost and fuel are taken as straight.

        Over a piece of width w, the chord of c·p² is at most c·w²/4 above it.
        """
        span, allowed = self.max_mw - self.min_mw, _COST_ERROR * abs(self.cost.per_h(self.max_mw))
        needed = span * math.sqrt(self.cost.quadratic / (4 * allowed)) if allowed else 1
        even = np.linspace(self.min_mw, self.max_mw, min(max(math.ceil(needed), 1), _MOST_PIECES) + 1)
        given = (*self.cost.linear.outputs_mw, *(self.gas.fuel_w.outputs_mw if self.gas else ()))
        corners = np.unique(np.clip(np.r_[even, given], self.min_mw, self.max_mw))
        distinct: Array = corners[np.diff(corners, prepend=-np.inf) > NEGLIGIBLE_MW]
        return distinct
