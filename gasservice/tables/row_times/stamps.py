"""Each row's time as it is written, before a zone turns it into UTC."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from enum import Enum, auto
from itertools import pairwise

from gasservice.errors import Problem, Severity
from gasservice.tables.row_times.headings import TimeRole
from gasservice.tables.table import Cell

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)


class RowKind(Enum):
    """What the rows of a table stand for."""

    INSTANTS = auto()
    STARTS = auto()  # periods, of which only the starts are written
    ENDS = auto()  # periods, of which only the ends are written
    SPANS = auto()  # periods, with both ends known


@dataclass(slots=True)
class Stamp:
    """One row's time as it is written, which is naive unless it has an offset.

    Attributes:
        cell: The cell that messages name.
        series: The series that the row belongs to, if the table has several that each repeat the times.
        day: The date that the row is listed under.
        start: The instant, or the start of the period.
        end: The end of the period.
        zone: The zone that the table gives for the row, or else the user's.
        is_repeat: Whether the row is marked as the second pass through the hour that comes twice, if the table says.
    """

    cell: Cell
    series: Hashable
    day: date
    start: datetime
    end: datetime | None = None
    zone: tzinfo | None = None
    is_repeat: bool | None = None

    @property
    def length(self) -> timedelta:
        """The length of the period by the clock, or nothing for an instant."""
        return naive(self.end or self.start) - naive(self.start)

    def shift(self, by: timedelta) -> None:
        self.start += by
        self.end = self.end and self.end + by


@dataclass
class Stamps:
    """The stamps of a table's rows.

    Attributes:
        by_row: The stamp of each row that has a readable one, by the row's index.
        kind: What the rows stand for.
        role: The role of the column that tells the time of day, or else the date.
        day_role: The role of the column of dates, if the time of day is in another.
        is_numbered: Whether hours or periods are numbered, and not told by a clock.
        faults: The cell and the error of each other row.
        warnings: What was assumed.
    """

    by_row: dict[int, Stamp]
    kind: RowKind
    role: TimeRole
    day_role: TimeRole | None
    is_numbered: bool = False
    faults: list[tuple[Cell, ValueError]] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def warn(self, place: str, message: str) -> None:
        self.warnings.append(Problem(place, message, Severity.WARNING))


def naive(moment: datetime) -> datetime:
    """Return what the clock showed at a time, whatever its offset."""
    return moment.replace(tzinfo=None)


def usual_step(moments: Iterable[datetime]) -> timedelta | None:
    """Return the commonest time from one of these to the next, by the clock, or None if there is only one."""
    steps = Counter(later - earlier for earlier, later in pairwise(sorted(set(map(naive, moments)))))
    usual = min(steps, key=lambda step: (-steps[step], step), default=None)
    return DAY if usual and abs(usual - DAY) <= HOUR else usual


def complete_periods(stamps: Stamps) -> None:
    """Give each period its missing end: a day's is the next day's start, and any other is one usual step away."""
    if stamps.kind is RowKind.INSTANTS:
        return
    open_ended = [stamp for stamp in stamps.by_row.values() if stamp.end is None]
    step = DAY if stamps.kind is RowKind.SPANS else usual_step(stamp.start for stamp in open_ended)
    if stamps.role in (TimeRole.HOUR_ENDING, TimeRole.HOUR_BEGINNING):
        step = min(step or HOUR, HOUR)
    if step is None:
        stamps.kind = RowKind.INSTANTS if open_ended else stamps.kind
        return
    for stamp in open_ended:
        stamp.end = stamp.start + step
        if stamps.kind is RowKind.ENDS:
            stamp.shift(-step)
            if not stamps.day_role:
                stamp.day = stamp.start.date()
