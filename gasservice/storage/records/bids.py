"""The records of bids."""

from typing import Literal

from pydantic import AwareDatetime

from gasservice.storage.records.base import Record, RowRecord


class CostPlaneRecord(Record):
    constant_per_s: float
    values_per_kg: tuple[float, ...]


class BidPeriodRecord(Record):
    start: AwareDatetime
    end: AwareDatetime
    planes: list[CostPlaneRecord]
    max_flows_kg_per_s: tuple[float, ...]


class BidRecord(RowRecord):
    """A row of the table `forecasts` whose key is "bid:" and the id of its first delivery."""

    record_version: Literal[2]
    delivery_ids: tuple[str, ...]
    periods: list[BidPeriodRecord]
