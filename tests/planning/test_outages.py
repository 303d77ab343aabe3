from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network, read_series
from gasservice.network import Compressor, Receipt, Series, Valve
from gasservice.physics import simulate
from gasservice.planning import LimitKind, PlanningSettings, Scheme, Verdict, plan, verify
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
    outage,
    pipe,
    power_w,
    series_of,
)

pytestmark = pytest.mark.slow

HOUR = timedelta(hours=1)
PIPE = pipe("a", "b", 80)


def under(*outages, **columns):
    return replace(series_of(**columns), outages=outages)


def replayed_plan(network, forecast, **options):
    """The plan, which must also hold its limits when it is simulated anew under the outages as they were declared."""
    made = plan(network, forecast, **options)
    assert_holds(made, forecast.outages)
    return made


def assert_holds(made, outages):
    """Check that a plan is optimised and verified, and holds its limits when it is replayed under these outages."""
    declared = replace(made.schedule, outages=outages)
    replayed = verify(simulate(made.initial_state.mesh.network, declared, initial=made.initial_state))
    assert (made.verdict, replayed.verdict) == (Verdict.VERIFIED, Verdict.VERIFIED), replayed.violations
    assert not made.provisional


def from_normal(network, *outages):
    return replayed_plan(network, under(*outages), initial=plan(network, series_of()).initial_state)


def granted(made, name, hours):
    return made.schedule[name].at(at_hour(np.array(hours)))


def causes(made):
    return {(span.cause.kind, span.cause.outage_id) for span in made.curtailments}


def test_with_its_compressor_out_for_good_a_pipe_carries_what_weymouth_allows():
    made = replayed_plan(line(delivery("b", 80, firm=False)), under(outage("compressor", "sa")))
    assert set(made.schedule["compressor:sa"].values) == {1}
    assert granted(made, "delivery:b", [6, 18]) == pytest.approx(capacity(PIPE, SLACK_PA, LOW_PA), rel=2e-3)
    assert causes(made) == {(LimitKind.MIN_PRESSURE, "X")}


@pytest.mark.parametrize("span", [(2, None), (-2, 8)])
def test_an_outage_at_one_end_of_a_periodic_day_is_planned_across_midnight(span):
    made = replayed_plan(line(delivery("b", 80, firm=False)), under(outage("compressor", "sa", *span)))
    assert granted(made, "compressor:sa", [0, 5, 24]) == pytest.approx(1, abs=1e-6)


def test_a_cut_is_not_blamed_on_an_outage_that_costs_nothing():
    network = line(delivery("b", 150, firm=False), edge(Valve, "a", "c"), pipe("c", "d"))
    assert causes(from_normal(network, outage("valve", "ac", 2))) == {(LimitKind.MIN_PRESSURE, None)}


@pytest.mark.parametrize("limit", [{"max_ratio": 1.05}, {"max_power_w": 5e5}])
def test_a_derated_compressor_works_at_its_new_limit(limit):
    made = from_normal(line(delivery("b", 80, firm=False)), outage("compressor", "sa", **limit))
    (ratio,), (flow,) = granted(made, "compressor:sa", [14]), granted(made, "delivery:b", [14])
    assert {"max_ratio": ratio, "max_power_w": power_w(flow, ratio)}[next(iter(limit))] == pytest.approx(
        *limit.values(), rel=0.03
    )
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


def test_a_pipe_is_brought_under_its_lowered_limit_before_that_begins():
    made = from_normal(line(delivery("b", 80, firm=False)), outage("pipe", "ab", 6, 18, max_pressure_pa=5.2e6))
    assert granted(made, "compressor:sa", [6, 12, 18]) == pytest.approx(1.04, abs=2e-3)
    assert granted(made, "compressor:sa", [4, 20]).min() > 1.05
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


@pytest.mark.parametrize("cutting_off", [outage("valve", "sa", 2), outage("junction", "s", 2)], ids=str)
def test_a_part_that_is_cut_off_lives_on_its_line_pack_and_is_then_curtailed(cutting_off):
    network = network_of(edge(Valve, "s", "a"), PIPE, delivery("b", 10))
    brief = from_normal(network, replace(cutting_off, end=START + 4 * HOUR))
    assert brief.curtailed_kg == 0

    lasting = from_normal(network, cutting_off)
    usable_kg = lasting.initial_state.line_pack_kg - np.pi * 0.3**2 * 80e3 * LOW_PA / 360**2
    assert 22 * 3600 * 10 - lasting.curtailed_kg == pytest.approx(usable_kg, rel=0.03)
    assert causes(lasting) == {(LimitKind.MIN_PRESSURE, "X")}

    # Interruptible gas is spread over the day beyond the horizon too, as the next day's plans will want some.
    shared = from_normal(network_of(edge(Valve, "s", "a"), PIPE, delivery("b", 10, firm=False)), cutting_off)
    assert 22 * 3600 * 10 - shared.curtailed_kg == pytest.approx(usable_kg * 22 / 46, rel=0.05)


