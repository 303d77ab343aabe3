"""The keys of a coupling file, and what each may hold."""

from datetime import timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gasservice.tables import InputError, Problem, did_you_mean, parse_duration, parse_zone, read_toml
from gasservice.tables.row_times.reader import DateOrder, RepeatedHour
from powerlink.grid.units import W_PER_MW, OutputCurve
from powerlink.inputs.profiles import MAX_FACTOR
from powerlink.periods import DAY, HOUR

LEAST_WEIGHT = 0.01  # the range that the service accepts
GREATEST_WEIGHT = 100.0

J_PER_BTU = 1055.056
_J_PER_KWH = 3.6e6
# A gas plant outside these efficiencies has its fuel in the wrong unit.
_LEAST_EFFICIENCY = 0.05
_MOST_EFFICIENCY = 1.0
# A minute already makes 1,440 periods to dispatch in each round.
_SHORTEST_PERIOD = timedelta(minutes=1)

_HEAT_RATES_J_PER_KWH = {"heat_rate_btu_per_kwh": J_PER_BTU, "heat_rate_kj_per_kwh": 1e3}
_FUELS_J_PER_H = {"fuel_mmbtu_per_h": 1e6 * J_PER_BTU, "fuel_gj_per_h": 1e9}
_GAS_KEYS = ("basis", *_HEAT_RATES_J_PER_KWH, "output_mw", *_FUELS_J_PER_H, "backup_extra_cost_per_mwh")


def _parse_day_fraction(value: object) -> timedelta:
    length = parse_duration(str(value))
    if not length or length.microseconds or DAY % length:
        raise ValueError(f'"{value}" must be a whole number of seconds that divides a day, such as 15m or 1h.')
    return length


def _check_period(period: timedelta) -> timedelta:
    if period < _SHORTEST_PERIOD:
        raise ValueError("a period must be at least 1m.")
    return period


def _check_rising(values: list[float]) -> list[float]:
    if len(values) < 2 or any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("give at least two numbers, each greater than the one before.")
    return values


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


_DayFraction = Annotated[timedelta, BeforeValidator(_parse_day_fraction)]
_Duration = Annotated[timedelta, BeforeValidator(lambda value: parse_duration(str(value)))]
_Amount = Annotated[float, Field(ge=0, le=1e9)]
_Points = Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_check_rising)]
_Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
_CONFIG = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


class UnitEntry(BaseModel):
    """One [[unit]] table, which may speak for several units that are alike."""

    model_config = _CONFIG

    table: Literal["gen", "sgen", "ext_grid"]
    index: Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(_as_list), Field(min_length=1)]
    min_output_mw: _Amount | None = None
    ramp_mw_per_h: float | None = Field(None, gt=0)
    startup_cost: _Amount | None = None
    min_up_time: _Duration = timedelta(0)
    min_down_time: _Duration = timedelta(0)
    must_run: bool = False
    delivery: _Id | None = None
    basis: Literal["HHV", "LHV"] | None = None
    heat_rate_btu_per_kwh: float | None = Field(None, gt=0)
    heat_rate_kj_per_kwh: float | None = Field(None, gt=0)
    output_mw: _Points | None = None
    fuel_mmbtu_per_h: _Points | None = None
    fuel_gj_per_h: _Points | None = None
    backup_extra_cost_per_mwh: _Amount | None = None
    fuel_switch_cost: _Amount = 0.0

    @model_validator(mode="after")
    def _gas_keys_go_together(self) -> Self:
        gas_keys = [key for key in _GAS_KEYS if key in self.model_fields_set]
        if self.delivery is None and gas_keys:
            raise ValueError(f"{gas_keys[0]} is for a unit that burns gas. Give its delivery too.")
        if self.delivery is not None and self.basis is None:
            raise ValueError('give a basis: "HHV" or "LHV", the heating value that the fuel is counted by.')
        if self.fuel_switch_cost and self.backup_extra_cost_per_mwh is None:
            raise ValueError("fuel_switch_cost is for a dual-fuel unit. Give its backup_extra_cost_per_mwh too.")
        return self

    @model_validator(mode="after")
    def _one_plausible_curve(self) -> Self:
        if self.delivery is None:
            return self
        if len(self._fuel_keys()) != 1:
            raise ValueError(f"give exactly one of {', '.join([*_HEAT_RATES_J_PER_KWH, *_FUELS_J_PER_H])}.")
        (key,) = self._fuel_keys()
        if key in _HEAT_RATES_J_PER_KWH and self.output_mw is not None:
            raise ValueError(f"{key} is constant and takes no output_mw. For a curve, give the total fuel.")
        if key in _FUELS_J_PER_H and len(self.output_mw or ()) != len(getattr(self, key)):
            raise ValueError(f"output_mw and {key} must have the same number of points.")
        curve = self.fuel_w(max_mw=1.0, hhv_to_lhv_ratio=1.0)
        efficiency = curve.outputs_mw[-1] * W_PER_MW / curve.values[-1]
        if not _LEAST_EFFICIENCY <= efficiency <= _MOST_EFFICIENCY:
            raise ValueError(f"{key} means an efficiency of {efficiency:.1%}. Check its unit.")
        return self

    def fuel_w(self, max_mw: float, hhv_to_lhv_ratio: float) -> OutputCurve:
        """Return the fuel curve in W, by higher heating value. A constant heat rate gives a line from 0 to `max_mw`."""
        (key,) = self._fuel_keys()
        to_hhv = hhv_to_lhv_ratio if self.basis == "LHV" else 1.0
        if self.output_mw is None:
            fuel_per_output = getattr(self, key) * _HEAT_RATES_J_PER_KWH[key] / _J_PER_KWH
            return OutputCurve((0.0, max_mw), (0.0, max_mw * W_PER_MW * fuel_per_output * to_hhv))
        to_w = _FUELS_J_PER_H[key] / HOUR.total_seconds() * to_hhv
        return OutputCurve(tuple(self.output_mw), tuple(fuel * to_w for fuel in getattr(self, key)))

    def _fuel_keys(self) -> list[str]:
        return [key for key in (*_HEAT_RATES_J_PER_KWH, *_FUELS_J_PER_H) if getattr(self, key) is not None]


