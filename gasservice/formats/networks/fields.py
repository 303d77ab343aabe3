"""What files may say about the gas and each kind of component.

One declaration here is a column that spreadsheets are read from and written with, and may be a setting as well.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from gasservice.formats.networks.quantities import (
    ABSOLUTE_PRESSURE,
    BORE,
    DISTANCE,
    DURATION,
    ELECTRICITY_PRICE,
    FLOW,
    HEAD,
    HEATING_VALUE,
    HEIGHT,
    MASS,
    MOLAR_MASS,
    MONEY,
    NORMAL_DENSITY,
    NUMBER,
    PER_PRESSURE,
    POWER,
    PRESSURE,
    PRESSURE_DIFFERENCE,
    PRICE,
    SHAFT_SPEED,
    SPEED,
    TEMPERATURE,
    VOLUME_FLOW,
    FileQuantity,
)
from gasservice.network import (
    Compressor,
    Delivery,
    Junction,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.bids import MAX_PRICE_PER_KG
from gasservice.network.components import Component
from gasservice.network.validation import (
    MAX_MARGIN_PA,
    MAX_PRICE_PER_J,
    MAX_PRIORITY,
    MAX_RATIO,
    MAX_SWITCH_TIME_S,
    MIN_PRIORITY,
)


@dataclass(frozen=True)
class Flag:
    """A value that is true or false, with the trade's own words for each, between commas."""

    true_words: str = ""
    false_words: str = ""


@dataclass(frozen=True)
class Text:
    """A value that is kept as it is typed."""


@dataclass(frozen=True, eq=False)
class FieldSpec:
    """One thing that a file may say about the gas or a component.

    Attributes:
        key: Its name, as a heading and as a setting.
        attribute: The attribute that it sets. With None, other fields are worked out from it, and it is not written.
        holds: The kind of its value.
        synonyms: The trade's other headings for it, between commas. Where fields share one, its unit tells them apart.
        setting: If the settings file may give it, the range that is allowed there in SI, or True for a flag or a text.
    """

    key: str
    attribute: str | None
    holds: FileQuantity | Flag | Text
    synonyms: str = ""
    setting: tuple[float, float] | Literal[True] | None = None


def _reference(key: str, attribute: str, names: str) -> FieldSpec:
    """Return a field that names a junction, whose heading may end in "node", "id" or "name"."""
    endings = ("", "junction", "id", "name", "junction id", "junction name", "junction no")
    synonyms = ", ".join(f"{name} {ending}" for name in names.split(",") for ending in endings)
    return FieldSpec(key, attribute, Text(), synonyms)


_ANY_PRESSURE = (0, 1e8)
_MAX_PRESSURE = "max, maop, mop, max operating pressure, max allowable pressure, max allowable operating pressure"
_MIN_PRESSURE = "min, min operating pressure, required pressure"

ID = FieldSpec("id", "id", Text(), "name, code, tag, label, identifier, number, no, nr")
IN_SERVICE = FieldSpec(
    "in_service",
    None,
    Flag(
        "in service, active, operating, operational, running, existing", "out of service, inactive, abandoned, planned"
    ),
    "status, active, enabled",
)
_ENDS = (
    _reference("from", "from_junction", "from, fr, f, start, begin, origin, source, inlet, junction 1, junction a"),
    _reference("to", "to_junction", "to, t, end, destination, target, outlet, junction 2, junction b"),
)
_FLOW_LIMITS = (
    FieldSpec("min_flow", "min_flow_kg_per_s", FLOW),
    FieldSpec("max_flow", "max_flow_kg_per_s", FLOW, "capacity, flow limit, flow capacity, max capacity"),
)
_DIAMETER = FieldSpec("diameter", "diameter_m", BORE, "inner diameter, id, i d, d, di, bore")
_INLET_LIMITS = (
    FieldSpec("min_inlet_pressure", "min_inlet_pressure_pa", PRESSURE, "min inlet, min in pressure"),
    FieldSpec("max_inlet_pressure", "max_inlet_pressure_pa", PRESSURE, "max inlet, max in pressure"),
)
_OUTLET_LIMITS = (
    FieldSpec("min_outlet_pressure", "min_outlet_pressure_pa", PRESSURE, "min outlet, min out pressure"),
    FieldSpec("max_outlet_pressure", "max_outlet_pressure_pa", PRESSURE, "max outlet, max out pressure, maop, mop"),
)
_AT = (
    _reference("junction", "junction", "junction, at, location, connected, connected to"),
    FieldSpec("unit", None, Text(), "units, flow unit, uom"),
)
_NOMINAL = "nominal flow, nominal, base flow, nomination, quantity, volume, q, mdot"
_TERMS = (
    FieldSpec("firm", "firm", Flag("firm, ft", "interruptible, it, non firm"), "firmness", setting=True),
    FieldSpec("interruptible", None, Flag("interruptible", "firm"), "curtailable, dispatchable"),
    FieldSpec("price", "price_per_kg", PRICE, "bid price, bid, value", setting=(0, MAX_PRICE_PER_KG)),
)

