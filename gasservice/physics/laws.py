"""The RNF laws, written once for the planner, the steady state and the simulator.

With unknowns x and inputs u, laid out as in `Mesh`, they are the differential-algebraic system

    d/dt stored(x) = rates(x, u)

Its blocks are mass at each node, momentum in each segment, each link's law, each slack's, and each storage's
inventory. Links and slacks store nothing, which makes the system one of index 2.
"""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network import Gas
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.symbolic import constant, rows
from gasservice.physics.mesh import Mesh

GRAVITY_M_PER_S2 = 9.80665
_AIR_CONSTANT_J_PER_KG_K = 287.05
_PA_PER_PSI = 6894.757

# |q| is rounded off below this mass flux, a few mm/s of gas, so that the laws have derivatives at zero flow.
CREEPING_FLUX_KG_PER_M2_S = 0.1
CREEPING_LINK_FLOW_KG_PER_S = 0.01
_FIXED_LOSS_ONSET_KG_PER_S = 0.2  # a resistor's fixed loss changes sign over about this much flow
_IDLE_HEAD = 2e-3  # in units of p/ρ: the kink in a reversible unit's power at α = 1 is rounded off over this

HALF_OPEN_VALVE_PA_S_PER_KG = 1e4  # it passes 100 kg/s for 1 MPa
VALVE_LEAK = 1e-6  # of that, or 0.1 g/s for 1 MPa, which gives a pressure to a junction that valves have shut in
_SUPPLY_STIFFNESS_PA_S_PER_KG = 1e4  # only scales the slack's two conditions alike


@dataclass(frozen=True)
class Laws:
    stored: ca.Function  # of x
    rates: ca.Function  # of x and u
    ratios: ca.Function  # of x: each station's
    power: ca.Function  # of x: each compressor's, in W
    fuel: ca.Function  # of x: each compressor's, in kg/s
    line_pack: ca.Function  # of x, in kg


@lru_cache(maxsize=8)
def laws_of(mesh: Mesh, *, slacks_give_way: bool = True) -> Laws:
    """A planner keeps each slack within its supply limit by its own decisions, so it needs none to give way."""
    x, u = ca.SX.sym("x", mesh.size), ca.SX.sym("u", mesh.input_count)
    p, q, f, supply, inventory = (rows(x, part) for part in mesh.unknowns)
    point_flow, ratio, slack_pressure, position, supply_limit, friction = (rows(u, part) for part in mesh.inputs)
    density = _density(mesh.network.gas, p)
    mass = _mass(mesh, density)
    ratios = _ratios(mesh, p, f)
    power = _power(mesh, p, density, f, ratios)
    fuel = _fuel(mesh, power)
    below_set_point = slack_pressure - rows(p, mesh.slack_nodes)
    stored = ca.vertcat(mass, q * (mesh.length_m / mesh.area_m2), ca.SX(f.numel() + supply.numel(), 1), inventory)
    rates = ca.vertcat(
        _net_inflow(mesh, q, f, supply, point_flow, fuel),
        _driving_pressure(mesh, p, density, q, friction),
        _link_laws(mesh, p, density, f, ratio, position),
        _slack_laws(below_set_point, supply, supply_limit, slacks_give_way),
        -rows(point_flow, slice(len(mesh.points) - inventory.numel(), None)),
    )
    return Laws(
        stored=ca.Function("stored", [x], [ca.densify(stored)]),
        rates=ca.Function("rates", [x, u], [ca.densify(rates)]),
        ratios=ca.Function("ratios", [x], [ratios]),
        power=ca.Function("power", [x], [power]),
        fuel=ca.Function("fuel", [x], [ca.densify(fuel)]),
        line_pack=ca.Function("line_pack", [x], [ca.densify(ca.sum1(mass))]),
    )


def _density(gas: Gas, p: ca.SX) -> ca.SX:
    """p/a², or for a real gas p/(Z·R·T), with the CNGA formula 1/Z = 1 + k·p_gauge."""
    if not gas.real_gas:
        return p / gas.sound_speed_m_per_s**2
    k = 344_400 * 10 ** (1.785 * gas.specific_gravity) / (1.8 * gas.temperature_k) ** 3.825 / _PA_PER_PSI
    return (
        p
        * (1 + k * (p - gas.atmospheric_pressure_pa))
        / (_AIR_CONSTANT_J_PER_KG_K / gas.specific_gravity * gas.temperature_k)
    )


def _mass(mesh: Mesh, density: ca.SX) -> ca.SX:
    """At each node, half the gas of each segment that touches it: Σ (A·L/4)·(ρi + ρj)."""
    half = (rows(density, mesh.tails) + rows(density, mesh.heads)) * (mesh.area_m2 * mesh.length_m / 4)
    return _gathered(mesh, mesh.tails, half) + _gathered(mesh, mesh.heads, half)


def _net_inflow(mesh: Mesh, q: ca.SX, f: ca.SX, supply: ca.SX, point_flow: ca.SX, fuel: ca.SX) -> ca.SX:
    """At each node, flow in − flow out − withdrawal."""
    return (
        _gathered(mesh, mesh.heads, q)
        - _gathered(mesh, mesh.tails, q)
        + _gathered(mesh, mesh.outlets, f)
        - _gathered(mesh, mesh.inlets, f)
        - _gathered(mesh, mesh.inlets[mesh.links.compressors], fuel)
        + _gathered(mesh, mesh.slack_nodes, supply)
        + _gathered(mesh, mesh.point_nodes, point_flow * np.array([point.inward for point in mesh.points]))
    )


