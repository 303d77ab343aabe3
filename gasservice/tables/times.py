"""Durations, time zones and instants, in the spellings that have one meaning."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from gasservice.errors import did_you_mean
from gasservice.tables.text import quoted

FIRST_YEAR = 1970  # outside these, a date is a slip of the keyboard
LAST_YEAR = 2199
_MAX_DURATION_DAYS = 36_500  # so that adding one to any accepted time cannot overflow
_MAX_CHARACTERS = 80  # longer than any spelling, and keeps the patterns' backtracking short
_EXAMPLE = "2027-01-15T06:00:00Z"

_UNIT_SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)\s*")

_MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_OFFSET = r"(?:utc|gmt)? ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?|z|utc|gmt"
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:t|_|,? (?:at )?)(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    rf" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>{_OFFSET})?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED_MONTH = (
    re.compile(rf"{_DAY}[-/ ]?{_MONTH},?[-/ ]?{_YEAR}"),
    re.compile(rf"{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}"),
    re.compile(rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}"),
)


class DateOrderError(ValueError):
    """A date such as 03/04/2027, whose day could come first or second."""


class RepeatedHourError(ValueError):
    """A local time in the hour that comes twice."""


class SkippedHourError(ValueError):
    """A local time in the hour that the clocks skip."""


def parse_duration(text: str) -> timedelta:
    """Return the duration in a text such as "24h", "15 min" or "1h30m". Raise ValueError for anything else."""
    spelled = text.strip().lower()
    parts = _DURATION_PART.findall(spelled[:_MAX_CHARACTERS])
    well_formed = parts and len(spelled) <= _MAX_CHARACTERS and not _DURATION_PART.sub("", spelled)
    if not well_formed or any(unit not in _UNIT_SECONDS for _, unit in parts):
        raise ValueError(f"{quoted(text)} is not a duration. Give a number and a unit, as in 90s, 15m, 1h30m or 2d.")
    seconds = sum(float(amount) * _UNIT_SECONDS[unit] for amount, unit in parts)
    if seconds > _MAX_DURATION_DAYS * _UNIT_SECONDS["d"]:
        raise ValueError(f"{quoted(text)} is longer than the limit of {_MAX_DURATION_DAYS:,} days.")
    return timedelta(seconds=seconds)


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones())}


def parse_zone(text: str) -> tzinfo:
    """Return the zone of a name such as "America/Chicago" or an offset such as "+01:00", or raise ValueError."""
    spelled = text.strip().lower()
    if offset := re.fullmatch(_OFFSET, spelled):
        return _fixed_zone(offset)
    names = _zone_names()
    if spelled in names:
        return ZoneInfo(names[spelled])
    cities = [name for lower, name in names.items() if lower.endswith("/" + spelled.replace(" ", "_"))]
    hint = f" Did you mean {cities[0]}?" if cities else did_you_mean(text, names.values())
    raise ValueError(f"{quoted(text)} is not a time zone.{hint or ' Give one such as America/Chicago or +01:00.'}")


def zone_name(zone: tzinfo | None) -> str | None:
    """Return a zone as `parse_zone` and browsers read it: by its name, or else by its fixed offset."""
    if zone is None:
        return None
    if isinstance(zone, ZoneInfo):
        return zone.key
    offset = datetime.now(zone).strftime("%z")
    return "UTC" if offset == "+0000" else f"{offset[:3]}:{offset[3:5]}"


def parse_time(text: str, zone: tzinfo = UTC) -> datetime:
    """Return the instant in a text, in UTC. `zone` applies if it has no offset. Raise ValueError if it is unclear."""
    return in_utc(parse_written_time(text), zone)


def parse_written_time(text: str, *, day_first: bool | None = None) -> datetime:
    """Return a time as it is written: naive if it has no offset. `day_first` settles a date such as 03/04/2027."""
    spelled = _WEEKDAY.sub("", " ".join(text.lower().replace("−", "-").split()))
    try:
        if len(spelled) > _MAX_CHARACTERS:
            raise ValueError("it is too long")
        time = _iso_time(spelled) or _spelled_time(spelled, day_first)
        if not FIRST_YEAR <= time.year <= LAST_YEAR:
            raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    except (ValueError, OverflowError) as error:
        kind = DateOrderError if isinstance(error, DateOrderError) else ValueError
        raise kind(f"{quoted(text)} cannot be read as a time: {error}. Write it like {_EXAMPLE}.") from None
    return time


def in_utc(time: datetime, zone: tzinfo, *, fold: int | None = None) -> datetime:
    """Return the instant that a written time stands for. Raise ValueError in the hour when `zone` changes its clocks.

    A `fold` of 0 or 1 chooses the first or the second of a time that comes twice.
    """
    if time.tzinfo is not None:
        return time.astimezone(UTC)
    first, second = (time.replace(tzinfo=zone, fold=which) for which in (0, 1))
    if first.utcoffset() == second.utcoffset():
        return first.astimezone(UTC)
    if first.timestamp() > second.timestamp():
        message = f"{time} does not exist in {zone}, as the clocks go forward. Correct it or give an offset."
        raise SkippedHourError(message)
    if fold is not None:
        return (second if fold else first).astimezone(UTC)
    raise RepeatedHourError(
        f"{time} comes twice in {zone}, as the clocks go back. Write {first.isoformat()} or {second.isoformat()}."
    )


def shows_day_first(texts: Iterable[str]) -> bool | None:
    """Return whether these dates put the day before the month, or None if none shows that or some disagree."""
    dates = [found for text in texts if (found := _YEAR_LAST.match(text))]
    orders = {int(found[1]) > 12 for found in dates if (int(found[1]) > 12) != (int(found[3]) > 12)}
    return orders.pop() if len(orders) == 1 else None


def _iso_time(spelled: str) -> datetime | None:
    # Python alone would read the offset of 2027-01-15+01:00 as a clock, and the minutes of 06.30 as parts of a second.
    if not re.match(r"\d{4}-?\d\d-?\d\d([t ](?!\d\d(:?\d\d)?[.,])|$)", spelled):
        return None
    try:
        return datetime.fromisoformat(spelled.upper())
    except ValueError:
        return None


def _spelled_time(spelled: str, day_first: bool | None) -> datetime:
    clock = _CLOCK.fullmatch(spelled)
    midnight = datetime.combine(_date(clock["date"] if clock else spelled, day_first), datetime.min.time())
    if not clock:
        return midnight
    hour = int(clock["hour"])
    minute = int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError("no clock shows that")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    time = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    return time.replace(tzinfo=_fixed_zone(clock)) if clock["zone"] else time


def _fixed_zone(offset: re.Match[str]) -> tzinfo:
    hours = int(offset["hours"] or 0)
    minutes = int(offset["minutes"] or 0)
    if hours > 23:
        raise ValueError("an offset must be under 24 hours")
    return timezone((-1 if offset["sign"] == "-" else 1) * timedelta(hours=hours, minutes=minutes))


def _date(spelled: str, day_first: bool | None) -> date:
    if found := _YEAR_FIRST.fullmatch(spelled):
        return date(*map(int, found.groups()))
    if found := _YEAR_LAST.fullmatch(spelled):
        return _date_with_year_last(found, day_first)
    for pattern in _NAMED_MONTH:
        if found := pattern.fullmatch(spelled):
            for month, name in enumerate(_MONTH_NAMES.split(), start=1):
                if name.startswith(found["month"]):
                    return date(_full_year(found["year"]), month, int(found["day"]))
    if re.fullmatch(r"[\d.,]+", spelled):
        raise ValueError("it is a plain number")
    if re.search(r"\d [a-z]{3,4}$", spelled):
        raise ValueError("a zone's abbreviation can stand for several offsets")
    raise ValueError("it has no date in a known spelling")


def _date_with_year_last(found: re.Match[str], day_first: bool | None) -> date:
    first = int(found[1])
    mark = found[2]
    second = int(found[3])
    year = found[4]
    if mark == "-" and len(year) == 2:
        raise ValueError("its year could be first or last")
    if day_first is None and max(first, second) > 12:
        day_first = first > 12
    elif day_first is None:
        if mark != "." and first != second:  # where dates are written with points, the day comes first
            raise DateOrderError("it could have the day first or the month first")
        day_first = True
    day, month = (first, second) if day_first else (second, first)
    return date(_full_year(year), month, day)


def _full_year(year: str) -> int:
    return int(year) if len(year) == 4 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
