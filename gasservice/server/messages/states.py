"""The state of the gas and the operating record, as protobuf."""

from typing import Any

from gasservice.messages.values import component_kind, timestamp
from gasservice.network import Compressor, Regulator
from gasservice.operations.state.kept_state import KeptState, OperatingRecord
from gasservice.physics.indexing import Unknown
from gasservice.physics.runs import Run
from gasservice.physics.state import values_by_id, values_of
from gasservice.v1 import gas_service_pb2 as pb


def state_message(kept: KeptState) -> pb.GasState:
    """Return the pressures, flows, ratios and inventories of a state."""
    state = kept.state
    network = state.mesh.network
    supplies = values_by_id(state, Unknown.SUPPLY, network.slacks)
    flows = dict(
        zip((link.ref for link in network.links), values_of(state, Unknown.LINK_FLOW, network.links), strict=True)
    )
    ratios = dict(zip((station.ref for station in network.stations), state.ratios, strict=True))
    return pb.GasState(
        time=timestamp(state.time),
        line_pack_kg=kept.line_pack_kg,
        junctions=[
            pb.JunctionState(junction_id=name, pressure_pa=pressure, supply_kg_per_s=supplies.get(name))
            for name, pressure in state.pressures_pa.items()
        ],
        compressors=[
            pb.CompressorState(
                compressor_id=unit.id,
                ratio=ratios[unit.ref],
                flow_kg_per_s=flows[unit.ref],
                **_run_fields(state.runs.get(unit.id)),
            )
            for unit in network.compressors
        ],
        regulators=[
            pb.RegulatorState(regulator_id=unit.id, ratio=ratios[unit.ref], flow_kg_per_s=flows[unit.ref])
            for unit in network.regulators
        ],
        links=[
            pb.LinkState(component_kind=component_kind(link.kind), component_id=link.id, flow_kg_per_s=flows[link.ref])
            for link in network.links
            if not isinstance(link, Compressor | Regulator)
        ],
        storages=[pb.StorageState(storage_id=name, inventory_kg=held) for name, held in state.inventories_kg.items()],
        friction_corrections=[
            pb.FrictionCorrection(pipe_id=name, multiplier=factor)
            for name, factor in state.friction_corrections.items()
        ],
    )


def _run_fields(run: Run | None) -> dict[str, Any]:
    return {"running": run.is_running, "switch_time": run.since and timestamp(run.since)} if run else {}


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
