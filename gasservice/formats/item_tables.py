"""Files with a row for each item, such as an outage, whose amounts are in the units of gas."""

from collections.abc import Mapping
from datetime import tzinfo

from gasservice.errors import InputError
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.values import number_in
from gasservice.network import Gas
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, Unit, find_unit, offered
from gasservice.tables import Cell
from gasservice.tables.items import ItemColumn, ItemRows, column_name
from gasservice.tables.text import FilePath, read_bytes


class ItemTable(ItemRows[Unit]):
    """A file's table of at most `most_rows` items. Its header is the row that has the first of the required `columns`.

    Raises:
        InputError: The header is wrong, or there are too many rows.
    """

    def __init__(
        self,
        path: FilePath,
        item: str,
        columns: Mapping[str, ItemColumn[Unit]],
        most_rows: int,
        gas: Gas,
        zone: tzinfo | None,
        hints: SeriesHints,
    ) -> None:
        self._gas = gas
        self._hints = hints
        self._units: dict[str, Unit | None] = {}
        key = next(name for name, column in columns.items() if column.is_required)
        table = hints.table(str(path), read_bytes(path), lambda text: column_name(text) == key)
        super().__init__(table, item, columns, most_rows, time_reader(zone, hints), self._read_unit)

    def amount(self, name: str, cell: Cell) -> float:
        """Return the number in a cell of this column, in SI. Raises InputError."""
        try:
            number = number_in(self._table, cell.text)
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None
        return unit.to_si(number, self._gas) if (unit := self._units[name]) else number

    def _read_unit(self, name: str, written: str) -> None:
        units = self._kinds[name].units
        hinted = {PRESSURE_UNITS: self._hints.pressure_unit, FLOW_UNITS: self._hints.flow_unit}.get(units)
        self._units[name] = find_unit(written or hinted or "", units)
        if units and not self._units[name]:
            raise ValueError(f"it needs a unit, as in {name} [{units[0].name}]. Use {offered(units)}.")
        if written and not units:
            remedy = " Give a zone with --time-zone, or an offset with each time." if self._kinds[name].is_time else ""
            raise ValueError(f"this column takes no unit.{remedy}")
