"""A plan's series as protobuf: its flows, its set points and what its simulation predicts."""

from dataclasses import asdict

import numpy as np

from gasservice.messages.values import SeriesMessages, component_kind, timestamp, timestamps
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.network.network import other_links
from gasservice.network.series_set import SetPoint
from gasservice.network.set_points import running_steps
from gasservice.network.stations import Station
from gasservice.numerics.arrays import Array
from gasservice.planning import Plan
from gasservice.planning.curtailment import Allocation
from gasservice.server.messages.wire import nested
from gasservice.v1 import gas_service_pb2 as pb

_PREDICTION_EVERY_S = 300.0  # the closest that samples come. One at every breakpoint would pass clients' 4 MB


def delivery_pieces(delivery_id: str, flows: Allocation, price: Series | None, series: SeriesMessages) -> list[bytes]:
    """Return the bytes of a `DeliveryPlan`: a delivery's desired, accepted and granted flows, and its price."""
    pieces = [pb.DeliveryPlan(delivery_id=delivery_id).SerializeToString()]
    linear = {"desired_kg_per_s": flows.desired, "accepted_kg_per_s": flows.accepted, "granted_kg_per_s": flows.granted}
    for name, flow in linear.items():
        pieces += nested(pb.DeliveryPlan, name, series.linear(flow))
    for name, steps in (("granted_steps_kg_per_s", flows.granted_steps()), ("price_per_kg", price)):
        if steps is not None:
            pieces += nested(pb.DeliveryPlan, name, series.in_steps(steps))
    return pieces


def operation_message(plan: Plan) -> pb.Plan:
    """Return a plan message with only the fields of the full view: set points, other points, and the prediction."""
    message = pb.Plan(prediction=_prediction(plan))
    series = SeriesMessages()
    for key, flows in plan.allocations.items():
        if key.kind is SeriesKind.STORAGE:
            message.storages.add(storage_id=key.id, flow_kg_per_s=series(flows.granted))
        elif key.kind is SeriesKind.RECEIPT:
            message.receipts.add(
                receipt_id=key.id, desired_kg_per_s=series(flows.desired), granted_kg_per_s=series(flows.granted)
            )
        elif key.kind is SeriesKind.TRANSFER:
            message.transfers.add(
                transfer_id=key.id, desired_kg_per_s=series(flows.desired), granted_kg_per_s=series(flows.granted)
            )
    network = plan.initial_state.mesh.network
    scheduled = plan.schedule.series
    allowed = plan.schedule_with_set_points.series
    for unit in network.compressors:
        running = series(running_steps(allowed[SeriesKey.of(unit)]))
        message.compressors.add(compressor_id=unit.id, running=running, **_station_fields(plan, unit, series))
    for regulator in network.regulators:
        message.regulators.add(regulator_id=regulator.id, **_station_fields(plan, regulator, series))
    for slack in network.slacks:
        message.slack_pressures.add(junction_id=slack.id, pressure_pa=series(scheduled[SeriesKey.of(slack)]))
    for valve in network.valves:
        message.valve_positions.add(valve_id=valve.id, position=series(scheduled[SeriesKey.of(valve)]))
    message.margins.extend(pb.JunctionMargin(**asdict(margin)) for margin in plan.margins)
    for target in plan.line_pack_targets:
        message.line_pack_targets.add(**asdict(target) | {"time": timestamp(target.time)})
    return message


def _station_fields(plan: Plan, station: Station, series: SeriesMessages) -> dict[str, pb.Series]:
    """Return the fields that the plans of compressors and regulators share. Under ratio control, that is the ratio."""
    key = SeriesKey.of(station)
    fields = {
        "ratio": plan.schedule.series[key],
        "discharge_set_point_pa": plan.set_points.get(SetPoint.DISCHARGE.key(station)),
        "suction_set_point_pa": plan.set_points.get(SetPoint.SUCTION.key(station)),
        "max_ratio": plan.set_points.get(key),
    }
    return {name: series(one) for name, one in fields.items() if one}


def _prediction(plan: Plan) -> pb.Prediction:
    network = plan.initial_state.mesh.network
    prediction = plan.prediction
    firsts = np.unique(prediction.times // _PREDICTION_EVERY_S, return_index=True)[1]
    rows = np.union1d(firsts, [len(prediction.times) - 1])

    def columns(table: Array) -> list[list[float]]:
        sampled: list[list[float]] = table[rows].T.tolist()
        return sampled

    supplies = dict(zip(network.slacks, columns(prediction.slack_supply_kg_per_s), strict=True))
    flows = columns(prediction.compressor_flow_kg_per_s)
    powers = columns(prediction.compressor_power_w)
    links = zip(other_links(network), columns(prediction.other_link_flow_kg_per_s), strict=True)
    return pb.Prediction(
        times=timestamps(prediction.times[rows].tolist()),
        line_pack_kg=prediction.line_pack_kg[rows].tolist(),
        junctions=[
            pb.JunctionPrediction(junction_id=junction.id, pressure_pa=values, supply_kg_per_s=supplies.get(junction))
            for junction, values in zip(network.junctions, columns(prediction.junction_pressure_pa), strict=True)
        ],
        compressors=[
            pb.CompressorPrediction(compressor_id=unit.id, flow_kg_per_s=flow, power_w=power)
            for unit, flow, power in zip(network.compressors, flows, powers, strict=True)
        ],
        links=[
            pb.LinkPrediction(component_kind=component_kind(link.kind), component_id=link.id, flow_kg_per_s=flow)
            for link, flow in links
        ],
        storages=[
            pb.StoragePrediction(storage_id=field.id, inventory_kg=held)
            for field, held in zip(network.storages, columns(prediction.storage_inventory_kg), strict=True)
        ],
    )
