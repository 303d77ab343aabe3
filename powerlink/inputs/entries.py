"""The tables in double brackets of a coupling file: units, tanks, storage, pipelines and compressors."""

from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gasservice.client.addresses import split_addresses
from gasservice.errors import InputError
from powerlink.grid.units import W_PER_MW, OutputCurve
from powerlink.inputs.keys import HEAT_MEASURES, J_PER_BTU, Amount, Duration, Id, Ids, KeyTable, RowNumbers
from powerlink.periods import HOUR

_J_PER_KWH = 3.6e6
# A plant outside these efficiencies has its fuel in the wrong unit.
_LEAST_EFFICIENCY = 0.05
_MOST_EFFICIENCY = 1.0

_HEAT_RATES_J_PER_KWH = {"heat_rate_btu_per_kwh": J_PER_BTU, "heat_rate_kj_per_kwh": 1e3}
_FUELS_J_PER_H = {"fuel_mmbtu_per_h": 1e6 * J_PER_BTU, "fuel_gj_per_h": 1e9}
_FUEL_KEYS = ("basis", *_HEAT_RATES_J_PER_KWH, "output_mw", *_FUELS_J_PER_H)
_GAS_KEYS = ("pipeline", "backup_extra_cost_per_mwh")


def _check_rising(values: list[float]) -> list[float]:
    if len(values) < 2 or any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("give at least two numbers, each greater than the one before.")
    return values


def _check_name(name: str) -> str:
    if not name or not all(each.isalnum() or each in " _-." for each in name) or name != name.strip():
        raise ValueError("a name is made of letters, digits, spaces and the marks _ - and . alone.")
    return name


def _check_address(text: str) -> str:
    try:
        return ",".join(split_addresses(text))
    except InputError as error:
        raise ValueError(error.problems[0].message) from None


_Points = Annotated[list[Annotated[float, Field(ge=0)]], AfterValidator(_check_rising)]
_Name = Annotated[Id, AfterValidator(_check_name)]


class UnitEntry(KeyTable):
    """One [[unit]] table, which may speak for several units that are alike."""

    table: Literal["gen", "sgen", "ext_grid"] | None = None
    index: RowNumbers | None = None
    name: Ids | None = None
    row: RowNumbers | None = None
    min_output_mw: Amount | None = None
    ramp_mw_per_h: float | None = Field(None, gt=0)
    startup_cost: Amount | None = None
    min_up_time: Duration = timedelta(0)
    min_down_time: Duration = timedelta(0)
    must_run: bool = False
    initial_output_mw: float | None = None
    initial_duration: Duration | None = None
    initial_on_backup: bool = False
    pipeline: Id | None = None
    delivery: Id | None = None
    tank: Id | None = None
    basis: Literal["HHV", "LHV"] | None = None
    heat_rate_btu_per_kwh: float | None = Field(None, gt=0)
    heat_rate_kj_per_kwh: float | None = Field(None, gt=0)
    output_mw: _Points | None = None
    fuel_mmbtu_per_h: _Points | None = None
    fuel_gj_per_h: _Points | None = None
    backup_extra_cost_per_mwh: Amount | None = None
    fuel_switch_cost: Amount = 0.0

    @property
    def has_fuel_curve(self) -> bool:
        return self.delivery is not None or self.tank is not None

    @property
    def is_dual_fuel(self) -> bool:
        return self.delivery is not None and (self.tank is not None or self.backup_extra_cost_per_mwh is not None)

    @model_validator(mode="after")
    def _named_in_one_way(self) -> Self:
        given = self.model_fields_set & {"table", "index", "name", "row"}
        if given not in ({"table", "index"}, {"name"}, {"table", "name"}, {"row"}):
            raise ValueError("say which unit it is: by table and index, by name, or by its row of mpc.gen.")
        return self

    @model_validator(mode="after")
    def _fuel_keys_go_together(self) -> Self:
        unusable = [*(() if self.has_fuel_curve else _FUEL_KEYS), *(_GAS_KEYS if self.delivery is None else ())]
        for key in (key for key in unusable if key in self.model_fields_set):
            raise ValueError(f"{key} is for a unit that burns gas. Give its delivery too.")
        if self.has_fuel_curve and self.basis is None:
            raise ValueError('give a basis: "HHV" or "LHV", the heating value that the fuel is counted by.')
        for key in (key for key in ("fuel_switch_cost", "initial_on_backup") if getattr(self, key)):
            if not self.is_dual_fuel:
                raise ValueError(f"{key} is for a dual-fuel unit. Give its backup_extra_cost_per_mwh too.")
        return self

    @model_validator(mode="after")
    def _initial_state_is_whole(self) -> Self:
        if self.initial_output_mw is None and self.initial_duration is not None:
            raise ValueError("initial_duration needs initial_output_mw, which is 0 for a unit that is off.")
        if self.initial_on_backup and not self.initial_output_mw:
            raise ValueError("initial_on_backup is for a unit that runs. Give its initial_output_mw too.")
        return self

    @model_validator(mode="after")
    def _one_plausible_curve(self) -> Self:
        if not self.has_fuel_curve:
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


