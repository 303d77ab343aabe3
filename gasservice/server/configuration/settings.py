"""Every setting of the service. docs/configuration.md describes them."""

from dataclasses import fields, replace
from datetime import UTC, datetime, time, timedelta, tzinfo
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from gasservice.errors import InputError, Problem
from gasservice.estimation.settings import EstimationSettings
from gasservice.formats import SeriesHints
from gasservice.network.series_set import MAX_WEIGHT, MIN_WEIGHT
from gasservice.operations.timing.timetable import Cron, Every, Timetable
from gasservice.planning import PlanningSettings
from gasservice.planning.settings import MAX_HORIZON
from gasservice.storage.retention import DEFAULT_HISTORY_BYTES
from gasservice.tables import parse_duration, parse_time, parse_zone

_NUMBERS = (int, float, int | None, float | None)


def _duration(value: object) -> timedelta:
    return value if isinstance(value, timedelta) else parse_duration(str(value))


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):  # which would otherwise pass for 0 or 1
        raise ValueError(f"it must be a number, not {str(value).lower()}.")
    return value


def _table_value(name: str, value: object) -> object:
    """Return a value of [planning] or [estimation], parsed as the other tables' values are."""
    if name == "day_start":
        raise InputError.at(name, "give it under [reading], as files are read by the same gas day.")
    kind = {field.name: field.type for field in (*fields(PlanningSettings), *fields(EstimationSettings))}.get(name)
    try:
        if kind is timedelta:
            return _duration(value)
        return _not_boolean(value) if kind in _NUMBERS else value
    except ValueError as error:
        raise InputError.at(name, str(error)) from None


def _whole_seconds(value: timedelta) -> timedelta:
    if value.microseconds:
        raise ValueError("it must be a whole number of seconds.")
    return value


Duration = Annotated[timedelta, BeforeValidator(_duration)]
ClockDuration = Annotated[Duration, AfterValidator(_whole_seconds)]  # the service's clock has no finer tick
Port = Annotated[int, Field(ge=0, le=65535)]
_SECOND = timedelta(seconds=1)


class Role(StrEnum):
    """What a credential may do. `access/callers.py` lists the methods of each role."""

    OPERATOR = "operator"
    VIEWER = "viewer"
    SHIPPER = "shipper"
    TELEMETRY = "telemetry"


class Questions(StrEnum):
    """The what-if queries that a credential may make."""

    ALL = "all"
    HEADROOM = "headroom"
    NONE = "none"


