"""The records of arrays, series, forecasts and outages."""

from typing import Literal

from pydantic import AwareDatetime

from gasservice.storage.records.base import Record, RowRecord
from gasservice.storage.records.codes import ComponentCode, SeriesName, SeverityCode
from gasservice.storage.records.messages import MessageRecord


class ArrayRecord(Record):
    """An array of little-endian 64-bit floats, row after row."""

    shape: list[int]
    float64_le: bytes


class SeriesRecord(Record):
    """POSIX seconds and values, both as little-endian 64-bit floats.

    There is a value for each time or, `in_steps`, for each span between two times, throughout which it holds.
    """

    times: bytes
    values: bytes
    in_steps: bool = False


class OutageRecord(Record):
    """An outage with no limit at all takes its component wholly out."""

    id: str
    component_kind: ComponentCode
    component_id: str
    start: AwareDatetime
    end: AwareDatetime | None
    max_ratio: float | None
    max_power_w: float | None
    max_pressure_pa: float | None
    max_flow_kg_per_s: float | None


class DeclaredOutageRecord(RowRecord):
    """A row of the table `outages`."""

    record_version: Literal[2]
    outage: OutageRecord


class ProblemRecord(Record):
    place: str
    message: MessageRecord
    severity: SeverityCode


class SeriesSetRecord(Record):
    start: AwareDatetime
    end: AwareDatetime
    series: dict[SeriesName, SeriesRecord]
    warnings: list[ProblemRecord]
    outages: list[OutageRecord]


class ForecastRecord(RowRecord):
    """A row of the table `forecasts`."""

    record_version: Literal[2]
    series: SeriesRecord
    spans: tuple[tuple[float, float], ...]  # POSIX seconds
    updated: AwareDatetime
    has_ordinary_day: bool = False