_JUNCTION = (
    FieldSpec("min_pressure", "min_pressure_pa", PRESSURE, _MIN_PRESSURE, setting=_ANY_PRESSURE),
    FieldSpec("max_pressure", "max_pressure_pa", PRESSURE, _MAX_PRESSURE, setting=_ANY_PRESSURE),
    FieldSpec("slack", None, Flag("slack, reference, swing, fixed pressure"), "reference, swing", setting=True),
    FieldSpec(
        "slack_pressure",
        "slack_pressure_pa",
        PRESSURE,
        "slack, fixed pressure, set pressure, pressure set point, set point, supply pressure, reference pressure",
        setting=(1e4, 1e8),
    ),
    FieldSpec("slack_adjustable", "slack_adjustable", Flag(), "adjustable", setting=True),
    FieldSpec("pressure", None, PRESSURE, "nominal pressure"),
    FieldSpec("elevation", "elevation_m", HEIGHT, "elev, height, altitude, z"),
    FieldSpec("x", "position", NUMBER, "east, easting, longitude, lon, long, lng, x coordinate"),
    FieldSpec("y", "position", NUMBER, "north, northing, latitude, lat, y coordinate"),
    FieldSpec("margin", "margin_pa", PRESSURE_DIFFERENCE, "operating margin, pressure margin", (0, MAX_MARGIN_PA)),
    FieldSpec("demand", None, FLOW, "load, offtake, withdrawal, consumption, delivery, nominal demand"),
    FieldSpec("supply", None, FLOW, "injection, receipt, production"),
    FieldSpec("flow", None, FLOW, _NOMINAL),
)
_PIPE = (
    FieldSpec("length", "length_m", DISTANCE, "len, l, distance"),
    _DIAMETER,
    FieldSpec("outer_diameter", None, BORE, "od, o d"),
    FieldSpec("wall_thickness", None, BORE, "wall, wt, thickness"),
    FieldSpec("friction_factor", "friction_factor", NUMBER, "friction, darcy friction factor, darcy, lambda, λ"),
    FieldSpec("fanning_factor", None, NUMBER, "fanning, fanning friction, fanning friction factor"),
    FieldSpec("roughness", None, BORE, "k, absolute roughness, wall roughness, effective roughness, epsilon, ε"),
    FieldSpec("min_pressure", "min_pressure_pa", PRESSURE, _MIN_PRESSURE),
    FieldSpec("max_pressure", "max_pressure_pa", PRESSURE, _MAX_PRESSURE),
    FieldSpec("zone", "zone", Text(), "line pack zone, linepack zone, balancing zone", setting=True),
)
_ANY_PRICE = (0, MAX_PRICE_PER_KG)
_SWITCH_TIME = (0, MAX_SWITCH_TIME_S)
_MACHINES = (
    FieldSpec("min_running_ratio", "min_running_ratio", NUMBER, "min run ratio, min operating ratio", (1, MAX_RATIO)),
    FieldSpec("min_running_flow", "min_running_flow_kg_per_s", FLOW, "min run flow, min operating flow", (0, 1e5)),
    FieldSpec(
        "min_run_time", "min_run_time_s", DURATION, "min runtime, min up time, min uptime, min on time", _SWITCH_TIME
    ),
    FieldSpec("min_stop_time", "min_stop_time_s", DURATION, "min down time, min downtime, min off time", _SWITCH_TIME),
    FieldSpec("start_cost", "start_cost", MONEY, "startup cost, start up cost, cost per start", (0, 1e12)),
    FieldSpec("fuel_price", "fuel_price_per_kg", PRICE, "fuel cost, fuel gas price", _ANY_PRICE),
    FieldSpec("electricity_price", "electricity_price_per_j", ELECTRICITY_PRICE, "power price", (0, MAX_PRICE_PER_J)),
)
_COMPRESSOR = (
    FieldSpec("min_ratio", "min_ratio", NUMBER, "min pressure ratio, min c ratio", setting=(1, MAX_RATIO)),
    FieldSpec(
        "max_ratio",
        "max_ratio",
        NUMBER,
        "ratio, pressure ratio, max pressure ratio, max c ratio, ratio limit",
        setting=(1, MAX_RATIO),
    ),
    FieldSpec(
        "max_power",
        "max_power_w",
        POWER,
        "power, rated power, installed power, available power, power limit, rating, capacity, "
        "horsepower, max horsepower, installed horsepower, rated horsepower",
        setting=(0, math.inf),
    ),
    FieldSpec("efficiency", "efficiency", NUMBER, "adiabatic efficiency, isentropic efficiency", setting=(0.01, 1)),
    FieldSpec("driver_efficiency", "driver_efficiency", NUMBER, "thermal efficiency", setting=(0.01, 1)),
    *_INLET_LIMITS,
    *_OUTLET_LIMITS,
    FieldSpec("reversible", "reversible", Flag(), "bidirectional"),
    FieldSpec("ratio_set_point", "ratio_set_point", NUMBER, "set ratio"),
)
_REGULATOR = (
    FieldSpec("min_ratio", "min_ratio", NUMBER, "min pressure ratio, min reduction factor", setting=(0, 1)),
    FieldSpec("max_ratio", "max_ratio", NUMBER, "max pressure ratio, max reduction factor", setting=(0.01, 1)),
    *_INLET_LIMITS,
    *_OUTLET_LIMITS,
    FieldSpec(
        "discharge_set_point",
        "discharge_set_point_pa",
        PRESSURE,
        "set point, set pressure, pressure set point, outlet, outlet pressure, outlet pressure set point",
    ),
    FieldSpec("flow_set_point", "flow_set_point_kg_per_s", FLOW, "set point, set flow"),
)
_VALVE = (
    FieldSpec(
        "open",
        "open",
        Flag("open, opened, normally open, no, n o", "closed, shut, normally closed, nc, n c"),
        "opened, position, state, status, normal position, normal state, normally open",
        setting=True,
    ),
    FieldSpec("closed", None, Flag("closed, shut", "open"), "shut, normally closed"),
)
_RESISTOR = (
    FieldSpec("drag_factor", "drag_factor", NUMBER, "drag, loss coefficient, zeta", setting=(0, 1e20)),
    _DIAMETER,
    FieldSpec("pressure_loss", "pressure_loss_pa", PRESSURE_DIFFERENCE, "pressure drop, loss, dp"),
)
_RECEIPT = (
    FieldSpec(
        "flow", "nominal_flow_kg_per_s", FLOW, f"{_NOMINAL}, supply, injection, nominal supply, nominal injection"
    ),
    FieldSpec("min_flow", "min_flow_kg_per_s", FLOW, "min, min injection", setting=(-1e5, 1e5)),
    FieldSpec(
        "max_flow", "max_flow_kg_per_s", FLOW, "max, max injection, capacity, max capacity", setting=(0, math.inf)
    ),
    FieldSpec("dispatchable", "dispatchable", Flag("dispatchable, flexible", "fixed"), "flexible", setting=True),
    FieldSpec("price", "price_per_kg", PRICE, "offer price, cost", _ANY_PRICE),
    FieldSpec("slack_pressure", None, PRESSURE, "pressure, fixed pressure, set pressure, pressure set point"),
)
_DELIVERY = (
    FieldSpec(
        "flow",
        "nominal_flow_kg_per_s",
        FLOW,
        f"{_NOMINAL}, demand, load, offtake, withdrawal, consumption, nominal load, nominal withdrawal",
    ),
    FieldSpec("priority", "priority", NUMBER, "weight", setting=(MIN_PRIORITY, MAX_PRIORITY)),
    FieldSpec("min_pressure", "min_pressure_pa", PRESSURE, _MIN_PRESSURE, setting=_ANY_PRESSURE),
    FieldSpec(
        "contract_quantity",
        "contract_quantity_kg_per_s",
        FLOW,
        "contract, mdq, max daily quantity, capacity, contract capacity, max, max flow, max withdrawal",
        setting=(0, math.inf),
    ),
)
_TRANSFER = (FieldSpec("flow", "nominal_flow_kg_per_s", FLOW, f"{_NOMINAL}, outflow, withdrawal, nominal withdrawal"),)
_STORAGE = (
    FieldSpec("flow", "nominal_flow_kg_per_s", FLOW, "nominal flow"),
    FieldSpec("max_injection", "max_injection_kg_per_s", FLOW, "injection, injection capacity, max flow injection"),
    FieldSpec(
        "max_withdrawal",
        "max_withdrawal_kg_per_s",
        FLOW,
        "withdrawal, withdrawal capacity, deliverability, max flow withdrawal",
    ),
    FieldSpec("min_inventory", "min_inventory_kg", MASS, "min, base gas, cushion gas, base gas capacity"),
    FieldSpec("max_inventory", "max_inventory_kg", MASS, "max, capacity, total capacity, total field capacity"),
    FieldSpec("working_gas", None, MASS, "working gas capacity, working capacity, working volume"),
    FieldSpec("initial_inventory", "initial_inventory_kg", MASS, "inventory, initial, stock", setting=(0, 1e20)),
)

