from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_measurements, read_network

NETWORK = read_network(examples.NETWORK)
CLEAN = """time,junction:18 [barg ±0.05],delivery:18 [kg/h],compressor:2,compressor:2 [kg/s]
2027-01-15T06:00Z,40.5,7200,1.25,
2027-01-15T06:05Z,,-3.6,1.3,80.5
"""
TYPED = """Historian export

Time;Junction: 18 (BARG +/- 0,05);delivery:18 [kg/h];compressor:2 [ratio];compressor:2 [kg/s]
15.01.2027 07:05;Bad;-3,6;1,3;80,5
15.01.2027 07:00;40,5;7200;1,25;#N/A
15.01.2027 07:05;Bad;-3,6;1,3;80,5
"""


def read(folder, text, encoding="utf-8", **options):
    (folder / "scada.csv").write_text(text, encoding=encoding)
    return read_measurements(folder / "scada.csv", NETWORK, **options)


def test_the_unit_tells_the_quantity_and_a_gap_is_a_missing_reading(tmp_path):
    first = datetime(2027, 1, 15, 6, tzinfo=UTC).timestamp()
    expected = {
        "pressure:junction:18": [[first], [40.5e5 + 101325], [5e3]],
        "flow:delivery:18": [[first, first + 300], [2, -1e-3], [np.nan] * 2],
        "ratio:compressor:2": [[first, first + 300], [1.25, 1.3], [np.nan] * 2],
        "flow:compressor:2": [[first + 300], [80.5], [np.nan]],
    }
    typed = read(tmp_path, TYPED, "cp1252", zone=ZoneInfo("Europe/Berlin"))
    for file in (read(tmp_path, CLEAN), typed):
        assert [sensor.name for sensor in file.samples] == list(expected)
        for samples, columns in zip(file.samples.values(), expected.values(), strict=True):
            np.testing.assert_allclose(samples, columns, rtol=1e-12)
    assert '"Bad" is taken as a missing reading' in typed.warnings[0].message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("junction:18", "junction:81", "Did you mean 18?"),
        (" [barg ±0.05]", "", "the unit is missing"),
        ("barg", "kg/s", "only a slack junction has a flow"),
        ("kg/h", "bar", "a pressure is measured at a junction"),
        ("±0.05", "±0", "must be positive"),
        ("compressor:2 [kg/s]", "compressor:2 [-]", "has two columns"),
        ("compressor:2 [kg/s]", "compressor:2 [MW]", "power is not a reading"),
        ("7200", "72oo", "is not a number"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(tmp_path, old, new, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, CLEAN.replace(old, new))
    (problem,) = caught.value.problems
    assert ("column" in problem.place, words in problem.message) == (True, True), problem


def rows(*cells):
    return "".join(f"2027-01-15T06:{5 * step:02}Z,{cell}\n" for step, cell in enumerate(cells))


def minutes(file):
    """Return the minutes at which each sensor has a reading."""
    return [(samples.times % 3600 / 60).tolist() for samples in file.samples.values()]


@pytest.mark.parametrize(
    "text",
    [
        "DateTime,TagName,Value,Quality\n"
        + rows(*(f"junction:2 [bar],{one}" for one in ("47,Good", "45,Bad", "47,Good"))),
        "Time,Tag,Value,UoM,Status\n" + rows("junction:2,47,bar,OK", "junction:2,45,,Comm Fail", "junction:2,47,bar,"),
        *(
            f"Timestamp,junction:2 [bar],{heading}\n" + rows(f"47,{good}", f"45,{bad}", f"47,{good}")
            for heading, good, bad in [
                ("Quality", 192, 0),
                ("OPC Quality", 216, 64),
                ("StatusCode", 0, "0x808C0000"),
                ("StatusCode", 0, 1083179008),
                ("Quality", "Good_LocalOverride", "UncertainLastUsableValue"),
                ("Quality", 100, 0),
                ("IsGood", 1, 0),
                ("Questionable", "FALSE", "TRUE"),
                ("junction:2.Quality", "Good", "Substituted"),
            ]
        ),
        *(
            "Timestamp,junction:2 [bar]\n" + rows(47, cell, 47)
            for cell in (
                "[-11059] No Good Data For Calculation",
                "I/O Timeout",
                "1.#QNAN",
                -9999,
                -999.25,
                3.4e38,
            )
        ),
    ],
)
def test_a_bad_sample_is_missing_with_a_warning(tmp_path, text):
    file = read(tmp_path, text)
    (samples,) = file.samples.values()
    assert (minutes(file), samples.values.tolist()) == ([[0, 10]], [47e5, 47e5])
    (warning,) = file.warnings
    assert ("row 3" in warning.place, "missing reading" in warning.message) == (True, True)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("{0},{1},Quality", "47,47,Bad", [[0], [0]]),
        ("{0},Quality,{1},Quality", "47,Bad,47,Good", [[0], [0, 5]]),
        ("Quality,{0},Quality,{1}", "Bad,47,Good,47", [[0], [0, 5]]),
        ("{0},Quality,{1}", "47,Bad,47", [[0], [0, 5]]),
        ("{0},{1},junction:2 quality", "47,47,Bad", [[0], [0, 5]]),
    ],
)
def test_a_quality_is_of_the_column_that_it_names_or_follows(tmp_path, header, cells, expected):
    text = f"time,{header.format('junction:2 [bar]', 'junction:3 [bar]')}\n" + rows(cells.replace("Bad", "Good"), cells)
    assert minutes(read(tmp_path, text)) == expected


