"""The line pack that the operator wants in the network, or in a zone, when each gas day ends."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta

from gasservice.network import Network, SeriesKind, SeriesSet
from gasservice.network.series_set import operating_terms


@dataclass(frozen=True, kw_only=True)
class LinePackTarget:
    """The gas that a zone should hold when a gas day ends.

    Attributes:
        zone: The zone's name, which is "network" for all the pipes.
        time: The end of the gas day.
        target_kg: What the operator wants it to hold then.
        predicted_kg: What it holds then in the plan's simulation.
    """

    zone: str
    time: datetime
    target_kg: float
    predicted_kg: float = 0.0


def line_pack_targets(network: Network, forecast: SeriesSet, day_start: time) -> Iterator[LinePackTarget]:
    """Yield the targets within a forecast's span. Each is the value that its series has as the gas day ends."""
    wanted = operating_terms(network, forecast, SeriesKind.LINE_PACK)
    zone = day_start.tzinfo or UTC
    first_day = forecast.start.astimezone(zone).date()
    for days in range((forecast.end - forecast.start).days + 2):
        day_end = datetime.combine(first_day + timedelta(days), day_start, zone).astimezone(UTC)
        if forecast.start < day_end <= forecast.end:
            for name, series in wanted.items():
                if target_kg := float(series.before(day_end.timestamp())):
                    yield LinePackTarget(zone=name, time=day_end, target_kg=target_kg)
