"""Recorded telemetry: a table with a column for each sensor, or a historian's export with a row for each sample."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial, reduce

import numpy as np

from gasservice.errors import Problem, Severity, raise_errors
from gasservice.formats.sensor_headings import SensorHeading, SensorHeadingParser
from gasservice.formats.series.channels import (
    KEEP_ONE_OR_ADD,
    ChannelTable,
    HeadedChannel,
    read_channels,
    table_of_channels,
)
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.series.values import abridged, number_in, share_of_period
from gasservice.network import Network
from gasservice.network.possible_readings import PossibleReadings
from gasservice.network.readings import GREATEST_VALUE, Quantity, Samples, Sensor
from gasservice.tables import Cell
from gasservice.tables.exports.bad_samples import missing_warning
from gasservice.tables.exports.mapping import read_mapping
from gasservice.tables.text import FilePath, read_bytes

# A word or a dash, an error's code in hexadecimal, 1.#QNAN, or a code with words. But 72oo and 47 bar g are slips.
_HISTORIANS_TEXT = re.compile(r"(?!\W*\d).|0x|-?\d\.#|\W*\d+(?:[\])]\s*|\W+[a-z]+\s+)[a-z]{2}", re.IGNORECASE)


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


def read_measurements(
    path: FilePath, network: Network, *, zone: tzinfo | None = None, hints: SeriesHints | None = None
) -> MeasurementFile:
    """Read recorded telemetry. docs/measurements.md describes the layout.

    Args:
        path: A CSV or .xlsx file, with a column for each sensor or a row for each sample.
        network: The network whose components the headings name, and whose gas converts their units.
        zone: The zone of times with no offset. With None they are UTC, and a warning says so.
        hints: Choices that settle an ambiguous table.

    Returns:
        The `samples` of each sensor in SI, and `warnings` of what was assumed or left out.

    Raises:
        InputError: The file cannot be used. The error has every problem found.
    """
    hints = hints or SeriesHints()
    mapping = read_mapping(hints.mapping)
    source = read_channels(table_of_channels(str(path), read_bytes(path), hints, mapping), zone, hints, mapping)
    headings = SensorHeadingParser(network, partial(number_in, source.table), hints, in_periods=bool(source.times.ends))
    reader = _ChannelReader(source, network, hints)
    problems = [*abridged(source.times.problems), *source.problems]
    terms = defaultdict[Sensor, list[tuple[int | None, Samples]]](list)
    for channel in source.channels:
        try:
            heading = headings.parse(channel.heading)
            if any(not (sign and channel.sign) for sign, _ in terms[heading.sensor]):
                raise ValueError(f"the {heading.sensor} has two columns or names. {KEEP_ONE_OR_ADD}")
        except ValueError as error:
            problems.append(Problem(channel.place, str(error)))
            continue
        own, found = reader.samples(heading, channel)
        terms[heading.sensor].append((channel.sign, own))
        problems += found
    samples = {sensor: reduce(_sum, (one for _, one in some)) for sensor, some in terms.items()}
    if not any(len(one.times) for one in samples.values()) and all(p.severity is Severity.WARNING for p in problems):
        problems.append(Problem(source.table.file, "it has no readings. It should begin like: time,junction:18 [bar]"))
    return MeasurementFile(source.table.file, samples, raise_errors(problems))


def _sum(one: Samples, other: Samples) -> Samples:
    """Return the sum of two meters' samples, at the times when both have one."""
    times, own, others = np.intersect1d(one.times, other.times, return_indices=True)
    accuracies = np.hypot(one.accuracies[own], other.accuracies[others])
    return Samples(times, one.values[own] + other.values[others], accuracies)


class _ChannelReader:
    def __init__(self, source: ChannelTable, network: Network, hints: SeriesHints) -> None:
        self._table = source.table
        self._times = source.times
        self._hints = hints
        self._possible = PossibleReadings(network)

    def samples(self, heading: SensorHeading, channel: HeadedChannel) -> tuple[Samples, list[Problem]]:
        """Return a channel's samples, and its problems.

        A historian's text in place of a value is a missing reading. Of two values for one time the last holds, unless
        the hints choose the first. An impossible value is kept, so that the estimator names its sensor as set aside.
        """
        samples: dict[float, tuple[float, float, float]] = {}
        texts = []
        impossible = []
        errors = []
        low, high = self._possible.range_of(heading.sensor)
        for row, cell in channel.cells.items():
            if _HISTORIANS_TEXT.match(cell.text):
                texts.append(cell)
            elif cell.text and row in self._times.seconds:
                try:
                    time, value, accuracy = self._sample(heading, row, cell, channel.sign or 1)
                except ValueError as error:
                    errors.append(Problem(cell.place, str(error)))
                    continue
                if channel.sign is None and not low <= value <= high:
                    impossible.append(cell)
                if self._hints.duplicates != "first" or time not in samples:
                    samples[time] = time, min(max(value, -GREATEST_VALUE), GREATEST_VALUE), accuracy
        warnings = [missing_warning(texts, "it is not a number")] if texts else []
        if impossible:
            message = (
                f"the {heading.sensor} cannot be {impossible[0].text}. Such readings are set aside, "
                f"{len(impossible):,} in all. If the sensor is sound, check the unit."
            )
            warnings.append(Problem(impossible[0].place, message, Severity.WARNING))
        return Samples(*np.array(sorted(samples.values())).reshape(-1, 3).T), [*warnings, *abridged(errors)]

    def _sample(self, heading: SensorHeading, row: int, cell: Cell, sign: int) -> tuple[float, float, float]:
        """Return a cell's time, value and accuracy in SI. A period's mean is a sample from its middle."""
        time = self._times.seconds[row]
        value = sign * heading.to_si(number_in(self._table, cell.text))
        length_s = self._times.ends.get(row, time) - time
        is_flow = heading.sensor.quantity is Quantity.FLOW
        scale = share_of_period(heading.unit, length_s) if is_flow and heading.unit and length_s else 1.0
        return time + length_s / 2 if self._times.are_means else time, value * scale, heading.accuracy * scale
