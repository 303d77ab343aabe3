"""Forced and planned outages of the grid's units and branches, and the files that list them."""

import math
from dataclasses import dataclass
from datetime import datetime

from gasservice.errors import InputError, Problem
from gasservice.tables import Cell
from gasservice.tables.items import ItemColumn
from powerlink.grid.elements import BRANCH_TABLES, UNIT_TABLES, ElementId
from powerlink.grid.names import ElementNames
from powerlink.inputs.profile_headings import MW_PER_UNIT
from powerlink.inputs.table_reader import TableReader, number_in_cell
from powerlink.periods import Period

OUTAGE_TABLES = (*UNIT_TABLES, *BRANCH_TABLES, "dcline", "storage")

_COLUMNS: dict[str, ItemColumn[str]] = {
    "component": ItemColumn(is_required=True),
    "start": ItemColumn(is_time=True),
    "end": ItemColumn(is_time=True),
    "max_power": ItemColumn(tuple(MW_PER_UNIT)),
    "id": ItemColumn(),
}


@dataclass(frozen=True)
class GridOutage:
    """An element that is out of service for a span, or a unit that is derated to `max_mw`. None is no end.

    Raises:
        ValueError: Its parts do not go together.
    """

    element: ElementId
    start: datetime | None = None
    end: datetime | None = None
    max_mw: float | None = None

    def __post_init__(self) -> None:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("its end must be after its start.")
        if self.max_mw is not None and not 0 <= self.max_mw < math.inf:
            raise ValueError("its greatest power must be a number of at least 0.")
        if self.max_mw and self.element.table not in UNIT_TABLES:
            raise ValueError(f"only a unit can be derated. To take {self.element} out, give no greatest power.")

    def touches(self, span: Period) -> bool:
        return (self.start is None or self.start < span.end) and (self.end is None or self.end > span.start)


def read_grid_outages(
    name: str, data: bytes, tables: TableReader, names: ElementNames, problems: list[Problem]
) -> list[GridOutage]:
    """Return the outages in a file, and add its rows' problems. Raise InputError if it has no such table."""
    mw_per_unit = 1.0

    def read_unit(column: str, written: str) -> None:
        nonlocal mw_per_unit
        if written.strip().lower() not in MW_PER_UNIT:
            raise ValueError(f"it needs a unit, as in {column} [MW]. Use kW, MW or GW.")
        mw_per_unit = MW_PER_UNIT[written.strip().lower()]

    def outage_in(cells: dict[str, Cell]) -> GridOutage:
        given = {column: cell for column, cell in cells.items() if cell.text}
        start, end = (rows.time(given[column]) if column in given else None for column in ("start", "end"))
        max_mw = number_in_cell(table, given["max_power"]) * mw_per_unit if "max_power" in given else None
        try:
            return GridOutage(names.find(cells["component"].text, OUTAGE_TABLES), start, end, max_mw)
        except ValueError as error:
            raise InputError.at(cells["component"].place, str(error)) from None

    table, rows = tables.items(name, data, "outage", _COLUMNS, read_unit)
    outages = list(rows.read(outage_in))
    problems += rows.problems
    return outages
