"""The codes that stand for kinds and outcomes in the store. A code is never changed, and is never shown to a user."""

from typing import Literal, TypeAlias

ComponentCode: TypeAlias = Literal[
    "junction",
    "pipe",
    "compressor",
    "regulator",
    "valve",
    "short_pipe",
    "resistor",
    "receipt",
    "delivery",
    "transfer",
    "storage",
]
SeriesCode: TypeAlias = Literal[
    "delivery",
    "accepted",
    "weight",
    "receipt",
    "junction",
    "compressor",
    "regulator",
    "valve",
    "transfer",
    "storage",
    "compressor_discharge",
    "compressor_suction",
    "compressor_flow",
    "regulator_discharge",
    "regulator_suction",
    "regulator_flow",
    "price",
    "margin",
    "line_pack",
    "electricity_price",
    "receipt_price",
]
LimitCode: TypeAlias = Literal[
    "min_pressure",
    "max_pressure",
    "min_flow",
    "max_flow",
    "min_ratio",
    "max_ratio",
    "max_power",
    "min_supply",
    "max_supply",
    "min_inventory",
    "max_inventory",
    "direction",
    "envelope",
    "min_run_time",
    "min_stop_time",
]
QuantityCode: TypeAlias = Literal["pressure", "flow", "ratio"]
SensorStatusCode: TypeAlias = Literal["used", "bad_data", "stuck"]
SeverityCode: TypeAlias = Literal["error", "warning"]
VerdictCode: TypeAlias = Literal["verified", "recovering", "least_violation", "failed"]
AlarmCode: TypeAlias = Literal["commitment_withdrawn", "firm_cut", "limit_broken", "state_uncertain", "not_following"]
TriggerCode: TypeAlias = Literal["startup", "schedule", "forecast", "request", "outage", "departure"]
FailureCode: TypeAlias = Literal["no_plan", "worse_than_plan_in_force", "deadline", "crash"]

SeriesName: TypeAlias = str  # a SeriesCode and a component's id, such as delivery:18
SensorName: TypeAlias = str  # a QuantityCode, a ComponentCode and a component's id, such as flow:short_pipe:3
