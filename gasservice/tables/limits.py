"""Limits on a table's size, which bound the memory and time that reading it takes."""

from gasservice.errors import InputError

MAX_ROWS = 200_000  # nearly two years of five-minute rows
MAX_COLUMNS = 20_000  # a little more than a spreadsheet has
MAX_CELLS = 5_000_000  # a few hundred MB once read
SAMPLE_ROWS = 50  # the header is among these, and they are enough to show the delimiter


def check_row_count(file: str, count: int) -> None:
    if count > MAX_ROWS + SAMPLE_ROWS:
        raise InputError.at(file, f"it has more than the limit of {MAX_ROWS:,} rows. Split it, or use longer steps.")


def check_cell_count(file: str, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError.at(file, f"it has more than the limit of {MAX_CELLS:,} cells. Split it, or use longer steps.")
