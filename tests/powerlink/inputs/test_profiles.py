from datetime import UTC
from zoneinfo import ZoneInfo

import pandapower
import pytest

from powerlink import InputError, read_coupling
from powerlink.dispatch.conditions import PeriodConditions
from powerlink.inputs.profiles import Profile
from powerlink.periods import Period
from tests.powerlink.conftest import UNITS
from tests.powerlink.fake_service import HOUR, START


def span(start_hour, hours=1):
    return Period(START + start_hour * HOUR, START + (start_hour + hours) * HOUR)


def table(heading, *rows):
    return "\n".join([f"time,{heading}", *(f"{(START + hour * HOUR).isoformat()},{value}" for hour, value in rows)])


@pytest.fixture
def read(coupling_file, tmp_path):
    def with_profile(text, settings="", reading="", edit=None):
        (tmp_path / "load.csv").write_text(text)
        return read_coupling(coupling_file(f'profiles = "load.csv"\n{settings}', f"{UNITS}[reading]\n{reading}", edit))

    return with_profile


def loads_mw(coupling, *hours):
    return pytest.approx([sum(PeriodConditions.of(coupling, span(hour), {}).loads_mw) for hour in hours])


def test_a_list_is_equal_steps_of_the_local_day():
    assert [Profile.daily([0.5, 1], UTC).mean_over(span(hour, 2)) for hour in (0, 11, 12, 23)] == [0.5, 0.75, 1, 0.75]
    chicago = Profile.daily([0.5, 1], ZoneInfo("America/Chicago"))
    assert [chicago.mean_over(span(hour)) for hour in (5, 6, 17, 18)] == [1, 0.5, 0.5, 1]


def test_a_file_is_linear_between_rows_and_its_nearest_day_repeats(read):
    assert loads_mw(read(table("load", (0, 0), (24, 2.4), (48, 2.4))), 3, 30, 3 - 240, 3 + 240) == [70, 480, 70, 480]


def test_hour_ending_1_is_the_first_hour_and_the_last_counts(read):
    rows = [f"{START + (hour // 24) * 24 * HOUR:%m/%d/%Y},{hour % 24 + 1},{100 + hour}" for hour in range(48)]
    coupling = read("\n".join(["Date,Hour Ending,load", ",,MW", *rows]), 'time_zone = "UTC"')
    assert (loads_mw(coupling, 0, 23, 47), coupling.warnings) == ([100, 123, 147], ())


def test_a_dropped_last_value_a_sentinel_and_a_missing_period_get_warnings(read):
    text = table("load [MW step]", *((hour, -9999 if hour == 5 else 100 + hour) for hour in range(48) if hour != 9))
    coupling = read(text)
    assert loads_mw(coupling, 5) == [104]
    assert ["sentinel" in coupling.warnings[0].message, "147 is not used" in coupling.warnings[1].message] == [True] * 2
    remedied = read(text.replace("time", "start"))
    assert (loads_mw(remedied, 47), "no period starts at" in remedied.warnings[0].message) == ([147], True)


def test_a_day_with_no_closing_row_holds_its_last_value_with_a_warning(read):
    coupling = read(table("load [MW step]", (0, 100), (23, 150)))
    assert loads_mw(coupling, 22, 23, 24) == [100, 150, 100]
    assert "covers 23 h" in str(coupling.warnings[0])


@pytest.mark.parametrize(
    ("text", "settings", "reading"),
    [
        (table("Load (mw step)", (0, 100), (6, 150), (24, "")), "", ""),
        (table("load [GW step],note", (24, ","), (6, "0.15,cold"), (0, "0.1,"), (6, "0.15,again")), "", ""),
        (
            table("load [% step]", (0, 50), (3, ""), (6, 9), (6, 75), (24, 0)),
            "",
            'empty_cells = "skip"\nduplicates = "last"',
        ),
        (
            "Load\nDate;Time [CET];load [step]\n15.01.2027;01:00;0,5\n15.01.2027;07:00;0,75\n16.01.2027;01:00;",
            "",
            "",
        ),
        (
            ",timestamp,load [MW step]\n0,1/14/2027 6 PM,100\n1,1/15/2027 0:00,150\n2,1/15/2027 6 PM,",
            'time_zone = "-06:00"',
            "",
        ),
        ("time,load [MW step]\n01/02/2027,100\n01/02/2027 06:00,150\n02/02/2027,", "", 'date_order = "day-first"'),
    ],
)
def test_one_day_is_read_alike_in_every_spelling(read, text, settings, reading):
    assert loads_mw(read(text, settings, reading), 5, 6, 23, 24) == [100, 150, 150, 100]


def test_single_loads_and_units_have_columns_of_their_own(read):
    text = table("load [MW],load:1 [MW],gen:0", (0, "100,7,0.6"), (24, "100,7,0.6"))
    conditions = PeriodConditions.of(read(text, edit=lambda grid: pandapower.create_load(grid, 0, 50)), span(3), {})
    assert (conditions.loads_mw, conditions.available_mw) == ((100, 7), (80, 60, 60, 100))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("load", (0, 1)), "at least two times"),
        (table("load", (0, 1), (0, 2), (24, 1)), 'row 3, column "load": row 2 gives 1 for the same time.*duplicates'),
        (table("load", (0, 2850), (24, 1)), 'row 2, column "load": this is 2,850 times'),
        (table("sgen:0", (0, 45), (24, 1)), "this is 45 times"),
        (table("load", (0, -1), (24, 1)), "cannot be negative"),
        (table("load", (0, "NaN"), (24, 1)), "not a number"),
        (table("load", (0, ""), (24, 1)), "the cell is empty.*empty_cells"),
        (table("load [MWh]", (0, 1), (24, 1)), '"mwh" is not a unit'),
        (table("laod", (0, 1), (24, 1)), "Did you mean load"),
        (table("sgen:9 [MW]", (0, 1), (24, 1)), "sgen table has no index 9. Its indices run from 0 to 1"),
        (table("load,load [MW]", (0, "1,1"), (24, "1,1")), "it repeats"),
        (table("note", (0, "a"), (24, "b")), "no column of a profile"),
        ("load\n1\n1", 'has no "time" column'),
        ("time,load\n,1\n2027-01-15,1\n2027-01-16,1", "row 2.*has no time"),
        ("time,load\n01/02/2027,1\n02/03/2027,1", "date_order"),
    ],
)
def test_a_faulty_profile_is_refused_at_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_operators_export_is_read_through_a_mapping(read, tmp_path):
    (tmp_path / "zones.toml").write_text('[columns]\nLoad = "value"\n[names]\nEAST = "load [MWh]"\nWEST = ""')
    rows = [
        f"{START + half * HOUR / 2:%Y-%m-%dT%H:%MZ},{zone},{0 if half == 3 else 50},{'Bad' if half == 3 else 'Good'}"
        for half in range(48)
        for zone in ("EAST", "WEST")
    ]
    coupling = read("\n".join(["Interval Start,Name,Load,Quality", *rows]), reading='mapping = "zones.toml"')
    assert loads_mw(coupling, 0, 1, 23) == [100, 100, 100]
    assert ['flagged "Bad"' in warning.message for warning in coupling.warnings] == [True]
