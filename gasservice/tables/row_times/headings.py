"""Which columns of a table tell the time, and what part each plays."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from gasservice.errors import InputError
from gasservice.tables.row_times.zones import ABBREVIATIONS
from gasservice.tables.special_rows import is_value
from gasservice.tables.table import Cell, Table


class TimeRole(StrEnum):
    """What a column says of its row's time. Each value is a heading that gives a column that role."""

    TIME = "time"
    START = "start"
    END = "end"
    DATE = "date"
    GAS_DAY = "gas day"
    END_DATE = "end date"
    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    HOUR_ENDING = "hour ending"
    HOUR_BEGINNING = "hour beginning"
    HOUR = "hour"
    PERIOD = "period"
    MINUTE = "minute"
    ZONE = "time zone"
    REPEATED_HOUR = "repeated hour"


DATES = (TimeRole.DATE, TimeRole.GAS_DAY, TimeRole.DAY)
NUMBERED = (TimeRole.HOUR_ENDING, TimeRole.HOUR_BEGINNING, TimeRole.HOUR, TimeRole.PERIOD)

# Headings are compared in lower case, without spaces or punctuation.
_SPAN = "(?:interval|period|valid|effective|delivery|flow|date|time|datetime|timestamp)?"
_CLOCK = "(?:time|datetime|timestamp)?"
_TRADE = "(?:flow|delivery|oper|operating|opr|trade|trading|market|settlement|effective|calendar)"
_SPELLINGS = {
    TimeRole.TIME: "time|timestamp|datetime|dateandtime|(?:source|sample|reading|event)time(?:stamp)?|tstamp|mtu",
    TimeRole.START: f"{_SPAN}(?:start(?:ing)?|beg(?:in(?:ning)?)?|from){_CLOCK}",
    TimeRole.END: f"{_SPAN}(?:end(?:ing)?|to|until){_CLOCK}",
    TimeRole.DATE: f"date|{_TRADE}(?:date|day|dt)|(?:start|beg|begin|from)date",
    TimeRole.GAS_DAY: "(?:eff|effective)?gas(?:flow)?(?:day|date)(?:start|startedon)?",
    TimeRole.END_DATE: "(?:end|to)date|gasdayend",
    TimeRole.YEAR: "year|yr",
    TimeRole.MONTH: "month",
    TimeRole.DAY: "day",
    TimeRole.HOUR_ENDING: "he|(?:hour|hr)end(?:ing|ed)?|oprhr",
    TimeRole.HOUR_BEGINNING: "hb|(?:hour|hr)(?:beg(?:in(?:ning)?)?|start(?:ing)?)",
    TimeRole.HOUR: f"{_TRADE}?(?:hours?|hr)",
    TimeRole.PERIOD: f"{_TRADE}?(?:period|interval)|timeinterval|gashour",
    TimeRole.MINUTE: "minute",
    TimeRole.ZONE: "timezone|tz|utcoffset",
    TimeRole.REPEATED_HOUR: "repeatedhour(?:flag)?|dstflag",
}
_ZONE_WORD = "|".join(["utc", "local", *filter(str.isalpha, sorted(ABBREVIATIONS))])
_PATTERNS = {
    role: re.compile(f"(?P<before>utc|local)?(?:{spelling})(?P<after>{_ZONE_WORD})?")
    for role, spelling in _SPELLINGS.items()
}
_NOTE = re.compile(r"(?P<name>[^\[\]():]{1,40}?) ?(?:[\[(](?P<note>[^\[\]()]*)[\])])?")
_NOT_A_ZONE = re.compile(r"local(?: time)?|h|hrs?|hours?|\d+ ?(?:-|–|to) ?\d+|(?:yy|mm|dd|hh).*|", re.IGNORECASE)
_PLAINEST = re.compile(r"time|date|timestamp|datetime")
_CLOCK_ALONE = re.compile(
    r"\d\d?:.*|\d\d? ?[-–] ?\d\d?|\d\d? ?[ap]\.?m\b.*"  # a clock, or a range of them
    r"|(?:he|hb)? ?(?:\d{1,4}(?:[.,]\d*)?(?:e[+-]?\d+)?|[.,]\d+) ?(?:\*|x|dst)?"  # an hour's number, or part of a day
    r"|(?:\d{4}|[012]\d{5})(?:z|[+-]\d\d:?\d\d)|[012]\d{5}",  # ISO 8601 without colons
    re.IGNORECASE,
)


