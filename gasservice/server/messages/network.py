"""The network as protobuf. A message's fields have the names of the component's own, so they are copied by name."""

import math
from typing import TypeVar

from google.protobuf.message import Message

from gasservice.network import Delivery, Junction, Network, Transfer
from gasservice.server.access.callers import Caller
from gasservice.v1 import gas_service_pb2 as pb

M = TypeVar("M", bound=Message)


def network_message(network: Network, caller: Caller) -> pb.Network:
    """A shipper sees the pipes, and of the places where gas enters and leaves, only its own."""
    gas = network.gas
    message = pb.Network(
        name=network.name,
        fingerprint=network.fingerprint,
        gas=_copied(
            pb.Gas,
            gas,
            higher_heating_value_j_per_kg=gas.energy_j_per_kg,
            heating_value_assumed=gas.higher_heating_value_j_per_kg is None,
        ),
        junctions=map(_junction, network.junctions),
        pipes=[_copied(pb.Pipe, pipe) for pipe in network.pipes],
        compressors=[_copied(pb.Compressor, unit) for unit in network.compressors],
        regulators=[_copied(pb.Regulator, unit) for unit in network.regulators],
        valves=[_copied(pb.Valve, valve) for valve in network.valves],
        short_pipes=[_copied(pb.ShortPipe, link) for link in network.short_pipes],
        resistors=[_copied(pb.Resistor, link) for link in network.resistors],
        deliveries=[_contracted(pb.Delivery, point) for point in network.deliveries if caller.sees(point.id)],
    )
    if not caller.is_shipper:
        message.receipts.extend(_copied(pb.Receipt, point) for point in network.receipts)
        message.transfers.extend(_contracted(pb.Transfer, point) for point in network.transfers)
        message.storages.extend(_copied(pb.Storage, point) for point in network.storages)
    return message


def _junction(junction: Junction) -> pb.Junction:
    position = pb.Position(east=junction.position[0], north=junction.position[1]) if junction.position else None
    return _copied(pb.Junction, junction, position=position)


def _contracted(kind: type[M], point: Delivery | Transfer) -> M:
    return _copied(kind, point, contract=pb.CONTRACT_FIRM if point.firm else pb.CONTRACT_INTERRUPTIBLE)


def _copied(kind: type[M], source: object, **given: object) -> M:
    """Every field of the message that is not `given`. An infinite limit is left absent."""
    names = (field.name for field in kind.DESCRIPTOR.fields if field.name not in given)
    values = {name: getattr(source, name.removesuffix("_id")) for name in names}
    return kind(**{name: value for name, value in values.items() if value not in (math.inf, -math.inf)}, **given)
