"""What both methods must do. Expected values are worked out by hand from the grid in conftest.py."""

from itertools import pairwise
from pathlib import Path

import pandapower
import pandapower.networks
import pytest
from hypothesis import given, strategies as st

from powerlink import DispatchError, read_coupling
from powerlink.dispatch.caps import Caps
from powerlink.dispatch.dispatcher import Dispatcher
from powerlink.dispatch.opf import share_cap
from powerlink.dispatch.opf_problem import OpfProblem
from powerlink.dispatch.request import DispatchRequest
from powerlink.grid.elements import ElementId
from powerlink.grid.units import CostFunction, GasSupply, GeneratingUnit, OutputCurve
from tests.powerlink.conftest import UNITS, dispatched, hours, outputs
from tests.powerlink.fake_service import HEATING_VALUES


@pytest.fixture(params=["horizon", "opf"])
def one_hour(request, coupling_file):
    def dispatch(settings="", units=UNITS, edit=None, **caps):
        coupling = read_coupling(coupling_file(f'method = "{request.param}"\n{settings}', units, edit))
        return dispatched(coupling, **{delivery: [cap] for delivery, cap in caps.items()})[0]

    return dispatch


def test_units_run_in_order_of_price_and_the_last_sets_it(one_hour):
    dispatch = one_hour()
    assert outputs(dispatch) == [100, 60, 40, 0]
    assert dispatch.cost_per_h == pytest.approx(500 + 100 * 10 + 60 * 15 + 40 * 20, abs=0.5)
    assert (dispatch.load_mw, dispatch.unserved_mw) == (200, 0)
    assert dispatch.prices_per_mwh == pytest.approx({0: 20, 1: 20}, abs=0.01)


def test_a_cap_below_minimum_output_switches_a_unit_off_with_its_running_cost(one_hour):
    dispatch = one_hour(north=1.5)
    assert outputs(dispatch) == [0, 30, 100, 70]
    assert dispatch.cost_per_h == pytest.approx(30 * 15 + 100 * 20 + 70 * 50, abs=0.5)


def test_two_units_on_one_delivery_share_its_cap_without_wasting_it(one_hour):
    dispatch = one_hour(north=6)
    assert outputs(dispatch) == [100, 20, 80, 0]
    assert dispatch.gas_kg_per_s["north"] == pytest.approx(6, abs=1e-3)


def test_load_is_shed_last_and_its_value_is_a_price_but_not_a_cost(one_hour):
    dispatch = one_hour(north=0.9, south=1)
    assert outputs(dispatch) == [0, 0, 20, 80]
    assert dispatch.unserved_by_bus_mw == pytest.approx({1: 100}, abs=0.01)
    assert dispatch.cost_per_h == pytest.approx(20 * 20 + 80 * 50, abs=0.5)
    assert dispatch.prices_per_mwh[1] == pytest.approx(10_000, rel=1e-3)


def test_a_gas_unit_at_the_reference_bus_can_be_switched_off(one_hour):
    dispatch = one_hour(units=UNITS.replace('"sgen"\nindex = 1', '"ext_grid"\nindex = 0'), north=0, south=0)
    assert outputs(dispatch) == [0, 0, 100, 0]
    assert dispatch.gas_kg_per_s == {"north": 0, "south": 0}


def limit_line(grid):
    grid.line["max_i_ka"] = 130 / (110 * 3**0.5)


def limit_line_that_states_no_loading(grid):
    limit_line(grid)
    del grid.line["max_loading_percent"]


def limit_transformer(grid):
    grid.line["in_service"] = False
    pandapower.create_transformer_from_parameters(grid, 0, 1, 130, 110, 110, 0.1, 10, 0, 0, shift_degree=150)


@pytest.mark.parametrize("edit", [limit_line, limit_line_that_states_no_loading, limit_transformer])
def test_a_branch_limit_binds_and_parts_the_prices(one_hour, edit):
    dispatch = one_hour(edit=edit)
    assert outputs(dispatch) == [100, 30, 70, 0]
    assert dispatch.prices_per_mwh == pytest.approx({0: 15, 1: 20}, abs=0.01)