class TimeHeading(NamedTuple):
    """What a heading says: its column's role, the zone that it names if any, and whether it is as plain as `time`."""

    role: TimeRole
    zone: str | None
    is_plain: bool


def time_heading(text: str) -> TimeHeading | None:
    """Return what a heading says of time, or None if it says nothing."""
    if not (parts := _NOTE.fullmatch(text)):
        return None
    name = re.sub(r"[\s_./-]", "", parts["name"].lower().replace("&", "and"))
    for role, pattern in _PATTERNS.items():
        if found := pattern.fullmatch(name):
            zone = (parts["note"] or found["after"] or found["before"] or "").strip()
            is_plain = bool(_PLAINEST.fullmatch(name.removesuffix("utc")))
            return TimeHeading(role, None if _NOT_A_ZONE.fullmatch(zone) else zone, is_plain)
    return None


def heads_times(text: str) -> int:
    """Return how surely a cell heads a column of times: 2 for a plain heading, 1 for another, and otherwise 0."""
    heading = time_heading(text)
    return 0 if heading is None else 2 if heading.is_plain else 1


def lacks_date(text: str) -> bool:
    """Return whether a cell holds a time of day, a range of them or an hour's number, and no date."""
    return bool(_CLOCK_ALONE.fullmatch(text))


@dataclass(frozen=True)
class TimeColumns:
    """The columns of a table that tell the time.

    Attributes:
        table: The table.
        by_role: The index of the column that plays each role.
        indices: All such columns, those that only repeat another included.
    """

    table: Table
    by_role: dict[TimeRole, int]
    indices: list[int]

    @classmethod
    def of(cls, table: Table) -> "TimeColumns":
        """Find the columns. Raise InputError if several play one role, unless just one of them is in UTC."""
        found: dict[TimeRole, list[int]] = defaultdict(list)
        for index, cell in enumerate(table.header):
            heading = time_heading(cell.text)
            if heading and (role := _role_by_content(heading, first_text(table, index))):
                found[role].append(index)
        by_role = {role: _choice(table, indices) for role, indices in found.items()}
        return cls(table, by_role, sorted(index for indices in found.values() for index in indices))

    def without(self, role: TimeRole) -> "TimeColumns":
        """Return the columns with one of them passed over."""
        return replace(self, by_role={other: index for other, index in self.by_role.items() if other is not role})

    def __contains__(self, role: TimeRole | None) -> bool:
        return role in self.by_role

    def first_of(self, *roles: TimeRole) -> TimeRole | None:
        """Return the first of these roles that a column plays."""
        return next((role for role in roles if role in self.by_role), None)

    def cells(self, role: TimeRole) -> list[Cell]:
        return self.table.column(self.by_role[role])

    def heading(self, role: TimeRole) -> Cell:
        return self.table.header[self.by_role[role]]

    def first_text(self, role: TimeRole) -> str:
        return first_text(self.table, self.by_role[role])


def first_text(table: Table, index: int) -> str:
    """Return the text of a column's first cell that has any."""
    return next((row.texts[index] for row in table.rows if row.texts[index]), "")


def _role_by_content(heading: TimeHeading, text: str) -> TimeRole | None:
    """Return a column's role, or None if it holds notes, as a `Day` of weekdays or a `From` of places does."""
    if heading.is_plain or heading.role in (TimeRole.ZONE, TimeRole.REPEATED_HOUR, TimeRole.MONTH):
        return heading.role if text or heading.is_plain else None
    if not (text[:1].isdigit() or is_value(text) or lacks_date(text)):
        return None
    return TimeRole.DATE if heading.role is TimeRole.DAY and not lacks_date(text) else heading.role


def _choice(table: Table, indices: list[int]) -> int:
    headings = {index: heading for index in indices if (heading := time_heading(table.header[index].text))}
    in_utc = [index for index, heading in headings.items() if (heading.zone or "").lower() in ("utc", "gmt")]
    plain = [index for index, heading in headings.items() if heading.is_plain]
    for candidates in (indices, plain, in_utc):
        if len(candidates) == 1:
            return candidates[0]
    names = " and ".join(table.header[index].column for index in indices)
    place = f"{table.file}, row {table.header[0].row}"
    raise InputError.at(place, f"the header has several time columns, {names}. Keep one.")
