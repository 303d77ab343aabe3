import pandapower
import pytest
from hypothesis import given
from hypothesis import strategies as st

from powerlink import DispatchError, read_coupling
from powerlink.caps import Caps
from powerlink.demo.winter_day import COUPLING
from powerlink.dispatch import Dispatcher
from powerlink.fuel import FuelCurve, GasUnit, UnitId, share_cap
from powerlink.opf import OptimalPowerFlow
from powerlink.periods import Period
from tests.powerlink.conftest import UNITS
from tests.powerlink.fake_service import HEATING_VALUE, HOUR, START

MORNING = Period(START, START + HOUR)
EVENING = MORNING.shifted(18 * HOUR)


def dispatched(coupling, **caps):
    caps = Caps({(delivery, MORNING): flow for delivery, flow in caps.items()})
    return Dispatcher(coupling, HEATING_VALUE).dispatch([MORNING], caps)[0]


def outputs(dispatch):
    return pytest.approx(
        [dispatch.outputs_mw[unit] for unit in (("gen", 0), ("sgen", 0), ("sgen", 1), ("ext_grid", 0))], abs=0.01
    )


def test_units_run_in_order_of_price(coupling):
    dispatch = dispatched(coupling)
    assert outputs(dispatch) == [100, 60, 40, 0]
    assert dispatch.cost_per_h == pytest.approx(500 + 100 * 10 + 60 * 15 + 40 * 20, abs=0.5)
    assert (dispatch.load_mw, dispatch.unserved_mw) == (200, 0)


def test_a_cap_below_minimum_output_switches_a_unit_off_with_its_running_cost(coupling):
    dispatch = dispatched(coupling, north=1.5)
    assert outputs(dispatch) == [0, 30, 100, 70]
    assert dispatch.cost_per_h == pytest.approx(30 * 15 + 100 * 20 + 70 * 50, abs=0.5)


def test_two_units_share_a_cap_without_wasting_it(coupling):
    assert outputs(dispatched(coupling, north=5.5)) == [90, 20, 90, 0]


def test_load_is_shed_last_and_its_value_is_not_counted_as_generation(coupling):
    dispatch = dispatched(coupling, north=0.9, south=1)
    assert outputs(dispatch) == [0, 0, 20, 80]
    assert dispatch.unserved_mw == pytest.approx(100, abs=0.01)
    assert dispatch.cost_per_h == pytest.approx(20 * 20 + 80 * 50, abs=0.5)


def test_a_gas_unit_at_the_reference_bus_can_be_switched_off(coupling_file):
    coupling = read_coupling(coupling_file(units=UNITS.replace('"sgen"\nindex = 1', '"ext_grid"\nindex = 0')))
    dispatch = dispatched(coupling, north=0, south=0)
    assert outputs(dispatch) == [0, 0, 100, 0]
    assert dispatch.gas_kg_per_s == {"north": 0, "south": 0}


def test_a_line_limit_binds(coupling_file):
    def limit_to_120_mw(grid):
        grid.line["max_i_ka"] = 120 / (110 * 3**0.5)

    assert outputs(dispatched(read_coupling(coupling_file(edit=limit_to_120_mw)))) == [100, 20, 80, 0]


def test_an_islanded_load_is_unserved_and_dead_units_lend_their_price_to_no_other(coupling_file):
    def add_dead_parts(grid):
        island = pandapower.create_bus(grid, 110)
        pandapower.create_load(grid, island, p_mw=7)
        for bus, in_service in ((island, True), (0, False)):
            unit = pandapower.create_gen(
                grid, bus, 5, min_p_mw=0, max_p_mw=50, controllable=True, in_service=in_service
            )
            pandapower.create_poly_cost(grid, unit, "gen", cp1_eur_per_mw=1)

    dispatch = dispatched(read_coupling(coupling_file(edit=add_dead_parts)))
    assert outputs(dispatch) == [100, 60, 40, 0]
    assert (dispatch.load_mw, dispatch.unserved_mw) == (207, 7)


def test_piecewise_linear_costs_are_used(coupling_file):
    def price_in_pieces(grid):
        grid.poly_cost = grid.poly_cost[grid.poly_cost.et != "gen"]
        pandapower.create_pwl_cost(grid, 0, "gen", [[40, 70, 10], [70, 100, 30]])

    coupling = read_coupling(coupling_file(edit=price_in_pieces))
    assert outputs(dispatched(coupling)) == [70, 60, 70, 0]
    assert dispatched(coupling).cost_per_h == pytest.approx(70 * 10 + 60 * 15 + 70 * 20, abs=0.5)
    assert dispatched(coupling, north=0).cost_per_h == pytest.approx(100 * 20 + 80 * 50, abs=0.5)


def test_a_failed_dispatch_raises_and_does_not_return_the_one_before(coupling_file):
    dispatcher = Dispatcher(read_coupling(coupling_file("load_profile = [1, 0.1]")), HEATING_VALUE)
    dispatcher.dispatch([MORNING], Caps())
    with pytest.raises(DispatchError, match=r"18:00:00Z: .* minimum outputs add up to 60 MW, more than the load of 20"):
        dispatcher.dispatch([MORNING, EVENING], Caps())


def test_a_period_is_solved_again_only_when_its_inputs_change(coupling, monkeypatch):
    solves, solve = [], pandapower.rundcopp
    monkeypatch.setattr(pandapower, "rundcopp", lambda grid: solves.append(solve(grid)))
    dispatcher = Dispatcher(coupling, HEATING_VALUE)
    dispatcher.dispatch([MORNING, EVENING], Caps({("north", MORNING): 9}))
    assert len(solves) == 1
    for _ in range(2):
        dispatcher.dispatch([MORNING, EVENING], Caps({("north", MORNING): 6}))
    assert len(solves) == 2


def test_with_no_caps_the_cost_is_that_of_pandapower_alone():
    grid = read_coupling(COUPLING).grid
    flow = OptimalPowerFlow(grid, 10_000).solve(1.0, {})
    pandapower.rundcopp(grid)
    assert flow.cost_per_h == pytest.approx(grid.res_cost, rel=1e-5)
    assert sum(flow.outputs_mw.values()) == pytest.approx(2850)


@given(
    st.lists(st.tuples(st.floats(0, 0.9), st.floats(1, 500), st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=5),
    st.floats(0, 1.2),
)
def test_shared_limits_burn_no_more_than_the_cap_and_respect_each_units_range(shapes, fraction):
    units, wanted = [], {}
    for index, (least, most, no_load, use) in enumerate(shapes):
        curve = FuelCurve((0, most), (no_load * most * 1e6, (no_load + 2) * most * 1e6))
        units.append(GasUnit(UnitId("gen", index), "north", curve, least * most, most))
        wanted[units[-1].id] = most * (least + use * (1 - least))
    cap = fraction * sum(unit.max_fuel_w for unit in units)
    limits = share_cap(units, wanted, cap)
    assert sum(unit.fuel_w(limits[unit.id]) for unit in units) <= cap * (1 + 1e-9)
    assert all(limits[unit.id] == 0 or unit.min_mw - 1e-9 <= limits[unit.id] <= unit.max_mw for unit in units)
