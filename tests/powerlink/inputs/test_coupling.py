from datetime import timedelta

import pandapower
import pytest
import scipy.io

from powerlink import InputError, read_coupling
from tests.powerlink.conftest import UNITS, dispatched, outputs

RATE = "heat_rate_kj_per_kwh = 9000"


def first_unit_with(old, new):
    return UNITS.replace(old, new, 1)


@pytest.mark.parametrize(
    ("units", "thermal_mw_at_70_mw"),
    [
        (UNITS, 175),
        (first_unit_with(RATE, "heat_rate_btu_per_kwh = 6824.283"), 140),  # 50%, as a kWh is 3,412.14 Btu
        (first_unit_with("HHV", "LHV"), 175 * 1.108),
        (first_unit_with(RATE, "output_mw = [40, 100]\nfuel_gj_per_h = [360, 720]"), 150),
        (first_unit_with(RATE, "output_mw = [0, 60, 100]\nfuel_mmbtu_per_h = [99, 341.214, 1023.642]"), 150),
    ],
)
def test_fuel_is_read_in_each_unit_and_basis(coupling_file, units, thermal_mw_at_70_mw):
    unit = read_coupling(coupling_file(units=units)).units[1]
    assert unit.gas_w(70) == pytest.approx(thermal_mw_at_70_mw * 1e6, rel=1e-5)


def test_the_interval_is_the_period_unless_given_and_an_id_may_be_a_number(coupling_file):
    coupling = read_coupling(coupling_file('period = "30 min"', first_unit_with('"north"', "18")))
    assert coupling.interval == timedelta(minutes=30)
    assert tuple(coupling.deliveries) == ("18", "north", "south")


@pytest.mark.parametrize(
    ("settings", "units", "message"),
    [
        ("max_ronuds = 3", UNITS, "max_ronuds: there is no such key. Did you mean max_rounds?"),
        ("value_of_lost_load = 3", UNITS, "Did you mean value_of_lost_load_per_mwh?"),
        ("", UNITS + "cap_margin = 0.1", "unit 3, cap_margin: this key belongs at the top of the file"),
        ("cap_margin = 2", UNITS, "cap_margin: it must be less than or equal to 0.5, not 2."),
        ("cap_margin = nan", UNITS, "cap_margin: it must be a finite number"),
        ("max_rounds = true", UNITS, "max_rounds: it must be a valid integer"),
        ('cap_margin = "0.02"', UNITS, "not '0.02'. A number takes no quotes."),
        ("period = 60", UNITS, 'period: "60" is not a duration'),
        ('period = "7h"', UNITS, "divides a day"),
        ('period = "1s"', UNITS, "at least 1m"),
        ('time_zone = "Chicago"', UNITS, "Did you mean America/Chicago?"),
        ("daily_load_factors = [1, 85]", UNITS, "daily_load_factors item 2: it must be less than or equal to 10"),
        ('date_order = "day-first"', UNITS, "date_order: this key belongs under [reading]."),
        ("", UNITS + "ramp = 5", "unit 3, ramp: there is no such key. Did you mean ramp_mw_per_h?"),
        ("", UNITS + "min_up_time = 4", 'unit 3, min_up_time: "4" is not a duration'),
        ("", UNITS + "min_output_mw = 101", "unit 3, min_output_mw: it must be within the range of sgen:1"),
        ("", UNITS + "fuel_switch_cost = 1", "Give its backup_extra_cost_per_mwh too."),
        ("", first_unit_with('delivery = "north"', ""), "unit 1: basis is for a unit that burns gas."),
        ("", '[[unit]]\ntable = "gen"\nindex = 0', "no unit burns gas"),
        ("", UNITS + "[[compressor]]\nid = 1\nbus = 9", "compressor 1, bus: the grid has no bus 9."),
        ('profiles = "nowhere.csv"', UNITS, "nowhere.csv: there is no such file."),
        ("", "", "unit: give a [[unit]] table"),
        ("period = ", UNITS, "not valid TOML"),
        ("", first_unit_with("delivery", "delivry"), "unit 1, delivry: there is no such key. Did you mean delivery?"),
        ("", first_unit_with('basis = "HHV"', ""), 'unit 1: give a basis: "HHV" or "LHV"'),
        ("", first_unit_with("index = 0", "index = 4"), "unit 1: the grid's gen table has no index 4."),
        ("", first_unit_with('"gen"', '"sgen"'), "unit 2: sgen:0 is listed twice."),
        ("", first_unit_with(RATE, ""), "unit 1: give exactly one of"),
        ("", first_unit_with("9000", "9"), "Check its unit."),
        ("", first_unit_with(RATE, "output_mw = [50, 100]\nfuel_gj_per_h = [400, 800]"), "from 40 to 100 MW"),
        ("", first_unit_with(RATE, "output_mw = [0, 100]\nfuel_gj_per_h = [900, 800]"), "greater than the one before"),
        ("", first_unit_with(RATE, "output_mw = [0, 50, 100]\nfuel_gj_per_h = [1, 800]"), "same number of points"),
    ],
)
def test_a_fault_is_reported_with_its_place_and_cause(coupling_file, settings, units, message):
    path = coupling_file(settings, units)
    with pytest.raises(InputError) as caught:
        read_coupling(path)
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(path.parent))


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", float("nan"), "load:0: it needs numbers"),
        ("gen", "bus", 7, "gen:0: there is no bus 7"),
        ("line", "x_ohm_per_km", 0.0, "pandapower cannot solve this grid"),
        ("sgen", "controllable", False, "sgen:0 cannot be dispatched"),
        ("gen", "max_p_mw", float("nan"), "gen:0: it needs min_p_mw <= max_p_mw"),
        ("ext_grid", "in_service", False, "no reference bus"),
    ],
)
def test_a_grid_that_cannot_be_dispatched_is_refused(coupling_file, table, column, value, message):
    def edit(grid):
        grid[table][column] = value

    with pytest.raises(InputError, match=message):
        read_coupling(coupling_file(edit=edit))


