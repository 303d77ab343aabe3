"""A table whose cells know their place in the file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gasservice.errors import InputError
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.text import quoted

_BLANKS = " \t\n\v\f\u00a0\u2009\u200b\u202f\u3000"


class Cell(NamedTuple):
    """A cell's text, trimmed. Rows count from 1 at the top of the file, as in a spreadsheet."""

    text: str
    file: str
    row: int
    column: str

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.row}, column {self.column}"


class Row(NamedTuple):
    """The texts of one row, and its number, which counts from 1 at the top of the file."""

    number: int
    texts: Sequence[str]


def trimmed_row(number: int, cells: Iterable[str]) -> Row | None:
    """Return a row without blanks around its cells or empty cells at its end, or None if nothing is left."""
    texts = [cell.strip(_BLANKS) for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return Row(number, texts) if texts else None


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, all equally wide, with no empty row or column.

    `titles` are the titles and comments above the header. `decimal_mark` is the one that the user stated, if any.
    """

    file: str
    header: tuple[Cell, ...]
    rows: tuple[Row, ...]
    delimiter: str
    titles: tuple[str, ...] = ()
    decimal_mark: str | None = None

    def column(self, index: int) -> list[Cell]:
        """Return the cells under one cell of the header."""
        name = self.header[index].column
        return [Cell(row.texts[index], self.file, row.number, name) for row in self.rows]

    def number(self, cell: Cell) -> float:
        """Return a cell's finite number, by this file's decimal mark. Raise InputError, placed at the cell."""
        try:
            return self.number_style.parse(cell.text)
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None

    @cached_property
    def number_style(self) -> NumberStyle:
        if self.decimal_mark:
            return NumberStyle.with_decimal_mark(self.decimal_mark)
        return NumberStyle.inferred_from({text for row in self.rows for text in row.texts}, self.delimiter)


def column_label(name: str, index: int) -> str:
    """Return the name of a column in messages: its heading, or else its position."""
    return quoted(name) if name else str(index + 1)
