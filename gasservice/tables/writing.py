"""Writing CSV files and workbooks that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

from gasservice.errors import InputError
from gasservice.tables.text import FilePath, quoted

_FORMULA_STARTS = ("=", "+", "-", "@")
_UNFIT_FOR_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_COLUMN_WIDTHS = (10, 40)  # the least and the greatest, in characters


def write_table(path: FilePath, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV in UTF-8. Numbers keep every digit, and text that could run as a formula gets a leading apostrophe."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        _write_csv(file, chain([header], rows))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return the text that `write_table` would write for these rows, of which the first is the header."""
    text = io.StringIO()
    _write_csv(text, rows)
    return text.getvalue()


def workbook_bytes(file: str, sheets: Mapping[str, Sequence[Sequence[str | float]]]) -> bytes:
    """Return an .xlsx workbook with these rows on each sheet, of which the first is its header.

    Numbers keep every digit, and text stays text, even if it looks like a number, a date or a formula. Raise
    InputError, placed at `file`, for text that a workbook cannot hold.
    """
    import openpyxl  # it is slow to import
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    narrowest, widest = _COLUMN_WIDTHS
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for column, values in enumerate(zip(*rows, strict=True), start=1):
            width = max(len(value) + 2 for value in values if isinstance(value, str))
            sheet.column_dimensions[get_column_letter(column)].width = min(max(width, narrowest), widest)
            for row, value in enumerate(values, start=1):
                if value != "":
                    _fill(file, sheet.cell(row, column), value)
            sheet.cell(1, column).font = Font(bold=True)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _fill(file: str, cell: Any, value: str | float) -> None:
    if not isinstance(value, str):
        cell.value = repr(value)  # given a float, openpyxl would keep only 16 of its 17 digits
        cell.data_type = "n"
        return
    if _UNFIT_FOR_XML.search(value):
        raise InputError.at(file, f"a workbook cannot hold the control character in {quoted(value)!a}.")
    cell.value = value
    cell.data_type = "s"
    cell.number_format = "@"  # so that it is still text once it has been edited


def _write_csv(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows(map(_escape_formula, row) for row in rows)


def _escape_formula(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.replace("\r", "\n")  # the writer quotes only its own line end, and a bare return would start a row
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
