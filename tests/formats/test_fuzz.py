"""Whatever a file holds, a reader gives a result or problems that name the file, and nothing else."""

import json
import os
import re
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_measurements, read_network, read_series
from gasservice.formats.series.mapping_draft import write_mapping_draft
from gasservice.tables.exports.mapping import read_mapping
from tests.formats.networks.test_settings_file import SETTINGS
from tests.formats.networks.test_spreadsheets import EXAMPLE
from tests.formats.samples import DATA, EVERY_KIND, NET, PANDAPIPES, SCN, unzipped, workbook, written, zipped

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]
# Each example overwrites the files of the last, so they can share a folder.
FUZZ = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "200")),
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)

NUMBERS = ["0", "-1", "1", "2", "0.5", "1e-320", "1e-200", "1e19", "1e300", "-1e300", "1e999", "nan", "inf", "-inf"]
SLIPS = [*NUMBERS, "", "9" * 5000, "null", "true", "[]", "{}", "...", "\ud800", "٣", "\n", *"'\"[]<>&;,=%#:*x\t\0"]
NETWORK, SMALL = read_network(DATA / "every_kind.m"), read_network(DATA / "small.net")
WIDE = (
    "time,delivery:1 [Dth/h step],junction:1 [barg],valve:1,transfer:1 [kg/s],weight:2\n"
    "2027-01-15T00:00Z,100,45,open,-2,1\n15.01.2027 06:00,200.5,46,closed,3,2\n1/16/2027 6:00 PM,,45,1,0,1\n"
)
LONG = "#english\ntimestamp,component_type,component_id,parameter,value\n" + "".join(
    f"2027-01-15T0{hour}:00:00,{name},700\n"
    for hour in (0, 1)
    for name in ("junction,1,p_nominal", "delivery,2,withdrawal_max")
)
PERIODS = (
    "Gas Day;Time;Time Zone;delivery:1\n;;;1000 Nm3\n"
    "30.10.2027;23:00-00:00;CEST;5\n46690;0:00 - 1:00;+02:00;6\nSum;;;11"
)
NUMBERED = "Year,Month,Day,Hour Ending,Interval,DSTFlag,delivery:1 [t/d],Quality\n" + "".join(
    f"2027,11,7,{hour},{half},N,700,192\n" for hour in (1, 24) for half in (1, 2)
)
EXPORT = "periodFrom,periodTo,point,unit,value,status\n" + "".join(
    f"2027-01-{day}T06:00-06:00,2027-01-{day + 1},{name},kWh/d,700,OK\n" for day in (15, 16) for name in "AB"
)
MAPPING = (
    'sentinels = [1]\ngood_quality = [0]\n[columns]\npoint = "name"\n[names]\nA = "+delivery:1"\nB = "+delivery:1 [t]"'
)
PER_UNIT = EVERY_KIND.replace(
    "'si';", "'usc'; mgc.is_per_unit = 1; mgc.base_pressure = 0.0002; mgc.base_length = 0.001;"
)
BOOK = unzipped(
    workbook(A=[["time", "delivery:1 [kg/s]"], [datetime(2027, 1, 15, tzinfo=UTC).date(), 1.5], ["2027-01-16", 2]])
)
_NET = json.loads(PANDAPIPES)
_NET["_object"] = {name: value for name, value in _NET["_object"].items() if '"index":[]' not in str(value)}


@st.composite
def damaged(draw, text):
    """The text with a few of its words or marks replaced. Most replace a number, so as to get past the syntax."""
    words = re.findall(r"[\w.-]+|.", text, re.DOTALL)
    numbers = [index for index, word in enumerate(words) if re.fullmatch(r"[-\d.e]+", word)]
    choose = draw(st.randoms(use_true_random=True)).choice
    for _ in range(choose([1, 2, 3])):
        index, slips = choose([(choose(numbers), NUMBERS)] * 2 + [(choose(range(len(words))), [*SLIPS, choose(words)])])
        words[index] = choose(slips)
    return "".join(words).encode(errors="surrogatepass")


@st.composite
def with_bytes_changed(draw, data):
    changed, source = bytearray(data), draw(st.randoms(use_true_random=True))
    for _ in range(source.randint(1, 3)):
        changed[source.randrange(len(data))] = source.randrange(256)
    return bytes(changed)


def check(folder, files, read):
    try:
        problems = read(written(folder, files)).warnings
    except InputError as error:
        problems = error.problems
        assert any(problem.severity == "error" for problem in problems)
    assert all(problem.place.startswith(str(folder)) and problem.message for problem in problems)


@pytest.mark.parametrize(
    "files",
    [
        {"a.m": damaged(EVERY_KIND)},
        {"a.m": damaged(PER_UNIT)},
        {"a.m": st.just(EVERY_KIND), "a.settings.toml": damaged(SETTINGS)},
        {"a.net": damaged(NET), "a.scn": st.just(SCN)},
        {"a.net": st.just(NET), "a.scn": damaged(SCN)},
        {"a.zip": with_bytes_changed(zipped({"a.net": NET, "a.scn": SCN}))},
        {"a.json": damaged(json.dumps(_NET))},
        {"a": st.binary()},
    ],
    ids=["matgas", "per unit", "settings", "net", "scn", "zip", "pandapipes", "bytes"],
)
@FUZZ
@given(data=st.data())
def test_networks(tmp_path, files, data):
    check(tmp_path, {name: data.draw(content) for name, content in files.items()}, read_network)


@FUZZ
@given(data=st.data())
def test_spreadsheets(tmp_path, data):
    tables = {path.name: path.read_text() for path in sorted(EXAMPLE.iterdir())}
    name = data.draw(st.sampled_from(list(tables)))
    check(tmp_path, tables | {name: data.draw(damaged(tables[name]))}, lambda _: read_network(tmp_path))


@pytest.mark.parametrize(
    ("content", "network"),
    [
        (damaged(WIDE), NETWORK),
        (damaged(LONG), NETWORK),
        (damaged(PERIODS), NETWORK),
        (damaged(NUMBERED), NETWORK),
        (damaged(SCN), SMALL),
        (
            damaged(BOOK["xl/worksheets/sheet2.xml"].decode()).map(
                lambda xml: zipped(BOOK | {"xl/worksheets/sheet2.xml": xml})
            ),
            NETWORK,
        ),
        (st.binary(), NETWORK),
    ],
    ids=["wide", "long", "periods", "numbered", "scn", "workbook", "bytes"],
)
@FUZZ
@given(data=st.data())
def test_series(tmp_path, content, network, data):
    check(tmp_path, {"2027-01-15": data.draw(content)}, lambda path: read_series(path, network))


@pytest.mark.parametrize("read", [read_series, read_measurements])
@FUZZ
@given(files=st.tuples(damaged(EXPORT), st.just(MAPPING)) | st.tuples(st.just(EXPORT), damaged(MAPPING)))
def test_exports_and_mappings(tmp_path, read, files):
    hints = SeriesHints(mapping=tmp_path / "mapping")
    check(tmp_path, dict(zip(("export", "mapping"), files, strict=True)), lambda path: read(path, NETWORK, hints=hints))


@FUZZ
@given(content=damaged(EXPORT) | damaged(PERIODS))
def test_a_draft_is_a_mapping_whatever_the_export_holds(tmp_path, content):
    (draft := tmp_path / "draft").unlink(missing_ok=True)
    try:
        write_mapping_draft(draft, [written(tmp_path, {"export": content})], NETWORK, SeriesHints())
    except InputError:
        assert not draft.exists()
    else:
        assert read_mapping(draft).file == str(draft)
