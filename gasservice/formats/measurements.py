"""Recorded telemetry: a table with a row for each time, and a column for each sensor."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from gasservice.errors import Problem, Severity, raise_errors
from gasservice.formats.series.columns import ComponentNames
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.times import TIME_HEADING, RowTimes, read_times
from gasservice.formats.series.values import first_few, number_in
from gasservice.formats.series.wide_layout import unnamed_column
from gasservice.network import Network
from gasservice.network.components import ComponentKind
from gasservice.network.readings import GREATEST_VALUE, Quantity, Samples, Sensor, sensor_fault, sensors_of
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, Unit, find_unit
from gasservice.tables import Cell, Table
from gasservice.tables.text import FilePath, quoted, read_bytes

_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>[^±+]*?)\s*(?:(?:±|\+/?-)(?P<accuracy>.*))?[\])])?", re.DOTALL)
_UNITS = {Quantity.PRESSURE: PRESSURE_UNITS, Quantity.FLOW: FLOW_UNITS}
_STATIONS = (ComponentKind.COMPRESSOR, ComponentKind.REGULATOR)


@dataclass(frozen=True, eq=False)
class MeasurementFile:
    file: str
    samples: dict[Sensor, Samples]
    warnings: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class _Heading:
    sensor: Sensor
    unit: Unit | None
    accuracy: float  # in SI, or NaN


def read_measurements(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> MeasurementFile:
    """The readings in a CSV or .xlsx file, which docs/measurements.md describes. Raises InputError."""
    hints = hints or SeriesHints()
    table = hints.table(str(path), read_bytes(path), TIME_HEADING.fullmatch)
    times, reader = read_times(table, zone, hints), _Reader(table, network, hints)
    problems, samples = first_few(times.problems), dict[Sensor, Samples]()
    for index, cell in enumerate(table.header):
        if index in times.columns:
            continue
        if ":" not in cell.text and (problem := unnamed_column(table, index)):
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


class _Reader:
    def __init__(self, table: Table, network: Network, hints: SeriesHints) -> None:
        self._table, self._network, self._hints = table, network, hints
        self._names, self._known = ComponentNames(network), sensors_of(network)

    def heading(self, text: str) -> _Heading:
        """The unit tells the quantity. Raises ValueError, with the remedy."""
        match = _HEADING.fullmatch(text)
        assert match is not None
        kind, name = self._names.find(match["name"])
        quantity, unit = self._unit(kind, (match["unit"] or "").strip())
        if (sensor := Sensor(quantity, kind, name)) not in self._known:
            raise ValueError(sensor_fault(self._network, sensor))
        if match["accuracy"] is None:
            return _Heading(sensor, unit, np.nan)
        accuracy = self._si(unit, number_in(self._table, match["accuracy"].strip())) - self._si(unit, 0.0)
        if not 0 < accuracy <= GREATEST_VALUE:
            raise ValueError("an accuracy must be positive.")
        return _Heading(sensor, unit, accuracy)

    def samples(self, heading: _Heading, cells: list[Cell], times: RowTimes) -> tuple[Samples, list[Problem]]:
        """A historian writes a word such as Bad where it has no value. Of two values for a time, the last holds."""
        values, problems, wordy = dict[float, float](), [], []
        for row, cell in enumerate(cells):
            if cell.text and not re.match(r"\W*\d", cell.text):
                wordy.append(cell)
            elif cell.text and row in times.seconds:
                try:
                    value = self._si(heading.unit, number_in(self._table, cell.text))
                except ValueError as error:
                    problems.append(Problem(cell.place, str(error)))
                    continue
                if self._hints.duplicates != "first" or times.seconds[row] not in values:
                    values[times.seconds[row]] = min(max(value, -GREATEST_VALUE), GREATEST_VALUE)
        if wordy:
            others = f", and so are {len(wordy) - 1:,} more cells of the column" if wordy[1:] else ""
            message = f"{quoted(wordy[0].text)} is taken as a missing reading{others}."
            problems.insert(0, Problem(wordy[0].place, message, Severity.WARNING))
        ordered = np.array(sorted(values.items())).reshape(-1, 2)
        return Samples(ordered[:, 0], ordered[:, 1], np.full(len(ordered), heading.accuracy)), first_few(problems)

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
