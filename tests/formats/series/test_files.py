from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network, read_series, write_series
from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import instant

NETWORK = read_network(examples.NETWORK)
START = 1_799_971_200  # 2027-01-15T00:00:00Z


def two_rows(heading, first="1", last="1"):
    return f"time,{heading}\n2027-01-15T00:00Z,{first}\n2027-01-15T01:00Z,{last}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return read_series(tmp_path / "f.csv", NETWORK, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        two_rows("delivery:6 [kg/s]", "1.5", "2"),
        "Forecast\n\nTIME; Delivery: 6 (KG/S)\n15.01.2027 01:00;2\n;\n15.01.2027 00:00;1,5\n",
        ",date,time,delivery:6 [kg/s],note\n0,1/15/2027,0:00,1.5,cold\n1,1/15/2027,1:00,2\n",
        "time [Europe/Berlin]\tdelivery:6 [kg/h]\n2027-01-15 01:00\t5400\n2027-01-15 02:00\t7200\n",
    ],
)
def test_spellings_of_one_forecast(read, text):
    series = read(text)["delivery:6"]
    assert series.times.tolist() == [START, START + 3600]
    assert series.values == pytest.approx([1.5, 2])


@pytest.mark.parametrize(
    ("name", "unit", "value", "si"),
    [
        ("delivery:6", "MW", 52.2, 1),
        ("delivery:6", "Dth/h", 3600, 1055.056 / 52.2),
        ("delivery:6", "Nm³/h", 3600, 0.6 * 1.2922),  # air's density at 0 °C
        ("delivery:6", "MMscf/d", 1, 0.6 * 0.0765e6 * 0.45359 / 86400),  # air weighs 0.0765 lb a standard cubic foot
        ("delivery:6", "Dth/d", 86400, 1055.056 / 52.2),
        ("delivery:6", "MMBtu/h", 3600, 1055.056 / 52.2),
        ("delivery:6", "kWh/h", 52_200, 1),
        ("junction:1", "kPa", 5000, 5e6),
        ("junction:1", "MPa", 5, 5e6),
        ("junction:1", "bar", 50, 5e6),
        ("junction:1", "psig", 485.304, 3_447_379),
        ("junction:1", "barg", 50, 5_101_325),
        ("junction:1", "psia", 500, 3_447_379),
    ],
)
def test_units(read, name, unit, value, si):
    assert read(two_rows(f"{name} [{unit}]", value, value))[name].values == pytest.approx([si, si], rel=1e-3)


def test_a_step_holds_through_a_day_of_25_hours(read):
    text = "time,delivery:6 [kg/s step]\n2027-11-06 09:00,2\n2027-11-07 09:00,\n"
    assert read(text, zone=ZoneInfo("America/Chicago"))["delivery:6"].integral() == 2 * 25 * 3600


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time\n2027-01-15 00:00\n2027-01-16 00:00\n", "read as UTC"),
        ("time [UTC]\n2027-01-15\n2027-01-16\n", "head the column date"),
        (two_rows("delivery:6 [MW]"), "52.2 MJ/kg"),
        (two_rows("receipt:1 [kg/s]"), "slack junction"),
    ],
)
def test_assumptions_are_stated(read, text, warning):
    assert [warning in problem.message for problem in read(text).warnings] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (two_rows("delivery:6"), "unit is missing"),
        (two_rows("weight:18,weight:18", "1,1", "1,1"), "two columns"),
        (two_rows("weight:18", ""), 'row 2, column "weight:18": the cell is empty'),
        (two_rows("weight:18", "1,5"), "row 2, column 3: this value has no heading"),
        (two_rows("delivery:6 [kg/s]", "-1"), "a flow must be"),
        (two_rows("weight:18") + "2027-01-15T02:00+01:00,3", "row 4.*row 3 gives 1 for the same time"),
        ("time\n03/04/2027\n04/04/2027\n", "day first"),
        ("time,delivery:6 [kg/s]\n,5\n", "has no time"),
        ("time\n2027-01-15\n", "two times"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["6", "Köln, Süd", 'a "b": [step]', "=x (1)"])
def test_what_is_written_reads_back(tmp_path, name):
    network = replace(
        NETWORK,
        deliveries=[replace(NETWORK.deliveries[0], id=name)],
        compressors=[replace(NETWORK.compressors[0], id=name), *NETWORK.compressors[1:]],
    )
    series = {
        SeriesKey(SeriesKind.DELIVERY, name): Series([START, START + 7.5, START + 60], [1 / 3, 1e-7, 2]),
        SeriesKey(SeriesKind.COMPRESSOR, name): Series([START, START + 60], [1, 4 / 3]),
    }
    write_series(tmp_path / "s.csv", SeriesSet(instant(START), instant(START + 60), series))
    back = read_series(tmp_path / "s.csv", network).series
    for key, written in series.items():
        assert back[key].at(written.times) == pytest.approx(written.values, rel=1e-10)
