"""The keys of a coupling file, and what each may hold."""

from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gasservice.tables import InputError, Problem, did_you_mean, parse_duration, parse_zone, read_toml
from gasservice.tables.row_times.reader import DateOrder, RepeatedHour
from powerlink.inputs.entries import CompressorEntry, PipelineEntry, StorageEntry, TankEntry, UnitEntry
from powerlink.inputs.keys import Amount, Id, KeyTable, as_list
from powerlink.inputs.profiles import MAX_FACTOR
from powerlink.periods import DAY, HOUR

LEAST_WEIGHT = 0.01  # the range that the service accepts
GREATEST_WEIGHT = 100.0

# A minute already makes 1,440 periods to dispatch in each round.
_SHORTEST_PERIOD = timedelta(minutes=1)


def _parse_day_fraction(value: object) -> timedelta:
    length = parse_duration(str(value))
    if not length or length.microseconds or DAY % length:
        raise ValueError(f'"{value}" must be a whole number of seconds that divides a day, such as 15m or 1h.')
    return length


def _check_period(period: timedelta) -> timedelta:
    if period < _SHORTEST_PERIOD:
        raise ValueError("a period must be at least 1m.")
    return period


_DayFraction = Annotated[timedelta, BeforeValidator(_parse_day_fraction)]


class ProfileHints(KeyTable):
    """The [reading] table, which settles what the other files leave open."""

    date_order: DateOrder | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    empty_cells: Literal["skip", "zero"] | None = None
    duplicates: Literal["first", "last"] | None = None
    repeated_hour: RepeatedHour | None = None
    sheet: str | None = None
    mapping: str | None = None


class DispatchSettings(KeyTable):
    """The keys that govern dispatch and negotiation."""

    method: Literal["horizon", "opf"] = "horizon"
    period: Annotated[_DayFraction, AfterValidator(_check_period)] = HOUR
    interval: _DayFraction | None = None
    commitment_interval: _DayFraction | None = None
    commitment_gap: float = Field(default=0.02, ge=0, le=1)
    reserve_mw: Amount = 0.0
    reserve_share_of_load: float = Field(default=0.0, ge=0, le=1)
    value_of_lost_load_per_mwh: float = Field(default=10_000.0, gt=0, le=1e9)
    ac_check: Literal["horizon", "interval", "off"] = "horizon"
    # With no margin, cuts shrink round after round without ending. With 1%, the second round is usually granted.
    cap_margin: float = Field(default=0.01, ge=0, le=0.5)
    max_rounds: int = Field(default=5, ge=1, le=100)
    bids: bool = True
    weights: Literal["value", "equal"] = "value"
    # The most that a shipper may send, unless its operator allows more.
    max_weight: float = Field(default=1.0, ge=LEAST_WEIGHT, le=GREATEST_WEIGHT)

    @model_validator(mode="before")
    @classmethod
    def _weights_are_a_choice(cls, given: Any) -> Any:
        """A file that names its weights, and says nothing of bids, has chosen weights."""
        return {"bids": False, **given} if isinstance(given, dict) and "weights" in given else given


class CouplingFile(DispatchSettings):
    """A whole coupling file: the settings, the files that it names, and its tables."""

    grid: str
    profiles: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    daily_load_factors: list[Annotated[float, Field(ge=0, le=MAX_FACTOR)]] = Field(default_factory=list)
    time_zone: Annotated[tzinfo, BeforeValidator(lambda value: parse_zone(str(value)))] | None = None
    # The default is that of typical pipeline gas.
    hhv_to_lhv_ratio: float = Field(default=1.108, ge=1, le=1.2)
    reading: ProfileHints = ProfileHints()
    outages: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    refills: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    contingencies: Annotated[list[Id], BeforeValidator(as_list)] = Field(default_factory=list)
    dc_lines: Literal["fixed", "dispatched"] = "fixed"
    unit: list[UnitEntry] = Field(default_factory=list)
    tank: list[TankEntry] = Field(default_factory=list)
    storage: list[StorageEntry] = Field(default_factory=list)
    pipeline: list[PipelineEntry] = Field(default_factory=list)
    compressor: list[CompressorEntry] = Field(default_factory=list)


_TABLES: dict[object, type[KeyTable]] = {
    "unit": UnitEntry,
    "tank": TankEntry,
    "storage": StorageEntry,
    "pipeline": PipelineEntry,
    "compressor": CompressorEntry,
    "reading": ProfileHints,
}


def read_coupling_file(path: Path) -> CouplingFile:
    try:
        return CouplingFile.model_validate(read_toml(path))
    except ValidationError as error:
        raise InputError(*(Problem(_place(path, each), _message(each)) for each in error.errors())) from None


def _place(path: Path, error: ErrorDetails) -> str:
    """Return an error's place, such as "grid.toml, unit 2, index". Items count from 1, as a reader would count them."""
    parts = [str(path)]
    for step in error["loc"]:
        if isinstance(step, str):
            parts.append(step)
        else:
            parts[-1] += f" {step + 1}" if parts[-1] in _TABLES else f" item {step + 1}"
    return ", ".join(parts)


def _message(error: ErrorDetails) -> str:
    given: Any = error["input"]
    if error["type"] == "extra_forbidden":
        return _unknown_key(str(error["loc"][-1]), _TABLES.get(error["loc"][0], CouplingFile))
    if error["type"] == "list_type" and (name := error["loc"][-1]) in _TABLES:
        return f"give a [[{name}]] table, in double brackets, for each {name}."
    if error["type"] == "missing":
        return "this key is required."
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    quoted_number = error["type"] in ("int_type", "float_type") and isinstance(given, str)
    hint = " A number takes no quotes." if quoted_number else ""
    return f"{error['msg'].replace('Input should', 'it must', 1)}, not {given!r}.{hint}"


def _unknown_key(key: str, table: type[KeyTable]) -> str:
    if key in CouplingFile.model_fields and key not in _TABLES:
        return "this key belongs at the top of the file, above every table."
    if key in ProfileHints.model_fields:
        return "this key belongs under [reading]."
    known = list(table.model_fields)
    longer = [name for name in known if name.startswith(f"{key}_")]  # a key without its unit
    hint = f" Did you mean {' or '.join(longer)}?" if longer else did_you_mean(key, known)
    return "there is no such key." + (hint or f" The keys are {', '.join(known)}.")
