"""Finding the table in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from gasservice.errors import InputError
from gasservice.tables.table import Cell, Row, Table, column_label
from gasservice.tables.text import FilePath, read_text

MAX_ROWS = 200_000  # nearly two years of five-minute rows
MAX_COLUMNS = 20_000  # a little more than a spreadsheet has
MAX_CELLS = 5_000_000  # a few hundred MB once read
_SAMPLE_ROWS = 50  # the header is among these, and they are enough to show the delimiter
_DELIMITERS = "\t;,|"  # on a tie the first wins, as commas also stand inside numbers
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^"\n])"?[ ,;\t]*\n', re.IGNORECASE)
_COMMENT_STARTS = ("#", "```")  # a table pasted from Markdown keeps its fences
_BLANKS = " \t\n\v\f\u00a0\u2009\u200b\u202f\u3000"


def read_table(path: FilePath, *, is_heading: Callable[[str], object] = lambda _: False) -> Table:
    """The table in a CSV file. Raises InputError if there is none.

    Rows above the header are titles, and are passed over. The header is the first row with a cell that satisfies
    `is_heading`, or failing that, the first that is as full as most rows.
    """
    file, text = str(path), read_text(path)
    if text.count("\n") > MAX_ROWS + _SAMPLE_ROWS:
        raise InputError.at(file, f"it has more than the limit of {MAX_ROWS:,} rows. Split it, or use longer steps.")
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: (_fit(file, text, mark, is_heading), mark in text))
    _check_cell_count(file, text.count(delimiter))
    rows = list(_rows(file, text, delimiter))
    if not rows:
        raise InputError.at(file, "it is empty.")
    header, *body = rows[_header_index(rows[:_SAMPLE_ROWS], is_heading) :]
    body = [row for row in body if row.texts != header.texts]  # joined exports repeat their header
    return _rectangle(file, header, body, delimiter)


def _rows(file: str, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are neither empty nor comments."""
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for number, cells in enumerate(reader, start=1):
            if len(cells) > MAX_COLUMNS:
                raise InputError.at(f"{file}, row {number}", f"it has more than the limit of {MAX_COLUMNS:,} columns.")
            texts = [cell.strip(_BLANKS) for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if texts and not (texts[0].startswith(_COMMENT_STARTS) and texts[0] != "#"):
                yield Row(number, texts)
    except csv.Error as error:
        message = f"it cannot be read as CSV ({error}). Look for a quote that is not closed."
        raise InputError.at(f"{file}, row {number + 1}", message) from error


def _fit(file: str, text: str, delimiter: str, is_heading: Callable[[str], object]) -> tuple[bool, int]:
    """How well a delimiter suits the text: whether it sets a heading apart, and how many rows it splits alike."""
    sample: list[Row] = []
    with suppress(InputError):
        sample.extend(islice(_rows(file, text, delimiter), _SAMPLE_ROWS))
    widths = Counter(len(row.texts) for row in sample if len(row.texts) > 1)
    return any(any(map(is_heading, row.texts)) for row in sample), max(widths.values(), default=0)


def _header_index(sample: Sequence[Row], is_heading: Callable[[str], object]) -> int:
    filled = [sum(map(bool, row.texts)) for row in sample]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    full = [index for index, count in enumerate(filled) if count >= usual]
    headed = [index for index, row in enumerate(sample) if any(map(is_heading, row.texts))]
    # A title such as "Date, 15 January" has a heading's word too, but is not as full as the header.
    return ([index for index in headed if index in full] or headed or full)[0]


def _rectangle(file: str, header: Row, body: Sequence[Row], delimiter: str) -> Table:
    rows = [header, *body]
    used = sorted({index for row in rows for index, text in enumerate(row.texts) if text})
    _check_cell_count(file, len(used) * len(rows))
    header, *body = (Row(row.number, [row.texts[i] if i < len(row.texts) else "" for i in used]) for row in rows)
    headings = tuple(
        Cell(text, file, header.number, column_label(text, index))
        for text, index in zip(header.texts, used, strict=True)
    )
    return Table(file, headings, tuple(body), delimiter)


def _check_cell_count(file: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError.at(file, f"it has more than the limit of {MAX_CELLS:,} cells. Split it, or use longer steps.")
