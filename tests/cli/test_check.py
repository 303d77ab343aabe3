import json
import subprocess
import sys

import typer
from typer.testing import CliRunner

from gasservice import examples
from gasservice.cli.check import check
from tests.formats.samples import EVERY_KIND, written


def run(*arguments):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_counts_the_example():
    result = run(examples.NETWORK, "--forecast", examples.NORMAL, "--json")
    report = json.loads(result.stdout)
    assert result.exit_code == 0
    assert (report["junctions"], report["pipes"], report["compressors"], report["problems"]) == (30, 24, 5, [])
    assert report["forecast"]["end"] == "2027-01-16T00:00:00Z"


def test_bad_input_is_still_json(tmp_path):
    result = run(tmp_path / "none.m", "--time-zone", "Chicago", "--json")
    zone, file = json.loads(result.stdout)["problems"]
    assert result.exit_code == 2
    assert "America/Chicago" in zone["message"]
    assert file == {"place": str(tmp_path / "none.m"), "message": "there is no such file.", "severity": "error"}


def test_a_path_that_the_system_refuses_is_bad_input():
    assert [run(*files).exit_code for files in (["x" * 300], [examples.NETWORK, "--forecast", "x" * 300])] == [2, 2]


def test_brackets_in_a_message_are_not_markup(tmp_path):
    (tmp_path / "f.csv").write_text("time,delivery:81 [kg/s]\n2027-01-15,1\n2027-01-16,1\n")
    result = run(examples.NETWORK, "--forecast", tmp_path / "f.csv")
    assert result.exit_code == 2
    assert '"delivery:81 [kg/s]": the network has no delivery 81. Did you mean delivery:18?' in result.output


def test_the_summary_has_every_kind_and_the_settings_file(tmp_path):
    network = written(tmp_path, {"a.m": EVERY_KIND, "a.settings.toml": "[delivery.1]\nfirm = false"})
    report = json.loads(run(network, "--json").stdout)
    kinds = ("regulators", "valves", "short_pipes", "resistors", "transfers", "storages")
    assert [report[kind] for kind in kinds] == [1] * 6
    assert (report["interruptible_deliveries"], report["settings_file"]) == (2, str(tmp_path / "a.settings.toml"))


def test_problems_of_the_network_its_settings_and_the_options_come_at_once(tmp_path):
    text = EVERY_KIND.replace("0.6 50000", "0.6 -1").replace("0.1 0.9", "0.1 1.9")
    network = written(tmp_path, {"a.m": text, "s.toml": "[valve.1]\nopne = true"})
    result = run(network, "--network-settings", tmp_path / "s.toml", "--duplicates", "both", "--json")
    places = [problem["place"].split(", ")[-1] for problem in json.loads(result.stdout)["problems"]]
    assert (result.exit_code, places) == (2, ["--duplicates", "valve.1.opne", "pipe 1", "regulator 1"])


def test_options_settle_a_forecast(tmp_path):
    forecast = written(tmp_path, {"f.csv": "date,delivery:18\n03/04/2027,1\n04/04/2027,2\n"})
    options = ["--date-order", "day-first", "--flow-unit", "kg/s", "--day-start", "9:00", "--time-zone", "-05:00"]
    assert run(examples.NETWORK, "--forecast", forecast).exit_code == 2
    assert "from 2027-04-03T14:00:00Z" in run(examples.NETWORK, "--forecast", forecast, *options).output


def test_us_units_reach_the_summary_and_the_messages(tmp_path):
    result = run(written(tmp_path, {"a.m": EVERY_KIND.replace("5000000 1 1", "6894757 1 1")}), "--units", "us")
    assert result.exit_code == 0
    assert all(text in result.output for text in ("(31.07 mi)", "207.5 MMscf/d", "it holds 1,000 psi"))


def test_help_loads_nothing_heavy():
    code = "import sys, gasservice.cli; print({'numpy', 'openpyxl', 'defusedxml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_draft_ties_the_names_that_are_ids_and_suggests_the_rest(tmp_path):
    export = "Zeit;Messstelle;Wert;Einheit\n" + "".join(
        f"15.01.2027 06:0{minute};{name};{value + minute},5;{unit}\n"
        for name, value, unit in (("18", 41, "barg"), ("PT_6", 42, "barg"), ('Tor "Nord"', 3, "°C"))
        for minute in (0, 5)
    )
    options = [examples.NETWORK, "--measurements", written(tmp_path, {"scada.csv": export}), "--json"]
    draft = tmp_path / "tags.toml"
    assert "--mapping" in json.loads(run(*options).stdout)["problems"][0]["message"]
    report = json.loads(run(*options, "--draft-mapping", draft).stdout)
    assert (report["ok"], report["measurements"]["readings"]) == (True, {"pressure:junction:18": 2})

    completed = draft.read_text(encoding="utf-8").replace('# "PT_6"', '"PT_6"')
    draft.write_text(completed, encoding="utf-8")
    readings = json.loads(run(*options, "--mapping", draft).stdout)["measurements"]["readings"]
    assert list(readings) == ["pressure:junction:18", "pressure:junction:6"]
    assert "exists already" in run(*options, "--draft-mapping", draft).stdout
    assert draft.read_text(encoding="utf-8") == completed
