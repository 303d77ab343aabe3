"""What was really dispatched: a row whenever a period begins or a settlement replaces another."""

import csv
import os
import shutil
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from gasservice.tables.writing import csv_text
from powerlink.dispatch.results import PeriodDispatch
from powerlink.negotiation.settlement import Settlement
from powerlink.outputs.tables import cell, dispatch_columns, gas_columns
from powerlink.periods import Period, iso

HISTORY_FILE = "history.csv"

# In bytes. More than any row.
_TAIL = 1 << 20


class ScheduledRow(NamedTuple):
    """The columns of a period that a settlement dispatches, and the part of that period which it holds for."""

    span: Period
    columns: Mapping[str, str | float]


def history_row(settlement: Settlement, dispatch: PeriodDispatch) -> dict[str, str | float]:
    """Return a period's columns. Its stocks are those that its row begins with, as its end may never come."""
    stocks = {f"{name} [stock]": each.amount for name, each in dispatch.opening_stocks.items()}
    numbers = {**dispatch_columns(dispatch, gas_columns(settlement)(dispatch)), **stocks}
    return {
        "settled": iso(settlement.time),
        "ending": settlement.ending.value,
        "verdict": settlement.verdict,
        **{heading: cell(value) for heading, value in numbers.items()},
    }


def schedule_of(settlement: Settlement) -> list[ScheduledRow]:
    return [
        ScheduledRow(each.period.left_at(settlement.time), history_row(settlement, each))
        for each in settlement.dispatch
    ]


class DispatchHistory:
    """A CSV file that rows are only ever added to. Each holds from its time until the next row's.

    If the columns change, as with another coupling file, the file so far is set aside under a number.
    """

    def __init__(self, path: Path) -> None:
        self.path = path

    def begin(self, row: ScheduledRow) -> None:
        """Add the first row of a settlement."""
        self._append([row])

    def add(self, schedule: Sequence[ScheduledRow], until: datetime) -> None:
        """Add the rows of the settlement in force that begin before a time, and are not there yet."""
        written = self._last_time()
        self._append([row for row in schedule if row.span.start < until and iso(row.span.start) > written])

    def follow(self, original: Path) -> None:
        """Make this a copy of another history, by adding what that has gained if this is its beginning."""
        with original.open("rb") as source, self.path.open("a+b") as copy:
            size = copy.seek(0, os.SEEK_END)
            start = source.seek(copy.seek(max(size - _TAIL, 0)))
            if source.read(size - start) != copy.read():
                source.seek(copy.truncate(0))
            shutil.copyfileobj(source, copy)

    def _append(self, rows: Sequence[ScheduledRow]) -> None:
        if not rows:
            return
        self._last_time()
        header = csv_text([["time", *rows[0].columns]])
        if self._header() not in ("", header):
            names = (self.path.with_suffix(f".{number}.csv") for number in count(1))
            self.path.rename(next(name for name in names if not name.exists()))
        text = csv_text([iso(row.span.start), *row.columns.values()] for row in rows)
        with self.path.open("a", encoding="utf-8", newline="") as file:
            file.write(text if file.tell() else header + text)
            file.flush()
            os.fsync(file.fileno())

    def _header(self) -> str:
        if not self.path.exists():
            return ""
        with self.path.open(encoding="utf-8", errors="replace", newline="") as file:
            return csv_text([next(csv.reader(file))]) if self.path.stat().st_size else ""

    def _last_time(self) -> str:
        """Drop any half of a row that a crash left, and return the time of the last row, or "" if there is none."""
        if not self.path.exists():
            return ""
        with self.path.open("r+b") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
            whole, newline, _ = file.read().rpartition(b"\n")
            file.truncate(start + len(whole) + len(newline))
        time = whole.rpartition(b"\n")[2].partition(b",")[0].decode(errors="replace")
        return time if time[:1].isdigit() else ""
