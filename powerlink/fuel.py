"""Gas-fired units: the gas that an output needs, and the output that a gas cap allows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The optimal power flow is an interior-point method, which stops just short of a bound. Less than this is zero.
NEGLIGIBLE_MW = 1e-3


class UnitId(NamedTuple):
    """A row of a pandapower table. An index alone is not enough, as gen, sgen and ext_grid each count from 0."""

    table: str
    row: int

    def __str__(self) -> str:
        return f"{self.table}:{self.row}"


@dataclass(frozen=True)
class FuelCurve:
    """Total fuel, as thermal power by higher heating value, against output. Both rise, and it is linear between."""

    outputs_mw: tuple[float, ...]
    fuels_w: tuple[float, ...]

    def fuel_w(self, output_mw: float) -> float:
        return float(np.interp(output_mw, self.outputs_mw, self.fuels_w))

    def output_mw(self, fuel_w: float) -> float:
        return float(np.interp(fuel_w, self.fuels_w, self.outputs_mw))


@dataclass(frozen=True)
class GasUnit:
    id: UnitId
    delivery_id: str
    curve: FuelCurve
    min_mw: float
    max_mw: float

    def fuel_w(self, output_mw: float) -> float:
        """A unit that produces nothing is off, and burns nothing."""
        return self.curve.fuel_w(output_mw) if output_mw > NEGLIGIBLE_MW else 0.0

    @property
    def min_fuel_w(self) -> float:
        return self.curve.fuel_w(self.min_mw)

    @property
    def max_fuel_w(self) -> float:
        return self.curve.fuel_w(self.max_mw)


def share_cap(units: Sequence[GasUnit], wanted_mw: Mapping[UnitId, float], cap_w: float) -> dict[UnitId, float]:
    """The most that each unit behind one delivery may produce, so that together they burn at most `cap_w`. 0 is off.

    pandapower has no constraint over several units, so the cap is shared beforehand, most efficient unit first. Each
    running unit gets its minimum, then what it would produce with no cap (which reflects prices and congestion), and
    then up to its maximum.
    """
    wanted_w = {unit: unit.fuel_w(wanted_mw[unit.id]) for unit in units}
    by_merit = sorted(units, key=lambda unit: (round(unit.max_fuel_w / unit.max_mw), -unit.max_mw))
    shares_w: dict[GasUnit, float] = {}
    for unit in by_merit:
        needed = sum(wanted_w[running] for running in shares_w) < cap_w
        if needed and sum(shares_w.values()) + unit.min_fuel_w <= cap_w:
            shares_w[unit] = unit.min_fuel_w
    for targets_w in (wanted_w, {unit: unit.max_fuel_w for unit in units}):
        for unit in shares_w:
            shares_w[unit] += max(0.0, min(targets_w[unit] - shares_w[unit], cap_w - sum(shares_w.values())))
    return {unit.id: unit.curve.output_mw(shares_w[unit]) if unit in shares_w else 0.0 for unit in units}
