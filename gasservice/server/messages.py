"""The network, the state, and the plain values inside every message, as protobuf."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta

from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from gasservice.network import Compressor, Delivery, Network, Pipe, Series
from gasservice.operations.kept_state import KeptState, OperatingRecord
from gasservice.server.access import Caller
from gasservice.v1 import gas_service_pb2 as pb


def timestamp(time: datetime | float) -> Timestamp:
    seconds, micros = divmod(round(1e6 * (time.timestamp() if isinstance(time, datetime) else time)), 10**6)
    return Timestamp(seconds=seconds, nanos=1000 * micros)


def timestamps(times: Iterable[float]) -> list[Timestamp]:
    return [timestamp(time) for time in times]


def duration(length: timedelta) -> Duration:
    message = Duration()
    message.FromTimedelta(length)
    return message


class SeriesMessages:
    """Most series of a plan have the same times, which are slow to convert, so each set of them is converted once."""

    def __init__(self) -> None:
        self._blanks: dict[bytes, pb.Series] = {}

    def __call__(self, series: Series) -> pb.Series:
        key = series.times.tobytes()
        if key not in self._blanks:
            times = timestamps(series.times.tolist())
            self._blanks[key] = pb.Series(interpolation=pb.INTERPOLATION_LINEAR, times=times)
        message = pb.Series(values=series.values.tolist())
        message.MergeFrom(self._blanks[key])
        return message


def network_message(network: Network, caller: Caller) -> pb.Network:
    """A shipper sees the pipes, and of the places where gas enters and leaves, only its own."""
    gas = network.gas
    return pb.Network(
        name=network.name,
        fingerprint=network.fingerprint,
        gas=pb.Gas(
            sound_speed_m_per_s=gas.sound_speed_m_per_s,
            heat_capacity_ratio=gas.heat_capacity_ratio,
            specific_gravity=gas.specific_gravity,
            temperature_k=gas.temperature_k,
            higher_heating_value_j_per_kg=gas.energy_j_per_kg,
            heating_value_assumed=gas.higher_heating_value_j_per_kg is None,
        ),
        junctions=[
            pb.Junction(
                id=junction.id,
                min_pressure_pa=junction.min_pressure_pa,
                max_pressure_pa=_limit(junction.max_pressure_pa),
                slack_pressure_pa=junction.slack_pressure_pa,
            )
            for junction in network.junctions
        ],
        pipes=map(_pipe, network.pipes),
        compressors=map(_compressor, network.compressors),
        receipts=[
            pb.Receipt(id=receipt.id, junction_id=receipt.junction, nominal_flow_kg_per_s=receipt.nominal_flow_kg_per_s)
            for receipt in network.receipts
            if not caller.is_shipper
        ],
        deliveries=[_delivery(delivery) for delivery in network.deliveries if caller.sees(delivery.id)],
    )


def _limit(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _pipe(pipe: Pipe) -> pb.Pipe:
    return pb.Pipe(
        id=pipe.id,
        from_junction_id=pipe.from_junction,
        to_junction_id=pipe.to_junction,
        length_m=pipe.length_m,
        diameter_m=pipe.diameter_m,
        friction_factor=pipe.friction_factor,
        min_pressure_pa=pipe.min_pressure_pa,
        max_pressure_pa=_limit(pipe.max_pressure_pa),
    )


def _compressor(unit: Compressor) -> pb.Compressor:
    return pb.Compressor(
        id=unit.id,
        from_junction_id=unit.from_junction,
        to_junction_id=unit.to_junction,
        min_ratio=unit.min_ratio,
        max_ratio=_limit(unit.max_ratio),
        min_flow_kg_per_s=_limit(unit.min_flow_kg_per_s),
        max_flow_kg_per_s=_limit(unit.max_flow_kg_per_s),
        max_power_w=_limit(unit.max_power_w),
        min_inlet_pressure_pa=unit.min_inlet_pressure_pa,
        max_inlet_pressure_pa=_limit(unit.max_inlet_pressure_pa),
        min_outlet_pressure_pa=unit.min_outlet_pressure_pa,
        max_outlet_pressure_pa=_limit(unit.max_outlet_pressure_pa),
    )


def _delivery(delivery: Delivery) -> pb.Delivery:
    return pb.Delivery(
        id=delivery.id,
        junction_id=delivery.junction,
        nominal_flow_kg_per_s=delivery.nominal_flow_kg_per_s,
        contract=pb.CONTRACT_FIRM if delivery.firm else pb.CONTRACT_INTERRUPTIBLE,
    )


def state_message(kept: KeptState) -> pb.GasState:
    state, mesh = kept.state, kept.state.mesh
    # Compressors come first among the links.
    units = zip(mesh.network.compressors, state.ratios, state.vector[mesh.unknowns.link_flow], strict=False)
    return pb.GasState(
        time=timestamp(state.time),
        line_pack_kg=kept.line_pack_kg,
        junctions=[pb.JunctionState(junction_id=name, pressure_pa=value) for name, value in state.pressures_pa.items()],
        compressors=[
            pb.CompressorState(compressor_id=u.id, ratio=ratio, flow_kg_per_s=flow) for u, ratio, flow in units
        ],
    )


def record_message(record: OperatingRecord) -> pb.OperatingRecord:
    return pb.OperatingRecord(
        start_time=timestamp(record.start),
        end_time=timestamp(record.end),
        compression_energy_j=record.compression_energy_j,
        delivered_kg=record.delivered_kg,
        curtailed_kg=record.curtailed_kg,
        worst_violation_pa=record.worst_violation_pa,
    )
