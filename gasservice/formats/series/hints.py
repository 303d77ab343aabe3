"""What a series file may leave open, and a user can settle."""

import re
from dataclasses import dataclass, fields, replace
from datetime import time
from typing import Literal, TypeAlias, get_args

from gasservice.errors import InputError, Problem, raise_errors
from gasservice.network.units import FLOW_UNITS, PRESSURE_UNITS, find_unit
from gasservice.tables import Table
from gasservice.tables.reading import HeadingTest, SheetChoiceError, parse_table

DateOrder: TypeAlias = Literal["day-first", "month-first"]
DecimalMark: TypeAlias = Literal["point", "comma"]
EmptyCells: TypeAlias = Literal["skip", "zero"]
Duplicates: TypeAlias = Literal["first", "last"]
RepeatedHour: TypeAlias = Literal["first", "second", "in-order"]

_CHOICES = {
    "date_order": get_args(DateOrder),
    "decimal_mark": get_args(DecimalMark),
    "empty_cells": get_args(EmptyCells),
    "duplicates": get_args(Duplicates),
    "repeated_hour": get_args(RepeatedHour),
}
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?")
_DECIMAL_MARKS = {None: None, "point": ".", "comma": ","}
_UNITS = {"flow_unit": FLOW_UNITS, "pressure_unit": PRESSURE_UNITS}


@dataclass(frozen=True, kw_only=True)
class SeriesHints:
    """Each is the command-line option of the same name. Where a file is ambiguous and its hint is None, it is refused.

    `flow_unit` and `pressure_unit` apply where a file states none. `day_start` is the local time at which a date
    with no time of day begins, and is midnight if None.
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

    @classmethod
    def of(cls, options: object) -> "SeriesHints":
        """From attributes of the same names, which hold text as it was typed, or None."""
        given = {field.name: getattr(options, field.name) for field in fields(cls)}
        if (text := given["day_start"]) is not None:
            if not (found := _TIME_OF_DAY.fullmatch(text.strip())):
                raise InputError.at("--day-start", f"it must be a time of day such as 06:00, not {text}.")
            given["day_start"] = time(int(found[1]), int(found[2] or 0))
        return cls(**given)

    def table(self, file: str, data: bytes, is_heading: HeadingTest) -> Table:
        """The table in a file's bytes, from the sheet and with the decimal mark that are hinted."""
        try:
            table = parse_table(file, data, is_heading, self.sheet)
        except SheetChoiceError as error:
            raise InputError.at(file, f"{error.problems[0].message} Or name it with --sheet.") from None
        return replace(table, decimal_mark=_DECIMAL_MARKS[self.decimal_mark])

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        wrong = {name: words for name, words in _CHOICES.items() if name in given and given[name] not in words}
        for name, units in _UNITS.items():
            if name in given and not find_unit(given[name], units):
                wrong[name] = tuple(unit.name for unit in units)
        raise_errors(
            Problem(f"--{name.replace('_', '-')}", f"it must be one of {', '.join(words)}, not {given[name]}.")
            for name, words in wrong.items()
        )