def test_codes_that_could_mean_either_are_refused_until_a_mapping_settles_them(tmp_path):
    text = "time,tag,value,quality\n" + rows("PT-2.PV,47,0", "PT-2.PV,45,1", "PT-2.PV,55,0")
    names = '[names]\n"PT-2.PV" = "junction:2 [barg ±0.1]"'
    hints = SeriesHints(mapping=tmp_path / "tags.toml")
    hints.mapping.write_text(names, encoding="utf-8")
    with pytest.raises(InputError, match=r"good_quality = \[0\]"):
        read(tmp_path, text, hints=hints)
    hints.mapping.write_text(f"good_quality = [0]\nsentinels = [55]\n{names}", encoding="utf-8")
    (samples,) = read(tmp_path, text, hints=hints).samples.values()
    assert (samples.values.tolist(), samples.accuracies.tolist()) == ([47e5 + 101_325], [1e4])


def test_meters_add_up_and_an_hours_quantity_is_a_flow_at_its_middle(tmp_path):
    (tmp_path / "tags.toml").write_text('[names]\nA = "+delivery:18 [t]"\nB = "+delivery:18 [t]"')
    text = "date,time,A,B\n2027-01-15,06:00-07:00,18,36\n2027-01-15,07:00-08:00,18,Bad"
    (samples,) = read(tmp_path, text, zone=UTC, hints=SeriesHints(mapping=tmp_path / "tags.toml")).samples.values()
    assert samples.times.tolist() == [datetime(2027, 1, 15, 6, 30, tzinfo=UTC).timestamp()]
    assert samples.values.tolist() == [15]


def test_flags_that_are_not_understood_are_named_and_a_mapping_settles_them(tmp_path):
    text = "time,junction:2 [bar],Quality\n" + rows("47,gut", "45,gestört")
    file = read(tmp_path, text)
    assert (minutes(file), '"gestört", "gut"' in file.warnings[0].message) == ([[0, 5]], True)
    (tmp_path / "tags.toml").write_text('good_quality = ["Gut"]')
    assert minutes(read(tmp_path, text, hints=SeriesHints(mapping=tmp_path / "tags.toml"))) == [[0]]


def test_impossible_readings_are_counted_in_a_warning(tmp_path):
    (warning,) = read(tmp_path, "time,compressor:2\n" + rows(1.2, 0, 0)).warnings
    assert "ratio at compressor 2 cannot be 0. Such readings are set aside, 2 in all" in warning.message


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("State", "Good", "Bad_NoData"),
        ("Valid", 1, 0),
        ("dataintegrity", 192, 500),
        ("Quality", 262_336, 262_144),
        ("Quality,OPCQuality", "0,192", "1,24"),
    ],
)
def test_a_flag_is_known_by_its_heading_or_its_words(tmp_path, heading, good, bad):
    samples = rows(*(f"junction:2 [bar],47,{flag}" for flag in (good, bad, good)))
    assert minutes(read(tmp_path, f"time,tag,value,{heading}\n{samples}")) == [[0, 10]]


def test_each_value_keeps_the_time_beside_it(tmp_path):
    header = "Time,junction:2 [bar],Time,junction:3 [bar]"
    file = read(tmp_path, f"{header}\n2027-01-15T06:00Z,47,2027-01-15T06:20Z,46")
    first, second = (samples.times for samples in file.samples.values())
    assert (second - first).tolist() == [1200]


def test_a_mapping_that_makes_a_gauge_pressure_absolute_gets_a_warning(tmp_path):
    (tmp_path / "tags.toml").write_text('[names]\nPT = "junction:2 [bar]"')
    file = read(
        tmp_path, "time,tag,value,unit\n" + rows("PT,47,barg"), hints=SeriesHints(mapping=tmp_path / "tags.toml")
    )
    assert "gives it in barg, and it is read in bar" in file.warnings[0].message
