"""The table of compressors' maps, which has a row for each point."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from gasservice.errors import did_you_mean
from gasservice.formats.networks.fields import MAP_FIELDS, MAP_OWNER
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.formats.networks.spreadsheets.headings import MAP_FINDER, Heading
from gasservice.formats.networks.spreadsheets.records import Findings, SheetRecord
from gasservice.network import Gas, MapPoint
from gasservice.network.validation import map_point_faults
from gasservice.tables import Cell, Table
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.text import folded

_NEEDED = [spec for spec in MAP_FIELDS if spec.key in (MAP_OWNER.key, "speed", "flow", "head")]
_CARRIED_DOWN = (MAP_OWNER.key, "unit", "speed", "max_power")  # from the most general. Each is often typed only once


def is_map_heading(text: str) -> bool:
    """Tell whether a cell could be a heading of the table of maps."""
    return MAP_FINDER.parse(text) is not None


def read_maps(
    tables: Sequence[Table],
    compressor_ids: Sequence[str],
    styles: Mapping[str, NumberStyle],
    gas: Gas,
    findings: Findings,
) -> dict[str, list[MapPoint]]:
    """Return the points of each compressor that has any, by its id. One with a faulty row gets none."""
    spellings = {folded(name): name for name in compressor_ids} | {name: name for name in compressor_ids}
    maps = defaultdict(list)
    errors_before = len(findings.errors)
    for record in (one for table in tables for one in _records(table, styles[table.delimiter], gas, findings)):
        values = record.values
        for spec in (spec for spec in _NEEDED if spec.key not in values and not record.faulty):
            record.refuse(record.cells[spec.key].place, "a point of a map needs a value here.")
        if record.faulty:
            continue
        name = values[MAP_OWNER.key]
        point = MapPoint(
            **{spec.attribute: values[spec.key] for spec in MAP_FIELDS if spec.attribute and spec.key in values}
        )
        for fault in map_point_faults(point):
            record.refuse(record.place, fault)
        if owner := spellings.get(name) or spellings.get(folded(name)):
            maps[owner].append(point)
        else:
            hint = did_you_mean(name, compressor_ids, "compressor ")
            record.refuse(record.cells[MAP_OWNER.key].place, f"the network has no compressor {name}.{hint}")
    return maps if len(findings.errors) == errors_before else {}


def _records(table: Table, style: NumberStyle, gas: Gas, findings: Findings) -> Iterator[SheetRecord]:
    """Yield each row's values. A station, a unit, a speed or a power that is left empty is that of the row above."""
    header_place = f"{table.file}, row {table.header[0].row}"
    if not table.rows or not (columns := _columns(table, header_place, findings)):
        return
    above: dict[str, object] = {}
    for row in (row for row in table.rows if any(text.strip("-–—") for text in row.texts)):
        record = SheetRecord(f"{table.file}, row {row.number}", header_place, findings)
        for index, heading in columns.items():
            top = table.header[index]
            record.read(Cell(row.texts[index], table.file, row.number, top.column), heading, top.place, style, gas)
        for key in _CARRIED_DOWN:
            if key in above and record.values.setdefault(key, above[key]) != above[key]:
                break
        above = record.values
        yield record


def _columns(table: Table, header_place: str, findings: Findings) -> dict[int, Heading]:
    """Return the meaning of each column by its index, or nothing if one that is needed is missing."""
    first: dict[str, int] = {}
    columns = {}
    for index, cell in enumerate(table.header):
        if (heading := MAP_FINDER.parse(cell.text)) is None:
            if any(row.texts[index] for row in table.rows):
                findings.warn(cell.place, "it is not used." + MAP_FINDER.hint(cell.text))
        elif (other := first.setdefault(heading.field.key, index)) != index:
            message = f"it and the column {table.header[other].column} both give {heading.field.key}. Keep one."
            findings.refuse(cell.place, message)
        else:
            columns[index] = heading
    missing = [spec for spec in _NEEDED if spec.key not in first]
    for spec in missing:
        example = f"{spec.key} [{spec.holds.metric}]" if isinstance(spec.holds, FileQuantity) else spec.key
        findings.refuse(header_place, f'no column gives the {spec.key} of a map\'s points. Add "{example}".')
    return {} if missing else columns
