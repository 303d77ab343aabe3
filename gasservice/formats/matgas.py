"""Networks in matgas, the format of GasModels.jl."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gasservice.errors import InputError, Problem, Severity
from gasservice.formats.matgas_gas import check_units, read_gas
from gasservice.formats.matgas_omissions import is_firm, least_flow, report_omissions
from gasservice.formats.matgas_syntax import MatgasFile, parse_matgas
from gasservice.formats.matgas_tables import LAYOUTS, MODELLED, Record, read_records
from gasservice.network import Compressor, Delivery, Junction, Network, Pipe, Receipt, SeriesKind
from gasservice.network.series_set import value_faults
from gasservice.network.units import ATMOSPHERE_PA
from gasservice.network.validation import component_problems
from gasservice.tables import read_text
from gasservice.tables.text import FilePath

_JUNCTION_COLUMNS = ("fr_junction", "to_junction", "junction_id")
# Messages about a component name its fields, and the reader of this file knows them as columns.
_COLUMN_OF_FIELD = {
    "min_pressure_pa": "p_min",
    "max_pressure_pa": "p_max",
    "slack_pressure_pa": "p_nominal",
    "elevation_m": "elevation",
    "length_m": "length",
    "diameter_m": "diameter",
    "min_ratio": "c_ratio_min",
    "max_ratio": "c_ratio_max",
    "max_power_w": "power_max",
    "min_flow_kg_per_s": "flow_min",
    "max_flow_kg_per_s": "flow_max",
    "min_inlet_pressure_pa": "inlet_p_min",
    "max_inlet_pressure_pa": "inlet_p_max",
    "min_outlet_pressure_pa": "outlet_p_min",
    "max_outlet_pressure_pa": "outlet_p_max",
    "nominal_flow_kg_per_s": "the nominal flow",
}


def read_network(path: FilePath) -> Network:
    """The network in a matgas file. Raises InputError with every problem found, each placed at its line."""
    source = parse_matgas(str(path), read_text(path))
    tables = _tables_in_service(source)
    gas = read_gas(source)
    junctions = tuple(map(_junction, tables["junction"]))
    pipes = tuple(map(_pipe, tables["pipe"]))
    compressors = tuple(map(_compressor, tables["compressor"]))
    receipts = tuple(map(_receipt, tables["receipt"]))
    deliveries = tuple(map(_delivery, tables["delivery"]))
    report_omissions(source, tables)
    if any(problem.severity is Severity.ERROR for problem in source.problems):
        # With parts of the network unread, what could be said of its shape might be false.
        problems = component_problems(gas, junctions, [*pipes, *compressors], [*receipts, *deliveries])
        raise InputError(*source.problems, *_placed_in_file(problems, source, tables))
    try:
        return Network(
            name=" ".join(source.scalars["name"].texts) if "name" in source.scalars else source.name or Path(path).stem,
            gas=gas,
            junctions=junctions,
            pipes=pipes,
            compressors=compressors,
            receipts=receipts,
            deliveries=deliveries,
            warnings=tuple(source.problems),
        )
    except InputError as error:
        raise InputError(*_placed_in_file(error.problems, source, tables), *source.problems) from None


def _tables_in_service(source: MatgasFile) -> dict[str, list[Record]]:
    in_si = check_units(source)
    read = {kind: read_records(source, kind) for kind in LAYOUTS}
    junctions = read["junction"]
    if junctions == []:
        source.refuse(None, "the table mgc.junction has no rows.")
    if not in_si or not junctions:
        raise InputError(*source.problems)
    out_of_service = {record.id for record in junctions if not record.active}
    out_of_service -= {record.id for record in junctions if record.active}
    tables: dict[str, list[Record]] = {kind: [] for kind in read}
    for kind, records in read.items():
        for record in filter(lambda record: record.active, records or []):
            ends = out_of_service.intersection(record.values.get(column) for column in _JUNCTION_COLUMNS)
            if ends:
                message = f"it is left out, as its junction {min(ends)} has status 0."
                source.problems.append(Problem(record.place, message, Severity.WARNING))
            else:
                tables[kind].append(record)
    return tables


def _junction(record: Record) -> Junction:
    is_slack = record.choice("junction_type", 0) == 1
    if is_slack and "p_nominal" not in record.values:
        record.refuse("a slack junction needs a p_nominal, which is the pressure that it holds.")
    elif is_slack:
        for _, fault in value_faults(SeriesKind.JUNCTION, np.array([record.number("p_nominal", ATMOSPHERE_PA)])):
            record.refuse(f"p_nominal: {fault}")
    return Junction(
        id=record.id,
        min_pressure_pa=_least_pressure(record, "p_min"),
        max_pressure_pa=record.number("p_max"),
        slack_pressure_pa=record.number("p_nominal") if is_slack else None,
        elevation_m=record.number("elevation", 0.0),
    )


def _pipe(record: Record) -> Pipe:
    return Pipe(
        id=record.id,
        from_junction=record.values.get("fr_junction", ""),
        to_junction=record.values.get("to_junction", ""),
        length_m=record.number("length"),
        diameter_m=record.number("diameter"),
        friction_factor=record.number("friction_factor"),
        min_pressure_pa=_least_pressure(record, "p_min"),
        max_pressure_pa=record.number("p_max", math.inf),
    )


def _compressor(record: Record) -> Compressor:
    return Compressor(
        id=record.id,
        from_junction=record.values.get("fr_junction", ""),
        to_junction=record.values.get("to_junction", ""),
        min_ratio=record.number("c_ratio_min", 1.0),
        max_ratio=record.number("c_ratio_max"),
        min_flow_kg_per_s=least_flow(record),
        max_flow_kg_per_s=record.number("flow_max", math.inf),
        max_power_w=record.number("power_max", math.inf),
        min_inlet_pressure_pa=_least_pressure(record, "inlet_p_min"),
        max_inlet_pressure_pa=record.number("inlet_p_max", math.inf),
        min_outlet_pressure_pa=_least_pressure(record, "outlet_p_min"),
        max_outlet_pressure_pa=record.number("outlet_p_max", math.inf),
    )


def _receipt(record: Record) -> Receipt:
    return Receipt(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=record.number("injection_nominal"),
    )


def _delivery(record: Record) -> Delivery:
    return Delivery(
        id=record.id,
        junction=record.values.get("junction_id", ""),
        nominal_flow_kg_per_s=record.number("withdrawal_nominal"),
        firm=is_firm(record),
    )


def _least_pressure(record: Record, column: str) -> float:
    pressure = record.number(column, 0.0)
    return 0.0 if pressure == -math.inf else pressure


def _placed_in_file(
    problems: Iterable[Problem], source: MatgasFile, tables: Mapping[str, Sequence[Record]]
) -> Iterator[Problem]:
    """Problems moved from components to their lines. A faulty record's would only repeat what is said of it."""
    records = {f"{kind} {record.id}": record for kind in MODELLED for record in tables[kind]}
    for problem in problems:
        record = records.get(problem.place)
        message = re.sub(r"^\w+", lambda word: _COLUMN_OF_FIELD.get(word[0], word[0]), problem.message)
        if record is None:
            remedy = " A slack has junction_type 1, and holds its p_nominal." if "is a slack" in message else ""
            yield Problem(source.file, message + remedy)
        elif not record.faulty:
            yield replace(problem, place=record.place, message=message)
