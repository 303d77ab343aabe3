import math
from dataclasses import replace

import pytest

from gasservice.network import Valve
from gasservice.planning import PlanningSettings, plan
from gasservice.screening.scenarios import BaseCase, single_contingencies, under_forecast, under_outages
from gasservice.screening.survival import survival_under
from tests.networks import LOW_PA, SLACK_PA, SOUND_SPEED, START, capacity, delivery, edge, network_of, outage, series_of
from tests.planning.test_outages import PIPE


def baseline_for(flow):
    network = network_of(edge(Valve, "s", "a"), PIPE, delivery("b", flow))
    return BaseCase(series_of(), PlanningSettings(), plan(network, series_of()))


def survival(baseline, *outages):
    return survival_under(baseline, under_outages("", outages, baseline.forecast))


@pytest.mark.parametrize(("flow", "start"), [(5, 0), (5, 6), (1, 0)], ids=["at once", "later", "after days"])
def test_a_pipe_that_is_cut_off_survives_until_its_line_pack_is_used(flow, start):
    baseline = baseline_for(flow)
    usable_kg = math.pi * 0.3**2 * 80e3 * (SLACK_PA - LOW_PA + 7e3) / SOUND_SPEED**2
    found = survival(baseline, outage("valve", "sa", start))
    assert found.seconds == pytest.approx(usable_kg / flow, rel=0.01)
    assert found.limit == "minimum pressure at junction b"


def test_an_outage_that_ends_in_time_breaks_nothing():
    assert survival(baseline_for(5), outage("valve", "sa", 2, 6)).seconds == math.inf


def test_a_limit_that_breaks_before_the_pipe_is_emptied_is_still_found():
    found = survival(baseline_for(60), outage("junction", "s"))
    assert 0 < found.seconds < 3600
    assert found.limit == "minimum pressure at junction b"


@pytest.mark.parametrize(("share", "holds"), [(0.97, True), (1.03, False)])
def test_a_higher_load_is_taken_in_full_and_holds_up_to_weymouth(share, holds):
    baseline, higher = baseline_for(30), series_of(delivery_b=share * capacity(PIPE, SLACK_PA, LOW_PA))
    assert math.isinf(survival_under(baseline, under_forecast("", higher, baseline.forecast)).seconds) == holds


def test_a_slack_with_no_receipt_is_a_supply_and_an_outage_of_the_base_may_share_its_name():
    baseline = baseline_for(5)
    (loss,) = single_contingencies(baseline.network, START, None, lasting=True)
    works = replace(outage("valve", "sa", 2, 3), id=loss.name)
    under_both = loss.forecast(replace(baseline, forecast=replace(baseline.forecast, outages=(works,))))
    assert (loss.name, len(under_both.completed(baseline.network).outages)) == ("junction:s", 2)
