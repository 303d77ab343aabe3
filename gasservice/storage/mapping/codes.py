"""The stored code of each member of the domain's enums, whose own names and values are free to change."""

from collections.abc import Mapping
from enum import Enum
from typing import Generic, TypeVar

from gasservice.errors import Severity
from gasservice.estimation.health import SensorStatus
from gasservice.network import SeriesKey, SeriesKind
from gasservice.network.components import ComponentKind
from gasservice.network.readings import Quantity, Sensor
from gasservice.operations.cycles.outcomes import FailureReason, Trigger
from gasservice.planning import AlarmKind, LimitKind, Verdict
from gasservice.storage.records import codes
from gasservice.storage.records.base import UnreadableRecordError

E = TypeVar("E", bound=Enum)
C = TypeVar("C", bound=str)


class CodeTable(Generic[E, C]):
    """A one-to-one table between an enum's members and their stored codes."""

    def __init__(self, code_of: Mapping[E, C]) -> None:
        self.code_of = code_of
        self._members: dict[str, E] = {code: member for member, code in code_of.items()}

    def member(self, code: str) -> E:
        """Return the member that a code stands for. Raises UnreadableRecordError."""
        if code not in self._members:
            raise UnreadableRecordError(f'it has the unknown code "{code}"')
        return self._members[code]


COMPONENT_KINDS = CodeTable[ComponentKind, codes.ComponentCode](
    {
        ComponentKind.JUNCTION: "junction",
        ComponentKind.PIPE: "pipe",
        ComponentKind.COMPRESSOR: "compressor",
        ComponentKind.REGULATOR: "regulator",
        ComponentKind.VALVE: "valve",
        ComponentKind.SHORT_PIPE: "short_pipe",
        ComponentKind.RESISTOR: "resistor",
        ComponentKind.RECEIPT: "receipt",
        ComponentKind.DELIVERY: "delivery",
        ComponentKind.TRANSFER: "transfer",
        ComponentKind.STORAGE: "storage",
    }
)
SERIES_KINDS = CodeTable[SeriesKind, codes.SeriesCode](
    {
        SeriesKind.DELIVERY: "delivery",
        SeriesKind.ACCEPTED: "accepted",
        SeriesKind.WEIGHT: "weight",
        SeriesKind.RECEIPT: "receipt",
        SeriesKind.JUNCTION: "junction",
        SeriesKind.COMPRESSOR: "compressor",
        SeriesKind.REGULATOR: "regulator",
        SeriesKind.VALVE: "valve",
        SeriesKind.TRANSFER: "transfer",
        SeriesKind.STORAGE: "storage",
        SeriesKind.COMPRESSOR_DISCHARGE: "compressor_discharge",
        SeriesKind.COMPRESSOR_SUCTION: "compressor_suction",
        SeriesKind.COMPRESSOR_FLOW: "compressor_flow",
        SeriesKind.REGULATOR_DISCHARGE: "regulator_discharge",
        SeriesKind.REGULATOR_SUCTION: "regulator_suction",
        SeriesKind.REGULATOR_FLOW: "regulator_flow",
        SeriesKind.PRICE: "price",
        SeriesKind.MARGIN: "margin",
        SeriesKind.LINE_PACK: "line_pack",
        SeriesKind.ELECTRICITY_PRICE: "electricity_price",
        SeriesKind.RECEIPT_PRICE: "receipt_price",
    }
)
LIMIT_KINDS = CodeTable[LimitKind, codes.LimitCode](
    {
        LimitKind.MIN_PRESSURE: "min_pressure",
        LimitKind.MAX_PRESSURE: "max_pressure",
        LimitKind.MIN_FLOW: "min_flow",
        LimitKind.MAX_FLOW: "max_flow",
        LimitKind.MIN_RATIO: "min_ratio",
        LimitKind.MAX_RATIO: "max_ratio",
        LimitKind.MAX_POWER: "max_power",
        LimitKind.MIN_SUPPLY: "min_supply",
        LimitKind.MAX_SUPPLY: "max_supply",
        LimitKind.MIN_INVENTORY: "min_inventory",
        LimitKind.MAX_INVENTORY: "max_inventory",
        LimitKind.DIRECTION: "direction",
        LimitKind.ENVELOPE: "envelope",
        LimitKind.MIN_RUN_TIME: "min_run_time",
        LimitKind.MIN_STOP_TIME: "min_stop_time",
    }
)
QUANTITIES = CodeTable[Quantity, codes.QuantityCode](
    {Quantity.PRESSURE: "pressure", Quantity.FLOW: "flow", Quantity.RATIO: "ratio"}
)
SENSOR_STATUSES = CodeTable[SensorStatus, codes.SensorStatusCode](
    {SensorStatus.USED: "used", SensorStatus.BAD_DATA: "bad_data", SensorStatus.STUCK: "stuck"}
)
SEVERITIES = CodeTable[Severity, codes.SeverityCode]({Severity.ERROR: "error", Severity.WARNING: "warning"})
VERDICTS = CodeTable[Verdict, codes.VerdictCode](
    {
        Verdict.VERIFIED: "verified",
        Verdict.RECOVERING: "recovering",
        Verdict.LEAST_VIOLATION: "least_violation",
        Verdict.FAILED: "failed",
    }
)
ALARM_KINDS = CodeTable[AlarmKind, codes.AlarmCode](
    {
        AlarmKind.COMMITMENT_WITHDRAWN: "commitment_withdrawn",
        AlarmKind.FIRM_CUT: "firm_cut",
        AlarmKind.LIMIT_BROKEN: "limit_broken",
        AlarmKind.STATE_UNCERTAIN: "state_uncertain",
        AlarmKind.NOT_FOLLOWING: "not_following",
    }
)
TRIGGERS = CodeTable[Trigger, codes.TriggerCode](
    {
        Trigger.STARTUP: "startup",
        Trigger.SCHEDULE: "schedule",
        Trigger.FORECAST: "forecast",
        Trigger.REQUEST: "request",
        Trigger.OUTAGE: "outage",
        Trigger.DEPARTURE: "departure",
    }
)
FAILURE_REASONS = CodeTable[FailureReason, codes.FailureCode](
    {
        FailureReason.NO_PLAN: "no_plan",
        FailureReason.WORSE_THAN_PLAN_IN_FORCE: "worse_than_plan_in_force",
        FailureReason.DEADLINE: "deadline",
        FailureReason.CRASH: "crash",
    }
)


def series_name(key: SeriesKey) -> codes.SeriesName:
    """Return the stored name of a series."""
    return f"{SERIES_KINDS.code_of[key.kind]}:{key.id}"


def series_key_from(name: codes.SeriesName) -> SeriesKey:
    """Return the key that a stored name stands for."""
    kind, _, component_id = name.partition(":")
    return SeriesKey(SERIES_KINDS.member(kind), component_id)


def sensor_name(sensor: Sensor) -> codes.SensorName:
    """Return the stored name of a sensor."""
    quantity = QUANTITIES.code_of[sensor.quantity]
    kind = COMPONENT_KINDS.code_of[sensor.component_kind]
    return f"{quantity}:{kind}:{sensor.component_id}"


def sensor_from(name: codes.SensorName) -> Sensor:
    """Return the sensor that a stored name stands for."""
    quantity, _, component = name.partition(":")
    kind, _, component_id = component.partition(":")
    return Sensor(QUANTITIES.member(quantity), COMPONENT_KINDS.member(kind), component_id)