def test_with_the_only_slack_lost_for_good_everything_is_cut():
    made = replayed_plan(line(delivery("b", 40)), under(outage("junction", "s")))
    assert made.curtailed_kg == pytest.approx(40 * 86400, rel=1e-3)


@pytest.mark.parametrize("cutting_off", [outage("valve", "sa"), outage("junction", "s")], ids=str)
def test_a_part_that_is_cut_off_for_good_delivers_just_what_it_receives(cutting_off):
    side = Receipt(id="r", junction="a", nominal_flow_kg_per_s=10)
    network = network_of(edge(Valve, "s", "a"), PIPE, side, delivery("b", 40))
    made = replayed_plan(network, under(cutting_off, delivery_b=daily(40, 15)))
    assert made.curtailed_kg == pytest.approx(30 * 86400, rel=1e-3)


@pytest.mark.parametrize("dispatchable", [False, True])
def test_what_a_limited_receipt_withholds_comes_from_the_slack(dispatchable):
    side = Receipt(id="r", junction="b", nominal_flow_kg_per_s=20, min_flow_kg_per_s=15, dispatchable=dispatchable)
    made = from_normal(line(delivery("b", 60), side), outage("receipt", "r", 6, 12, max_flow_kg_per_s=5))
    assert made.curtailed_kg == 0
    assert granted(made, "receipt:r", [3, 6.1, 11.9, 15]) == pytest.approx([20, 5, 5, 20], abs=0.5)


def test_a_limited_slack_supplies_no_more_than_its_limit():
    made = from_normal(line(delivery("b", 60, firm=False)), outage("junction", "s", 1, max_flow_kg_per_s=40))
    supply = made.prediction.slack_supply_kg_per_s[made.prediction.times > at_hour(1.1)]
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


def test_an_outage_announced_twelve_hours_ahead_is_prepared_for_by_packing_the_line():
    network = read_network(examples.NETWORK)
    day = read_series(examples.TIGHT, network).over(START + 4 * HOUR, START + 28 * HOUR)
    trip, usual = outage("compressor", "2", 16, 19), replayed_plan(network, day)
    announced = replayed_plan(network, replace(day, outages=[trip]), initial=usual.initial_state)

    until_then = simulate(network, usual.schedule.over(day.start, trip.start), initial=usual.initial_state)
    surprise = replayed_plan(network, replace(day, outages=[trip]), initial=until_then.final_state, horizon=24 * HOUR)
    assert announced.curtailed_kg < 0.8 * surprise.curtailed_kg
    packed_kg = np.interp(at_hour(16), announced.prediction.times, announced.prediction.line_pack_kg)
    assert packed_kg > 1.01 * until_then.final_state.line_pack_kg


@pytest.mark.parametrize(
    ("wrong", "place"),
    [
        (outage("compressor", "as"), "component_id"),
        (outage("junction", "b"), "component_id"),
        (outage("transfer", "b"), "component_kind"),
        (outage("pipe", "ab", max_pressure_pa=0), "max_pressure_pa"),
        (outage("compressor", "sa", max_ratio=float("nan")), "max_ratio"),
        (outage("compressor", "sa", max_flow_kg_per_s=1), "max_flow_kg_per_s"),
        (outage("compressor", "sa", 3, 2), "end"),
    ],
)
def test_a_bad_outage_is_refused_by_its_field(wrong, place):
    with pytest.raises(InputError) as caught:
        plan(line(delivery("b", 40)), under(wrong))
    assert [problem.place for problem in caught.value.problems] == [f"outage X, {place}"]


@pytest.mark.parametrize("least_flow", [0, -500], ids=["with a check valve", "without"])
def test_a_packed_pipe_empties_back_through_a_stopped_compressor_only_if_gas_may_flow_back(least_flow):
    unit = edge(Compressor, "s", "a", max_ratio=1.3, min_flow_kg_per_s=least_flow)
    made = from_normal(network_of(unit, PIPE, delivery("b", 80, firm=False)), outage("compressor", "sa", 6, 9))
    least = made.prediction.compressor_flow_kg_per_s.min()
    assert least < -10 if least_flow else least > -0.01


@pytest.mark.parametrize(("start", "end"), [(0, 3), (8, 8.5)])
def test_a_trip_at_a_slack_that_is_on_its_minimum_pressure_cuts_only_interruptible_gas(start, end):
    network = read_network(examples.NETWORK)
    forecast = read_series(examples.TIGHT, network)
    before = replayed_plan(network, forecast)
    tripped = replace(forecast, outages=(outage("compressor", "1", start, end),))
    made = replayed_plan(network, tripped, initial=before.initial_state, previous=before)
    assert {outage_id for _, outage_id in causes(made)} <= {"X"}
    assert {span.component_id for span in made.curtailments} <= {"18", "24"}  # the interruptible ones


