"""Checking a dispatch, which knows neither voltages nor losses, with pandapower's AC power flow."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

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
_VOLTAGE_TOLERANCE_PU, _LOADING_TOLERANCE_PERCENT = 1e-4, 0.1
# A day of five-minute periods, twice over.
_CACHED_POWER_FLOWS = 576

_Finding = tuple[Literal["voltage", "loading", "no_solution"], str, float | None, float | None]


@dataclass(frozen=True)
class AcViolation:
    """Voltages are in per unit, and loadings in percent."""

    period: Period
    kind: Literal["voltage", "loading", "no_solution"]
    element: str  # such as "bus:5" or "line:3"
    value: float | None
    limit: float | None

    def __str__(self) -> str:
        if self.kind == "voltage":
            return f"{self.element} is at {self.value:.3f} pu, past its limit of {self.limit:g}"
        if self.kind == "loading":
            return f"{self.element} is loaded to {self.value:.1f}%, past its limit of {self.limit:g}%"
        return "the AC power flow has no solution"


class AcCheck:
    """Works on its own copy of the grid. The reference bus makes up the losses."""

    def __init__(self, coupling: Coupling) -> None:
        self._grid, self._units = coupling.grid, coupling.units
        self._net = net = copy.deepcopy(self._grid.net)
        self._nominal_mvar = (net.load.q_mvar * net.load.scaling).to_numpy(float)
        self._sgen_mvar = net.sgen.q_mvar * net.sgen.scaling
        for table in ("load", "gen", "sgen"):
            net[table]["scaling"] = 1.0
        self._voltage_limits = net.bus.reindex(columns=list(_USUAL_VOLTAGE_LIMITS_PU)).astype(float)
        self._voltage_limits = self._voltage_limits.fillna(_USUAL_VOLTAGE_LIMITS_PU)
        self._findings = lru_cache(_CACHED_POWER_FLOWS)(self._solve)

    def violations(self, dispatch: PeriodDispatch) -> list[AcViolation]:
        loads, buses = np.array(dispatch.loads_mw), np.array(self._grid.load_buses)
        for bus, unserved in dispatch.unserved_by_bus_mw.items():
            shed = (buses == bus) & (loads > 0) & (np.arange(len(loads)) < self._grid.customer_loads)
            loads[shed] *= 1 - unserved / loads[shed].sum()
        outputs = tuple(state.output_mw if state.on else None for state in dispatch.states)
        return [AcViolation(dispatch.period, *finding) for finding in self._findings(tuple(loads.tolist()), outputs)]

    def _solve(self, loads_mw: tuple[float, ...], outputs_mw: tuple[float | None, ...]) -> list[_Finding]:
        self._pose(loads_mw, outputs_mw)
        try:
            with warnings.catch_warnings(action="ignore"):  # of singular matrices, on the way to not converging
                pandapower.runpp(self._net, init="dc", numba=False)
        except (pandapower.LoadflowNotConverged, UserWarning):  # the second is of set points that conflict
            return [("no_solution", "", None, None)]  # the result tables are those of the solve before
        return [*self._voltages(), *self._loadings()]

    def _pose(self, loads_mw: tuple[float, ...], outputs_mw: tuple[float | None, ...]) -> None:
        """Loads keep their power factors. A gen holds its bus's voltage while any unit there runs."""
        net, nominal = self._net, self._grid.nominal_loads_mw
        net.load["p_mw"] = loads_mw
        net.load["q_mvar"] = self._nominal_mvar * np.divide(
            loads_mw, nominal, np.ones(len(nominal)), where=nominal != 0
        )
        running = {unit: output for unit, output in zip(self._units, outputs_mw, strict=True) if output is not None}
        outputs, live_buses = {unit.id: output for unit, output in running.items()}, {unit.bus for unit in running}
        for table in ("gen", "sgen"):
            net[table]["p_mw"] = np.array([outputs.get(UnitId(table, row), 0.0) for row in net[table].index])
        net.sgen["q_mvar"] = self._sgen_mvar * [("sgen", row) in outputs for row in net.sgen.index]
        net.gen["in_service"] = self._grid.net.gen.in_service & (net.gen.slack | net.gen.bus.isin(live_buses))

    def _voltages(self) -> Iterator[_Finding]:
        voltages = self._net.res_bus.vm_pu
        for column, sign in (("min_vm_pu", -1), ("max_vm_pu", 1)):
            limits = self._voltage_limits[column]
            for bus in voltages.index[sign * (voltages - limits.loc[voltages.index]) > _VOLTAGE_TOLERANCE_PU]:
                yield "voltage", f"bus:{bus}", float(voltages[bus]), float(limits[bus])

    def _loadings(self) -> Iterator[_Finding]:
        for table in RATED_TABLES:
            loadings = self._net[f"res_{table}"].loading_percent
            limits = self._net[table].max_loading_percent.loc[loadings.index]
            for row in loadings.index[(limits > 0) & (loadings - limits > _LOADING_TOLERANCE_PERCENT)]:
                yield "loading", f"{table}:{row}", float(loadings[row]), float(limits[row])
