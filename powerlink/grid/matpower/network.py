"""A case as a pandapower network, with warnings of what in it is changed or left out."""

from collections.abc import Iterator

import numpy as np
import pandapower

from gasservice.errors import listed
from powerlink.grid.elements import Net
from powerlink.grid.matpower.branches import add_branches, add_dc_lines
from powerlink.grid.matpower.buses import bus_roles, ties
from powerlink.grid.matpower.case import ISOLATED, REFERENCE, MatpowerCase, Matrix
from powerlink.grid.matpower.generators import add_units

# The fields by which MATPOWER, PowerModels and MatACDC add equipment, limits or costs to a dispatch.
_EXTENSIONS = ("A", "N", "if", "reserves", "softlims", "dclinecost", "storage", "switch")
_DC_GRID_EXTENSIONS = ("convdc", "branchdc", "dcconv", "dcbranch")
_SHUTDOWN_COST = 2  # the column of mpc.gencost


def to_pandapower(case: MatpowerCase) -> tuple[Net, list[str]]:
    """Return a case's network, in which buses keep their numbers, and the warnings of reading it."""
    roles = bus_roles(case)
    net = pandapower.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False)
    _add_buses(net, case.bus, roles)
    _add_loads_and_shunts(net, case.bus)
    add_units(net, case, roles)
    add_branches(net, case)
    add_dc_lines(net, case, roles)
    return net, [*_bus_warnings(case, roles), *_left_out(case)]


def _add_buses(net: Net, bus: Matrix, roles: Matrix) -> None:
    pandapower.create_buses(
        net,
        len(bus),
        index=bus.index.to_numpy(),
        vn_kv=roles.base_kv.to_numpy(),
        zone=bus.ZONE.to_numpy(),
        in_service=bus.BUS_TYPE.ne(ISOLATED).to_numpy(),
        min_vm_pu=bus.VMIN.to_numpy(),
        max_vm_pu=bus.VMAX.to_numpy(),
    )


def _add_loads_and_shunts(net: Net, bus: Matrix) -> None:
    """A negative load is generation that cannot be dispatched, and so follows no profile of the loads."""
    loads = bus[(bus.PD > 0) | ((bus.PD == 0) & (bus.QD != 0))]
    connected = loads.BUS_TYPE.ne(ISOLATED).to_numpy()
    pandapower.create_loads(net, loads.index.to_numpy(), loads.PD.to_numpy(), loads.QD.to_numpy(), in_service=connected)
    negative = bus[bus.PD < 0]
    pandapower.create_sgens(
        net, negative.index.to_numpy(), -negative.PD.to_numpy(), -negative.QD.to_numpy(), controllable=False
    )
    shunts = bus[(bus.GS != 0) | (bus.BS != 0)]
    pandapower.create_shunts(net, shunts.index.to_numpy(), q_mvar=-shunts.BS.to_numpy(), p_mw=shunts.GS.to_numpy())


def _bus_warnings(case: MatpowerCase, roles: Matrix) -> Iterator[str]:
    bus = case.bus
    in_use = (bus.PD != 0) | bus.index.isin(case.gen.GEN_BUS[case.gen.GEN_STATUS > 0])
    if isolated := list(bus.index[in_use & (bus.BUS_TYPE == ISOLATED)]):
        yield f"bus {listed(isolated)} is isolated (type 4), so load and units there are left out."
    references = roles[roles.reference]
    if further := list(references.index[references.island.duplicated()]):
        yield f"an island has several reference buses. Bus {listed(further)} is taken as a PV bus, with a free angle."
    if not bus.BUS_TYPE.eq(REFERENCE).any():
        yield f"no bus is of type 3, so bus {listed(list(references.index))} is taken as the reference."


def _left_out(case: MatpowerCase) -> Iterator[str]:
    tie = ties(case)
    if rows := list(tie.index[(tie.BR_R != 0) | tie.RATE_A.between(0, np.inf, inclusive="neither")]):
        yield (
            f"mpc.branch row {listed(rows)} has no reactance and joins its buses, so its rating and resistance are "
            "left out. To keep them, give it a small reactance, such as 0.0001."
        )
    count = len(case.gen)
    if len(case.gencost) not in (count, 2 * count):  # a second set of rows is of reactive power
        yield f"mpc.gencost has {len(case.gencost)} rows for {count} units. Check that its first {count} are theirs."
    if rows := list(case.gen.index[case.gen.ON & (case.gencost[:count, _SHUTDOWN_COST] != 0)]):
        yield f"the shut-down cost of mpc.gen row {listed(rows)} is left out. To count it, add it to the start-up cost."
    if unread := [f"mpc.{name}" for name in (*_EXTENSIONS, *_DC_GRID_EXTENSIONS) if name in case.fields]:
        yield f"these are not read, and the dispatch is made without them: {', '.join(unread)}."
