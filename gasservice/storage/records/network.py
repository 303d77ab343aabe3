"""The records of a network and its components. The order of the components is part of a plan's meaning."""

import math
from typing import Literal

from gasservice.storage.records.base import Record, RowRecord


class GasRecord(Record):
    sound_speed_m_per_s: float
    heat_capacity_ratio: float
    specific_gravity: float
    temperature_k: float
    higher_heating_value_j_per_kg: float | None
    real_gas: bool
    atmospheric_pressure_pa: float
    compressibility_slope_per_pa: float = 0.0
    reference_pressure_pa: float = 0.0


class JunctionRecord(Record):
    id: str
    min_pressure_pa: float
    max_pressure_pa: float
    slack_pressure_pa: float | None
    slack_adjustable: bool
    elevation_m: float
    position: tuple[float, float] | None
    margin_pa: float = 0.0


class EdgeRecord(Record):
    id: str
    from_junction: str
    to_junction: str
    min_flow_kg_per_s: float
    max_flow_kg_per_s: float


class PipeRecord(EdgeRecord):
    length_m: float
    diameter_m: float
    friction_factor: float
    min_pressure_pa: float
    max_pressure_pa: float
    zone: str = ""


class StationRecord(EdgeRecord):
    min_ratio: float
    max_ratio: float
    min_inlet_pressure_pa: float
    max_inlet_pressure_pa: float
    min_outlet_pressure_pa: float
    max_outlet_pressure_pa: float


class MapPointRecord(Record):
    unit: str
    speed_rpm: float
    flow_m3_per_s: float
    head_j_per_kg: float
    efficiency: float | None
    max_power_w: float


class CompressorRecord(StationRecord):
    max_power_w: float
    efficiency: float
    driver_efficiency: float | None
    reversible: bool
    ratio_set_point: float | None = None
    min_running_ratio: float = 1.0
    min_running_flow_kg_per_s: float = 0.0
    min_run_time_s: float = 0.0
    min_stop_time_s: float = 0.0
    start_cost: float = 0.0
    fuel_price_per_kg: float = 0.0
    electricity_price_per_j: float = 0.0
    map_points: tuple[MapPointRecord, ...] = ()


class RegulatorRecord(StationRecord):
    discharge_set_point_pa: float | None = None
    flow_set_point_kg_per_s: float | None = None


class ValveRecord(EdgeRecord):
    open: bool


class ShortPipeRecord(EdgeRecord):
    pass


class ResistorRecord(EdgeRecord):
    drag_factor: float
    diameter_m: float
    pressure_loss_pa: float


class PointRecord(Record):
    id: str
    junction: str
    nominal_flow_kg_per_s: float


class ReceiptRecord(PointRecord):
    min_flow_kg_per_s: float
    max_flow_kg_per_s: float
    dispatchable: bool
    price_per_kg: float = 0.0


class DeliveryRecord(PointRecord):
    firm: bool
    priority: float
    min_pressure_pa: float
    contract_quantity_kg_per_s: float = math.inf
    price_per_kg: float = 0.0


class TransferRecord(PointRecord):
    firm: bool
    price_per_kg: float = 0.0


class StorageRecord(PointRecord):
    max_injection_kg_per_s: float
    max_withdrawal_kg_per_s: float
    min_inventory_kg: float
    max_inventory_kg: float
    initial_inventory_kg: float


class NetworkRecord(RowRecord):
    """A row of the table `networks`."""

    record_version: Literal[2]
    name: str
    gas: GasRecord
    junctions: list[JunctionRecord]
    pipes: list[PipeRecord]
    compressors: list[CompressorRecord]
    regulators: list[RegulatorRecord]
    valves: list[ValveRecord]
    short_pipes: list[ShortPipeRecord]
    resistors: list[ResistorRecord]
    receipts: list[ReceiptRecord]
    deliveries: list[DeliveryRecord]
    transfers: list[TransferRecord]
    storages: list[StorageRecord]