def short_line():
    """A 5 MW compressor, and a pipe that holds too little gas to ride out a peak."""
    unit = edge(Compressor, "s", "a", max_ratio=1.3, max_power_w=5e6)
    return network_of(unit, pipe("a", "b", 15, 0.45), delivery("b", 70, firm=False))


def mean_power_w(made, start_s, end_s):
    """From the flow and the ratio, by the closed form."""
    run = simulate(made.initial_state.mesh.network, made.schedule, initial=made.initial_state)
    flow = run.vectors[:, run.mesh.unknowns.link_flow][:, 0]
    power = Series(run.times, power_w(flow, made.schedule["compressor:sa"].at(run.times)))
    return power.over(START.timestamp() + start_s, START.timestamp() + end_s).integral() / (end_s - start_s)


@pytest.mark.parametrize("since", [-48, -0.5])
@pytest.mark.parametrize("also", [{}, {"max_ratio": 1.25}], ids=["alone", "with a ratio"])
def test_a_standing_power_derating_holds_from_a_plans_first_minute(since, also):
    derated = outage("compressor", "sa", since, max_power_w=5e5, **also)
    state = replayed_plan(short_line(), under(derated)).initial_state
    peak = Series.stepped(at_hour(np.array([0, 0.25, 24])), [85, 50])
    made = replayed_plan(short_line(), under(derated, delivery_b=peak), initial=state)
    assert max(mean_power_w(made, start, start + 300) for start in (0, 300, 600)) < 5.5e5
    assert made.curtailed_kg > 0


@pytest.mark.parametrize("since", [-48, 0])
def test_a_ratio_derating_does_not_waive_the_units_own_power_limit(since):
    network = network_of(
        edge(Compressor, "s", "a", max_ratio=1.3, max_power_w=5e5),
        pipe("a", "b", 15, 0.45),
        delivery("b", 70, firm=False),
    )
    derated = outage("compressor", "sa", since, max_ratio=1.25)
    state = replayed_plan(network, under(derated)).initial_state
    peak = Series.stepped(at_hour(np.array([0, 0.25, 24])), [85, 50])
    made = replayed_plan(network, under(derated, delivery_b=peak), initial=state)
    assert max(mean_power_w(made, start, start + 300) for start in (0, 300, 600)) < 5.5e5


def test_a_station_above_a_standing_derating_sheds_its_power_at_once():
    network = line(delivery("b", 85, firm=False))
    state = plan(network, series_of()).initial_state
    made = replayed_plan(network, under(outage("compressor", "sa", -48, max_power_w=2e5)), initial=state)
    assert made.prediction.compressor_power_w[0, 0] > 1e6
    assert max(mean_power_w(made, start, start + 300) for start in (0, 300, 900, 3600)) < 2.5e5


@pytest.mark.parametrize("seconds_ago", [1, 300, 599, 86400])
@pytest.mark.parametrize("limit", [{}, {"max_ratio": 1.02}], ids=["out", "derated"])
def test_a_state_that_has_not_run_down_yet_does_so_from_the_plans_start(seconds_ago, limit):
    made = from_normal(line(delivery("b", 95, firm=False)), outage("compressor", "sa", -seconds_ago / 3600, 5, **limit))
    ratios = granted(made, "compressor:sa", [0, 1 / 6, 4])
    assert ratios[0] == pytest.approx(made.initial_state.ratios[0])
    assert ratios[0] > 1.15
    assert ratios[1:].max() <= limit.get("max_ratio", 1) + 1e-9


def test_a_plan_lists_the_outages_that_act_in_its_horizon_as_they_were_declared():
    over, standing, far = (
        replace(outage("compressor", "sa", *span, max_ratio=1.25), id=str(span))
        for span in ((-9, -1), (-1, 2), (30, 40))
    )
    assert from_normal(line(delivery("b", 60)), over, standing, far).schedule.outages == (standing,)


@pytest.mark.parametrize("first", [Scheme.TRANSIENT, Scheme.STEADY], ids=["periodic", "steady"])
def test_the_line_pack_target_leaves_out_the_outages_of_the_plan_before(first):
    network = line(delivery("b", 80, firm=False))
    usual = plan(network, series_of())
    forecast = under(outage("compressor", "sa", -1))
    initial = plan(network, forecast).initial_state if first is Scheme.STEADY else None
    drained = replayed_plan(network, forecast, initial=initial, settings=PlanningSettings(scheme=first))
    assert drained.final_state.line_pack_kg < 0.95 * usual.final_state.line_pack_kg

    mended = under(outage("compressor", "sa", -1, 6))
    made = replayed_plan(network, mended, initial=drained.initial_state, previous=drained)
    assert made.line_pack_reference.values == pytest.approx(usual.final_state.line_pack_kg, rel=1e-3)
    assert made.final_state.line_pack_kg == pytest.approx(usual.final_state.line_pack_kg, rel=5e-3)


