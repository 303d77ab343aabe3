"""What a client is given, be it a file or the model's values, as requests to a service."""

import math
from collections.abc import Iterator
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
from gasservice.network.readings import Reading
from gasservice.network.times import iso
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
    return Requests(
        update.place,
        changes,
        places,
        [outage_message(_distinctly_named(outage)) for outage in update.outages if outage not in over],
        list(map(measurement_message, sorted(_readings(update), key=lambda reading: reading.time_s))),
        (*update.warnings, *(_over_warning(update.place, outage, now) for outage in over)),
    )


def _distinctly_named(outage: Outage) -> Outage:
    """Return an outage with its start in its id, if its file gave it a start and no id."""
    is_unnamed = outage.id.partition(" (")[0] == f"{outage.component_kind}:{outage.component_id}"
    return replace(outage, id=dated_id(outage.id, outage.start)) if is_unnamed and outage.span_s[0] > 0 else outage


def _readings(update: UpdateContent) -> Iterator[Reading]:
    for sensor, samples in update.samples.items():
        for time_s, value, accuracy in zip(*(column.tolist() for column in samples), strict=True):
            yield Reading(sensor, time_s, value, None if math.isnan(accuracy) else accuracy)


def _over_warning(place: str, outage: Outage, now: datetime) -> Problem:
    return Problem(place, f"{outage} is over by {iso(now)}, so it is not sent.", Severity.WARNING)
