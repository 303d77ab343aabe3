"""A grid made ready for dispatch."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandapower
from pandapower.topology import unsupplied_buses

from gasservice.errors import InputError, Problem, Severity
from powerlink.grid.dc_model import DcModel
from powerlink.grid.files import Net
from powerlink.grid.tables import UNIT_TABLES
from powerlink.grid.units import Array, UnitId

RATED_TABLES = ("line", "trafo", "trafo3w")
_LISTED = 5  # names in one message


@dataclass(frozen=True, eq=False)
class Grid:
    """Loads are in the order of `net.load`, which ends with one for each electric compressor."""

    net: Net  # whoever solves it works on a copy
    dc: DcModel
    nominal_loads_mw: Array
    compressor_loads: Mapping[str, int]  # the position of each compressor's load, by its id
    warnings: tuple[Problem, ...]

    @classmethod
    def of(cls, original: Net, source: str, compressor_buses: Mapping[str, int]) -> "Grid":
        """Raises InputError, placed at `source`, if pandapower cannot solve the network."""
        try:
            net = copy.deepcopy(original)
            _check(net, source)
            warnings = (*_hold_at_set_points(net), *_find_islands(net))
            for table in RATED_TABLES:
                given = net[table].get("max_loading_percent")
                net[table]["max_loading_percent"] = 100.0 if given is None else given.astype(float).fillna(100.0)
            positions = {name: len(net.load) + number for number, name in enumerate(compressor_buses)}
            for bus in compressor_buses.values():
                pandapower.create_load(net, bus, p_mw=0.0, controllable=False)
            nominal = (net.load.p_mw * net.load.scaling * net.load.in_service).to_numpy(float)
            dc = DcModel.of(net)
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
        """How many loads come before those of the compressors."""
        return len(self.load_buses) - len(self.compressor_loads)

    def by_node(self, loads_mw: Sequence[Sequence[float]]) -> tuple[Array, Array]:
        """The load at each node in each period, and the part that may be shed. A compressor's may not."""
        total, sheddable = np.zeros((2, len(self.dc.islands), len(loads_mw)))
        for position, (bus, load) in enumerate(zip(self.load_buses, np.transpose(loads_mw), strict=True)):
            if bus in self.dc.nodes:
                total[self.dc.nodes[bus]] += load
                sheddable[self.dc.nodes[bus]] += load.clip(min=0) * (position < self.customer_loads)
        return total, sheddable

    def can_run(self, unit: UnitId) -> bool:
        row = self.net[unit.table].loc[unit.row]
        return bool(row.in_service) and row.bus in self.dc.nodes

    def unit_ids(self) -> list[UnitId]:
        """Of those that can run."""
        every = (UnitId(table, int(row)) for table in UNIT_TABLES for row in self.net[table].index)
        return list(filter(self.can_run, every))


def unknown_row(grid: Grid, table: str, row: int) -> str:
    """What to say if the user's table has no such index, or else nothing."""
    rows = grid.net[table].index[: grid.customer_loads if table == "load" else None]
    if row in rows:
        return ""
    known = f"Its indices run from {rows.min()} to {rows.max()}." if len(rows) else "It is empty."
    return f"the grid's {table} table has no index {row}. {known}"


def listed(names: Sequence[object]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(str, names[:_LISTED])) + more


def _check(net: Net, source: str) -> None:
    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError.at(
            source, "the grid has no costs to dispatch by. Add them with pandapower's create_poly_cost."
        )
    if not net.ext_grid.in_service.any() and not (net.gen.slack & net.gen.in_service).any():
        raise InputError.at(source, "the grid has no reference bus. Add an ext_grid, or make a gen the slack.")
    for table in (*UNIT_TABLES, "load"):
        for row, bus in net[table].bus[~net[table].bus.isin(net.bus.index)].items():
            raise InputError.at(f"{source}, {table}:{row}", f"there is no bus {bus}.")
    for row in net.load.index[~np.isfinite((net.load.p_mw * net.load.scaling).astype(float))]:
        raise InputError.at(f"{source}, load:{row}", "it needs numbers for p_mw and scaling.")


def _hold_at_set_points(net: Net) -> Iterator[str]:
    """Only generating units are dispatched."""
    held: list[object] = [f"dcline:{row}" for row in net.dcline.index[net.dcline.in_service]]
    for table in ("load", "storage"):
        if "controllable" in net[table]:
            held += (f"{table}:{row}" for row in net[table].index[net[table].controllable.eq(True)])
        net[table]["controllable"] = False
    if held:
        yield f"these are not dispatched, and keep to their p_mw: {listed(held)}."


def _find_islands(net: Net) -> Iterator[str]:
    if dead := sorted(unsupplied_buses(net)):
        net.bus.loc[dead, "in_service"] = False
        yield f"no reference bus reaches bus {listed(dead)}. Load there counts as shed, and units there are off."
