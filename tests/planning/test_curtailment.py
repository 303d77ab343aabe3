"""MLS plans: how much is cut, from whom, in what order, and why."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Compressor, Receipt, Storage, Transfer
from gasservice.planning import AlarmKind, Mode, PlanningSettings, Solver, Verdict, plan
from tests.client.live import NETWORK as SMALL_NETWORK
from tests.networks import (
    HIGH_PA,
    LOW_PA,
    SLACK_PA,
    at_hour,
    capacity,
    daily,
    delivery,
    edge,
    junction,
    line,
    network_of,
    pipe,
    power_w,
    series_of,
    steps,
)

CAPACITY = capacity(pipe("a", "b", 80), 1.3 * SLACK_PA, LOW_PA)
PLANTS = [delivery("b", 65, id=name, firm=False) for name in "xy"]


def mean_cuts(result):
    hours = (result.end - result.start).total_seconds()
    return {
        key.id: abs((flows.desired - flows.granted).integral()) / hours for key, flows in result.allocations.items()
    }


def causes(result):
    return {str(span.cause) for span in result.curtailments}


def alarms(result):
    return {alarm.kind for alarm in result.alarms}


@pytest.mark.slow
def test_the_example_shortage_is_cut_nearly_as_little_as_it_can_be():
    network = read_network(examples.NETWORK)
    result = plan(network, read_series(examples.SHORTAGE, network))
    times = at_hour(np.linspace(0, 24, 24 * 60))
    squares = sum(
        np.trapezoid((f.desired.at(times) - f.granted.at(times)) ** 2, times) for f in result.allocations.values()
    )
    assert (result.verified, result.mode, result.alarms) == (True, Mode.MLS, ())
    assert 2.446e6 <= squares <= 1.1 * 2.446e6
    assert {span.component_id for span in result.curtailments} == {"18", "24"}


@pytest.mark.parametrize("solver", Solver)
def test_what_the_pipe_cannot_carry_is_shared_equally(solver):
    result = plan(line(*PLANTS), series_of(), settings=PlanningSettings(solver=solver))
    assert (result.verified, result.mode, result.alarms) == (True, Mode.MLS, ())
    assert mean_cuts(result) == pytest.approx(dict.fromkeys("xy", 65 - CAPACITY / 2), abs=0.02)
    assert causes(result) == {"minimum pressure at junction b"}


@pytest.mark.parametrize("by_priority", [False, True])
def test_a_doubled_weight_moves_cuts_to_the_other_delivery(by_priority):
    network = line(replace(PLANTS[0], priority=2 if by_priority else 1), PLANTS[1])
    cuts = mean_cuts(plan(network, series_of() if by_priority else series_of(weight_x=2)))
    assert cuts["x"] + cuts["y"] == pytest.approx(130 - CAPACITY, abs=0.05)
    assert 2 * (2 * cuts["x"] + 1) == pytest.approx(2 * cuts["y"] + 1, rel=5e-3)  # equal marginal prices


@pytest.mark.parametrize("solver", Solver)
@pytest.mark.parametrize("firm_flow", [80, 120])
def test_no_weight_cuts_firm_gas_while_interruptible_gas_flows(firm_flow, solver):
    network = line(delivery("b", firm_flow, id="town"), PLANTS[0])
    result = plan(network, series_of(weight_town=0.01, weight_x=100), settings=PlanningSettings(solver=solver))
    expected = {"town": max(firm_flow - CAPACITY, 0), "x": min(65 + firm_flow - CAPACITY, 65)}
    assert result.verified
    assert mean_cuts(result) == pytest.approx(expected, abs=0.05)
    assert alarms(result) == ({AlarmKind.FIRM_CUT} if firm_flow > CAPACITY else set())


def test_interruptible_gas_goes_first_even_where_a_kilogram_of_it_frees_very_little():
    # The plant hangs off the first 200 m, so its whole flow costs the town at the far end under a kilogram a second.
    parts = pipe("s", "a", 0.2), pipe("a", "b", 80), delivery("a", 55, firm=False), delivery("b", 70)
    cuts = mean_cuts(plan(network_of(*parts), series_of(weight_a=100, weight_b=0.01)))
    assert cuts["b"] == pytest.approx(70 - capacity(pipe("s", "b", 80.2), SLACK_PA, LOW_PA), abs=0.05)
    assert cuts["a"] > 40


def test_no_weight_buys_energy_with_a_cut():
    result = plan(line(delivery("b", 0.995 * CAPACITY, firm=False)), series_of(weight_b=0.01))
    assert (result.mode, result.curtailed_kg) == (Mode.ETC, 0)


def test_a_receipt_that_would_overfill_the_pipe_is_cut_with_an_alarm():
    result = plan(network_of(pipe("s", "b", 80), Receipt(id="r", junction="b", nominal_flow_kg_per_s=120)), series_of())
    assert mean_cuts(result)["r"] == pytest.approx(120 - capacity(pipe("s", "b", 80), HIGH_PA, SLACK_PA), abs=0.05)
    assert (alarms(result), causes(result)) == ({AlarmKind.FIRM_CUT}, {"maximum pressure at junction b"})


def test_a_transfer_is_cut_towards_zero_in_both_directions():
    network = network_of(pipe("s", "b", 80), Transfer(id="t", junction="b", nominal_flow_kg_per_s=0, firm=False))
    result = plan(network, series_of(48, transfer_t=steps(100, -120, hours=48)))
    out, back = result.schedule["transfer:t"].at(at_hour(np.array([16, 40])))
    main = pipe("s", "b", 80)
    assert result.verified
    assert (out, -back) == pytest.approx(
        (capacity(main, SLACK_PA, LOW_PA), capacity(main, HIGH_PA, SLACK_PA)), rel=0.02
    )


def test_a_power_limit_is_named_as_the_cause():
    unit = edge(Compressor, "s", "a", max_ratio=1.4, max_power_w=1e6)
    result = plan(network_of(unit, pipe("a", "b", 80), *PLANTS), series_of())
    flow, ratio = 130 - sum(mean_cuts(result).values()), result.schedule["compressor:sa"].values.mean()
    assert power_w(flow, ratio) == pytest.approx(1e6, rel=5e-3)
    assert causes(result) <= {"maximum power at compressor sa", "minimum pressure at junction b"}


def test_a_supply_limit_caps_the_day_but_line_pack_still_covers_a_peak():
    supply = Receipt(id="r", junction="s", nominal_flow_kg_per_s=0, max_flow_kg_per_s=30)
    network = network_of(pipe("s", "b", 100, 0.9), supply, delivery("b", 40, firm=False))
    short, peaky = plan(network, series_of()), plan(network, series_of(delivery_b=daily(25, 12)))
    assert mean_cuts(short)["b"] == pytest.approx(10, abs=0.15)
    assert (short.verified, causes(short)) == (True, {"maximum supply at receipt r"})
    assert (peaky.verified, peaky.mode) == (True, Mode.ETC)


def limited_supply(most):
    return Receipt(id="r", junction="s", nominal_flow_kg_per_s=0, max_flow_kg_per_s=most)


@pytest.mark.parametrize(("demand", "firm"), [(60, True), (60, False), (41, True)])
@pytest.mark.parametrize(
    "route",
    [[pipe("s", "b", 40)], [edge(Compressor, "s", "a", max_ratio=1.3), pipe("a", "b", 40)]],
    ids=["a pipe", "a compressor too"],
)
def test_a_steady_demand_above_the_supply_is_cut_by_the_difference(route, demand, firm):
    result = plan(network_of(*route, limited_supply(40), delivery("b", demand, firm=firm)), series_of())
    assert (result.verified, result.provisional, causes(result)) == (True, False, {"maximum supply at receipt r"})
    assert mean_cuts(result)["b"] == pytest.approx(demand - 40, abs=0.05)


@pytest.mark.parametrize(
    "parts",
    [[delivery("s", 10, id="b")], [edge(Compressor, "s", "b", max_ratio=1.3), delivery("b", 10)]],
    ids=["one junction", "a compressor"],
)
def test_with_no_pipe_to_hold_gas_all_that_is_above_the_supply_is_cut(parts):
    result = plan(network_of(*parts, limited_supply(100)), series_of(delivery_b=[10, 150, 10]))
    above_for_s = 86400 * 50 / 140
    assert result.verified
    # Cuts are straight over each hour, so the least that cover the excess are its chords.
    hourly_excess = np.maximum(np.interp(np.arange(25), [0, 12, 24], [10, 150, 10]) - 100, 0)
    assert result.curtailed_kg == pytest.approx(3600 * hourly_excess.sum(), rel=1e-3)
    assert result.curtailed_kg >= 50 * above_for_s / 2


def test_a_storage_is_emptied_before_anyone_is_cut():
    field = Storage(
        id="f",
        junction="b",
        max_injection_kg_per_s=50,
        max_withdrawal_kg_per_s=50,
        min_inventory_kg=1e5,
        max_inventory_kg=1e6,
        initial_inventory_kg=5e5,
    )
    result = plan(line(*PLANTS, field), series_of())
    assert result.verified
    assert result.final_state.inventories_kg["f"] == pytest.approx(1e5, abs=900)
    assert result.curtailed_kg == pytest.approx((130 - CAPACITY) * 86400 - 4e5, rel=5e-3)


@pytest.mark.parametrize("solver", Solver)
def test_a_limit_that_nothing_can_hold_is_broken_as_little_as_possible(solver):
    network = line(junction("b", min_pressure_pa=6.6e6), delivery("b", 20))
    result = plan(network, series_of(), settings=PlanningSettings(solver=solver))
    assert (result.verdict, result.verified) == (Verdict.LEAST_VIOLATION, False)
    assert result.verification.worst_violation_pa == pytest.approx(6.6e6 - 1.3 * SLACK_PA, abs=1500)
    assert alarms(result) == {AlarmKind.FIRM_CUT, AlarmKind.LIMIT_BROKEN}


@pytest.mark.parametrize(("mode", "cut"), [(Mode.ETC, 0), (Mode.MLS, 10)])
def test_a_problem_asked_for_by_name_cuts_only_what_it_may(mode, cut):
    network = line(delivery("b", CAPACITY + 2, id="town"), delivery("b", 10, id="x", firm=False))
    result = plan(network, series_of(), settings=PlanningSettings(mode=mode))
    assert result.verdict is Verdict.LEAST_VIOLATION
    assert mean_cuts(result) == pytest.approx({"town": 0, "x": cut}, abs=0.1)


def test_a_shortage_that_was_settled_still_shows_with_its_cause():
    first = plan(line(*PLANTS), series_of())
    settled = plan(line(*PLANTS), series_of(accepted_x=40, accepted_y=40), initial=first.initial_state, previous=first)
    assert (settled.mode, causes(settled)) == (Mode.MLS, causes(first))
    assert settled.curtailed_kg == pytest.approx(50 * 86400)


def test_committed_gas_outranks_a_raised_request_until_it_lapses():
    network, calm = line(*PLANTS), series_of(delivery_x=CAPACITY - 20, delivery_y=10)
    first = plan(network, calm, initial=plan(network, calm).initial_state)
    greedy = series_of(delivery_x=CAPACITY - 20, delivery_y=90, weight_y=100)
    second = plan(network, greedy, initial=first.initial_state, previous=first)
    granted = second.schedule["delivery:x"]
    assert (first.commitment_end - first.start, second.verified, second.alarms) == (timedelta(hours=2), True, ())
    assert granted.at(at_hour(np.linspace(0, 1.95, 40))) == pytest.approx(CAPACITY - 20)
    assert granted.at(at_hour(12)) < 30


@pytest.mark.parametrize("step_kg_per_s", [3, 5, 10])
def test_a_line_that_starts_on_its_limit_is_packed_without_withdrawing_committed_gas(step_kg_per_s):
    network, settings = read_network(SMALL_NETWORK), PlanningSettings(notice_period=timedelta(hours=1))
    start = plan(network, series_of()).initial_state
    hours = {"initial": start, "horizon": timedelta(hours=4), "settings": settings}
    first = plan(network, series_of(), **hours)
    second = plan(network, series_of(delivery_7=steps(*[step_kg_per_s] * 24)), previous=first, **hours)
    assert (second.verified, second.provisional, second.alarms) == (True, False, ())
    assert second.schedule["delivery:7"].at(at_hour(2)) > 2.9


def test_committed_gas_is_withdrawn_for_firm_load_with_an_alarm():
    network = line(delivery("b", 30, id="town"), PLANTS[0])
    first = plan(network, series_of(), initial=plan(network, series_of()).initial_state)
    second = plan(network, series_of(delivery_town=75), initial=first.initial_state, previous=first)
    assert (second.verified, alarms(second)) == (True, {AlarmKind.COMMITMENT_WITHDRAWN})
    assert mean_cuts(second)["town"] == 0
