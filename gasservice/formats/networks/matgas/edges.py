"""The rows of a matgas file that join two junctions."""

import math
from collections.abc import Callable, Mapping

from gasservice.formats.networks.draft import EdgeFields
from gasservice.formats.networks.matgas.tables import MatgasRecord
from gasservice.formats.networks.matgas.units import UnitScales
from gasservice.network import Compressor, Pipe, Regulator, Resistor, ShortPipe, Valve
from gasservice.network.components import Edge
from gasservice.network.display import Message, SiAmount
from gasservice.network.friction import friction_factor
from gasservice.network.validation import MAX_RATIO

# The values of the directionality column.
_BOTH_WAYS = 0
_ONE_WAY = 1
_BYPASSED = 2


def _edge(record: MatgasRecord, scales: UnitScales, least_flow: float = -math.inf) -> EdgeFields:
    least = record.number("flow_min", least_flow) * scales.flow
    greatest = record.number("flow_max", math.inf) * scales.flow
    direction = record.choice("flow_direction", 0, (-1, 0, 1))
    one_way = record.choice("is_bidirectional", 1) == 0 or _directionality(record) == _ONE_WAY
    return {
        "id": record.id,
        "from_junction": record.values.get("fr_junction", ""),
        "to_junction": record.values.get("to_junction", ""),
        "min_flow_kg_per_s": max(least, 0.0) if one_way or direction == 1 else least,
        "max_flow_kg_per_s": min(greatest, 0.0) if direction == -1 else greatest,
    }


def _directionality(record: MatgasRecord) -> int:
    return record.choice("directionality", _BOTH_WAYS, (_BOTH_WAYS, _ONE_WAY, _BYPASSED))


def _pipe(record: MatgasRecord, scales: UnitScales) -> Pipe:
    diameter = record.number("diameter") * scales.diameter
    return Pipe(
        **_edge(record, scales),
        length_m=record.number("length") * scales.length,
        diameter_m=diameter,
        friction_factor=_friction(record, diameter, scales),
        min_pressure_pa=record.lower_limit("p_min") * scales.pressure,
        max_pressure_pa=record.number("p_max", math.inf) * scales.pressure,
    )


def _friction(record: MatgasRecord, diameter_m: float, scales: UnitScales) -> float:
    if "roughness" not in record.values or record.number("friction_factor", 0.0) != 0:
        return record.number("friction_factor")
    roughness_m = record.number("roughness") * scales.diameter
    try:
        return friction_factor(diameter_m, roughness_m)
    except ValueError as error:
        if not record.faulty:
            record.refuse(str(error))
        return math.nan


def _compressor(record: MatgasRecord, scales: UnitScales) -> Compressor:
    edge = _edge(record, scales, 0.0)
    greatest = record.number("c_ratio_max")
    if greatest > MAX_RATIO:
        record.notes.append(f"its c_ratio_max is taken as {MAX_RATIO:g}, the greatest that is modelled.")
    if any(record.optional_number(name) for name in ("design_fuel_required", "design_electric_power_required")):
        record.notes.append("its design fuel and power are not used. For it to burn gas, set its driver_efficiency.")
    return Compressor(
        **edge,
        min_ratio=_least_ratio(record),
        max_ratio=min(greatest, MAX_RATIO),
        max_power_w=record.number("power_max", math.inf) * scales.power,
        efficiency=record.number("efficiency", 1.0),
        reversible=_directionality(record) == _BOTH_WAYS and edge["min_flow_kg_per_s"] < 0,
        min_inlet_pressure_pa=record.lower_limit("inlet_p_min") * scales.pressure,
        max_inlet_pressure_pa=record.number("inlet_p_max", math.inf) * scales.pressure,
        min_outlet_pressure_pa=record.lower_limit("outlet_p_min") * scales.pressure,
        max_outlet_pressure_pa=record.number("outlet_p_max", math.inf) * scales.pressure,
    )


def _least_ratio(record: MatgasRecord) -> float:
    least = record.number("c_ratio_min", 1.0)
    if least in (0, -math.inf):
        record.notes.append("its c_ratio_min sets no limit, so it is taken as 1: a compressor lowers no pressure.")
        return 1.0
    return least


def _regulator(record: MatgasRecord, scales: UnitScales) -> Regulator:
    if record.optional_number("discharge_coefficient"):
        record.notes.append("its discharge_coefficient is not modelled, so only flow_max limits its flow.")
    return Regulator(
        **_edge(record, scales, 0.0),
        min_ratio=record.number("reduction_factor_min", 0.0),
        max_ratio=record.number("reduction_factor_max", 1.0),
    )


def _valve(record: MatgasRecord, scales: UnitScales) -> Valve:
    if record.optional_number("flow_coefficient"):
        record.notes.append("its flow_coefficient is not modelled, so it loses no pressure when it is open.")
    return Valve(**_edge(record, scales))


def _resistor(record: MatgasRecord, scales: UnitScales) -> Resistor:
    if "diameter" not in record.values:
        record.notes.append(
            Message(
                "it has no diameter, so its drag is taken to be for one of ",
                SiAmount(Resistor.diameter_m, "m", "g"),
                ".",
            )
        )
    diameter = record.number("diameter", Resistor.diameter_m / scales.diameter) * scales.diameter
    return Resistor(**_edge(record, scales), drag_factor=record.number("drag"), diameter_m=diameter)


def _loss_resistor(record: MatgasRecord, scales: UnitScales) -> Resistor:
    return Resistor(**_edge(record, scales), pressure_loss_pa=record.number("p_loss") * scales.pressure)


EDGE_READERS: Mapping[str, Callable[[MatgasRecord, UnitScales], Edge]] = {
    "pipe": _pipe,
    "compressor": _compressor,
    "regulator": _regulator,
    "control_valve": _regulator,
    "valve": _valve,
    "short_pipe": lambda record, scales: ShortPipe(**_edge(record, scales)),
    "resistor": _resistor,
    "loss_resistor": _loss_resistor,
}
