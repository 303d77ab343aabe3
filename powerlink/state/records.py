"""The stored form of the settlement in force. Later releases must read it, so it follows no class of the domain."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict


class GridStateRecord(BaseModel):
    """A part of the stored state."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_bytes="base64", val_json_bytes="base64")


class UnitRecord(GridStateRecord):
    """How a unit runs in a period, and when it last started or stopped."""

    on: bool
    output_mw: float
    on_backup: bool
    since: AwareDatetime | None


class StockRecord(GridStateRecord):
    """An inventory's stock at a time, its draw for the rest of the period, and the newest reading that it knows of."""

    measure: str
    time: AwareDatetime
    amount: float
    draw_per_h: float
    gauged: tuple[AwareDatetime, float] | None


class PeriodRecord(GridStateRecord):
    """One period of the dispatch. Elements are named as in "gen:3"."""

    start: AwareDatetime
    end: AwareDatetime
    units: dict[str, UnitRecord]
    flexible_mw: dict[str, float]
    stocks: dict[str, StockRecord]
    unserved_by_bus_mw: dict[int, float]
    prices_per_mwh: dict[int, float]
    reserve_shortfall_mw: float
    history: dict[str, str | float]  # its row of history.csv, as the next run may have to write that


class PipelineRecord(GridStateRecord):
    """The caps of one pipeline, for each delivery and period, and its newest plan as the contract encodes it."""

    caps_kg_per_s: dict[str, list[float | None]]
    plan: bytes | None


class SettlementRecord(GridStateRecord):
    """The whole of the stored state."""

    format: Literal[1]
    time: AwareDatetime
    units_before: dict[str, UnitRecord]
    periods: list[PeriodRecord]
    pipelines: dict[str, PipelineRecord]
    heating_values_j_per_kg: dict[str, float]
