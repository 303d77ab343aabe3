"""Writing a CSV file that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable
from pathlib import Path

from gasservice.tables.text import FilePath

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(path: FilePath, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV in UTF-8. Numbers keep every digit, and text that could run as a formula gets a leading apostrophe."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_escape_formula, header))
        writer.writerows(map(_escape_formula, row) for row in rows)


def _escape_formula(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = value.replace("\r", "\n")  # the writer quotes only its own line end, and a bare return would start a row
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
