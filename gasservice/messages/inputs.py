"""What a client is given, be it a file or the model's values, as requests to a service."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from os import PathLike
from typing import TypeAlias

from gasservice.errors import InputError, Problem, Severity
from gasservice.formats.measurements import MeasurementFile
from gasservice.formats.outages import OutageFile
from gasservice.formats.series.hints import SeriesHints as SeriesHints
from gasservice.formats.updates import FileKind, UpdateContent, UpdateReader
from gasservice.messages.networks import network_from
from gasservice.messages.requests import Requests, dated_id
from gasservice.messages.updates import add_changes, measurement_message, outage_message
from gasservice.network import Outage, SeriesSet
from gasservice.network.times import instant, iso
from gasservice.tables import parse_zone
from gasservice.v1 import gas_service_pb2 as pb

Source: TypeAlias = str | PathLike[str] | SeriesSet | MeasurementFile | OutageFile


def requests_for(
    source: Source,
    kind: str | None,
    network: pb.Network,
    state: pb.GetStateResponse,
    zone: tzinfo | None,
    hints: SeriesHints | None,
) -> Requests:
    """Read a source for a service that has this network and state. With no `zone`, the service's own applies."""
    now = state.time.ToDatetime(UTC)
    if kind not in (None, *FileKind):
        raise InputError.at("kind", f"it must be one of {', '.join(FileKind)}, not {kind}.")
    if isinstance(source, str | PathLike):
        zone = zone or (parse_zone(state.time_zone) if state.time_zone else None)
        reader = UpdateReader(network_from(network), now, zone, hints or SeriesHints())
        update = reader.read(source, FileKind(kind) if kind else None)
    else:
        update = UpdateContent.of("the forecast" if isinstance(source, SeriesSet) else source.file, source)
    changes = pb.UpdateForecastRequest()
    places = {
        path: f"{update.place}, {name}" for path, name in add_changes(changes, update.series, update.bids).items()
    }
    over = [outage for outage in update.outages if outage.end and outage.end <= now]
    readings = [reading for sensor, samples in update.samples.items() for reading in samples.as_readings(sensor)]
    arrays = [*(one.times for one in update.series.values()), *(one.times for one in update.samples.values())]
    times = [time_s for array in arrays for time_s in array.tolist()]
    return Requests(
        update.place,
        changes,
        places,
        list(map(outage_message, _with_dated_ids([outage for outage in update.outages if outage not in over], now))),
        list(map(measurement_message, sorted(readings, key=lambda reading: reading.time_s))),
        (instant(min(times)), instant(max(times))) if times else None,
        (*update.warnings, *(_over_warning(update.place, outage, now) for outage in over)),
    )


def _with_dated_ids(outages: Sequence[Outage], now: datetime) -> Iterator[Outage]:
    """Yield outages, each that its file did not name with its component and its start as its id."""
    counts = Counter[str]()
    for outage in outages:
        name = f"{outage.component_kind}:{outage.component_id}"
        if outage.id == name or outage.id.startswith(f"{name} ("):
            dated = dated_id(name, outage.start if outage.span_s[0] > 0 else now)
            counts[dated] += 1
            outage = replace(outage, id=dated if counts[dated] == 1 else f"{dated} ({counts[dated]})")
        yield outage


def _over_warning(place: str, outage: Outage, now: datetime) -> Problem:
    return Problem(place, f"{outage} is over by {iso(now)}, so it is not sent.", Severity.WARNING)
