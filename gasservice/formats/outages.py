"""Outage files: a table with a row for each outage."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

from gasservice.errors import InputError, Problem, Severity, did_you_mean, raise_errors
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.values import number_in
from gasservice.network import Network, Outage
from gasservice.network.outages import MAX_OUTAGES, outage_faults
from gasservice.network.times import instant, iso
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, Unit, find_unit, offered
from gasservice.tables import Cell, Table
from gasservice.tables.text import FilePath, quoted, read_bytes

_TIMES = ("start", "end", "announced")
_LIMITS: dict[str, tuple[str, tuple[Unit, ...]]] = {  # by column: the field, and its units
    "max_ratio": ("max_ratio", ()),
    "max_power": ("max_power_w", POWER_UNITS),
    "max_pressure": ("max_pressure_pa", PRESSURE_UNITS),
    "max_flow": ("max_flow_kg_per_s", FLOW_UNITS),
}
_COLUMNS = ("id", "component", *_TIMES, *_LIMITS)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "reason", "description")
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>.*)[\])])?", re.DOTALL)
_DISTANT_PAST = instant(0)


@dataclass(frozen=True)
class OutageFile:
    """The outages of an outage file.

    Attributes:
        file: The file's name, for messages.
        outages: The outages, in the order of the rows.
        announced: The time at which each outage became known, by its id, where the file gives one.
        warnings: What was assumed or left out.
    """

    file: str
    outages: tuple[Outage, ...]
    announced: dict[str, datetime]
    warnings: tuple[Problem, ...]

    def span_warnings(self, first: datetime, last: datetime) -> Iterator[Problem]:
        """Yield a warning if no outage touches the span from `first` to `last`, as when a date is mistyped."""
        start = first.timestamp()
        end = last.timestamp()
        if self.outages and not any(one.span_s[0] < end and one.span_s[1] > start for one in self.outages):
            yield Problem(self.file, f"no outage falls between {iso(start)} and {iso(end)}.", Severity.WARNING)


def read_outages(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> OutageFile:
    """Read a table of outages and deratings. docs/outages.md describes the layout.

    Args:
        path: A CSV or .xlsx file, with a row for each outage.
        network: The network whose components the rows name, and whose gas converts their units.
        zone: The zone of times with no offset. With None they are UTC, and a warning says so.
        hints: Choices that settle an ambiguous table.

    Returns:
        The `outages` in SI, the times at which they were `announced`, and `warnings` of what was assumed.

    Raises:
        InputError: The file cannot be used. The error has every problem found.
    """
    hints = hints or SeriesHints()
    table = hints.table(str(path), read_bytes(path), lambda text: _column_name(text) == "component")
    if len(table.rows) > MAX_OUTAGES:
        raise InputError.at(table.file, f"{len(table.rows):,} outages are past the limit of {MAX_OUTAGES:,}.")
    reader = _RowReader(table, network, zone, hints)
    for row in range(len(table.rows)):
        try:
            reader.read(row)
        except InputError as error:
            reader.problems += error.problems
    return OutageFile(table.file, tuple(reader.outages.values()), reader.announced, raise_errors(reader.problems))


def _column_name(heading: str) -> str:
    match = _HEADING.fullmatch(heading)
    return re.sub(r"[\s-]+", "_", match["name"].lower()) if match else ""


class _RowReader:
    def __init__(self, table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> None:
        self._table = table
        self._network = network
        self._hints = hints
        self._names = ComponentNames(network)
        self._columns: dict[str, list[Cell]] = {}
        self._units: dict[str, Unit | None] = {}
        self.problems = list(raise_errors(self._read_header()))
        cells = [cell for name in _TIMES for cell in self._columns.get(name, ()) if cell.text]
        seconds, problems = time_reader(zone, hints).read_cells(table.file, cells)
        self._times = {cells[index]: instant(time) for index, time in seconds.items()}
        self.problems += problems
        self.outages: dict[str, Outage] = {}
        self.announced: dict[str, datetime] = {}

    def read(self, row: int) -> None:
        cells = {name: column[row] for name, column in self._columns.items()}
        given = {name: cell for name, cell in cells.items() if cell.text}
        try:
            kind, component_id = self._names.find(cells["component"].text)
        except ValueError as error:
            raise InputError.at(cells["component"].place, str(error)) from None
        if any(given[name] not in self._times for name in given.keys() & _TIMES):
            return  # its times have been refused
        times = {name: self._times[given[name]] for name in given.keys() & _TIMES}
        outage = Outage(
            id=given["id"].text if "id" in given else self._unused_id(f"{kind}:{component_id}"),
            component_kind=kind,
            component_id=component_id,
            start=times.get("start", _DISTANT_PAST),
            end=times.get("end"),
            **{_LIMITS[name][0]: self._limit(name, given[name]) for name in _LIMITS if name in given},
        )
        places = cells | {field: cells[name] for name, (field, _) in _LIMITS.items() if name in cells}
        faults = list(outage_faults(self._network, outage))
        if outage.id in self.outages:
            faults.append(("id", "an earlier row has this id."))
        raise_errors(Problem(places.get(field, cells["component"]).place, fault) for field, fault in faults)
        self.outages[outage.id] = outage
        if "announced" in times:
            self.announced[outage.id] = times["announced"]

    def _unused_id(self, name: str) -> str:
        names = (name if count == 1 else f"{name} ({count})" for count in range(1, MAX_OUTAGES + 1))
        return next(one for one in names if one not in self.outages)

    def _limit(self, name: str, cell: Cell) -> float:
        try:
            number = number_in(self._table, cell.text)
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None
        return unit.to_si(number, self._network.gas) if (unit := self._units[name]) else number

    def _read_header(self) -> Iterator[Problem]:
        for index, cell in enumerate(self._table.header):
            name = _column_name(cell.text)
            column = self._table.column(index)
            if name in self._columns:
                yield Problem(cell.place, f"there are two {name} columns. Keep one.")
            elif name in _COLUMNS:
                self._columns[name] = column
                yield from self._read_unit(name, cell)
            elif name in _REMARKS:
                continue
            elif (not name and index == 0) or not any(re.match(r"\W*\d", one.text) for one in column):
                yield Problem(cell.place, f"the column is not used.{did_you_mean(name, _COLUMNS)}", Severity.WARNING)
            else:  # it may be a limit or a time, without which a short derating would be a full outage for good
                hint = did_you_mean(name, _COLUMNS) or f" The columns are {', '.join(_COLUMNS)} and note."
                yield Problem(cell.place, f"an outage has no {quoted(cell.text)}.{hint}")
        if "component" not in self._columns:
            place = f"{self._table.file}, row {self._table.header[0].row}"
            yield Problem(place, 'the header has no "component" column. It should read like: component,start,end')

    def _read_unit(self, name: str, heading: Cell) -> Iterator[Problem]:
        match = _HEADING.fullmatch(heading.text)
        units = _LIMITS[name][1] if name in _LIMITS else ()
        written = (match and match["unit"]) or ""
        hinted = {"max_pressure": self._hints.pressure_unit, "max_flow": self._hints.flow_unit}.get(name)
        try:
            self._units[name] = find_unit(written or hinted or "", units)
        except ValueError as error:
            yield Problem(heading.place, str(error))
            return
        if units and not self._units[name]:
            yield Problem(heading.place, f"it needs a unit, as in {name} [{units[0].name}]. Use {offered(units)}.")
        elif written and not units:
            remedy = " Give a zone with --time-zone, or an offset with each time." if name in _TIMES else ""
            yield Problem(heading.place, f"this column takes no unit.{remedy}")
