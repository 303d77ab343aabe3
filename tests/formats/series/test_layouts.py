"""Long tables and workbooks, and the options that settle what a table leaves open."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import pytest

from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_network, read_series, write_series
from gasservice.network import Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.times import instant
from tests.formats.samples import DATA, unzipped, warned, workbook, written, zipped

NETWORK = read_network(DATA / "every_kind.m")
START = 1_799_971_200  # 2027-01-15T00:00:00Z
WIDE, LONG = "time,delivery:1 [kg/s]\n", "timestamp,component_type,component_id,parameter,value\n"
HEADER = ["time", "delivery:1 [kg/s]"]
MIDNIGHT, ONE = datetime.fromisoformat("2027-01-15T00:00"), datetime.fromisoformat("2027-01-15T01:00")
CHICAGO = ZoneInfo("America/Chicago")


@pytest.fixture
def read(tmp_path):
    def read(content, zone=None, **hints):
        return read_series(written(tmp_path, {"f": content}), NETWORK, zone=zone, hints=SeriesHints(**hints))

    return read


def long_rows(name, *values):
    return "".join(f"2027-01-15T{hour:02}:00:00.0+00:00,{name},{value}\n" for hour, value in enumerate(values))


@pytest.mark.parametrize(
    "content",
    [
        LONG + long_rows("delivery,1,withdrawal_nominal", 1.234, 2),
        LONG + long_rows("delivery,1.0,withdrawal_nominal", 1.234, 2),
        "Value;Parameter;Component ID;Component Type;Timestamp\n2;withdrawal_nominal;1;Delivery;15.01.2027 01:00\n\n"
        "1,234; WITHDRAWAL_NOMINAL;1;delivery;15.01.2027 00:00\n",
        workbook(Notes=[["From the shipper"]], Flows=[["Friday"], [], HEADER, [MIDNIGHT, 1.234], [ONE, 2]]),
        workbook(A=[HEADER, ["2027-01-15T00:00Z", "1,2340"], [datetime.fromisoformat("2027-01-15T00:59:59.997"), 2.0]]),
        workbook(A=[["date", *HEADER], [date(2027, 1, 15), time(0), 1.234], [MIDNIGHT, time(1), 2]]),
        workbook(
            A=[LONG.strip().split(",")]
            + [[when, "delivery", 1, "withdrawal_nominal", flow] for when, flow in ((MIDNIGHT, 1.234), (ONE, 2))]
        ),
    ],
    ids=["long", "ids as floats", "long and untidy", "workbook", "text and drift", "date and time", "long workbook"],
)
def test_layouts_of_one_forecast(read, content):
    series = read(content)["delivery:1"]
    assert (series.times.tolist(), series.values.tolist()) == ([START, START + 3600], [1.234, 2])


def test_the_long_layouts_parameters(read):
    forecast = read(
        "#english\n"
        + LONG
        + long_rows("junction,1,p_nominal", 700, 700, 700)
        + long_rows("delivery,2,withdrawal_max", 100, 50)
        + long_rows("delivery,1,withdrawal_max", 9)
        + long_rows("transfer,1,bid_price", 3)
    )
    assert forecast["junction:1"].values == pytest.approx([4_826_330] * 3)
    assert forecast["delivery:2"].values == pytest.approx([24.09, 12.05, 12.05], rel=1e-3)
    assert "not used: withdrawal_max of delivery 1, bid_price of transfer 1" in warned(forecast)


def test_valves_move_in_steps_and_transfers_have_a_sign(read):
    rows = [
        "time,valve:1,transfer:1 [kg/h]",
        "2027-01-15 0:00,Open,-7200",
        "2027-01-15 1:00,closed,0",
        "2027-01-15 2:00,,0",
    ]
    forecast = read("\n".join(rows))
    assert forecast["valve:1"].at([START + 3599, START + 3600]).tolist() == [1, 0]
    assert forecast["transfer:1"].values[0] == -2


def test_a_valves_travel_reads_back(tmp_path):
    travel = {SeriesKey(SeriesKind.VALVE, "1"): Series([START, START + 60], [1, 0])}
    write_series(tmp_path / "s.csv", SeriesSet(instant(START), instant(START + 60), travel))
    assert read_series(tmp_path / "s.csv", NETWORK)["valve:1"].at(START + 15) == 0.75


AUTUMN = WIDE + "2027-11-07 00:00,1\n2027-11-07 01:00,2\n"
GAP = WIDE + "2027-01-15 00:00,1\n2027-01-15 01:00,\n2027-01-15 02:00,3\n"
TWICE = WIDE + "2027-01-15 00:00,1\n2027-01-15 01:00,2\n2027-01-15 01:00,3\n"


@pytest.mark.parametrize(
    ("content", "cell", "hint", "hours", "values"),
    [
        (WIDE + "03/04/2027,1\n04/04/2027,2", 'row 2, column "time"', {"date_order": "day-first"}, 24, [1, 2]),
        (WIDE + "03/04/2027,1\n03/05/2027,2", 'row 2, column "time"', {"date_order": "month-first"}, 24, [1, 2]),
        (TWICE.replace(" [kg/s]", "")[:-19], "row 1, column", {"flow_unit": "kg/s"}, 1, [1, 2]),
        (GAP, 'row 3, column "delivery', {"empty_cells": "skip"}, 2, [1, 3]),
        (GAP, 'row 3, column "delivery', {"empty_cells": "zero"}, 2, [1, 0, 3]),
        (TWICE, 'row 4, column "delivery', {"duplicates": "first"}, 1, [1, 2]),
        (TWICE, 'row 4, column "delivery', {"duplicates": "last"}, 1, [1, 3]),
        (AUTUMN, 'row 3, column "time"', {"repeated_hour": "first"}, 1, [1, 2]),
        (AUTUMN, 'row 3, column "time"', {"repeated_hour": "second"}, 2, [1, 2]),
        (AUTUMN + "2027-11-07 01:00,3", 'row 4, column "time"', {"repeated_hour": "in-order"}, 2, [1, 2, 3]),
        ("time;delivery:1 [kg/s]\n2027-01-15;1.234\n2027-01-16;2", "row 2", {"decimal_mark": "comma"}, 24, [1234, 2]),
        ("time;delivery:1 [kg/s]\n2027-01-15;1.234\n2027-01-16;2", "row 2", {"decimal_mark": "point"}, 24, [1.234, 2]),
        (workbook(A=[HEADER], B=[HEADER, [MIDNIGHT, 1], [ONE, 2]]), '"A", "B"', {"sheet": "b"}, 1, [1, 2]),
    ],
    ids=lambda value: str(*value.values()) if isinstance(value, dict) else "",
)
def test_an_ambiguity_names_its_cell_and_the_option_that_settles_it(read, content, cell, hint, hours, values):
    with pytest.raises(InputError, match=f"{cell}.*--{next(iter(hint)).replace('_', '-')}"):
        read(content, CHICAGO)
    series = read(content, CHICAGO, **hint)["delivery:1"]
    assert (series.end - series.start, series.values.tolist()) == (hours * 3600, values)


def test_a_pressure_with_no_unit(read):
    table = "time,junction:1\n2027-01-15,50\n2027-01-16,50"
    with pytest.raises(InputError, match="--pressure-unit"):
        read(table, flow_unit="kg/s")
    assert read(table, pressure_unit="BAR")["junction:1"].values[0] == 5e6


def test_dates_alone_are_gas_days(read):
    forecast = read("date,delivery:1 [kg/s step]\n2027-03-13,2\n2027-03-14,\n", CHICAGO, day_start=time(9))
    assert (forecast.start.isoformat(), forecast["delivery:1"].integral()) == (
        "2027-03-13T15:00:00+00:00",
        2 * 23 * 3600,
    )


def with_sheet(change):
    parts = unzipped(workbook(A=[HEADER, [MIDNIGHT, 1], [ONE, 2]]))
    return zipped(parts | {"xl/worksheets/sheet2.xml": change(parts["xl/worksheets/sheet2.xml"])})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG + long_rows("delivry,1,withdrawal_nominal", 1, 2), "row 2: .* Did you mean delivery?"),
        (LONG + long_rows("delivery,1,withdrawl_nominal", 1, 2), "Did you mean withdrawal_nominal?"),
        (LONG + long_rows("delivery,9,withdrawal_nominal", 1, 2), "the network has no delivery 9"),
        (LONG + long_rows("delivery,1,withdrawal_nominal", "1,5", 2), "row 2, column 6: this value has no heading"),
        (WIDE + "2027-01-15,1\n#REF!,5\n2027-01-16,1", 'row 3, column "time": "#REF!"'),
        ("time,valve:1\n2027-01-15,ajar\n2027-01-16,1", "Write open or closed"),
        (
            workbook(A=[HEADER, [MIDNIGHT, "=1+1"], [ONE, 2]]),
            'sheet "A", row 2, column "delivery.* formula with no value',
        ),
        (with_sheet(lambda xml: b'<!DOCTYPE w [<!ENTITY a "1">]>' + xml.replace(b"<v>1<", b"<v>&a;<")), "entities"),
        (zipped({"a.txt": "x"}), "not an .xlsx workbook"),
    ],
    ids=lambda value: "",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_wrong_hint_is_refused_at_its_option():
    with pytest.raises(InputError, match="--flow-unit: it must be one of kg/s"):
        SeriesHints(flow_unit="bar")


def station_column(heading, value):
    return f"time,{heading}\n2027-01-15T00:00Z,{value}\n2027-01-15T01:00Z,{value}\n"


COMPRESSOR, REGULATOR = NETWORK.compressors[0].id, NETWORK.regulators[0].id


@pytest.mark.parametrize(
    ("heading", "value", "name", "si"),
    [
        (f"compressor:{COMPRESSOR} [ratio]", 1.2, f"compressor:{COMPRESSOR}", 1.2),
        (f"compressor:{COMPRESSOR} [step]", 1.2, f"compressor:{COMPRESSOR}", 1.2),
        (f"compressor:{COMPRESSOR} [bar]", 55, f"compressor_discharge:{COMPRESSOR}", 55e5),
        (f"compressor:{COMPRESSOR} [kg/h step]", 7200, f"compressor_flow:{COMPRESSOR}", 2),
        (f"Regulator:{REGULATOR} (barg)", 16, f"regulator_discharge:{REGULATOR}", 1_701_325),
        (f"Compressor suction:{COMPRESSOR} [MPa]", 4, f"compressor_suction:{COMPRESSOR}", 4e6),
        (f"regulator_suction:{REGULATOR}", 4000, f"regulator_suction:{REGULATOR}", 4e6),
        (f"regulator_flow:{REGULATOR}", 3600, f"regulator_flow:{REGULATOR}", 1),
    ],
)
def test_a_stations_unit_tells_what_it_holds_and_that_survives_writing(read, tmp_path, heading, value, name, si):
    schedule = read(station_column(heading, value), pressure_unit="kPa", flow_unit="kg/h")
    write_series(tmp_path / "again.csv", schedule)
    for one in (schedule, read_series(tmp_path / "again.csv", NETWORK)):
        assert {str(key): series.values[0] for key, series in one.series.items()} == {name: pytest.approx(si)}


@pytest.mark.parametrize(
    ("heading", "value", "message"),
    [
        (f"compressor:{COMPRESSOR} [MW]", 5, "cannot be given a power"),
        (f"compressor:{COMPRESSOR} [psi]", 800, "Write psia or psig"),
        (f"compressor:{COMPRESSOR} [rpm]", 800, "a discharge pressure has one of .* psia, psig"),
        (f"compressor:{COMPRESSOR} [Pa]", 55, "an absolute pressure must be"),
        (f"compressor_suction:{COMPRESSOR}", 40, "the unit is missing.* --pressure-unit"),
        ("compressor:99 [bar]", 55, "the network has no compressor 99"),
        (f"compressor:{COMPRESSOR} [bar],compressor_discharge:{COMPRESSOR} [bar]", "55,55", "has two columns"),
    ],
)
def test_a_set_point_that_cannot_be_used_is_refused(read, heading, value, message):
    with pytest.raises(InputError, match=message):
        read(station_column(heading, value))


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(read):
    with pytest.raises(InputError, match=r'row 3.*"=B2\*2" is a formula with no value'):
        read(workbook(A=[HEADER, [MIDNIGHT, 1], [ONE, "=B2*2"]]), empty_cells="zero")
