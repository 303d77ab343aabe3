"""What a client has read and is about to send."""

from dataclasses import dataclass
from datetime import UTC, datetime

from gasservice.errors import Problem
from gasservice.v1 import gas_service_pb2 as pb


@dataclass(frozen=True)
class Requests:
    """One source's content as protobuf.

    Attributes:
        place: The source's name in messages.
        changes: Its series and bids, of which there may be none.
        places: Where each entry of `changes` comes from, by its path in the request.
        outages: Its outages that are not yet over.
        measurements: Its readings, in order of time.
        span: The first and the last time of its series or readings, if it has any.
        warnings: What was assumed or left out.
    """

    place: str
    changes: pb.UpdateForecastRequest
    places: dict[str, str]
    outages: list[pb.Outage]
    measurements: list[pb.Measurement]
    span: tuple[datetime, datetime] | None
    warnings: tuple[Problem, ...]


def dated_id(name: str, start: datetime) -> str:
    """Return the id of an outage that has only its component's name. The start keeps it from replacing another."""
    return f"{name}@{start.astimezone(UTC):%Y-%m-%dT%H:%MZ}"