class TankEntry(KeyTable):
    """One [[tank]] table. Its amounts and its price are by its `measure`."""

    name: _Name
    measure: _Name
    mmbtu_per_measure: float | None = Field(None, gt=0)
    gj_per_measure: float | None = Field(None, gt=0)
    capacity: float = Field(gt=0, le=1e12)
    stock: float = Field(ge=0)
    final_stock: float = Field(0.0, ge=0)
    price: Amount | None = None

    @model_validator(mode="after")
    def _amounts_go_together(self) -> Self:
        if len(self._heats_mwh()) != 1:
            raise ValueError(
                f"give a measure of heat ({', '.join(HEAT_MEASURES)}), or else another, such as bbl, "
                "with exactly one of mmbtu_per_measure and gj_per_measure."
            )
        for key in ("stock", "final_stock"):
            if getattr(self, key) > self.capacity:
                raise ValueError(f"{key} is above the capacity of {self.capacity:,.10g} {self.measure}.")
        return self

    @property
    def heat_mwh(self) -> float:
        """The higher heating value of one measure."""
        return self._heats_mwh()[0]

    def _heats_mwh(self) -> list[float]:
        heats = [heat for name, heat in HEAT_MEASURES.items() if name.lower() == self.measure.lower()]
        given = {"MMBtu": self.mmbtu_per_measure, "GJ": self.gj_per_measure}
        return heats + [amount * HEAT_MEASURES[name] for name, amount in given.items() if amount]


class StorageEntry(KeyTable):
    """One [[storage]] table, which adds to what the grid says of some controllable storage."""

    index: RowNumbers | None = None
    name: Ids | None = None
    round_trip_efficiency: float | None = Field(None, gt=0, le=1)
    final_soc_percent: float | None = Field(None, ge=0, le=100)

    @model_validator(mode="after")
    def _named_in_one_way(self) -> Self:
        if (self.index is None) == (self.name is None):
            raise ValueError("say which storage it is, by either index or name.")
        return self


class PipelineEntry(KeyTable):
    """One [[pipeline]] table: a gas service, and how to connect to it."""

    name: _Name
    address: Annotated[str, AfterValidator(_check_address)] | None = None
    token_file: str | None = None
    ca_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None
    insecure: bool = False

    @model_validator(mode="after")
    def _credentials_need_an_address(self) -> Self:
        if self.address is None and (keys := sorted(self.model_fields_set - {"name"})):
            raise ValueError(f"{keys[0]} is for a pipeline that has its own address. Give that too.")
        return self


class CompressorEntry(KeyTable):
    """One [[compressor]] table: an electric compressor, and the bus that feeds it."""

    id: Id
    bus: int
    pipeline: Id | None = None
