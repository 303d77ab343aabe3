"""How the grid's load changes with time, as a factor on the loads in the grid."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from gasservice.tables import Cell, InputError, Table, read_table
from gasservice.tables.times import in_utc, parse_written_time, shows_day_first
from powerlink.periods import DAY, HOUR, Period

# No grid carries this many times its own loads. A larger factor is a load in MW or in percent, with no unit.
MAX_LOAD_FACTOR = 10.0

# Rounding makes the same hour of another day give the same factor, so that its dispatch is reused.
_FACTOR_DIGITS = 6
_DAY_S = DAY.total_seconds()
_LOAD_HEADING = re.compile(r"load\s*(?:[\[(]\s*(?P<unit>mw)?[\s,]*(?P<step>step)?\s*[\])])?", re.IGNORECASE)


class _Piece(NamedTuple):
    """A straight line over a span, in seconds since 1970."""

    start: float
    end: float
    first: float
    last: float

    def integral_to(self, time: float) -> float:
        elapsed = time - self.start
        return elapsed * (self.first + (self.last - self.first) * elapsed / (self.end - self.start) / 2)


@dataclass(frozen=True)
class LoadProfile:
    """Covers at least a day. Outside its span the nearest day repeats, as a gas forecast's does."""

    pieces: tuple[_Piece, ...]
    zone: tzinfo = UTC  # the pieces are timed by this zone's clocks

    @classmethod
    def daily(cls, factors: Sequence[float], zone: tzinfo) -> "LoadProfile":
        """Equal steps from midnight to midnight."""
        step = _DAY_S / len(factors)
        return cls(tuple(_Piece(n * step, (n + 1) * step, factor, factor) for n, factor in enumerate(factors)), zone)

    def mean_over(self, period: Period) -> float:
        start = period.start.astimezone(self.zone).replace(tzinfo=UTC).timestamp()
        length = period.length.total_seconds()
        return round((self._integral_to(start + length) - self._integral_to(start)) / length, _FACTOR_DIGITS)

    def _integral_to(self, time: float) -> float:
        start, end = self.pieces[0].start, self.pieces[-1].end
        if time > end:
            days = math.ceil((time - end) / _DAY_S)
            return self._within(time - days * _DAY_S) + days * (self._within(end) - self._within(end - _DAY_S))
        if time < start:
            days = math.ceil((start - time) / _DAY_S)
            return self._within(time + days * _DAY_S) - days * self._within(start + _DAY_S)
        return self._within(time)

    def _within(self, time: float) -> float:
        index = max(0, bisect_right(self.pieces, time, key=lambda piece: piece.start) - 1)
        return self._integrals[index] + self.pieces[index].integral_to(time)

    @cached_property
    def _integrals(self) -> list[float]:
        return list(accumulate((piece.integral_to(piece.end) for piece in self.pieces), initial=0.0))


def read_load_profile(path: Path, nominal_load_mw: float, zone: tzinfo) -> LoadProfile:
    """A CSV file with the columns `time` and `load`, `load [MW]`, `load [step]` or `load [MW step]`."""
    table = read_table(path, is_heading=_LOAD_HEADING.fullmatch)
    times = _times(table, zone)
    column = _only_column(table, _LOAD_HEADING, '"load" for a factor on the grid\'s loads, or "load [MW]"')
    marks = table.header[column].text.lower()
    stepped, in_mw = "step" in marks, "mw" in marks
    if in_mw and nominal_load_mw <= 0:
        raise InputError.at(table.header[column].place, "the grid has no load to scale to these MW.")
    cells = table.column(column)[: -1 if stepped else None]  # the last row of steps only ends the span
    factors = [_factor(table, cell, nominal_load_mw if in_mw else 1.0) for cell in cells]
    ends = zip(factors, factors, strict=True) if stepped else pairwise(factors)
    spans = pairwise(time.timestamp() for time in times)
    return LoadProfile(tuple(_Piece(*span, *values) for span, values in zip(spans, ends, strict=True)))


def _only_column(table: Table, heading: re.Pattern[str], wanted: str) -> int:
    found = [index for index, cell in enumerate(table.header) if heading.fullmatch(cell.text)]
    if len(found) != 1:
        headings = ", ".join(cell.column for cell in table.header)
        raise InputError.at(table.file, f"it needs exactly one column named {wanted}. Its columns are {headings}.")
    return found[0]


def _times(table: Table, zone: tzinfo) -> list[datetime]:
    times: list[datetime] = []
    cells = table.column(_only_column(table, re.compile("time", re.IGNORECASE), '"time"'))
    day_first = shows_day_first(cell.text for cell in cells)
    for cell in cells:
        if not cell.text:
            hint = "" if times else " A unit belongs in the heading, as in load [MW]."
            raise InputError.at(cell.place, f"the row has no time. Give it one, or remove the row.{hint}")
        try:
            times.append(in_utc(parse_written_time(cell.text, day_first=day_first), zone))
        except ValueError as error:
            raise InputError.at(cell.place, str(error)) from None
        if len(times) > 1 and times[-1] <= times[-2]:
            raise InputError.at(cell.place, "this time is not after the one above it. Sort the rows by time.")
    hours = (times[-1] - times[0]) / HOUR if times else 0
    if hours < DAY / HOUR:
        message = f"it covers {hours:g} h, and must cover at least a day. A day ends with a row at the next midnight."
        raise InputError.at(table.file, message)
    return times


def _factor(table: Table, cell: Cell, per_unit: float) -> float:
    factor = table.number(cell) / per_unit
    if factor < 0:
        raise InputError.at(cell.place, "a load cannot be negative.")
    if factor > MAX_LOAD_FACTOR:
        remedy = 'Give a factor, such as 0.85, under "load", or MW under "load [MW]".'
        raise InputError.at(cell.place, f"this is {factor:,.0f} times the grid's own load. {remedy}")
    return factor
