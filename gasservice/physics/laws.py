"""The RNF laws, written once for the planner, the steady state and the simulator.

With unknowns x and inputs u, laid out as in `Mesh`, they are the differential-algebraic system

    d/dt stored(x) = rates(x, u)

Its four blocks are mass at each node, momentum in each segment, each compressor's ratio and each slack's pressure.
The last two store nothing, which makes the system one of index 2.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network import Delivery
from gasservice.network.series import Array
from gasservice.physics.mesh import Indices, Mesh
from gasservice.physics.symbolic import constant, rows

GRAVITY_M_PER_S2 = 9.80665
# |q| is rounded off below this mass flux, a few mm/s of gas, so that the laws have derivatives at zero flow.
CREEPING_FLUX_KG_PER_M2_S = 0.1
CREEPING_LINK_FLOW_KG_PER_S = 0.01


@dataclass(frozen=True)
class Laws:
    stored: ca.Function  # of x
    rates: ca.Function  # of x and u
    power: ca.Function  # of x: each compressor's, in W
    line_pack: ca.Function  # of x, in kg


@lru_cache(maxsize=8)
def laws_of(mesh: Mesh) -> Laws:
    x, u = ca.SX.sym("x", mesh.size), ca.SX.sym("u", len(mesh.input_keys))
    p, q, f, supply = (rows(x, part) for part in mesh.unknowns)
    point_flow, ratio, slack_pressure = (rows(u, part) for part in mesh.inputs)
    density = p / mesh.network.gas.sound_speed_m_per_s**2
    mass = _mass(mesh, density)
    stored = ca.vertcat(mass, q * (mesh.length_m / mesh.area_m2), ca.SX(f.numel() + supply.numel(), 1))
    rates = ca.vertcat(
        _net_inflow(mesh, q, f, supply, point_flow),
        _driving_pressure(mesh, p, density, q),
        ratio * rows(p, mesh.inlets) - rows(p, mesh.outlets),
        slack_pressure - rows(p, mesh.slack_nodes),
    )
    return Laws(
        stored=ca.Function("stored", [x], [ca.densify(stored)]),
        rates=ca.Function("rates", [x, u], [ca.densify(rates)]),
        power=ca.Function("power", [x], [_power(mesh, p, density, f)]),
        line_pack=ca.Function("line_pack", [x], [ca.densify(ca.sum1(mass))]),
    )


def _mass(mesh: Mesh, density: ca.SX) -> ca.SX:
    """At each node, half the gas of each segment that touches it: Σ (A·L/4)·(ρi + ρj)."""
    half = (rows(density, mesh.tails) + rows(density, mesh.heads)) * (mesh.area_m2 * mesh.length_m / 4)
    return _gathered(mesh, mesh.tails, half) + _gathered(mesh, mesh.heads, half)


def _net_inflow(mesh: Mesh, q: ca.SX, f: ca.SX, supply: ca.SX, point_flow: ca.SX) -> ca.SX:
    """At each node, flow in − flow out − withdrawal."""
    inward = np.array([-1.0 if isinstance(point, Delivery) else 1.0 for point in mesh.points])
    return (
        _gathered(mesh, mesh.heads, q)
        - _gathered(mesh, mesh.tails, q)
        + _gathered(mesh, mesh.outlets, f)
        - _gathered(mesh, mesh.inlets, f)
        + _gathered(mesh, mesh.slack_nodes, supply)
        + _gathered(mesh, mesh.point_nodes, point_flow * inward)
    )


def _driving_pressure(mesh: Mesh, p: ca.SX, density: ca.SX, q: ca.SX) -> ca.SX:
    """In each segment, (L/A)·dq/dt = pi − pj − λ·L·q·|q| / (D·A²·(ρi + ρj)) − g·h·(ρi + ρj)/2."""
    resistance = mesh.per_segment([pipe.friction_factor / pipe.diameter_m for pipe in mesh.network.pipes])
    both = rows(density, mesh.tails) + rows(density, mesh.heads)
    speed = _magnitude(q, CREEPING_FLUX_KG_PER_M2_S * mesh.area_m2)
    friction = q * speed / both * (resistance * mesh.length_m / mesh.area_m2**2)
    return rows(p, mesh.tails) - rows(p, mesh.heads) - friction - both * (GRAVITY_M_PER_S2 * mesh.rise_m / 2)


def _power(mesh: Mesh, p: ca.SX, density: ca.SX, f: ca.SX) -> ca.SX:
    """|f|·(p/ρ at suction)·γ/(γ−1)·(r^((γ−1)/γ) − 1)/η, for a ratio r = max(α, 1/α) and an efficiency η."""
    units = mesh.network.compressors
    exponent = 1 - 1 / mesh.network.gas.heat_capacity_ratio
    suction = rows(p, mesh.inlets)
    ratio = rows(p, mesh.outlets) / suction
    for index, unit in enumerate(units):
        if unit.min_ratio < 1:  # the others are spared the kink at α = 1, where they often rest
            ratio[index] = ca.fmax(ratio[index], 1 / ratio[index])
    head = suction / rows(density, mesh.inlets) * (ratio**exponent - 1) / exponent
    flow = _magnitude(f, np.full(len(units), CREEPING_LINK_FLOW_KG_PER_S))
    return flow * head / np.array([unit.efficiency for unit in units])


def _magnitude(flow: ca.SX, creeping: Array) -> ca.SX:
    return ca.sqrt(flow**2 + creeping**2)


def _gathered(mesh: Mesh, nodes: Indices, values: ca.SX) -> ca.SX:
    """The sum, at each node, of the values that belong to it."""
    entries = np.ones(len(nodes)), (nodes, np.arange(len(nodes)))
    return constant(sp.csc_matrix(entries, (len(mesh.node_owners), len(nodes)))) @ values
