from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from gasservice.network import Outage, Receipt, Valve
from gasservice.physics import simulate
from gasservice.planning import LimitKind, Verdict, plan, verify
from tests.networks import (
    LOW_PA,
    SLACK_PA,
    START,
    at_hour,
    capacity,
    daily,
    delivery,
    edge,
    line,
    network_of,
    pipe,
    power_w,
    series_of,
)

HOUR = timedelta(hours=1)
PIPE = pipe("a", "b", 80)


def outage(kind, component, start=0, end=None, **limits):
    span = {"start": START + start * HOUR, "end": end and START + end * HOUR}
    return Outage(id="X", component_kind=kind, component_id=component, **span, **limits)


def under(*outages, **columns):
    return replace(series_of(**columns), outages=outages)


def from_normal(network, *outages):
    return plan(network, under(*outages), initial=plan(network, series_of()).initial_state)


def granted(made, name, hours):
    return made.schedule[name].at(at_hour(np.array(hours)))


def causes(made):
    return {(span.cause.kind, span.cause.outage_id) for span in made.curtailments}


def test_with_its_compressor_out_for_good_a_pipe_carries_what_weymouth_allows():
    made = plan(line(delivery("b", 80, firm=False)), under(outage("compressor", "sa")))
    assert made.verified
    assert set(made.schedule["compressor:sa"].values) == {1}
    assert granted(made, "delivery:b", [6, 18]) == pytest.approx(capacity(PIPE, SLACK_PA, LOW_PA), rel=2e-3)
    assert causes(made) == {(LimitKind.MIN_PRESSURE, "X")}


@pytest.mark.parametrize("span", [(2, None), (-2, 8)])
def test_an_outage_at_one_end_of_a_periodic_day_is_planned_across_midnight(span):
    made = plan(line(delivery("b", 80, firm=False)), under(outage("compressor", "sa", *span)))
    assert made.verified
    assert granted(made, "compressor:sa", [0, 5, 24]) == pytest.approx(1, abs=1e-6)


def test_a_cut_is_not_blamed_on_an_outage_that_costs_nothing():
    network = line(delivery("b", 150, firm=False), edge(Valve, "a", "c"), pipe("c", "d"))
    assert causes(from_normal(network, outage("valve", "ac", 2))) == {(LimitKind.MIN_PRESSURE, None)}


@pytest.mark.parametrize("limit", [{"max_ratio": 1.05}, {"max_power_w": 5e5}])
def test_a_derated_compressor_works_at_its_new_limit(limit):
    made = from_normal(line(delivery("b", 80, firm=False)), outage("compressor", "sa", **limit))
    (ratio,), (flow,) = granted(made, "compressor:sa", [14]), granted(made, "delivery:b", [14])
    assert made.verified
    assert {"max_ratio": ratio, "max_power_w": power_w(flow, ratio)}[next(iter(limit))] == pytest.approx(
        *limit.values(), rel=0.03
    )
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


def test_a_pipe_is_brought_under_its_lowered_limit_before_that_begins():
    made = from_normal(line(delivery("b", 80, firm=False)), outage("pipe", "ab", 6, 18, max_pressure_pa=5.2e6))
    assert made.verified
    assert granted(made, "compressor:sa", [6, 12, 18]) == pytest.approx(1.04, abs=2e-3)
    assert granted(made, "compressor:sa", [4, 20]).min() > 1.05
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


@pytest.mark.parametrize("cutting_off", [outage("valve", "sa", 2), outage("junction", "s", 2)], ids=str)
def test_a_part_that_is_cut_off_lives_on_its_line_pack_and_is_then_curtailed(cutting_off):
    network = network_of(edge(Valve, "s", "a"), PIPE, delivery("b", 10, firm=False))
    brief = from_normal(network, replace(cutting_off, end=START + 4 * HOUR))
    assert (brief.verified, brief.curtailed_kg) == (True, 0)

    lasting = from_normal(network, cutting_off)
    usable_kg = lasting.initial_state.line_pack_kg - np.pi * 0.3**2 * 80e3 * LOW_PA / 360**2
    assert lasting.verified
    assert 22 * 3600 * 10 - lasting.curtailed_kg == pytest.approx(usable_kg, rel=0.03)
    assert causes(lasting) == {(LimitKind.MIN_PRESSURE, "X")}


def test_with_the_only_slack_lost_for_good_everything_is_cut():
    made = plan(line(delivery("b", 40)), under(outage("junction", "s")))
    assert made.verified
    assert made.curtailed_kg == pytest.approx(40 * 86400, rel=1e-3)


@pytest.mark.parametrize("cutting_off", [outage("valve", "sa"), outage("junction", "s")], ids=str)
def test_a_part_that_is_cut_off_for_good_delivers_just_what_it_receives(cutting_off):
    side = Receipt(id="r", junction="a", nominal_flow_kg_per_s=10)
    network = network_of(edge(Valve, "s", "a"), PIPE, side, delivery("b", 40))
    made = plan(network, under(cutting_off, delivery_b=daily(40, 15)))
    assert made.verified
    assert made.curtailed_kg == pytest.approx(30 * 86400, rel=1e-3)


