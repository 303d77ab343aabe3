"""Arrays, series, forecasts and outages, to and from their records."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gasservice.errors import Problem
from gasservice.network import Outage, Series, SeriesKey, SeriesSet
from gasservice.numerics.arrays import Array
from gasservice.operations.inputs.forecasts import Forecast
from gasservice.storage.mapping.codes import COMPONENT_KINDS, SEVERITIES, series_key_from, series_name
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.mapping.messages import message_from, message_record
from gasservice.storage.records import series as records
from gasservice.storage.records.base import UnreadableRecordError
from gasservice.storage.records.codes import SeriesName

_FLOAT64_LE = np.dtype("<f8")


def array_record(array: Array) -> records.ArrayRecord:
    return records.ArrayRecord(shape=list(array.shape), float64_le=_packed(array))


def array_from(record: records.ArrayRecord) -> Array:
    return _unpacked(record.float64_le, record.shape)


def series_record(series: Series) -> records.SeriesRecord:
    times, values = series.times, series.values
    if np.array_equal(times[1:-1:2], times[2::2]) and np.array_equal(values[::2], values[1::2]) and len(times) % 2 == 0:
        edges = np.append(times[::2], times[-1])
        return records.SeriesRecord(times=_packed(edges), values=_packed(values[::2]), in_steps=True)
    return records.SeriesRecord(times=_packed(times), values=_packed(values))


def series_from(record: records.SeriesRecord) -> Series:
    count = len(record.times) // _FLOAT64_LE.itemsize
    times = _unpacked(record.times, [count])
    if not record.in_steps:
        return from_record(Series, record, times=times, values=_unpacked(record.values, [count]))
    steps = _unpacked(record.values, [count - 1])
    return from_record(Series, record, times=np.repeat(times, 2)[1:-1], values=np.repeat(steps, 2))


def named_series_records(series: Mapping[SeriesKey, Series]) -> dict[SeriesName, records.SeriesRecord]:
    return {series_name(key): series_record(one) for key, one in series.items()}


def named_series_from(named: Mapping[SeriesName, records.SeriesRecord]) -> dict[SeriesKey, Series]:
    return {series_key_from(name): series_from(record) for name, record in named.items()}


def outage_record(outage: Outage) -> records.OutageRecord:
    return to_record(records.OutageRecord, outage, component_kind=COMPONENT_KINDS.code_of[outage.component_kind])


def outage_from(record: records.OutageRecord) -> Outage:
    return from_record(Outage, record, component_kind=COMPONENT_KINDS.member(record.component_kind))


def declared_outage_record(outage: Outage) -> records.DeclaredOutageRecord:
    return records.DeclaredOutageRecord(record_version=2, outage=outage_record(outage))


def declared_outage_from(record: records.DeclaredOutageRecord) -> Outage:
    return outage_from(record.outage)


def series_set_record(series_set: SeriesSet) -> records.SeriesSetRecord:
    return to_record(
        records.SeriesSetRecord,
        series_set,
        series=named_series_records(series_set.series),
        warnings=[_problem_record(warning) for warning in series_set.warnings],
        outages=[outage_record(outage) for outage in series_set.outages],
    )


def series_set_from(record: records.SeriesSetRecord) -> SeriesSet:
    return from_record(
        SeriesSet,
        record,
        series=named_series_from(record.series),
        warnings=tuple(map(_problem_from, record.warnings)),
        outages=tuple(map(outage_from, record.outages)),
        bids=(),  # only schedules are stored whole, and they have none
    )


def forecast_record(forecast: Forecast) -> records.ForecastRecord:
    return to_record(records.ForecastRecord, forecast, record_version=2, series=series_record(forecast.series))


def forecast_from(record: records.ForecastRecord) -> Forecast:
    return from_record(Forecast, record, series=series_from(record.series))


def _problem_record(problem: Problem) -> records.ProblemRecord:
    severity = SEVERITIES.code_of[problem.severity]
    return to_record(records.ProblemRecord, problem, message=message_record(problem.message), severity=severity)


def _problem_from(record: records.ProblemRecord) -> Problem:
    severity = SEVERITIES.member(record.severity)
    return from_record(Problem, record, message=message_from(record.message), severity=severity)


def _packed(array: Array) -> bytes:
    return array.astype(_FLOAT64_LE, copy=False).tobytes()


def _unpacked(data: bytes, shape: Sequence[int]) -> Array:
    if len(data) != math.prod(shape) * _FLOAT64_LE.itemsize:
        raise UnreadableRecordError(f"an array of shape {list(shape)} has {len(data):,} bytes")
    return np.frombuffer(data, _FLOAT64_LE).reshape(shape).astype(float)
