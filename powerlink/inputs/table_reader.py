"""Reading the tables that a coupling file names, by the choices under its [reading]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import tzinfo

from gasservice.errors import InputError
from gasservice.tables import Cell, Table
from gasservice.tables.items import ItemColumn, ItemRows, column_name
from gasservice.tables.numbers import DecimalMarkError
from gasservice.tables.reading import HeadingTest, parse_table
from gasservice.tables.row_times.reader import TimeReader, TimeRemedies
from powerlink.inputs.coupling_file import ProfileHints

# Each is looked through for every period of every dispatch.
_MOST_ITEMS = 10_000
_TIME_REMEDIES = TimeRemedies(
    header="It should read like: time,load [MW]",
    zone="set time_zone in the coupling file",
    date_order='set date_order under [reading] to "day-first" or "month-first"',
    repeated_hour='set repeated_hour under [reading] to "first", "second" or "in-order"',
    day_start="give the hours after midnight their calendar date",
)


@dataclass(frozen=True)
class TableReader:
    """A reader of tables, whose times with no offset are in `zone`."""

    zone: tzinfo | None
    hints: ProfileHints

    @property
    def times(self) -> TimeReader:
        hints = self.hints
        return TimeReader(
            remedies=_TIME_REMEDIES, zone=self.zone, date_order=hints.date_order, repeated_hour=hints.repeated_hour
        )

    def table(self, name: str, data: bytes, is_heading: HeadingTest) -> Table:
        """Return the table of a file of profiles. Raise InputError if it has none."""
        return self._with_decimal_mark(parse_table(name, data, is_heading, self.hints.sheet))

    def items(
        self,
        name: str,
        data: bytes,
        item: str,
        columns: Mapping[str, ItemColumn[str]],
        read_unit: Callable[[str, str], None],
    ) -> tuple[Table, ItemRows[str]]:
        """Return the table of a file that has a row for each item, and those rows. Raise InputError."""
        key = next(iter(columns))
        table = self._with_decimal_mark(parse_table(name, data, lambda text: column_name(text) == key))

        def checked_unit(column: str, written: str) -> None:
            if columns[column].units:
                read_unit(column, written)
            elif written:
                remedy = f" For a zone, {_TIME_REMEDIES.zone}." if columns[column].is_time else ""
                raise ValueError(f"this column takes no unit.{remedy}")

        return table, ItemRows(table, item, columns, _MOST_ITEMS, self.times, checked_unit)

    def _with_decimal_mark(self, table: Table) -> Table:
        return replace(table, decimal_mark={"point": ".", "comma": ",", None: None}[self.hints.decimal_mark])


def number_in_cell(table: Table, cell: Cell) -> float:
    """Return a cell's number. Raise InputError, with the key that settles an ambiguous one."""
    try:
        return table.number_style.parse(cell.text)
    except ValueError as error:
        remedy = ' Or set decimal_mark under [reading] to "point" or "comma".'
        raise InputError.at(cell.place, f"{error}{remedy if isinstance(error, DecimalMarkError) else ''}") from None
