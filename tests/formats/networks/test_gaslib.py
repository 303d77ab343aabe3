import zipfile
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from gasservice.errors import InputError
from gasservice.formats import SeriesHints, read_network, read_series
from tests.formats.samples import DATA, NET, SCN, warned, written, zipped

SMALL = read_network(DATA / "small.net")


def day(thousand_m3_per_h):
    return SCN.replace('"180"', f'"{thousand_m3_per_h}"')


def test_values_come_in_si_by_the_files_own_gas():
    coast, _, inner, town = SMALL.junctions
    assert (coast.id, coast.min_pressure_pa, coast.elevation_m, coast.position) == ("Küste", 4_001_325, 10, (0, 2.5))
    assert (inner.id, inner.max_pressure_pa, inner.elevation_m) == ("007", 7e6, 120)
    assert town.min_pressure_pa == 4_501_325  # the nomination's is the tighter
    assert [one.max_flow_kg_per_s for one in SMALL.receipts] == pytest.approx([200, 40])
    assert [one.nominal_flow_kg_per_s for one in SMALL.points] == pytest.approx([40, 0, 8])
    assert SMALL.gas.higher_heating_value_j_per_kg == pytest.approx(50e6)
    # Standing and Katz's chart has Z = 0.89 at a reduced pressure of 1.1 and a reduced temperature of 1.5.
    assert SMALL.gas.sound_speed_m_per_s**2 == pytest.approx(0.89 * 8.314 * 283.15 / 0.018, rel=0.02)


def test_connections():
    (pipe,), (compressor,) = SMALL.pipes, SMALL.compressors
    assert (pipe.length_m, pipe.diameter_m, pipe.min_flow_kg_per_s) == (40_000, 0.8, 0)
    assert pipe.friction_factor == pytest.approx(0.012, abs=1e-4)  # Moody's chart, fully rough at k/D = 0.0001
    assert (compressor.max_ratio, compressor.min_flow_kg_per_s) == (1.5, 0)
    assert [(slack.id, slack.slack_adjustable) for slack in SMALL.slacks] == [("Küste", True)]


@pytest.mark.parametrize(
    ("files", "given"),
    [
        ({"a.zip": zipped({"x/a.net": NET, "x/a.scn": SCN, "__MACOSX/x/._a.net": b"\0\5"})}, "a.zip"),
        ({"x/a.NET": NET, "x/nomination.scn": SCN, "x/days/2012-02-01.scn": day(1)}, "x"),
        ({"a.xml": NET.encode("utf-16"), "a.scn": SCN, "b.scn": day(1)}, "a.xml"),
        ({"a.net": NET.replace("UTF-8", "ISO-8859-1").encode("latin-1"), "a.scn": "\ufeff\n" + SCN}, "a.net"),
    ],
    ids=["zip", "folder", "UTF-16", "Latin-1"],
)
def test_other_packings_give_the_same_network(tmp_path, files, given):
    written(tmp_path, files)
    assert read_network(tmp_path / given) == SMALL


@pytest.mark.parametrize(("encoding", "name"), [("ISO-8859-7", "Αθήνα"), ("GBK", "北京")])
def test_a_declared_code_page_keeps_the_ids(tmp_path, encoding, name):
    text = NET.replace("UTF-8", encoding).replace("Küste", name)
    assert read_network(written(tmp_path, {"a.net": text.encode(encoding)})).junctions[0].id == name


@pytest.mark.parametrize("name", ["a.cdf", "a.settings.toml"])
def test_files_in_an_archive_that_would_matter_are_named(tmp_path, name):
    assert f"a.zip/{name}: " in warned(read_network(written(tmp_path, {"a.zip": zipped({"a.net": NET, name: ""})})))


