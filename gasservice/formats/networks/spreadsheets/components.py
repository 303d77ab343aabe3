"""Components from the rows of their tables, with what a row leaves out worked out from what it gives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import MISSING, fields
from typing import Any

from gasservice.formats.networks.fields import COMPONENT_FIELDS, FieldSpec, Text
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.formats.networks.spreadsheets.records import SheetRecord
from gasservice.formats.networks.spreadsheets.vocabulary import Kind
from gasservice.network import Compressor, Delivery, Gas, Junction, Pipe, Receipt, Storage, Transfer, Valve
from gasservice.network.components import Component, Edge, Point
from gasservice.network.friction import friction_factor

# The value that each attribute has if nothing is said of it, or MISSING if it has none.
DEFAULTS = {kind: {one.name: one.default for one in fields(kind)} for kind in COMPONENT_FIELDS}
_ALTERNATIVES = {  # the columns that can stand in for one that is needed
    "diameter": '"outer_diameter [mm]" and "wall_thickness [mm]"',
    "friction_factor": '"roughness [mm]"',
    "max_inventory": '"working_gas [kg]"',
}


def component_of(kind: Kind, record: SheetRecord, gas: Gas) -> Component:
    """Return a row's component. If the row is faulty, it has placeholders for the values that are missing."""
    _name_by_place(kind, record)
    for completed, complete in _COMPLETIONS:
        if issubclass(kind, completed):
            complete(record, gas)
    values = record.values
    arguments: dict[str, Any] = {}
    for spec in COMPONENT_FIELDS[kind]:
        if spec.attribute and spec.key in values:
            arguments[spec.attribute] = values[spec.key]
        elif spec.attribute and DEFAULTS[kind][spec.attribute] is MISSING:
            _refuse_missing(kind, spec, record)
            arguments[spec.attribute] = "" if isinstance(spec.holds, Text) else math.nan
    if "position" in arguments:
        arguments["position"] = (values["x"], values["y"])
    return kind(**arguments)


def points_at(junction: Component, record: SheetRecord) -> Iterator[Point]:
    """Yield the delivery and the receipt that a junction's own row gives it. They take the junction's id."""
    for key, kind in (("demand", Delivery), ("supply", Receipt)):
        flow = record.values.get(key) or (record.values.get("flow") if record.role is kind else None)
        if flow:
            yield kind(id=junction.id, junction=junction.id, nominal_flow_kg_per_s=flow)


def _name_by_place(kind: Kind, record: SheetRecord) -> None:
    """Name a component after where it is, or find a point by its name, if its table has a column for only one."""
    values = record.values
    if issubclass(kind, Edge) and "id" not in record.cells:
        values["id"] = f"{values.get('from')}-{values.get('to')}"
    elif issubclass(kind, Point):
        for absent, present in (("id", "junction"), ("junction", "id")):
            if absent not in record.cells and present in values:
                values[absent] = values[present]


def _refuse_missing(kind: Kind, spec: FieldSpec, record: SheetRecord) -> None:
    cell = record.cells.get(spec.key)
    alternative = _ALTERNATIVES.get(spec.key)
    if cell is None and not (spec.key == "friction_factor" and "roughness" in record.cells):
        unit = spec.holds.metric if isinstance(spec.holds, FileQuantity) else ""
        example = f'"{spec.key} [{unit}]"' if unit else f'"{spec.key}"'
        remedy = f"Add {example}, or {alternative}." if alternative else f"Add {example}."
        record.refuse(record.header_place, f"no column gives a {kind.kind}'s {spec.key}. {remedy}")
    elif not record.faulty:
        record.refuse((cell or record.cells["roughness"]).place, f"a {kind.kind} needs a value here.")


def _assume(record: SheetRecord, key: str, value: float, note: str) -> None:
    if key not in record.values:
        record.values[key] = value
        record.notes += [] if record.faulty else [note]


