"""A file that is to be sent to a service, of whichever kind its content shows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum
from typing import TypeVar

from gasservice.errors import InputError, Problem, Severity, listed
from gasservice.formats import bids, outages
from gasservice.formats.measurements import MeasurementFile, read_measurements
from gasservice.formats.outages import OutageFile
from gasservice.formats.series.files import read_series
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Bid, Network, Outage, Series, SeriesKey, SeriesSet
from gasservice.network.readings import Samples, Sensor
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import iso
from gasservice.tables.exports.mapping import read_mapping
from gasservice.tables.items import column_name
from gasservice.tables.text import FilePath, read_bytes

T = TypeVar("T")

_CLOCK_SKEW = timedelta(minutes=5)  # readings may be this far ahead of the service's time


class FileKind(StrEnum):
    """What a file holds. Prices, margins and targets are series of a forecast."""

    FORECAST = "forecast"
    MEASUREMENTS = "measurements"
    BIDS = "bids"
    OUTAGES = "outages"


_KEY_COLUMNS = {outages.KEY_COLUMN: FileKind.OUTAGES, bids.KEY_COLUMN: FileKind.BIDS}


@dataclass(frozen=True, eq=False, kw_only=True)
class UpdateContent:
    """What is to be sent. `place` names its source in messages."""

    place: str
    series: dict[SeriesKey, Series] = field(default_factory=dict)
    bids: tuple[Bid, ...] = ()
    outages: tuple[Outage, ...] = ()
    samples: dict[Sensor, Samples] = field(default_factory=dict)
    warnings: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, place: str, content: SeriesSet | MeasurementFile | OutageFile) -> "UpdateContent":
        """Return the update that a reader's result stands for. The series that a plan decides are left out."""
        if isinstance(content, MeasurementFile):
            return cls(place=place, samples=content.samples, warnings=content.warnings)
        if isinstance(content, OutageFile):
            return cls(place=place, outages=content.outages, warnings=content.warnings)
        series = {key: one for key, one in content.series.items() if key.kind not in PLANNED_KINDS}
        warnings = list(content.warnings)
        if unused := [str(key) for key in content.series if key not in series]:
            warnings.append(
                Problem(place, f"plans decide these, so they are not sent: {listed(unused)}.", Severity.WARNING)
            )
        return cls(place=place, series=series, bids=content.bids, outages=content.outages, warnings=tuple(warnings))


@dataclass(frozen=True)
class UpdateReader:
    """Reads files for a service whose time is `now`."""

    network: Network
    now: datetime
    zone: tzinfo | None
    hints: SeriesHints

    def read(self, path: FilePath, kind: FileKind | None) -> UpdateContent:
        """Return the update in a file of this kind, or with None, of the kind that it shows. Raises InputError."""
        match kind or self._kind_by_header(path):
            case FileKind.OUTAGES:
                return UpdateContent.of(
                    str(path), outages.read_outages(path, self.network, zone=self.zone, hints=self.hints)
                )
            case FileKind.BIDS:
                file = bids.read_bids(path, self.network, zone=self.zone, hints=self.hints)
                return UpdateContent(place=str(path), bids=file.bids, warnings=file.warnings)
            case FileKind.FORECAST:
                return UpdateContent.of(str(path), self._forecast(path))
            case FileKind.MEASUREMENTS:
                return UpdateContent.of(str(path), self._measurements(path))
        return UpdateContent.of(str(path), self._forecast_or_measurements(path))

    def _kind_by_header(self, path: FilePath) -> FileKind | None:
        mapping = read_mapping(self.hints.mapping)

        def kind_of(heading: str) -> FileKind | None:
            return None if mapping.role(heading) else _KEY_COLUMNS.get(column_name(heading))

        with suppress(InputError):  # it is no one table, which the reader of forecasts will accept or explain
            table = self.hints.table(
                str(path), read_bytes(path), lambda text: mapping.is_heading(text) or kind_of(text)
            )
            return next(filter(None, (kind_of(cell.text) for cell in table.header)), None)
        return None

    def _forecast_or_measurements(self, path: FilePath) -> SeriesSet | MeasurementFile:
        """Return the one that the file can be. Flows alone can be either, and are a forecast if they look ahead."""
        forecast = _result_or_error(self._forecast, path)
        if isinstance(forecast, SeriesSet) and forecast.end > self.now + _CLOCK_SKEW:
            return forecast
        measured = _result_or_error(self._measurements, path)
        if isinstance(forecast, InputError):
            if isinstance(measured, InputError):
                raise min(forecast, measured, key=lambda error: len(error.problems))
            return measured
        if isinstance(measured, InputError):
            return forecast
        if any(key.kind in PLANNED_KINDS for key in forecast.series):  # a past ratio is a reading
            return measured
        ends = f"it ends at {iso(forecast.end)}, and the service's time is {iso(self.now)}"
        raise InputError.at(str(path), f"{ends}, so it is too old for a forecast. For readings, add --as measurements.")

    def _forecast(self, path: FilePath) -> SeriesSet:
        return read_series(path, self.network, zone=self.zone, hints=self.hints)

    def _measurements(self, path: FilePath) -> MeasurementFile:
        return read_measurements(path, self.network, zone=self.zone, hints=self.hints)


def _result_or_error(read: Callable[[FilePath], T], path: FilePath) -> T | InputError:
    try:
        return read(path)
    except InputError as error:
        return error