def cycles(declared, every_s, count):
    """Plans from the state that each leaves for the next, beginning as the outage does."""
    network = line(delivery("b", 85, firm=False))
    made = plan(network, series_of())
    state = made.initial_state
    for _ in range(count):
        made = replayed_plan(network, under(declared), initial=state, previous=made, horizon=3 * HOUR)
        yield made
        span = made.schedule.over(state.time, state.time + timedelta(seconds=every_s))
        state = simulate(network, span, initial=state).final_state


def test_frequent_cycles_do_not_put_off_a_run_down():
    ratios = [made.initial_state.ratios[0] for made in cycles(outage("compressor", "sa"), 200, 5)]
    assert ratios[0] > 1.1
    assert ratios[2] <= 1 + (ratios[0] - 1) / 3 + 1e-6
    assert ratios[3:] == pytest.approx([1, 1], abs=1e-6)


def test_frequent_cycles_bring_the_power_under_a_derating_on_time():
    made = list(cycles(outage("compressor", "sa", max_power_w=5e5), 120, 6))[-1]
    assert made.start == START + timedelta(seconds=600)
    assert mean_power_w(made, 600, 900) < 5.5e5


@pytest.mark.parametrize("seconds_ago", [2, 301, 86400])
def test_a_slack_that_was_limited_before_the_plan_sags_from_its_start(seconds_ago):
    limited = outage("junction", "s", -seconds_ago / 3600, max_flow_kg_per_s=60)
    network = line(delivery("b", 85, firm=False))
    made = replayed_plan(network, under(limited), initial=plan(network, series_of()).initial_state, horizon=3 * HOUR)
    after_a_minute = made.prediction.times >= START.timestamp() + 60
    assert made.prediction.slack_supply_kg_per_s[after_a_minute].max() < 60.1


@pytest.mark.parametrize("seconds_left", [30, 160, 290, 400])
def test_a_derating_that_is_about_to_end_binds_no_mean_that_reaches_past_it(seconds_left):
    derated = outage("compressor", "sa", -48, seconds_left / 3600, max_power_w=3e5)
    state = replayed_plan(short_line(), under(replace(derated, end=None))).initial_state
    peak = Series.stepped(at_hour(np.array([0, 0.5, 24])), [95, 50])
    made = replayed_plan(short_line(), under(derated, delivery_b=peak), initial=state)
    assert mean_power_w(made, seconds_left + 600, seconds_left + 900) > 4e5


def test_the_schedule_of_a_plan_with_a_valve_outage_replays_exactly():
    parts = edge(Compressor, "s", "a", max_ratio=1.3), pipe("a", "m", 40), edge(Valve, "m", "n"), pipe("n", "b", 40)
    network = network_of(*parts, delivery("b", 85, firm=False))
    made = from_normal(network, outage("valve", "mn", 0.5, 1.5))
    again = simulate(network, made.schedule, initial=made.initial_state).schedule["valve:mn"]
    assert again.values == pytest.approx(made.schedule["valve:mn"].at(again.times))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "real",
    [outage("compressor", "sa", 6, 18), outage("junction", "s", 6, 18, max_flow_kg_per_s=40)],
    ids=["compressor", "supply"],
)
@pytest.mark.parametrize(
    "trifle",
    [
        outage("receipt", "r", id="trifle", max_flow_kg_per_s=4.9),
        outage("junction", "s", id="trifle", max_flow_kg_per_s=500),
        outage("compressor", "sa", id="trifle", max_ratio=1.299),
    ],
    ids=["receipt", "supply", "compressor"],
)
def test_a_cut_names_the_outage_that_costs_the_gas(real, trifle, order):
    network = line(delivery("b", 85, firm=False), Receipt(id="r", junction="b", nominal_flow_kg_per_s=5))
    made = plan(network, under(*(real, trifle)[::order]), settings=PlanningSettings(segment_length_m=40e3))
    assert {outage_id for _, outage_id in causes(made)} == {"X"}


def test_a_shortage_that_would_be_there_anyway_names_no_outage():
    network = line(delivery("b", 150, firm=False), Receipt(id="r", junction="b", nominal_flow_kg_per_s=5))
    made = plan(network, under(outage("receipt", "r", max_flow_kg_per_s=4.9)))
    assert causes(made) == {(LimitKind.MIN_PRESSURE, None)}