def _complete_junction(record: SheetRecord, gas: Gas) -> None:
    values = record.values
    _assume(record, "min_pressure", gas.atmospheric_pressure_pa, "it has no min_pressure, so that is the atmosphere's.")
    _assume(record, "max_pressure", math.inf, "it has no max_pressure, so its pressure has no upper limit.")
    if "pressure" in values:
        if values.get("slack", record.role is Receipt) and "slack_pressure" not in values:
            values["slack_pressure"] = values["pressure"]
        else:
            record.notes.append("its pressure is not used. To hold it, give it under the heading slack_pressure.")
    if values.get("slack") is False and ("slack_pressure" in values or values.get("slack_adjustable")):
        record.refuse(record.place, "slack is no, which leaves no use for its other slack columns. Empty them.")
    if values.get("slack_adjustable") and "slack_pressure" not in values:
        values["slack"] = values.pop("slack_adjustable")  # the slack that is then made is an adjustable one
    if values.get("flow") and record.role is None:
        record.refuse(record.cells["flow"].place, 'this flow has no direction. Put it under "demand" or "supply".')
    if ("x" in values) != ("y" in values):
        values.pop("x" if "x" in values else "y")
        record.notes.append("it has only one coordinate, which is not used.")


def _complete_pipe(record: SheetRecord, _: Gas) -> None:
    values = record.values
    if "diameter" in values and values.keys() & {"outer_diameter", "wall_thickness"}:
        record.notes.append("its diameter is taken as the inner one, so no outer diameter or wall thickness is used.")
    elif values.keys() >= {"outer_diameter", "wall_thickness"}:
        values["diameter"] = values["outer_diameter"] - 2 * values["wall_thickness"]
    elif "diameter" not in record.cells and record.cells.keys() >= {"outer_diameter", "wall_thickness"}:
        record.cells["diameter"] = record.cells["wall_thickness" if "outer_diameter" in values else "outer_diameter"]
    if values.keys() >= {"friction_factor", "fanning_factor"}:
        record.notes.append("its fanning_factor is not used, as it has a friction_factor.")
    elif "fanning_factor" in values:
        values["friction_factor"] = 4 * values["fanning_factor"]
    if values.keys() >= {"friction_factor", "roughness"}:
        record.notes.append("its roughness is not used, as it has a friction_factor. To use it, empty that.")
    elif values.keys() >= {"diameter", "roughness"}:
        try:
            values["friction_factor"] = friction_factor(values["diameter"], values["roughness"])
        except ValueError as error:
            record.refuse(record.cells["roughness"].place, str(error))


def _complete_compressor(record: SheetRecord, _: Gas) -> None:
    if record.values.get("reversible"):
        record.values.setdefault("min_flow", -math.inf)


def _negation(key: str, opposite: str) -> Callable[[SheetRecord, Gas], None]:
    """Return a completion that takes a flag from the column that says the opposite."""

    def complete(record: SheetRecord, _: Gas) -> None:
        values = record.values
        if opposite in values and values.setdefault(key, not values[opposite]) == values[opposite]:
            record.refuse(record.place, f"{key} and {opposite} contradict each other. Correct one.")
        elif key in record.cells and key not in values and not record.faulty:  # a column of ticks may mean no
            record.notes.append(f"its cell under {key} is empty, which is taken as yes. If it is not, write no.")

    return complete


def _complete_flow(record: SheetRecord, _: Gas) -> None:
    _assume(record, "flow", 0.0, "it has no flow, so that is 0 wherever a forecast gives none.")


def _complete_transfer(record: SheetRecord, _: Gas) -> None:
    if record.role is Receipt and record.values["flow"] > 0:  # a transfer's flow is counted out of the network
        record.values["flow"] *= -1


def _complete_storage(record: SheetRecord, _: Gas) -> None:
    values = record.values
    least = values.get("min_inventory", 0.0)
    if values.keys() >= {"max_inventory", "working_gas"}:
        record.notes.append("its working_gas is not used, as it has a max_inventory.")
    elif "working_gas" in values:
        values["max_inventory"] = least + values["working_gas"]
    half = (least + values.get("max_inventory", math.nan)) / 2
    _assume(record, "initial_inventory", half, "it has no initial_inventory, so it is taken to start half full.")


_COMPLETIONS: tuple[tuple[Kind | tuple[Kind, ...], Callable[[SheetRecord, Gas], None]], ...] = (
    (Junction, _complete_junction),
    (Pipe, _complete_pipe),
    (Compressor, _complete_compressor),
    (Valve, _negation("open", "closed")),
    ((Delivery, Transfer), _negation("firm", "interruptible")),
    ((Receipt, Delivery, Transfer), _complete_flow),
    (Transfer, _complete_transfer),
    (Storage, _complete_storage),
)
