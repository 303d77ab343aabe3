"""Reading a table of components: the kind of each row, and the field of each column."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence

from gasservice.errors import did_you_mean, listed
from gasservice.formats.networks.fields import COMPONENT_FIELDS, ID, Flag, Text
from gasservice.formats.networks.quantities import PRESSURE, FileQuantity
from gasservice.formats.networks.spreadsheets.cells import (
    has_no_value,
    named_state,
    number_in,
)
from gasservice.formats.networks.spreadsheets.headings import FINDERS, MAP_FINDER, Heading
from gasservice.formats.networks.spreadsheets.records import Findings, SheetRecord, style_of, with_unit_cell
from gasservice.formats.networks.spreadsheets.vocabulary import Kind, kind_named, phrase, phrases
from gasservice.network import Delivery, Gas, Junction, Receipt, Transfer
from gasservice.network.components import Edge
from gasservice.network.units import Measure
from gasservice.tables import Cell, Table
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.text import quoted

_TYPE_HEADINGS = phrases("type, kind, category, class, role, service, contract, direction")


def styles_by_delimiter(tables: Iterable[Table]) -> dict[str, NumberStyle]:
    """Return one style for all the tables that have a delimiter, as 0.375 in one shows what 300,000 is in another."""
    numbers: dict[str, set[str]] = defaultdict(set)
    for table in tables:
        columns = [index for index, cell in enumerate(table.header) if _holds_numbers(cell.text)]
        numbers[table.delimiter].update(row.texts[index] for row in table.rows for index in columns)
    return {delimiter: style_of(texts, delimiter) for delimiter, texts in numbers.items()}


def _holds_numbers(heading: str) -> bool:
    """Tell whether a heading has a unit, or names a quantity and could not also head a column of ids."""
    meanings = [found for finder in (*FINDERS.values(), MAP_FINDER) if (found := finder.parse(heading))]
    forms = {type(one.field.holds) for one in meanings}
    return any(one.unit for one in meanings) or (FileQuantity in forms and Text not in forms)


class ComponentTableReader:
    """A reader of one table of components.

    Args:
        table: The table.
        kind: The kind of component that its name promises, or None if it is for several kinds.
        style: How its numbers are written.
        gas: The gas, for units that depend on it.
        findings: Where problems go.
        usual_kind: What a table for several kinds lists if it has no column of types, or None to refuse it then.
        used_ids: The ids by which other tables refer to its rows. Of a number and a name, they tell which is the id.
    """

    def __init__(
        self,
        table: Table,
        kind: Kind | None,
        style: NumberStyle,
        gas: Gas,
        findings: Findings,
        *,
        usual_kind: Kind | None = None,
        used_ids: Container[str] = (),
    ) -> None:
        self._used_ids = used_ids
        self._table = table
        self._kind = kind
        self._gas = gas
        self._style = style
        self._findings = findings
        self._header_place = f"{table.file}, row {table.header[0].row}"
        self._types = [index for index, cell in enumerate(table.header) if _is_type_heading(cell.text)]
        if kind is None and not self._types and table.rows:
            self._kind = self._assumed_kind(usual_kind)
        self._columns: dict[Kind, dict[int, Heading]] = {}
        self._unused: dict[int, dict[str, None]] = defaultdict(dict)  # by column: the types or the kinds that it is for

    def records(self) -> Iterator[tuple[Kind, SheetRecord]]:
        """Yield each row's kind and values, and then warn of what was not used."""
        table = self._table
        if self._kind is None and not self._types:
            return
        rows = [
            [Cell(text, table.file, row.number, top.column) for text, top in zip(row.texts, table.header, strict=True)]
            for row in table.rows
            if any(text.strip("-–—") for text in row.texts)  # a row of dashes is only a rule
        ]
        typed = [(kind, cells) for cells in rows if (kind := self._kind_of(cells))]
        self._columns = {kind: self._columns_of(kind) for kind in dict.fromkeys(kind for kind, _ in typed)}
        for kind, cells in typed:
            yield kind, self._record(kind, cells)
        if typed:
            self._warn_of_unused()

    def _assumed_kind(self, usual_kind: Kind | None) -> Kind | None:
        remedy = 'Add a column "type", with the kind of each row.'
        if usual_kind is None:
            self._findings.refuse(self._header_place, f"the table's name does not tell what it lists. {remedy}")
        else:
            self._findings.warn(self._header_place, f"each row is taken to be a {usual_kind.kind}. {remedy}")
        return usual_kind

    def _kind_of(self, cells: Sequence[Cell]) -> Kind | None:
        named = (kind_named(cells[index].text) for index in self._types)
        kind = next((kind for kind in named if kind and _may_list(self._kind, kind)), self._kind)
        if kind is None:
            cell = cells[self._types[0]]
            kinds = [str(kind.kind) for kind in COMPONENT_FIELDS]
            hint = did_you_mean(cell.text.lower(), kinds) or f" Write one of {', '.join(kinds)}."
            self._findings.refuse(cell.place, f"{quoted(cell.text)} is not a kind of component.{hint}")
        return kind

    def _columns_of(self, kind: Kind) -> dict[int, Heading]:
        """Return the meaning of each column that this kind of component has a use for, by its index."""
        header = self._table.header
        parsed = {index: FINDERS[kind].parse(cell.text) for index, cell in enumerate(header)}
        known = {index: heading for index, heading in parsed.items() if heading and index not in self._types}
        ids = [index for index, heading in known.items() if heading.field is ID]
        used = Counter(index for index in ids for row in self._table.rows if row.texts[index] in self._used_ids)
        first: dict[str, int] = {}
        for index in sorted(known, key=lambda index: (-used[index], known[index].rank)):
            other = first.setdefault(known[index].field.key, index)
            # An id often has a name beside it, which is then only a remark.
            if other != index and (known[index].field is not ID or header[index].text == header[other].text):
                message = f"it and the column {header[other].column} both give {known[index].field.key}. Keep one."
                self._findings.refuse(header[index].place, message)
        self._warn_if_meant_as_gauge({index: known[index] for index in first.values()})
        return {index: known[index] for index in sorted(first.values())}

    def _warn_if_meant_as_gauge(self, columns: Mapping[int, Heading]) -> None:
        if "gauge" not in " ".join(self._table.titles).lower():
            return
        for index, heading in columns.items():
            if heading.unit and heading.unit.measure is Measure.PLAIN and heading.field.holds is PRESSURE:
                message = "it is read as absolute, though the title speaks of gauge. For that, write barg or psig."
                self._findings.warn(self._table.header[index].place, message)

    def _record(self, kind: Kind, cells: Sequence[Cell]) -> SheetRecord:
        record = SheetRecord(f"{self._table.file}, row {cells[0].row}", self._header_place, self._findings)
        if self._kind not in (kind, None):
            record.notes.append(f"its type makes it a {kind.kind}, in spite of its table's name.")
        columns = self._columns[kind]
        unit_text = next((cells[index].text for index, one in columns.items() if one.field.key == "unit"), "")
        for index, cell in enumerate(cells):
            top = self._table.header[index]
            if index in columns:
                record.read(cell, with_unit_cell(columns[index], unit_text), top.place, self._style, self._gas)
            elif not top.text and index > 0 and number_in(cell.text) == cell.text != "":
                record.refuse(cell.place, "this number has no heading. Look for a stray delimiter or a decimal comma.")
            elif index not in self._types and not has_no_value(cell.text):
                self._unused[index][str(kind.kind)] = None
        for index in self._types:
            if not has_no_value(cells[index].text) and not _take_type(record, kind, cells[index]):
                self._unused[index][quoted(cells[index].text)] = None
        return record

    def _warn_of_unused(self) -> None:
        for index, cell in enumerate(self._table.header):
            unused = self._unused.get(index, {})
            if index in self._types:
                message = f"these values mean nothing here, and are not used: {listed(unused)}." if unused else ""
            elif any(index in columns for columns in self._columns.values()):
                message = f"it is not used for a {' or a '.join(unused)}." if unused else ""
            else:
                message = "it is not used." + _hint(cell.text, self._columns)
            if message:
                self._findings.warn(cell.place, message)


