"""What a replay hands to the pipeline, each at the time when it became known."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from gasservice.errors import InputError
from gasservice.network import Network, SeriesSet
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import iso
from gasservice.operations.forecasts import MAX_LEAD, Change
from gasservice.operations.outcomes import Trigger
from gasservice.operations.pipeline import Pipeline
from gasservice.operations.updates import Update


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
