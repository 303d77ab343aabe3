"""Forecasts as operators publish them: periods, quantities, long exports and mapping files."""

from datetime import UTC, time
from zoneinfo import ZoneInfo

import pytest

from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_network, read_series
from gasservice.network import SeriesKey, SeriesKind
from gasservice.network.times import iso
from tests.formats.samples import DATA, warned, workbook, written

NETWORK = read_network(DATA / "every_kind.m")
DELIVERY, TRANSFER = SeriesKey(SeriesKind.DELIVERY, "1"), SeriesKey.of(NETWORK.transfers[0])
CHICAGO = ZoneInfo("America/Chicago")
KG_PER_KWH = 3.6e6 / NETWORK.gas.energy_j_per_kg
ENTSOG = (
    "id,indicator,periodFrom,periodTo,operatorLabel,pointKey,pointLabel,directionKey,unit,value,flowStatus\n"
    + "".join(
        f"7,{indicator},2027-01-{day} 06:00,2027-01-{day + 1} 06:00,"
        f"Nord,ITP-1,Haven,{direction},{unit},{value},Provisional\n"
        for indicator, direction, unit, values in (
            ("Nomination", "exit", "kWh/d", (30e6, 40e6)),
            ("Nomination", "entry", "kWh/d", (5e6, 0)),
            ("GCV", "exit", "kWh/Nm3", (11.4, 11.5)),
        )
        for day, value in zip((15, 16), values, strict=True)
    )
)
EXIT, ENTRY = (f'"Haven / Nord / {direction} / Nomination"' for direction in ("exit", "entry"))


@pytest.fixture
def read(tmp_path):
    def read(content, mapping=None, zone=UTC, **hints):
        path = mapping and written(tmp_path, {"map.toml": mapping})
        return read_series(
            written(tmp_path, {"f": content}), NETWORK, zone=zone, hints=SeriesHints(mapping=path, **hints)
        )

    return read


def steps(forecast, key=DELIVERY):
    return pytest.approx(forecast.series[key].values[::2].tolist())


def test_each_hour_of_a_range_counts_and_is_a_step(read):
    forecast = read("date,time,delivery:1 [kg/s]\n15.01.2027,06:00-07:00,20\n15.01.2027,07:00-08:00,22\nTotal,,42")
    assert (iso(forecast.start), iso(forecast.end)) == ("2027-01-15T06:00:00Z", "2027-01-15T08:00:00Z")
    assert (steps(forecast), forecast.warnings) == ([20, 22], ())


@pytest.mark.parametrize("unit", ["t/d", "t/d step", "t"])
def test_each_gas_day_gets_its_quantity_even_in_25_hours(read, unit):
    text = f"Gas Day,delivery:1 [{unit}]\n2027-11-05,500\n2027-11-06,1000\n2027-11-07,700"
    forecast = read(text, zone=CHICAGO, day_start=time(9))
    assert steps(forecast) == [500e3 / 86_400, 1000e3 / 90_000, 700e3 / 86_400]
    assert forecast.series[DELIVERY].integral() == pytest.approx(2200e3)


def test_an_hourly_rate_holds_through_a_long_day(read):
    assert steps(read("date,delivery:1 [t/h]\n2027-11-07,36", zone=CHICAGO)) == [10]


def test_an_amount_needs_periods_and_the_remedy_gives_them(read):
    rows = ",delivery:1 [t]\n2027-01-15 06:00,18\n2027-01-15 06:30,36"
    with pytest.raises(InputError, match=r'is an amount.*"start"'):
        read(f"time{rows}")
    assert steps(read(f"start{rows}")) == [10, 20]


@pytest.mark.parametrize("rows", ["step]\n2027-01-15,20\n2027-01-16,", "linear]\n2027-01-15,20\n2027-01-16,30"])
def test_a_last_date_only_ends_the_span_if_it_is_empty_or_the_series_is_linear(read, rows):
    assert iso(read(f"date,delivery:1 [kg/s {rows}").end) == "2027-01-16T00:00:00Z"


def test_a_last_value_that_is_dropped_gets_a_warning_whose_remedy_works(read):
    rows = ",delivery:1 [kg/s step]\n2027-01-15 06:00,20\n2027-01-15 07:00,22\n2027-01-15 08:00,"
    (warning,) = read(f"time{rows}24").warnings
    assert ("row 4" in warning.place, "24 is not used" in warning.message) == (True, True)
    assert steps(read(f"start{rows}24")) == [20, 22, 24]
    assert [warned(read(f"time{rows}{closing}")) for closing in ("", 20, 22)] == [""] * 3


def test_a_missing_period_gets_a_warning_and_one_that_overlaps_an_error(read):
    header = "start,end,delivery:1 [kg/s]\n2027-01-15 06:00,2027-01-15 08:00,20\n"
    assert "no value from 2027-01-15T08:00:00Z to 2027-01-15T09:00:00Z" in warned(
        read(f"{header}2027-01-15 09:00,2027-01-15 10:00,22")
    )
    with pytest.raises(InputError, match=r"row 3.*overlaps that of row 2"):
        read(f"{header}2027-01-15 07:00,2027-01-15 10:00,22")


def test_a_report_with_titles_units_serial_dates_and_totals(read):
    rows = [["Gas Day", "15 Jan 2027"], ["Gas Day", "delivery:1", "Total"], [None, "t/d", "t/d"], [46402, 864, 864]]
    forecast = read(workbook(report=[*rows, [46403, 1728, 1728], ["Total", 2592, 2592]]), day_start=time(6))
    assert (iso(forecast.start), steps(forecast)) == ("2027-01-15T06:00:00Z", [10, 20])


