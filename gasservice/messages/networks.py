"""A service's network, as a client needs it to read files: by its names, limits and gas."""

import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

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
from gasservice.v1 import gas_service_pb2 as pb

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

T = TypeVar("T", bound="DataclassInstance")


def network_from(message: pb.Network) -> Network:
    """Return the network in a message. It is not fit to plan with, as the contract leaves out maps and prices."""
    return Network(
        name=message.name,
        gas=gas_from(message.gas),
        junctions=tuple(_copied(Junction, one, position=None) for one in message.junctions),
        pipes=tuple(_copied(Pipe, one) for one in message.pipes),
        compressors=tuple(_copied(Compressor, one) for one in message.compressors),
        regulators=tuple(_copied(Regulator, one) for one in message.regulators),
        valves=tuple(_copied(Valve, one) for one in message.valves),
        short_pipes=tuple(_copied(ShortPipe, one) for one in message.short_pipes),
        resistors=tuple(_copied(Resistor, one) for one in message.resistors),
        receipts=tuple(_copied(Receipt, one) for one in message.receipts),
        deliveries=tuple(_copied(Delivery, one, firm=one.contract == pb.CONTRACT_FIRM) for one in message.deliveries),
        transfers=tuple(_copied(Transfer, one, firm=one.contract == pb.CONTRACT_FIRM) for one in message.transfers),
        storages=tuple(_copied(Storage, one, initial_inventory_kg=one.min_inventory_kg) for one in message.storages),
    )


def gas_from(message: pb.Gas) -> Gas:
    """Return the gas in a message."""
    heating_value = None if message.heating_value_assumed else message.higher_heating_value_j_per_kg
    return _copied(Gas, message, higher_heating_value_j_per_kg=heating_value)


def _copied(kind: type[T], message: Any, **given: object) -> T:
    """Return a dataclass with a message's fields of the same names. An absent maximum is infinite."""
    described = message.DESCRIPTOR.fields_by_name
    values: dict[str, Any] = {}
    for field in fields(kind):
        source = described.get(field.name) or described.get(f"{field.name}_id")
        if source is None:
            continue
        if not source.has_presence or message.HasField(source.name):
            values[field.name] = getattr(message, source.name)
        elif field.name.startswith("max_"):
            values[field.name] = math.inf
    values.update(given)
    return kind(**values)
