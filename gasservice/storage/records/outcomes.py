"""The records of published plans and failed cycles."""

from typing import Literal

from pydantic import AwareDatetime

from gasservice.storage.records.base import Record, RowRecord
from gasservice.storage.records.codes import (
    AlarmCode,
    ComponentCode,
    FailureCode,
    LimitCode,
    SeriesName,
    TriggerCode,
    VerdictCode,
)
from gasservice.storage.records.messages import MessageRecord
from gasservice.storage.records.series import ArrayRecord, SeriesRecord, SeriesSetRecord
from gasservice.storage.records.states import StateRecord


class LimitRecord(Record):
    kind: LimitCode
    component_kind: ComponentCode
    component_id: str
    value: float
    outage_id: str | None


class ViolationRecord(Record):
    limit: LimitRecord
    time: AwareDatetime
    excess: float


class VerificationRecord(Record):
    verdict: VerdictCode
    worst_violation_pa: float
    least_margin_pa: float
    pressure_tolerance_pa: float
    violations: list[ViolationRecord]
    worst_excess: float
    lasting_excess_s: float


class AllocationRecord(Record):
    """A flow that is null is the same as the one above it."""

    desired: SeriesRecord
    accepted: SeriesRecord | None
    granted: SeriesRecord | None


class CurtailmentRecord(Record):
    component_kind: ComponentCode
    component_id: str
    start: AwareDatetime
    end: AwareDatetime
    desired_kg: float
    granted_kg: float
    cause: LimitRecord | None


class PredictionRecord(Record):
    """Arrays with a row for each time, and a column for each component in the order of the plan's network."""

    times: ArrayRecord
    line_pack_kg: ArrayRecord
    junction_pressure_pa: ArrayRecord
    compressor_flow_kg_per_s: ArrayRecord
    compressor_power_w: ArrayRecord
    other_link_flow_kg_per_s: ArrayRecord  # regulators, valves, short pipes and resistors, in that order
    slack_supply_kg_per_s: ArrayRecord
    storage_inventory_kg: ArrayRecord


class AlarmRecord(Record):
    kind: AlarmCode
    message: MessageRecord
    point: SeriesName | None


class EffortRecord(Record):
    elements: int
    repairs: int
    solve_seconds: float
    verify_seconds: float
    fallbacks: int


class ExpectationRecord(Record):
    worst_excess: float
    inside_from_s: float


class CostsRecord(Record):
    fuel: float
    electricity: float
    supplies: float
    starts: float


class ExtraCostRecord(Record):
    energy_j: float
    curtailed_kg: float
    money: float | None


class JunctionMarginRecord(Record):
    junction_id: str
    operator_pa: float
    learned_at_minimum_pa: float
    learned_at_maximum_pa: float
    given_up_pa: float


class LinePackTargetRecord(Record):
    zone: str
    time: AwareDatetime
    target_kg: float
    predicted_kg: float


class CycleStartRecord(Record):
    revision: int
    forecast_revision: int
    trigger: TriggerCode
    time: AwareDatetime


class PlanSummaryRecord(RowRecord):
    """A row of the table `outcomes` whose `is_plan` is true. The rest of the plan is in the table `plan_parts`."""

    record_version: Literal[3]
    cycle: CycleStartRecord
    extrapolation_start: AwareDatetime | None
    is_interim: bool
    start: AwareDatetime
    end: AwareDatetime
    commitment_end: AwareDatetime
    points: list[SeriesName]
    curtailments: list[CurtailmentRecord]
    cut_tolerance_kg_per_s: float
    compression_energy_j: float
    fuel_kg: float
    verification: VerificationRecord
    alarms: list[AlarmRecord]
    warnings: list[MessageRecord]
    effort: EffortRecord
    provisional: bool
    costs: CostsRecord | None = None
    margin_cost: ExtraCostRecord | None = None
    switching_cost: ExtraCostRecord | None = None


class OperationRecord(RowRecord):
    """The row of the table `plan_parts` that is named "operation": all of a plan's series but its deliveries'."""

    record_version: Literal[3]
    schedule: SeriesSetRecord
    allocations: dict[SeriesName, AllocationRecord]
    prices: dict[SeriesName, SeriesRecord]
    set_points: dict[SeriesName, SeriesRecord]
    decided: list[SeriesName]
    periodic: bool
    initial_state: StateRecord
    final_state: StateRecord
    prediction: PredictionRecord
    expectation: ExpectationRecord
    line_pack_reference: SeriesRecord
    margins: tuple[JunctionMarginRecord, ...] = ()
    line_pack_targets: tuple[LinePackTargetRecord, ...] = ()


class RampedGrantRecord(Record):
    """The granted flow with each jump turned into a ramp of this length, which is centred on it."""

    ramp_s: float


class DeliveryPlanRecord(RowRecord):
    """A row of the table `plan_parts` that is named after a delivery."""

    record_version: Literal[3]
    flows: AllocationRecord
    scheduled: SeriesRecord | RampedGrantRecord | None  # the flow that was simulated
    price: SeriesRecord | None


class OutlookRecord(Record):
    time: AwareDatetime
    verification: VerificationRecord | None
    message: MessageRecord
    forecast_revision: int | None = None  # if it is not given, that of its cycle


class FailedCycleRecord(RowRecord):
    """A row of the table `outcomes` whose `is_plan` is false."""

    record_version: Literal[2]
    cycle: CycleStartRecord
    reason: FailureCode
    message: MessageRecord
    plan_revision: int
    outlook: OutlookRecord | None
