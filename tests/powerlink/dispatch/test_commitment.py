"""The links between periods. Expected values are worked out by hand from the grid in conftest.py."""

from itertools import groupby, pairwise, product

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from powerlink import coordinate, read_coupling
from powerlink.demo.winter_day import COUPLING
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.request import DispatchRequest
from powerlink.periods import HOUR
from tests.powerlink.conftest import UNITS, dispatched, hours, load_factors, outputs, with_keys
from tests.powerlink.fake_service import HEATING_VALUES, at_most

GEN = ("gen", 0)


@pytest.fixture
def grid_with(coupling_file):
    """The small grid with more keys for gen 0, and a load for each hour."""

    def read(keys="", loads_mw=(200,), settings="", units=UNITS):
        return read_coupling(coupling_file(load_factors(*loads_mw) + settings, with_keys(keys, units)))

    return read


def gen_mw(dispatch):
    return pytest.approx([each.outputs_mw[GEN] for each in dispatch], abs=0.01)


def test_a_ramp_binds_ahead_of_a_cap_and_after_it(grid_with):
    dispatch = dispatched(grid_with("ramp_mw_per_h = 25"), north=[None, None, None, 2, None, None])
    assert gen_mw(dispatch) == [100, 90, 65, 40, 65, 90]


def test_a_unit_starts_and_stops_through_its_minimum_and_pays_for_the_start(grid_with):
    coupling = grid_with("ramp_mw_per_h = 25\nstartup_cost = 70", loads_mw=[250])
    dispatch = dispatched(coupling, north=[0, None, None, None, 0])
    assert gen_mw(dispatch) == [0, 40, 65, 40, 0]
    assert [each.startup_cost for each in dispatch] == [0, 70, 0, 0, 0]


@pytest.mark.parametrize(("keys", "dip_mw"), [("", 0), ("startup_cost = 299", 0), ("startup_cost = 301", 40)])
def test_a_unit_runs_through_a_dip_when_that_costs_less_than_a_start(grid_with, keys, dip_mw):
    # In the dip, gen 0 costs 500 + 40·10 = 900, and sgen 0 in its place 40·15 = 600.
    assert gen_mw(dispatched(grid_with(keys, [200, 40, 200]), north=[None] * 3)) == [100, dip_mw, 100]


def test_a_unit_stays_down_for_its_minimum_time(grid_with):
    dispatch = dispatched(grid_with('min_down_time = "2.5h"', [200, 200, 30, 200]), north=[None, 8, 8, 8, 8, 8])
    assert [each.units[GEN].on for each in dispatch].count(False) == 3


def test_a_unit_does_not_start_for_less_than_its_minimum_time(grid_with):
    dispatch = dispatched(grid_with('min_up_time = "3h"'), north=[0, None, None, 0, None, None, None, 0])
    assert gen_mw(dispatch) == [0, 0, 0, 0, 100, 100, 100, 0]


def test_the_dispatch_chooses_which_of_two_units_gets_the_gas(coupling):
    # For 60 MW of gas, gen 0 costs 1,100 and sgen 0 costs 900. For 100 MW, gen 0 alone costs 1,500 and both 1,600.
    assert [outputs(each) for each in dispatched(coupling, north=[3, 5])] == [[0, 60, 100, 40], [100, 0, 100, 0]]


def test_a_heat_rate_that_improves_with_output_is_not_cheated(grid_with):
    curve = "output_mw = [40, 70, 100]\nfuel_gj_per_h = [360, 810, 900]"  # 2, 4.5 and 5 kg/s
    units = (
        UNITS.replace("heat_rate_kj_per_kwh = 9000", curve, 1)
        .replace('"north"', '"south"', 2)
        .replace('"south"', '"north"', 1)
    )
    (dispatch,) = dispatched(grid_with(loads_mw=[300], units=units), north=[3.5])
    assert (dispatch.outputs_mw[GEN], dispatch.gas_kg_per_s["north"]) == pytest.approx((58, 3.5))


def test_reserve_keeps_a_unit_running(grid_with):
    assert gen_mw(dispatched(grid_with(loads_mw=[50]))) == [0]
    (dispatch,) = dispatched(grid_with(loads_mw=[50], settings="reserve_mw = 200\nreserve_share_of_load = 0.5"))
    assert (dispatch.outputs_mw[GEN], dispatch.reserve_shortfall_mw) == (50, 0)


