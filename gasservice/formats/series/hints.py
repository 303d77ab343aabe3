"""The options by which a user settles what a table leaves ambiguous."""

import re
from dataclasses import dataclass, fields, replace
from datetime import time, tzinfo
from typing import Literal, TypeAlias, get_args

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, find_unit, offered
from gasservice.tables import Table
from gasservice.tables.reading import HeadingTest, SheetChoiceError, parse_table
from gasservice.tables.row_times.reader import DateOrder, RepeatedHour, TimeReader, TimeRemedies
from gasservice.tables.text import FilePath

DecimalMark: TypeAlias = Literal["point", "comma"]
EmptyCells: TypeAlias = Literal["skip", "zero"]
Duplicates: TypeAlias = Literal["first", "last"]

_CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal_mark": get_args(DecimalMark),
    "empty_cells": get_args(EmptyCells),
    "duplicates": get_args(Duplicates),
    "repeated_hour": get_args(RepeatedHour),
}
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?")
_DECIMAL_MARKS = {None: None, "point": ".", "comma": ","}
_TIME_REMEDIES = TimeRemedies(
    header="Name it in a file given with --mapping, or make it read like: time,delivery:18 [kg/s]",
    zone="give their zone with --time-zone",
    date_order="give --date-order day-first or month-first",
    repeated_hour="give --repeated-hour first, second or in-order",
    day_start="say when they start with --day-start",
)
_UNITS = {"flow_unit": FLOW_UNITS, "pressure_unit": PRESSURE_UNITS}


@dataclass(frozen=True, kw_only=True)
class SeriesHints:
    """Choices that settle what a table leaves ambiguous. Each is the command-line option of the same name.

    Where a file is ambiguous and its hint is None, the file is refused.

    Attributes:
        date_order: "day-first" or "month-first", for a date such as 03/04/2027.
        decimal_mark: "point" or "comma", for a number such as 1,234.
        flow_unit: The unit of flows for which the file states none, such as "Dth/h".
        pressure_unit: The unit of pressures for which the file states none, such as "psig".
        empty_cells: "skip" to bridge an empty cell from the rows around it, or "zero".
        duplicates: "first" or "last": which of two values for one time to keep.
        repeated_hour: "first", "second" or "in-order", for a local time in the hour that comes twice.
        day_start: The local time at which a gas day, or a date with no time of day, begins. None means midnight.
        sheet: The name of the workbook's sheet that holds the table.
        mapping: The path of a mapping file, which ties an export's own headings and names to ours.

    Raises:
        InputError: A hint is not one of its choices.
    """

    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    flow_unit: str | None = None
    pressure_unit: str | None = None
    empty_cells: EmptyCells | None = None
    duplicates: Duplicates | None = None
    repeated_hour: RepeatedHour | None = None
    day_start: time | None = None
    sheet: str | None = None
    mapping: FilePath | None = None

    @classmethod
    def of(cls, options: object) -> "SeriesHints":
        """Return the hints that a command's options give.

        Args:
            options: An object whose attributes hold the hints as they were typed. One that is absent or None is unset.

        Raises:
            InputError: An option is not one of its choices.
        """
        given = {field.name: getattr(options, field.name, None) for field in fields(cls)}
        if (text := given["day_start"]) is not None:
            if not (found := _TIME_OF_DAY.fullmatch(text.strip())):
                raise InputError.at("--day-start", f"it must be a time of day such as 06:00, not {text}.")
            given["day_start"] = time(int(found[1]), int(found[2] or 0))
        return cls(**given)

    def table(self, file: str, data: bytes, is_heading: HeadingTest) -> Table:
        """Return the table in a CSV file or a workbook, from the hinted sheet and with the hinted decimal mark.

        Args:
            file: The file's name, for messages.
            data: The file's contents.
            is_heading: A test of a cell's text, which is true of some cell of the header row.

        Raises:
            InputError: The file holds no table, or several sheets could hold it.
        """
        try:
            table = parse_table(file, data, is_heading, self.sheet)
        except SheetChoiceError as error:
            raise InputError.at(file, f"{error.problems[0].message} Or name it with --sheet.") from None
        return replace(table, decimal_mark=_DECIMAL_MARKS[self.decimal_mark])

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        faults = {
            name: f"it must be one of {', '.join(words)}, not {given[name]}."
            for name, words in _CHOICES.items()
            if name in given and given[name] not in words
        }
        for name, units in _UNITS.items():
            try:
                if name in given and not find_unit(given[name], units):
                    raise ValueError(f"it must be {offered(units)}, not {given[name]}.")
            except ValueError as error:
                faults[name] = str(error)
        raise_errors(Problem(f"--{name.replace('_', '-')}", fault) for name, fault in faults.items())


def time_reader(zone: tzinfo | None, hints: SeriesHints) -> TimeReader:
    """Return a reader of times that follows the hints, and whose messages name the command-line options."""
    return TimeReader(
        remedies=_TIME_REMEDIES,
        zone=zone,
        date_order=hints.date_order,
        repeated_hour=hints.repeated_hour,
        day_start=hints.day_start,
    )
