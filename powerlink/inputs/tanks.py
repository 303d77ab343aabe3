"""The tanks of a coupling file, and the files that list their refills and the readings of their gauges."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gasservice.errors import InputError, Problem
from gasservice.tables import Cell, Table
from gasservice.tables.items import ItemColumn
from gasservice.tables.text import folded
from powerlink.grid.inventories import Inventory, Tank, TimedAmount
from powerlink.inputs.entries import TankEntry
from powerlink.inputs.profile_headings import one_of
from powerlink.inputs.table_reader import TableReader, number_in_cell

_AMOUNTS = ("refill", "stock")


class TankEvent(NamedTuple):
    """A refill of a tank, or a reading of its stock. `column` says which."""

    tank: str
    column: str
    value: TimedAmount


def tanks_of(entries: Sequence[TankEntry], path: Path) -> tuple[Tank, ...]:
    """Return a coupling file's tanks, with no refills. Raise InputError if two share a name."""
    tanks: dict[str, Tank] = {}
    for number, entry in enumerate(entries, start=1):
        if folded(entry.name) in tanks:
            raise InputError.at(f"{path}, tank {number}, name", f"an earlier tank is named {entry.name} too.")
        inventory = Inventory(f"tank:{entry.name}", entry.measure, 0.0, entry.capacity, entry.stock, entry.final_stock)
        tanks[folded(entry.name)] = Tank(entry.name, inventory, entry.heat_mwh, entry.price)
    return tuple(tanks.values())


def with_events(tank: Tank, events: Iterable[TankEvent]) -> Tank:
    """Return a tank with its own among these refills and readings, in place of any that it had."""
    own = sorted(each for each in events if each.tank == tank.name)
    refills, readings = (tuple(each.value for each in own if each.column == column) for column in _AMOUNTS)
    return replace(tank, inventory=replace(tank.inventory, refills=refills, readings=readings))


def read_refills(
    name: str, data: bytes, tables: TableReader, tanks: Sequence[Tank], problems: list[Problem]
) -> list[TankEvent]:
    """Return the refills and readings in a file, and add its rows' problems. Raise InputError if it has no table."""
    inventories = {tank.name: tank.inventory for tank in tanks}
    columns: dict[str, ItemColumn[str]] = {
        "tank": ItemColumn(is_required=True),
        "time": ItemColumn(is_time=True, is_required=True),
        **dict.fromkeys(_AMOUNTS, ItemColumn(("the tank's measure",))),
    }
    written_measures: dict[str, str] = {}

    def event_in(cells: dict[str, Cell]) -> TankEvent:
        try:
            tank = one_of(cells["tank"].text, inventories, "tank")
        except ValueError as error:
            raise InputError.at(cells["tank"].place, str(error)) from None
        given = [column for column in _AMOUNTS if column in cells and cells[column].text]
        if len(given) != 1:
            raise InputError.at(cells["tank"].place, "give this row either a refill or a stock.")
        (column,) = given
        amount = _amount(table, cells[column], written_measures[column], inventories[tank])
        return TankEvent(tank, column, TimedAmount(rows.time(cells["time"]), amount))

    table, rows = tables.items(name, data, "refill", columns, written_measures.__setitem__)
    events = list(rows.read(event_in))
    problems += rows.problems
    return events


def _amount(table: Table, cell: Cell, written_measure: str, inventory: Inventory) -> float:
    if folded(written_measure) not in ("", folded(inventory.measure)):
        raise InputError.at(cell.place, f"{inventory.name} is counted in {inventory.measure}. Give it in that.")
    amount = number_in_cell(table, cell)
    if not 0 <= amount <= inventory.capacity:
        limit = f"{inventory.capacity:,.10g} {inventory.measure}"
        raise InputError.at(cell.place, f"it must be between 0 and the capacity of {inventory.name}, {limit}.")
    return amount
