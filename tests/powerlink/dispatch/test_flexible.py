"""Storage, controllable loads and DC lines. Expected values are worked out by hand from the grid in conftest.py."""

import pandapower as pp
import pytest

from powerlink import InputError, read_coupling
from powerlink.dispatch.ac_check import AcCheck
from tests.powerlink.conftest import UNITS, dispatched, load_factors, outputs, stamp
from tests.powerlink.grid.conftest import METHODS

WEST, EAST = 0, 1
STORAGE, LOAD, LINK = ("storage", 0), ("load", 1), ("dcline", 0)
LOSSY = UNITS + "[[storage]]\nindex = 0\nround_trip_efficiency = 0.64\n"  # 0.8 each way


def battery(**columns):
    given = {"soc_percent": 0, "max_e_mwh": 32, "min_p_mw": -50, "max_p_mw": 50, "controllable": True} | columns
    return lambda grid: pp.create_storage(grid, EAST, **{"p_mw": 7} | given)


def powers(dispatch, element):
    return pytest.approx([each.flexible_mw[element] for each in dispatch], abs=0.01)


def energies(dispatch):
    return pytest.approx([each.stocks["storage:0"] for each in dispatch], abs=0.01)


def test_storage_moves_cheap_energy_to_the_peak_within_its_limit_and_with_its_losses(coupling_file):
    dispatch = dispatched(read_coupling(coupling_file(load_factors(200, 300), LOSSY, battery())), north=[None] * 2)
    assert (powers(dispatch, STORAGE), energies(dispatch)) == ([40, -25.6], [32, 0])
    assert [outputs(each) for each in dispatch] == [[100, 60, 80, 0], [100, 60, 100, 14.4]]


def test_storage_rests_where_its_losses_eat_the_gain(coupling_file):
    units = LOSSY.replace("0.64", "0.39")  # 20 / 0.39 is above 50
    dispatch = dispatched(read_coupling(coupling_file(load_factors(200, 300), units, battery())), north=[None] * 2)
    assert powers(dispatch, STORAGE) == [0, 0]


@pytest.mark.parametrize(
    ("load_mw", "keys", "expected_mw"), [(300, "", 0), (300, "final_soc_percent = 25", -6.4), (350, "", -10)]
)
def test_storage_ends_as_it_began_or_as_it_is_told_unless_load_would_be_shed(coupling_file, load_mw, keys, expected_mw):
    (hour,) = dispatched(read_coupling(coupling_file(load_factors(load_mw), LOSSY + keys, battery(soc_percent=50))))
    assert (powers([hour], STORAGE), hour.unserved_mw) == ([expected_mw], 0)


def test_the_stored_energy_is_carried_from_cycle_to_cycle(coupling_file):
    coupling = read_coupling(coupling_file(load_factors(360), LOSSY, battery(soc_percent=100)))
    first = dispatched(coupling)
    (second,) = dispatched(coupling, after=first, start=1)
    assert powers([*first, second], STORAGE) == [-20, -5.6]
    assert second.unserved_mw == pytest.approx(14.4)


def test_full_storage_does_not_waste_energy_by_charging_and_discharging_at_once(coupling_file):
    profiles = f"time,output_price:ext_grid:0 [/MWh]\n{stamp(0)},-90\n{stamp(24)},-90"
    coupling = read_coupling(coupling_file(load_factors(30), LOSSY, battery(soc_percent=100), profiles=profiles))
    (hour,) = dispatched(coupling)
    assert (outputs(hour), powers([hour], STORAGE)) == ([0, 0, 0, 30], [0])


@pytest.mark.parametrize(
    ("settings", "edit", "message", "more_mw"),
    [
        ("", battery(controllable=False, p_mw=-10), "make energy from nothing: storage:0", -10),
        ("", battery(max_p_mw=float("nan")), "storage:0 is not dispatched, and keeps to its p_mw", 7),
        ('method = "opf"', battery(), "keep to their p_mw: storage:0", 7),
        ("", battery(), "taken to lose nothing: storage:0", 0),
        ("", battery(soc_percent=float("nan"), efficiency_percent=90), "begin at 50%: storage:0", 0),
    ],
)
def test_what_is_assumed_of_storage_is_a_warning(coupling_file, settings, edit, message, more_mw):
    coupling = read_coupling(coupling_file(settings, edit=edit))
    (warning,) = coupling.warnings
    assert message in warning.message
    assert outputs(dispatched(coupling)[0]) == [100, 60, 40 + more_mw, 0]