@pytest.mark.parametrize("text", ["", "[1, 2]", '{"bus": 3}', "time,load"])
def test_a_file_that_is_no_grid_is_refused(coupling_file, text):
    path = coupling_file()
    path.with_name("grid.json").write_text(text)
    with pytest.raises(InputError, match=r"grid\.json: this is not a pandapower network"):
        read_coupling(path)


def test_a_misspelt_test_system_suggests_the_right_one(tmp_path):
    (tmp_path / "coupling.toml").write_text(f'grid = "case24_ieee"\n{UNITS}')
    with pytest.raises(InputError, match="Did you mean case24_ieee_rts"):
        read_coupling(tmp_path / "coupling.toml")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda grid: pandapower.create_bus(grid, 110), "no reference bus reaches bus 2"),
        (lambda grid: grid.gen.__setitem__("in_service", False), "unit 1: gen:0 is out of service"),
        (lambda grid: grid.load.__setitem__("controllable", True), "load:0 is not dispatched, and keeps to its p_mw"),
        (lambda grid: grid.poly_cost.drop(3, inplace=True), "run for free: ext_grid:0"),
    ],
)
def test_what_is_doubtful_in_a_grid_is_a_warning(coupling_file, edit, message):
    (warning,) = read_coupling(coupling_file(edit=edit)).warnings
    assert message in str(warning)


def test_keys_that_the_opf_ignores_are_named(coupling_file):
    (warning,) = read_coupling(coupling_file('method = "opf"\nreserve_mw = 5', UNITS + "startup_cost = 1")).warnings
    assert warning.message == '"opf" has no use for reserve_mw, startup_cost.'


def test_an_excel_file_gives_the_same_dispatch(coupling_file, small_grid_json):
    path = coupling_file()
    pandapower.to_excel(pandapower.from_json_string(small_grid_json), str(path.with_name("grid.xlsx")))
    path.write_text(path.read_text().replace("grid.json", "grid.xlsx"))
    assert outputs(dispatched(read_coupling(path))[0]) == [100, 60, 40, 0]


CASE = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
%% bus data; with a semicolon
mpc.bus = [
    10 3 0   0 0 0 1 1 0 0 1 1.1 0.9;
    20 2 200 0 0 0 1 1 0 0 1 1.1 0.9;
];
mpc.gen = [10, 0, 0, 99, -99, 1, 100, 1, 300, 0; 20, 0, 0, 99, -99, 1, 100, 1, ... goes on
    150, 50];
mpc.branch = [10 20 0.01 0.1 0 120 0 0 0 0 1 -360 360];
mpc.gencost = [
    2 0   0 2 10 7;
    1 900 0 3 50 2000 100 3000 150 5000;
];
"""


def with_case(tmp_path, name):
    (tmp_path / "coupling.toml").write_text(f'grid = "{name}"\n' + UNITS.split("\n\n")[0])
    return read_coupling(tmp_path / "coupling.toml")


@pytest.mark.parametrize("name", ["case.m", "case.mat"])
def test_a_matpower_case_keeps_its_bus_numbers_ratings_and_every_cost(tmp_path, name):
    (tmp_path / "case.m").write_text(CASE, encoding="utf-16", newline="\r\n")
    saved = {
        "baseMVA": 100,
        "bus": [[10, 3, 0, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9], [20, 2, 200, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9]],
        "gen": [[10, 0, 0, 99, -99, 1, 100, 1, 300, 0], [20, 0, 0, 99, -99, 1, 100, 1, 150, 50]],
        "branch": [[10, 20, 0.01, 0.1, 0, 120, 0, 0, 0, 0, 1, -360, 360]],
        "gencost": [[2, 0, 0, 2, 10, 7, 0, 0, 0, 0], [1, 900, 0, 3, 50, 2000, 100, 3000, 150, 5000]],
    }
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": saved})
    coupling = with_case(tmp_path, name)
    (hour,) = dispatched(coupling)
    assert [(unit.name, unit.startup_cost) for unit in coupling.units] == [("mpc.gen row 1", 0), ("mpc.gen row 2", 900)]
    assert hour.prices_per_mwh == pytest.approx({10: 10, 20: 20})
    assert hour.cost_per_h == pytest.approx(7 + 120 * 10 + 2000 + 30 * 20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20 2 200", "20 2 2OO", 'line 7: in mpc.bus, "2OO" is not a number'),
        ("20 2 200", "20 200", "line 7: in mpc.bus, this row has 12 numbers"),
        ("[10 20", "[10 21", "mpc.branch row 1: there is no bus 21"),
        ("mpc.gencost", "gencost", "it has no mpc.gencost"),
        ("mpc.branch", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.branch", "line 11: the case changes mpc.bus by code"),
        ("2 0   0 2 10 7", "2 0 0 4 1 1 10 7", "the cost of mpc.gen row 1: give a polynomial of at most second"),
        ("150 5000", "150 3100", "the cost of mpc.gen row 2: the curve must be convex"),
    ],
)
def test_a_faulty_matpower_case_is_refused_at_its_place(tmp_path, old, new, message):
    (tmp_path / "case.m").write_text(CASE.replace(old, new))
    with pytest.raises(InputError, match=message):
        with_case(tmp_path, "case.m")


@pytest.mark.parametrize("name", ["case.m", "case.mat", "case.xlsx"])
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_text("time,load\n")
    with pytest.raises(InputError, match=name):
        with_case(tmp_path, name)