COMPONENT_FIELDS: Mapping[type[Component], tuple[FieldSpec, ...]] = {
    kind: (ID, *fields, IN_SERVICE)
    for kind, fields in {
        Junction: _JUNCTION,
        Pipe: (*_ENDS, *_PIPE, *_FLOW_LIMITS),
        Compressor: (*_ENDS, *_COMPRESSOR, *_FLOW_LIMITS, *_MACHINES),
        Regulator: (*_ENDS, *_REGULATOR, *_FLOW_LIMITS),
        Valve: (*_ENDS, *_VALVE, *_FLOW_LIMITS),
        ShortPipe: (*_ENDS, *_FLOW_LIMITS),
        Resistor: (*_ENDS, *_RESISTOR, *_FLOW_LIMITS),
        Receipt: (*_AT, *_RECEIPT),
        Delivery: (*_AT, *_DELIVERY, *_TERMS),
        Transfer: (*_AT, *_TRANSFER, *_TERMS),
        Storage: (*_AT, *_STORAGE),
    }.items()
}

USE_MAP = FieldSpec("use_map", None, Flag(), setting=True)  # of a compressor, in the settings file alone
MAP_OWNER = FieldSpec("compressor", None, Text(), "station, compressor station, compressor id, station id, id, name")
MAP_FIELDS = (
    MAP_OWNER,
    FieldSpec("unit", "unit", Text(), "machine, unit id, unit name, unit no, train"),
    FieldSpec("speed", "speed_rpm", SHAFT_SPEED, "shaft speed, n"),
    FieldSpec(
        "flow",
        "flow_m3_per_s",
        VOLUME_FLOW,
        "inlet flow, volume flow, volumetric flow, actual flow, inlet volume flow, q",
    ),
    FieldSpec("head", "head_j_per_kg", HEAD, "adiabatic head, isentropic head, h"),
    FieldSpec("efficiency", "efficiency", NUMBER, "adiabatic efficiency, isentropic efficiency"),
    FieldSpec("max_power", "max_power_w", POWER, "driver power, max driver power, available power, rated power"),
)

