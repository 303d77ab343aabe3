"""Forecasts, bids, outages and readings as the requests that bring them to a service."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gasservice.messages.values import component_kind, timestamp, timestamps
from gasservice.network import Bid, Outage, Series, SeriesKey, SeriesKind
from gasservice.network.readings import Reading, Sensor
from gasservice.v1 import gas_service_pb2 as pb

# Where each kind of series goes in a request: the list, the field that names the component, and the series' field.
_FIELDS = {
    SeriesKind.DELIVERY: ("demands", "delivery_id", "desired_kg_per_s"),
    SeriesKind.ACCEPTED: ("demands", "delivery_id", "accepted_kg_per_s"),
    SeriesKind.WEIGHT: ("demands", "delivery_id", "weight"),
    SeriesKind.PRICE: ("demands", "delivery_id", "price_per_kg"),
    SeriesKind.RECEIPT: ("supplies", "receipt_id", "flow_kg_per_s"),
    SeriesKind.JUNCTION: ("slack_pressures", "junction_id", "pressure_pa"),
    SeriesKind.TRANSFER: ("transfer_flows", "transfer_id", "flow_kg_per_s"),
    SeriesKind.VALVE: ("valve_positions", "valve_id", "position"),
    SeriesKind.MARGIN: ("margins", "junction_ids", "margin_pa"),
    SeriesKind.LINE_PACK: ("line_pack_targets", "zone", "line_pack_kg"),
    SeriesKind.ELECTRICITY_PRICE: ("electricity_prices", "compressor_id", "price_per_j"),
    SeriesKind.RECEIPT_PRICE: ("receipt_prices", "receipt_id", "price_per_kg"),
}


def add_changes(
    request: pb.UpdateForecastRequest,
    series: Mapping[SeriesKey, Series],
    bids: Iterable[Bid],
) -> dict[str, str]:
    """Put series and bids into a request. Return the name of what each entry holds, by its path, as in "demands[0]"."""
    names = {}
    for key, one in series.items():
        list_name, id_field, series_field = _FIELDS[key.kind]
        entries = getattr(request, list_name)
        names[f"{list_name}[{len(entries)}]"] = str(key)
        component: Any = [key.id] if key.kind is SeriesKind.MARGIN else key.id
        entries.add(**{id_field: component, series_field: _series_message(one)})
    for bid in bids:
        names[f"bids[{len(request.bids)}]"] = f"the bid for {' + '.join(bid.delivery_ids)}"
        request.bids.append(_bid_message(bid))
    return names


def _series_message(series: Series) -> pb.Series:
    """Return a series in steps if it is made of them, which takes half the points, and otherwise as a linear one."""
    edges = np.unique(series.times)
    values = series.at(edges[:-1])
    if len(series.jumps) == len(edges) - 2 and np.array_equal(values, series.before(edges[1:])):
        return pb.Series(interpolation=pb.INTERPOLATION_STEP, times=timestamps(edges.tolist()), values=values.tolist())
    times = timestamps(series.times.tolist())
    return pb.Series(interpolation=pb.INTERPOLATION_LINEAR, times=times, values=series.values.tolist())


def _bid_message(bid: Bid) -> pb.Bid:
    periods = [
        pb.BidPeriod(
            start_time=timestamp(period.start),
            end_time=timestamp(period.end),
            planes=[pb.CostPlane(**vars(plane)) for plane in period.planes],
            max_flows_kg_per_s=period.max_flows_kg_per_s,
        )
        for period in bid.periods
    ]
    return pb.Bid(delivery_ids=bid.delivery_ids, periods=periods)


def outage_message(outage: Outage) -> pb.Outage:
    """Return an outage as protobuf. One that has lasted since the epoch, as in a file with no starts, has no start."""
    return pb.Outage(
        id=outage.id,
        component_kind=component_kind(outage.component_kind),
        component_id=outage.component_id,
        start_time=timestamp(outage.start) if outage.start.timestamp() > 0 else None,
        end_time=timestamp(outage.end) if outage.end else None,
        **outage.limits,
    )


def sensor_message(sensor: Sensor) -> pb.Sensor:
    """Return a sensor as protobuf."""
    return pb.Sensor(
        quantity=pb.Quantity.Value(f"QUANTITY_{sensor.quantity.name}"),
        component_kind=component_kind(sensor.component_kind),
        component_id=sensor.component_id,
    )


def measurement_message(reading: Reading) -> pb.Measurement:
    """Return a reading as protobuf."""
    return pb.Measurement(
        sensor=sensor_message(reading.sensor),
        time=timestamp(reading.time_s),
        value=reading.value,
        accuracy=reading.accuracy,
    )
