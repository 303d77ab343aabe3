"""The day itself: hourly negotiations, and a cold front that nobody had forecast at midnight."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from gasservice.client import Connection, Credentials, linear_series, series_points
from gasservice.v1 import gas_service_pb2 as pb
from powerlink.coordination import coordinate
from powerlink.coupling import Coupling
from powerlink.periods import DAY, HOUR
from powerlink.settlement import Settlement

COUPLING = Path(__file__).with_name("coupling.toml")
CYCLES = 24

# The schedule is slower than the day is long, so only negotiations make plans.
SERVICE_OPTIONS = ("--clock", "stepped", "--replan-every", "7d")

# Those in the environment are for the user's real service, and would make the client ask the demo's for TLS.
NO_CREDENTIALS = Credentials()

# Past what the pipeline can carry beside the power plants, but not so far that the grid must shed load.
COLD_FACTOR = 2.35
# In hours of the day: when the forecast changes, when firm demand starts to rise, and when it has risen.
_NEWS_HOUR, _RISE_START_HOUR, _RISE_END_HOUR = 10, 11, 14


@dataclass(frozen=True)
class ColdFront:
    """The forecast has changed: firm demand will be COLD_FACTOR times normal from `time` on."""

    time: datetime


def winter_day(coupling: Coupling, connection: Connection) -> Iterator[Settlement | ColdFront]:
    with closing(coordinate(coupling, connection.address, credentials=NO_CREDENTIALS, cycles=CYCLES)) as settlements:
        first = next(settlements)
        yield first
        midnight, update = first.time, _cold_front(connection, first.time)
        for settlement in settlements:
            yield settlement
            # A stepped service plans only when asked, so the first plan to see this is that of the next negotiation.
            if settlement.until == midnight + _NEWS_HOUR * HOUR and not settlement.reaction:
                connection.stub.UpdateForecast(update)
                yield ColdFront(midnight + _RISE_END_HOUR * HOUR)


def _cold_front(connection: Connection, midnight: datetime) -> pb.UpdateForecastRequest:
    """Today's firm demands, raised, through to the end of the day's last horizon."""
    network = connection.stub.GetNetwork(pb.GetNetworkRequest()).network
    firm = [delivery.id for delivery in network.deliveries if delivery.contract == pb.CONTRACT_FIRM]
    today = connection.stub.GetPlan(pb.GetPlanRequest(view=pb.PLAN_VIEW_CURTAILMENTS, delivery_ids=firm)).plan
    hours_a_day = DAY // HOUR
    hours = np.arange(_RISE_START_HOUR, CYCLES + hours_a_day + 1)
    factors = np.interp(hours, (_RISE_START_HOUR, _RISE_END_HOUR), (1.0, COLD_FACTOR))
    update = pb.UpdateForecastRequest()
    for delivery in today.deliveries:
        times, flows = zip(*series_points(delivery.desired_kg_per_s), strict=True)
        normal = np.interp(hours % hours_a_day, [(time - midnight) / HOUR for time in times], flows)
        raised = linear_series((midnight + int(hour) * HOUR for hour in hours), normal * factors)
        update.demands.add(delivery_id=delivery.delivery_id, desired_kg_per_s=raised)
    return update
