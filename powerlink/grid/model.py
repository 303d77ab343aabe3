"""A grid made ready for dispatch."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandapower
from pandapower.topology import create_nxgraph, unsupplied_buses

from gasservice.errors import InputError, Problem, Severity, listed
from powerlink.grid.dc_model import DcModel
from powerlink.grid.elements import DISPATCH_TABLES, RATED_TABLES, Net, in_service, own_rows, unmodelled_tables
from powerlink.grid.tables import UNIT_TABLES
from powerlink.grid.units import Array, UnitId

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


class NodeLoads(NamedTuple):
    """The load by node and period, and the part of it that may be shed."""

    total_mw: Array
    sheddable_mw: Array


@dataclass(frozen=True, eq=False)
class Grid:
    """A checked pandapower network, with its DC model.

    Attributes:
        net: The network, whose load table ends with a row for each electric compressor. Solvers work on copies.
        dc: Its DC power flow.
        nominal_loads_mw: Its own loads, in the order of the load table.
        compressor_loads: The position of each electric compressor in the load table, by its id.
        warnings: What was assumed or left out.
    """

    net: Net
    dc: DcModel
    nominal_loads_mw: Array
    compressor_loads: Mapping[str, int]
    warnings: tuple[Problem, ...]

    @classmethod
    def of(cls, original: Net, source: str, compressor_buses: Mapping[str, int]) -> "Grid":
        """Return the grid of a copy of a network. Raise InputError, at `source`, if pandapower cannot solve it."""
        try:
            net = copy.deepcopy(original)
            _check(net, source)
            warnings = (*_name_unmodelled(net), *_disable_unsupplied(net), *_hold_at_set_points(net))
            for table in RATED_TABLES:
                given = net[table].get("max_loading_percent")
                net[table]["max_loading_percent"] = 100.0 if given is None else given.astype(float).fillna(100.0)
            positions = {name: len(net.load) + number for number, name in enumerate(compressor_buses)}
            for bus in compressor_buses.values():
                pandapower.create_load(net, bus, p_mw=0.0, controllable=False)
            nominal = (net.load.p_mw * net.load.scaling * net.load.in_service).to_numpy(float)
            dc = DcModel.of(net, source)
        except InputError:
            raise
        except Exception as error:  # pandapower raises whatever a malformed table leads to
            raise InputError.at(source, f"pandapower cannot solve this grid ({error}). Try its diagnostic.") from error
        return cls(net, dc, nominal, positions, tuple(Problem(source, each, Severity.WARNING) for each in warnings))

    @cached_property
    def load_buses(self) -> list[int]:
        return [int(bus) for bus in self.net.load.bus]

    @property
    def customer_loads(self) -> int:
        """The number of loads that come before those of the compressors."""
        return len(self.load_buses) - len(self.compressor_loads)

    def loads_by_node(self, loads_mw: Sequence[Sequence[float]]) -> NodeLoads:
        """Sum each period's row of loads by node. A compressor's load may not be shed."""
        total = np.zeros((self.dc.node_count, len(loads_mw)))
        sheddable = np.zeros_like(total)
        for position, (bus, load) in enumerate(zip(self.load_buses, np.transpose(loads_mw), strict=True)):
            if bus in self.dc.nodes:
                total[self.dc.nodes[bus]] += load
                if position < self.customer_loads:
                    sheddable[self.dc.nodes[bus]] += load.clip(min=0)
        return NodeLoads(total, sheddable)

    def can_run(self, unit: UnitId) -> bool:
        row = self.net[unit.table].loc[unit.row]
        return bool(row.in_service) and row.bus in self.dc.nodes

    def unit_ids(self) -> list[UnitId]:
        """Return the ids of the units that are in service at a live bus."""
        every = (UnitId(table, int(row)) for table in UNIT_TABLES for row in own_rows(self.net, table))
        return list(filter(self.can_run, every))


def unknown_row_message(grid: Grid, table: str, row: int) -> str:
    """Return a message if one of the user's tables has no such index, or else ""."""
    rows = own_rows(grid.net, table)[: grid.customer_loads if table == "load" else None]
    if row in rows:
        return ""
    known = f"Its indices run from {rows.min()} to {rows.max()}." if len(rows) else "It is empty."
    return f"the grid's {table} table has no index {row}. {known}"


def _check(net: Net, source: str) -> None:
    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError.at(
            source, "the grid has no costs to dispatch by. Add them with pandapower's create_poly_cost."
        )
    for name in ("sn_mva", "f_hz"):
        if not (isinstance(net[name], Real) and 0 < net[name] < np.inf):
            raise InputError.at(f"{source}, {name}", "it must be a number above 0.")
    for table in DISPATCH_TABLES:
        _check_rows(net, table, source)
    if not _reference_buses(net):
        raise InputError.at(source, "the grid has no reference bus. Add an ext_grid, or make a gen the slack.")
    for row in net.load.index[~np.isfinite((net.load.p_mw * net.load.scaling).astype(float))]:
        raise InputError.at(f"{source}, load:{row}", "it needs numbers for p_mw and scaling.")


def _check_rows(net: Net, table: str, source: str) -> None:
    rows = net[table]
    if rows.index.hasnans or rows.index.has_duplicates:
        raise InputError.at(f"{source}, {table}", "each row needs an index of its own. Delete any row that is empty.")
    for column in rows.columns.intersection(_BUS_COLUMNS):
        for row, bus in rows[column][~rows[column].isin(net.bus.index)].items():
            raise InputError.at(f"{source}, {table}:{row}", f"there is no bus {bus}.")


def _name_unmodelled(net: Net) -> Iterator[str]:
    """Yield a warning of the elements that the dispatch lacks, with some names from every such table."""
    if names := [listed(found) for table in unmodelled_tables(net) if (found := in_service(net, table))]:
        yield f"these are not modelled, and the dispatch is made without them: {'; '.join(names)}."


def _hold_at_set_points(net: Net) -> Iterator[str]:
    """Make loads and storage uncontrollable, as only generating units are dispatched, and yield a warning of that."""
    held = in_service(net, "dcline")
    for table in ("load", "storage"):
        if "controllable" in net[table]:
            held += (f"{table}:{row}" for row in net[table].index[net[table].controllable.eq(True)])
        net[table]["controllable"] = False
    if held:
        yield f"these are not dispatched, and keep to their p_mw: {listed(held)}."


def _disable_unsupplied(net: Net) -> Iterator[str]:
    """Take the buses that no reference bus reaches out of service, with their DC lines, and yield warnings of that."""
    ac_grid = create_nxgraph(net, include_dclines=False, include_tcsc=False, include_vsc=False, include_line_dc=False)
    if dead := sorted(unsupplied_buses(net, ac_grid, _reference_buses(net))):
        net.bus.loc[dead, "in_service"] = False
        yield f"no reference bus reaches bus {listed(dead)}. Load there counts as shed, and units there are off."
    live = net.bus.index[net.bus.in_service]
    cut_off = net.dcline.in_service & ~(net.dcline.from_bus.isin(live) & net.dcline.to_bus.isin(live))
    if names := [f"dcline:{row}" for row in net.dcline.index[cut_off]]:
        net.dcline.loc[cut_off, "in_service"] = False
        yield f"these end at a dead bus, and carry nothing: {listed(names)}."


def _reference_buses(net: Net) -> set[int]:
    buses = {*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[net.gen.slack & net.gen.in_service]}
    return buses.intersection(net.bus.index[net.bus.in_service])
