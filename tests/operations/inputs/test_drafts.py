"""An update that is worked out in advance gives what it would have given in its turn, or is worked out again."""

from itertools import product

from gasservice.formats import read_network
from gasservice.network import Bid, BidPeriod, CostPlane, Series, SeriesKey, SeriesKind
from gasservice.operations.inputs.bid_book import BidChange
from gasservice.operations.inputs.forecasts import Forecasts, SeriesChange
from gasservice.operations.inputs.updates import Draft
from tests.server import tiny
from tests.server.tiny import PLANT, RIVAL, START, at

NETWORK = read_network(tiny.NETWORK)


def flow(kind, delivery, value):
    series = Series.constant(value, at(0).timestamp(), at(2).timestamp())
    return {"changes": [SeriesChange(SeriesKey(kind, delivery), series, "")]}


def bid(*deliveries, periods=1):
    period = BidPeriod(at(0), at(1), (CostPlane(0, (1,) * len(deliveries)),), (50,) * len(deliveries))
    return {"changes": [], "bids": [BidChange(Bid(deliveries, (period,) * periods), "")]}


def updates_at(delivery):
    desired, accepted = flow(SeriesKind.DELIVERY, delivery, 18), flow(SeriesKind.ACCEPTED, delivery, 9)
    return [desired, accepted, bid(delivery), bid(delivery, periods=0)]


def applied(forecasts, update):
    return forecasts.with_changes(NETWORK, now=START, **update)


def contents(forecasts):
    series = {key: (*one.series.times, *one.series.values) for key, one in forecasts.by_key.items()}
    return forecasts.revision, series, set(forecasts.bids)


def base():
    return applied(applied(Forecasts(1, {}), bid(PLANT)), bid(RIVAL))


def test_a_draft_survives_updates_at_other_deliveries():
    first = base()
    for own, other in product(updates_at(PLANT), updates_at(RIVAL)):
        newer = applied(first, other)
        assert contents(Draft(first, applied(first, own), {}).applied_to(newer)) == contents(applied(newer, own))


def test_a_draft_is_outdated_by_an_update_at_its_own_delivery():
    first = base()
    for own, other in product(updates_at(PLANT), [*updates_at(PLANT), bid(PLANT, RIVAL)]):
        assert Draft(first, applied(first, own), {}).applied_to(applied(first, other)) is None
