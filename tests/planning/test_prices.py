"""Locational prices, against finite differences of the optimum."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.formats import read_series, write_plan
from gasservice.network import Series, SeriesKey, SeriesKind
from gasservice.planning import AllocationRule, PlanningSettings, plan
from tests.networks import at_hour, daily, delivery, line, pipe, series_of, steps

NETWORK = line(
    pipe("b", "c", 40),
    delivery("a", 10),
    delivery("b", 30),
    delivery("c", 10),
    delivery("b", 0, id="near", firm=False),
    delivery("c", 0, id="far", firm=False),
)
VALUES = {"near": Series(at_hour(np.arange(13)), daily(0.3, 0.05, 12)), "far": steps(0.6, hours=12)}
DAY = series_of(12, delivery_near=80, delivery_far=daily(25, 5, 12), price_near=VALUES["near"], price_far=VALUES["far"])
# With no repair there is no back-off, which would differ from one plan to the next by more than a small change does.
MARKET = PlanningSettings(allocation=AllocationRule.MARKET, max_repairs=0, pressure_tolerance_pa=2e4)


def value_lost(made):
    flows = {name: made.allocations[SeriesKey(SeriesKind.DELIVERY, name)] for name in VALUES}
    return sum(((one.desired - one.granted) * VALUES[name]).integral() for name, one in flows.items())


@pytest.fixture(scope="module")
def made():
    return plan(NETWORK, DAY, settings=MARKET)


@pytest.mark.parametrize("name", ["a", "b", "c"])
@pytest.mark.parametrize(("first", "last"), [(1, 4), (6, 9)])
def test_a_price_is_what_more_firm_gas_there_costs_the_others(made, name, first, last):
    key = SeriesKey(SeriesKind.DELIVERY, name)
    nominal = made.allocations[key].desired
    extra = Series.stepped(at_hour(np.array([0, first, last, 12])), [0, 4, 0])
    less, more = (plan(NETWORK, DAY.overlaid({key: nominal + one}), settings=MARKET) for one in (-extra, extra))
    difference = (value_lost(more) - value_lost(less)) / (2 * extra.integral())
    price = made.prices[SeriesKey(SeriesKind.PRICE, name)].over(at_hour(first), at_hour(last))
    assert (less.provisional, more.provisional) == (False, False)
    assert price.integral() / (price.end - price.start) == pytest.approx(difference, rel=0.03, abs=0.004)
    assert (difference > 0.15) is (name != "a"), "only gas beyond the full pipe is dear"


def test_with_gas_to_spare_prices_are_next_to_nothing():
    ordinary = plan(NETWORK, series_of(12, delivery_near=20, delivery_far=10))
    assert all(0 <= price.values.max() < 0.001 for price in ordinary.prices.values())


def test_where_a_rule_shares_the_cut_gas_is_priced_at_what_it_is_worth():
    settings = replace(MARKET, allocation=AllocationRule.WEIGHTED, default_price_per_kg=0.4)
    shared = plan(NETWORK, series_of(12, delivery_near=90), settings=settings)
    assert shared.prices[SeriesKey(SeriesKind.PRICE, "near")].values == pytest.approx(0.4, rel=0.02)


def test_the_file_of_prices_reads_back(made, tmp_path):
    write_plan(tmp_path, made)
    read = read_series(tmp_path / "prices.csv", NETWORK)
    middles = at_hour(np.arange(12) + 0.5)
    for key, price in made.prices.items():
        assert read.series[key].at(middles) == pytest.approx(price.at(middles), abs=1e-6)
    write_plan(tmp_path, replace(made, prices={}))
    assert not (tmp_path / "prices.csv").exists()
