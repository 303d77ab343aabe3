"""Tables with a row for each item, such as an outage, under headings of fixed names."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import TypeVar

from gasservice.errors import InputError, Problem, Severity, did_you_mean, raise_errors
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.values import number_in
from gasservice.network import Gas
from gasservice.network.times import instant
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, Unit, find_unit, offered
from gasservice.tables import Cell
from gasservice.tables.text import FilePath, quoted, read_bytes

T = TypeVar("T")

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "reason", "description")
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>.*)[\])])?", re.DOTALL)


@dataclass(frozen=True)
class ItemColumn:
    """What a column holds: times, amounts in one of some `units`, or else text or pure numbers."""

    units: tuple[Unit, ...] = ()
    is_time: bool = False
    is_required: bool = False


def column_name(heading: str) -> str:
    """Return a heading without its unit, in the spelling of the code, as "Max power [MW]" is max_power."""
    match = _HEADING.fullmatch(heading)
    return re.sub(r"[\s-]+", "_", match["name"].lower()) if match else ""


class ItemTable:
    """A file's table of at most `most_rows` items. Its header is the row that has the first of the required `columns`.

    Attributes:
        file: The file's name, for messages.
        problems: All that has been found wrong or doubtful so far.

    Raises:
        InputError: The header is wrong, or there are too many rows.
    """

    def __init__(
        self,
        path: FilePath,
        item: str,
        columns: Mapping[str, ItemColumn],
        most_rows: int,
        gas: Gas,
        zone: tzinfo | None,
        hints: SeriesHints,
    ) -> None:
        self._item = item
        self._kinds = columns
        self._required = [name for name, column in columns.items() if column.is_required]
        self._gas = gas
        self._hints = hints
        self._table = hints.table(str(path), read_bytes(path), lambda text: column_name(text) == self._required[0])
        self.file = self._table.file
        if len(self._table.rows) > most_rows:
            raise InputError.at(self.file, f"{len(self._table.rows):,} {item}s are past the limit of {most_rows:,}.")
        self._columns: dict[str, list[Cell]] = {}
        self._units: dict[str, Unit | None] = {}
        self.problems = list(raise_errors(self._read_header()))
        timed = (self._columns.get(name, ()) for name, column in columns.items() if column.is_time)
        cells = [cell for column in timed for cell in column if cell.text]
        seconds, problems = time_reader(zone, hints).read_cells(self.file, cells)
        self._times = {cells[index]: instant(time) for index, time in seconds.items()}
        self.problems += problems

    def read(self, make: Callable[[dict[str, Cell]], T]) -> Iterator[T]:
        """Yield what `make` returns for each row's cells, by name. An InputError from it joins the `problems`."""
        for row in range(len(self._table.rows)):
            cells = {name: column[row] for name, column in self._columns.items()}
            times = (cell for name, cell in cells.items() if cell.text and self._kinds[name].is_time)
            try:
                raise_errors(
                    Problem(cells[name].place, "it is empty.") for name in self._required if not cells[name].text
                )
                if all(cell in self._times for cell in times):  # or else they have their problems already
                    yield make(cells)
            except InputError as error:
                self.problems += error.problems

    def time(self, cell: Cell) -> datetime:
        """Return the time in a cell that is not empty."""
        return self._times[cell]

    def amount(self, name: str, cell: Cell) -> float:
        """Return the number in a cell of this column, in SI. Raises InputError."""
        try:
            number = number_in(self._table, cell.text)
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None
        return unit.to_si(number, self._gas) if (unit := self._units[name]) else number

    def _read_header(self) -> Iterator[Problem]:
        for index, cell in enumerate(self._table.header):
            name = column_name(cell.text)
            column = self._table.column(index)
            if name in self._columns:
                yield Problem(cell.place, f"there are two {name} columns. Keep one.")
            elif name in self._kinds:
                self._columns[name] = column
                yield from self._read_unit(name, cell)
            elif name in _REMARKS:
                continue
            elif (not name and index == 0) or not any(re.match(r"\W*\d", one.text) for one in column):
                yield Problem(cell.place, f"the column is not used.{did_you_mean(name, self._kinds)}", Severity.WARNING)
            else:  # it may be a limit or a time, without which a short derating would be a full outage for good
                hint = did_you_mean(name, self._kinds) or f" The columns are {', '.join(self._kinds)} and note."
                article = "an" if self._item[0] in "aeiou" else "a"
                yield Problem(cell.place, f"{article} {self._item} has no {quoted(cell.text)}.{hint}")
        example = ",".join(dict.fromkeys([self._required[0], "start", "end", *self._required]))
        for name in self._required:
            if name not in self._columns:
                place = f"{self.file}, row {self._table.header[0].row}"
                yield Problem(place, f'the header has no "{name}" column. It should read like: {example}')

    def _read_unit(self, name: str, heading: Cell) -> Iterator[Problem]:
        match = _HEADING.fullmatch(heading.text)
        units = self._kinds[name].units
        written = (match and match["unit"]) or ""
        hinted = {PRESSURE_UNITS: self._hints.pressure_unit, FLOW_UNITS: self._hints.flow_unit}.get(units)
        try:
            self._units[name] = find_unit(written or hinted or "", units)
        except ValueError as error:
            yield Problem(heading.place, str(error))
            return
        if units and not self._units[name]:
            yield Problem(heading.place, f"it needs a unit, as in {name} [{units[0].name}]. Use {offered(units)}.")
        elif written and not units:
            remedy = " Give a zone with --time-zone, or an offset with each time." if self._kinds[name].is_time else ""
            yield Problem(heading.place, f"this column takes no unit.{remedy}")