def _hint(text: str, columns: Mapping[Kind, Mapping[int, Heading]]) -> str:
    hints = (FINDERS[kind].hint(text) for kind in columns if not FINDERS[kind].parse(text))
    return next(filter(None, hints), "")


def _is_type_heading(text: str) -> bool:
    """Tell whether a heading is one such as "Type" or "Station type", whose cells may name a kind or set a flag."""
    words = phrase(text)
    return words in _TYPE_HEADINGS or ("type" in words and len(words) <= 2)


def _may_list(table_kind: Kind | None, kind: Kind) -> bool:
    """Tell whether a table may hold another kind than its name says. A supply of the type "storage" stays a supply."""
    if table_kind is None or {table_kind, kind} == {Receipt, Delivery}:
        return True
    return issubclass(table_kind, Edge) and issubclass(kind, Edge)


def _take_type(record: SheetRecord, kind: Kind, cell: Cell) -> bool:
    """Set the flag or the role that a type such as "interruptible" names. Return False if it means nothing."""
    named = kind_named(cell.text)
    if kind in (Junction, Transfer) and named in (Receipt, Delivery):
        record.role = named
        return True
    for spec in COMPONENT_FIELDS[kind]:
        if isinstance(spec.holds, Flag) and (state := named_state(cell.text, spec.holds)) is not None:
            if record.values.setdefault(spec.key, state) != state:
                record.refuse(cell.place, f"{quoted(cell.text)} contradicts this row's {spec.key}. Correct one.")
            return True
    return named is kind