def test_a_nominated_range_makes_a_source_dispatchable(tmp_path):
    scenario = SCN.replace('bound="both"', 'bound="upper"')
    field = read_network(written(tmp_path, {"a.net": NET, "a.scn": scenario})).receipts[1]
    assert (field.dispatchable, field.nominal_flow_kg_per_s, field.max_flow_kg_per_s) == pytest.approx((True, 4, 8))


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("<pressureInMin", '<pressureLossIn unit="bar" value="1"/><pressureInMin', "losses at its inlet"),
        ("<roughness", '<speedLimit value="9"/><roughness', "pipe main: its speedLimit element is not used"),
        ('y="1">', 'y="1"><normDensity unit="kg_per_m_cube" value="0.9"/>', "sources differ in normDensity"),
        ('"0.08"', '"0"', "pipe main: its roughness is zero"),
        ("", "", "there is no a.scn beside it"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, old, new, warning):
    assert warning in warned(read_network(written(tmp_path, {"a.net": NET.replace(old, new)})))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"km"', '"miles"', 'line 42, pipe main: length has the unit "miles". Use one of'),
        ('"0.08"', '"0,08"', "roughness has the value .* decimal point"),
        ('"0.08"', '"900"', "pipe main: its roughness of 0.9 m must be"),
        ('"km" value="40"', '"km" value="-40"', "line 39, pipe main: length is -40000"),
        ('from="field"', 'from="feild"', "Did you mean junction field?"),
        ("<valve", "<vlave", "Did you mean valve?"),
        ("</pipe>", "", "line 53: it is not well-formed XML"),
        ('"0.8"', '"800"', "normDensity comes to 800"),
        ('"town"', '"city"', "a.scn, line 7, node town: the network has no such node"),
        ("<network", '<!DOCTYPE n [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><network', "declares XML entities"),
        ("<network", '<!DOCTYPE n [<!ENTITY a SYSTEM "a.scn">]><network', "declares XML entities"),
    ],
)
def test_refusals_name_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_network(written(tmp_path, {"a.net": NET.replace(old, new), "a.scn": SCN}))


@pytest.mark.parametrize(
    ("archive", "message"),
    [
        (lambda: zipped({"a.net": NET, "b.net": NET}), "several networks: a.net, b.net"),
        (lambda: zipped({"a.scn": SCN}), "holds no network"),
        (lambda: zipped({"a.net": NET})[:-30], "archive is damaged"),
        (lambda: zipped({"a.net": NET}, zipfile.ZIP_BZIP2), "other than deflate"),
        (lambda: zipped({"a.net": b" " * 50_000_001}), "unpacked, it is larger than the limit of 50 MB"),
    ],
)
def test_unusable_archives(tmp_path, archive, message):
    with pytest.raises(InputError, match=message):
        read_network(written(tmp_path, {"a.zip": archive()}))


def test_the_unpacked_size_of_nominations_is_limited(tmp_path):
    archive = zipped({f"2027-01-0{number}.scn": b" " * 41_000_000 for number in range(1, 6)})
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_series(written(tmp_path, {"days.zip": archive}), SMALL)


@pytest.mark.parametrize("pack", [lambda files: files, lambda files: {"days": zipped(files)}], ids=["folder", "zip"])
def test_dated_nominations_are_steps_of_one_gas_day(tmp_path, pack):
    written(tmp_path, pack({"days/n_20271031.scn": day(90), "days/2027-10-30.scn": day(45)}))
    forecast = read_series(
        tmp_path / "days", SMALL, zone=ZoneInfo("Europe/Berlin"), hints=SeriesHints(day_start=time(6))
    )
    assert forecast.start == datetime(2027, 10, 30, 4, tzinfo=UTC)
    assert forecast["delivery:town"].integral() == pytest.approx((10 * 25 + 20 * 24) * 3600)
    assert forecast.warnings == ()


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"a.scn": SCN}, "taken as the nomination for 2000-01-01"),
        ({"2027-01-01.scn": SCN}, "start at 00:00 UTC"),
        ({"2027-01-01.scn": SCN, "2027-01-03.scn": SCN}, "days are missing after 2027-01-01"),
        ({"2027-01-01.scn": SCN.replace('"44"', '"50"')}, "not enforced, at junction town"),
        ({"2027-01-01.scn": SCN.replace("field", "Küste")}, "keep their nominal flows: receipt field"),
    ],
)
def test_assumptions_about_nominations_are_stated(tmp_path, files, warning):
    written(tmp_path, files)
    assert warning in warned(read_series(tmp_path, SMALL))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.scn": SCN, "b.scn": SCN}, "no date in their names"),
        ({"2027-01-01.scn": SCN, "20270101.scn": SCN}, "also the nomination for 2027-01-01"),
        ({"a.scn": SCN.replace("town", "twon")}, "line 7, node twon: .* Did you mean town?"),
        ({"a.scn": SCN.replace("exit", "entry")}, "is not a source"),
        ({"a.scn": day(-5)}, "not negative"),
        ({"a.scn": NET}, "no <scenario>"),
    ],
)
def test_unusable_nominations(tmp_path, files, message):
    written(tmp_path, files)
    with pytest.raises(InputError, match=message):
        read_series(tmp_path, SMALL)
