"""Reading text, CSV, workbooks and times as people save and type them, and writing tables that are safe to open."""

from gasservice.errors import InputError as InputError, Problem as Problem, did_you_mean as did_you_mean
from gasservice.tables.reading import read_table as read_table
from gasservice.tables.table import Cell as Cell, Table as Table
from gasservice.tables.text import read_text as read_text, read_toml as read_toml
from gasservice.tables.times import parse_duration as parse_duration, parse_time as parse_time, parse_zone as parse_zone
from gasservice.tables.writing import write_table as write_table
