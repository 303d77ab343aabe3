"""The RNF model at one collocation point, in the solver's units. It is the only nonlinear part of the program."""

from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from gasservice.nlp import NodeFunction
from gasservice.numerics.layout import BlockLayout
from gasservice.numerics.symbolic import rows
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.scaling import LIMIT_UNIT_TOLERANCES, Scaling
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
    rnf = rnf_of(mesh, has_overrides=False)
    x, u = rnf.rates.sx_in()
    x_si = x * scaling.unknowns
    stored = rnf.stored(x_si, u * scaling.inputs) / scaling.equations
    places = np.array(limited, np.intp)
    results = {
        "mass": rows(stored, mesh.unknowns.pressure),
        "momentum": rows(stored, mesh.unknowns.pipe_flow),
        "inventory": rows(stored, mesh.unknowns.inventory),
        "rates": rnf.rates(x_si, u * scaling.inputs) / scaling.equations,
        "power": ca.sum1(ca.vertcat(0, rnf.power(x_si))) / scaling.power_w,
        "limited": rows(rnf.limited(x_si), places) / (table.tolerances[places] * LIMIT_UNIT_TOLERANCES),
    }
    varying = mesh.size + len(mesh.input_keys)  # the inputs that no schedule gives are never decided
    return CollocatedRnf(
        function=NodeFunction.of(ca.vertcat(x, u), ca.vertcat(*results.values()), varying),
        arguments=BlockLayout({"state": (mesh.size,), "inputs": (u.numel(),)}),
        results=BlockLayout({name: (result.numel(),) for name, result in results.items()}),
    )
