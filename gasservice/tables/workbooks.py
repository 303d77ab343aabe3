"""The sheets of an .xlsx workbook, as rows of text."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import openpyxl
from openpyxl.styles.numbers import is_datetime

from gasservice.errors import InputError
from gasservice.tables.bundles import check_unpacked_size, zip_members
from gasservice.tables.limits import check_cell_count, check_row_count
from gasservice.tables.numbers import unambiguous
from gasservice.tables.table import Row, trimmed_row

_LAST_ROW = 1_048_576  # of a spreadsheet
_UNSAVED_FORMULA = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")  # as scripts write them


def read_sheets(file: str, data: bytes) -> dict[str, list[Row]]:
    """Return the rows of each visible sheet that has any, by its title.

    A formula gives the value that was saved with it, and is not run. With none it gives its own text, so that it is
    not taken for an empty cell.
    """
    members = zip_members(file, data)
    if not any(member.path.name == "workbook.xml" for member in members):
        raise InputError.at(file, "it is an archive, but not an .xlsx workbook. Save it as .xlsx or CSV, or unpack it.")
    check_unpacked_size(file, members)
    # Reading every part shows that none is larger than it says, or than the limit.
    has_unsaved = [bool(_UNSAVED_FORMULA.search(member.read())) for member in members]
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions
            load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
            book = load(io.BytesIO(data), data_only=True)
            formulas = load(io.BytesIO(data)) if any(has_unsaved) else None
            sheets = {
                one.title: list(_rows(file, one, formulas[one.title] if formulas else None))
                for one in book.worksheets
                if one.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to raise
        message = "the workbook is damaged, or declares XML entities. Save it again from a spreadsheet, or as CSV."
        raise InputError.at(file, message) from error
    return {title: rows for title, rows in sheets.items() if rows}


def _rows(file: str, sheet: Any, formulas: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a size that is too small, or the whole grid
    cell_count = 0
    for number, cells in enumerate(_with_unsaved(sheet, formulas) if formulas else sheet.iter_rows(), start=1):
        if cells:  # a sheet often has formatting far below its table
            cell_count += len(cells)
            check_cell_count(file, cell_count)
            if row := trimmed_row(number, _texts(cells)):
                check_row_count(file, number)
                yield row
        elif number > _LAST_ROW:
            check_row_count(file, number)


def _with_unsaved(sheet: Any, formulas: Any) -> Iterator[list[Any]]:
    """Yield each row's cells, with the formula in place of one that has no saved value, not even an empty text."""
    formulas.reset_dimensions()
    for saved, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        pairs = zip(saved, written, strict=True)
        yield [formula if cell.value is None and cell.data_type == "n" else cell for cell, formula in pairs]


def _texts(cells: Iterable[Any]) -> Iterator[str]:
    for cell in cells:
        match cell.value:
            case None:
                yield ""
            case datetime(year=1900, month=1, day=1) as moment if is_datetime(cell.number_format) == "time":
                yield f"{24 + moment.hour}:{moment:%M:%S}"  # 24:00 is kept as one whole day
            case datetime() as moment:
                # Times are kept as fractions of a day, and a column that is filled down drifts by milliseconds.
                rounded = (moment + timedelta(milliseconds=500)).replace(microsecond=0)
                is_day = rounded.time() == time() and is_datetime(cell.number_format) == "date"
                yield (rounded.date() if is_day else rounded).isoformat()
            case date() | time() as value:
                yield value.isoformat()
            case timedelta() as span:
                minutes, seconds = divmod(round(span.total_seconds()), 60)
                yield f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
            case float() as number:
                yield unambiguous(number)
            case value:
                yield str(value)