def _driving_pressure(mesh: Mesh, p: ca.SX, density: ca.SX, q: ca.SX, correction: ca.SX) -> ca.SX:
    """In each segment, (L/A)·dq/dt = pi − pj − λ·L·q·|q| / (D·A²·(ρi + ρj)) − g·h·(ρi + ρj)/2."""
    resistance = mesh.per_segment([pipe.friction_factor / pipe.diameter_m for pipe in mesh.network.pipes])
    both = rows(density, mesh.tails) + rows(density, mesh.heads)
    speed = _magnitude(q, CREEPING_FLUX_KG_PER_M2_S * mesh.area_m2)
    pipes = np.repeat(np.arange(len(mesh.segment_counts)), mesh.segment_counts)
    friction = q * speed / both * (rows(correction, pipes) * (resistance * mesh.length_m / mesh.area_m2**2))
    return rows(p, mesh.tails) - rows(p, mesh.heads) - friction - both * (GRAVITY_M_PER_S2 * mesh.rise_m / 2)


def _link_laws(mesh: Mesh, p: ca.SX, density: ca.SX, f: ca.SX, ratio: ca.SX, position: ca.SX) -> ca.SX:
    """Each is zero. A station holds α·p_in = p_out, a short pipe p_in = p_out, and a valve v²·Δp = (1 − v)²·K·f."""
    inlet, outlet = rows(p, mesh.inlets), rows(p, mesh.outlets) + f * mesh.link_resistances
    drop, links = inlet - outlet, mesh.links
    return ca.vertcat(
        ratio * rows(inlet, links.stations) - rows(outlet, links.stations),
        (position**2 + VALVE_LEAK) * rows(drop, links.valves)
        - (1 - position) ** 2 * HALF_OPEN_VALVE_PA_S_PER_KG * rows(f, links.valves),
        rows(drop, links.short_pipes),
        rows(drop, links.resistors) - _resistor_loss(mesh, density, rows(f, links.resistors)),
    )


def _resistor_loss(mesh: Mesh, density: ca.SX, f: ca.SX) -> ca.SX:
    """ζ·f·|f| / (A²·(ρi + ρj)), and the fixed loss in the direction of flow."""
    resistors, which = mesh.network.resistors, mesh.links.resistors
    drag = np.array([one.drag_factor / (np.pi * one.diameter_m**2 / 4) ** 2 for one in resistors])
    both = rows(density, mesh.inlets[which]) + rows(density, mesh.outlets[which])
    direction = f / _magnitude(f, _FIXED_LOSS_ONSET_KG_PER_S)
    fixed = np.array([one.pressure_loss_pa for one in resistors])
    return f * _magnitude(f, CREEPING_LINK_FLOW_KG_PER_S) / both * drag + direction * fixed


def _slack_laws(below_set_point: ca.SX, supply: ca.SX, limit: ca.SX, give_way: bool) -> ca.SX:
    """Zero where a slack holds its pressure within its supply limit, or gives that limit at a lower pressure.

    With a limit of nothing it is lost: no gas passes either way, but for a leak like a valve's.
    """
    spare = (limit - supply) * _SUPPLY_STIFFNESS_PA_S_PER_KG
    present = ca.fmin(limit / CREEPING_LINK_FLOW_KG_PER_S, 1)
    holding = ca.fmin(below_set_point, spare) if give_way else below_set_point
    return present * holding + (1 - present) * (spare + VALVE_LEAK * below_set_point)


def _ratios(mesh: Mesh, p: ca.SX, f: ca.SX) -> ca.SX:
    return rows((rows(p, mesh.outlets) + f * mesh.link_resistances) / rows(p, mesh.inlets), mesh.links.stations)


def _power(mesh: Mesh, p: ca.SX, density: ca.SX, f: ca.SX, ratios: ca.SX) -> ca.SX:
    """|f|·(p/ρ at suction)·γ/(γ−1)·(r^((γ−1)/γ) − 1)/η, for a ratio r = max(α, 1/α) and an efficiency η."""
    exponent = 1 - 1 / mesh.network.gas.heat_capacity_ratio
    power = ca.SX.zeros(len(mesh.network.compressors))
    for index, unit in enumerate(mesh.network.compressors):
        forward, backward = (
            p[node] / density[node] * (ratio**exponent - 1) / exponent
            for node, ratio in ((mesh.inlets[index], ratios[index]), (mesh.outlets[index], 1 / ratios[index]))
        )
        head = forward
        if unit.ratio_range[0] < 1:  # the others are spared the kink at α = 1, where they often rest
            lift = ca.log(ratios[index])
            head = ca.if_else(lift > 0, forward, -backward) * lift / _magnitude(lift, _IDLE_HEAD)
        power[index] = _magnitude(f[index], CREEPING_LINK_FLOW_KG_PER_S) * head / unit.efficiency
    return power


def _fuel(mesh: Mesh, power: ca.SX) -> ca.SX:
    """Power over the driver's efficiency and the heating value. An electric driver burns none."""
    drivers = [unit.driver_efficiency or np.inf for unit in mesh.network.compressors]
    return power * (1 / np.array(drivers) / mesh.network.gas.energy_j_per_kg)


def _magnitude(value: ca.SX, rounding: Array | float) -> ca.SX:
    return ca.sqrt(value**2 + rounding**2)


def _gathered(mesh: Mesh, nodes: Indices, values: ca.SX) -> ca.SX:
    """The sum, at each node, of the values that belong to it."""
    entries = np.ones(len(nodes)), (nodes, np.arange(len(nodes)))
    return constant(sp.csc_matrix(entries, (len(mesh.node_owners), len(nodes)))) @ values
