"""The tiny network, and requests for it."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from gasservice.client import linear_series, step_series
from gasservice.v1 import gas_service_pb2 as pb

NETWORK = Path(__file__).with_name("tiny.m")
TOWN, PLANT, RIVAL = "7001", "7002", "7003"  # the first is firm
NOMINAL_KG_PER_S = {TOWN: 35.0, PLANT: 20.0, RIVAL: 20.0}
TOO_MUCH_KG_PER_S = 120.0  # for either plant
START = datetime(2027, 1, 15, tzinfo=UTC)


def at(hours, start=START):
    return start + timedelta(hours=hours)


def steps(hours, values, start=START):
    return step_series([at(hour, start) for hour in hours], values)


def line(hours, values, start=START):
    return linear_series([at(hour, start) for hour in hours], values)


def demand(flow, delivery=PLANT, hours=(0, 48), start=START):
    return pb.Demand(delivery_id=delivery, desired_kg_per_s=steps(hours, [flow], start))


def outage(start=None, end=None, **fields):
    """Of the compressor, unless the fields say otherwise."""
    span = {name: at(hours) for name, hours in (("start_time", start), ("end_time", end)) if hours is not None}
    return pb.Outage(
        **{"id": "works", "component_kind": pb.COMPONENT_KIND_COMPRESSOR, "component_id": "1"} | span | fields
    )


def flows(plan, delivery=PLANT):
    return next(one for one in plan.deliveries if one.delivery_id == delivery)


def values_at(series, hours):
    """A series from the service, at times that are not jumps."""
    times = [time.ToDatetime(UTC).timestamp() for time in series.times]
    return np.interp([at(hour).timestamp() for hour in hours], times, series.values).tolist()


def edited_network(folder, *replacements):
    """A copy of the network with each pair of texts replaced."""
    text = NETWORK.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.m").write_text(text)
    return folder / "edited.m"


WITH_A_LOOP = "2 3 4 0.6", "3 2 4 0.4 70000 0.01 3000000 7000000 1\n2 3 4 0.6"
