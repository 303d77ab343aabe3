"""The bids in force, and how new ones replace them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gasservice.errors import InputError
from gasservice.network import Bid

_MOST_PAST_PERIODS = 64  # far more than pass between two cycles


class BidChange(NamedTuple):
    """A new bid, or with no periods the withdrawal of one.

    Attributes:
        bid: The bid.
        place: Names it in messages.
        owned: The deliveries whose bids its sender may replace, or None for all.
    """

    bid: Bid
    place: str
    owned: frozenset[str] | None = None


def with_bids(
    standing: Sequence[Bid], changes: Sequence[BidChange], needed_from: datetime, now: datetime
) -> tuple[Bid, ...]:
    """Return the bids once each new one has replaced those that share a delivery with it. Raises InputError.

    The kept state has yet to go through the time from `needed_from` until now, in which an earlier bid may have won
    more gas than was desired. So a bid for the same deliveries keeps those periods of the earlier one.
    """
    bids = list(standing)
    for new, place, owned in changes:
        replaced = [old for old in bids if not {*old.delivery_ids}.isdisjoint(new.delivery_ids)]
        if owned is not None and not all(owned.issuperset(old.delivery_ids) for old in replaced):
            message = "one of these is in a bid with deliveries that are not yours. Ask the operator to withdraw that."
            raise InputError.at(f"{place}.delivery_ids", message)
        bids = [old for old in bids if not any(old is one for one in replaced)]
        if new.periods:
            same = (period for old in replaced if old.delivery_ids == new.delivery_ids for period in old.periods)
            past = [period for period in same if needed_from < period.end <= min(new.periods[0].start, now)]
            bids.append(replace(new, periods=(*past[-_MOST_PAST_PERIODS:], *new.periods)))
    return tuple(bids)
