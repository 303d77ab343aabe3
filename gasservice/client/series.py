"""Conversions between Python's times and numbers and the contract's Series message."""

from collections.abc import Iterable
from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from gasservice.errors import InputError
from gasservice.v1 import gas_service_pb2 as pb


def linear_series(times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    """Return a Series message that runs straight from each value to the next.

    Args:
        times: The times, in order, each with a time zone.
        values: One value for each time, in the unit of the field that the series is for.

    Raises:
        ValueError: A time has no zone, or the counts do not match.
    """
    series = _series(pb.INTERPOLATION_LINEAR, times, values)
    if len(series.values) != len(series.times):
        raise ValueError(f"a linear series takes one value for each time, not {_counts(series)}")
    return series


def step_series(times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    """Return a Series message that holds each value until the next time.

    Args:
        times: The edges of the steps, in order, each with a time zone. The last one only ends the span.
        values: One value for each step, in the unit of the field that the series is for.

    Raises:
        ValueError: A time has no zone, or the counts do not match.
    """
    series = _series(pb.INTERPOLATION_STEP, times, values)
    if len(series.values) != len(series.times) - 1:
        raise ValueError(f"a stepped series takes one value fewer than times, not {_counts(series)}")
    return series


def series_points(series: pb.Series) -> list[tuple[datetime, float]]:
    """Return a series as (time in UTC, value) points to be joined by straight lines. A repeated time marks a jump.

    Args:
        series: A linear or a stepped Series message.

    Raises:
        ValueError: The message has another interpolation.
    """
    times = [time.ToDatetime(UTC) for time in series.times]
    if series.interpolation == pb.INTERPOLATION_LINEAR:
        return list(zip(times, series.values, strict=True))
    if series.interpolation == pb.INTERPOLATION_STEP:
        steps = zip(times[:-1], times[1:], series.values, strict=True)
        return [(time, value) for start, end, value in steps for time in (start, end)]
    raise ValueError(f"the series is neither linear nor stepped: its interpolation is {series.interpolation}")


def timestamp_of(time: datetime) -> Timestamp:
    """Return a time as protobuf, or raise InputError if it has no zone."""
    if time.utcoffset() is None:  # protobuf would take it for UTC, and move a local time by hours
        raise InputError.at(time.isoformat(), "it has no time zone: give it a tzinfo.")
    stamp = Timestamp()
    stamp.FromDatetime(time)
    return stamp


def _series(interpolation: pb.Interpolation.ValueType, times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    return pb.Series(interpolation=interpolation, times=map(timestamp_of, times), values=values)


def _counts(series: pb.Series) -> str:
    return f"{len(series.values)} values for {len(series.times)} times"
