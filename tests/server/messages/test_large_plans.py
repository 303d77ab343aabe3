"""The full plan of a national network reaches a client that has gRPC's default limit of 4 MB."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice import planning
from gasservice.formats import read_network, read_series
from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.series_set import SetPoint
from gasservice.physics import Mesh, State
from gasservice.physics.schedule import InputTable, ramped_schedule
from gasservice.planning.plans import Allocation, Prediction
from gasservice.v1 import gas_service_pb2 as pb
from tests.server import tiny

FIVE_MINUTES = np.arange(0, 86401, 300)
PRESSURES = SetPoint.DISCHARGE, SetPoint.SUCTION
FORECASTS = {
    "hourly": lambda series: series,
    "five-minute lines": lambda series: Series(series.start + FIVE_MINUTES, series.at(series.start + FIVE_MINUTES)),
    "five-minute steps": lambda s: Series.stepped(s.start + FIVE_MINUTES, s.at(s.start + FIVE_MINUTES[:-1])),
}


def plan_of_the_size_for(network, forecast):
    """Solving takes long, and a message's size depends only on how many numbers it holds. So these are made up."""
    small = planning.plan(read_network(tiny.NETWORK), SeriesSet(forecast.start, forecast.end, {}))
    mesh, span = Mesh(network), (forecast.start.timestamp(), forecast.end.timestamp())
    ratio = Series(span[0] + FIVE_MINUTES, np.full(len(FIVE_MINUTES), 1.1))
    ratios = {SeriesKey(SeriesKind.COMPRESSOR, unit.id): ratio for unit in network.compressors}
    schedule = ramped_schedule(mesh, replace(forecast, series={**forecast.series, **ratios}))
    complete, times = (
        forecast.completed(network).series,
        np.union1d(InputTable.of(mesh, schedule).times, span[0] + FIVE_MINUTES[::3]),
    )
    kinds = network.junctions, network.compressors, network.compressors, (), network.slacks, ()
    state = State(mesh, forecast.start, np.full(mesh.size, 1e4))
    return replace(
        small,
        schedule=schedule,
        set_points=ratios | {held.key(unit): ratio for unit in network.compressors for held in PRESSURES},
        allocations={key: Allocation(*[complete[key]] * 3) for key in map(SeriesKey.of, mesh.points)},
        initial_state=state,
        final_state=replace(state, time=forecast.start + timedelta(days=1)),
        prediction=Prediction(times, np.ones(len(times)), *(np.ones((len(times), len(kind))) for kind in kinds)),
    )


@pytest.mark.parametrize("resampled", FORECASTS.values(), ids=FORECASTS)
def test_gaslib135_reaches_a_client_with_the_default_limit_by_every_call(start, shared, resampled):
    file = shared / "cases" / "gaslib135" / "network.m"
    network = read_network(file)
    forecast = read_series(file.with_name("normal.csv"), network)
    forecast = replace(forecast, series={key: resampled(series) for key, series in forecast.series.items()})
    plan = plan_of_the_size_for(network, forecast)
    service = start(network=file, start_time=forecast.start, horizon="24h", planner=lambda *_, **__: plan)

    first = service.outcome(1)
    assert (len(first.deliveries), len(first.prediction.junctions)) == (len(network.deliveries), len(network.junctions))
    sent = {one.delivery_id: one.granted_kg_per_s.values for one in first.deliveries}
    assert all(sent[key.id] == one.values.tolist() for key, one in forecast.series.items() if key.kind == "delivery")
    assert np.diff([time.seconds for time in first.prediction.times]).max() <= 900
    assert service.replan().ByteSize() == service.plan().ByteSize() > 8 * len(network.junctions) * 97

    revisions, token = [], ""
    while not revisions or token:
        page = service.plans(view=pb.PLAN_VIEW_FULL, page_token=token)
        revisions, token = revisions + [one.revision for one in page.plans], page.next_page_token
    assert revisions == [2, 1]
