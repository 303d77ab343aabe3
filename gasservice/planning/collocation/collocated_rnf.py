"""The RNF model at one collocation point, in the solver's units. It is the only nonlinear part of the program."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from gasservice.nlp import NodeFunction
from gasservice.numerics.layout import BlockLayout
from gasservice.numerics.symbolic import rows
from gasservice.physics.dae import Switches
from gasservice.physics.indexing import Input
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import switched_compressors
from gasservice.planning.collocation.scaling import LIMIT_UNIT_TOLERANCES, Scaling
from gasservice.planning.problem.switching import switched_places
from gasservice.verification.limit_table import LimitTable


class CollocatedRnf(NamedTuple):
    """A function with its derivatives, and the named blocks of its arguments and of its results."""

    function: NodeFunction
    arguments: BlockLayout
    results: BlockLayout


@lru_cache(maxsize=8)
def collocated_rnf(table: LimitTable, limited: tuple[int, ...]) -> CollocatedRnf:
    """Build the model of a table's mesh, with the `limited` quantities of that table among its results."""
    mesh = table.mesh
    scaling = Scaling.of(mesh)
    rnf = rnf_of(mesh, Switches.CHECK_VALVES)
    x, u = rnf.rates.sx_in()
    x_si = x * scaling.unknowns
    stored = rnf.stored(x_si, u * scaling.inputs) / scaling.equations
    places = np.array(limited, np.intp)
    results = {
        "mass": rows(stored, mesh.unknowns.pressure),
        "momentum": rows(stored, mesh.unknowns.pipe_flow),
        "inventory": rows(stored, mesh.unknowns.inventory),
        "rates": rnf.rates(x_si, u * scaling.inputs) / scaling.equations,
        "power": rnf.power(x_si) / scaling.power_w,
        "zones": rnf.zone_line_pack(x_si)[1:, :] / scaling.flow_kg_per_s,  # the whole network's is that of "mass"
        "limited": rows(_as_limited(table, rnf.limited(x_si)), places)
        / (table.tolerances[places] * LIMIT_UNIT_TOLERANCES),
    }
    varying = mesh.size + mesh.index.block(Input.BACKFLOW).stop  # the inputs after these are never decided
    return CollocatedRnf(
        function=NodeFunction.of(ca.vertcat(x, u), ca.vertcat(*results.values()), varying),
        arguments=BlockLayout({"state": (mesh.size,), "inputs": (u.numel(),)}),
        results=BlockLayout({name: (result.numel(),) for name, result in results.items()}),
    )


def _as_limited(table: LimitTable, quantities: ca.SX) -> ca.SX:
    """Return the quantities, with those of a station that is all but stopped counted as inside its running limits.

    Such a limit then holds if the quantity is inside it or the station stops, and a solver goes for the nearer. A
    switched compressor's own limits need none of that, as its stints say when they bind.
    """
    limited = ca.SX(quantities)
    places, duties = table.while_running
    by_stints = [
        place for unit in switched_compressors(table.mesh.network) for place in switched_places(table.mesh, unit)
    ]
    for place, duty in np.column_stack([places, duties])[~np.isin(places, by_stints)].tolist():
        low, high = table.values[:, place]
        allowance = (quantities[duty] / table.tolerances[duty] - 1 / 2) * table.tolerances[place]
        if np.isfinite(low):
            limited[place] = ca.fmax(limited[place], low - allowance)
        if np.isfinite(high):
            limited[place] = ca.fmin(limited[place], high + allowance)
    return limited
