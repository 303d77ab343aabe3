"""What a matgas file can say and the model cannot follow. Each is refused, or named in a warning."""

import math
from collections.abc import Mapping, Sequence

from gasservice.errors import did_you_mean
from gasservice.formats.matgas_syntax import MatgasFile
from gasservice.formats.matgas_tables import LAYOUTS, MODELLED, Record, unknown_columns

UNMODELLED_LINKS = ("valve", "short_pipe", "resistor", "loss_resistor", "regulator", "control_valve")
_IDS_SHOWN = 8  # enough to find them, and fits on a line
_SUPPLY_HEADROOM = 2.0  # times the nominal demand: a slack's supply limit above this is too far away to mention


def is_firm(delivery: Record) -> bool:
    return delivery.choice("is_firm", 1 - delivery.choice("is_dispatchable", 0)) == 1


def least_flow(compressor: Record) -> float:
    """In kg/s. Directionality 1 forbids reverse flow, whatever the flow limit says."""
    least = compressor.number("flow_min", 0.0)
    return max(least, 0.0) if compressor.choice("directionality", 0, (0, 1, 2)) == 1 else least


def report_omissions(source: MatgasFile, tables: Mapping[str, Sequence[Record]]) -> None:
    """`tables` holds the records that are in service."""
    _report_components(source, tables)
    _report_limits(source, tables)
    _report_supplies(source, tables)
    for kind in MODELLED:
        for column in unknown_columns(kind, tables[kind]):
            hint = did_you_mean(column, [*LAYOUTS[kind].columns, *LAYOUTS[kind].extensions.split()])
            source.warn(source.matrices[kind].line, f"the column {column} of mgc.{kind} is not used.{hint}")
    for name, matrix in source.matrices.items():
        if matrix.rows and name != "sources" and name.removesuffix("_data") not in LAYOUTS:
            hint = "" if name.startswith("ne_") else did_you_mean(name, LAYOUTS, "mgc.")
            source.warn(matrix.line, f"the table mgc.{name} is not used.{hint}")


def _report_components(source: MatgasFile, tables: Mapping[str, Sequence[Record]]) -> None:
    for kind in UNMODELLED_LINKS:
        if links := tables[kind]:
            source.refuse(
                links[0].line,
                f"{kind.replace('_', ' ')}s are not supported ({_named(links)}). "
                "Put a pipe of small length in place of each that is open, and set status 0 for the rest.",
            )
    if flowing := [record for record in tables["transfer"] if record.number("withdrawal_nominal", 0.0)]:
        message = f"transfers are not supported ({_named(flowing)}). Enter each as a delivery or a receipt."
        source.refuse(flowing[0].line, message)
    else:
        _warn(source, tables["transfer"], "transfers are not modelled, and stay at their nominal flow of zero")
    _warn(source, tables["storage"], "storage is not modelled, and neither takes nor gives gas")


def _report_limits(source: MatgasFile, tables: Mapping[str, Sequence[Record]]) -> None:
    _warn(
        source,
        [unit for unit in tables["compressor"] if least_flow(unit) < 0 and unit.number("c_ratio_max") > 1],
        "where gas flows backwards through a compressor, its ratio still applies from inlet to outlet",
    )
    _warn(
        source,
        [pipe for pipe in tables["pipe"] if pipe.choice("is_bidirectional", 1) == 0],
        "is_bidirectional = 0 is not enforced, so gas may flow either way",
    )
    _warn(
        source,
        [point for point in tables["delivery"] if not is_firm(point) and point.number("withdrawal_min", 0.0) > 0],
        "withdrawal_min is not enforced, so an interruptible delivery may be cut to zero",
    )


def _report_supplies(source: MatgasFile, tables: Mapping[str, Sequence[Record]]) -> None:
    slacks = {junction.id for junction in tables["junction"] if junction.choice("junction_type", 0)}
    at_slack = [receipt for receipt in tables["receipt"] if receipt.values.get("junction_id") in slacks]
    others = [receipt for receipt in tables["receipt"] if receipt.values.get("junction_id") not in slacks]
    demand = sum(delivery.number("withdrawal_nominal") for delivery in tables["delivery"])
    _warn(
        source,
        [receipt for receipt in at_slack if receipt.number("injection_max", math.inf) < _SUPPLY_HEADROOM * demand],
        "injection_max is not enforced at a slack junction, which supplies whatever is needed",
    )
    _warn(
        source,
        [receipt for receipt in others if slacks and receipt.choice("is_dispatchable", 0)],
        "a dispatchable receipt is not dispatched, but follows its forecast or its nominal flow",
    )


def _warn(source: MatgasFile, records: Sequence[Record], message: str) -> None:
    if records:
        source.warn(records[0].line, f"{message} ({_named(records)}).")


def _named(records: Sequence[Record]) -> str:
    ids = ", ".join(record.id for record in records[:_IDS_SHOWN])
    more = f" and {len(records) - _IDS_SHOWN} more" if len(records) > _IDS_SHOWN else ""
    return f"{records[0].kind} {ids}{more}"
