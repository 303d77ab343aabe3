"""Turning a table's cells into series in SI, for every layout."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError, Problem, Severity, listed, raise_errors
from gasservice.formats.series.columns import UNITS, SeriesHeading
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Gas, Network, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.display import Message, pascals
from gasservice.network.series_set import key_fault, value_faults
from gasservice.network.times import DAY_S, HOUR_S, instant, iso
from gasservice.network.units import ATMOSPHERE_PA, FLOW_UNITS, Measure, Unit
from gasservice.tables import Cell, Table
from gasservice.tables.numbers import DecimalMarkError, bare_money
from gasservice.tables.row_times.reader import RowTimes, dropped_value_warning
from gasservice.tables.text import quoted

_PROBLEMS_PER_COLUMN = 5  # a mistake that is made in every row is clear after a few
_MAX_PROBLEMS = 200  # past this it is the wrong file, and reading on only takes time
_POSITIONS = {
    **dict.fromkeys(("open", "opened", "on", "true"), 1.0),
    **dict.fromkeys(("closed", "close", "shut", "off", "false"), 0.0),
}
_NEEDS_TWO_TIMES = "it needs rows for at least two times: the start and the end."


class _ReadSeries(NamedTuple):
    """A series' values in SI by their times, and the end of each one's period if the rows are periods."""

    heading: SeriesHeading
    values: dict[float, float]
    ends: dict[float, float]


@dataclass
class SeriesCollector:
    """A collection of a table's series and their problems, which a layout's reader fills one series at a time."""

    table: Table
    times: RowTimes
    network: Network
    hints: SeriesHints
    problems: list[Problem] = field(default_factory=list)
    _read_series: list[_ReadSeries] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.problems += abridged(self.times.problems)
        instants = self.times.seconds.values()
        self._start = min(instants, default=0.0)
        self._last = max(instants, default=0.0)
        self._is_one_instant = self._start == self._last and not self.times.ends
        if self._is_one_instant and len(instants) == len(self.table.rows):
            self.problems.append(Problem(self.table.file, _NEEDS_TWO_TIMES))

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

    def add(self, heading: SeriesHeading, cells: Mapping[int, Cell], sign: int = 1) -> None:
        """Read one series from its cells, which are keyed by the index of their row. Series of one key add up."""
        given = self._timed(cells)
        # In steps, the row of the last instant only ends the span. So does an empty one after the last period.
        closing = [cell for time, cell in given if heading.stepped and time == self._last]
        closing = [cell for cell in closing if not (cell.text and self.times.ends)]
        periods = {
            cell: (self.times.seconds[row], self.times.ends[row])
            for row, cell in cells.items()
            if row in self.times.ends
        }

        def value_in(cell: Cell) -> float:
            return sign * self._value(heading, cell) * self._to_rate(heading, periods.get(cell))

        read, problems = self._read([(time, cell) for time, cell in given if cell not in closing], value_in)
        ordered = list(read.values())
        faults = value_faults(heading.key.kind, np.array([value for _, value in ordered]))
        problems += [Problem(ordered[index][0].place, fault) for index, fault in faults]
        if given and not read and not problems and not self._is_one_instant:
            problems.append(Problem(given[0][1].place, f"{heading.key} has no value to use. Give one, or remove it."))
        ends = {time: periods[cell][1] for time, (cell, _) in sorted(read.items()) if cell in periods}
        if self.times.are_means:
            problems += [
                Problem(read[later][0].place, f"its period overlaps that of row {read[earlier][0].row}. Keep one.")
                for earlier, later in pairwise(ends)
                if ends[earlier] > later
            ]
        self.problems += abridged(problems)
        series = _ReadSeries(heading, {time: read[time][1] for time in sorted(read)}, ends if heading.stepped else {})
        self._read_series.append(series)
        if read and closing and closing[-1].text:
            self._warn_if_dropped(series, closing[-1], value_in)

    def _to_rate(self, heading: SeriesHeading, period: tuple[float, float] | None) -> float:
        """Return the factor that turns a flow's value into its mean over its row's period."""
        is_flow = UNITS.get(heading.key.kind) is FLOW_UNITS
        return share_of_period(heading.unit, period[1] - period[0]) if is_flow and heading.unit and period else 1.0

    def _warn_if_dropped(self, series: _ReadSeries, closing: Cell, parse: Callable[[Cell], float]) -> None:
        """Warn of a value in the row that ends the span, unless it only repeats what holds before or after it."""
        whole = self._series(series, self._last)
        usual = [whole.values[-1], whole.values[0], whole.over(self._last, self._last + 1).values[0]]
        with suppress(ValueError):
            if not np.isclose(parse(closing), usual, rtol=1e-9, atol=0).any():
                self.problems.append(dropped_value_warning(closing))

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
        end = max([self._last, *(time for one in self._read_series for time in one.ends.values())])
        conversions = _conversion_warnings(
            self.table.file, [one.heading.unit for one in self._read_series], self.network.gas
        )
        is_whole = all(problem.severity is Severity.WARNING for problem in self.problems)  # a refused cell is no gap
        found = [*self.problems, *(self._gap_warnings(end) if is_whole else ()), *conversions]
        warnings = raise_errors(sorted(found, key=lambda problem: problem.severity is Severity.WARNING))
        if end == self._start:
            raise InputError.at(self.table.file, _NEEDS_TWO_TIMES)
        series: dict[SeriesKey, Series] = {}
        for one in self._read_series:
            term = self._series(one, end)
            series[one.heading.key] = series[one.heading.key] + term if one.heading.key in series else term
        return SeriesSet(instant(self._start), instant(end), series, warnings)

    def _gap_warnings(self, end: float) -> Iterator[Problem]:
        """Yield a warning of the series whose periods leave some of the span uncovered."""
        gaps = {}
        for one in self._read_series:
            edges = zip([self._start, *one.ends.values()], [*one.ends, end], strict=True)
            if one.ends and (gap := next((edge for edge in edges if edge[0] < edge[1]), None)):
                gaps[one.heading.key] = gap
        if gaps:
            key, (start, stop) = next(iter(gaps.items()))
            others = f" So it is with gaps in {listed(list(gaps)[1:])}." if len(gaps) > 1 else ""
            message = f"{key} has no value from {iso(start)} to {iso(stop)}, so each holds until the next.{others}"
            yield Problem(self.table.file, message, Severity.WARNING)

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
        if heading.key.kind.endswith(SeriesKind.PRICE):
            text = bare_money(text)
        number = number_in(self.table, text)
        return heading.unit.to_si(number, self.network.gas) if heading.unit else number

    def _series(self, read: _ReadSeries, end: float) -> Series:
        """Return a series over the table's whole span, to whose ends its first and last values are held."""
        times = list(read.values)
        values = list(read.values.values())
        if read.heading.stepped:
            return Series.stepped([self._start, *times[1:], end], values)
        extended = {self._start: values[0]} | read.values | {end: values[-1]}
        return Series(list(extended), list(extended.values()))


def share_of_period(unit: Unit, length_s: float) -> float:
    """Return the factor that turns a value in SI into the mean flow of a period of some length.

    An amount is spread over the period. So is a quantity for a day over a day of 23 or 25 hours.
    """
    if unit.per_s is None:
        return 1 / length_s
    return DAY_S / length_s if unit.per_s == DAY_S and abs(length_s - DAY_S) <= HOUR_S else 1.0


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


def _conversion_warnings(file: str, units: Iterable[Unit | None], gas: Gas) -> Iterator[Problem]:
    measures = {unit.measure for unit in units if unit}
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
