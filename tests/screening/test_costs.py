"""The plan behind a scenario's cost holds its limits under that scenario's outages and those of the base case."""

from dataclasses import replace

import pytest

from gasservice.formats import read_network
from gasservice.planning import PlanningSettings, plan
from gasservice.planning.planner import OutOfTimeError
from gasservice.screening.costs import cost_of, cost_under, plan_under, require_optimum
from gasservice.screening.scenarios import BaseCase, single_contingencies
from tests.networks import START, outage, series_of
from tests.planning.test_outages import HOUR, assert_holds
from tests.server import tiny

NETWORK = read_network(tiny.NETWORK)
SCENARIOS = [
    *single_contingencies(NETWORK, START, None, lasting=True),
    *single_contingencies(NETWORK, START + HOUR, START + 2 * HOUR, lasting=False),
]
DERATED = outage("compressor", "1", -5, max_power_w=2e6)


@pytest.fixture(scope="module")
def base_case():
    forecast = replace(series_of(4), outages=(DERATED,))
    return BaseCase(forecast, PlanningSettings(), plan(NETWORK, forecast))


@pytest.mark.parametrize(
    "scenario", SCENARIOS, ids=lambda one: f"{one.name} {'for good' if one.lasting else 'briefly'}"
)
def test_the_plan_for_each_single_failure_holds_under_it(base_case, scenario):
    made = plan_under(base_case, scenario)
    assert_holds(made, (DERATED, *scenario.outages))
    assert cost_under(base_case, scenario) == cost_of(made)


def test_a_provisional_plan_s_cost_is_marked_and_where_an_optimum_is_needed_it_is_a_time_out(base_case):
    hurried = replace(base_case, settings=PlanningSettings(time_limit=HOUR / 1e9))
    assert cost_under(hurried, SCENARIOS[-1]).provisional
    assert not cost_of(require_optimum(base_case.plan)).provisional
    with pytest.raises(OutOfTimeError, match="provisional"):
        require_optimum(plan_under(hurried, SCENARIOS[-1]))
