"""Plans with a pipe, a regulator, a delivery or a storage out of service."""

from dataclasses import replace

import numpy as np
import pytest

from gasservice.network import Regulator, Storage
from gasservice.planning import Limit, LimitKind, Verdict, plan
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    at_hour,
    capacity,
    delivery,
    edge,
    network_of,
    outage,
    pipe,
    series_of,
)

pytestmark = pytest.mark.slow

SPARE = pipe("s", "b", 80, id="spare")
TWINS = network_of(pipe("s", "b", 80), SPARE, delivery("b", 100, firm=False))
REGULATED = network_of(pipe("s", "a", 20), edge(Regulator, "a", "r"), pipe("r", "b", 40), delivery("b", 30, firm=False))
SPUR = network_of(pipe("s", "a"), pipe("a", "b", 30), delivery("a", 30), delivery("b", 10, firm=False))


def verified_plan(network, *outages, from_state=False):
    initial = plan(network, series_of()).initial_state if from_state else None
    made = plan(network, replace(series_of(), outages=outages), initial=initial)
    assert (made.verdict, made.provisional) == (Verdict.VERIFIED, False)
    return made


def blamed(made):
    return {(span.component_id, span.cause.outage_id) for span in made.curtailments}


def test_with_a_pipe_out_for_good_its_twin_carries_what_weymouth_allows():
    made = verified_plan(TWINS, outage("pipe", "sb"))
    assert made.schedule["delivery:b"].values == pytest.approx(capacity(SPARE, SLACK_PA, LOW_PA), rel=5e-3)
    assert blamed(made) == {("b", "X")}


@pytest.mark.parametrize("from_state", [False, True])
def test_a_pipe_that_is_out_for_some_hours_costs_their_shortfall(from_state):
    made = verified_plan(TWINS, outage("pipe", "sb", 6, 14), from_state=from_state)
    shortfall_kg = (100 - capacity(SPARE, SLACK_PA, LOW_PA)) * 8 * 3600
    assert made.curtailed_kg == pytest.approx(shortfall_kg, rel=0.1)
    assert blamed(made) == {("b", "X")}


@pytest.mark.parametrize("from_state", [False, True])
def test_a_delivery_beyond_a_pipe_that_is_shut_in_is_cut_and_no_other(from_state):
    made = verified_plan(SPUR, outage("pipe", "ab"), from_state=from_state)
    assert made.curtailed_kg == pytest.approx(10 * 86400, rel=0.03)
    assert blamed(made) == {("b", "X")}


@pytest.mark.parametrize("limit", [None, 12])
def test_a_regulator_that_is_out_for_good_passes_only_what_is_left(limit):
    made = verified_plan(REGULATED, outage("regulator", "ar", max_flow_kg_per_s=limit))
    assert made.curtailed_kg == pytest.approx((30 - (limit or 0)) * 86400, rel=0.01)
    assert blamed(made) == {("b", "X")}


@pytest.mark.parametrize("limit", [None, 12])
@pytest.mark.parametrize("from_state", [False, True])
def test_line_pack_covers_part_of_a_regulators_outage(limit, from_state):
    made = verified_plan(REGULATED, outage("regulator", "ar", 6, 12, max_flow_kg_per_s=limit), from_state=from_state)
    covered_kg = (30 - (limit or 0)) * 6 * 3600 - made.curtailed_kg
    assert 0 < covered_kg < np.ptp(made.prediction.line_pack_kg)
    assert blamed(made) == {("b", "X")}


@pytest.mark.parametrize("limit", [None, 12])
def test_what_a_deliverys_outage_takes_is_a_curtailment_with_that_cause(limit):
    made = verified_plan(SPUR, outage("delivery", "a", 6, 12, max_flow_kg_per_s=limit), from_state=True)
    (span,) = made.curtailments
    assert (span.start.timestamp(), span.end.timestamp()) == (at_hour(6), at_hour(12))
    assert span.curtailed_kg == pytest.approx((30 - (limit or 0)) * 6 * 3600)
    assert span.cause == Limit(LimitKind.MAX_FLOW, "delivery", "a", limit or 0, "X")


def test_a_deliverys_outage_is_not_blamed_for_the_shortage_that_it_eases():
    network = network_of(SPARE, delivery("b", 100, firm=False), delivery("b", 10, id="other"))
    assert blamed(verified_plan(network, outage("delivery", "other"))) == {("other", "X"), ("b", None)}


@pytest.mark.parametrize("limit", [None, 4])
def test_a_storage_that_is_out_makes_up_no_shortage(limit):
    rates = {"max_injection_kg_per_s": 50, "max_withdrawal_kg_per_s": 50}
    field = Storage(id="f", junction="b", max_inventory_kg=1e8, initial_inventory_kg=5e7, **rates)
    network = network_of(SPARE, delivery("b", 100, firm=False), field)
    made = verified_plan(network, outage("storage", "f", 6, 18, max_flow_kg_per_s=limit))
    assert made.schedule["storage:f"].at(at_hour(np.array([6.1, 12, 17.9]))) == pytest.approx(limit or 0, abs=0.01)
    assert blamed(made) == {("b", "X")}
