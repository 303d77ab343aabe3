"""Finding the table in a CSV file or a workbook: its sheet or delimiter, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse, islice

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.tables.bundles import is_zip
from gasservice.tables.limits import MAX_COLUMNS, SAMPLE_ROWS, check_cell_count, check_row_count
from gasservice.tables.special_rows import is_value, with_units_in_header, without_record_types, without_totals
from gasservice.tables.table import Cell, Row, Table, column_label, trimmed_row
from gasservice.tables.text import FilePath, as_text, quoted, read_bytes

_DELIMITERS = "\t;,|"  # on a tie the first wins, as commas also stand inside numbers
_SHEET_DELIMITER = "\t"  # a tab says nothing of how numbers are written
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=([^"\n])"?[ ,;\t]*\n', re.IGNORECASE)
_COMMENT_STARTS = ("#", "```")  # a table pasted from Markdown keeps its fences
_CELL_WITH_HASH = re.compile(r"#+|#N/A|#[A-Z/0]+[!?]")  # a heading for row numbers, or a spreadsheet's error

# A test of a cell's text. A number says how surely the cell is a heading, and any other true result counts as 1.
HeadingTest = Callable[[str], object]


class SheetChoiceError(InputError):
    """A workbook in which several sheets could be the table."""


def read_table(path: FilePath, *, is_heading: HeadingTest = lambda _: False) -> Table:
    """Return the table in a CSV file or an .xlsx workbook. Raise InputError if there is none.

    Rows above the header are titles, and are passed over. The header is the first row with a cell that satisfies
    `is_heading`, or failing that, the first that is as full as most rows.
    """
    return parse_table(str(path), read_bytes(path), is_heading)


def parse_table(file: str, data: bytes, is_heading: HeadingTest, sheet: str | None = None) -> Table:
    """Return the table in a file's bytes. Without `sheet`, a workbook must have one sheet that has a heading."""
    if is_zip(data):
        return _table_in(*_read_sheet(file, data, is_heading, sheet), _SHEET_DELIMITER, is_heading)
    return _table_in(file, *_read_delimited(file, as_text(file, data), is_heading), is_heading)


def parse_tables(file: str, data: bytes, is_heading: HeadingTest) -> dict[str, Table]:
    """Return the table on each visible sheet of a workbook that has more than comments, by the sheet's title."""
    from gasservice.tables.workbooks import read_sheets  # openpyxl is slow to import

    return {
        title: _table_in(_sheet_place(file, title), rows, _SHEET_DELIMITER, is_heading)
        for title, rows in read_sheets(file, data).items()
        if not all(map(_is_comment, rows))
    }


def _table_in(file: str, every_row: Sequence[Row], delimiter: str, is_heading: HeadingTest) -> Table:
    rows = without_record_types([row for row in every_row if not _is_comment(row)])
    if not rows:
        raise InputError.at(file, "it is empty.")
    header, *body = rows[_header_index(rows[:SAMPLE_ROWS], is_heading) :]
    body = [row for row in body if row.texts != header.texts]  # joined exports repeat their header
    header, body = with_units_in_header(header, body)
    titles = tuple(" ".join(row.texts) for row in every_row if row.number < header.number)
    return replace(_aligned_table(file, header, without_totals(body), delimiter), titles=titles)


def _read_sheet(file: str, data: bytes, is_heading: HeadingTest, wanted: str | None) -> tuple[str, list[Row]]:
    """Return the place of the table's sheet, for messages, and its rows."""
    from gasservice.tables.workbooks import read_sheets  # openpyxl is slow to import

    sheets = read_sheets(file, data)
    if wanted is None:
        scores = {name: max(_header_score(row, is_heading) for row in sheets[name][:SAMPLE_ROWS]) for name in sheets}
        names = [name for name, score in scores.items() if score == max(scores.values())]
    elif not (names := [name for name in sheets if name.strip().lower() == wanted.strip().lower()]):
        hint = did_you_mean(wanted, sheets) or f" It has {', '.join(map(quoted, sheets)) or 'none'}."
        raise InputError.at(file, f"it has no sheet {quoted(wanted)} with anything on it.{hint}")
    if len(names) > 1:
        message = f"the table could be on any of the sheets {', '.join(map(quoted, names))}. Keep one."
        raise SheetChoiceError(Problem(file, message))
    return (_sheet_place(file, names[0]), sheets[names[0]]) if names else (file, [])


