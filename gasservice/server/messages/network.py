"""The network as protobuf."""

import math
from datetime import timedelta
from typing import Any

from gasservice.messages.values import duration
from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Network,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.components import Edge
from gasservice.network.stations import Station
from gasservice.server.access.callers import Caller
from gasservice.v1 import gas_service_pb2 as pb


def network_message(network: Network, caller: Caller) -> pb.Network:
    """Return the network as a caller may see it. Of the points where gas enters and leaves, a shipper sees its own."""
    message = pb.Network(
        name=network.name,
        fingerprint=network.fingerprint,
        gas=_gas(network.gas),
        junctions=map(_junction, network.junctions),
        pipes=map(_pipe, network.pipes),
        compressors=map(_compressor, network.compressors),
        regulators=map(_regulator, network.regulators),
        valves=map(_valve, network.valves),
        short_pipes=map(_short_pipe, network.short_pipes),
        resistors=map(_resistor, network.resistors),
        deliveries=[_delivery(delivery) for delivery in network.deliveries if caller.sees(delivery.id)],
    )
    if not caller.is_shipper:
        message.receipts.extend(map(_receipt, network.receipts))
        message.transfers.extend(map(_transfer, network.transfers))
        message.storages.extend(map(_storage, network.storages))
    return message


def _limit(value: float) -> float | None:
    """Return a limit, or None if it is infinite, which leaves its field absent."""
    return None if math.isinf(value) else value


def _contract(point: Delivery | Transfer) -> pb.Contract.ValueType:
    return pb.CONTRACT_FIRM if point.firm else pb.CONTRACT_INTERRUPTIBLE


def _gas(gas: Gas) -> pb.Gas:
    return pb.Gas(
        sound_speed_m_per_s=gas.sound_speed_m_per_s,
        heat_capacity_ratio=gas.heat_capacity_ratio,
        specific_gravity=gas.specific_gravity,
        temperature_k=gas.temperature_k,
        higher_heating_value_j_per_kg=gas.energy_j_per_kg,
        heating_value_assumed=gas.higher_heating_value_j_per_kg is None,
        real_gas=gas.real_gas,
        compressibility_slope_per_pa=gas.compressibility_slope_per_pa,
        reference_pressure_pa=gas.reference_pressure_pa,
        atmospheric_pressure_pa=gas.atmospheric_pressure_pa,
    )


def _junction(junction: Junction) -> pb.Junction:
    return pb.Junction(
        id=junction.id,
        min_pressure_pa=junction.min_pressure_pa,
        max_pressure_pa=_limit(junction.max_pressure_pa),
        slack_pressure_pa=junction.slack_pressure_pa,
        slack_adjustable=junction.slack_adjustable,
        elevation_m=junction.elevation_m,
        position=pb.Position(east=junction.position[0], north=junction.position[1]) if junction.position else None,
        margin_pa=junction.margin_pa,
    )


def _edge_fields(edge: Edge) -> dict[str, Any]:
    """Return the fields that the messages of all pipes and links have."""
    return {
        "id": edge.id,
        "from_junction_id": edge.from_junction,
        "to_junction_id": edge.to_junction,
        "min_flow_kg_per_s": _limit(edge.min_flow_kg_per_s),
        "max_flow_kg_per_s": _limit(edge.max_flow_kg_per_s),
    }


def _station_fields(station: Station) -> dict[str, Any]:
    """Return the fields that the messages of compressors and regulators share."""
    return {
        **_edge_fields(station),
        "min_ratio": station.min_ratio,
        "max_ratio": station.max_ratio,
        "min_inlet_pressure_pa": station.min_inlet_pressure_pa,
        "max_inlet_pressure_pa": _limit(station.max_inlet_pressure_pa),
        "min_outlet_pressure_pa": station.min_outlet_pressure_pa,
        "max_outlet_pressure_pa": _limit(station.max_outlet_pressure_pa),
    }


def _pipe(pipe: Pipe) -> pb.Pipe:
    return pb.Pipe(
        **_edge_fields(pipe),
        length_m=pipe.length_m,
        diameter_m=pipe.diameter_m,
        friction_factor=pipe.friction_factor,
        min_pressure_pa=pipe.min_pressure_pa,
        max_pressure_pa=_limit(pipe.max_pressure_pa),
        zone=pipe.zone,
    )


def _compressor(compressor: Compressor) -> pb.Compressor:
    return pb.Compressor(
        **_station_fields(compressor),
        max_power_w=_limit(compressor.max_power_w),
        efficiency=compressor.efficiency,
        driver_efficiency=compressor.driver_efficiency,
        reversible=compressor.reversible,
        min_running_ratio=compressor.least_running_ratio if compressor.is_switched else None,
        min_running_flow_kg_per_s=compressor.min_running_flow_kg_per_s,
        min_run_time=duration(timedelta(seconds=compressor.min_run_time_s)) if compressor.min_run_time_s else None,
        min_stop_time=duration(timedelta(seconds=compressor.min_stop_time_s)) if compressor.min_stop_time_s else None,
        has_map=bool(compressor.map_points),
    )


def _regulator(regulator: Regulator) -> pb.Regulator:
    return pb.Regulator(**_station_fields(regulator))


def _valve(valve: Valve) -> pb.Valve:
    return pb.Valve(**_edge_fields(valve), open=valve.open)


def _short_pipe(short_pipe: ShortPipe) -> pb.ShortPipe:
    return pb.ShortPipe(**_edge_fields(short_pipe))


def _resistor(resistor: Resistor) -> pb.Resistor:
    return pb.Resistor(
        **_edge_fields(resistor),
        drag_factor=resistor.drag_factor,
        diameter_m=resistor.diameter_m,
        pressure_loss_pa=resistor.pressure_loss_pa,
    )


def _receipt(receipt: Receipt) -> pb.Receipt:
    return pb.Receipt(
        id=receipt.id,
        junction_id=receipt.junction,
        nominal_flow_kg_per_s=receipt.nominal_flow_kg_per_s,
        min_flow_kg_per_s=_limit(receipt.min_flow_kg_per_s) or 0.0,  # this field cannot be absent
        max_flow_kg_per_s=_limit(receipt.max_flow_kg_per_s),
        dispatchable=receipt.dispatchable,
    )


def _delivery(delivery: Delivery) -> pb.Delivery:
    return pb.Delivery(
        id=delivery.id,
        junction_id=delivery.junction,
        nominal_flow_kg_per_s=delivery.nominal_flow_kg_per_s,
        contract=_contract(delivery),
        priority=delivery.priority,
        contract_quantity_kg_per_s=_limit(delivery.contract_quantity_kg_per_s),
        min_pressure_pa=delivery.min_pressure_pa,
    )


def _transfer(transfer: Transfer) -> pb.Transfer:
    return pb.Transfer(
        id=transfer.id,
        junction_id=transfer.junction,
        nominal_flow_kg_per_s=transfer.nominal_flow_kg_per_s,
        contract=_contract(transfer),
    )


def _storage(storage: Storage) -> pb.Storage:
    return pb.Storage(
        id=storage.id,
        junction_id=storage.junction,
        max_injection_kg_per_s=_limit(storage.max_injection_kg_per_s),
        max_withdrawal_kg_per_s=_limit(storage.max_withdrawal_kg_per_s),
        min_inventory_kg=storage.min_inventory_kg,
        max_inventory_kg=_limit(storage.max_inventory_kg),
    )
