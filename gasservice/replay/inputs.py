"""What a replay hands to the pipeline, each at the time when it became known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np

from gasservice.errors import InputError, raise_errors
from gasservice.network import Network, Outage, SeriesSet
from gasservice.network.outages import outage_problems
from gasservice.network.readings import Reading, Samples, Sensor, sensor_fault, sensors_of
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import instant, iso
from gasservice.operations.forecasts import MAX_LEAD, Change
from gasservice.operations.outage_book import Declaration, is_over
from gasservice.operations.outcomes import Trigger
from gasservice.operations.pipeline import Pipeline
from gasservice.operations.updates import Update

_BATCH = timedelta(minutes=15)  # and so how often a departure from the plan is looked for


class RecordedInput(Protocol):
    @property
    def time(self) -> datetime:
        """When it became known. What was known before the replay's start is handed over at the start."""

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """Raises InputError for what a replay over this span would refuse, so that it is found before any cycle."""

    async def hand_to(self, pipeline: Pipeline) -> Trigger | None:
        """Returns the trigger of the cycle that a service on the wall clock would now run, if it would run one."""


@dataclass(frozen=True, eq=False)
class ForecastUpdate:
    """Series that became known at `time`. They replace the forecast over their span, from then on.

    `place` names the update in messages.
    """

    time: datetime
    forecast: SeriesSet
    place: str = "update"

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        self.forecast.completed(network)
        known, last = max(self.time, start), self.forecast.end
        if self.time >= end:
            raise InputError.at(self.place, f"it comes at {iso(self.time)}, and the replay ends at {iso(end)}.")
        if last <= known:
            raise InputError.at(self.place, f"it ends at {iso(last)}, so it is over when it comes, at {iso(known)}.")
        if last > known + MAX_LEAD:
            message = f"it ends at {iso(last)}, past the limit of {MAX_LEAD.days} days from {iso(known)}."
            raise InputError.at(self.place, message)
        if not self._changes():
            raise InputError.at(self.place, "it has only series that a plan decides, so it would change nothing.")

    async def hand_to(self, pipeline: Pipeline) -> Trigger:
        await pipeline.update(Update(self._changes(), by="replay"))
        return Trigger.FORECAST

    def _changes(self) -> list[Change]:
        given = self.forecast.series.items()
        return [Change(key, series, f"{self.place}, {key}") for key, series in given if key.kind not in PLANNED_KINDS]


@dataclass(frozen=True)
class Announcement:
    """An outage that became known at `time`."""

    time: datetime
    outage: Outage

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        raise_errors(outage_problems(network, [self.outage]))

    async def hand_to(self, pipeline: Pipeline) -> Trigger | None:
        if is_over(self.outage, pipeline.now()):
            return None
        await pipeline.update(Update([], by="replay", outage_edits=[Declaration(self.outage)]))
        return Trigger.OUTAGE


@dataclass(frozen=True, eq=False)
class _ReadingBatch:
    """Those of the quarter of an hour after `time`. The pipeline uses none before its own time comes."""

    time: datetime
    samples: Mapping[Sensor, Samples]

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """They were checked as a whole."""

    async def hand_to(self, pipeline: Pipeline) -> None:
        span = max(self.time.timestamp(), pipeline.reading_span_s[0]), (self.time + _BATCH).timestamp()
        await pipeline.report(
            [
                Reading(sensor, time_s, value, None if np.isnan(accuracy) else accuracy)
                for sensor, samples in self.samples.items()
                for time_s, value, accuracy in np.column_stack(samples.within(*span)).tolist()
            ]
        )


def reading_batches(
    network: Network, samples: Mapping[Sensor, Samples], start: datetime, end: datetime
) -> Iterator[RecordedInput]:
    """The readings of a replay's span. Raises InputError for an unknown sensor, or if there are none in it."""
    for sensor in samples.keys() - sensors_of(network):
        raise InputError.at(f"measurements, {sensor.name}", sensor_fault(network, sensor))
    length_s, span = _BATCH.total_seconds(), ((start - _BATCH).timestamp(), end.timestamp())
    times = np.concatenate([[], *(one.within(*span).times for one in samples.values())])
    if samples and not len(times):
        raise InputError.at("measurements", f"there are none between {iso(start)} and {iso(end)}.")
    ends = np.ceil(times / length_s)  # the clock stops at a batch's end too, to look for a departure
    return (_ReadingBatch(instant(count * length_s), samples) for count in np.union1d(ends - 1, ends))
