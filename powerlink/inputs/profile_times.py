"""The time column of a profile file, in every spelling that a gas forecast may use."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo

from gasservice.tables import Cell, InputError, Table, parse_zone
from gasservice.tables.times import DateOrderError, RepeatedHourError, in_utc, parse_written_time, shows_day_first
from powerlink.inputs.coupling_file import Reading

TIME_HEADING = re.compile(
    r"(?P<name>time|date|time[ _]?stamp|date[ _/]?time)(?:[ _](?P<utc>utc)| ?[\[(](?P<zone>[^\[\]()]*)[\])])?",
    re.IGNORECASE,
)
_REMEDIES = {
    DateOrderError: ' Or set date_order under [reading] to "day-first" or "month-first".',
    RepeatedHourError: ' Or set repeated_hour under [reading] to "first", "second" or "in-order".',
}


def time_columns(table: Table) -> list[int]:
    """The one column of times, or the column of dates and that of clock times."""
    headings = enumerate(TIME_HEADING.fullmatch(cell.text) for cell in table.header)
    named = sorted((heading["name"].lower(), index) for index, heading in headings if heading)
    if len(named) != 1 and [name for name, _ in named] != ["date", "time"]:
        place = f"{table.file}, row {table.header[0].row}"
        raise InputError.at(place, 'the header needs exactly one "time" column, as in: time,load [MW]')
    return [index for _, index in named]


def row_times(table: Table, zone: tzinfo | None, reading: Reading) -> Iterator[tuple[float, bool]]:
    """Each row's time in seconds since 1970, and whether it was taken as UTC for want of a zone."""
    columns = time_columns(table)
    zone = _heading_zone(table.header[columns[-1]]) or zone
    cells = [_joined(parts) for parts in zip(*map(table.column, columns), strict=True)]
    stated_order = reading.date_order and reading.date_order == "day-first"
    day_first = shows_day_first(cell.text for cell in cells) if stated_order is None else stated_order
    seen: Counter[datetime] = Counter()
    for cell in cells:
        if not cell.text:
            hint = "" if seen else " A unit belongs in the heading, as in load [MW]."
            raise InputError.at(cell.place, f"the row has no time. Give it one, or remove the row.{hint}")
        try:
            written = parse_written_time(cell.text, day_first=day_first)
            fold = {None: None, "first": 0, "second": 1, "in-order": min(seen[written], 1)}[reading.repeated_hour]
            time = in_utc(written, zone or UTC, fold=fold)
        except ValueError as error:
            raise InputError.at(cell.place, f"{error}{_REMEDIES.get(type(error), '')}") from None
        seen[written] += 1
        yield time.timestamp(), zone is None and written.tzinfo is None


def _joined(parts: tuple[Cell, ...]) -> Cell:
    if len(parts) == 1:
        return parts[0]
    date, clock = parts
    return date._replace(text=f"{date.text.removesuffix('T00:00:00')} {clock.text or '(no time)'}")


def _heading_zone(cell: Cell) -> tzinfo | None:
    heading = TIME_HEADING.fullmatch(cell.text)
    name = (heading["utc"] or heading["zone"] or "") if heading else ""
    try:
        return None if name.lower() in ("", "local") else parse_zone(name)
    except ValueError as error:
        raise InputError.at(cell.place, str(error)) from None
