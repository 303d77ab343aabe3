"""Bids, to and from their records."""

from gasservice.network import Bid, BidPeriod, CostPlane
from gasservice.storage.mapping.fields import from_record, to_record
from gasservice.storage.records import bids as records

BID_PREFIX = "bid:"


def bid_name(bid: Bid) -> str:
    """Return the key of a bid's row. No delivery is in two bids, so its first one identifies it."""
    return BID_PREFIX + bid.delivery_ids[0]


def bid_record(bid: Bid) -> records.BidRecord:
    return to_record(records.BidRecord, bid, record_version=2, periods=list(map(_period_record, bid.periods)))


def bid_from(record: records.BidRecord) -> Bid:
    return from_record(Bid, record, periods=tuple(map(_period_from, record.periods)))


def _period_record(period: BidPeriod) -> records.BidPeriodRecord:
    return records.BidPeriodRecord.model_validate(period, from_attributes=True)  # far faster than plane by plane


def _period_from(record: records.BidPeriodRecord) -> BidPeriod:
    return from_record(BidPeriod, record, planes=tuple(from_record(CostPlane, plane) for plane in record.planes))
