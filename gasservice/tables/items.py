"""Tables with a row for each item, such as an outage, under headings of fixed names."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Generic, TypeVar

from gasservice.errors import InputError, Problem, Severity, did_you_mean, raise_errors
from gasservice.tables.row_times.reader import TimeReader
from gasservice.tables.table import Cell, Table
from gasservice.tables.text import quoted

T = TypeVar("T")
U = TypeVar("U")

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "reason", "description")
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>.*)[\])])?", re.DOTALL)


@dataclass(frozen=True)
class ItemColumn(Generic[U]):
    """What a column holds: times, amounts in one of some `units`, or else text or pure numbers."""

    units: tuple[U, ...] = ()
    is_time: bool = False
    is_required: bool = False


def column_name(heading: str) -> str:
    """Return a heading without its unit, in the spelling of the code, as "Max power [MW]" is max_power."""
    match = _HEADING.fullmatch(heading)
    return re.sub(r"[\s-]+", "_", match["name"].lower()) if match else ""


class ItemRows(Generic[U]):
    """The rows of a table of at most `most_rows` items.

    `read_unit` is given the name of each column and the unit in its heading, and raises ValueError if that is wrong.

    Attributes:
        file: The file's name, for messages.
        problems: All that has been found wrong or doubtful so far.

    Raises:
        InputError: The header is wrong, or there are too many rows.
    """

    def __init__(
        self,
        table: Table,
        item: str,
        columns: Mapping[str, ItemColumn[U]],
        most_rows: int,
        times: TimeReader,
        read_unit: Callable[[str, str], None],
    ) -> None:
        self._table = table
        self._item = item
        self._kinds = columns
        self._required = [name for name, column in columns.items() if column.is_required]
        self.file = table.file
        if len(table.rows) > most_rows:
            raise InputError.at(self.file, f"{len(table.rows):,} {item}s are past the limit of {most_rows:,}.")
        self._columns: dict[str, list[Cell]] = {}
        self.problems = list(raise_errors(self._read_header(read_unit)))
        timed = (self._columns.get(name, ()) for name, column in columns.items() if column.is_time)
        cells = [cell for column in timed for cell in column if cell.text]
        seconds, problems = times.read_cells(self.file, cells)
        self._times = {cells[index]: datetime.fromtimestamp(time, UTC) for index, time in seconds.items()}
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

    def _read_header(self, read_unit: Callable[[str, str], None]) -> Iterator[Problem]:
        for index, cell in enumerate(self._table.header):
            name = column_name(cell.text)
            column = self._table.column(index)
            if name in self._columns:
                yield Problem(cell.place, f"there are two {name} columns. Keep one.")
            elif name in self._kinds:
                self._columns[name] = column
                match = _HEADING.fullmatch(cell.text)
                try:
                    read_unit(name, (match and match["unit"]) or "")
                except ValueError as error:
                    yield Problem(cell.place, str(error))
            elif name in _REMARKS:
                continue
            elif (not name and index == 0) or not any(re.match(r"\W*\d", one.text) for one in column):
                yield Problem(cell.place, f"the column is not used.{did_you_mean(name, self._kinds)}", Severity.WARNING)
            else:  # it may be a limit or a time, without which a short derating would be a full outage for good
                hint = did_you_mean(name, self._kinds) or f" The columns are {', '.join(self._kinds)} and note."
                article = "an" if self._item[0] in "aeiou" else "a"
                yield Problem(cell.place, f"{article} {self._item} has no {quoted(cell.text)}.{hint}")
        span = [name for name in ("start", "end") if name in self._kinds]
        example = ",".join(dict.fromkeys([self._required[0], *span, *self._required]))
        for name in self._required:
            if name not in self._columns:
                place = f"{self.file}, row {self._table.header[0].row}"
                yield Problem(place, f'the header has no "{name}" column. It should read like: {example}')
