"""The JSON documents of format 1, converted to those of format 2.

Format 1 was the fields of the dataclasses of its day, and its reader gave a missing field its default. Those defaults
and labels are written out here, as nothing in this file may follow the rest of the code when that changes.
"""

import base64
import json
import re
from collections.abc import Callable
from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]

_INFINITY = "Infinity"
_MINUS_INFINITY = "-Infinity"

_GAS_DEFAULTS = {
    "heat_capacity_ratio": 1.4,
    "specific_gravity": 0.6,
    "temperature_k": 288.706,
    "higher_heating_value_j_per_kg": None,
    "real_gas": False,
    "atmospheric_pressure_pa": 101_325.0,
}
_EDGE_DEFAULTS: Document = {"min_flow_kg_per_s": _MINUS_INFINITY, "max_flow_kg_per_s": _INFINITY}
_STATION_DEFAULTS = _EDGE_DEFAULTS | {
    "min_flow_kg_per_s": 0.0,
    "min_inlet_pressure_pa": 0.0,
    "max_inlet_pressure_pa": _INFINITY,
    "min_outlet_pressure_pa": 0.0,
    "max_outlet_pressure_pa": _INFINITY,
}
_COMPONENT_DEFAULTS: dict[str, Document] = {
    "junctions": {"slack_pressure_pa": None, "slack_adjustable": False, "elevation_m": 0.0, "position": None},
    "pipes": {**_EDGE_DEFAULTS, "min_pressure_pa": 0.0, "max_pressure_pa": _INFINITY},
    "compressors": {
        **_STATION_DEFAULTS,
        "min_ratio": 1.0,
        "max_power_w": _INFINITY,
        "efficiency": 1.0,
        "driver_efficiency": None,
        "reversible": False,
    },
    "regulators": {**_STATION_DEFAULTS, "min_ratio": 0.0, "max_ratio": 1.0},
    "valves": {**_EDGE_DEFAULTS, "open": True},
    "short_pipes": _EDGE_DEFAULTS,
    "resistors": {**_EDGE_DEFAULTS, "drag_factor": 0.0, "diameter_m": 1.0, "pressure_loss_pa": 0.0},
    "receipts": {"min_flow_kg_per_s": 0.0, "max_flow_kg_per_s": _INFINITY, "dispatchable": False},
    "deliveries": {"firm": True, "priority": 1.0, "min_pressure_pa": 0.0},
    "transfers": {"firm": True},
    "storages": {"nominal_flow_kg_per_s": 0.0, "min_inventory_kg": 0.0},
}
_OUTAGE_DEFAULTS = dict.fromkeys(("end", "max_ratio", "max_power_w", "max_pressure_pa", "max_flow_kg_per_s"))
_TOTALS_DEFAULTS = dict.fromkeys(("compression_energy_j", "delivered_kg", "curtailed_kg", "worst_violation_pa"), 0.0)

_LIMIT_CODES = {
    "minimum pressure": "min_pressure",
    "maximum pressure": "max_pressure",
    "minimum flow": "min_flow",
    "maximum flow": "max_flow",
    "minimum ratio": "min_ratio",
    "maximum ratio": "max_ratio",
    "maximum power": "max_power",
    "minimum supply": "min_supply",
    "maximum supply": "max_supply",
    "minimum inventory": "min_inventory",
    "maximum inventory": "max_inventory",
    "working direction": "direction",
}
_SENSOR_STATUS_CODES = {"used": "used", "wild": "bad_data", "stuck": "stuck"}
_OTHER_LINK_LABELS = ("regulator", "valve", "short pipe", "resistor")
# An amount that a plan's or a cycle's message could hold. What a user typed stands in quotes, and is left as it is.
_AMOUNT = re.compile(r'"[^"]*"|(?<![\w.,:/-])(-?\d[\d,]*(?:\.(\d+))?(e[+-]\d+)?) (Pa|W|kg/s|kg|m)(?![\w/])')


def parse(text: bytes) -> Document:
    """Return a document of format 1, with its bare Infinity, -Infinity and NaN as the strings that format 2 has."""
    document: Document = json.loads(text, parse_constant=str)
    return document


def network(old: Document) -> Document:
    name = old.get("name", "network").encode(errors="replace").decode()  # a file's name need not be UTF-8
    new = _without(old, "warnings") | {"name": name, "gas": _GAS_DEFAULTS | old["gas"]}
    for field, defaults in _COMPONENT_DEFAULTS.items():
        new[field] = [defaults | component for component in old.get(field, [])]
    return new


def forecast(old: Document) -> Document:
    return old | {"series": _series(old["series"])}


def declared_outage(old: Document) -> Document:
    return {"outage": _outage(old)}


def kept_state(old: Document) -> Document:
    return {
        "flows": {},
        **_without(old, "record", "latest", "doubt"),
        "state": _state(old["state"]),
        "totals": _TOTALS_DEFAULTS | old["record"],
        "latest_totals": _TOTALS_DEFAULTS | old["latest"],
        "quality_flag": old.get("doubt"),
        "estimate": _optional(_estimate, old.get("estimate")),
    }


def outcome(old: Document) -> Document:
    """Convert a published plan or a failed cycle."""
    cycle = old["cycle"] | {"trigger": old["cycle"]["trigger"].lower()}
    if "plan" in old:
        return old | {"cycle": cycle, "plan": _plan(old["plan"])}
    return old | {
        "cycle": cycle,
        "reason": old["reason"].lower(),
        "message": _message(old["message"]),
        "outlook": _optional(_outlook, old["outlook"]),
    }


