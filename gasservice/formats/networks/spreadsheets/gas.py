"""The table of a network's gas, which has a row for each property or a column for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gasservice.formats.networks.fields import GAS_FIELDS, NETWORK_NAME
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.formats.networks.spreadsheets.headings import GAS_FINDER, Heading
from gasservice.formats.networks.spreadsheets.records import Findings, SheetRecord, style_of, with_unit_cell
from gasservice.formats.networks.spreadsheets.vocabulary import phrase, phrases
from gasservice.network import Gas
from gasservice.network.units import AIR_MOLAR_MASS_KG_PER_MOL, GAS_CONSTANT_J_PER_MOL_K
from gasservice.tables import Cell, Table
from gasservice.tables.text import quoted

_VALUE_HEADINGS = phrases("value, amount")
_UNIT_HEADINGS = phrases("unit, uom")
_GRAVITY_KEYS = ("specific_gravity", "molar_mass", "normal_density")
# Each range holds any fuel gas from hydrogen to propane, and leaves out the same value in another usual unit.
_RANGES = {
    **dict.fromkeys(_GRAVITY_KEYS, (0.05, 3.0)),
    "temperature": (150.0, 500.0),
    "compressibility": (0.1, 2.0),
    "sound_speed": (100.0, 2000.0),
    "heat_capacity_ratio": (1.01, 2.0),
    **{spec.key: spec.setting for spec in GAS_FIELDS if isinstance(spec.setting, tuple)},
}


class _GasProperty(NamedTuple):
    """One property as it is typed: its name, its value, and any unit in a cell of its own."""

    name: Cell
    value: Cell
    unit: str = ""


def is_gas_heading(text: str) -> bool:
    return phrase(text) in _VALUE_HEADINGS or GAS_FINDER.parse(text) is not None


def read_gas(place: str, tables: Sequence[Table], findings: Findings) -> tuple[str | None, Gas]:
    """Return the network's name, if the tables give one, and its gas. `place` names the network in messages."""
    entries = [(table, _known_entries(table, findings)) for table in tables]
    place = tables[0].file if tables else place

    def read_with(gravity: float) -> SheetRecord:
        record = SheetRecord(place, place, findings)
        for table, known in entries:
            _read_entries(record, table, known, Gas(sound_speed_m_per_s=1.0, specific_gravity=gravity))
        return record

    # A heating value by volume needs the gravity, so a first reading only finds that.
    first = read_with(Gas.specific_gravity).values
    gravity = next((first[key] for key in _GRAVITY_KEYS if key in first), Gas.specific_gravity)
    record = read_with(gravity)
    _warn_of_what_is_not_used(record)
    if "sound_speed" not in record.values and not findings.errors:
        _warn_of_assumptions(record)
    values = {"sound_speed": _sound_speed(record.values, gravity), **record.values, "specific_gravity": gravity}
    arguments = {spec.attribute: values[spec.key] for spec in GAS_FIELDS if spec.attribute and spec.key in values}
    return values.get(NETWORK_NAME.key), Gas(**arguments)


def _known_entries(table: Table, findings: Findings) -> list[tuple[_GasProperty, Heading]]:
    known = []
    for entry in _entries(table, findings):
        if heading := GAS_FINDER.parse(entry.name.text):
            known.append((entry, with_unit_cell(heading, entry.unit)))
        else:
            hint = GAS_FINDER.hint(entry.name.text)
            findings.warn(entry.name.place, f"{quoted(entry.name.text)} is not used.{hint}")
    return known


def _entries(table: Table, findings: Findings) -> Iterator[_GasProperty]:
    header = table.header
    headings = [phrase(cell.text.partition("[")[0]) for cell in header]
    columns = [table.column(index) for index in range(len(header))]
    value = next((index for index, heading in enumerate(headings) if heading in _VALUE_HEADINGS), None)
    if value is None and len(table.rows) == 1 and not GAS_FINDER.parse(table.rows[0].texts[0]):
        yield from (_GasProperty(name, cells[0]) for name, cells in zip(header, columns, strict=True))
        return
    unit = next((index for index, heading in enumerate(headings) if heading in _UNIT_HEADINGS), None)
    if value is None:  # there is no header, and what was taken for one is the first property
        columns = [[top, *cells] for top, cells in zip(header, columns, strict=True)]
        value = 1
        unit = 2 if len(header) > 2 else None
    elif "[" in header[value].text:  # a first property with no number looked like a row of units, and joined the header
        first = (top._replace(text=top.text.partition("[")[2].removesuffix("]"), row=top.row + 1) for top in header)
        columns = [[cell, *cells] for cell, cells in zip(first, columns, strict=True)]
    others = [index for index in range(len(header)) if index not in (value, unit)]
    if not others or value >= len(header):
        findings.refuse(table.file, 'it needs the columns "property" and "value".')
        return
    name = max(others, key=lambda index: len([cell for cell in columns[index] if GAS_FINDER.parse(cell.text)]))
    for index in others:
        if index != name:
            findings.warn(header[index].place, "it is not used.")
    for row, cell in enumerate(columns[name]):
        yield _GasProperty(cell, columns[value][row], "" if unit is None else columns[unit][row].text)


def _read_entries(record: SheetRecord, table: Table, known: Sequence[tuple[_GasProperty, Heading]], gas: Gas) -> None:
    numbers = (entry.value.text for entry, heading in known if isinstance(heading.field.holds, FileQuantity))
    style = style_of(numbers, table.delimiter)
    for entry, heading in known:
        key = heading.field.key
        if key in record.cells:
            record.refuse(entry.name.place, f"{key} is given twice. Keep one.")
        record.read(entry.value, heading, entry.name.place, style, gas)
        low, high = _RANGES.get(key, (None, None))
        if low and high and not low <= record.values.get(key, low) <= high:
            record.refuse(entry.value.place, f"no gas has a {key} of {quoted(entry.value.text)}. Check its unit.")
            del record.values[key]


def _sound_speed(values: Mapping[str, float], gravity: float) -> float:
    """Return a = √(Z·R·T/M), for a compressibility Z, a temperature T and a molar mass M."""
    molar_mass = gravity * AIR_MOLAR_MASS_KG_PER_MOL
    temperature = values.get("temperature", Gas.temperature_k)
    return math.sqrt(values.get("compressibility", 1.0) * GAS_CONSTANT_J_PER_MOL_K * temperature / molar_mass)


def _warn_of_what_is_not_used(record: SheetRecord) -> None:
    for alternatives in (_GRAVITY_KEYS, ("sound_speed", "compressibility")):
        given = [key for key in alternatives if key in record.values]
        for key in given[1:]:
            message = f"{key} is not used, as {given[0]} is given. To use it, remove that."
            record.findings.warn(record.cells[key].place, message)


def _warn_of_assumptions(record: SheetRecord) -> None:
    values = record.values
    assumed = []
    if values.keys().isdisjoint(_GRAVITY_KEYS):
        assumed.append(f"specific_gravity {Gas.specific_gravity:g}")
    if "temperature" not in values:
        assumed.append(f"temperature {Gas.temperature_k:g} K")
    if "compressibility" not in values and not values.get("real_gas"):
        assumed.append("compressibility 1, which overstates natural gas's loss of pressure")
    if assumed:
        remedy = 'Give the true values in a table "gas", with the columns "property", "value" and "unit".'
        record.findings.warn(record.place, f"the gas is assumed to have {', '.join(assumed)}. {remedy}")
