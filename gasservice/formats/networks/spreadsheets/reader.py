"""Reading a network from its tables."""

import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gasservice.errors import InputError, Problem
from gasservice.formats.networks.draft import MAX_JUNCTIONS, NetworkDraft
from gasservice.formats.networks.fields import COMPONENT_FIELDS, GAS_FIELDS, IN_SERVICE, FieldSpec
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.formats.networks.spreadsheets.components import component_of, points_at
from gasservice.formats.networks.spreadsheets.gas import read_gas
from gasservice.formats.networks.spreadsheets.maps import read_maps
from gasservice.formats.networks.spreadsheets.records import Findings, SheetRecord
from gasservice.formats.networks.spreadsheets.rows import ComponentTableReader, styles_by_delimiter
from gasservice.formats.networks.spreadsheets.sheets import OtherTable, Sheet, Subject, network_tables
from gasservice.formats.networks.spreadsheets.vocabulary import Kind
from gasservice.network import Compressor, Delivery, Gas, Junction, Pipe, Receipt, Regulator, Transfer
from gasservice.network.components import Component
from gasservice.network.envelopes import with_map
from gasservice.tables import Table
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.special_rows import is_total
from gasservice.tables.text import folded

_REFERENCES = ("from", "to", "junction")  # the fields that name a junction
_USUAL_KINDS: Mapping[Subject, Kind] = {OtherTable.STATIONS: Compressor, OtherTable.EDGES: Pipe}


class _ComponentRow(NamedTuple):
    kind: Kind
    record: SheetRecord

    @property
    def in_service(self) -> bool:
        return bool(self.record.values.get(IN_SERVICE.key, True))


def read_spreadsheets(
    place: str, sheets: Sequence[Sheet], default_name: str, with_settings: Callable[[Gas], Gas] = lambda gas: gas
) -> NetworkDraft:
    """Return the draft of the network in these sheets, with its problems. Raise InputError if it has no junctions.

    Args:
        place: The workbook or the folder, for messages.
        sheets: Its sheets or files.
        default_name: The network's name, unless the table of its gas gives one.
        with_settings: Applies the settings file to a gas, as gauge pressures and flows of energy depend on that.
    """
    findings = Findings()
    tables = network_tables(sheets, findings)
    name, gas = read_gas(place, [table for subject, table in tables if subject is OtherTable.GAS], findings)
    draft = NetworkDraft(place, name or default_name, with_settings(gas), dict(_file_terms()))
    styles = styles_by_delimiter(table for subject, table in tables if subject is not OtherTable.GAS)
    rows = _all_rows(tables, styles, draft.gas, findings)
    units = [row.record.values.get("id", "") for row in rows if row.kind is Compressor]
    maps = read_maps(
        [table for subject, table in tables if subject is OtherTable.MAPS], units, styles, draft.gas, findings
    )
    for kind, record in _in_service(rows, findings):
        component = component_of(kind, record, draft.gas)
        if isinstance(component, Compressor) and component.id in maps:
            component = with_map(component, maps[component.id], keep_efficiency="efficiency" in record.values)
        _add(draft, component, record)
    if not any(junction.id for junction in draft.of_type(Junction)):
        message = 'it has no junctions. List them in a table named "junctions" or "nodes", under the heading "id".'
        raise InputError(*findings.errors or [Problem(place, message)], *findings.warnings)
    _hold_receipts_pressures(draft, [record for kind, record in rows if kind is Receipt])
    if not findings.errors:
        _warn_of_missing_points(draft, findings)
        _warn_of_unprotected_outlets(draft)
    draft.problems += [*findings.errors, *findings.warnings]
    return draft


def _all_rows(
    tables: Sequence[tuple[Subject, Table]], styles: Mapping[str, NumberStyle], gas: Gas, findings: Findings
) -> list[_ComponentRow]:
    """Return the rows of junctions, and then the others. Those are read first, as they show which column is the id."""
    others: list[_ComponentRow] = []
    for subject, table in tables:
        if subject not in (Junction, OtherTable.GAS, OtherTable.MAPS):
            kind = None if isinstance(subject, OtherTable) else subject
            reader = ComponentTableReader(
                table, kind, styles[table.delimiter], gas, findings, usual_kind=_USUAL_KINDS.get(subject)
            )
            others += map(_ComponentRow._make, reader.records())
    used_ids = {row.record.values.get(key, "") for row in others for key in _REFERENCES} - {""}
    junctions: list[_ComponentRow] = []
    for table in (table for subject, table in tables if subject is Junction):
        if len(table.rows) > MAX_JUNCTIONS:
            raise InputError.at(table.file, f"it has more than the limit of {MAX_JUNCTIONS:,} junctions.")
        reader = ComponentTableReader(table, Junction, styles[table.delimiter], gas, findings, used_ids=used_ids)
        junctions += (_ComponentRow(kind, one) for kind, one in reader.records() if not _is_total(one, used_ids))
    _respell_references(junctions, others)
    return [*junctions, *others]


