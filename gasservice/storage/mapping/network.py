"""Networks, to and from their records."""

from gasservice.network import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    MapPoint,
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
from gasservice.network.components import Component
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.records import network as records
from gasservice.storage.records.base import Record

# The class and the record of the components in each field of a network.
_COMPONENTS: dict[str, tuple[type[Component], type[Record]]] = {
    "junctions": (Junction, records.JunctionRecord),
    "pipes": (Pipe, records.PipeRecord),
    "compressors": (Compressor, records.CompressorRecord),
    "regulators": (Regulator, records.RegulatorRecord),
    "valves": (Valve, records.ValveRecord),
    "short_pipes": (ShortPipe, records.ShortPipeRecord),
    "resistors": (Resistor, records.ResistorRecord),
    "receipts": (Receipt, records.ReceiptRecord),
    "deliveries": (Delivery, records.DeliveryRecord),
    "transfers": (Transfer, records.TransferRecord),
    "storages": (Storage, records.StorageRecord),
}


def network_record(network: Network) -> records.NetworkRecord:
    """Return a network's record. Its reader's warnings are about a file, and are left out."""
    components = {
        field: [_component_record(record_class, component) for component in getattr(network, field)]
        for field, (_, record_class) in _COMPONENTS.items()
    }
    gas = to_record(records.GasRecord, network.gas)
    name = network.name.encode(errors="replace").decode()  # it may be a file's name, which need not be UTF-8
    return to_record(records.NetworkRecord, network, record_version=2, name=name, gas=gas, **components)


def network_from(record: records.NetworkRecord) -> Network:
    """Return the network that a record stands for."""
    components = {
        field: tuple(_component_from(component_class, component) for component in getattr(record, field))
        for field, (component_class, _) in _COMPONENTS.items()
    }
    return from_record(Network, record, gas=from_record(Gas, record.gas), warnings=(), **components)


def _component_record(record_class: type[Record], component: Component) -> Record:
    if not isinstance(component, Compressor):
        return to_record(record_class, component)
    points = [to_record(records.MapPointRecord, point) for point in component.map_points]
    return to_record(record_class, component, map_points=points)


def _component_from(component_class: type[Component], record: Record) -> Component:
    if not isinstance(record, records.CompressorRecord):
        return from_record(component_class, record)
    points = tuple(from_record(MapPoint, point) for point in record.map_points)
    return from_record(component_class, record, map_points=points)
