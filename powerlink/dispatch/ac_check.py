"""Checking a dispatch, which knows neither voltages nor losses, with pandapower's AC power flow."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
import pandapower

from powerlink.dispatch.results import PeriodDispatch
from powerlink.grid.dc_model import DcModel
from powerlink.grid.elements import CHARGING_MVAR, RATED_TABLES, RATING_MVA, UNIT_TABLES, ElementId, Net, in_service
from powerlink.grid.tables import is_controllable
from powerlink.inputs.coupling import Coupling
from powerlink.periods import Period

# For a bus whose own limits are not given.
_USUAL_VOLTAGE_LIMITS_PU = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
# A set point that sits on its limit is no violation, nor is a loading that no meter could tell from its own.
_VOLTAGE_TOLERANCE_PU = 1e-4
_LOADING_TOLERANCE_PERCENT = 0.1
# A day of five-minute periods, twice over.
_CACHED_POWER_FLOWS = 576
# More than the different sets of outages in most horizons.
_CACHED_NETWORKS = 8

# What pandapower raises for set points or converters that do not go together.
_CONFLICTING_CONTROLS = (UserWarning, NotImplementedError, ValueError)
# These have buses that a DC power flow does not reach, so it gives no initial guess.
_WITHOUT_DC_GUESS = ("ssc", "tcsc", "vsc", "vsc_stacked")
_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv"), "impedance": ("from", "to")}

_Kind = Literal["voltage", "loading", "no_solution"]


class _BrokenLimit(NamedTuple):
    """An AcViolation without its period, so that periods with the same dispatch can share a power flow."""

    kind: _Kind
    element: str = ""
    value: float | None = None
    limit: float | None = None


class _OperatingPoint(NamedTuple):
    """The loads that are served, each unit's output or None while it is off, and the flexible elements' power."""

    loads_mw: tuple[float, ...]
    outputs_mw: tuple[float | None, ...]
    flexible_mw: tuple[tuple[ElementId, float], ...]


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
    """An AC power flow of a dispatch. The reference bus of each island makes up the losses.

    With `by_status`, a unit that is in service holds its voltage even while the dispatch has it off.
    """

    def __init__(self, coupling: Coupling, *, by_status: bool = False) -> None:
        self._grid = coupling.grid
        self._network = lru_cache(_CACHED_NETWORKS)(partial(_AcNetwork, coupling, by_status))
        self._broken_limits = lru_cache(_CACHED_POWER_FLOWS)(self._solve)

    def violations(self, dispatch: PeriodDispatch) -> list[AcViolation]:
        loads = np.array(dispatch.loads_mw)
        buses = np.array(self._grid.load_buses)
        for bus, unserved in dispatch.unserved_by_bus_mw.items():
            shed = (buses == bus) & (loads > 0) & (np.arange(len(loads)) < self._grid.customer_loads)
            loads[shed] *= 1 - unserved / loads[shed].sum()
        outputs = tuple(state.output_mw if state.on else None for state in dispatch.states)
        point = _OperatingPoint(tuple(loads.tolist()), outputs, tuple(dispatch.flexible_mw.items()))
        return [AcViolation(dispatch.period, *broken) for broken in self._broken_limits(dispatch.out, point)]

    def _solve(self, out: frozenset[ElementId], point: _OperatingPoint) -> list[_BrokenLimit]:
        return self._network(out).broken_limits(point)


class _AcNetwork:
    """A copy of the grid with some elements out of service, ready for power flows."""

    def __init__(self, coupling: Coupling, by_status: bool, out: frozenset[ElementId]) -> None:
        self._by_status = by_status
        self._grid = coupling.grid
        self._units = coupling.units
        self._net = net = copy.deepcopy(self._grid.net)
        dc = self._grid.dc.without(out)
        net.bus["in_service"] = net.bus.in_service & net.bus.index.isin(dc.nodes)
        net.dcline["in_service"] = net.dcline.in_service & net.dcline[["from_bus", "to_bus"]].isin(list(dc.nodes)).all(
            axis=1
        )
        for table, row in out:
            if table not in UNIT_TABLES:  # a unit that is out is off in the dispatch, and its bus may be the reference
                net[table].loc[row, "in_service"] = False
        self._nominal_mvar = (net.load.q_mvar * net.load.scaling).to_numpy(float)
        self._sgen_mvar = net.sgen.q_mvar * net.sgen.scaling
        for table in ("load", "gen", "sgen"):
            net[table]["scaling"] = 1.0
        net.impedance[RATING_MVA] = net.impedance.sn_mva  # which the dispatch keeps to, as pandapower's own does
        net.impedance["max_loading_percent"] = 100.0
        self._gen_units = _keep_one_slack_per_island(net, dc)
        self._gens = net.gen.copy()
        self._voltage_holders = {
            unit.id for unit in self._units if unit.id.table == "gen" or is_controllable(self._grid.net, unit.id)
        }
        self._initial_guess = "flat" if any(in_service(net, table) for table in _WITHOUT_DC_GUESS) else "dc"
        self._voltage_limits = net.bus.reindex(columns=list(_USUAL_VOLTAGE_LIMITS_PU)).astype(float)
        self._voltage_limits = self._voltage_limits.fillna(_USUAL_VOLTAGE_LIMITS_PU)

    def broken_limits(self, point: _OperatingPoint) -> list[_BrokenLimit]:
        self._set_operating_point(point.loads_mw, point.outputs_mw)
        self._set_flexible(dict(point.flexible_mw))
        try:
            with warnings.catch_warnings(action="ignore"):  # of singular matrices, on the way to not converging
                pandapower.runpp(self._net, init=self._initial_guess, numba=False)
        except (pandapower.LoadflowNotConverged, *_CONFLICTING_CONTROLS):
            return [_BrokenLimit("no_solution")]  # the result tables are those of the solve before
        return [*self._voltages(), *self._loadings()]

    def _set_operating_point(self, loads_mw: tuple[float, ...], outputs_mw: tuple[float | None, ...]) -> None:
        """Set outputs, and loads at their power factors. A gen holds its voltage while a unit at its bus runs."""
        net = self._net
        nominal = self._grid.nominal_loads_mw
        net.load["p_mw"] = loads_mw
        factors = np.divide(loads_mw, nominal, np.ones(len(nominal)), where=nominal != 0)
        net.load["q_mvar"] = self._nominal_mvar * factors
        running = {unit: output for unit, output in zip(self._units, outputs_mw, strict=True) if output is not None}
        outputs = {unit.id: output for unit, output in running.items()}
        live_buses = {
            unit.bus for unit in (self._units if self._by_status else running) if unit.id in self._voltage_holders
        }
        net.gen = self._gens.copy()  # a solve that fails can leave the gens of DC lines behind
        net.gen["p_mw"] = np.array([outputs.get(unit, 0.0) for unit in self._gen_units])
        net.sgen["p_mw"] = np.array([outputs.get(ElementId("sgen", row), 0.0) for row in net.sgen.index])
        net.sgen["q_mvar"] = np.where([("sgen", row) in outputs for row in net.sgen.index], self._sgen_mvar, 0.0)
        net.gen["in_service"] = net.gen.in_service & (net.gen.slack | net.gen.bus.isin(live_buses))

    def _set_flexible(self, powers_mw: dict[ElementId, float]) -> None:
        for storage in (each for each in self._grid.flexible.storage if each.id in powers_mw):
            self._net.storage.loc[storage.id.row, ["p_mw", "scaling"]] = powers_mw[storage.id], 1.0
        for line in (each for each in self._grid.flexible.dc_lines if each.id in powers_mw):
            values = powers_mw[line.id], 100 * line.loss_share, line.loss_mw
            self._net.dcline.loc[line.id.row, ["p_mw", "loss_percent", "loss_mw"]] = values

    def _voltages(self) -> Iterator[_BrokenLimit]:
        voltages = self._net.res_bus.vm_pu
        for column, sign in (("min_vm_pu", -1), ("max_vm_pu", 1)):
            limits = self._voltage_limits[column]
            for bus in voltages.index[sign * (voltages - limits.loc[voltages.index]) > _VOLTAGE_TOLERANCE_PU]:
                yield _BrokenLimit("voltage", f"bus:{bus}", float(voltages[bus]), float(limits[bus]))

    def _loadings(self) -> Iterator[_BrokenLimit]:
        for table in (*RATED_TABLES, "impedance"):
            loadings = _loadings_percent(self._net, table)
            limits = self._net[table].max_loading_percent.loc[loadings.index]
            for row in loadings.index[(limits > 0) & (loadings - limits > _LOADING_TOLERANCE_PERCENT)]:
                yield _BrokenLimit("loading", f"{table}:{row}", float(loadings[row]), float(limits[row]))


def _keep_one_slack_per_island(net: Net, dc: DcModel) -> list[ElementId]:
    """Turn each further slack into a plain gen, and return the unit that each row of the gen table then stands for.

    Its output would otherwise follow from its angle, and not from the dispatch.
    """
    units = [ElementId("gen", row) for row in net.gen.index]
    balanced = set()
    for table, slacks in (("ext_grid", net.ext_grid), ("gen", net.gen[net.gen.slack])):
        for slack in slacks[slacks.in_service & slacks.bus.isin(dc.nodes)].itertuples():
            island = dc.islands[dc.nodes[slack.bus]]
            if island not in balanced:
                balanced.add(island)
            elif table == "gen":
                net.gen.loc[slack.Index, "slack"] = False
            else:
                net.ext_grid.loc[slack.Index, "in_service"] = False
                pandapower.create_gen(net, slack.bus, p_mw=0.0, vm_pu=slack.vm_pu)
                units.append(ElementId(table, slack.Index))
    return units


def _loadings_percent(net: Net, table: str) -> Any:
    """Return the loadings of a table's branches: by apparent power if they are rated in MVA, or else by current."""
    results = net[f"res_{table}"]
    if RATING_MVA not in net[table]:
        return results.loading_percent
    ends_mva = []
    for side in _SIDES[table]:
        mvar = results[f"q_{side}_mvar"]
        if CHARGING_MVAR.get(side) in net[table]:
            mvar = mvar - net[table][CHARGING_MVAR[side]] * results[f"vm_{side}_pu"] ** 2
        ends_mva.append(np.hypot(results[f"p_{side}_mw"], mvar))
    return 100 * np.maximum(*ends_mva) / net[table][RATING_MVA]
