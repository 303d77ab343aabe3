"""The JSON that pandapipes writes, as plain data.

The file names a Python class for each object, and pandapipes' own reader imports those. Here the names are only text.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gasservice.errors import InputError, Problem
from gasservice.tables.text import quoted

MAX_ROWS = 200_000  # in one table
_MAX_NUMBER = 1e100  # products of a few such still fit in a float


@dataclass
class FrameRow:
    """One component's row of a data frame. A value that cannot be read is reported, and marks it as faulty."""

    file: str
    table: str
    id: str
    values: Mapping[str, Any]
    problems: list[Problem]
    faulty: bool = False

    @property
    def place(self) -> str:
        return f"{self.file}, {self.table} {self.id}"

    def refuse(self, message: str) -> None:
        self.problems.append(Problem(self.place, message))
        self.faulty = True

    def number(self, column: str, default: float | None = None) -> float:
        """Return a column's number. With no default, a missing value is an error."""
        value = self.values.get(column)
        if is_number(value):
            return float(self.values[column])
        if value is None and default is not None:
            return default
        self.refuse(f"{column} is {'missing' if value is None else quoted(str(value))}, and must be a number.")
        return math.nan

    def flag(self, column: str) -> bool:
        value = self.values.get(column, True)
        if value not in (True, False):
            self.refuse(f"{column} is {quoted(str(value))}, and must be true or false.")
        return bool(value)

    def reference(self, column: str) -> str:
        """Return the id of the row of another table to which a column refers."""
        if self.values.get(column) is None:
            self.refuse(f"{column} is missing. Give an index.")
        return _id(self.values.get(column))


def parse_net(file: str, text: str) -> dict[str, Any]:
    """Return the net's entries by name, still wrapped. Raise InputError if the text is not a pandapipes net."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError.at(f"{file}, line {error.lineno}", f"this is not JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise InputError.at(file, "this JSON is nested too deeply, or has a number that is too long.") from None
    net = unwrapped(document)
    if not isinstance(net, dict) or document.get("_class") != "pandapipesNet":
        message = "it is JSON, but not a pandapipes network. Give a file from pandapipes.to_json, matgas or GasLib."
        raise InputError.at(file, message)
    return net


def unwrapped(value: object) -> Any:
    """Return the data in an object that is written with its class, and any other value as it is."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    try:
        return json.loads(value["_object"]) if isinstance(value["_object"], str) else value["_object"]
    except (RecursionError, ValueError):
        return None


def lookup(value: object, *names: str) -> Any:
    """Return the unwrapped value under a path of names, or None if there is none."""
    found = unwrapped(value)
    for name in names:
        found = unwrapped(found.get(name)) if isinstance(found, dict) else None
    return found


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _MAX_NUMBER


def is_table(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame"


def read_rows(file: str, table: str, frame: object, problems: list[Problem]) -> list[FrameRow]:
    """Return the rows of a data frame. If it is damaged there are none, and `problems` says so."""
    content = unwrapped(frame)
    try:
        columns, index, data = (list(content[part]) for part in ("columns", "index", "data"))
        if len(data) > MAX_ROWS:
            raise InputError.at(f"{file}, {table}", f"it has more than the limit of {MAX_ROWS:,} rows.")
        values = [dict(zip(columns, row, strict=True)) for row in data]
        return [FrameRow(file, table, _id(name), row, problems) for name, row in zip(index, values, strict=True)]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        problems.append(Problem(f"{file}, {table}", "the table is damaged. Write the file again with to_json."))
        return []


def _id(index: object) -> str:
    """Return an index as an id. pandas turns a column of indices into floats as soon as one is missing."""
    return str(int(index)) if isinstance(index, float) and index.is_integer() else str(index)