def test_what_is_not_dispatched_keeps_to_its_set_point(one_hour):
    def add_fixed_parts(grid):
        limit_line(grid)
        pandapower.create_sgen(grid, 1, p_mw=20, scaling=0.5)
        pandapower.create_storage(grid, 1, p_mw=4, max_e_mwh=10)
        pandapower.create_shunt(grid, 1, q_mvar=0, p_mw=1)
        pandapower.create_dcline(grid, 0, 1, p_mw=10, loss_percent=10, loss_mw=0, vm_from_pu=1, vm_to_pu=1)

    assert outputs(one_hour(edit=add_fixed_parts)) == [100, 40, 200 - 130 - 10 + 4 + 1 - 9, 0]


def test_an_islanded_load_is_unserved_and_dead_units_lend_their_price_to_no_other(one_hour):
    def add_dead_parts(grid):
        island = pandapower.create_bus(grid, 110)
        pandapower.create_load(grid, island, p_mw=7)
        for bus, in_service in ((island, True), (0, False)):
            unit = pandapower.create_gen(
                grid, bus, 5, min_p_mw=0, max_p_mw=50, controllable=True, in_service=in_service
            )
            pandapower.create_poly_cost(grid, unit, "gen", cp1_eur_per_mw=1)

    dispatch = one_hour(edit=add_dead_parts)
    assert outputs(dispatch) == [100, 60, 40, 0]
    assert (dispatch.load_mw, dispatch.unserved_by_bus_mw) == (207, {2: 7})


def test_an_island_with_its_own_reference_balances_by_itself(one_hour):
    def add_island(grid):
        island = pandapower.create_bus(grid, 110)
        pandapower.create_load(grid, island, p_mw=7)
        pandapower.create_poly_cost(grid, pandapower.create_ext_grid(grid, island), "ext_grid", cp1_eur_per_mw=3)

    dispatch = one_hour(edit=add_island)
    assert outputs(dispatch) == [100, 60, 40, 0]
    assert (dispatch.outputs_mw["ext_grid", 1], dispatch.prices_per_mwh[2]) == pytest.approx((7, 3), abs=0.01)


def test_piecewise_linear_costs_are_used(one_hour):
    def price_in_pieces(grid):
        grid.poly_cost = grid.poly_cost[grid.poly_cost.et != "gen"]
        pandapower.create_pwl_cost(grid, 0, "gen", [[40, 70, 10], [70, 100, 30]])

    dispatch = one_hour(edit=price_in_pieces)
    assert outputs(dispatch) == [70, 60, 70, 0]
    assert dispatch.cost_per_h == pytest.approx(70 * 10 + 60 * 15 + 70 * 20, abs=0.5)


@pytest.mark.parametrize(("available_mw", "expected"), [(30, [100, 60, 10, 0, 30]), (500, [40, 20, 0, 0, 140])])
def test_a_renewable_follows_its_profile_and_is_curtailed_to_make_room(one_hour, tmp_path, available_mw, expected):
    rows = "".join(f"2027-01-{day}T00:00Z,{available_mw}\n" for day in (15, 16))
    (tmp_path / "wind.csv").write_text(f"time,sgen:2 [MW]\n{rows}")
    must_run = UNITS.replace("basis", "must_run = true\nbasis")
    dispatch = one_hour('profiles = "wind.csv"', must_run, lambda grid: pandapower.create_sgen(grid, 1, p_mw=1))
    assert outputs(dispatch) == expected[:4]
    assert dispatch.outputs_mw["sgen", 2] == pytest.approx(expected[4], abs=0.01)


@pytest.mark.parametrize("method", ["horizon", "opf"])
def test_a_failed_dispatch_raises_every_time_and_never_returns_the_one_before(coupling_file, method):
    settings = f'method = "{method}"\ndaily_load_factors = {[1, 0.1] * 12}'
    coupling = read_coupling(coupling_file(settings, UNITS.replace("basis", "must_run = true\nbasis")))
    dispatcher = Dispatcher(coupling, HEATING_VALUES)
    dispatcher.dispatch(DispatchRequest.over(coupling, hours(1), {}), Caps())
    for _ in range(2):
        with pytest.raises(DispatchError, match=r"T01:00:00Z: .* more than (its|the) load of 20 MW"):
            dispatcher.dispatch(DispatchRequest.over(coupling, hours(3), {}), Caps())


def test_a_dispatch_is_reused_until_its_inputs_change(coupling):
    dispatcher = Dispatcher(coupling, HEATING_VALUES)

    def dispatch(cap):
        return dispatcher.dispatch(DispatchRequest.over(coupling, hours(2), {}), Caps({("north", hours(1)[0]): cap}))

    assert dispatch(6) is dispatch(6)
    assert dispatch(5) != dispatch(6)


