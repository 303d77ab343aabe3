"""Between Python's times and numbers and the Series message."""

from collections.abc import Iterable
from datetime import UTC, datetime

from gasservice.v1 import gas_service_pb2 as pb


def linear_series(times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    """A series that runs straight from each value to the next. It takes one value for each time."""
    series = _series(pb.INTERPOLATION_LINEAR, times, values)
    if len(series.values) != len(series.times):
        raise ValueError(f"a linear series takes one value for each time, not {_counts(series)}")
    return series


def step_series(times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    """A series that holds each value until the next time. The last time only ends the span, and has no value."""
    series = _series(pb.INTERPOLATION_STEP, times, values)
    if len(series.values) != len(series.times) - 1:
        raise ValueError(f"a stepped series takes one value fewer than times, not {_counts(series)}")
    return series


def series_points(series: pb.Series) -> list[tuple[datetime, float]]:
    """The corners of a series, in UTC, to be joined by straight lines. A time that stands twice marks a jump."""
    times = [time.ToDatetime(UTC) for time in series.times]
    if series.interpolation == pb.INTERPOLATION_LINEAR:
        return list(zip(times, series.values, strict=True))
    if series.interpolation == pb.INTERPOLATION_STEP:
        steps = zip(times[:-1], times[1:], series.values, strict=True)
        return [(time, value) for start, end, value in steps for time in (start, end)]
    raise ValueError(f"the series is neither linear nor stepped: its interpolation is {series.interpolation}")


def _series(interpolation: pb.Interpolation.ValueType, times: Iterable[datetime], values: Iterable[float]) -> pb.Series:
    series = pb.Series(interpolation=interpolation, values=values)
    for time in times:
        if time.utcoffset() is None:  # protobuf would take it for UTC, and move a local time by hours
            raise ValueError(f"{time.isoformat()} has no time zone: give it a tzinfo")
        series.times.add().FromDatetime(time)
    return series


def _counts(series: pb.Series) -> str:
    return f"{len(series.values)} values for {len(series.times)} times"
