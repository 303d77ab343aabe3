"""The plain values inside every message, as protobuf."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from gasservice.network import Series
from gasservice.network.components import ComponentKind
from gasservice.v1 import gas_service_pb2 as pb


def timestamp(time: datetime | float) -> Timestamp:
    seconds, micros = divmod(round(1e6 * (time.timestamp() if isinstance(time, datetime) else time)), 10**6)
    return Timestamp(seconds=seconds, nanos=1000 * micros)


def timestamps(times: Iterable[float]) -> list[Timestamp]:
    return [timestamp(time) for time in times]


def duration(length: timedelta) -> Duration:
    message = Duration()
    message.FromTimedelta(length)
    return message


class SeriesMessages:
    """Most series of a plan have the same times, which are slow to convert, so each set of them is converted once."""

    def __init__(self) -> None:
        self._blanks: dict[bytes, pb.Series] = {}

    def __call__(self, series: Series) -> pb.Series:
        key = series.times.tobytes()
        if key not in self._blanks:
            times = timestamps(series.times.tolist())
            self._blanks[key] = pb.Series(interpolation=pb.INTERPOLATION_LINEAR, times=times)
        message = pb.Series(values=series.values.tolist())
        message.MergeFrom(self._blanks[key])
        return message


def component_kind(kind: ComponentKind) -> pb.ComponentKind.ValueType:
    return pb.ComponentKind.Value(f"COMPONENT_KIND_{kind.name}")