def test_a_long_export_is_read_by_a_mapping_and_names_that_it_lacks_are_listed(read):
    forecast = read(ENTSOG, f'[names]\n{EXIT} = "delivery:1"')
    assert steps(forecast) == [30e6 * KG_PER_KWH / 86_400, 40e6 * KG_PER_KWH / 86_400]
    assert f'not used: {ENTRY}, "Haven / Nord / exit / GCV"' in warned(forecast)


def test_an_entry_and_an_exit_add_up_to_a_transfer(read):
    mapping = f'[names]\n{EXIT} = "+{TRANSFER}"\n{ENTRY} = "-{TRANSFER}"\n"haven / nord / exit / gcv" = ""'
    forecast = read(ENTSOG, mapping)
    assert forecast.series[TRANSFER].integral() == pytest.approx(65e6 * KG_PER_KWH)
    assert "not used" not in warned(forecast)
    with pytest.raises(InputError, match="put \\+ or - before each"):
        read(ENTSOG, mapping.replace('"+', '"'))


def test_a_mapping_says_which_column_is_what(read):
    text = "Exportiert;Gastag;Punkt;Menge\n01.01.2027 12:00;15.01.2027;Werk;864\n01.01.2027 12:00;16.01.2027;Werk;1728"
    mapping = '[columns]\nGastag = "gas day"\nPunkt = "name"\nMenge = "value"\n[names]\nWerk = "delivery:1 [t]"'
    assert steps(read(text, mapping, day_start=time(6))) == [10, 20]


def test_a_wide_table_may_have_the_operators_own_headings(read):
    text = "date,Plant (North),Spare\n,t/d,t/d\n2027-01-15,864,1"
    assert steps(read(text, '[names]\n"Plant (North)" = "delivery:1"\nSpare = ""')) == [10]
    assert "gives it in t/d, and it is read in t/h" in warned(
        read(text, '[names]\n"Plant (North)" = "delivery:1 [t/h]"')
    )
    with pytest.raises(InputError, match=r"no component is named by.*--draft-mapping"):
        read(text)


def test_bad_samples_of_a_forecast_are_bridged(read):
    rows = "".join(f"2027-01-15 0{hour}:00,{cells}\n" for hour, cells in enumerate(["10,", "-9999,", "0,Bad", "40,"]))
    forecast = read(f"time,delivery:1 [kg/s],status\n{rows}")
    assert (forecast.series[DELIVERY].values.tolist(), "2 in all" in warned(forecast)) == ([10, 40], True)


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ('[name]\nA = "delivery:1"', "Did you mean names"),
        ('[columns]\nA = "vaule"', "Did you mean value"),
        ('[names]\nPT.PV = "junction:1"', "in quotes"),
        ('[names]\nA = "1"', "kind:id"),
        ("[names]\nA = 1", "text in quotes"),
        ('[names]\nA = ""\na = ""', "only in case"),
        ("[names]\nsentinels = [1]", "top of the file"),
        ('sentinels = ["x"]', "list of numbers"),
        (f'[names]\n{EXIT} = "delivery:99"', r"read as delivery:99 \[kWh/d\]: the network has no delivery 99"),
    ],
)
def test_a_mistake_in_a_mapping_is_refused_at_its_place(read, mapping, words):
    with pytest.raises(InputError, match=words):
        read(ENTSOG, mapping)


@pytest.mark.parametrize("skipped", [2, 3])
def test_an_empty_row_for_the_hour_that_the_clocks_skip_is_passed_over(read, skipped):
    rows = "".join(f"2027-03-14,{hour},{'' if hour == skipped else hour}\n" for hour in range(1, 25))
    forecast = read(f"Date,HE,delivery:1 [kg/s]\n{rows}", zone=CHICAGO)
    assert (iso(forecast.start), iso(forecast.end)) == ("2027-03-14T06:00:00Z", "2027-03-15T05:00:00Z")
    assert forecast.series[DELIVERY].integral() == (300 - skipped) * 3600


@pytest.mark.parametrize(
    "text",
    [
        f"Date,Name,{','.join(f'HE{hour}' for hour in range(1, 26))}\n"
        f"2027-01-15,delivery:1 [kg/s],{','.join(map(str, range(1, 25)))},",
        "C,Hourly demand\nH,Date,Hour Ending,delivery:1 [kg/s]\nH,Date,HE,kg/s\n"
        + "".join(f"D,2027-01-15,{hour:02},{hour}\n" for hour in range(1, 25))
        + "T,24 lines",
    ],
    ids=["hours across the columns", "typed records"],
)
def test_a_day_is_read_from_a_report(read, text):
    forecast = read(text)
    assert iso(forecast.start) == "2027-01-15T00:00:00Z"
    assert forecast.series[DELIVERY].values[::2].tolist() == list(range(1, 25))


def test_a_name_whose_unit_changes_is_refused_and_never_added_up(read):
    text = "Gas Day,Point,Value,Unit\n2027-01-15,X,12000000,kWh/d\n2027-01-16,X,24,GWh/d"
    with pytest.raises(InputError, match="its unit changes here from kWh/d to GWh/d"):
        read(text, '[names]\nX = "+delivery:1"')
