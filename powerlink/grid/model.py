"""A grid made ready for dispatch."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandapower
from pandapower.topology import create_nxgraph, unsupplied_buses

from gasservice.errors import InputError, Problem, Severity, listed
from powerlink.grid.conversion import dc_model_of
from powerlink.grid.dc_model import DcModel
from powerlink.grid.elements import (
    DISPATCH_TABLES,
    RATED_TABLES,
    UNIT_TABLES,
    ElementId,
    Net,
    in_service,
    own_rows,
    unmodelled_tables,
)
from powerlink.grid.flexible import FlexibleElements
from powerlink.grid.names import ElementNames
from powerlink.grid.units import Array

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
        source: Where it came from, for messages.
        flexible: What is dispatched besides its units.
        contingencies: The branches whose loss, one at a time, the flows must withstand.
    """

    net: Net
    dc: DcModel
    nominal_loads_mw: Array
    compressor_loads: Mapping[str, int]
    warnings: tuple[Problem, ...]
    source: str
    flexible: FlexibleElements = field(default_factory=FlexibleElements)
    contingencies: tuple[ElementId, ...] = ()

    @classmethod
    def of(cls, original: Net, source: str, compressor_buses: Mapping[str, int]) -> "Grid":
        """Return the grid of a copy of a network. Raise InputError, at `source`, if pandapower cannot solve it."""
        try:
            net = copy.deepcopy(original)
            _check(net, source)
            warnings = (*_name_unmodelled(net), *_disable_unsupplied(net))
            for table in RATED_TABLES:
                given = net[table].get("max_loading_percent")
                net[table]["max_loading_percent"] = 100.0 if given is None else given.astype(float).fillna(100.0)
            positions = {name: len(net.load) + number for number, name in enumerate(compressor_buses)}
            for bus in compressor_buses.values():
                pandapower.create_load(net, bus, p_mw=0.0, controllable=False)
            nominal = (net.load.p_mw * net.load.scaling * net.load.in_service).to_numpy(float)
            dc = dc_model_of(net, _reference_buses(net), source)
        except InputError:
            raise
        except Exception as error:  # pandapower raises whatever a malformed table leads to
            raise InputError.at(source, f"pandapower cannot solve this grid ({error}). Try its diagnostic.") from error
        problems = tuple(Problem(source, each, Severity.WARNING) for each in warnings)
        return cls(net, dc, nominal, positions, problems, source)

    @cached_property
    def load_buses(self) -> list[int]:
        return [int(bus) for bus in self.net.load.bus]

    @property
    def customer_loads(self) -> int:
        """The number of loads that come before those of the compressors."""
        return len(self.load_buses) - len(self.compressor_loads)

    @cached_property
    def names(self) -> ElementNames:
        return ElementNames(self.net, self.customer_loads)

    def loads_by_node(self, loads_mw: Sequence[Sequence[float]], topologies: Sequence[DcModel]) -> NodeLoads:
        """Sum each period's row of loads by node, without those that are cut off. A compressor's may not be shed."""
        total = np.zeros((self.dc.node_count, len(loads_mw)))
        sheddable = np.zeros_like(total)
        for position, (bus, load) in enumerate(zip(self.load_buses, np.transpose(loads_mw), strict=True)):
            if bus in self.dc.nodes:
                total[self.dc.nodes[bus]] += load
                if position < self.customer_loads:
                    sheddable[self.dc.nodes[bus]] += load.clip(min=0)
        live = np.column_stack([each.is_live for each in topologies])
        return NodeLoads(total * live, sheddable * live)

    def can_run(self, unit: ElementId) -> bool:
        row = self.net[unit.table].loc[unit.row]
        return bool(row.in_service) and row.bus in self.dc.nodes

    def unit_ids(self) -> list[ElementId]:
        """Return the ids of the units that are in service at a live bus."""
        every = (ElementId(table, int(row)) for table in UNIT_TABLES for row in own_rows(self.net, table))
        return list(filter(self.can_run, every))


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
