"""Outage files: a table with a row for each outage."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo

from gasservice.errors import InputError, Problem, Severity, did_you_mean, raise_errors
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.times import times_in
from gasservice.formats.series.values import number_in
from gasservice.network import Network, Outage, SeriesSet
from gasservice.network.outages import MAX_OUTAGES, outage_faults
from gasservice.network.times import instant, iso
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, Unit, find_unit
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
_ALWAYS = instant(0)


@dataclass(frozen=True)
class OutageFile:
    file: str
    outages: tuple[Outage, ...]
    announced: dict[str, datetime]  # by id: when each became known, where the file says
    warnings: tuple[Problem, ...]

    def idle_in(self, series: SeriesSet) -> Iterator[Problem]:
        return self.idle_between(series.start, series.end)

    def idle_between(self, first: datetime, last: datetime) -> Iterator[Problem]:
        """A warning if no outage touches the span, as when a date is mistyped."""
        start, end = first.timestamp(), last.timestamp()
        if self.outages and not any(one.span_s[0] < end and one.span_s[1] > start for one in self.outages):
            yield Problem(self.file, f"no outage falls between {iso(start)} and {iso(end)}.", Severity.WARNING)


def read_outages(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> OutageFile:
    """The outages in a CSV or .xlsx file, which docs/outages.md describes. Raises InputError with every problem."""
    hints = hints or SeriesHints()
    table = hints.table(str(path), read_bytes(path), lambda text: _name_of(text) == "component")
    if len(table.rows) > MAX_OUTAGES:
        raise InputError.at(table.file, f"{len(table.rows):,} outages are past the limit of {MAX_OUTAGES:,}.")
    reader = _Reader(table, network, zone, hints)
    for row in range(len(table.rows)):
        try:
            reader.read(row)
        except InputError as error:
            reader.problems += error.problems
    return OutageFile(table.file, tuple(reader.outages.values()), reader.announced, raise_errors(reader.problems))


def _name_of(heading: str) -> str:
    match = _HEADING.fullmatch(heading)
    return re.sub(r"[\s-]+", "_", match["name"].lower()) if match else ""


class _Reader:
    def __init__(self, table: Table, network: Network, zone: tzinfo | None, hints: SeriesHints) -> None:
        self._table, self._network, self._hints, self._names = table, network, hints, ComponentNames(network)
        self._columns: dict[str, list[Cell]] = {}
        self._units: dict[str, Unit | None] = {}
        self.problems = list(raise_errors(self._read_header()))
        cells = [cell for name in _TIMES for cell in self._columns.get(name, ()) if cell.text]
        seconds, problems = times_in(table.file, cells, zone, hints)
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
            id=given["id"].text if "id" in given else self._free_id(f"{kind}:{component_id}"),
            component_kind=kind,
            component_id=component_id,
            start=times.get("start", _ALWAYS),
            end=times.get("end"),
            **{_LIMITS[name][0]: self._limit(name, given[name]) for name in _LIMITS if name in given},
        )
        places = cells | {field: cells[name] for name, (field, _) in _LIMITS.items() if name in cells}
        faults = [
            *outage_faults(self._network, outage),
            *[("id", "an earlier row has this id.")] * self._has(outage.id),
        ]
        raise_errors(Problem(places.get(field, cells["component"]).place, fault) for field, fault in faults)
        self.outages[outage.id] = outage
        if "announced" in times:
            self.announced[outage.id] = times["announced"]

    def _has(self, outage_id: str) -> bool:
        return outage_id in self.outages

    def _free_id(self, name: str) -> str:
        names = (name if count == 1 else f"{name} ({count})" for count in range(1, MAX_OUTAGES + 1))
        return next(one for one in names if not self._has(one))

    def _limit(self, name: str, cell: Cell) -> float:
        try:
            number = number_in(self._table, cell.text)
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None
        return unit.to_si(number, self._network.gas) if (unit := self._units[name]) else number

    def _read_header(self) -> Iterator[Problem]:
        for index, cell in enumerate(self._table.header):
            name, column = _name_of(cell.text), self._table.column(index)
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
        match, units = _HEADING.fullmatch(heading.text), _LIMITS[name][1] if name in _LIMITS else ()
        written = (match and match["unit"]) or ""
        hinted = {"max_pressure": self._hints.pressure_unit, "max_flow": self._hints.flow_unit}.get(name)
        self._units[name] = find_unit(written or hinted or "", units)
        if units and not self._units[name]:
            names = ", ".join(unit.name for unit in units)
            yield Problem(heading.place, f"it needs a unit, as in {name} [{units[0].name}]. Use one of {names}.")
        elif written and not units:
            remedy = " Give a zone with --time-zone, or an offset with each time." * (name in _TIMES)
            yield Problem(heading.place, f"this column takes no unit.{remedy}")
