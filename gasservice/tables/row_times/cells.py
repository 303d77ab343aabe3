"""What a cell of times may hold: a time, a date, a range, a spreadsheet's serial number, or an hour's number."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from gasservice.tables.text import quoted
from gasservice.tables.times import parse_written_time

_TIME_OF_DAY = re.compile(r":|\dt\d|\d ?[ap]\.?m\b|\d-\d\d \d\d|\d{8} \d\d", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[t ](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am)$", re.IGNORECASE)

_SERIAL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_SERIAL_DAYS = range(32_874, 73_051)  # from 1990 to 2099. Any other number is no date
_SERIAL = re.compile(r"(?P<days>\d{5}|0|)(?:[.,](?P<fraction>\d+))?")
_LEAST_SERIAL_DIGITS = 4  # a shorter fraction, such as .25, is exact
_POSIX_TIME = re.compile(r"1[0-8]\d{8}|[12]\d{12}")  # in seconds until 2030, after which it is like 1999123123, or ms

_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m\.?)?"
_SPACED_RANGE = re.compile(r"(?P<start>.*\d.*?)(?: - | ?[–—] ?| to )(?P<end>\d.*)", re.IGNORECASE)
_INTERVAL = re.compile(r"(?P<start>\d{4}-\d\d-\d\d[^/]*)/(?P<end>\d{4}-.*)")  # ISO 8601's
_HOURS = re.compile(r"(?P<start>\d\d?) ?[-–] ?(?P<end>\d\d?)")
_TIGHT_RANGE = re.compile(rf"(?P<start>(?:.*[ t])?(?P<clock>{_CLOCK}))-(?P<end>{_CLOCK})", re.IGNORECASE)
_OFFSETS_MINUTES = frozenset(range(0, 12 * 60 + 1, 30))  # west of Greenwich
_MAX_CHARACTERS = 80  # of a range, which keeps the patterns' backtracking short
_NUMBERED = re.compile(r"(?:he|hb)? ?(?P<number>\d{1,4}(?:[.,]\d*)?(?:e\+?0?\d)?)", re.IGNORECASE)
_REPEAT_MARK = re.compile(r"(?<=\d) ?(?:\*|x|dst)$", re.IGNORECASE)


class Range(NamedTuple):
    """The texts of a range's two ends."""

    start: str
    end: str


def moment_in(text: str, day_first: bool | None, day_start: time | None) -> datetime:
    """Return the time in a text, as it is written. A date with no time of day begins at `day_start`."""
    if _POSIX_TIME.fullmatch(text):
        return datetime.fromtimestamp(float(f"{text[:10]}.{text[10:]}"), UTC)
    written = parse_written_time(serial_time(text) or text, day_first=day_first)
    return written if has_time_of_day(text) else datetime.combine(written.date(), day_start or time())


def has_time_of_day(text: str) -> bool:
    """Return whether a cell holds more than a date."""
    return bool(_TIME_OF_DAY.search(serial_time(text) or text) or _POSIX_TIME.fullmatch(text))


def as_bare_dates(texts: list[str]) -> list[str]:
    """Return a column of dates without the midnight that a spreadsheet may keep, unless one has another time."""
    bare = [_MIDNIGHT.sub("", text) for text in texts]
    return texts if any(map(has_time_of_day, bare)) else bare


def ranges_in(texts: Iterable[str]) -> dict[str, Range]:
    """Return the two ends of each text of a column that is a range.

    `06:00-07:00` is also how 06:00 at UTC-7 is written, so the whole column decides what it means.
    """
    ranges = {}
    tight = {}
    for text in {text for text in texts if len(text) <= _MAX_CHARACTERS}:
        if found := _HOURS.fullmatch(text):
            ranges[text] = Range(f"{found['start']}:00", f"{found['end']}:00")
        elif found := _INTERVAL.fullmatch(text) or _SPACED_RANGE.fullmatch(text):
            ranges[text] = Range(found["start"], found["end"])
        elif found := _tight_range(text):
            tight[text] = found
    if _ends_follow_starts({(_minutes(found["clock"]), _minutes(found["end"])) for found in tight.values()}):
        ranges |= {text: Range(found["start"], found["end"]) for text, found in tight.items()}
    return ranges


def _tight_range(text: str) -> re.Match[str] | None:
    """Match two clocks with only a hyphen between. An offset has no seconds, so one after seconds is no range's end."""
    found = _TIGHT_RANGE.fullmatch(text) if len(text) <= _MAX_CHARACTERS else None
    return found if found and found["clock"].count(":") == found["end"].count(":") else None


def _minutes(clock: str) -> int:
    hours, minutes, *_ = map(int, re.findall(r"\d+", clock))
    return 60 * (hours % 12 + 12 if "p" in clock.lower() else hours) + minutes


def _ends_follow_starts(pairs: set[tuple[int, int]]) -> bool:
    """Return whether pairs of clocks are ranges. An offset would stay as the clock moves, but for summer time."""
    starts = {start for start, _ in pairs}
    ends = {end for _, end in pairs}
    if 2 * len(ends) <= len(pairs):
        return False
    if not ends <= _OFFSETS_MINUTES:
        return True
    is_chain = len(starts & ends) == len(pairs) - 1
    is_even = len({end - start for start, end in pairs}) == 1
    return len(pairs) > 1 and all(start < end for start, end in pairs) and (is_chain or is_even)


def doubtful_range(texts: Iterable[str]) -> bool:
    """Return whether a column that is read as times with an offset could as well be one range, in every row."""
    found = [None if "t" in text.lower() else _tight_range(text) for text in set(texts)]
    pairs = {one and (_minutes(one["clock"]), _minutes(one["end"])) for one in found}
    return len(pairs) == 1 and all(pair and pair[0] <= pair[1] for pair in pairs)


def serial_time(text: str) -> str | None:
    """Return in ISO 8601 the date, the time of day or both that a spreadsheet's serial number stands for, or None."""
    found = _SERIAL.fullmatch(text)
    if not found or not (int(found["days"]) in _SERIAL_DAYS if len(found["days"]) > 1 else found["fraction"]):
        return None
    day = _SERIAL_EPOCH + timedelta(days=int(found["days"] or 0))
    if not found["fraction"]:
        return day.date().isoformat()
    seconds = float(f"0.{found['fraction']}") * 86_400
    precision_s = 86_400 / 2 * 0.1 ** max(len(found["fraction"]), _LEAST_SERIAL_DIGITS)
    whole_minute_s = round(seconds / 60) * 60
    moment = day + timedelta(seconds=whole_minute_s if abs(seconds - whole_minute_s) <= precision_s else round(seconds))
    return moment.isoformat() if len(found["days"]) > 1 else moment.time().isoformat()


def without_repeat_mark(text: str) -> tuple[str, bool]:
    """Return a cell without the mark of the hour that comes twice, as in `2*` or `02X`, and whether it had one."""
    bare = _REPEAT_MARK.sub("", text)
    return bare, bare != text


def is_numbered(text: str) -> bool:
    """Return whether a cell holds the number of an hour or a period, and not a clock's time."""
    found = _NUMBERED.fullmatch(text)
    return found is not None and float(found["number"].replace(",", ".")).is_integer()


def period_number(text: str) -> int:
    """Return the number in a cell such as `7` or `HE07`. Raise ValueError for anything else."""
    if not is_numbered(text):
        raise ValueError(f"{quoted(text)} is not the number of an hour or a period.")
    return int(float(text.lower().lstrip("heb ").replace(",", ".")))
