"""Reading the bids of a request. Nothing writes them, as they are confidential."""

from collections.abc import Sequence
from itertools import islice

from gasservice.errors import InputError, raise_errors
from gasservice.messages.values import time_of
from gasservice.network import Bid, BidPeriod, CostPlane, Network
from gasservice.network.bids import bid_problems, size_problems
from gasservice.operations.inputs.bid_book import BidChange
from gasservice.server.access.callers import Caller
from gasservice.v1 import gas_service_pb2 as pb

_MAX_PROBLEMS = 20


def bid_changes(messages: Sequence[pb.Bid], network: Network, caller: Caller) -> list[BidChange]:
    """Return a request's bids. Raises RefusalError for another shipper's delivery, and InputError for a wrong bid."""
    if max(len(messages), sum(len(message.delivery_ids) for message in messages)) > len(network.deliveries):
        raise InputError.at("bids", "they name more deliveries than there are. Each may be in only one bid.")
    places = [f"bids[{number}]" for number in range(len(messages))]
    for message, place in zip(messages, places, strict=True):
        for index, name in enumerate(message.delivery_ids):
            caller.check_owns(name, f"{place}.delivery_ids[{index}]")
        raise_errors(size_problems(message.periods, len(message.delivery_ids), place))
    bids = list(map(_bid, messages, places))
    raise_errors(islice(bid_problems(network, bids), _MAX_PROBLEMS))
    owned = caller.deliveries if caller.is_shipper else None
    return [BidChange(bid, place, owned) for bid, place in zip(bids, places, strict=True)]


def _bid(message: pb.Bid, place: str) -> Bid:
    periods = (_period(period, f"{place}.periods[{index}]") for index, period in enumerate(message.periods))
    return Bid(tuple(message.delivery_ids), tuple(periods))


def _period(message: pb.BidPeriod, place: str) -> BidPeriod:
    return BidPeriod(
        start=time_of(message.start_time, f"{place}.start_time"),
        end=time_of(message.end_time, f"{place}.end_time"),
        planes=tuple(CostPlane(plane.constant_per_s, tuple(plane.values_per_kg)) for plane in message.planes),
        max_flows_kg_per_s=tuple(message.max_flows_kg_per_s),
    )
