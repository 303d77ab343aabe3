"""Writing a network as a workbook or a folder of CSV files, from which the very same network is read."""

import math
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path, PurePosixPath
from typing import TypeAlias

from gasservice.errors import InputError, Severity
from gasservice.formats.networks.fields import COMPONENT_FIELDS, GAS_FIELDS, MAP_FIELDS, NETWORK_NAME, FieldSpec
from gasservice.formats.networks.quantities import FileQuantity, from_si
from gasservice.formats.networks.spreadsheets.cells import UNLIMITED, guarded
from gasservice.formats.networks.spreadsheets.components import DEFAULTS
from gasservice.formats.networks.spreadsheets.reader import read_spreadsheets
from gasservice.formats.networks.spreadsheets.sheets import Sheet, sheets_of_folder, sheets_of_workbook
from gasservice.formats.networks.spreadsheets.vocabulary import Kind, table_name
from gasservice.network import Network
from gasservice.network.components import Component
from gasservice.tables.bundles import Member
from gasservice.tables.numbers import unambiguous
from gasservice.tables.writing import csv_text, workbook_bytes

_Rows: TypeAlias = list[list[str | float]]  # the first is the header

_OTHER_FORMATS = (".csv", ".xls", ".xlsm", ".ods", ".m", ".net", ".json", ".zip", ".toml")


def write_spreadsheets(path: Path, network: Network, *, us_units: bool = False) -> None:
    """Write a workbook if the path ends in .xlsx, and otherwise a folder. Every table and column is there.

    Raises:
        InputError: Something is at the path already, or the network would not be read back as it is.
    """
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError.at(str(path), "that format is not written. Name an .xlsx workbook, or a folder for CSV files.")
    if path.exists() and (suffix == ".xlsx" or not path.is_dir() or any(path.iterdir())):
        raise InputError.at(str(path), "it exists already, and is left as it is. Give a new name, or an empty folder.")
    tables = dict(_TableWriter(network, us_units).tables())
    if suffix == ".xlsx":
        files = {path: workbook_bytes(str(path), tables)}
        sheets = sheets_of_workbook(str(path), files[path])
    else:
        files = {path / f"{name}.csv": csv_text(rows).encode(errors="replace") for name, rows in tables.items()}
        sheets = sheets_of_folder([_in_memory(file, data) for file, data in files.items()])
    _check_reads_back(str(path), sheets, network)
    _create(files)


class _TableWriter:
    def __init__(self, network: Network, us_units: bool) -> None:
        self._network = network
        self._us_units = us_units

    def tables(self) -> Iterator[tuple[str, _Rows]]:
        yield "gas", self._gas_rows()
        for kind in COMPONENT_FIELDS:
            yield table_name(kind), self._component_rows(kind)
        yield "maps", self._map_rows()

    def _gas_rows(self) -> _Rows:
        rows: _Rows = [["property", "value", "unit"], [NETWORK_NAME.key, guarded(self._network.name), ""]]
        for spec in GAS_FIELDS:
            if spec.attribute:
                value = self._cell(spec, getattr(self._network.gas, spec.attribute))
                rows.append([spec.key, value, self._unit_name(spec)])
        return rows

    def _component_rows(self, kind: Kind) -> _Rows:
        specs = [spec for spec in COMPONENT_FIELDS[kind] if spec.attribute]
        rows: _Rows = [list(map(self._heading, specs))]
        for component in getattr(self._network, table_name(kind)):
            rows.append([self._cell(spec, _value_to_write(component, spec)) for spec in specs])
        return rows

    def _map_rows(self) -> _Rows:
        rows: _Rows = [list(map(self._heading, MAP_FIELDS))]
        for unit in self._network.compressors:
            for point in unit.map_points:
                values = (getattr(point, spec.attribute) if spec.attribute else unit.id for spec in MAP_FIELDS)
                rows.append(list(map(self._cell, MAP_FIELDS, values)))
        return rows

    def _heading(self, spec: FieldSpec) -> str:
        return f"{spec.key} [{unit}]" if (unit := self._unit_name(spec)) else spec.key

    def _unit_name(self, spec: FieldSpec) -> str:
        if not isinstance(spec.holds, FileQuantity):
            return ""
        return spec.holds.us if self._us_units else spec.holds.metric

    def _cell(self, spec: FieldSpec, value: str | float | None) -> str | float:
        if value is None or isinstance(value, str):
            return guarded(value or "")
        if not isinstance(quantity := spec.holds, FileQuantity):
            return "yes" if value else "no"
        if math.isinf(value):
            return UNLIMITED
        unit = quantity.find_unit(self._unit_name(spec)) if quantity.units else None
        number = from_si(value, unit, self._network.gas) if unit else float(value)
        if number is None:  # a conversion skips some floats, so this one can only be given in SI
            return f"{unambiguous(float(value))} {quantity.units[0].name}"
        return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _value_to_write(component: Component, spec: FieldSpec) -> str | float | None:
    """Return a component's value for one column, or None for a limit that an empty cell gives as well."""
    assert spec.attribute
    value: str | float | tuple[float, float] | None = getattr(component, spec.attribute)
    if isinstance(value, tuple):
        return value["xy".index(spec.key)]
    is_default = value == DEFAULTS[type(component)][spec.attribute]
    is_no_limit = value in (math.inf, -math.inf) or (value == 0 and spec.key.endswith("_pressure"))
    return None if is_default and is_no_limit else value


def _in_memory(path: Path, data: bytes) -> Member:
    return Member(str(path), PurePosixPath(path.name), len(data), lambda: data)


def _check_reads_back(place: str, sheets: list[Sheet], network: Network) -> None:
    draft = read_spreadsheets(place, sheets, network.name)
    given = [part for kind in COMPONENT_FIELDS for part in getattr(network, table_name(kind))]
    for ours, theirs in zip_longest([network.gas, *given], [draft.gas, *draft.components]):
        if ours != theirs:
            what = f"the {ours.kind} {ours.id!r}" if isinstance(ours, Component) else "the gas"
            message = f"nothing is written, as {what} would not be read back as it is."
            causes = [f" {problem}" for problem in draft.problems if problem.severity is Severity.ERROR]
            raise InputError.at(place, message + (causes[0] if causes else " Look for blanks at the end of an id."))


def _create(files: Mapping[Path, bytes]) -> None:
    """Write new files, or none: a folder that lacked a table would be read as a smaller network."""
    created = []
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                created.append(path)
                file.write(data)
    except BaseException:
        for path in created:
            path.unlink()
        raise