@pytest.mark.parametrize("dispatchable", [False, True])
def test_what_a_limited_receipt_withholds_comes_from_the_slack(dispatchable):
    side = Receipt(id="r", junction="b", nominal_flow_kg_per_s=20, min_flow_kg_per_s=15, dispatchable=dispatchable)
    made = from_normal(line(delivery("b", 60), side), outage("receipt", "r", 6, 12, max_flow_kg_per_s=5))
    assert (made.verified, made.curtailed_kg) == (True, 0)
    assert granted(made, "receipt:r", [3, 6.1, 11.9, 15]) == pytest.approx([20, 5, 5, 20], abs=0.5)


def test_a_limited_slack_supplies_no_more_than_its_limit():
    made = from_normal(line(delivery("b", 60, firm=False)), outage("junction", "s", 1, max_flow_kg_per_s=40))
    supply = made.prediction.slack_supply_kg_per_s[made.prediction.times > at_hour(1.1)]
    assert made.verified
    assert (supply.max(), supply.mean()) == pytest.approx((40, 40), rel=0.02)
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


def test_a_simulation_obeys_outages_whatever_its_schedule_says():
    network, out = line(delivery("b", 72)), outage("compressor", "sa", 6, 12)
    run = simulate(network, under(out, compressor_sa=1.2))
    assert run.schedule["compressor:sa"].at(at_hour(np.array([6, 6.5, 12, 13]))) == pytest.approx([1.2, 1, 1, 1.2])
    assert verify(run).violations[0].limit.kind is LimitKind.MIN_PRESSURE

    lowered = outage("pipe", "ab", 6, 12, max_pressure_pa=5.5e6)
    (broken,) = verify(simulate(network, under(lowered, compressor_sa=1.2))).violations
    assert (broken.excess, broken.limit.outage_id) == (pytest.approx(5e5), "X")


@pytest.mark.slow
def test_an_outage_announced_twelve_hours_ahead_is_prepared_for_by_packing_the_line():
    network = read_network(examples.NETWORK)
    day = read_series(examples.TIGHT, network).over(START + 4 * HOUR, START + 28 * HOUR)
    trip, usual = outage("compressor", "2", 16, 19), plan(network, day)
    announced = plan(network, replace(day, outages=[trip]), initial=usual.initial_state)

    until_then = simulate(network, usual.schedule.over(day.start, trip.start), initial=usual.initial_state)
    surprise = plan(network, replace(day, outages=[trip]), initial=until_then.final_state, horizon=24 * HOUR)
    assert (announced.verdict, surprise.verdict) == (Verdict.VERIFIED, Verdict.VERIFIED)
    assert announced.curtailed_kg < 0.8 * surprise.curtailed_kg
    packed_kg = np.interp(at_hour(16), announced.prediction.times, announced.prediction.line_pack_kg)
    assert packed_kg > 1.01 * until_then.final_state.line_pack_kg


@pytest.mark.parametrize(
    ("wrong", "place"),
    [
        (outage("compressor", "as"), "component_id"),
        (outage("junction", "b"), "component_id"),
        (outage("delivery", "b"), "component_kind"),
        (outage("pipe", "ab"), "max_pressure_pa"),
        (outage("compressor", "sa", max_ratio=float("nan")), "max_ratio"),
        (outage("compressor", "sa", max_flow_kg_per_s=1), "max_flow_kg_per_s"),
        (outage("compressor", "sa", 3, 2), "end"),
    ],
)
def test_a_bad_outage_is_refused_by_its_field(wrong, place):
    with pytest.raises(InputError) as caught:
        plan(line(delivery("b", 40)), under(wrong))
    assert [problem.place for problem in caught.value.problems] == [f"outage X, {place}"]


def test_a_compressor_is_held_to_its_minimum_flow_until_its_outage_begins():
    made = from_normal(line(delivery("b", 80, firm=False)), outage("compressor", "sa", 6, 9))
    solution, mesh = made.solution, made.initial_state.mesh
    least = solution.bounds[:, 0, mesh.unknowns.link_flow.start]
    before = solution.elements.middles[solution.elements.owners] < at_hour(6)
    assert np.isfinite(least[before]).all()
    assert np.isinf(least[~before][0])


@pytest.mark.parametrize(("start", "end"), [(0, 3), (8, 8.5)])
@pytest.mark.slow
def test_pipes_that_blow_down_to_a_slack_at_their_minimum_pressure_get_a_verified_plan(start, end):
    network = read_network(examples.NETWORK)
    forecast = read_series(examples.TIGHT, network)
    before = plan(network, forecast)
    tripped = replace(forecast, outages=(outage("compressor", "1", start, end),))
    made = plan(network, tripped, initial=before.initial_state, previous=before)
    assert made.verified
    assert (LimitKind.MIN_PRESSURE, "X") in causes(made)
    assert {span.component_id for span in made.curtailments} <= {"18", "24"}  # the interruptible ones
