"""The records of gas states, and of the kept state with its estimate."""

from typing import Literal

from pydantic import AwareDatetime

from gasservice.storage.records.base import Record, RowRecord
from gasservice.storage.records.codes import ComponentCode, SensorName, SensorStatusCode, SeriesName
from gasservice.storage.records.messages import MessageRecord
from gasservice.storage.records.series import ArrayRecord, SeriesRecord, SeriesSetRecord


class PipeStateRecord(Record):
    """The gas along one pipe, from its first junction to its second."""

    inner_pressure_pa: list[float]  # between each two segments
    flow_kg_per_s: list[float]  # in each segment


class RunRecord(Record):
    is_running: bool
    since: AwareDatetime | None


class StateRecord(Record):
    """The gas in a network at one time. Every value is under its component's id, so no order of unknowns is stored."""

    time: AwareDatetime
    segment_length_m: float
    junction_pressure_pa: dict[str, float]
    pipes: dict[str, PipeStateRecord]
    link_flow_kg_per_s: dict[ComponentCode, dict[str, float]]
    slack_supply_kg_per_s: dict[str, float]
    storage_inventory_kg: dict[str, float]
    friction_corrections: dict[str, float]
    runs: dict[str, RunRecord] = {}  # noqa: RUF012 (pydantic copies a default)


class SensorHealthRecord(Record):
    status: SensorStatusCode
    time: AwareDatetime
    value: float
    residual: float
    good_steps: int
    drift: float


class OverrunRecord(Record):
    delivery_id: str
    time: AwareDatetime
    taken_kg_per_s: float
    granted_kg_per_s: float
    is_lasting: bool = False


class GaussianEstimateRecord(Record):
    mean: ArrayRecord
    covariance_root: ArrayRecord


class FilterCheckpointRecord(Record):
    state: StateRecord
    error_estimate: GaussianEstimateRecord | None
    sensors: dict[SensorName, SensorHealthRecord]


class EstimateRecord(Record):
    sensors: dict[SensorName, SensorHealthRecord]
    overruns: list[OverrunRecord]
    offsets_kg_per_s: dict[SeriesName, float] = {}  # noqa: RUF012 (pydantic copies a default)
    checkpoint: FilterCheckpointRecord
    schedule: SeriesSetRecord | None
    set_points: dict[SeriesName, SeriesRecord] = {}  # noqa: RUF012 (pydantic copies a default)
    layout: str  # identifies the filter's variables and their order. The filter starts anew if they have changed


class OperatingTotalsRecord(Record):
    start: AwareDatetime
    end: AwareDatetime
    compression_energy_j: float
    delivered_kg: float
    curtailed_kg: float
    worst_violation_pa: float


class QualityFlagRecord(Record):
    time: AwareDatetime
    reason: MessageRecord


class PredictionErrorsRecord(Record):
    mean_squares_pa2: dict[str, tuple[float, float]]  # by junction, at its minimum and at its maximum
    history_s: float


class HabitsRecord(Record):
    usual_shares: dict[SeriesName, float]
    history_s: float


class KeptStateRecord(RowRecord):
    """The column `state` of the table `service`."""

    record_version: Literal[2]
    state: StateRecord
    line_pack_kg: float
    totals: OperatingTotalsRecord
    latest_totals: OperatingTotalsRecord
    quality_flag: QualityFlagRecord | None
    flows: dict[SeriesName, float]
    estimate: EstimateRecord | None
    prediction_errors: PredictionErrorsRecord | None = None
    habits: HabitsRecord | None = None
