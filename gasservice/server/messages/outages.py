"""Reading the outages of a request."""

from gasservice.errors import InputError
from gasservice.messages.values import component_kind_from, time_of
from gasservice.network import Outage
from gasservice.network.times import instant
from gasservice.operations.inputs.outage_registry import Declaration
from gasservice.v1 import gas_service_pb2 as pb


def declaration_from(message: pb.Outage, place: str) -> Declaration:
    """Return the declaration in a message, or raise InputError. It is checked against the network later."""
    kind = component_kind_from(message.component_kind)
    if kind is None:
        raise InputError.at(f"{place}.component_kind", "it is required.")
    has_start = message.HasField("start_time")
    outage = Outage(
        id=message.id,
        component_kind=kind,
        component_id=message.component_id,
        start=time_of(message.start_time, f"{place}.start_time") if has_start else instant(0),
        end=time_of(message.end_time, f"{place}.end_time") if message.HasField("end_time") else None,
        max_ratio=message.max_ratio if message.HasField("max_ratio") else None,
        max_power_w=message.max_power_w if message.HasField("max_power_w") else None,
        max_pressure_pa=message.max_pressure_pa if message.HasField("max_pressure_pa") else None,
        max_flow_kg_per_s=message.max_flow_kg_per_s if message.HasField("max_flow_kg_per_s") else None,
    )
    return Declaration(outage, place, starts_at_once=not has_start)
