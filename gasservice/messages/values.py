"""Times, durations, series and kinds of component, to protobuf and from it."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from gasservice.errors import InputError
from gasservice.network import Series
from gasservice.network.components import ComponentKind
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array
from gasservice.v1 import gas_service_pb2 as pb

LAST_SECOND = 253_370_764_800  # the start of the year 9999, which leaves room to add a horizon
_COMPONENT_KINDS = {
    number: ComponentKind.__members__.get(name.removeprefix("COMPONENT_KIND_"))
    for name, number in pb.ComponentKind.items()
}


def time_of(stamp: Timestamp, field: str) -> datetime:
    """Return a timestamp to the second. Raises InputError, placed at `field`, if it is unset or out of range."""
    if not 0 < stamp.seconds <= LAST_SECOND:
        raise InputError.at(field, "it is required, and must be in the years 1970 to 9998.")
    return instant(stamp.seconds)


def timestamp(time: datetime | float) -> Timestamp:
    """Return a time, or POSIX seconds, as a timestamp to the microsecond."""
    seconds, micros = divmod(round(1e6 * (time.timestamp() if isinstance(time, datetime) else time)), 10**6)
    return Timestamp(seconds=seconds, nanos=1000 * micros)


def timestamps(times: Iterable[float]) -> list[Timestamp]:
    return [timestamp(time) for time in times]


def duration(length: timedelta) -> Duration:
    message = Duration()
    message.FromTimedelta(length)
    return message


class SeriesMessages:
    """Converts series when called. Times are slow to convert and often shared, so each set is converted once."""

    def __init__(self) -> None:
        self._times_only: dict[bytes, bytes] = {}

    def __call__(self, series: Series) -> pb.Series:
        return pb.Series.FromString(b"".join(self.linear(series)))

    def linear(self, series: Series) -> list[bytes]:
        """Return the pieces of a series' message."""
        return self._pieces(pb.INTERPOLATION_LINEAR, series.times, series.values)

    def in_steps(self, series: Series) -> list[bytes]:
        """Return the pieces for a series that is flat between its times, with one value for each step."""
        edges = np.unique(series.times)
        return self._pieces(pb.INTERPOLATION_STEP, edges, series.at(edges[:-1]))

    def _pieces(self, interpolation: pb.Interpolation.ValueType, times: Array, values: Array) -> list[bytes]:
        key = times.tobytes()
        if key not in self._times_only:
            self._times_only[key] = pb.Series(times=timestamps(times.tolist())).SerializeToString()
        rest = pb.Series(interpolation=interpolation, values=values.tolist())
        return [self._times_only[key], rest.SerializeToString()]


def component_kind(kind: ComponentKind) -> pb.ComponentKind.ValueType:
    return pb.ComponentKind.Value(f"COMPONENT_KIND_{kind.name}")


def component_kind_from(number: pb.ComponentKind.ValueType) -> ComponentKind | None:
    """Return the kind of component that an enum value names, or None if it is unspecified or unknown."""
    return _COMPONENT_KINDS.get(number)
