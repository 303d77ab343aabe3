"""The reduced network flow (RNF) model, assembled from its components' equations.

With unknowns x and inputs u, laid out as `indexing` says, it is the differential-algebraic system

    d/dt stored(x, u) = rates(x, u)

The planner, the steady state, the simulator and the estimator all take their values and derivatives from it. Equation
numbers are those of Zlotnik, Chertkov and Backhaus (2015), who reduce these to their (35) and (36):

    mass in each segment       (25)   components/pipe.py
    momentum in each segment   (26)   components/pipe.py
    a station's ratio          (27)   components/station.py
    flow balance at a node     (28)   every component that lets gas in or out
    a slack's pressure         (29)   components/slack.py

Links and slacks store nothing, which makes the system one of index 2.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network.network import zones_of
from gasservice.numerics.symbolic import constant, rows
from gasservice.physics.components import models_of
from gasservice.physics.dae import Dae, Switches
from gasservice.physics.indexing import Output, Unknown
from gasservice.physics.mesh import Mesh


@dataclass(frozen=True)
class Rnf:
    """The model of one mesh, as CasADi functions. `stored` and `rates` take x and u, and the others take x."""

    stored: ca.Function
    rates: ca.Function
    limited: ca.Function  # all that can have a limit: the unknowns, and then the outputs
    ratios: ca.Function  # of each station
    power: ca.Function  # of each compressor, in W
    fuel: ca.Function  # of each compressor, in kg/s
    line_pack: ca.Function  # in kg
    zone_line_pack: ca.Function  # of each of `zones_of` the network, in kg


@lru_cache(maxsize=16)
def rnf_of(mesh: Mesh, switches: Switches = Switches.EXACT) -> Rnf:
    """Assemble a mesh's model.

    Args:
        mesh: The network, cut into segments.
        switches: The form of the model.
    """
    index = mesh.index
    dae = Dae(index, mesh.network.gas, switches)
    for model in models_of(mesh):
        model.add_equations(dae)

    def of_unknowns(name: str, expression: ca.SX) -> ca.Function:
        return ca.Function(name, [dae.x], [ca.densify(expression)])

    mass = ca.sum1(rows(dae.stored, index.block(Unknown.PRESSURE)))  # inputs only share it out among the nodes
    return Rnf(
        stored=ca.Function("stored", [dae.x, dae.u], [ca.densify(dae.stored)]),
        rates=ca.Function("rates", [dae.x, dae.u], [ca.densify(dae.rates)]),
        limited=of_unknowns("limited", ca.vertcat(dae.x, rows(dae.outputs, slice(index.unknown_count, None)))),
        ratios=of_unknowns("ratios", rows(dae.outputs, index.block(Output.RATIO))),
        power=of_unknowns("power", rows(dae.outputs, index.block(Output.POWER))),
        fuel=of_unknowns("fuel", rows(dae.outputs, index.block(Output.FUEL))),
        line_pack=of_unknowns("line_pack", ca.substitute(mass, dae.u, ca.SX.ones(dae.u.shape))),
        zone_line_pack=of_unknowns("zone_line_pack", _zone_line_pack(mesh, dae)),
    )


def _zone_line_pack(mesh: Mesh, dae: Dae) -> ca.SX:
    segments = dict(zip(mesh.network.pipes, mesh.pipe_segments, strict=True))
    zones = zones_of(mesh.network).values()
    is_inside = np.zeros((len(zones), len(mesh.tails)))
    for row, pipes in zip(is_inside, zones, strict=True):
        for pipe in pipes:
            row[segments[pipe]] = 1
    volumes_m3 = constant(sp.csc_matrix(is_inside * mesh.area_m2 * mesh.length_m))
    return volumes_m3 @ (dae.density(mesh.tails) + dae.density(mesh.heads)) / 2