def test_reserve_needs_gas_and_is_given_up_before_load(grid_with):
    (dispatch,) = dispatched(grid_with(settings="reserve_mw = 50"), north=[5], south=[2])
    assert (dispatch.unserved_mw, dispatch.reserve_shortfall_mw) == pytest.approx((0, 50 - (100 + 40 + 80 - 200)))


def test_a_slow_unit_holds_only_the_reserve_that_it_reaches_in_ten_minutes(grid_with):
    (dispatch,) = dispatched(grid_with("ramp_mw_per_h = 30", [100], "reserve_mw = 400"))
    assert (dispatch.outputs_mw[GEN], dispatch.reserve_shortfall_mw) == pytest.approx((80, 400 - (5 + 40 + 100 + 80)))


@pytest.mark.parametrize(("switch_cost", "on_backup"), [(0, [0, 1, 0]), (1000, [1, 1, 1])])
def test_a_dual_fuel_unit_changes_fuel_only_where_that_pays(grid_with, switch_cost, on_backup):
    keys = f"backup_extra_cost_per_mwh = 4\nfuel_switch_cost = {switch_cost}\nstartup_cost = 5000"
    dispatch = dispatched(grid_with(keys), north=[None, 0, None])
    assert [each.units[GEN].on_backup for each in dispatch] == on_backup
    assert (dispatch[1].gas_kg_per_s["north"], dispatch[1].backup_fired_mw) == (0, {"north": 100})
    assert dispatch[1].cost_per_h == pytest.approx(500 + 100 * 14 + 100 * 20)


def test_a_change_of_fuel_is_paid_for_from_one_cycle_to_the_next(grid_with):
    coupling = grid_with("backup_extra_cost_per_mwh = 4\nfuel_switch_cost = 90")
    (hour,) = dispatched(coupling, after=dispatched(coupling), start=1, north=[0])
    assert (hour.units[GEN].on_backup, hour.startup_cost) == (True, 90)


def test_a_sudden_cap_forces_a_unit_off_and_says_so(grid_with):
    coupling = grid_with('ramp_mw_per_h = 10\nmin_up_time = "8h"\nmust_run = true')
    dispatch = dispatched(coupling, after=dispatched(coupling), start=1, north=[0, None, None])
    assert gen_mw(dispatch) == [0, 40, 50]
    assert [each.forced_units for each in dispatch] == [(GEN,), (), ()]


def test_each_units_state_is_carried_from_cycle_to_cycle_past_the_horizon(grid_with, serve):
    service = serve()
    service.rule = lambda delivery, time, flow: at_most(north=0 if time.hour == 1 else 99)(delivery, time, flow)
    run = coordinate(grid_with('min_down_time = "3h"\nramp_mw_per_h = 50'), service.address, cycles=7)
    assert gen_mw([each.dispatch[0] for each in run]) == [50, 0, 0, 0, 50, 100, 100]


def test_a_start_that_is_under_way_is_not_undone_within_its_period(grid_with):
    on, dip = dispatched(grid_with()), grid_with(loads_mw=[60])
    assert gen_mw(dispatched(dip)) == [0]
    assert gen_mw(dispatched(dip, after=on)) == [40]


@pytest.mark.parametrize(("every", "expected_mw"), [("1h", [0, 0, 100, 100, 100]), ("4h", [0, 0, 0, 100, 100])])
def test_units_can_be_committed_less_often_than_they_are_dispatched(grid_with, serve, every, expected_mw):
    service = serve()  # it expects to cut hour 2 until that hour comes
    service.rule = lambda *request: at_most(north=3 if service.time.hour < 2 else 99)(*request)
    run = coordinate(grid_with(settings=f'commitment_interval = "{every}"'), service.address, cycles=5)
    assert gen_mw([each.dispatch[0] for each in run]) == expected_mw


def test_a_held_commitment_gives_way_before_load_is_shed(grid_with):
    coupling = grid_with(loads_mw=[200, 300])
    before = dispatched(coupling, north=[0, 0])
    request = DispatchRequest.over(coupling, hours(2)[1:], {}, last=before, hold_commitment=True)
    assert Dispatcher(coupling, HEATING_VALUES).dispatch(request, Caps())[0].unserved_mw == 0


