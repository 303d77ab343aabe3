"""Checking a dispatch, which knows neither voltages nor losses, with pandapower's AC power flow."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandapower

from powerlink.dispatch.results import PeriodDispatch
from powerlink.grid.model import RATED_TABLES
from powerlink.grid.units import UnitId
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

# For a bus whose own limits are not given.
_USUAL_VOLTAGE_LIMITS_PU = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
# A set point that sits on its limit is no violation, nor is a loading that no meter could tell from its own.
_VOLTAGE_TOLERANCE_PU = 1e-4
_LOADING_TOLERANCE_PERCENT = 0.1
# A day of five-minute periods, twice over.
_CACHED_POWER_FLOWS = 576

_Kind = Literal["voltage", "loading", "no_solution"]


class _BrokenLimit(NamedTuple):
    """An AcViolation without its period, so that periods with the same dispatch can share a power flow."""

    kind: _Kind
    element: str = ""
    value: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class AcViolation:
    """A limit that an AC power flow of one period's dispatch breaks, or the lack of a solution.

    Attributes:
        period: The period that was checked.
        kind: "voltage", "loading" or "no_solution".
        element: The bus or branch, such as "bus:5" or "line:3".
        value: The voltage in per unit, or the loading in percent.
        limit: The limit that the value passes, in the same unit.
    """

    period: Period
    kind: _Kind
    element: str
    value: float | None
    limit: float | None

    def __str__(self) -> str:
        if self.kind == "voltage":
            return f"{self.element} is at {self.value:.3f} pu, past its limit of {self.limit:g}"
        if self.kind == "loading":
            return f"{self.element} is loaded to {self.value:.1f}%, past its limit of {self.limit:g}%"
        return "the AC power flow has no solution"


class AcCheck:
    """An AC power flow of a dispatch, on its own copy of the grid. The reference bus makes up the losses."""

    def __init__(self, coupling: Coupling) -> None:
        self._grid = coupling.grid
        self._units = coupling.units
        self._net = net = copy.deepcopy(self._grid.net)
        self._nominal_mvar = (net.load.q_mvar * net.load.scaling).to_numpy(float)
        self._sgen_mvar = net.sgen.q_mvar * net.sgen.scaling
        for table in ("load", "gen", "sgen"):
            net[table]["scaling"] = 1.0
        self._voltage_limits = net.bus.reindex(columns=list(_USUAL_VOLTAGE_LIMITS_PU)).astype(float)
        self._voltage_limits = self._voltage_limits.fillna(_USUAL_VOLTAGE_LIMITS_PU)
        self._broken_limits = lru_cache(_CACHED_POWER_FLOWS)(self._solve)

    def violations(self, dispatch: PeriodDispatch) -> list[AcViolation]:
        loads = np.array(dispatch.loads_mw)
        buses = np.array(self._grid.load_buses)
        for bus, unserved in dispatch.unserved_by_bus_mw.items():
            shed = (buses == bus) & (loads > 0) & (np.arange(len(loads)) < self._grid.customer_loads)
            loads[shed] *= 1 - unserved / loads[shed].sum()
        outputs = tuple(state.output_mw if state.on else None for state in dispatch.states)
        return [AcViolation(dispatch.period, *broken) for broken in self._broken_limits(tuple(loads.tolist()), outputs)]

    def _solve(self, loads_mw: tuple[float, ...], outputs_mw: tuple[float | None, ...]) -> list[_BrokenLimit]:
        self._set_operating_point(loads_mw, outputs_mw)
        try:
            with warnings.catch_warnings(action="ignore"):  # of singular matrices, on the way to not converging
                pandapower.runpp(self._net, init="dc", numba=False)
        except (pandapower.LoadflowNotConverged, UserWarning):  # the second is of set points that conflict
            return [_BrokenLimit("no_solution")]  # the result tables are those of the solve before
        return [*self._voltages(), *self._loadings()]

    def _set_operating_point(self, loads_mw: tuple[float, ...], outputs_mw: tuple[float | None, ...]) -> None:
        """Set outputs, and loads at their power factors. A gen holds its voltage while any unit at its bus runs."""
        net = self._net
        nominal = self._grid.nominal_loads_mw
        net.load["p_mw"] = loads_mw
        factors = np.divide(loads_mw, nominal, np.ones(len(nominal)), where=nominal != 0)
        net.load["q_mvar"] = self._nominal_mvar * factors
        running = {unit: output for unit, output in zip(self._units, outputs_mw, strict=True) if output is not None}
        outputs = {unit.id: output for unit, output in running.items()}
        live_buses = {unit.bus for unit in running}
        for table in ("gen", "sgen"):
            net[table]["p_mw"] = np.array([outputs.get(UnitId(table, row), 0.0) for row in net[table].index])
        net.sgen["q_mvar"] = np.where([("sgen", row) in outputs for row in net.sgen.index], self._sgen_mvar, 0.0)
        net.gen["in_service"] = self._grid.net.gen.in_service & (net.gen.slack | net.gen.bus.isin(live_buses))

    def _voltages(self) -> Iterator[_BrokenLimit]:
        voltages = self._net.res_bus.vm_pu
        for column, sign in (("min_vm_pu", -1), ("max_vm_pu", 1)):
            limits = self._voltage_limits[column]
            for bus in voltages.index[sign * (voltages - limits.loc[voltages.index]) > _VOLTAGE_TOLERANCE_PU]:
                yield _BrokenLimit("voltage", f"bus:{bus}", float(voltages[bus]), float(limits[bus]))

    def _loadings(self) -> Iterator[_BrokenLimit]:
        for table in RATED_TABLES:
            loadings = self._net[f"res_{table}"].loading_percent
            limits = self._net[table].max_loading_percent.loc[loadings.index]
            for row in loadings.index[(limits > 0) & (loadings - limits > _LOADING_TOLERANCE_PERCENT)]:
                yield _BrokenLimit("loading", f"{table}:{row}", float(loadings[row]), float(limits[row]))
