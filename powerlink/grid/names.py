"""Finding an element of the grid by what people call it: its table and index, or its name in the grid's file."""

import re
from collections import defaultdict
from collections.abc import Collection

import pandas as pd

from gasservice.errors import did_you_mean, listed
from gasservice.tables.text import folded, quoted
from powerlink.grid.elements import BRANCH_TABLES, CASE_NAME, UNIT_TABLES, ElementId, Net, own_rows

_TABLES = (*UNIT_TABLES, "load", "storage", "dcline", *BRANCH_TABLES)
_TABLE_AND_INDEX = re.compile(r"(?P<table>[a-z_3]+)\s*:\s*(?P<row>\d{1,18})")


class ElementNames:
    """The names of a network's elements, which are looked up in any letter case and spacing.

    `customer_loads` is the number of rows of the load table that the user gave.
    """

    def __init__(self, net: Net, customer_loads: int) -> None:
        self._rows = {table: own_rows(net, table) for table in _TABLES}
        self._rows["load"] = self._rows["load"][:customer_loads]
        self._named: dict[str, list[ElementId]] = defaultdict(list)
        self._spellings: dict[str, str] = {}
        for table, rows in self._rows.items():
            for column in net[table].columns.intersection(["name", CASE_NAME]):
                for row, name in net[table].loc[rows, column].items():
                    if pd.notna(name) and (key := folded(str(name))):
                        self._named[key].append(ElementId(table, int(row)))
                        self._spellings[key] = str(name)

    def at(self, table: str, row: int) -> ElementId:
        """Return an element's id. Raise ValueError if its table has no such index."""
        rows = self._rows[table]
        if row not in rows:
            known = f"Its indices run from {rows.min()} to {rows.max()}." if len(rows) else "It is empty."
            raise ValueError(f"the grid's {table} table has no index {row}. {known}")
        return ElementId(table, row)

    def knows(self, text: str, tables: Collection[str]) -> bool:
        """Return whether a text is the table and index, or the name, of anything in these tables."""
        found = _TABLE_AND_INDEX.fullmatch(folded(text))
        return bool((found and found["table"] in tables) or self._with_name(text, tables))

    def find(self, text: str, tables: Collection[str]) -> ElementId:
        """Return the one element of these tables that a text such as "line:3" or "Mystic 8" names. Raise ValueError."""
        if (found := _TABLE_AND_INDEX.fullmatch(folded(text))) and found["table"] in tables:
            return self.at(found["table"], int(found["row"]))
        elements = self._with_name(text, tables)
        if len(elements) > 1:
            raise ValueError(f"{quoted(text)} is the name of {listed(elements)}. Give the table and index of one.")
        if not elements:
            hint = (
                self.suggestion(text, tables) or f" Give a name from the grid, or one such as {next(iter(tables))}:0."
            )
            raise ValueError(f"nothing in the grid's {', '.join(tables)} is named {quoted(text)}.{hint}")
        return elements[0]

    def suggestion(self, text: str, tables: Collection[str]) -> str:
        """Return a sentence that suggests the closest name in these tables, or "" if none is close."""
        return did_you_mean(text, [name for name in self._spellings.values() if self._with_name(name, tables)])

    def _with_name(self, text: str, tables: Collection[str]) -> list[ElementId]:
        return [each for each in self._named.get(folded(text), ()) if each.table in tables]
