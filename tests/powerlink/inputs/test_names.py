"""Naming a unit as its grid does, and listing the units before any is coupled."""

import json

import pytest

from powerlink import InputError, read_coupling
from tests.powerlink.conftest import UNITS, load_factors, powerlink, stamp

GAS = 'delivery = "north"\nbasis = "HHV"\nheat_rate_kj_per_kwh = 9000\n'
CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 200 0; 2 0 0 99 -99 1 100 1 200 0; 2 0 0 99 -99 1 100 1 30 0];
mpc.branch = [1 2 0 0.1 0 60 70 80 0 0 1; 1 2 0 0.1 0 60 70 0 0 0 1];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 30 0];
mpc.gen_name = {
    'King''s Lynn; 1' 'CT' 'Gas';  % 'not this'
    "Rye House" 'CC' 'Gas'
    'Peaker' 'CT' 'Oil';
};
"""


def named(grid):
    grid.gen["name"], grid.sgen["name"] = "Mystic  8", ["Canal", "Canal"]


def gas_units(coupling):
    return [str(unit.id) for unit in coupling.units if unit.gas]


@pytest.fixture
def case(tmp_path):
    def write(keys):
        (tmp_path / "case.m").write_text(CASE)
        (tmp_path / "coupling.toml").write_text(f'grid = "case.m"\n{keys}\n{GAS}')
        return tmp_path / "coupling.toml"

    return write


def test_a_unit_is_named_in_any_letter_case_and_spacing(coupling_file):
    assert gas_units(read_coupling(coupling_file(units=f'[[unit]]\nname = "mystic 8"\n{GAS}', edit=named))) == ["gen:0"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("row = [1, 3]", ["ext_grid:0", "sgen:1"]),
        ("name = [\"King's Lynn; 1\", 'Rye House']", ["ext_grid:0", "sgen:0"]),
        ('name = "mpc.gen row 2"', ["sgen:0"]),
    ],
)
def test_a_cases_unit_is_named_by_its_row_or_by_gen_name(case, keys, expected):
    assert gas_units(read_coupling(case(f"[[unit]]\n{keys}"))) == expected


@pytest.mark.parametrize(("lost", "west_mw"), [(1, 70), (2, 80)])
def test_a_cases_emergency_rating_is_rate_c_or_else_rate_b(case, lost, west_mw):
    path = case(f'contingencies = ["mpc.branch row {lost}"]\n[[unit]]\nrow = 1')
    trial = json.loads(powerlink("check", path, "--offline", "--json").output)["trial"]
    assert trial["power_cost"] == pytest.approx(24 * (west_mw * 10 + (150 - west_mw) * 20))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('name = "Canal"', '"Canal" is the name of sgen:0, sgen:1. Give the table and index of one.'),
        ('name = "Mistic 8"', "Did you mean Mystic  8?"),
        ("row = 1", "unit 1, row: the grid has no mpc.gen row 1."),
        ('name = "Canal"\nindex = 0', "say which unit it is"),
        ('name = "Mystic 8"\ninitial_output_mw = 20', "it must be 0, or within the range of gen:0"),
        ('name = "Mystic 8"\ninitial_duration = "2h"', "initial_duration needs initial_output_mw"),
    ],
)
def test_a_name_that_fits_no_one_unit_is_refused(coupling_file, keys, message):
    with pytest.raises(InputError) as caught:
        read_coupling(coupling_file(units=f"[[unit]]\n{keys}\n{GAS}", edit=named))
    assert message in str(caught.value)


@pytest.mark.parametrize("file", ["coupling.toml", "grid.json"])
def test_check_lists_the_units_before_any_is_coupled_and_needs_no_service(coupling_file, file):
    result = powerlink("check", coupling_file(units="", edit=named).with_name(file), "--units")
    assert (result.exit_code, "no unit burns gas yet" in result.output) == (0, True)
    assert "gen:0         bus 0       40 to 100 MW                          Mystic  8" in result.output


def test_check_lists_the_units_beside_the_error_in_a_units_table(coupling_file):
    result = powerlink("check", coupling_file(units=UNITS.replace("index = 0", "index = 9")), "--units", "--offline")
    assert (result.exit_code, "sgen:1        bus 1" in result.output) == (2, True)


def test_check_tries_the_horizon_from_any_start(coupling_file, serve):
    path, address = coupling_file(load_factors(100, 110, 120, 130, 140, 150)), serve().address
    for start in ("3h", stamp(3)):
        trial = json.loads(powerlink("check", path, "--address", address, "--start", start, "--json").output)["trial"]
        assert (trial["start"], trial["load_mwh"]) == ("2027-01-15T03:00:00Z", 270)
    offline = json.loads(powerlink("check", path, "--offline", "--start", "2027-02-01 06:00", "--json").output)
    assert (offline["trial"]["start"], offline["trial"]["end"]) == ("2027-02-01T06:00:00Z", "2027-02-02T06:00:00Z")
    assert powerlink("check", path, "--offline", "--start", "soon").exit_code == 2
    local = powerlink(
        "check", coupling_file('time_zone = "America/New_York"'), "--offline", "--start", "2027-02-01 06:00"
    )
    assert "from 2027-02-01T11:00:00Z" in local.output
