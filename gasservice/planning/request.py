"""What a caller asks to have planned, checked once and never edited."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

from gasservice.errors import InputError, raise_errors
from gasservice.network import Network, SeriesSet
from gasservice.network.outages import outage_problems
from gasservice.network.resolution import detail_warnings, without_fine_detail
from gasservice.network.series_set import PLANNED_KINDS
from gasservice.network.times import iso
from gasservice.physics import Mesh, State
from gasservice.physics.availability import outages_during
from gasservice.planning.settings import MAX_HORIZON, PlanningSettings

MIN_HORIZON = timedelta(minutes=1)
LOOK_AHEAD = timedelta(days=1)  # how far past its horizon a plan looks in a shortage


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """The inputs of one plan.

    Attributes:
        mesh: The network, cut into segments as the settings say.
        forecast: The forecast as it was given, over its own span.
        start: The start of the horizon.
        end: The end of the horizon.
        initial: The state at the start, on `mesh`, or None for a periodic plan.
        settings: The choices that shape the plan.
    """

    mesh: Mesh
    forecast: SeriesSet
    start: datetime
    end: datetime
    initial: State | None
    settings: PlanningSettings

    @classmethod
    def of(
        cls,
        network: Network,
        forecast: SeriesSet,
        *,
        initial: State | None = None,
        horizon: timedelta | None = None,
        settings: PlanningSettings | None = None,
    ) -> "PlanRequest":
        """Check the arguments of `plan`, and fill in their defaults. Raises InputError."""
        settings = settings or PlanningSettings()
        mesh = Mesh(network, settings.segment_length_m)
        start = initial.time if initial else forecast.start
        end = end_of(start, horizon or forecast.end - start)
        raise_errors(outage_problems(network, forecast.outages))
        return cls(mesh, forecast, start, end, initial.on(mesh) if initial else None, settings)

    def forecast_until(self, end: datetime) -> SeriesSet:
        """Return the series that a plan does not decide, from the start to `end`, and the outages that act by then."""
        series = {key: one for key, one in self._coarse_forecast.series.items() if key.kind not in PLANNED_KINDS}
        outages = outages_during(self.mesh, self.forecast.outages, self.start.timestamp(), end.timestamp())
        return replace(self.forecast, series=series, outages=outages).over(self.start, end)

    @cached_property
    def _coarse_forecast(self) -> SeriesSet:
        return without_fine_detail(replace(self.forecast, start=self.start, end=self.end))

    @cached_property
    def horizon_forecast(self) -> SeriesSet:
        """The forecast over the horizon."""
        return self.forecast_until(self.end)

    @property
    def longer_forecast(self) -> SeriesSet:
        """The forecast to the end of the look-ahead, but with no outage that begins after the horizon."""
        return replace(self.forecast_until(self.end + LOOK_AHEAD), outages=self.horizon_forecast.outages)

    def warnings(self) -> Iterator[str]:
        """Yield what the caller should know of how the forecast is used."""
        forecast = self.forecast
        repeats = "day" if forecast.end - forecast.start >= timedelta(days=1) else "value"
        if self.start < forecast.start:
            yield f"The forecast begins at {iso(forecast.start)}, so until then its first {repeats} is repeated."
        if self.end > forecast.end:
            yield f"The forecast ends at {iso(forecast.end)}, so from then its last {repeats} is repeated."
        yield from detail_warnings(forecast, self._coarse_forecast)
        if unused := [str(key) for key in forecast.series if key.kind in PLANNED_KINDS]:
            yield f"These columns of the forecast are not used, as the plan decides them: {', '.join(unused)}."


def end_of(start: datetime, horizon: timedelta) -> datetime:
    """Return the end of a horizon. Raises InputError if it is too short or too long."""
    if horizon <= timedelta(0):
        raise InputError.at("horizon", f"the forecast is over by {iso(start)}, when the plan starts. Give a horizon.")
    if not MIN_HORIZON <= horizon <= MAX_HORIZON:
        raise InputError.at(
            "horizon", f"it is {horizon}, and must be from a minute to {MAX_HORIZON.days} days. Give one, such as 24h."
        )
    return start + horizon