def smelter(value, quadratic=0.0):
    def edit(grid):
        load = pp.create_load(grid, EAST, 25, min_p_mw=10, max_p_mw=90, controllable=True)
        pp.create_poly_cost(grid, load, "load", cp1_eur_per_mw=-value, cp2_eur_per_mw2=quadratic)

    return edit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("value", "expected_mw"), [(15, 10), (30, 60), (70, 90)])
def test_a_controllable_load_draws_while_power_costs_less_than_it_is_worth(coupling_file, method, value, expected_mw):
    (hour,) = dispatched(read_coupling(coupling_file(f'method = "{method}"', edit=smelter(value))))
    assert (powers([hour], LOAD), hour.load_mw) == ([expected_mw], pytest.approx(200 + expected_mw, abs=0.01))
    assert sum(hour.outputs_mw.values()) == pytest.approx(hour.load_mw, abs=0.01)


def test_a_controllable_load_draws_and_costs_what_pandapowers_optimiser_finds(coupling_file):
    coupling = read_coupling(coupling_file('method = "opf"', edit=smelter(28, quadratic=-0.1)))
    grid = pp.from_json(coupling.grid.source)
    pp.rundcopp(grid)
    (hour,) = dispatched(coupling)
    assert powers([hour], LOAD) == [grid.res_load.p_mw[1]] == [pytest.approx(40, abs=0.01)]
    assert hour.cost_per_h == pytest.approx(grid.res_cost, abs=0.1)


def test_only_a_controllable_loads_least_power_counts_as_shed_and_its_profile_is_its_most(coupling_file):
    profiles = f"time,load:1 [MW step]\n{stamp(0)},35\n{stamp(24)},35"
    coupling = read_coupling(coupling_file(load_factors(200, 340), edit=smelter(70), profiles=profiles))
    dispatch = dispatched(coupling, north=[None] * 2)
    assert powers(dispatch, LOAD) == [35, 10]
    assert [each.unserved_mw for each in dispatch] == pytest.approx([0, 10])


def link(first=WEST, second=EAST, **columns):
    def edit(grid):
        grid.line["max_i_ka"] = 100 / (110 * 3**0.5)
        pp.create_dcline(grid, first, second, 20, 10, 1, 1, 1, max_p_mw=50)
        grid.dcline = grid.dcline.assign(**columns)

    return edit


def test_a_dc_line_is_dispatched_round_a_full_line_with_its_losses(coupling_file):
    # sgen 0's 15 a MWh become 16.67 at the far end, which is under the 20 there.
    coupling = read_coupling(coupling_file('dc_lines = "dispatched"', edit=link()))
    (hour,) = dispatched(coupling)
    assert (powers([hour], LINK), outputs(hour)) == ([50], [100, 50, 200 - 100 - (45 - 1), 0])
    assert not [each for each in AcCheck(coupling).violations(hour) if each.value > 101]


@pytest.mark.parametrize(("columns", "expected_mw"), [({}, 0), ({"min_p_mw": -30.0}, -30)])
def test_a_dc_line_sends_backwards_only_if_it_has_a_least_power(coupling_file, columns, expected_mw):
    (hour,) = dispatched(read_coupling(coupling_file('dc_lines = "dispatched"', edit=link(EAST, WEST, **columns))))
    assert powers([hour], LINK) == [expected_mw]
    assert sum(hour.outputs_mw.values()) == pytest.approx(200 + 1 + 0.1 * -expected_mw)


@pytest.mark.parametrize("settings", ["", 'method = "opf"', 'dc_lines = "dispatched"'])
def test_a_dc_line_that_is_out_carries_and_loses_nothing(coupling_file, settings):
    (hour,) = dispatched(read_coupling(coupling_file(settings, edit=link(), outages="component\ndcline:0")))
    assert outputs(hour) in ([100, 0, 100, 0], [80, 20, 100, 0])  # the OPF stops no unit


@pytest.mark.parametrize("settings", ['dc_lines = "dispatched"', 'contingencies = "all"'])
def test_the_opf_refuses_what_it_would_pass_over(coupling_file, settings):
    with pytest.raises(InputError, match='it needs method = "horizon"'):
        read_coupling(coupling_file(f'method = "opf"\n{settings}'))