def cheapest_by_enumeration(loads_mw, startup_cost, up_h, down_h):
    def hour(load, gen_on, sgen_on):
        ranges = [(10, 40, 100)] * gen_on + [(15, 20, 60)] * sgen_on + [(20, 0, 100), (50, 0, 80), (1e4, 0, load)]
        left, cost = load - sum(least for _, least, _ in ranges), 500 * gen_on
        if left < 0:
            return float("inf")
        for price, least, most in ranges:
            more = min(left, most - least)
            left, cost = left - more, cost + price * (least + more)
        return cost

    def day(on):
        runs = [(state, len(list(run))) for state, run in groupby(on)]
        if any(length < (up_h if state else down_h) for state, length in runs[1:-1]):
            return float("inf")
        running = sum(min(hour(load, state, 0), hour(load, state, 1)) for load, state in zip(loads_mw, on, strict=True))
        return running + startup_cost * sum(state for state, _ in runs[1:])

    return min(map(day, product((0, 1), repeat=len(loads_mw))))


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(st.lists(st.integers(0, 380), min_size=7, max_size=7), st.integers(0, 900), st.integers(1, 4), st.integers(1, 4))
def test_the_cost_is_the_least_of_all_commitments(grid_with, loads_mw, startup_cost, up_h, down_h):
    keys = f'startup_cost = {startup_cost}\nmin_up_time = "{up_h}h"\nmin_down_time = "{down_h}h"'
    dispatch = dispatched(grid_with(keys, loads_mw), north=[None] * 7)
    cost = sum(each.cost_per_h + each.startup_cost + 1e4 * each.unserved_mw for each in dispatch)
    assert cost == pytest.approx(cheapest_by_enumeration(loads_mw, startup_cost, up_h, down_h), rel=1e-4)


def test_a_rounded_commitment_of_the_demo_grid_keeps_every_limit():
    coupling = read_coupling(COUPLING)
    dispatch = dispatched(coupling, **{"18": [None] * 6 + [5] * 18, "24": [None] * 9 + [18] * 15})
    for each in dispatch:
        assert sum(each.outputs_mw.values()) == pytest.approx(each.load_mw)
        assert (each.unserved_mw, each.reserve_shortfall_mw, each.forced_units) == (0, 0, ())
    assert max(each.gas_kg_per_s["18"] for each in dispatch[6:]) <= 5 + 1e-6
    for unit in coupling.units:
        states = [each.units[unit.id] for each in dispatch]
        assert all(unit.min_mw <= state.output_mw <= unit.max_mw for state in states if state.on)
        for was, now in pairwise(states):
            allowed = unit.ramp_mw_per_h if was.on and now.on else max(unit.ramp_mw_per_h, unit.min_mw)
            assert abs(now.output_mw - was.output_mw) <= allowed + 1e-6
        for on, length in [(on, len(list(run))) for on, run in groupby(state.on for state in states)][1:-1]:
            assert length * HOUR >= (unit.min_up if on else unit.min_down)


def test_a_period_in_which_a_unit_has_started_can_be_dispatched_again(coupling_file):
    coupling = read_coupling(coupling_file(f"daily_load_factors = {[0.05] + [1] * 23}"))
    night = dispatched(coupling)
    morning = dispatched(coupling, after=night, start=1)
    assert (night[0].units["gen", 0].on, morning[0].units["gen", 0].on) == (False, True)
    assert dispatched(coupling, after=morning, start=1)[0].outputs_mw == morning[0].outputs_mw


@pytest.mark.parametrize(
    ("keys", "loads_mw", "expected_mw", "first_start"),
    [
        ('initial_output_mw = 0\ninitial_duration = "1h"\nmin_down_time = "3h"', [200], [0, 0, 100], 0),
        ('initial_output_mw = 0\nstartup_cost = 70\nmin_down_time = "3h"', [200], [100, 100, 100], 70),
        ('initial_output_mw = 100\ninitial_duration = "1h"\nmin_up_time = "3h"', [40], [40, 40, 0], 0),
        ("initial_output_mw = 50\nramp_mw_per_h = 20", [200], [70, 90, 100], 0),
    ],
)
def test_a_unit_begins_from_its_initial_state(grid_with, keys, loads_mw, expected_mw, first_start):
    dispatch = dispatched(grid_with(keys, loads_mw), north=[None] * 3)
    assert (gen_mw(dispatch), dispatch[0].startup_cost) == (expected_mw, first_start)


def test_a_unit_that_begins_on_its_backup_fuel_pays_to_change(grid_with):
    keys = "initial_output_mw = 100\ninitial_on_backup = true\nbackup_extra_cost_per_mwh = 4\nfuel_switch_cost = 90"
    (hour,) = dispatched(grid_with(keys))
    assert (hour.units[GEN].on_backup, hour.startup_cost) == (False, 90)