NETWORK_NAME = FieldSpec("name", None, Text(), "network, network name, title")
GAS_FIELDS = (
    NETWORK_NAME,
    FieldSpec("specific_gravity", "specific_gravity", NUMBER, "gravity, sg, relative density"),
    FieldSpec("molar_mass", None, MOLAR_MASS, "molecular weight, molar weight"),
    FieldSpec("normal_density", None, NORMAL_DENSITY, "norm density"),
    FieldSpec("temperature", "temperature_k", TEMPERATURE, "temp, t, flowing temperature, nominal temperature"),
    FieldSpec("compressibility", None, NUMBER, "compressibility factor, z, z factor"),
    FieldSpec("sound_speed", "sound_speed_m_per_s", SPEED),
    FieldSpec("compressibility_slope", "compressibility_slope_per_pa", PER_PRESSURE),
    FieldSpec("reference_pressure", "reference_pressure_pa", PRESSURE),
    FieldSpec("real_gas", "real_gas", Flag(), setting=True),
    FieldSpec(
        "heat_capacity_ratio",
        "heat_capacity_ratio",
        NUMBER,
        "specific heat capacity ratio, specific heat ratio, ratio of specific heats, isentropic exponent, gamma, kappa",
    ),
    FieldSpec(
        "heating_value",
        "higher_heating_value_j_per_kg",
        HEATING_VALUE,
        "higher heating value, gross heating value, hhv, calorific value, gross calorific value, gcv",
        setting=(1e6, 2e8),
    ),
    FieldSpec(
        "atmospheric_pressure",
        "atmospheric_pressure_pa",
        ABSOLUTE_PRESSURE,
        "atmosphere, barometric pressure, ambient pressure",
        setting=(5e4, 1.1e5),
    ),
)