def _sheet_place(file: str, title: str) -> str:
    return f"{file}, sheet {quoted(title)}"


def _read_delimited(file: str, text: str, is_heading: HeadingTest) -> tuple[list[Row], str]:
    """Return the rows of a CSV text, and the delimiter that splits them."""
    check_row_count(file, text.count("\n"))
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda mark: (_delimiter_score(file, text, mark, is_heading), mark in text))
    check_cell_count(file, text.count(delimiter))
    return list(_csv_rows(file, text, delimiter)), delimiter


def _is_comment(row: Row) -> bool:
    first = row.texts[0]
    return first.startswith(_COMMENT_STARTS) and not (_CELL_WITH_HASH.fullmatch(first) and len(row.texts) > 1)


def _has_heading(rows: Sequence[Row], is_heading: HeadingTest) -> bool:
    return any(any(map(is_heading, row.texts)) for row in rows)


def _csv_rows(file: str, text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that are not empty."""
    number = 0
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for number, cells in enumerate(reader, start=1):
            if len(cells) > MAX_COLUMNS:
                raise InputError.at(f"{file}, row {number}", f"it has more than the limit of {MAX_COLUMNS:,} columns.")
            if row := trimmed_row(number, cells):
                yield row
    except csv.Error as error:
        message = f"it cannot be read as CSV ({error}). Look for a quote that is not closed."
        raise InputError.at(f"{file}, row {number + 1}", message) from error


def _delimiter_score(file: str, text: str, delimiter: str, is_heading: HeadingTest) -> tuple[bool, int]:
    """Return whether a delimiter sets a heading apart, and how many rows it splits into equal widths."""
    sample: list[Row] = []
    with suppress(InputError):
        sample.extend(islice(filterfalse(_is_comment, _csv_rows(file, text, delimiter)), SAMPLE_ROWS))
    widths = Counter(len(row.texts) for row in sample if len(row.texts) > 1)
    return _has_heading(sample, is_heading), max(widths.values(), default=0)


def _header_index(sample: Sequence[Row], is_heading: HeadingTest) -> int:
    filled = [sum(map(bool, row.texts)) for row in sample]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    scores = [_header_score(row, is_heading) for row in sample]
    # A title such as "Date, 15 January" has a heading's word too, but is seldom as full as the header.
    return max(range(len(sample)), key=lambda index: (any(scores[index]), filled[index] >= usual, scores[index]))


def _header_score(row: Row, is_heading: HeadingTest) -> tuple[bool, int]:
    """Return whether a row has a heading and no number or date, and how sure its surest heading is."""
    sureness = max(found if isinstance(found, int) else bool(found) for found in map(is_heading, row.texts))
    return sureness > 0 and not any(map(is_value, row.texts)), sureness


def _aligned_table(file: str, header: Row, body: Sequence[Row], delimiter: str) -> Table:
    """Return a table whose rows are padded to one width, without the columns that are wholly empty."""
    rows = [header, *body]
    used = sorted({index for row in rows for index, text in enumerate(row.texts) if text})
    check_cell_count(file, len(used) * len(rows))
    header, *body = (Row(row.number, [row.texts[i] if i < len(row.texts) else "" for i in used]) for row in rows)
    headings = tuple(
        Cell(text, file, header.number, column_label(text, index))
        for text, index in zip(header.texts, used, strict=True)
    )
    return Table(file, headings, tuple(body), delimiter)
