"""Reading text, CSV, workbooks and times as people save and type them, and writing tables that are safe to open."""

from gasservice.errors import InputError, Problem, did_you_mean
from gasservice.tables.reading import read_table
from gasservice.tables.table import Cell, Table
from gasservice.tables.text import read_text, read_toml
from gasservice.tables.times import parse_duration, parse_time, parse_zone
from gasservice.tables.writing import write_table

__all__ = [
    "Cell",
    "InputError",
    "Problem",
    "Table",
    "did_you_mean",
    "parse_duration",
    "parse_time",
    "parse_zone",
    "read_table",
    "read_text",
    "read_toml",
    "write_table",
]