def test_the_opf_solves_a_period_again_only_when_its_inputs_change(coupling_file, monkeypatch):
    solves, solve = [], OpfProblem.solve
    monkeypatch.setattr(OpfProblem, "solve", lambda problem: solves.append(problem) or solve(problem))
    dispatched(read_coupling(coupling_file('method = "opf"')), north=[9, 6, None, 6])
    assert len(solves) == 2


@pytest.mark.parametrize(("case", "loading_percent"), [("case24_ieee_rts", 62), ("case30", 72), ("case118", 2)])
def test_with_the_same_costs_and_no_links_both_methods_agree_with_pandapower_alone(tmp_path, case, loading_percent):
    grid = getattr(pandapower.networks, case)()
    for row in grid.poly_cost.itertuples():
        least, most = grid[row.et].loc[row.element, ["min_p_mw", "max_p_mw"]]
        edges = [least + (max(most, 1) - least) * share for share in (0, 0.3, 0.7, 1)]
        pieces = [[low, high, row.cp1_eur_per_mw + row.cp2_eur_per_mw2 * (low + high)] for low, high in pairwise(edges)]
        pandapower.create_pwl_cost(grid, row.element, row.et, pieces, check=False)
    grid.poly_cost = grid.poly_cost.iloc[:0]
    grid.line["max_loading_percent"] = grid.trafo["max_loading_percent"] = float(loading_percent)
    pandapower.to_json(grid, str(tmp_path / "grid.json"))
    units = UNITS.split("\n\n")[0].replace("basis", "must_run = true\nbasis")
    for table, rows in (("gen", grid.gen.index[1:]), ("sgen", grid.sgen.index), ("ext_grid", grid.ext_grid.index)):
        units += f'\n[[unit]]\ntable = "{table}"\nindex = {list(rows)}\nmust_run = true\n' * bool(len(rows))
    days = []
    for method in ("horizon", "opf"):
        settings = f'grid = "grid.json"\nmethod = "{method}"\ndaily_load_factors = {[1, 0.8] * 12}\n'
        (tmp_path / "coupling.toml").write_text(settings + units)
        days.append(dispatched(read_coupling(tmp_path / "coupling.toml"), north=[None, None]))
    pandapower.rundcopp(grid)
    assert grid.res_bus.lam_p.max() > grid.res_bus.lam_p.min() + 0.1  # or no limit was put to the test
    assert [each.cost_per_h for each in days[0]] == pytest.approx([each.cost_per_h for each in days[1]], rel=1e-3)
    assert days[0][0].cost_per_h == pytest.approx(grid.res_cost, rel=1e-3)
    prices = [days[0][0].prices_per_mwh[bus] for bus in grid.load.bus]  # between two full lines, any price is right
    assert prices == pytest.approx(list(grid.res_bus.lam_p[grid.load.bus]), abs=0.05)


@given(
    st.lists(st.tuples(st.floats(0, 0.9), st.floats(1, 500), st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=5),
    st.floats(0, 1.2),
)
def test_shared_limits_burn_no_more_than_the_cap_and_respect_each_units_range(shapes, fraction):
    wanted_w = {}
    for index, (least, most, no_load, use) in enumerate(shapes):
        curve = OutputCurve((0, most), (no_load * most * 1e6, (no_load + 2) * most * 1e6))
        unit = GeneratingUnit(
            ElementId("gen", index), "", 0, least * most, most, CostFunction(curve), gas=GasSupply("north", curve)
        )
        wanted_w[unit] = curve.at(most * (least + use * (1 - least)))
    cap = fraction * sum(unit.gas_w(unit.max_mw) for unit in wanted_w)
    limits = share_cap(list(wanted_w), wanted_w, cap)
    assert sum(unit.gas_w(limit) for unit, limit in limits.items() if limit) <= cap * (1 + 1e-9)
    assert all(limit == 0 or unit.min_mw <= limit <= unit.max_mw for unit, limit in limits.items())


def test_a_coupling_file_of_the_first_release_costs_what_it_did_there():
    coupling = read_coupling(Path(__file__).parents[3] / "benchmarks" / "case118_on_gaslib40" / "coupling.toml")
    day = dispatched(coupling, **{"15": [None] * 24})
    assert sum(each.cost_per_h + each.startup_cost for each in day) == pytest.approx(2_481_160.13, rel=1e-7)
