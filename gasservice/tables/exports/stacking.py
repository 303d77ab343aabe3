"""Tables that have times across their columns, stacked so that each row has one time."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gasservice.tables.row_times.cells import has_time_of_day
from gasservice.tables.row_times.headings import first_text, time_heading
from gasservice.tables.table import Cell, Row, Table

_HOUR_ENDING = re.compile(r"(?:he|hr|hour|hour ending)[ _]?(\d\d?(?: ?(?:\*|x|dst))?)", re.IGNORECASE)
_LEAST_HOURS = 23
_OF_TIMES = re.compile("time|date|zeit", re.IGNORECASE)


def stacked(table: Table) -> Table:
    """Return a table with a row for each value, if it has a column for each hour, or times beside each value."""
    hours = {index: found[1] for index, cell in enumerate(table.header) if (found := _HOUR_ENDING.fullmatch(cell.text))}
    if len(hours) >= _LEAST_HOURS:
        return _with_hours_stacked(table, hours)
    return _with_pairs_stacked(table) if _is_in_pairs(table) else table


def _with_hours_stacked(table: Table, hours: dict[int, str]) -> Table:
    """Stack `HE1` to `HE25`. An empty cell is an hour that its day lacks, or else a gap."""
    kept = [index for index in range(len(table.header)) if index not in hours]
    heading = "hour" if min(hours.values()).strip("0") == "" else "hour ending"
    rows = (
        Row(row.number, [*(row.texts[index] for index in kept), hour, row.texts[column]])
        for row in table.rows
        for column, hour in hours.items()
        if row.texts[column]
    )
    return _reshaped(table, [table.header[index] for index in kept], [heading, "value"], rows)


def _is_in_pairs(table: Table) -> bool:
    """Tell whether columns of times and of values alternate, as a historian's trend view exports them."""
    are_times = [
        bool(_OF_TIMES.search(cell.text)) and has_time_of_day(first_text(table, index))
        for index, cell in enumerate(table.header)
    ]
    return len(are_times) >= 4 and are_times == [True, False] * (len(are_times) // 2)


def _with_pairs_stacked(table: Table) -> Table:
    first = table.header[0].text
    rows = (
        Row(row.number, [row.texts[index - 1], table.header[index].text, row.texts[index]])
        for index in range(1, len(table.header), 2)
        for row in table.rows
        if row.texts[index - 1] or row.texts[index]
    )
    return _reshaped(table, [], [first if time_heading(first) else "time", "name", "value"], rows)


def _reshaped(table: Table, kept: Sequence[Cell], added: Sequence[str], rows: Iterable[Row]) -> Table:
    headings = (table.header[0]._replace(text=text, column=f"of the {text}s") for text in added)
    return replace(table, header=(*kept, *headings), rows=tuple(rows))
