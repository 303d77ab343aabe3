"""Turning a table's cells into series in SI, for both the wide and the long layout."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gasservice.errors import Problem, Severity, raise_errors
from gasservice.formats.series.columns import SeriesHeading
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Gas, Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.display import Message, pascals
from gasservice.network.series_set import key_fault, value_faults
from gasservice.network.times import instant, iso
from gasservice.network.units import ATMOSPHERE_PA, Measure
from gasservice.tables import Cell, Table
from gasservice.tables.numbers import DecimalMarkError
from gasservice.tables.text import quoted
from gasservice.tables.time_columns import RowTimes

_PROBLEMS_PER_COLUMN = 5  # a mistake that is made in every row is clear after a few
_MAX_PROBLEMS = 200  # past this it is the wrong file, and reading on only takes time
_CURRENCY_SIGNS = "$€£¥"
_POSITIONS = {
    **dict.fromkeys(("open", "opened", "on", "true"), 1.0),
    **dict.fromkeys(("closed", "close", "shut", "off", "false"), 0.0),
}


@dataclass
class SeriesCollector:
    """A collection of a table's series and their problems, which a layout's reader fills one series at a time."""

    table: Table
    times: RowTimes
    network: Network
    hints: SeriesHints
    problems: list[Problem] = field(default_factory=list)
    _points: dict[SeriesHeading, dict[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.problems += abridged(self.times.problems)
        instants = self.times.seconds.values()
        self._start = min(instants, default=0.0)
        self._end = max(instants, default=0.0)
        if self._start == self._end and len(instants) == len(self.table.rows):
            self.problems.append(
                Problem(self.table.file, "it needs rows for at least two times: the start and the end.")
            )

    @property
    def has_too_many_problems(self) -> bool:
        return len(self.problems) > _MAX_PROBLEMS

    def report_unknown_key(self, place: str, key: SeriesKey) -> None:
        """Record why the network takes no such series: as a warning for a slack's receipt, or else an error."""
        if key.kind is SeriesKind.RECEIPT and any(receipt.id == key.id for receipt in self.network.receipts):
            self.warn(place, f"{key_fault(self.network, key)} These values are not used.")
        else:
            self.problems.append(Problem(place, str(key_fault(self.network, key))))

    def warn(self, place: str, message: str) -> None:
        self.problems.append(Problem(place, message, Severity.WARNING))

    def add(self, heading: SeriesHeading, cells: Mapping[int, Cell]) -> None:
        """Read one series from its cells, which are keyed by the index of their row."""
        timed = [(time, cell) for time, cell in self._timed(cells) if not (heading.stepped and time == self._end)]
        read, problems = self._read(timed, partial(self._value, heading))
        ordered = list(read.values())
        faults = value_faults(heading.key.kind, np.array([value for _, value in ordered]))
        problems += [Problem(ordered[index][0].place, fault) for index, fault in faults]
        if (given := self._timed(cells)) and not read and not problems and self._start < self._end:
            problems.append(Problem(given[0][1].place, f"{heading.key} has no value to use. Give one, or remove it."))
        self.problems += abridged(problems)
        self._points[heading] = {time: read[time][1] for time in sorted(read)}

    def spans_out_of_service(self, cells: Mapping[int, Cell]) -> list[tuple[float, float]]:
        """Read a status from its cells, and return the spans in which it is 0. One that never returns has no end."""
        read, problems = self._read(self._timed(cells), self._status)
        self.problems += abridged(problems)
        times = sorted(read)
        edges = np.array([self._start, *times[1:], np.inf])
        is_out = [read[time][1] == 0 for time in times]
        changes = edges[np.flatnonzero(np.diff([False, *is_out, False]))]
        return [(start, end) for start, end in changes.reshape(-1, 2).tolist()]

    def _timed(self, cells: Mapping[int, Cell]) -> list[tuple[float, Cell]]:
        return [(self.times.seconds[row], cell) for row, cell in cells.items() if row in self.times.seconds]

    def _read(
        self, timed: Sequence[tuple[float, Cell]], parse: Callable[[Cell], float]
    ) -> tuple[dict[float, tuple[Cell, float]], list[Problem]]:
        """Return the cell and the value at each time, and the problems of the cells that cannot be used."""
        read: dict[float, tuple[Cell, float]] = {}
        problems = []
        for time, cell in timed:
            if not cell.text and self.hints.empty_cells == "skip":
                continue
            try:
                if not cell.text and self.hints.empty_cells is None:
                    raise ValueError("the cell is empty. Give a number, or give --empty-cells skip or zero.")
                value = parse(cell)
                first, first_value = read.setdefault(time, (cell, value))
                if self.hints.duplicates == "last":
                    read[time] = cell, value
                elif value != first_value and self.hints.duplicates is None:
                    raise ValueError(_duplicate_message(first, time))
            except ValueError as error:
                problems.append(Problem(cell.place, str(error)))
        return read, problems

    def finish(self) -> SeriesSet:
        """Return the series that were added. Raise InputError with every problem, if any is an error."""
        found = [*self.problems, *_conversion_warnings(self.table.file, self._points, self.network.gas)]
        warnings = raise_errors(sorted(found, key=lambda problem: problem.severity is Severity.WARNING))
        series = {heading.key: self._series(heading, points) for heading, points in self._points.items()}
        return SeriesSet(instant(self._start), instant(self._end), series, warnings)

    def _status(self, cell: Cell) -> float:
        status = (
            _POSITIONS.get(cell.text.lower()) if cell.text[:1].isalpha() else number_in(self.table, cell.text or "0")
        )
        if status is None or status not in (0, 1):
            raise ValueError(f"{quoted(cell.text)} is not a status. Write 1 for in service, or 0 for out of service.")
        return status

    def _value(self, heading: SeriesHeading, cell: Cell) -> float:
        if heading.key.kind is SeriesKind.VALVE and cell.text[:1].isalpha():
            if cell.text.lower() not in _POSITIONS:
                raise ValueError(f"{quoted(cell.text)} is not a valve's position. Write open or closed, or 1 or 0.")
            return _POSITIONS[cell.text.lower()]
        text = cell.text or "0"
        if heading.key.kind is SeriesKind.PRICE:  # a spreadsheet saves a cell of money with its sign
            text = text.strip(_CURRENCY_SIGNS).strip() or text
        number = number_in(self.table, text)
        return heading.unit.to_si(number, self.network.gas) if heading.unit else number

    def _series(self, heading: SeriesHeading, points: Mapping[float, float]) -> Series:
        """Return a series over the table's whole span, to whose ends its first and last values are held."""
        times = list(points)
        values = list(points.values())
        if heading.stepped:
            return Series.stepped([self._start, *times[1:], self._end], values)
        extended = {self._start: values[0]} | dict(points) | {self._end: values[-1]}
        return Series(list(extended), list(extended.values()))


