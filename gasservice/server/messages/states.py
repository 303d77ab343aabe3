"""The state of the gas and the operating record, as protobuf."""

from gasservice.operations.state.kept_state import KeptState, OperatingRecord
from gasservice.server.messages.values import component_kind, timestamp
from gasservice.v1 import gas_service_pb2 as pb


def state_message(kept: KeptState) -> pb.GasState:
    """Return the pressures, flows, ratios and inventories of a state."""
    state, mesh, network = kept.state, kept.state.mesh, kept.state.mesh.network
    supplies = dict(zip((slack.id for slack in network.slacks), state.vector[mesh.unknowns.supply], strict=True))
    links = list(zip(network.links, state.vector[mesh.unknowns.link_flow], strict=True))
    stations = list(zip(links[mesh.links.stations], state.ratios, strict=True))
    return pb.GasState(
        time=timestamp(state.time),
        line_pack_kg=kept.line_pack_kg,
        junctions=[
            pb.JunctionState(junction_id=name, pressure_pa=pressure, supply_kg_per_s=supplies.get(name))
            for name, pressure in state.pressures_pa.items()
        ],
        compressors=[
            pb.CompressorState(compressor_id=unit.id, ratio=ratio, flow_kg_per_s=flow)
            for (unit, flow), ratio in stations[mesh.links.compressors]
        ],
        regulators=[
            pb.RegulatorState(regulator_id=unit.id, ratio=ratio, flow_kg_per_s=flow)
            for (unit, flow), ratio in stations[mesh.links.regulators]
        ],
        links=[
            pb.LinkState(component_kind=component_kind(link.kind), component_id=link.id, flow_kg_per_s=flow)
            for link, flow in links[len(stations) :]
        ],
        storages=[pb.StorageState(storage_id=name, inventory_kg=held) for name, held in state.inventories_kg.items()],
        friction_corrections=[
            pb.FrictionCorrection(pipe_id=name, multiplier=factor)
            for name, factor in state.friction_corrections.items()
        ],
    )


def record_message(record: OperatingRecord) -> pb.OperatingRecord:
    """Return the totals of an operating record."""
    return pb.OperatingRecord(
        start_time=timestamp(record.start),
        end_time=timestamp(record.end),
        compression_energy_j=record.compression_energy_j,
        delivered_kg=record.delivered_kg,
        curtailed_kg=record.curtailed_kg,
        worst_violation_pa=record.worst_violation_pa,
    )
