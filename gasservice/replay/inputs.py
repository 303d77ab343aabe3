"""The recorded inputs of a replay, each of which is handed over at the time when it became known."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

import numpy as np

from gasservice.errors import InputError, raise_errors
from gasservice.network import Network, Outage, SeriesSet
from gasservice.network.outages import outage_problems
from gasservice.network.readings import Samples, Sensor, sensor_fault, sensors_of
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import instant, iso
from gasservice.operations.cycles.outcomes import Trigger
from gasservice.operations.inputs.forecasts import MAX_LEAD, SeriesChange
from gasservice.operations.inputs.outage_registry import Declaration, is_over
from gasservice.operations.inputs.updates import Update
from gasservice.operations.scheduler import CycleScheduler

_BATCH = timedelta(minutes=15)  # the length of a batch of readings, and so the time between checks for a departure


class RecordedInput(Protocol):
    """Something that became known at one time in a replay."""

    @property
    def time(self) -> datetime:
        """When the input became known. What was known before the replay's start is handed over at the start."""

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """Raise InputError for what a replay over this span would refuse, so that it is found before any cycle."""

    async def hand_to(self, scheduler: CycleScheduler) -> Trigger | None:
        """Submit the input. Return the trigger of the cycle that it would start on the wall clock, if any."""


@dataclass(frozen=True, eq=False)
class ForecastUpdate:
    """A new forecast that became known during a replay.

    Attributes:
        time: When it became known.
        forecast: Its series. They replace the earlier ones over their own span, from `time` on. Any outages
            that it has are declared.
        place: Its name in error messages, such as the name of its file.
    """

    time: datetime
    forecast: SeriesSet
    place: str = "update"

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """Check that the update suits the network, and would change something in the replay.

        Args:
            network: The network of the replay.
            start: When the replay starts.
            end: When the replay ends.

        Raises:
            InputError: It names an unknown component, comes too late, reaches too far ahead or changes nothing.
        """
        self.forecast.completed(network)
        known = max(self.time, start)
        last = self.forecast.end
        if self.time >= end:
            raise InputError.at(self.place, f"it comes at {iso(self.time)}, and the replay ends at {iso(end)}.")
        if last <= known:
            raise InputError.at(self.place, f"it ends at {iso(last)}, so it is over when it comes, at {iso(known)}.")
        if last > known + MAX_LEAD:
            message = f"it ends at {iso(last)}, past the limit of {MAX_LEAD.days} days from {iso(known)}."
            raise InputError.at(self.place, message)
        if not self._changes() and not self.forecast.outages:
            raise InputError.at(self.place, "it has only series that a plan decides, so it would change nothing.")

    async def hand_to(self, scheduler: CycleScheduler) -> Trigger:
        """Submit the update, as `replay` does when its time comes.

        Args:
            scheduler: The scheduler that runs the replay's cycles.

        Returns:
            The trigger of the cycle that must follow.
        """
        declared = [Declaration(one) for one in self.forecast.outages if not is_over(one, scheduler.now())]
        await scheduler.update(Update(self._changes(), by="replay", outage_edits=declared))
        return Trigger.FORECAST

    def _changes(self) -> list[SeriesChange]:
        given = self.forecast.series.items()
        return [
            SeriesChange(key, series, f"{self.place}, {key}") for key, series in given if key.kind not in PLANNED_KINDS
        ]


@dataclass(frozen=True)
class Announcement:
    """An outage that became known during a replay.

    Attributes:
        time: When it became known. For a forced outage, that is its start.
        outage: The outage.
    """

    time: datetime
    outage: Outage

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """Check that the outage suits the network.

        Args:
            network: The network of the replay.
            start: When the replay starts.
            end: When the replay ends.

        Raises:
            InputError: The outage names an unknown component, or has an impossible time or limit.
        """
        raise_errors(outage_problems(network, [self.outage]))

    async def hand_to(self, scheduler: CycleScheduler) -> Trigger | None:
        """Declare the outage, as `replay` does when its time comes.

        Args:
            scheduler: The scheduler that runs the replay's cycles.

        Returns:
            The trigger of the cycle that must follow, or None if the outage is already over.
        """
        if is_over(self.outage, scheduler.now()):
            return None
        await scheduler.update(Update([], by="replay", outage_edits=[Declaration(self.outage)]))
        return Trigger.OUTAGE


@dataclass(frozen=True, eq=False)
class _ReadingBatch:
    """The readings of the quarter of an hour after `time`. None of them is used before its own time comes."""

    time: datetime
    samples: Mapping[Sensor, Samples]

    def check(self, network: Network, start: datetime, end: datetime) -> None:
        """Do nothing, as `reading_batches` has checked the readings as a whole."""

    async def hand_to(self, scheduler: CycleScheduler) -> None:
        span = max(self.time.timestamp(), scheduler.reading_span_s[0]), (self.time + _BATCH).timestamp()
        await scheduler.report(
            [
                reading
                for sensor, samples in self.samples.items()
                for reading in samples.within(*span).as_readings(sensor)
            ]
        )


def reading_batches(
    network: Network, samples: Mapping[Sensor, Samples], start: datetime, end: datetime
) -> Iterator[RecordedInput]:
    """Return a replay's readings in batches. Raises InputError for an unknown sensor, or if none is in the span."""
    for sensor in samples.keys() - sensors_of(network):
        raise InputError.at(f"measurements, {sensor.name}", sensor_fault(network, sensor))
    length_s = _BATCH.total_seconds()
    span = (start - _BATCH).timestamp(), end.timestamp()
    times = np.concatenate([[], *(one.within(*span).times for one in samples.values())])
    if samples and not len(times):
        raise InputError.at("measurements", f"there are none between {iso(start)} and {iso(end)}.")
    ends = np.ceil(times / length_s)  # the clock stops at a batch's end too, to look for a departure
    return (_ReadingBatch(instant(count * length_s), samples) for count in np.union1d(ends - 1, ends))