def number_in(table: Table, text: str) -> float:
    """Return the number in a cell's text. Raise ValueError, with the option that settles an ambiguous one."""
    try:
        return table.number_style.parse(text)
    except DecimalMarkError as error:
        raise ValueError(f"{error} Or give --decimal-mark point or comma.") from None


def _duplicate_message(first: Cell, time: float) -> str:
    return (
        f"row {first.row} gives {first.text or 'nothing'} for the same time, {iso(time)}. Keep one row, or give "
        "--duplicates first or last. For a sudden change, mark the column as step; for the hour when the clocks go "
        "back, give offsets, or --time-zone with --repeated-hour in-order."
    )


def abridged(problems: Sequence[Problem]) -> list[Problem]:
    """Return a column's first few problems, and one more that counts the rest."""
    shown = list(problems[:_PROBLEMS_PER_COLUMN])
    rest = problems[_PROBLEMS_PER_COLUMN:]
    if len(rest) <= 1:
        return [*shown, *rest]
    return [*shown, Problem(rest[0].place, f"this and {len(rest) - 1:,} more cells of the column have problems too.")]


def _conversion_warnings(file: str, headings: Iterable[SeriesHeading], gas: Gas) -> Iterator[Problem]:
    measures = {heading.unit.measure for heading in headings if heading.unit}
    if Measure.ENERGY in measures and gas.higher_heating_value_j_per_kg is None:
        message = (
            f"energy is converted to mass at the default heating value of {gas.energy_j_per_kg / 1e6:g} MJ/kg. "
            "To use another, set heating_value under [gas] in the network's settings file."
        )
        yield Problem(file, message, Severity.WARNING)
    if Measure.GAUGE in measures and gas.atmospheric_pressure_pa == ATMOSPHERE_PA:
        message = Message(
            "gauge pressures are taken as above ",
            pascals(ATMOSPHERE_PA),
            ". To use another value, set atmospheric_pressure under [gas] in the network's settings file.",
        )
        yield Problem(file, message, Severity.WARNING)
