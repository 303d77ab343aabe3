"""convert writes tables from which the very same network is read."""

import csv
import re
from dataclasses import fields, replace
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from gasservice import examples
from gasservice.errors import InputError
from gasservice.formats import read_network
from gasservice.formats.networks.fields import COMPONENT_FIELDS, GAS_FIELDS
from gasservice.formats.networks.spreadsheets.headings import FINDERS, GAS_FINDER
from gasservice.formats.networks.spreadsheets.writer import write_spreadsheets
from gasservice.network import Delivery, Gas, Junction, Network, Pipe
from gasservice.network.components import ComponentKind
from tests.cli.test_plan import run
from tests.formats.networks.test_settings_file import SETTINGS
from tests.formats.samples import DATA, written

FORMS = [("out.xlsx", "metric"), ("out", "metric"), ("out.xlsx", "us"), ("out", "us")]
AWKWARD_IDS = ["007", "1e5", "1.234", "1,5", "2027-01-15", "MAR1", "=1+1", "-3", "@a", "#4", "#N/A", "'=x", "'s-Hage"]
AWKWARD_IDS += ["Total", "Gesamt", "none", "-", "id", "TRUE", " a", 'a "b"; c', "two\nlines", "Zürich", "_x0041_"]
AWKWARD_IDS += ["no\u00a0break"]


def star(ids, length_m=1e4, pressure_pa=7e6, flow_kg_per_s=1.0, name="star"):
    hub = Junction(id="hub", min_pressure_pa=0, max_pressure_pa=8e7, slack_pressure_pa=pressure_pa)
    sizes = {"length_m": length_m, "diameter_m": length_m / 1e5, "friction_factor": 0.01}
    return Network(
        name=name,
        gas=Gas(sound_speed_m_per_s=370),
        junctions=(hub, *(replace(hub, id=one, slack_pressure_pa=None, position=(-1.234, 0)) for one in ids)),
        pipes=tuple(Pipe(id=one, from_junction=one, to_junction="hub", **sizes) for one in ids),
        deliveries=tuple(Delivery(id=one, junction=one, nominal_flow_kg_per_s=flow_kg_per_s) for one in ids),
    )


def test_every_field_has_a_column_that_is_documented():
    assert {kind.kind for kind in COMPONENT_FIELDS} == set(ComponentKind)
    documented = set(re.findall(r"`(\w+)`", (Path(__file__).parents[2] / "docs" / "spreadsheets.md").read_text()))
    for kind, specs in {Gas: GAS_FIELDS, **COMPONENT_FIELDS}.items():
        in_columns = {field.name for field in fields(kind)} - {"map_points"}  # which have a table of their own
        assert {spec.attribute for spec in specs} - {None} == in_columns
        assert {spec.key for spec in specs} <= documented
        finder = FINDERS.get(kind, GAS_FINDER)
        for spec in specs:
            unit = getattr(spec.holds, "metric", "")
            assert finder.parse(f"{spec.key} [{unit}]" if unit else spec.key).field is spec


@pytest.mark.parametrize(("name", "units"), FORMS)
@pytest.mark.parametrize("sample", ["every_kind.m", "small.net", "pandapipes.json", "pandapipes_levels.json"])
def test_a_network_of_each_format_is_read_back_with_its_settings(tmp_path, sample, name, units):
    file = written(tmp_path, {"given.toml": SETTINGS if sample == "every_kind.m" else ""})
    result = run("convert", DATA / sample, "--out", tmp_path / name, "--units", units, "--network-settings", file)
    assert result.exit_code == 0, result.output
    again = read_network(tmp_path / name)
    assert again == read_network(DATA / sample, settings=file)
    assert [problem for problem in again.warnings if re.search("not used|assumed|has no", problem.message)] == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "us_units"), [("out.xlsx", True), ("out", False)])
def test_every_published_network_is_read_back(shared, tmp_path, name, us_units):
    patterns = ["cases/*/network.m", "public/matgas/*.m", "public/*/n*.m", "public/gaslib/*.zip", "public/gaslib/*/"]
    files = [file for pattern in patterns for file in shared.glob(pattern)]
    assert len(files) >= 19
    for index, network in enumerate(map(read_network, files)):
        write_spreadsheets(tmp_path / str(index) / name, network, us_units=us_units)
        assert read_network(tmp_path / str(index) / name) == network


@pytest.mark.parametrize("name", ["out.xlsx", "out"])
def test_text_stays_text(tmp_path, name):
    network = star(AWKWARD_IDS, name="=HYPERLINK(1)")
    write_spreadsheets(tmp_path / name, network)
    assert read_network(tmp_path / name) == network
    if name == "out":
        ids = [row[0] for row in csv.reader((tmp_path / name / "pipes.csv").read_text().splitlines())]
        assert [one for one in ids if one.startswith(tuple("=+-@"))] == []
    else:
        sheet = openpyxl.load_workbook(tmp_path / name)["pipes"]
        assert {cell.data_type for cell in sheet["A"]} == {"s"}
        assert (sheet["A2"].value, sheet["D1"].value, sheet["D2"].value) == ("007", "length [km]", 10)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(1, 1e6), st.floats(1e4, 7e7), st.floats(0, 1e4), st.booleans(), st.sampled_from(["out", "out.xlsx"]))
def test_any_number_is_read_back_to_the_last_bit(tmp_path_factory, length_m, pressure_pa, flow, us_units, name):
    network = star(["a"], length_m, pressure_pa, flow)
    path = tmp_path_factory.mktemp("numbers") / name
    write_spreadsheets(path, network, us_units=us_units)
    assert read_network(path) == network


def test_us_units_are_the_trades(tmp_path):
    assert run("convert", examples.NETWORK, "--out", tmp_path, "--units", "us").exit_code == 0
    pipe = list(csv.DictReader((tmp_path / "pipes.csv").read_text().splitlines()))[2]
    assert pipe["diameter [in]"] == "25"
    assert [float(pipe["length [mi]"]), float(pipe["min_pressure [psia]"])] == pytest.approx([5 / 1.609344, 500])


@pytest.mark.parametrize(
    ("name", "existing", "message"),
    [
        ("mine.xlsx", "mine.xlsx", "it exists already"),
        ("mine", "mine/notes.txt", "it exists already"),
        ("mine", "mine", "it exists already"),
        ("mine.csv", "other", "that format is not written"),
        ("file/mine", "file", "Not a directory"),
    ],
)
def test_nothing_is_overwritten(tmp_path, name, existing, message):
    file = written(tmp_path, {existing: "mine"})
    result = run("convert", examples.NETWORK, "--out", tmp_path / name)
    assert (result.exit_code, message in result.output) == (2, True)
    assert [(path, path.read_text()) for path in tmp_path.rglob("*") if path.is_file()] == [(file, "mine")]


def test_settings_that_would_override_the_new_tables_are_named(tmp_path):
    file = written(tmp_path, {"mine.m": examples.NETWORK.read_text(), "mine.settings.toml": ""})
    assert "overrides the tables" in run("convert", file, "--out", tmp_path / "mine.xlsx").output


@pytest.mark.parametrize("name", ["out.xlsx", "out"])
@pytest.mark.parametrize("unfit", ["a ", "a\x01"])
def test_an_id_that_no_table_can_hold_is_refused(tmp_path, name, unfit):
    with pytest.raises(InputError, match=r"blanks at the end|control character"):
        write_spreadsheets(tmp_path / name, star([unfit]))
    assert list(tmp_path.iterdir()) == []
