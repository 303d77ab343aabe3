"""The demo's case: a negotiation every three hours, and a cold front that nobody had forecast at midnight."""

from datetime import datetime
from pathlib import Path

import numpy as np

from gasservice.client import Connection, linear_series, series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.compare.terminal import ComparisonCase
from powerlink.inputs.coupling import read_coupling
from powerlink.periods import DAY, HOUR

COUPLING = Path(__file__).with_name("coupling.toml")

# Past what the pipeline can carry beside the power plants, but not so far that the grid must shed load.
_COLD_FACTOR = 2.1
_INTERVAL = 3 * HOUR  # about as often as pipelines take nominations within a day
_ANNOUNCEMENT_HOUR = 9
# In hours after the announcement: when firm demand starts to rise, and when it has risen.
_RISE = np.array([1, 4])

_INTRODUCTION = """\
A winter day: a 24-bus power grid whose gas plants draw from a 24-pipe network.
Every 3 hours the grid asks for a day's gas, and the pipeline answers with a plan.
  ETC       all the gas flows, for the least compression energy
  MLS       not all of it can, so the plants are cut as little as possible
  VERIFIED  a simulation of the plan holds every pressure limit
The same day is run beside it with no coordination, and under steady-state caps."""


def winter_day() -> ComparisonCase:
    coupling = read_coupling(COUPLING).with_settings(interval=_INTERVAL)
    return ComparisonCase("A winter day, three ways", coupling, DAY, _INTRODUCTION, ColdFront())


class ColdFront:
    """A forecast update that raises firm demand by `factor`, and is sent at `announcement_hour`.

    It is worked out at the first call, when the plan in force still shows the whole of a normal day.
    """

    def __init__(self, factor: float = _COLD_FACTOR, announcement_hour: int = _ANNOUNCEMENT_HOUR) -> None:
        self._factor = factor
        self._announcement_hour = announcement_hour
        self._update = pb.UpdateForecastRequest()

    def __call__(self, connection: Connection, start: datetime, now: datetime) -> str:
        rise_start, rise_end = self._announcement_hour + _RISE
        if not self._update.demands:
            self._update = _raised_demands(connection, start, self._factor, (rise_start, rise_end))
        if now != start + self._announcement_hour * HOUR:
            return ""
        connection.stub.UpdateForecast(self._update)
        return (
            f"New forecast: a cold front. By {rise_end:02}:00, homes and industry, which come before the\n"
            f"power plants, will need {self._factor} times their usual gas."
        )


def _raised_demands(
    connection: Connection, midnight: datetime, factor: float, rise_hours: tuple[int, int]
) -> pb.UpdateForecastRequest:
    """Return an update with today's firm demands raised, through to the end of the day's last horizon."""
    network = connection.stub.GetNetwork(pb.GetNetworkRequest()).network
    firm = [delivery.id for delivery in network.deliveries if delivery.contract == pb.CONTRACT_FIRM]
    today = connection.stub.GetPlan(pb.GetPlanRequest(view=pb.PLAN_VIEW_CURTAILMENTS, delivery_ids=firm)).plan
    hours_a_day = DAY // HOUR
    hours = np.arange(rise_hours[0], 2 * hours_a_day + 1)
    factors = np.interp(hours, rise_hours, (1.0, factor))
    update = pb.UpdateForecastRequest()
    for delivery in today.deliveries:
        times, flows = zip(*series_points(delivery.desired_kg_per_s), strict=True)
        normal = np.interp(hours % hours_a_day, [(time - midnight) / HOUR for time in times], flows)
        raised = linear_series((midnight + int(hour) * HOUR for hour in hours), normal * factors)
        update.demands.add(delivery_id=delivery.delivery_id, desired_kg_per_s=raised)
    return update
