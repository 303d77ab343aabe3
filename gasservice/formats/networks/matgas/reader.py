"""Networks in matgas, the format of GasModels.jl."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gasservice.errors import InputError, did_you_mean
from gasservice.formats.networks.draft import NetworkDraft
from gasservice.formats.networks.matgas.edges import EDGE_READERS
from gasservice.formats.networks.matgas.gas import read_gas
from gasservice.formats.networks.matgas.points import POINT_READERS, injection_of
from gasservice.formats.networks.matgas.syntax import MatgasFile, parse_matgas
from gasservice.formats.networks.matgas.tables import SCHEMAS, MatgasRecord, read_records, unknown_columns
from gasservice.formats.networks.matgas.units import UnitScales, is_in_us_units, is_per_unit, read_scales
from gasservice.network import Junction, Receipt, SeriesKind
from gasservice.network.components import Component, ComponentRef
from gasservice.network.series_set import value_faults
from gasservice.network.units import FOOT_M

_JUNCTION_COLUMNS = ("fr_junction", "to_junction", "junction_id")
_HIGHEST_GROUND_MILES = 6.0
_TERMS = {
    "min_pressure_pa": "p_min",
    "max_pressure_pa": "p_max",
    "slack_pressure_pa": "p_nominal",
    "elevation_m": "elevation",
    "length_m": "length",
    "diameter_m": "diameter",
    "min_ratio": "c_ratio_min",
    "max_ratio": "c_ratio_max",
    "regulator.min_ratio": "reduction_factor_min",
    "regulator.max_ratio": "reduction_factor_max",
    "max_power_w": "power_max",
    "min_flow_kg_per_s": "flow_min",
    "max_flow_kg_per_s": "flow_max",
    "receipt.min_flow_kg_per_s": "injection_min",
    "receipt.max_flow_kg_per_s": "injection_max",
    "min_inlet_pressure_pa": "inlet_p_min",
    "max_inlet_pressure_pa": "inlet_p_max",
    "min_outlet_pressure_pa": "outlet_p_min",
    "max_outlet_pressure_pa": "outlet_p_max",
    "drag_factor": "drag",
    "pressure_loss_pa": "p_loss",
    "nominal_flow_kg_per_s": "the nominal flow",
    "max_injection_kg_per_s": "flow_injection_rate_max",
    "max_withdrawal_kg_per_s": "flow_withdrawal_rate_max",
    "min_inventory_kg": "base_gas_capacity",
    "max_inventory_kg": "total_field_capacity",
}


def read_matgas(file: str, text: str, default_name: str) -> NetworkDraft:
    """Return the draft of a matgas network, with its problems. Raise InputError if too little can be read."""
    source = parse_matgas(file, text)
    gas = read_gas(source)
    scales = read_scales(source, gas)
    tables = _tables_in_service(source)
    name = " ".join(source.scalars["name"].texts) if "name" in source.scalars else source.name or default_name
    draft = NetworkDraft(file, name, gas, _TERMS, source.problems)
    elevation_scale = _elevation_scale(source, tables["junction"], scales)
    for record in tables["junction"]:
        _add(draft, record, _junction(record, scales, elevation_scale))
    table_of: dict[ComponentRef, str] = {}
    for kind, read in (*EDGE_READERS.items(), *POINT_READERS.items()):
        for record in tables[kind]:
            component = read(record, scales)
            if table_of.setdefault(component.ref, kind) != kind:  # each table numbers its own rows
                component = replace(component, id=f"{kind}_{record.id}")
                record.notes.append(f"another {component.kind} has its id, so {kind}_ is put in front.")
            _add(draft, record, component)
    _add_injections(draft, [*tables["transfer"], *tables["delivery"]], scales)
    _report_unused(source, tables)
    return draft


def _add_injections(draft: NetworkDraft, withdrawals: Sequence[MatgasRecord], scales: UnitScales) -> None:
    """Add a receipt for each withdrawal that may turn into an injection, without changing how slacks work."""
    slacks = {junction.id for junction in draft.of_type(Junction) if junction.slack_pressure_pa is not None}
    supplied = {receipt.junction for receipt in draft.of_type(Receipt)}
    for record in withdrawals:
        receipt = injection_of(record, scales)
        if receipt is None or receipt.junction in slacks - supplied:  # such a slack has no limit to add to
            continue
        draft.add(receipt, record.place)
        draft.warn_about(
            receipt,
            "its withdrawal_min is negative, so a plan may inject gas here. That gas is the flow of a dispatchable "
            f"receipt, whose id has {record.kind}_ in front.",
        )
        if receipt.junction not in supplied:
            draft.slack_choices[receipt.junction] = False


def _add(draft: NetworkDraft, record: MatgasRecord, component: Component) -> None:
    draft.add(component, record.place, faulty=record.faulty)
    for note in record.notes:
        draft.warn_about(component, note)


def _tables_in_service(source: MatgasFile) -> dict[str, list[MatgasRecord]]:
    read = {kind: read_records(source, kind) for kind in SCHEMAS}
    junctions = read["junction"]
    if junctions is not None and not any(record.active for record in junctions):
        source.refuse(None, "the table mgc.junction has no rows in service.")
        junctions = None
    if junctions is None:
        raise InputError(*source.problems)
    out_of_service = {record.id for record in junctions if not record.active}
    out_of_service -= {record.id for record in junctions if record.active}
    tables: dict[str, list[MatgasRecord]] = {kind: [] for kind in read}
    for kind, records in read.items():
        for record in filter(lambda record: record.active, records or []):
            ends = out_of_service.intersection(record.values.get(column) for column in _JUNCTION_COLUMNS)
            if ends:
                source.warn(record.line, f"{kind} {record.id} is left out, as its junction {min(ends)} has status 0.")
            else:
                tables[kind].append(record)
    return tables


def _elevation_scale(source: MatgasFile, junctions: Sequence[MatgasRecord], scales: UnitScales) -> float:
    """Return the metres in one unit of the file's elevations.

    The format has no unit for them. GasModels scales them as lengths, but no one types a height in miles.
    """
    highest = max(abs(record.number("elevation", 0.0)) for record in junctions)
    if not highest or not is_in_us_units(source) or is_per_unit(source):
        return scales.length
    in_feet = highest > _HIGHEST_GROUND_MILES
    unit = "feet, as they are too great for miles" if in_feet else "miles, as other lengths are"
    source.warn(junctions[0].line, f"elevations are read in {unit}.")
    return FOOT_M if in_feet else scales.length


def _junction(record: MatgasRecord, scales: UnitScales, elevation_scale: float) -> Junction:
    is_slack = record.choice("junction_type", 0) == 1
    if is_slack and "p_nominal" not in record.values:
        record.refuse("a slack junction needs a p_nominal, which is the pressure that it holds.")
    slack_pressure = record.number("p_nominal") * scales.pressure if is_slack else None
    if slack_pressure is not None and not record.faulty:
        for _, fault in value_faults(SeriesKind.JUNCTION, np.array([slack_pressure])):
            record.refuse("p_nominal: " + fault + " Check mgc.units.")
    east = record.optional_number("lon")
    north = record.optional_number("lat")
    return Junction(
        id=record.id,
        min_pressure_pa=record.lower_limit("p_min") * scales.pressure,
        max_pressure_pa=record.number("p_max") * scales.pressure,
        slack_pressure_pa=slack_pressure,
        elevation_m=record.number("elevation", 0.0) * elevation_scale,
        position=None if east is None or north is None else (east, north),
    )


def _report_unused(source: MatgasFile, tables: Mapping[str, Sequence[MatgasRecord]]) -> None:
    for kind, records in tables.items():
        for column in unknown_columns(kind, records):
            hint = did_you_mean(column, SCHEMAS[kind].known)
            source.warn(source.matrices[kind].line, f"the column {column} of mgc.{kind} is not used.{hint}")
    for name, matrix in source.matrices.items():
        if matrix.rows and name != "sources" and name.removesuffix("_data") not in SCHEMAS:
            hint = (
                " Its rows are plans for expansion." if name.startswith("ne_") else did_you_mean(name, SCHEMAS, "mgc.")
            )
            source.warn(matrix.line, f"the table mgc.{name} is not used.{hint}")
