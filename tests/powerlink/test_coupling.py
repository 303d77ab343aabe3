from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import pytest

from powerlink import InputError, read_coupling
from powerlink.load_profile import LoadProfile, read_load_profile
from powerlink.periods import DAY, Period
from tests.powerlink.conftest import UNITS
from tests.powerlink.fake_service import HOUR, START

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
    unit = read_coupling(coupling_file(units=units)).units[0]
    assert unit.fuel_w(70) == pytest.approx(thermal_mw_at_70_mw * 1e6, rel=1e-5)
    assert unit.fuel_w(0) == 0


def test_the_interval_is_the_period_unless_given_and_an_id_may_be_a_number(coupling_file):
    coupling = read_coupling(coupling_file('period = "30 min"', first_unit_with('"north"', "18")))
    assert coupling.interval == timedelta(minutes=30)
    assert coupling.delivery_ids == ("18", "north", "south")


@pytest.mark.parametrize(
    ("settings", "units", "message"),
    [
        ("max_ronuds = 3", UNITS, "max_ronuds: there is no such key. Did you mean max_rounds?"),
        ("value_of_lost_load = 3", UNITS, "Did you mean value_of_lost_load_per_mwh?"),
        ("", UNITS + "cap_margin = 0.1", "unit 3, cap_margin: this key belongs above the first [[unit]]."),
        ("cap_margin = 2", UNITS, "cap_margin: it must be less than or equal to 0.5, not 2."),
        ("cap_margin = nan", UNITS, "cap_margin: it must be a finite number"),
        ("max_rounds = true", UNITS, "max_rounds: it must be a valid integer"),
        ('cap_margin = "0.02"', UNITS, "not '0.02'. A number takes no quotes."),
        ("period = 60", UNITS, 'period: "60" is not a duration'),
        ('period = "7h"', UNITS, "divides a day"),
        ('period = "1s"', UNITS, "at least 1m"),
        ('time_zone = "Chicago"', UNITS, "Did you mean America/Chicago?"),
        ("load_profile = [1, 85]", UNITS, "load_profile: item 2 is 85."),
        ('load_profile = "nowhere.csv"', UNITS, "nowhere.csv: there is no such file."),
        ("", "", "unit: give a [[unit]] table"),
        ("period = ", UNITS, "not valid TOML"),
        ("", first_unit_with("delivery", "delivry"), "unit 1, delivry: there is no such key. Did you mean delivery?"),
        ("", first_unit_with('basis = "HHV"', ""), 'unit 1, basis: this key is required: "HHV" or "LHV"'),
        ("", first_unit_with("index = 0", "index = 4"), "unit 1: the grid's gen table has no index 4."),
        ("", first_unit_with('"gen"', '"sgen"'), "unit 2: sgen:0 is listed twice."),
        ("", first_unit_with(RATE, ""), "unit 1: give exactly one of"),
        ("", first_unit_with("9000", "9"), "Check its unit."),
        ("", first_unit_with(RATE, "output_mw = [50, 100]\nfuel_gj_per_h = [400, 800]"), "from 40.0 to 100.0 MW"),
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
        ("gen", "in_service", False, "gen:0 is out of service"),
        ("sgen", "controllable", False, "sgen:0 cannot follow a cap"),
        ("gen", "max_p_mw", float("nan"), "gen:0 needs 0 <= min_p_mw <= max_p_mw"),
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


def mean(profile, start_hour, hours=1):
    return profile.mean_over(Period(START + start_hour * HOUR, START + (start_hour + hours) * HOUR))


def profile_of(tmp_path, heading, *rows):
    lines = [f"time,{heading}", *(f"{(START + hour * HOUR).isoformat()},{value}" for hour, value in rows)]
    (tmp_path / "load.csv").write_text("\n".join(lines))
    return read_load_profile(tmp_path / "load.csv", 200, UTC)


def test_a_list_is_equal_steps_of_the_local_day():
    assert [mean(LoadProfile.daily([0.5, 1], UTC), hour, 2) for hour in (0, 11, 12, 23)] == [0.5, 0.75, 1, 0.75]
    chicago = LoadProfile.daily([0.5, 1], ZoneInfo("America/Chicago"))
    assert [mean(chicago, hour) for hour in (5, 6, 17, 18)] == [1, 0.5, 0.5, 1]


def test_a_file_is_linear_between_rows_and_its_nearest_day_repeats(tmp_path):
    profile = profile_of(tmp_path, "load", (0, 0), (24, 2.4), (48, 2.4))
    assert [mean(profile, hour) for hour in (3, 30, 3 - 240, 3 + 240)] == [0.35, 2.4, 0.35, 2.4]


def test_a_file_may_hold_steps_in_megawatts(tmp_path):
    profile = profile_of(tmp_path, "Load [MW step]", (0, 100), (6, 150), (DAY / HOUR, ""))
    assert [mean(profile, hour) for hour in (5, 6, 23, 24)] == [0.5, 0.75, 0.75, 0.5]


@pytest.mark.parametrize(
    ("heading", "rows", "message"),
    [
        ("load", [(0, 1), (23, 1)], "covers 23 h"),
        ("load", [(0, 1), (30, 1), (24, 1)], 'row 4, column "time": this time is not after'),
        ("load", [(0, 2850), (24, 1)], 'row 2, column "load": this is 2,850 times'),
        ("load", [(0, -1), (24, 1)], "cannot be negative"),
        ("load", [(0, "NaN"), (24, 1)], "not a number"),
        ("load [GW]", [(0, 1), (24, 1)], "exactly one column"),
    ],
)
def test_a_faulty_profile_is_refused(tmp_path, heading, rows, message):
    with pytest.raises(InputError, match=message):
        profile_of(tmp_path, heading, *rows)


def test_a_row_of_units_is_named_as_the_fault(tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n,MW\n2027-01-15 00:00,100\n2027-01-16 00:00,100\n")
    with pytest.raises(InputError, match=r"row 2.*A unit belongs in the heading"):
        read_load_profile(tmp_path / "load.csv", 200, UTC)


def test_one_date_that_shows_the_order_of_day_and_month_settles_it_for_the_file(tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n12/01/2027 00:00,0\n16/01/2027 00:00,4\n")
    assert mean(read_load_profile(tmp_path / "load.csv", 200, UTC), 0, 24) == 3.5