def _respell_references(junctions: Sequence[_ComponentRow], others: Sequence[_ComponentRow]) -> None:
    """Give a junction's own id to each cell that names it in other letter case or spacing, and could mean no other."""
    ids = {row.record.values.get("id", "") for row in junctions}
    counts = Counter(map(folded, ids))
    spellings = {folded(one): one for one in ids if counts[folded(one)] == 1}
    for values in (row.record.values for row in others):
        for key in values.keys() & _REFERENCES:
            values[key] = spellings.get(folded(values[key]), values[key])


def _is_total(junction: SheetRecord, used_ids: Container[str]) -> bool:
    """Tell whether a row only sums up the others. A junction may be named Total too, but then something joins it."""
    label = junction.cells["id"].text if "id" in junction.cells else ""
    return is_total(label) and label not in used_ids


def _in_service(rows: Sequence[_ComponentRow], findings: Findings) -> Iterator[_ComponentRow]:
    """Yield the rows that are in service, unless they join a junction that is not."""
    junctions = [row for row in rows if row.kind is Junction]
    out_of_service = {row.record.values.get("id") for row in junctions if not row.in_service}
    out_of_service -= {row.record.values.get("id") for row in junctions if row.in_service}
    for row in filter(lambda row: row.in_service, rows):
        values = row.record.values
        if ends := [values[key] for key in _REFERENCES if values.get(key, "") in out_of_service]:
            findings.warn(row.record.place, f"it is left out, as its junction {ends[0]} is out of service.")
        else:
            yield row


def _add(draft: NetworkDraft, component: Component, record: SheetRecord) -> None:
    place = f"{record.place}, {component}".rstrip()
    draft.add(component, place, faulty=record.faulty)
    for note in record.notes:
        draft.warn_about(component, note)
    if isinstance(component, Junction):
        if "slack" in record.values:
            draft.slack_choices[component.id] = record.values["slack"]
        for point in points_at(component, record):
            draft.add(point, place, faulty=record.faulty)


def _hold_receipts_pressures(draft: NetworkDraft, receipts: Sequence[SheetRecord]) -> None:
    """Make a slack of each junction at which a receipt has a pressure."""
    index_of = {one.id: index for index, one in enumerate(draft.components) if isinstance(one, Junction)}
    for record in receipts:
        pressure = record.values.get("slack_pressure")
        index = index_of.get(record.values.get("junction", ""))
        if pressure is None or index is None or record.values.get(IN_SERVICE.key) is False:
            continue
        junction = draft.components[index]
        assert isinstance(junction, Junction)
        if junction.slack_pressure_pa not in (None, pressure) or draft.slack_choices.get(junction.id) is False:
            record.refuse(record.cells["slack_pressure"].place, f"another row says otherwise of {junction}. Keep one.")
        draft.components[index] = replace(junction, slack_pressure_pa=pressure)
        draft.warn_about(junction, "a receipt gives its pressure, so it is a slack, which supplies what that takes.")


def _warn_of_missing_points(draft: NetworkDraft, findings: Findings) -> None:
    columns = 'with the columns "id", "junction" and "flow [kg/s]".'
    has_slack = any(junction.slack_pressure_pa for junction in draft.of_type(Junction))
    if not (draft.of_type(Receipt) or has_slack or any(draft.slack_choices.values())):
        findings.warn(draft.file, f'it does not say where gas enters. Add a table "receipts", {columns}')
    if not any(isinstance(one, Delivery | Transfer) for one in draft.components):
        findings.warn(draft.file, f'it does not say where gas leaves. Add a table "deliveries", {columns}')


def _warn_of_unprotected_outlets(draft: NetworkDraft) -> None:
    greatest = {junction.id: junction.max_pressure_pa for junction in draft.of_type(Junction)}
    for regulator in draft.of_type(Regulator):
        meant = min(regulator.max_outlet_pressure_pa, regulator.discharge_set_point_pa or math.inf)
        if all(greatest.get(end, 0.0) > meant for end in (regulator.from_junction, regulator.to_junction)):
            draft.warn_about(
                regulator,
                "a plan may open it wide, and go past its set point or max_outlet_pressure. To forbid that, give the "
                "junction after it that max_pressure.",
            )


def _file_terms() -> Iterator[tuple[str, str]]:
    """Yield what validation's messages should call each attribute. They give its value in SI."""

    def term(spec: FieldSpec) -> str:
        units = spec.holds.units if isinstance(spec.holds, FileQuantity) else ()
        return f"{spec.key}, in {units[0].name}," if units else spec.key

    for specs in (GAS_FIELDS, *COMPONENT_FIELDS.values()):
        yield from ((spec.attribute, term(spec)) for spec in specs if spec.attribute)
