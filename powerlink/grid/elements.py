"""The tables of a pandapower network, by what the dispatch does with them, and the columns that powerlink adds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

Net = Any  # pandapower's network is a dictionary of untyped tables

UNIT_TABLES = ("ext_grid", "gen", "sgen")
RATED_TABLES = ("line", "trafo", "trafo3w")
BRANCH_TABLES = (*RATED_TABLES, "impedance")
# These draw or give the power that they are set to, unless they are dispatched, and are never shed.
_FIXED_TABLES = ("shunt", "ward", "xward", "motor", "storage", "asymmetric_load", "asymmetric_sgen", "dcline")
DISPATCH_TABLES = ("bus", "load", *UNIT_TABLES, *BRANCH_TABLES, "switch", *_FIXED_TABLES)
# These exchange no active power, so a DC model loses nothing without them.
PASSIVE_TABLES = ("svc", "ssc", "bus_dc")

# Of a line or trafo: the limits on the angle of its first bus less that of its second.
ANGLE_LIMITS = ["min_angle_difference_degree", "max_angle_difference_degree"]
# Of a line or trafo: a rating that limits its apparent power, where pandapower's own limit its current.
RATING_MVA = "rating_mva"
# Of a trafo, by side: the Mvar of line charging at 1 pu, which is in a shunt but counts towards its loading.
CHARGING_MVAR = {"hv": "charging_hv_mvar", "lv": "charging_lv_mvar"}
# Of a gen: true if it is no unit, and only holds a voltage or is the slack for the sgens at its bus.
STAND_IN = "stand_in"
# Of a line or trafo: its rating after another branch is lost, in place of pandapower's max_loading_percent_nminus1.
EMERGENCY_RATING_MVA = "emergency_rating_mva"
# Of a unit: its name in mpc.gen_name. Its column "name" gives its row of mpc.gen.
CASE_NAME = "case_name"
# Of a dcline: its losses while it sends from its first bus, where pandapower's are of the way that it is set to send.
FORWARD_LOSSES = ["forward_loss_percent", "forward_loss_mw"]


class ElementId(NamedTuple):
    """A row of a pandapower table. An index alone is not enough, as each table counts from 0."""

    table: str
    row: int

    def __str__(self) -> str:
        return f"{self.table}:{self.row}"


def own_rows(net: Net, table: str) -> Any:
    """Return the indices of a table without its stand-ins."""
    rows = net[table]
    return rows.index[rows[STAND_IN].ne(True)] if STAND_IN in rows else rows.index


def in_service(net: Net, table: str) -> list[str]:
    """Return the names of a table's elements that are in service, such as "vsc:0"."""
    return [f"{table}:{row}" for row in net[table].index[net[table].in_service.eq(True)]]


def unmodelled_tables(net: Net) -> Iterator[str]:
    """Yield the tables whose elements the dispatch lacks. One that a later pandapower adds is among them."""
    for name, table in net.items():
        known = name in DISPATCH_TABLES or name in PASSIVE_TABLES or name.startswith(("_", "res_"))
        if isinstance(table, pd.DataFrame) and "in_service" in table and not known:
            yield name