class SettingsTable(BaseModel):
    """A table of the settings file. It is frozen, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_boolean_for_number(cls, value: object, info: Any) -> object:
        return _not_boolean(value) if cls.model_fields[info.field_name].annotation in _NUMBERS else value


class Credential(SettingsTable):
    """One [[credentials]] table: a caller's name, its role and the hash of its token."""

    name: str = Field(min_length=1)
    role: Role
    token_sha256: str = Field(pattern="^[0-9a-f]{64}$", repr=False)
    deliveries: frozenset[str] = frozenset()
    max_weight: float = Field(default=1.0, ge=MIN_WEIGHT, le=MAX_WEIGHT)
    questions: Questions = Questions.ALL
    headroom_step_kg_per_s: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    prices: bool = True
    price_step_per_kg: float = Field(default=0.0, ge=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _check_shipper_fields(self) -> Self:
        if bool(self.deliveries) != (self.role is Role.SHIPPER):
            raise ValueError("a shipper must list its deliveries, and no other role may.")
        for key in ("max_weight", "headroom_step_kg_per_s", "prices", "price_step_per_kg"):
            if key in self.model_fields_set and self.role is not Role.SHIPPER:
                raise ValueError(f"only a shipper has the setting {key}.")
        if self.headroom_step_kg_per_s and self.questions is Questions.ALL:
            raise ValueError('scenarios would give away the exact headroom. With a step, set questions = "headroom".')
        return self


class TlsSettings(SettingsTable):
    """The [tls] table: PEM files for both ports. With `client_ca`, clients must show a certificate too."""

    certificate: Path
    key: Path
    client_ca: Path | None = None


class CallLimits(SettingsTable):
    """The [limits] table. The defaults are far above real use: a day of five-minute data is 289 points."""

    message_bytes: int = Field(default=4 * 2**20, ge=1024, le=2**30)
    points_per_series: int = Field(default=10_000, ge=2)
    measurements_per_message: int = Field(default=10_000, ge=1)
    updates_per_second: float = Field(default=500, gt=0, allow_inf_nan=False)
    # Storing and sending, which cannot be metered, take up to twice as much again. With more the event loop gets no
    # rest, and gRPC, which then reports one message for each of its passes, falls behind with everyone's.
    call_share: float = Field(default=0.3, gt=0, le=1)
    open_calls: int = Field(default=1000, ge=1)
    open_streams: int = Field(default=500, ge=1)
    open_questions: int = Field(default=4, ge=1)
    question_time: Duration = Field(default=timedelta(minutes=10), ge=_SECOND)
    question_workers: int = Field(default=3, ge=2, le=64)


class ScreeningSettings(SettingsTable):
    """The [screening] table: how often the service screens single contingencies, and how long they last."""

    every: Annotated[ClockDuration, Field(ge=_SECOND, le=timedelta(days=366))] | None = None
    outage_duration: Annotated[ClockDuration, Field(ge=timedelta(minutes=1))] | None = None
    deadline: Duration = Field(default=timedelta(minutes=10), ge=_SECOND)

    @property
    def timetable(self) -> Timetable | None:
        """When screenings run, or None if they do not."""
        return Every(self.every) if self.every else None


class ReadingSettings(SettingsTable):
    """The [reading] table: the options with which every command reads a network and a series file."""

    network_settings: Path | None = None
    day_start: Annotated[str | None, BeforeValidator(str)] = None  # TOML has a type for a time of day
    date_order: str | None = None
    repeated_hour: str | None = None
    decimal_mark: str | None = None
    flow_unit: str | None = None
    pressure_unit: str | None = None
    empty_cells: str | None = None
    duplicates: str | None = None
    sheet: str | None = None
    mapping: Path | None = None
    units: Annotated[Literal["metric", "us"], BeforeValidator(lambda units: str(units).lower())] = "metric"

    @model_validator(mode="after")
    def _check_hints(self) -> Self:
        try:
            SeriesHints.of(self)
        except InputError as error:  # it names flags, and here they are keys
            keyed = (Problem(one.place.removeprefix("--").replace("-", "_"), one.message) for one in error.problems)
            raise InputError(*keyed) from None
        return self


class ServiceSettings(SettingsTable):
    """The whole settings file."""

    network: Path | None = None
    forecast: Path | None = None
    initial: Path | None = None
    time_zone: Annotated[tzinfo | None, BeforeValidator(lambda zone: parse_zone(str(zone)))] = None

    host: str = Field(default="127.0.0.1", min_length=1)
    port: Port = 50051
    http_port: Port = 9464
    insecure: bool = False
    heartbeat: Duration = Field(default=timedelta(seconds=10), gt=timedelta(0))
    log_format: Literal["auto", "json", "text"] = "auto"

    clock: Literal["wall", "stepped"] = "wall"
    start_time: datetime | None = None
    replan_every: ClockDuration = Field(default=timedelta(minutes=15), ge=_SECOND, le=timedelta(days=366))
    replan_cron: tuple[str, ...] = ()
    replan_delay: Duration = Field(default=_SECOND, ge=timedelta(0))
    horizon: ClockDuration = Field(default=timedelta(hours=24), ge=timedelta(hours=1), le=MAX_HORIZON)
    estimate_every: ClockDuration = Field(default=timedelta(minutes=1), ge=_SECOND)
    solver_deadline: Duration = Field(default=timedelta(minutes=10), ge=_SECOND)

    state_dir: Path | None = None
    database_url: SecretStr | None = None
    retention: Duration = Field(default=timedelta(days=30), ge=timedelta(0), le=timedelta(days=36_500))
    history_bytes: int = Field(default=DEFAULT_HISTORY_BYTES, ge=100_000, le=2**62)
    adopt_network: bool = False

    reading: ReadingSettings = ReadingSettings()
    planning: PlanningSettings = Field(default=PlanningSettings(), validate_default=True)
    estimation: EstimationSettings = EstimationSettings()
    screening: ScreeningSettings = ScreeningSettings()
    limits: CallLimits = CallLimits()
    tls: TlsSettings | None = None
    credentials: tuple[Credential, ...] = ()

    @field_validator("start_time", mode="before")
    @classmethod
    def _read_time(cls, value: object, info: Any) -> datetime:
        return parse_time(str(value), info.data.get("time_zone") or UTC).replace(microsecond=0)

    @field_validator("replan_cron", mode="before")
    @classmethod
    def _read_cron(cls, value: object) -> object:
        lines = value.split(";") if isinstance(value, str) else value
        if isinstance(lines, list):
            Cron([str(line) for line in lines], UTC)
        return lines

    @field_validator("planning", "estimation", mode="before")
    @classmethod
    def _read_table(cls, value: object) -> object:
        return {name: _table_value(name, one) for name, one in value.items()} if isinstance(value, dict) else value

    @field_validator("credentials")
    @classmethod
    def _check_distinct(cls, credentials: tuple[Credential, ...]) -> tuple[Credential, ...]:
        names = {credential.name for credential in credentials}
        hashes = {credential.token_sha256 for credential in credentials}
        if not len(credentials) == len(names) == len(hashes):
            raise ValueError("each credential needs a name and a token of its own.")
        return credentials

    @field_validator("planning")
    @classmethod
    def _with_gas_day(cls, planning: PlanningSettings, info: Any) -> PlanningSettings:
        """Give plans the gas day by which files are read."""
        start = SeriesHints.of(info.data.get("reading", ReadingSettings())).day_start or time()
        return replace(planning, day_start=start.replace(tzinfo=info.data.get("time_zone")))

    @property
    def timetable(self) -> Timetable:
        """When scheduled cycles run. `replan_cron` takes precedence over `replan_every`."""
        return Cron(self.replan_cron, self.time_zone or UTC) if self.replan_cron else Every(self.replan_every)
