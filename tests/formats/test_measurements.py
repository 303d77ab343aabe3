from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_measurements, read_network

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
