"""Recorded telemetry: a table with a row for each time, and a column for each sensor."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from gasservice.errors import Problem, Severity, raise_errors
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints, time_reader
from gasservice.formats.series.values import abridged, number_in
from gasservice.formats.series.wide_layout import unnamed_column_problem
from gasservice.network import Network
from gasservice.network.components import ComponentKind
from gasservice.network.readings import GREATEST_VALUE, Quantity, Samples, Sensor, sensor_fault, sensors_of
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, Unit, find_unit
from gasservice.tables import Cell, Table
from gasservice.tables.text import FilePath, quoted, read_bytes
from gasservice.tables.time_columns import TIME_HEADING, RowTimes

_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>[^±+]*?)\s*(?:(?:±|\+/?-)(?P<accuracy>.*))?[\])])?", re.DOTALL)
_UNITS = {Quantity.PRESSURE: PRESSURE_UNITS, Quantity.FLOW: FLOW_UNITS}
_STATIONS = (ComponentKind.COMPRESSOR, ComponentKind.REGULATOR)


@dataclass(frozen=True, eq=False)
class MeasurementFile:
    """The readings of a measurement file.

    Attributes:
        file: The file's name, for messages.
        samples: Each sensor's times, values and accuracies, in SI.
        warnings: What was assumed or left out.
    """

    file: str
    samples: dict[Sensor, Samples]
    warnings: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class _SensorHeading:
    sensor: Sensor
    unit: Unit | None
    accuracy: float  # in SI, or NaN


def read_measurements(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> MeasurementFile:
    """Read recorded telemetry. docs/measurements.md describes the layout.

    Args:
        path: A CSV or .xlsx file, with a row for each time and a column for each sensor.
        network: The network whose components the headings name, and whose gas converts their units.
        zone: The zone of times with no offset. With None they are UTC, and a warning says so.
        hints: Choices that settle an ambiguous table.

    Returns:
        The `samples` of each sensor in SI, and `warnings` of what was assumed or left out.

    Raises:
        InputError: The file cannot be used. The error has every problem found.
    """
    hints = hints or SeriesHints()
    table = hints.table(str(path), read_bytes(path), TIME_HEADING.fullmatch)
    times = time_reader(zone, hints).read_rows(table)
    reader = _ColumnReader(table, network, hints)
    problems = abridged(times.problems)
    samples = dict[Sensor, Samples]()
    for index, cell in enumerate(table.header):
        if index in times.columns:
            continue
        if ":" not in cell.text and (problem := unnamed_column_problem(table, index)):
            problems.append(problem)
            continue
        try:
            heading = reader.heading(cell.text)
            if heading.sensor in samples:
                raise ValueError(f"the {heading.sensor} has two columns. Keep one.")
        except ValueError as error:
            problems.append(Problem(cell.place, str(error)))
            continue
        samples[heading.sensor], found = reader.samples(heading, table.column(index), times)
        problems += found
    if not any(len(one.times) for one in samples.values()) and all(p.severity is Severity.WARNING for p in problems):
        problems.append(Problem(table.file, "it has no readings. It should begin like: time,junction:18 [bar]"))
    return MeasurementFile(table.file, samples, raise_errors(problems))


class _ColumnReader:
    def __init__(self, table: Table, network: Network, hints: SeriesHints) -> None:
        self._table = table
        self._network = network
        self._hints = hints
        self._names = ComponentNames(network)
        self._known = sensors_of(network)

    def heading(self, text: str) -> _SensorHeading:
        """Return what a heading says, in which the unit tells the quantity. Raise ValueError, with the remedy."""
        match = _HEADING.fullmatch(text)
        assert match is not None
        kind, name = self._names.find(match["name"])
        quantity, unit = self._unit(kind, (match["unit"] or "").strip())
        if (sensor := Sensor(quantity, kind, name)) not in self._known:
            raise ValueError(sensor_fault(self._network, sensor))
        if match["accuracy"] is None:
            return _SensorHeading(sensor, unit, np.nan)
        accuracy = self._si(unit, number_in(self._table, match["accuracy"].strip())) - self._si(unit, 0.0)
        if not 0 < accuracy <= GREATEST_VALUE:
            raise ValueError("an accuracy must be positive.")
        return _SensorHeading(sensor, unit, accuracy)

    def samples(self, heading: _SensorHeading, cells: list[Cell], times: RowTimes) -> tuple[Samples, list[Problem]]:
        """Return a column's samples, and its problems.

        A word such as Bad, which a historian writes where it has no value, is a missing reading. Of two values for one
        time the last holds, unless the hints choose the first.
        """
        values: dict[float, float] = {}
        problems = []
        text_cells = []
        for row, cell in enumerate(cells):
            if cell.text and not re.match(r"\W*\d", cell.text):
                text_cells.append(cell)
            elif cell.text and row in times.seconds:
                try:
                    value = self._si(heading.unit, number_in(self._table, cell.text))
                except ValueError as error:
                    problems.append(Problem(cell.place, str(error)))
                    continue
                if self._hints.duplicates != "first" or times.seconds[row] not in values:
                    values[times.seconds[row]] = min(max(value, -GREATEST_VALUE), GREATEST_VALUE)
        if text_cells:
            others = f", and so are {len(text_cells) - 1:,} more cells of the column" if text_cells[1:] else ""
            message = f"{quoted(text_cells[0].text)} is taken as a missing reading{others}."
            problems.insert(0, Problem(text_cells[0].place, message, Severity.WARNING))
        ordered = np.array(sorted(values.items())).reshape(-1, 2)
        return Samples(ordered[:, 0], ordered[:, 1], np.full(len(ordered), heading.accuracy)), abridged(problems)

    def _unit(self, kind: ComponentKind, text: str) -> tuple[Quantity, Unit | None]:
        if kind in _STATIONS and text.lower() in ("", "-", "1", "ratio"):
            return Quantity.RATIO, None
        if kind is ComponentKind.COMPRESSOR and find_unit(text, POWER_UNITS):  # MW would pass for a thermal flow
            raise ValueError("a compressor's power is not a reading. Leave it out, or give its flow in kg/s or Dth/h.")
        text = text or (self._hints.pressure_unit if kind is ComponentKind.JUNCTION else self._hints.flow_unit) or ""
        for quantity, units in _UNITS.items():
            if unit := find_unit(text, units):
                return quantity, unit
        names = ", ".join(unit.name for units in _UNITS.values() for unit in units)
        fault = f"{quoted(text)} is not a unit" if text else "the unit is missing"
        raise ValueError(f"{fault}. Write one as in junction:18 [bar], from {names}.")

    def _si(self, unit: Unit | None, number: float) -> float:
        return unit.to_si(number, self._network.gas) if unit else number