def _plan(old: Document) -> Document:
    return {
        "fuel_kg": 0.0,
        "decided": [],
        **_without(old, "solution"),
        "schedule": _series_set(old["schedule"]),
        "allocations": {name: _each(_series, flows) for name, flows in old["allocations"].items()},
        "curtailments": [_curtailment(curtailment) for curtailment in old["curtailments"]],
        "initial_state": _state(old["initial_state"]),
        "final_state": _state(old["final_state"]),
        "prediction": _each(_array, old["prediction"]),
        "verification": _verification(old["verification"]),
        "alarms": [_alarm(alarm) for alarm in old["alarms"]],
        "warnings": [_message(warning) for warning in old["warnings"]],
        "effort": {"fallbacks": 0, **old["effort"]},
        "expectation": {"worst_excess": 0.0, "inside_from_s": _MINUS_INFINITY, **old["expectation"]},
        "line_pack_reference": _series(old["line_pack_reference"]),
    }


def _alarm(old: Document) -> Document:
    return {"point": None, **old, "kind": old["kind"].lower(), "message": _message(old["message"])}


def _message(text: str) -> str | list[str | Document]:
    """Convert a message, which was plain text, so that its amounts can be shown in US units. It reads the same."""
    parts: list[str | Document] = []
    done = 0
    for found in _AMOUNT.finditer(text):
        number, decimals, exponent, unit = found.groups()
        if number is None:
            continue
        value = float(number.replace(",", ""))
        spec = f"{',' if ',' in number else ''}.{len(decimals or '')}{'e' if exponent else 'f'}"
        if format(value, spec) == number:
            parts += [text[done : found.start()], {"value": value, "unit": unit, "spec": spec, "show_unit": True}]
            done = found.end()
    return [*parts, text[done:]] if parts else text


def _curtailment(old: Document) -> Document:
    return _with_component_code(old) | {"cause": _optional(_limit, old.get("cause"))}


def _outlook(old: Document) -> Document:
    return {"message": "", **old, "verification": _optional(_verification, old["verification"])}


def _verification(old: Document) -> Document:
    violations = [violation | {"limit": _limit(violation["limit"])} for violation in old["violations"]]
    return old | {"verdict": old["verdict"].lower(), "violations": violations}


def _limit(old: Document) -> Document:
    return {"outage_id": None, **_with_component_code(old), "kind": _LIMIT_CODES[old["kind"]]}


def _estimate(old: Document) -> Document:
    anchor = old["anchor"]
    checkpoint = _without(anchor, "belief") | {
        "state": _state(anchor["state"]),
        "error_estimate": _optional(_gaussian, anchor.get("belief")),
        "sensors": _sensors(anchor.get("sensors", {})),
    }
    return _without(old, "anchor") | {
        "sensors": _sensors(old["sensors"]),
        "checkpoint": checkpoint,
        "schedule": _optional(_series_set, old["schedule"]),
    }


def _gaussian(old: Document) -> Document:
    return {"mean": _array(old["mean"]), "covariance_root": _array(old["root"])}


def _sensors(old: Document) -> Document:
    new = {}
    for name, health in old.items():
        quantity, label, component_id = name.split(":", 2)
        status = _SENSOR_STATUS_CODES[health["status"]]
        new_name = f"{quantity}:{_component_code(label)}:{component_id}"
        new[new_name] = {"good_steps": 0, "drift": 0.0, **health, "status": status}
    return new


def _state(old: Document) -> Document:
    """Convert a state, whose links other than compressors were named as "short pipe 3" is."""
    compressors = old["compressor_flow_kg_per_s"]
    link_flows = {"compressor": compressors} if compressors else {}
    for name, flow in old.get("link_flow_kg_per_s", {}).items():
        (label,) = [label for label in _OTHER_LINK_LABELS if name.startswith(f"{label} ")]
        link_flows.setdefault(_component_code(label), {})[name.removeprefix(f"{label} ")] = flow
    return {
        "storage_inventory_kg": {},
        "friction_corrections": {},
        **_without(old, "format_version", "network_fingerprint", "mesh", "compressor_flow_kg_per_s"),
        "segment_length_m": old["mesh"]["segment_length_m"],
        "link_flow_kg_per_s": link_flows,
    }


def _series_set(old: Document) -> Document:
    return old | {
        "series": _each(_series, old["series"]),
        "warnings": [{"severity": "error", **warning} for warning in old.get("warnings", [])],
        "outages": [_outage(outage) for outage in old.get("outages", [])],
    }


def _outage(old: Document) -> Document:
    return _OUTAGE_DEFAULTS | _with_component_code(old)


def _series(old: Document) -> Document:
    """Convert a series, which was one array with its times in the first row and its values in the second."""
    data = base64.b64decode(old["float64_le"])
    half = len(data) // 2
    return {"times": _url_safe(data[:half]), "values": _url_safe(data[half:])}


def _array(old: Document) -> Document:
    return old | {"float64_le": _url_safe(base64.b64decode(old["float64_le"]))}


def _url_safe(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode()


def _with_component_code(old: Document) -> Document:
    return old | {"component_kind": _component_code(old["component_kind"])}


def _component_code(label: str) -> str:
    return "short_pipe" if label == "short pipe" else label


def _without(document: Document, *keys: str) -> Document:
    return {key: value for key, value in document.items() if key not in keys}


def _each(convert: Callable[[Document], Document], documents: Document) -> Document:
    return {key: convert(document) for key, document in documents.items()}


def _optional(convert: Callable[[Document], Document], document: Document | None) -> Document | None:
    return None if document is None else convert(document)
