"""What a series file may leave open, and a user can settle."""

from dataclasses import dataclass
from datetime import time
from typing import Literal, TypeAlias

DateOrder: TypeAlias = Literal["day-first", "month-first"]
DecimalMark: TypeAlias = Literal["point", "comma"]
EmptyCells: TypeAlias = Literal["skip", "zero"]
Duplicates: TypeAlias = Literal["first", "last"]
RepeatedHour: TypeAlias = Literal["first", "second", "in-order"]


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