class CompressorEntry(BaseModel):
    """One [[compressor]] table: an electric compressor, and the bus that feeds it."""

    model_config = _CONFIG

    id: _Id
    bus: int


class ProfileHints(BaseModel):
    """The [reading] table, which settles what a profile file leaves open."""

    model_config = _CONFIG

    date_order: DateOrder | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    empty_cells: Literal["skip", "zero"] | None = None
    duplicates: Literal["first", "last"] | None = None
    repeated_hour: RepeatedHour | None = None
    sheet: str | None = None
    mapping: str | None = None


class DispatchSettings(BaseModel):
    """The keys that govern dispatch and negotiation."""

    model_config = _CONFIG

    method: Literal["horizon", "opf"] = "horizon"
    period: Annotated[_DayFraction, AfterValidator(_check_period)] = HOUR
    interval: _DayFraction | None = None
    commitment_interval: _DayFraction | None = None
    commitment_gap: float = Field(0.02, ge=0, le=1)
    reserve_mw: _Amount = 0.0
    reserve_share_of_load: float = Field(0.0, ge=0, le=1)
    value_of_lost_load_per_mwh: float = Field(10_000.0, gt=0, le=1e9)
    ac_check: Literal["horizon", "interval", "off"] = "horizon"
    # With no margin, cuts shrink round after round without ending. With 1%, the second round is usually granted.
    cap_margin: float = Field(0.01, ge=0, le=0.5)
    max_rounds: int = Field(5, ge=1, le=100)
    bids: bool = True
    weights: Literal["value", "equal"] = "value"
    # The most that a shipper may send, unless its operator allows more.
    max_weight: float = Field(1.0, ge=LEAST_WEIGHT, le=GREATEST_WEIGHT)

    @model_validator(mode="before")
    @classmethod
    def _weights_are_a_choice(cls, given: Any) -> Any:
        """A file that names its weights, and says nothing of bids, has chosen weights."""
        return {"bids": False, **given} if isinstance(given, dict) and "weights" in given else given


class CouplingFile(DispatchSettings):
    """A whole coupling file: the settings, the files that it names, and its tables."""

    grid: str
    profiles: Annotated[list[str], BeforeValidator(_as_list)] = []
    daily_load_factors: list[Annotated[float, Field(ge=0, le=MAX_FACTOR)]] = []
    time_zone: Annotated[tzinfo, BeforeValidator(lambda value: parse_zone(str(value)))] | None = None
    # The default is that of typical pipeline gas.
    hhv_to_lhv_ratio: float = Field(1.108, ge=1, le=1.2)
    reading: ProfileHints = ProfileHints()
    unit: list[UnitEntry] = Field(min_length=1)
    compressor: list[CompressorEntry] = []


_TABLES: dict[object, type[BaseModel]] = {"unit": UnitEntry, "compressor": CompressorEntry, "reading": ProfileHints}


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
    if error["loc"] == ("unit",):
        return "give a [[unit]] table, in double brackets, for each gas-fired unit."
    if error["loc"] == ("compressor",):
        return "give a [[compressor]] table, in double brackets, for each electric compressor."
    if error["type"] == "missing":
        return "this key is required."
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    quoted_number = error["type"] in ("int_type", "float_type") and isinstance(given, str)
    hint = " A number takes no quotes." if quoted_number else ""
    return f"{error['msg'].replace('Input should', 'it must', 1)}, not {given!r}.{hint}"


def _unknown_key(key: str, table: type[BaseModel]) -> str:
    if key in CouplingFile.model_fields:
        return "this key belongs at the top of the file, above every table."
    if key in ProfileHints.model_fields:
        return "this key belongs under [reading]."
    known = list(table.model_fields)
    longer = [name for name in known if name.startswith(f"{key}_")]  # a key without its unit
    hint = f" Did you mean {' or '.join(longer)}?" if longer else did_you_mean(key, known)
    return "there is no such key." + (hint or f" The keys are {', '.join(known)}.")
